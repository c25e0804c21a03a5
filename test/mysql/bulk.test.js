import fc from 'fast-check'
import { col, table } from 'sqlkeel'
import { eachEngine } from '../support/engines.js'
import { failure, firstColumn } from '../support/fixtures.js'
import { startRelay } from '../support/relay.js'
import { BOTH, counter, eachWire, MARIADB, ONE, onOwnServer, sets } from './helpers.js'

// On MariaDB the direct wire uses the bulk command, and the fallback the multi-row form of MySQL.

eachWire('a load takes few statements, of few sizes', async (t, open) => {
  const db = await open(ONE)
  await db.execute('create table t (id int primary key, name text)')
  const { rowCount } = await db.executeMany(
    '/* tagged */ insert into t values (?, ?)',
    sets(10_007, (n) => [n, n % 3 ? `n${n}` : null]),
  )
  t.equal(rowCount, 10_007)
  t.ok((await counter(db, 'Com_insert')) < 30)
  t.ok((await counter(db, 'Com_stmt_prepare')) < 20)
  t.equal(
    await db.value("select count(*) from t where name <=> if(id % 3, concat('n', id), null)"),
    10_007,
  )
})

eachEngine(
  'a repeated load of 1,000 rows takes two round trips',
  async (t, engine) => {
    const visit = table('visit', {
      id: col.integer().primaryKey(),
      page: col.text(),
      score: col.double(),
      at: col.timestamp(),
    })
    // The delay lets all that is sent without waiting arrive before the first answer.
    const relay = await startRelay(engine.url, { delayMs: 40 })
    const db = await engine.open({ ...ONE, ssl: false }, relay.url)
    t.teardown(() => relay.close())
    await db.execute(visit.create())
    let id = 0
    const row = (n) => ({ id: ++id, page: n % 3 ? `/${n}` : null, score: n / 4, at: new Date(n) })
    for (const makeQuery of [
      () => visit.insertMany('id', 'page', 'score', 'at'),
      () => visit.insertMany('id', 'page', 'score', 'at').onConflict('id').doUpdate('page'),
      () => 'insert into visit values (:id, :page, :score, :at)',
    ]) {
      await db.executeMany(makeQuery(), sets(1000, row))
      await db.ping()
      const before = relay.roundTrips
      await db.executeMany(makeQuery(), sets(1000, row))
      t.equal(relay.roundTrips - before, 2)
    }
    t.strictSame(await db.one('select count(*) as n, count(page) as pages from visit'), {
      n: 6000,
      pages: 3996,
    })
  },
  BOTH,
)

eachEngine(
  'MariaDB gets a chunk of updates as one command',
  async (t, engine) => {
    const db = await engine.open(ONE)
    await db.execute(
      'create table t (id int primary key, n int) select seq as id, 0 as n from seq_1_to_3000',
    )
    const { rowCount } = await db.executeMany(
      'update t set n = n + ? where id = ?',
      sets(4000, (n) => [n % 2, n]),
    )
    t.equal(rowCount, 3000)
    t.equal(await db.value('select sum(n) from t'), '1500')
    t.ok((await counter(db, 'Questions')) < 100)
  },
  MARIADB,
)

onOwnServer(
  'a release whose bulk command loses the rows of triggers never gets that command',
  () => ({ settings: { version: '11.6.2-MariaDB' } }),
  async (t, server, open) => {
    const db = await open(server.url, ONE)
    await db.execute(
      'create table t (id int primary key, n int) select seq as id, 0 as n from seq_1_to_200',
    )
    await db.executeMany(
      'update t set n = 1 where id = ?',
      sets(200, (n) => [n + 1]),
    )
    t.equal(await db.value('select sum(n) from t'), '200')
    t.ok((await counter(db, 'Questions')) >= 200, 'each set was sent by itself')
  },
  MARIADB,
)

eachWire('the set at fault is named, and nothing stays', async (t, open) => {
  const db = await open()
  await db.execute('create table t (id int primary key, n tinyint)')
  for (const bad of [0, 1, 2047, 2048, 2999]) {
    const rows = sets(3000, (n) => [n, n === bad ? 999 : 1])
    t.has(await failure(db.executeMany('insert into t values (?, ?)', rows)), {
      code: 'BAD_PARAMETER',
      rowIndex: bad,
    })
  }
  t.equal(await db.value('select count(*) from t'), 0)

  await db.executeMany(
    'insert into t values (?, ?)',
    sets(3, (n) => [n, 0]),
  )
  const overflow = db.executeMany(
    'update t set n = n + ? where id = ?',
    sets(200, () => [1, 1]),
  )
  t.has(await failure(overflow), { code: 'BAD_PARAMETER', rowIndex: 127 })
  t.strictSame(await firstColumn(db, 'select n from t'), [0, 0, 0])
})

