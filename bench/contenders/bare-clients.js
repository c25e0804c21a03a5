import { POOL_SIZE } from '../rows.js'

/** The bare driver's pool, or for SQLite its one connection, that a peer is built on. */
export async function openBareClient(engine, url) {
  if (engine === 'postgres') {
    const { default: pg } = await import('pg')
    return new pg.Pool({ connectionString: url, max: POOL_SIZE })
  }
  if (engine === 'mysql') {
    const { default: mysql } = await import('mysql2')
    return mysql.createPool({ uri: url, connectionLimit: POOL_SIZE, timezone: 'Z' })
  }
  const { default: Database } = await import('better-sqlite3')
  return matchDurability(new Database(new URL(url).pathname))
}

/** Makes a peer's SQLite connection sync its commits as sqlkeel's does. */
export function matchDurability(database) {
  database.pragma('synchronous = full')
  return database
}

/** Runs `work` in a transaction on one of a pg pool's clients. */
export async function pgTransaction(pool, work) {
  const client = await pool.connect()
  await client.query('begin')
  const result = await work(client)
  await client.query('commit')
  client.release()
  return result
}

/** Runs `work` in a transaction on one of a mysql2 promise pool's connections. */
export async function mysql2Transaction(pool, work) {
  const connection = await pool.getConnection()
  await connection.beginTransaction()
  const result = await work(connection)
  await connection.commit()
  connection.release()
  return result
}
