import mysql from 'mysql2'
import { asMysql2Pool } from 'sqlkeel/compat'
import { eachEngine } from '../support/engines.js'
import { collect, failure, ids, openWithItems } from '../support/fixtures.js'
import { insert, libraryTransaction, poolOn, UNDO } from './support.js'

const MYSQL = { only: ['mysql', 'mariadb'] }

const SET_UP = [
  `create table t (id int primary key auto_increment, doc json, at datetime(3), stamp timestamp null,
    big bigint, price decimal(6, 2), bin varbinary(9), name varchar(5), flag boolean, bits bit(3))`,
  'create procedure two() begin select 1 as a; select 2 as b; end',
]
const ROW = [JSON.stringify({ a: [1] }), new Date(1e12), new Date(2e12), '9007199254740993', 1.5]
const shout = (field, next) => (field.type === 'VAR_STRING' ? `${field.string()}!` : next())

/** The arguments of `query` and `execute`. */
const QUERIES = [
  ['insert into t (doc, at, stamp, big, price) values (?, ?, ?, ?, ?)', ROW],
  [
    'insert into t (id, bin, name, flag, bits) values (0, ?, ?, ?, 5)',
    [Buffer.of(0, 255), "é'\\😀", true],
  ],
  ['insert into t set ?', [{ name: 'set' }]],
  [
    'insert into t (id, name) values ?',
    [
      [
        [7, 'a'],
        [8, null],
      ],
    ],
  ],
  ['insert into t (id) values (?)', [1]],
  ['update t set name = ? where id <= ?', ['set', 3]],
  ['update t set name = ?', ['far too long']],
  ['select *, json_type(doc) as kind from t order by id'],
  ['select ?? from t where id in (?) order by id', ['id', [1, 2]]],
  ['select ? as a, ? as b', [undefined, 1n]],
  ['select ? as a', [mysql.raw('1 + 1')]],
  ["select 'a' = 'A' as same, @@time_zone as zone, @@sql_mode as mode"],
  ['select id from t where false'],
  ['select nothing from t'],
  ['select 1 as a; update t set id = id; call two()'],
  ['call two()'],
  ['do 1'],
  [{ sql: 'select id, name from t where id = ?', values: [2], rowsAsArray: true }],
  [{ sql: 'select id, name from t where id = ?', nestTables: true }, [2]],
  [{ sql: 'select name from t where id = 2', typeCast: shout }],
  [{ sql: 'select 1', typeCast: () => JSON.parse('{') }],
  [{ sql: 'select :a as a', namedPlaceholders: true }, { a: 'x' }],
]

const OPTIONS = [
  {},
  { dateStrings: true, supportBigNumbers: true, decimalNumbers: true, multipleStatements: true },
  { timezone: '+05:00', jsonStrings: true, disableEval: true },
]

function plain(value) {
  if (Array.isArray(value)) return value.map(plain)
  if (value?.columnType !== undefined) {
    const { name, table, orgName, columnType, flags, decimals } = value
    return { name, table, orgName, columnType, flags, decimals }
  }
  // The status tells of the session, and of where in a text the statement stood.
  return value?.affectedRows === undefined ? value : { ...value, serverStatus: 0 }
}

eachEngine(
  'asMysql2Pool answers as a mysql2 pool does',
  async (t, engine) => {
    const db = await engine.open({ pool: { max: 1 } })
    for (const sql of SET_UP) await db.execute(sql)
    const runAll = async (pool) => {
      const outcomes = []
      for (const method of ['query', 'execute']) {
        await db.execute('truncate t')
        for (const query of QUERIES) {
          const failed = (error) => ({ ...error, message: error.message, kind: error.name })
          outcomes.push(await pool[method](...query).then(plain, failed))
        }
      }
      return outcomes
    }
    for (const options of OPTIONS) {
      const bare = mysql.createPool({ uri: engine.url, ...options }).promise()
      const expected = await runAll(bare).finally(() => bare.end())
      t.strictSame(await runAll(asMysql2Pool(db, options).promise()), expected)
    }
  },
  MYSQL,
)

