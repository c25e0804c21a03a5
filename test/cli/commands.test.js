import fs from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import tap from 'tap'
import { folder, log, LOG } from '../migrate/support.js'
import { eachEngine } from '../support/engines.js'
import { sqlkeel } from './support.js'

const linked = (name, other) => `import { col, table } from 'sqlkeel'
import { ${other} } from './all.js'
export const ${name} = table('${name}', {
  id: col.integer().primaryKey().references(() => ${other}.c.id),
})`

const schema = (columns) => `import { col, table } from 'sqlkeel'
import { id } from './shared.js'
export const person = table('person', { id, ${columns} })
export const notATable: number = 1`

eachEngine(
  'from a declaration to a migrated database, and back',
  async (t, engine) => {
    const { dir, write } = folder(t, {
      '.env': `DATABASE_URL="${engine.url}"`,
      'shared.ts': `import { col } from 'sqlkeel/builder'
      export const id = col.integer().primaryKey().identity()`,
      'schema.ts': schema('name: col.text()'),
    })
    const run = (args) => sqlkeel(dir, args)
    t.match(await run('generate start'), { status: 0, out: /^Wrote migrations.\d{14}_start\.sql/ })
    t.match(await run('migrate'), { status: 0, out: /^Applied \d{14}_start\n$/, err: /^$/ })
    const db = await engine.open()
    await db.execute("insert into person (name) values ('Ada')")

    write('schema.ts', schema('called: col.text(), email: col.varchar(80)'))
    t.match(await run('generate next --rename person.name=called'), { status: 0 })
    t.same(JSON.parse((await run('migrate --json')).out).applied.length, 1)
    t.same(await db.all('select called, email from person'), [{ called: 'Ada', email: null }])
    t.match(await run('pull --out pulled/schema.ts'), { status: 0, out: /tables: 1/ })
    t.match(await run('check --tables pulled/schema.ts'), { status: 0, out: /fit the database/ })
  },
  { only: 'postgres' },
)

eachEngine(
  'exit statuses, and commands that only read',
  async (t, engine) => {
    const { dir, write } = folder(t, {
      'migrations/1.sql': LOG,
      'migrations/1.down.sql': 'drop table log',
      'cycle/all.ts': `export * from '@/a'\nexport * from './b.js'`,
      'cycle/a.ts': linked('a', 'b'),
      'cycle/b.ts': linked('b', 'a'),
      'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./cycle/*"] } } }',
      'tables.cjs': `const { col, table } = require('sqlkeel')
        exports.log = table('log', { missing: col.integer() })`,
    })
    const run = (args) => sqlkeel(dir, args, { DATABASE_URL: engine.url })
    t.match(await run('status'), { status: 1, out: /^pending +1\n$/ })
    t.match(await run('migrate --dry-run'), { status: 0, out: /1\.sql\nBEGIN;\ncreate table log/ })
    t.match(await run('pull'), { status: 1, err: /does not exist/ })
    t.notOk(fs.existsSync(engine.file))

    const db = await engine.open({}, `${engine.url}?journal_mode=delete`)
    await db.executeScript(LOG)
    const bytes = fs.readFileSync(engine.file)
    t.match(await run('check --tables tables.cjs'), { status: 1, out: /log\.missing/ })
    t.match(
      await run('check --tables cycle/all.ts'),
      { out: /\n2 differences/ },
      'imports in a cycle',
    )
    t.same(fs.readFileSync(engine.file), bytes)
    await db.close()

    t.match(await run('baseline'), { status: 0, out: 'Recorded 1\n' })
    t.match(await run('rollback'), { status: 1, err: /baseline/ })
    write('migrations/2.sql', `${log(1)}nonsense`)
    const failed = await run('migrate --json')
    t.equal(failed.status, 1)
    t.match(JSON.parse(failed.out), { error: { code: 'QUERY_FAILED', line: 2 } })
  },
  { only: 'sqlite' },
)

tap.test('a wrong call says what is right, and shows no password', async (t) => {
  const { dir, write } = folder(t)
  const url = 'postgres://app:hunter2@/db'
  t.match(await sqlkeel(dir, 'rollback --help'), { status: 0, out: /--settle HOW/ })
  for (const [args, err] of [
    ['status', /No database is named/],
    [url, /no command/],
    [`status ${url}`, /only flags/],
    [`status --uri=${url}`, /no flag --uri/],
    ['migrate --url --dry-run', /--url needs a value/],
    ['status --url postgress://app:hunter2@/db', /unknown scheme/],
    ['check', /no schema\.ts/],
  ]) {
    const result = await sqlkeel(dir, args)
    t.match(result, { status: 2, err }, args)
    t.notMatch(result.out + result.err, /hunter2/)
  }
  write('schema.ts', `\nthrow new Error('${url}')`)
  t.match(await sqlkeel(dir, 'check'), { status: 1, err: /schema\.ts:2: .*app:\*\*\*@/ })
  write('migrations/1.sql', "create user app identified by 'hunter2'")
  t.match(await sqlkeel(dir, 'migrate --dry-run --url sqlite:app.db'), { out: /by '\*\*\*'/ })
})

eachEngine(
  '.env as people write it',
  async (t, engine) => {
    await (await engine.open()).executeScript(LOG)
    const { dir, write } = folder(t)
    const line = `DATABASE_URL=${engine.url}`
    for (const content of [
      Buffer.from(`\ufeff# first\r\n \r\n${line}\r\n`, 'utf16le'),
      Buffer.from(`# caf\xe9\nexport DATABASE_URL = '${engine.url}' # ours`, 'latin1'),
      `FILE=${engine.file}\nDATABASE_URL=sqlite:\${FILE}`,
    ]) {
      write('.env', content)
      t.match(await sqlkeel(dir, 'pull'), { status: 0, out: /table\(\s*'log'/ })
    }
    write('.env', `${line}#cut`)
    t.match(await sqlkeel(dir, 'pull'), { status: 2, err: /in quotes/ })
  },
  { only: 'sqlite' },
)

eachEngine(
  'Ctrl-C cancels the statement, and leaves nothing in doubt',
  async (t, engine) => {
    const isPostgres = engine.name === 'postgres'
    const slow = `create table slow as select ${isPostgres ? 'pg_sleep(60)::text' : 'sleep(60)'} as n from log`
    const { dir, write } = folder(t, { 'migrations/1.sql': LOG + log(1) + slow })
    const db = await engine.open()
    const running = isPostgres
      ? "pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'"
      : "information_schema.processlist where db = database() and state = 'User sleep'"
    const count = async () => Number(await db.value(`select count(*) from ${running}`))
    const env = { DATABASE_URL: engine.url }
    const first = sqlkeel(dir, 'migrate --json', env)
    while ((await count()) === 0) await setTimeout(50)
    first.child.kill('SIGINT')
    t.match(await first, { status: 1, out: /"code": "ABORTED"/ })
    t.equal(await count(), 0)
    write('migrations/1.sql', LOG + log(1) + 'create table slow (n integer)')
    t.match(await sqlkeel(dir, 'migrate', env), { status: 0, out: /Applied 1/ })
    t.same(await db.all('select n from log'), [{ n: 1 }])
  },
  { only: ['postgres', 'mysql'], needsSession: true },
)
