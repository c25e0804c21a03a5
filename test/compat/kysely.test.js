import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { Kysely, Migrator, MysqlDialect, PostgresDialect, sql, SqliteDialect } from 'kysely'
import mysql from 'mysql2'
import pg from 'pg'
import { kyselyDialect } from 'sqlkeel/kysely'
import { eachEngine } from '../support/engines.js'
import { add, collect, failure, ids, openWithItems } from '../support/fixtures.js'
import { cases, SERVERS, UNDO, undone } from './support.js'

// It is missing where the suite runs on node:sqlite.
const { default: Database } = await import('better-sqlite3').catch(() => ({}))

function bareDialect({ name, url, file }) {
  if (name === 'sqlite') return new SqliteDialect({ database: new Database(file) })
  if (name === 'postgres') {
    return new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) })
  }
  return new MysqlDialect({ pool: mysql.createPool(url) })
}

eachEngine('Kysely on a pool of one', async (t, engine) => {
  const warnings = []
  const onWarning = ({ code }) => warnings.push(code)
  const db = await openWithItems(engine, { pool: { max: 1, acquireTimeoutMs: 5000 }, onWarning })
  const kysely = new Kysely({ dialect: kyselyDialect(db) })
  const put = (on, id) => on.insertInto('item').values({ id }).execute()
  const test = cases(t, db)

  await test('gets what its own dialect gives', async (t) => {
    if (engine.name === 'sqlite' && !Database) return t.pass('needs better-sqlite3', { skip: true })
    await db.execute(
      'create table t (id integer primary key, ok boolean, at timestamp null, doc json, n bigint)',
    )
    const row = { id: 1, ok: 1, at: '2024-01-02 03:04:05', doc: '{"a": 1}', n: 5n }
    const runAll = async (on) => [
      await on
        .insertInto('t')
        .values([row, { ...row, id: 2 }])
        .execute(),
      await on.updateTable('t').set({ n: 5 }).execute(),
      await on.selectFrom('t').selectAll().select('ok as id').orderBy('t.id').execute(),
      await failure(on.insertInto('t').values(row).execute()).then((e) => [
        e.name,
        e.code,
        e.message,
      ]),
      await on.deleteFrom('t').execute(),
    ]
    const bare = new Kysely({ dialect: bareDialect(engine) })
    const expected = await runAll(bare).finally(() => bare.destroy())
    t.strictSame(await runAll(kysely), expected)
    await kysely.insertInto('t').values(row).execute()
    const all = kysely.selectFrom('t').selectAll()
    t.strictSame(await collect(all.stream()), await all.execute())
  })

  await test('commits and rolls back with ours, beside other callers', async (t) => {
    const work = async (from) => {
      await add(db, from)
      await put(kysely, from + 1)
      await kysely.transaction().execute(async (trx) => {
        await put(trx, from + 2)
        await add(db, from + 3)
      })
    }
    await Promise.all([db.transaction(() => work(1)), put(kysely, 5), undone(db, () => work(11))])
    t.same(await ids(db), [1, 2, 3, 4, 5])
  })

  await test('has savepoints, and never commits after a swallowed error', async (t) => {
    const trx = await kysely.startTransaction().execute()
    await put(trx, 1)
    const saved = await trx.savepoint('My point').execute()
    await failure(put(saved, 1))
    await saved.rollbackToSavepoint('My point').execute()
    await put(saved, 2)
    await saved.releaseSavepoint('My point').execute()
    await trx.commit().execute()
    const swallowing = (inner) => put(inner, 3).then(() => failure(put(inner, 3)))
    t.equal((await failure(kysely.transaction().execute(swallowing))).code, 'TRANSACTION_ABORTED')
    const throwing = (inner) => put(inner, 4).then(() => Promise.reject(UNDO))
    t.equal(await failure(kysely.transaction().execute(throwing)), UNDO)
    t.same(await ids(db), [1, 2])
  })

  await test('logs its BEGIN and COMMIT, as on its own driver', async (t) => {
    const logged = []
    const log = ({ query }) => void logged.push(query.sql)
    const logging = new Kysely({ dialect: kyselyDialect(db), log })
    await logging.transaction().execute((trx) => sql`select 1`.execute(trx))
    t.same(logged, ['begin', 'select 1', 'commit'])
  })

  await test('writes from inside the loop of a stream', async (t) => {
    await sql`insert into item values (1), (2), (3)`.execute(kysely)
    for await (const { id } of kysely.selectFrom('item').select('id').stream(1)) {
      await put(kysely, id + 10)
    }
    t.same(await ids(db), [1, 2, 3, 11, 12, 13])
  })

  await test('runs each migration once, even for two migrators', async (t) => {
    const up = (on) => on.schema.createTable('made').addColumn('n', 'integer').execute()
    const migrate = async (migrations) => {
      const provider = { getMigrations: async () => migrations }
      return (await new Migrator({ db: kysely, provider }).migrateToLatest()).error
    }
    t.equal(await migrate({}), undefined)
    const both = [migrate({ first: { up } }), migrate({ first: { up } })]
    t.strictSame(await Promise.all(both), [undefined, undefined])
    t.same(await db.all('select n from made'), [])
  })
  t.same(warnings, [])
})

eachEngine(
  "a pool loads its own engine's driver and no other",
  async (t, { name, url }) => {
    const program = `
      import { createRequire } from 'node:module'
      import { connect } from 'sqlkeel'
      import { asMysql2Pool, asPgPool } from 'sqlkeel/compat'
      const db = await connect(process.argv[1])
      await (db.dialect === 'postgres' ? asPgPool(db) : asMysql2Pool(db).promise()).query('select 1')
      await db.close()
      const files = Object.keys(createRequire(process.cwd() + '/').cache).join()
      console.log(['pg', 'mysql2'].filter((name) => files.includes('/node_modules/' + name + '/')).join())`
    const run = promisify(execFile)(process.execPath, ['--input-type=module', '-e', program, url])
    t.equal((await run).stdout.trim(), name === 'postgres' ? 'pg' : 'mysql2')
  },
  SERVERS,
)
