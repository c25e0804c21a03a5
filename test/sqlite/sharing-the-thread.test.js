import { setTimeout as sleep } from 'node:timers/promises'
import { eachEngine } from '../support/engines.js'
import { add, failure, gate, ids, item, openWithItems } from '../support/fixtures.js'

const onSqlite = (name, body) => eachEngine(name, body, { only: 'sqlite' })

/** Takes about a millisecond, so a thousand of them outlast any limit below on any machine. */
const slowInsert = (id) => `insert into item select ${id} from (
  with recursive n(i) as (select 1 union all select i + 1 from n where i < 10000) select max(i) from n)`
const MANY = Array.from({ length: 1500 }, (_, id) => slowInsert(id))

const LONG_RUNS = {
  'a script': (db, limits) => db.executeScript(`begin; ${MANY.join(';')}; commit`, limits),
  'a batch': (db, limits) => db.batch(MANY, limits),
  'a transaction': (db, limits) =>
    db.transaction(async (tx) => {
      for (const sql of MANY) await tx.execute(sql)
    }, limits),
  'statements at once': (db, limits) =>
    db.transaction((tx) => Promise.all(MANY.map((sql) => tx.execute(sql))), limits),
  'a batch in a transaction': (db, limits) => db.transaction((tx) => tx.batch(MANY), limits),
}

for (const url of [undefined, 'sqlite::memory:']) {
  onSqlite(`limits are seen between statements (${url ?? 'a file'})`, async (t, engine) => {
    const db = await openWithItems(engine, {}, url)
    for (const [name, run] of Object.entries(LONG_RUNS)) {
      t.equal((await failure(run(db, { timeoutMs: 30 }))).code, 'TIMEOUT', name)
      t.equal((await failure(run(db, { signal: AbortSignal.timeout(30) }))).code, 'ABORTED', name)
      t.strictSame(await ids(db), [])
    }
  })
}

onSqlite("the Connector's own limit stops a batch, and keeps the database", async (t, engine) => {
  const db = await openWithItems(engine, { timeoutMs: 30 }, 'sqlite::memory:')
  t.equal((await failure(db.batch(MANY))).code, 'TIMEOUT')
  t.strictSame(await ids(db), [])
})

onSqlite('a loop of queries lets timers run', async (t, engine) => {
  const db = await openWithItems(engine)
  const loops = [() => db.all(item.select()), () => db.transaction((tx) => ids(tx))]
  for (const query of loops) {
    let hasFired = false
    let queries = 0
    setTimeout(() => (hasFired = true), 1)
    while (!hasFired && ++queries < 200_000) await query()
    t.ok(hasFired)
  }
})

onSqlite("a script's own transaction waits for another writer", async (t, engine) => {
  const db = await openWithItems(engine)
  const other = await engine.open()
  const scripts = [
    'begin; insert into item values (1); commit',
    'begin deferred; savepoint a; insert into item values (7); rollback to a; insert into item values (1); end',
    'begin; create table more (n); insert into item values (1); commit',
  ]
  for (const script of scripts) {
    const [written, finish] = [gate(), gate()]
    const writer = other.transaction(async (tx) => {
      await add(tx, 2)
      written.open()
      await finish.opened
    })
    await written.opened
    t.equal((await db.executeScript('begin; select * from item; commit'))[1].rowCount, 0)
    const running = db.executeScript(script)
    await sleep(20)
    finish.open()
    await Promise.all([writer, running])
    t.strictSame(await ids(db), [1, 2])
    await db.execute('delete from item')
  }
})
