import { asMysql2Pool, asPgPool } from 'sqlkeel/compat'

/** The engines that have a pool of their own driver's. */
export const SERVERS = { except: 'sqlite' }

/** The engine's pool on `session`, under names that are the same for both drivers. */
export function poolOn(engine, session) {
  if (engine.name === 'postgres') {
    const pool = asPgPool(session)
    const rowsOf = (on) => async (sql) => (await on.query(sql)).rows
    const borrow = async () => {
      const client = await pool.connect()
      return { query: rowsOf(client), release: client.release, destroy: () => client.release(true) }
    }
    return { query: rowsOf(pool), borrow, end: () => pool.end() }
  }
  const pool = asMysql2Pool(session).promise()
  const rowsOf = (on) => async (sql) => (await on.query(sql))[0]
  const borrow = async () => {
    const one = await pool.getConnection()
    return { query: rowsOf(one), release: () => one.release(), destroy: () => one.destroy() }
  }
  return { query: rowsOf(pool), borrow, end: () => pool.end() }
}

/** The statement that adds an item. */
export const insert = (id) => `insert into item values (${id})`

/** A transaction as libraries write one. */
export async function libraryTransaction(pool, body, begin = 'begin') {
  const client = await pool.borrow()
  try {
    await client.query(begin)
    const value = await body(client)
    await client.query('commit')
    return value
  } catch (error) {
    await client.query('rollback')
    throw error
  } finally {
    client.release()
  }
}

/** Declares subtests that each start with no items. */
export function cases(t, db) {
  return (name, body) =>
    t.test(name, async (t) => {
      await db.execute('delete from item')
      await body(t)
    })
}

/** An error for a callback to throw, so that its transaction rolls back. */
export const UNDO = new Error('undo')

/** Runs `body` in a transaction that rolls back. */
export async function undone(db, body) {
  const run = db.transaction(async (tx) => {
    await body(tx)
    throw UNDO
  })
  await run.catch((error) => {
    if (error !== UNDO) throw error
  })
}
