import { once } from 'node:events'
import pg from 'pg'
import { asMysql2Pool, asPgPool } from 'sqlkeel/compat'
import { eachEngine } from '../support/engines.js'
import { failure, ids, killBackend, openWithItems, until } from '../support/fixtures.js'

const POSTGRES = { only: 'postgres', needsSession: true }
const asText = { getTypeParser: () => (text) => `<${text}>` }
const refusing = { getTypeParser: () => () => JSON.parse('{') }

const SET_UP = `create type mood as enum ('sad', 'ok'); create type pair as (a int, b text);
  create table t (id int primary key, doc jsonb, at timestamptz, tags text[], bin bytea, m mood not null default 'ok');
  create function fails() returns int language plpgsql as 'begin return (select nothing); end'`

/** The arguments of `query`. Each is run several times, so that it also runs prepared. */
const QUERIES = [
  ['select 1 as a, 2::int8 as b, 1.50::numeric(5,2) as c, 0.1::float4 as d, null as e, true as a'],
  ["select date '2024-02-29' d, timestamp '2024-01-02 03:04:05.678' t, interval '1 day 2 s' i"],
  [`select array[1, null] a, point(1, 2) p, (1, 'x')::pair r, 'ok'::mood m, 1 as "__proto__"`],
  ['select $1::text a, $2::text b, $3::text c, $4::text d', [1.5, true, 10n, undefined]],
  ['select $1::text a, $2::text b', [new Date(1e12), { toPostgres: () => 'mine' }]],
  ['select $1::int[] a, $2::bytea b, $3::text c', [[[1], [null]], Uint8Array.of(0, 255), 'é😀']],
  ['select $1 as untyped', [7]],
  ['insert into t (id, doc) values ($1, $2) returning *', [1, JSON.stringify({ a: [1] })]],
  ['update t set doc = $1, at = $2, tags = $3 returning *', [{ b: 1 }, new Date(0), ['a"', null]]],
  ['select jsonb_typeof(doc), * from t where id = $1', ['1']],
  ['select from t'],
  ['update t set m = null'],
  ['select * from t where id = $1', ['one']],
  ['select $1::int, $2::int', [1]],
  ['select $1::text', ['\0']],
  ['select fails()'],
  ['selec 1'],
  ["select 'unclosed; select 2"],
  [''],
  ['-- nothing'],
  ['select 1;'],
  ['show DateStyle'],
  ['create temp table if not exists scratch (n int); drop table scratch'],
  ["select 1 as a; update t set id = id; select ';' as b"],
  ["select 'é😀'; select nothing"],
  ['insert into t (id) values (2); select 1 / 0'],
  ['begin; insert into t (id) values (3); rollback; select count(*) from t'],
  ['insert into t (id) values (4); commit; insert into t (id) values (5); select 1 / 0'],
  [
    'start transaction isolation level serializable, read only, deferrable; show transaction_deferrable; end',
  ],
  ['select id from t order by id'],
  ['select 1; select $1::int', [1]],
  [{ text: 'select 1, 2', rowMode: 'array' }],
  [{ text: 'select $1::int as n', values: [1], name: 'named' }],
  [{ name: 'named', values: [2] }],
  [{ text: 'select $1::int as n', values: [1], types: asText }, [3]],
  [{ text: 'select 1', types: refusing }],
  [{ text: 'select 1', values: 'no' }],
  [{}],
  ['delete from t where id > $1', [1]],
]

function outcomeOf(promise) {
  const plain = ({ command, rowCount, oid, rows, fields }) => ({
    ...{ command, rowCount, oid, rows },
    fields: fields.map((field) => ({ ...field })),
  })
  return promise.then(
    (result) => (Array.isArray(result) ? result.map(plain) : plain(result)),
    // An error's length counts the digits of its position.
    (error) => ({ ...error, length: 0, message: error.message, kind: error.constructor.name }),
  )
}

eachEngine(
  'asPgPool answers as a pg pool does',
  async (t, engine) => {
    const db = await engine.open({ pool: { max: 1 } })
    const bare = new pg.Pool({ connectionString: engine.url, max: 1 })
    const ours = asPgPool(db)
    await ours.query(SET_UP)
    const runAll = async (pool) => {
      const client = await pool.connect()
      const outcomes = []
      for (let round = 0; round < 4; round++) {
        await client.query('delete from t')
        for (const query of QUERIES) outcomes.push(await outcomeOf(client.query(...query)))
      }
      client.release()
      await pool.query('delete from t')
      for (const query of QUERIES.filter(([first]) => first.name !== 'named')) {
        outcomes.push(await outcomeOf(pool.query(...query)))
      }
      return outcomes
    }
    const expected = await runAll(bare).finally(() => bare.end())
    t.strictSame(await runAll(ours), expected)
    t.equal(await db.value('select jsonb_typeof(doc) from t'), 'object')
    t.ok(ours instanceof pg.Pool)
  },
  POSTGRES,
)

