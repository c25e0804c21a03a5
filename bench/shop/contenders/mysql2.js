import { mysql2Transaction, openBareClient } from '../../contenders/bare-clients.js'
import { shopOver, statementsFor } from './by-hand.js'

/** Prepared statements. */
export async function open(engine, url) {
  const pool = (await openBareClient(engine, url)).promise()
  const texts = statementsFor(engine)
  return shopOver({
    pool,
    run: async (connection, name, values) => (await connection.execute(texts[name], values))[0],
    transaction: (work) => mysql2Transaction(pool, work),
  })
}
