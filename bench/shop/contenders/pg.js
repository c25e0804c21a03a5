import { openBareClient, pgTransaction } from '../../contenders/bare-clients.js'
import { shopOver, statementsFor } from './by-hand.js'

/** Named statements. */
export async function open(engine, url) {
  const pool = await openBareClient(engine, url)
  const texts = statementsFor(engine)
  return shopOver({
    pool,
    run: async (client, name, values) =>
      (await client.query({ name, text: texts[name], values })).rows,
    transaction: (work) => pgTransaction(pool, work),
  })
}
