// What a peer is built on when a Connector stands in for its driver's pool.
import { asMysql2Pool, asPgPool } from '../../dist/esm/compat.js'
import { connect } from '../../dist/esm/index.js'
import { POOL_SIZE } from '../rows.js'

const MYSQL2 = { timezone: 'Z' }
const open = (url) => connect(url, { pool: { max: POOL_SIZE } })

export async function openPool(engine, url) {
  const db = await open(url)
  return engine === 'postgres' ? asPgPool(db) : asMysql2Pool(db, MYSQL2)
}

export async function openDialect(url) {
  const { kyselyDialect } = await import('../../dist/esm/kysely.js')
  return kyselyDialect(await open(url), { mysql2: MYSQL2 })
}
