import { execFile } from 'node:child_process'
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { failure, firstColumn } from '../support/fixtures.js'
import { onSqlite } from './support.js'

const root = fileURLToPath(new URL('../..', import.meta.url))
const hasBuiltIn = process.getBuiltinModule('node:sqlite') !== undefined

onSqlite('a file has WAL, full syncs and foreign keys', async (t, engine) => {
  const db = await engine.open()
  t.equal(await db.value('pragma journal_mode'), 'wal')
  t.equal(await db.value('pragma synchronous'), 2)
  t.equal(await db.value('pragma foreign_keys'), 1)
})

onSqlite('the log shrinks again after a large transaction', async (t, engine) => {
  const db = await engine.open()
  const logMiB = () => statSync(`${engine.file}-wal`).size / 2 ** 20
  await db.execute('create table t as select zeroblob(20 * 1024 * 1024) as data')
  t.ok(logMiB() > 20)
  await db.execute('insert into t values (1)')
  t.equal(logMiB(), 16)
})

onSqlite('URL parameters are honoured, refused or warned of', async (t, engine) => {
  const warnings = []
  const onWarning = (warning) => warnings.push(warning)
  const query = '?synchronous=NORMAL&journal_mode=truncate&cache=shared'
  const db = await engine.open({ onWarning }, engine.url + query)
  t.equal(await db.value('pragma synchronous'), 1)
  t.equal(await db.value('pragma journal_mode'), 'truncate')
  t.match(warnings, [{ code: 'UNKNOWN_URL_PARAMETER', message: /"cache"/ }])
  for (const bad of ['mode=write', 'busy_timeout=soon', 'synchronous=1;select']) {
    const error = await failure(engine.open({}, `${engine.url}?${bad}`))
    t.match(error, { code: 'BAD_CONFIG', message: bad.split('=')[0] })
  }
})

onSqlite('mode=ro reads, also in a transaction, and refuses writes', async (t, engine) => {
  const writer = await engine.open()
  await writer.execute('create table t as select 1 as n')
  const db = await engine.open({}, `${engine.url}?mode=ro`)
  t.equal(await db.transaction((tx) => tx.value('select n from t')), 1)
  t.match(await failure(db.execute('delete from t')), { sqlState: '25006', message: /mode=ro/ })
  t.equal(await writer.value('select count(*) from t'), 1)
})

onSqlite('a path that cannot be opened says why, and is left as it was', async (t, engine) => {
  const folder = t.testdir({ 'notes.txt': 'Not a database. '.repeat(20) })
  const cases = {
    'missing/app.db': /folder does not exist/,
    'app.db?mode=rw': /file does not exist/,
    'app.db?mode=ro': /file does not exist/,
    'notes.txt': /not a database/,
    '': /is a folder/,
  }
  for (const [path, message] of Object.entries(cases)) {
    const error = await failure(engine.open({}, `sqlite:${folder}/${path}`))
    t.match(error, { code: 'CONNECT_FAILED', message })
  }
  t.notOk(existsSync(join(folder, 'app.db')))
  t.equal(readFileSync(join(folder, 'notes.txt'), 'utf8'), 'Not a database. '.repeat(20))
})

onSqlite('a deleted file is not replaced by an empty one', async (t, engine) => {
  const db = await engine.open()
  await db.withConnection(async () => {
    rmSync(engine.file)
    const error = await failure(db.detached(() => db.value('select 1')))
    t.match(error, { code: 'CONNECT_FAILED', message: /does not exist/ })
  })
  t.notOk(existsSync(engine.file))
})

onSqlite('each database in memory is its own', async (t, engine) => {
  const first = await engine.open({}, 'sqlite::memory:')
  const second = await engine.open({}, `${engine.url}?mode=memory`)
  await first.execute('create table t (n)')
  await second.execute('create table u (n)')
  t.same(await firstColumn(first, 'select name from sqlite_schema'), ['t'])
  t.same(await firstColumn(second, 'select name from sqlite_schema'), ['u'])
  t.same(await firstColumn(await engine.open(), 'select name from sqlite_schema'), [])
})

