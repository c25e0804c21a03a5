import postgres from 'postgres'
import { POOL_SIZE } from '../../rows.js'
import { shopOver, statementsFor } from './by-hand.js'

/** Prepared statements, and a transaction's writes in one pipeline. */
export function open(engine, url) {
  const pool = postgres(url, { max: POOL_SIZE })
  const texts = statementsFor(engine)
  return shopOver({
    pool,
    run: (sql, name, values) => sql.unsafe(texts[name], values, { prepare: true }),
    transaction: (work) => pool.begin(work),
    together: true,
  })
}
