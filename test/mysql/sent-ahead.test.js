import { col, connect, table } from 'sqlkeel'
import { eachEngine } from '../support/engines.js'
import { failure, firstColumn, gate } from '../support/fixtures.js'
import { startRelay } from '../support/relay.js'
import { BOTH, eachWire, ONE, sets, upTo } from './helpers.js'

const BUMP = 'update t set n = n + 1 where id = ?'
const KEEP = 'insert into lasting values (?)'
const LOG = 'insert into log values (?)'

/** A Connector of one connection, on which each of the statements above has run in a transaction. */
async function openWarm(engine, options, url) {
  await engine.query('create table t (id int primary key, n decimal(9, 1))')
  await engine.query(`insert into t select seq, 0 from ${upTo(130)} s`)
  await engine.query('create table lasting (id int) engine = MyISAM')
  await engine.query('create table log (id int primary key)')
  const db = await engine.open({ ...ONE, ...options }, url)
  for (const sql of [BUMP, KEEP, LOG]) await db.transaction((tx) => tx.execute(sql, [0]))
  await engine.query('delete from lasting')
  return db
}

/** Runs a transaction that locks row 1, and whose `body` deadlocks when it first asks for row 2. */
async function deadlocked(engine, db, body) {
  const rival = await (await engine.open()).begin()
  // The server gives up the transaction that has changed less, and prefers one that it can undo.
  await rival.execute('update t set n = n + 1 where id >= 2')
  await rival.execute(KEEP, [-1])
  const holding = gate()
  let attempts = 0
  const run = async (tx) => {
    attempts++
    await tx.execute(BUMP, [1])
    holding.open()
    await body(tx)
  }
  const outcome = db.transaction(run, { retries: 2 }).then(
    () => 'ok',
    ({ code }) => code,
  )
  await holding.opened
  await rival.execute(BUMP, [1])
  await rival.commit()
  return [await outcome, attempts, await firstColumn(db, 'select id from lasting where id > 0')]
}

eachEngine(
  'a deadlock never makes a retry store a MyISAM row twice',
  async (t, engine) => {
    const db = await openWarm(engine)
    const behind = (sql, id) => (tx) => Promise.all([tx.execute(BUMP, [2]), tx.execute(sql, [id])])
    t.strictSame(await deadlocked(engine, db, behind(KEEP, 1)), ['ok', 2, [1]], 'not sent ahead')

    const before = (tx) => Promise.all([tx.execute(KEEP, [2]), behind(LOG, 2)(tx)])
    t.strictSame(await deadlocked(engine, db, before), ['IMPLICIT_COMMIT', 1, [1, 2]])

    await db.transaction(behind(LOG, 3))
    await engine.query('alter table log engine = MyISAM')
    const [code, attempts] = await deadlocked(engine, db, behind(LOG, 4))
    t.strictSame([code, attempts], ['IMPLICIT_COMMIT', 1], 'a table that another client converted')
  },
  BOTH,
)

eachWire("row_count() is that of the app's last statement", async (t, open, engine) => {
  await engine.query('create table t (id int primary key, n decimal(9, 1))')
  await engine.query('insert into t values (1, 0), (2, 0), (3, 0)')
  await engine.query('create procedure bump() update t set n = n + 1 where id > 1')
  const db = await open({ ...ONE, onWarning: () => {}, onNotice: () => {} })
  for (let run = 0; run < 3; run++) {
    const [, count] = await db.batch([['update t set n = n + ?', [0.25]], 'select row_count()'])
    t.strictSame(count.rows, [{ 'row_count()': 3 }])
  }
  await db.transaction(async (tx) => {
    await tx.execute('call bump()')
    t.strictSame(await tx.one('select ROW_COUNT( ) * 2 as n'), { n: 4 })
    t.equal(await tx.value('select row_count()'), -1)
    await tx.all('select sql_calc_found_rows id + ? from t limit 1', ['1x'])
    t.equal(await tx.value('select found_rows()'), 3)
  })
})