eachEngine(
  'a mysql2 connection',
  async (t, engine) => {
    const db = await openWithItems(engine, { pool: { max: 1 } })
    const callbacks = asMysql2Pool(db)
    const pool = callbacks.promise()
    const valueOf = async (answer) => Object.values((await answer)[0][0])[0]

    await t.test("has mysql2's settings, while our statements keep ours", async (t) => {
      const sql = "select concat(?, ' ', 'a' = 'A')"
      for (const each of [db, await engine.open({ pool: { max: 1 }, pipeline: false })]) {
        const theirs = asMysql2Pool(each).promise()
        const numbers = Array.from({ length: 30 }, (_, n) => n)
        const expected = numbers.map((n) => `${n} ${n % 3 ? 1 : 0}`)
        const ask = (n) =>
          n % 3
            ? valueOf(theirs[n % 3 === 1 ? 'query' : 'execute'](sql, [`${n}`]))
            : each.value(sql, [`${n}`])
        for (let round = 0; round < 3; round++) {
          t.same(await Promise.all(numbers.map(ask)), expected)
          t.same(await each.transaction(() => Promise.all(numbers.map(ask))), expected)
        }
      }
    })

    await t.test('keeps its session, and gives it back clean', async (t) => {
      const connection = await pool.getConnection()
      t.equal(connection.threadId, await valueOf(connection.query('select connection_id()')))
      await connection.query("set @mine = 1, sql_mode = 'NO_BACKSLASH_ESCAPES'")
      const text = "\\', 'and more"
      t.equal(await valueOf(connection.query('select concat(@mine, ?)', [text])), `1${text}`)
      connection.release()
      t.same((await pool.query('select @mine as a, ? as b', [text]))[0], [{ a: null, b: text }])
    })

    await t.test('streams, and lets a query pass on the same connection', async (t) => {
      await db.executeMany(
        'insert into item values (?)',
        Array.from({ length: 1500 }, (_, n) => [n]),
      )
      const rows = callbacks.query('select id from item where id >= ? order by id', [100]).stream()
      let count = 0
      for await (const { id } of rows) {
        if (count++ === 0) t.equal(await valueOf(pool.query('select ?', [id])), 100)
      }
      t.equal(count, 1400)
      for await (const row of callbacks.query('select id from item').stream()) if (row) break
      t.equal(
        (await failure(collect(callbacks.query('select no').stream()))).code,
        'ER_BAD_FIELD_ERROR',
      )
      t.match(await collect(callbacks.query('delete from item').stream()), [{ affectedRows: 1500 }])
    })

    await t.test('takes a consistent snapshot as it begins', async (t) => {
      const connection = await pool.getConnection()
      await connection.query('set transaction isolation level repeatable read')
      await connection.query('start transaction with consistent snapshot')
      await engine.query(insert(1))
      t.same((await connection.query('select id from item'))[0], [])
      await connection.commit()
      await connection.query('delete from item')
      connection.release()
    })

    await t.test('may change the schema only in a transaction of its own', async (t) => {
      const run = (...all) =>
        libraryTransaction(poolOn(engine, db), async ({ query }) => {
          for (const step of all) await (step === UNDO ? Promise.reject(step) : query(step))
        })
      await run('create table a (n int)', insert(1))
      await run(insert(2), 'create table b (n int)')
      t.equal((await failure(run(insert(3), 'drop table b', UNDO))).code, 'IMPLICIT_COMMIT')
      const swallowing = libraryTransaction(poolOn(engine, db), async ({ query }) => {
        await query(insert(4))
        for (const step of [insert(1), 'drop table a', insert(5)]) await failure(query(step))
      })
      t.match((await failure(swallowing)).code, /^TRANSACTION_/)
      t.equal((await failure(db.transaction(() => run('drop table a')))).code, 'IMPLICIT_COMMIT')
      t.same(await ids(db), [1, 2, 3])
    })

    await t.test('names what it cannot do', async (t) => {
      const connection = await pool.getConnection()
      t.match(await failure(connection.changeUser({})), { code: 'UNSUPPORTED' })
      t.match(await failure(connection.query('set names gbk')), { code: 'UNSUPPORTED' })
      t.match(await failure(connection.query('set autocommit = 0')), { code: 'UNSUPPORTED' })
      connection.release()
      t.throws(() => asMysql2Pool(db, { host: 'x' }), { code: 'UNSUPPORTED', message: /host/ })
    })
  },
  MYSQL,
)