eachWire('wide rows are split by the number of parameters', async (t, open) => {
  const db = await open()
  await db.execute(`create table t (${sets(300, (n) => `c${n} varchar(5)`)})`)
  // Whole and fractional numbers have different wire types, which rules out the bulk command.
  const rows = sets(230, (row) => sets(300, () => row / 2))
  await db.executeMany(`insert into t values (${sets(300, () => '?')})`, rows)
  t.strictSame(
    await firstColumn(db, 'select c299 from t order by c0 + 0'),
    sets(230, (row) => String(row / 2)),
  )
})

eachWire(
  'RETURNING rows come in input order',
  async (t, open) => {
    const db = await open()
    const item = table('item', { id: col.integer().primaryKey(), name: col.text() })
    await db.execute(item.create())
    const given = sets(2500, (n) => ({ id: (n * 7919) % 2503, name: `n${n}` }))
    const { rows } = await db.executeMany(
      item.insertMany('id', 'name').returning('id', 'name'),
      given,
    )
    t.strictSame(rows, given)
  },
  MARIADB,
)

eachEngine(
  'a table that cannot roll back is refused',
  async (t, engine) => {
    const db = await engine.open()
    await db.execute('create table `old one` (n int) engine = MyISAM')
    for (const sql of [
      'insert into `old one` values (?)',
      `update ${engine.database}.\`old one\` set n = ?`,
    ]) {
      t.match(await failure(db.executeMany(sql, [[1]])), {
        code: 'UNSUPPORTED',
        message: /MyISAM/,
      })
    }
    t.equal(await db.value('select count(*) from `old one`'), 0)
  },
  BOTH,
)

eachEngine(
  'an update of two tables, which the bulk command refuses, still runs',
  async (t, engine) => {
    const db = await engine.open()
    await db.execute('create table a select 1 as id, 0 as n')
    await db.execute('create table b select 1 as id')
    const { rowCount } = await db.executeMany(
      'update a join b using (id) set n = n + ?',
      sets(5, () => [2]),
    )
    t.equal(rowCount, 5)
    t.equal(await db.value('select n from a'), 10)
  },
  BOTH,
)

eachWire('every strategy leaves what a loop leaves, triggers included', async (t, open) => {
  const db = await open(ONE)
  await db.execute('create table t (id int primary key, v varchar(30))')
  await db.execute('create table log (at serial, what text)')
  for (const [event, row] of [
    ['insert', 'new'],
    ['update', 'new'],
    ['delete', 'old'],
  ]) {
    await db.execute(`create trigger on_${event} after ${event} on t for each row
      insert into log (what) values (concat_ws(' ', '${event}', ${row}.id, ${row}.v))`)
  }
  const key = fc.integer({ min: 0, max: 12 })
  const values = fc.oneof(
    ...[fc.string(), fc.integer(), fc.oneof(fc.string(), fc.integer(), fc.boolean())].map((value) =>
      fc.array(fc.tuple(fc.option(value), key), { minLength: 1, maxLength: 20 }),
    ),
  )
  const statements = fc.constantFrom(
    'insert into t (v, id) values (?, ?)',
    'replace into t (v, id) values (?, ?)',
    'update t set v = ? where id = ?',
    'update t set v = ?, id = id + 1 where id = ?',
    'delete from t where ? is not null and id >= ?',
  )
  const outcomeOf = async (run) => {
    const tx = await db.begin()
    await tx.execute("insert into t values (1, 'a'), (5, 'b'), (9, 'c')")
    const result = await run(tx).catch(({ code, rowIndex }) => ({ code, rowIndex }))
    const stored = result.code
      ? []
      : [await tx.all('select * from t'), await firstColumn(tx, 'select what from log order by at')]
    await tx.rollback()
    return { rowCount: result.rowCount, code: result.code, rowIndex: result.rowIndex, stored }
  }
  const loop = async (tx, sql, rows) => {
    let rowCount = 0
    for (const [rowIndex, row] of rows.entries()) {
      const result = await tx
        .execute(sql, row)
        .catch(({ code }) => Promise.reject({ code, rowIndex }))
      rowCount += result.rowCount
    }
    return { rowCount }
  }
  await fc.assert(
    fc.asyncProperty(statements, values, async (sql, rows) =>
      t.strictSame(
        await outcomeOf((tx) => tx.executeMany(sql, rows)),
        await outcomeOf((tx) => loop(tx, sql, rows)),
        sql,
      ),
    ),
    { seed: 7, numRuns: 80, endOnFailure: true },
  )
})