for (const place of ['memory', 'a file']) {
  onSqlite(`withConnection undoes session state and keeps data in ${place}`, async (t, engine) => {
    const onConnect = (session) => session.execute('pragma recursive_triggers = on')
    const url = place === 'memory' ? 'sqlite::memory:' : engine.url
    const db = await engine.open({ onConnect, pool: { max: 1 } }, url)
    await db.execute('create table t (n)')
    await db.withConnection(async (session) => {
      for (const sql of [
        'insert into t values (1)',
        'create temp trigger blocked before insert on main.t begin select raise(abort, 1); end',
        'create temp table t (shadow integer primary key autoincrement)',
        'create temp table "a ""child""" (n references t)',
        'insert into t values (5)',
        'insert into "a ""child""" values (5)',
        'create virtual table temp.words using fts5(body)',
        'create temp view v as select 1',
        "attach ':memory:' as side",
        'pragma foreign_keys = off',
        'pragma recursive_triggers = off',
        'pragma case_sensitive_like = on',
        'pragma query_only = on',
        'select * from t',
      ]) {
        await session.execute(sql)
      }
    })
    const failing = db.withConnection(async (session) => {
      await session.execute('pragma query_only = on')
      throw new Error('gave up')
    })
    await t.rejects(failing, /gave up/)
    await db.execute('insert into t values (2)')
    t.same(await db.all('select * from t'), [{ n: 1 }, { n: 2 }])
    t.same(
      await firstColumn(db, "select name from sqlite_temp_schema where name not like 'sqlite%'"),
      [],
    )
    t.equal(await db.value("select count(*) from pragma_database_list where name = 'side'"), 0)
    t.equal(await db.value('pragma foreign_keys'), 1)
    t.equal(await db.value('pragma recursive_triggers'), 1)
    t.equal(await db.value("select 'a' like 'A'"), 1)
  })
}

/** Connects from a copy of the package beside which only `standIn` poses as better-sqlite3. */
async function connectBeside(engine, standIn) {
  const folder = join(dirname(engine.file), 'app')
  const modules = join(folder, 'node_modules')
  mkdirSync(modules, { recursive: true })
  cpSync(join(root, 'dist'), join(folder, 'dist'), { recursive: true })
  cpSync(join(root, 'package.json'), join(folder, 'package.json'))
  symlinkSync(join(root, 'node_modules/generic-pool'), join(modules, 'generic-pool'))
  if (standIn) {
    const { version, source } = standIn
    mkdirSync(join(modules, 'better-sqlite3'))
    writeFileSync(join(modules, 'better-sqlite3/package.json'), JSON.stringify({ version }))
    writeFileSync(join(modules, 'better-sqlite3/index.js'), source)
  }
  const script = `import { connect } from 'sqlkeel'
    const answer = connect('sqlite::memory:').then((db) => db.value("select 'connected'"))
    console.log(await answer.catch((error) => error.code + ' ' + error.message))`
  const options = { cwd: folder, env: {} }
  const run = promisify(execFile)
  return (await run(process.execPath, ['--input-type=module', '-e', script], options)).stdout
}

onSqlite('without better-sqlite3, node:sqlite serves or the cure is given', async (t, engine) => {
  const cure = /^BAD_CONFIG .*npm install better-sqlite3@12/
  t.match(await connectBeside(engine), hasBuiltIn ? /^connected/ : cure)
})

onSqlite('a better-sqlite3 built for another Node is passed over', async (t, engine) => {
  const said = await connectBeside(engine, { version: '12.0.0', source: 'throw new Error("ABI")' })
  t.match(said, hasBuiltIn ? /^connected/ : /^BAD_CONFIG .*npm rebuild better-sqlite3/)
})

if (Number.parseInt(process.versions.node) < 22) {
  onSqlite('better-sqlite3 13 is not loaded on a Node that it would crash', async (t, engine) => {
    const said = await connectBeside(engine, { version: '13.0.0', source: 'process.exit(139)' })
    t.match(said, /^BAD_CONFIG .*13 would crash Node.*npm install better-sqlite3@12/)
  })
}