eachEngine(
  'a pg client',
  async (t, engine) => {
    const db = await openWithItems(engine, { pool: { max: 1 } })
    const pool = asPgPool(db)
    const valueOf = async (on, ...query) => Object.values((await on.query(...query)).rows[0])[0]

    await t.test(
      'has its repeated statements prepared, and follows a changed column',
      async (t) => {
        await pool.query("create table zip (code int); insert into zip values ('02134')")
        const store = () =>
          valueOf(pool, 'update zip set code = $1 returning code::text', ['02134'])
        for (let run = 0; run < 4; run++) t.equal(await store(), '2134')
        t.equal(
          await db.value(
            "select count(*) from pg_prepared_statements where statement like 'update zip%'",
          ),
          1,
        )
        await engine.query('alter table zip alter code type text')
        t.equal(await store(), '02134')
      },
    )

    await t.test('gives each of many callers its own rows', async (t) => {
      const numbers = Array.from({ length: 60 }, (_, n) => n)
      const ask = (n) =>
        n % 3 ? valueOf(pool, 'select $1::int', [n]) : db.value('select $1::int', [n])
      for (let round = 0; round < 3; round++) {
        t.strictSame(await Promise.all(numbers.map(ask)), numbers)
        t.strictSame(await db.transaction(() => Promise.all(numbers.map(ask))), numbers)
      }
    })

    await t.test('takes callbacks', async (t) => {
      const [error, client, done] = await new Promise((resolve) =>
        pool.connect((...all) => resolve(all)),
      )
      t.equal(error, undefined)
      const ask = (...query) =>
        new Promise((resolve) => client.query(...query, (...all) => resolve(all)))
      t.match(await ask('select $1::int as n', [1]), [null, { rows: [{ n: 1 }] }])
      t.match(await ask('select nothing'), [{ code: '42703' }])
      done()
      t.throws(done, /already been released/)
    })

    await t.test('keeps its session, and gives it back clean', async (t) => {
      const state = `select current_setting('lock_timeout') || (select count(*) from pg_listening_channels())
        || (select count(*) from pg_locks where locktype = 'advisory' and pid = pg_backend_pid())
        || (to_regclass('mine') is null)`
      const changes = {
        "set lock_timeout = '7s'": '7s00true',
        "select set_config('lock_timeout', '8s', false)": '8s00true',
        'listen news': '010true',
        'select pg_advisory_lock(1)': '001true',
        'create temp table mine ()': '000false',
      }
      for (const [change, changed] of Object.entries(changes)) {
        const use = async (tx) => {
          const client = await pool.connect()
          await client.query(change)
          // LISTEN takes effect only at the commit.
          if (!tx) t.equal(await valueOf(client, state), changed)
          client.release()
        }
        for (const run of [use, () => db.transaction(use)]) {
          await run()
          t.equal(await db.value(state), '000true', change)
        }
      }
    })

    await t.test('hears notifications, notices and the loss of its connection', async (t) => {
      const client = await pool.connect()
      await client.query('listen news')
      const heard = Promise.all([once(client, 'notification'), once(client, 'notice')])
      await client.query("do $$ begin raise notice 'hello'; notify news, 'extra'; end $$")
      const processId = await valueOf(client, 'select pg_backend_pid()')
      t.equal(client.processID, processId)
      t.match((await heard).flat(), [
        { channel: 'news', payload: 'extra', processId },
        { message: 'hello', severity: 'NOTICE' },
      ])
      const lost = once(client, 'error')
      await killBackend(engine, processId)
      t.equal((await lost)[0].code, '57P01')
      client.release(true)
      t.equal(await valueOf(pool, 'select 1'), 1)
    })

    await t.test("is set up by the pool's connect listener", async (t) => {
      const setUp = asPgPool(db).on('connect', (client) => client.query("set lock_timeout = '3s'"))
      t.equal(await valueOf(setUp, 'show lock_timeout'), '3s')
      t.equal(await db.value('show lock_timeout'), '0')
    })

    await t.test('names what it cannot do', async (t) => {
      t.throws(() => pool.query({ submit() {} }), { code: 'UNSUPPORTED', message: /pg-cursor/ })
      t.equal((await failure(pool.query({ text: 'select 1', binary: true }))).code, 'UNSUPPORTED')
      t.equal((await failure(pool.query('copy item from stdin'))).code, 'UNSUPPORTED')
      t.throws(() => asMysql2Pool(db), { code: 'UNSUPPORTED', message: /postgres/ })
      t.throws(() => asPgPool(Promise.resolve(db)), { code: 'BAD_CONFIG' })
      t.throws(() => new pg.Client({ ...pool }), { code: 'UNSUPPORTED', message: /copy of pg/ })
    })
  },
  POSTGRES,
)

eachEngine(
  "a library's COMMIT whose reply is lost gets its true outcome",
  async (t, engine) => {
    const relay = await engine.relay()
    const db = await openWithItems(engine, {}, relay.url)
    const client = await asPgPool(db).connect()
    await client.query('begin')
    await client.query('insert into item values ($1)', [1])
    const cut = relay.cutAfter('commit')
    t.equal((await client.query('commit')).command, 'COMMIT')
    await cut
    client.release()
    await until(() => db.stats().busy === 0)
    t.same(await ids(db), [1])
  },
  POSTGRES,
)