eachEngine(
  'a distant savepoint that times out with many blocked statements leaves its transaction',
  async (t, engine) => {
    const relay = await startRelay(engine.url, { delayMs: 40 })
    const db = await openWarm(engine, { ssl: false }, relay.url)
    t.teardown(() => relay.close())
    const holder = await (await engine.open()).begin()
    await holder.execute('update t set n = 1')
    await db.transaction(async (tx) => {
      await tx.execute(LOG, [1])
      const blocked = (sp) => Promise.all(sets(120, (n) => sp.execute(BUMP, [n + 1])))
      t.equal((await failure(tx.transaction(blocked, { timeoutMs: 150 }))).code, 'TIMEOUT')
      await tx.execute(LOG, [2])
    })
    await holder.rollback()
    t.strictSame(await firstColumn(db, 'select id from log'), [0, 1, 2])
  },
  BOTH,
)

eachEngine(
  'a link that drops while a failure is cleared up is CONNECTION_LOST',
  async (t, engine) => {
    const relay = await engine.relay()
    const db = await openWarm(engine, { ssl: false }, relay.url)
    for (const [cleanUp, ids] of [
      ['ROLLBACK TO sqlkeel_checkpoint', [0, 1]],
      ['DO 0', [0]],
    ]) {
      void relay.cutAfter(cleanUp)
      const run = db.transaction(async (tx) => {
        await Promise.allSettled(ids.map((id) => tx.execute(LOG, [id])))
        await tx.execute(LOG, [2])
      })
      t.equal((await failure(run)).code, 'CONNECTION_LOST', cleanUp)
    }
  },
  BOTH,
)

const tag = table('tag', { name: col.varchar(20).primaryKey(), n: col.integer() })

eachEngine(
  'serializable inserts of distinct keys with returning do not deadlock',
  async (t, engine) => {
    const db = await engine.open()
    await db.execute(tag.create())
    await engine.query('create trigger counts before insert on tag for each row set new.n = 7')
    const serializable = (query) =>
      db.transaction((tx) => tx.one(query.returning()), { isolation: 'serializable' })
    const caller = async (id) => {
      for (let i = 0; i < 6; i++) {
        const insert = tag.insert({ name: `${i} ${id}` })
        const { n } = await serializable(
          i % 2 ? insert : insert.onConflict('name').doUpdate({ n: 1 }),
        )
        if (n !== 7) t.fail('the row as the trigger left it')
      }
    }
    await Promise.all(sets(8, caller))
    t.equal(await db.value('select count(*) from tag'), 48)

    await engine.query(`create trigger renames before insert on tag for each row
      set new.name = concat(new.name, '!')`)
    const moved = serializable(tag.insert({ name: '0 0' }))
    await t.rejects(moved, { code: 'UNSUPPORTED' }, 'an older row does not pass for the new one')
  },
  { only: 'mysql' },
)

eachEngine(
  'a JSON default that only MySQL 9.6 keeps whole is accepted there, and refused before',
  async (t, engine) => {
    const warnings = []
    // Not by engine.open, which hides this warning.
    const db = await connect(engine.url, { onWarning: ({ code }) => warnings.push(code) })
    t.teardown(() => db.close())
    const [major, minor, patch] = (await db.value('select version()')).split('.').map(parseFloat)
    t.strictSame(warnings, major * 1e4 + minor * 100 + patch < 80_033 ? ['OUTDATED_SERVER'] : [])
    const body = [0.9818413111454625]
    const preset = table('preset', { id: col.integer(), body: col.json().default(body) })
    if (major * 100 + minor < 906) {
      return t.rejects(db.execute(preset.create()), { code: 'UNSUPPORTED', message: /before 9\.6/ })
    }
    await db.execute(preset.create())
    await db.execute(preset.insert({ id: 1 }))
    t.strictSame(await db.value(preset.select('body')), body)
  },
  { only: 'mysql' },
)
