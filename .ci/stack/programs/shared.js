// What each library's program starts from: a Connector with one connection, so that a call which
// fails to join its transaction times out instead of passing by luck.
import assert from 'node:assert/strict'
import { connect } from 'sqlkeel'

// Node would print the line that threw, which in a minified library fills the screen.
process.on('uncaughtException', (error) => {
  console.error(error)
  process.exit(1)
})
setTimeout(() => assert.fail('The program did not end within a minute.'), 60_000).unref()

/** Opens the database of DATABASE_URL. Any warning fails the program. */
export function open(options) {
  function onWarning(warning) {
    console.error(warning)
    process.exitCode = 1
  }
  const pool = { max: 1, acquireTimeoutMs: 20_000 }
  return connect(process.env.DATABASE_URL, { pool, onWarning, ...options })
}

/**
 * Checks that `write(key, tx)` commits and rolls back with a write of ours. `count()` gives how many
 * of the library's writes are stored.
 */
export async function sharesOurTransaction(db, write, count) {
  await db.execute('create table if not exists ours (name varchar(50))')
  const counts = async () => [Number(await db.value('select count(*) from ours')), await count()]
  const [ours, theirs] = await counts()
  const both = async (key, tx) => {
    await tx.execute("insert into ours values ('before')")
    await write(`${key}${ours}`, tx)
    await tx.execute("insert into ours values ('after')")
  }
  await db.transaction((tx) => both('kept', tx))
  assert.deepEqual(await counts(), [ours + 2, theirs + 1])
  const undo = new Error('undo')
  const undone = db.transaction(async (tx) => {
    await both('undone', tx)
    throw undo
  })
  await assert.rejects(undone, undo)
  assert.deepEqual(await counts(), [ours + 2, theirs + 1])
}

/** The function that counts a table's rows. */
export const counter = (db, table) => async () =>
  Number(await db.value(`select count(*) from ${table}`))

/** Checks that a conflict which `run(sql)` meets has our transaction run again. PostgreSQL only. */
export async function isRetried(db, run) {
  const conflict = "do $$ begin raise sqlstate '40001'; end $$"
  let attempts = 0
  await db.transaction(async () => ++attempts < 2 && (await run(conflict)), { retries: 1 })
  assert.equal(attempts, 2)
}
