import { col, table } from 'sqlkeel'
import { check, migrate, rollback } from 'sqlkeel/migrate'
import { sqlkeel } from '../cli/support.js'
import { eachEngine } from '../support/engines.js'
import { folder, hasTable, log, LOG, logged } from './support.js'

const refused = (message) => ({ code: 'MIGRATION_REFUSED', message })
const tables = [table('log', { n: col.integer() })]

const COMMON = `${LOG}create table parent (id integer primary key); insert into parent values (1);
  create table child (id integer, foreign key (id) references parent (id));
  insert into child values (1); create view seen as select * from child;`
const MYSQL = `create procedure p() select 1; create function f() returns int deterministic return 1;
  create event e on schedule every 1 day disable do select 1; create table \`a\`\`b\` (n int);`
/** None of these statements can run twice, so a second build shows that all was dropped. */
const OWN = {
  postgres: `create schema other; create table other.t (n serial); create extension citext;
    create type mood as enum ('a'); create type pair as (a mood); create domain d as integer;
    create type span as range (subtype = float8); create sequence s; create table ids (n serial);
    create function f() returns integer language sql as 'select 1';
    create procedure p() language sql as ''; create aggregate total(integer) (sfunc = int4pl, stype = integer);
    create materialized view m as select 1; create statistics st on n, note from log;
    create table whole (n integer) partition by list (n); create table part partition of whole default;
    create collation c from "C"; create text search configuration ts (copy = english);
    create operator === (function = int4eq, leftarg = integer, rightarg = integer);`,
  mysql: MYSQL,
  mariadb: `${MYSQL} create sequence s;`,
  sqlite:
    'create virtual table doc using fts5(body); create table "a""b" (n integer primary key autoincrement);',
}

eachEngine(
  'a scratch database is left empty, and one that holds anything is not touched',
  async (t, engine) => {
    const scratch = await engine.open({ pool: { max: 1 } })
    const { dir, write, remove } = folder(t, { '1.sql': COMMON + OWN[engine.name] })
    const run = () => check(undefined, tables, { dir, scratch })
    t.same((await run()).differences, [])
    write('2.sql', 'nonsense')
    await t.rejects(run(), { message: /^In the scratch database: .*2\.sql:1/ })
    remove('2.sql')

    await scratch.executeScript(LOG + log(1))
    await t.rejects(run(), refused(/not empty: it holds log\./))
    t.same(await logged(scratch), [1])

    // As a command that was killed leaves it.
    await scratch.execute('create table sqlkeel_scratch (token varchar(36) primary key)')
    await t.rejects(migrate(scratch, { dir }), refused(/is a scratch database/))
    t.same((await run()).differences, [])
    t.notOk(await hasTable(scratch, 'sqlkeel_scratch'))

    write('1.sql', `${LOG}update sqlkeel_scratch set token = 'of another command'`)
    await t.rejects(run(), refused(/at the same time/))
    t.ok(await hasTable(scratch, 'log'), "the other command's tables are left alone")
  },
  { needsSession: true },
)

eachEngine(
  'the commands go by the files, and open another database only if a flag names it',
  async (t, engine) => {
    const schema = (unique) => `import { col, table } from 'sqlkeel'
      export const log = table('log', { n: col.integer()${unique} })`
    const { dir, write } = folder(t, { 'tables/log.ts': schema('.unique()') })
    const run = (args) => sqlkeel(dir, args, { DATABASE_URL: 'nonsense' })
    const byFiles = '--tables tables --scratch sqlite::memory:'
    t.match(await run(`generate start --down ${byFiles}`), {
      status: 0,
      out: /start\.sql\nWrote .*start\.down\.sql/,
    })
    t.match(await run('generate by-hand --empty'), { status: 0, out: /by-hand\.sql/ })

    const db = await engine.open()
    await migrate(db, { dir: `${dir}/migrations` })
    await db.execute('alter table log add column by_hand integer')
    t.match(await run(`check ${byFiles} --url ${engine.url}`), {
      status: 1,
      out: /Drift: .*by_hand/,
    })
    write('tables/log.ts', schema(''))
    t.match(await run(`check --strict ${byFiles}`), { status: 1, out: /unique[^]*1 difference/ })
  },
  { only: 'sqlite' },
)

eachEngine(
  'PGlite is a scratch database for a server, and tries a down file',
  async (t, engine) => {
    const { dir } = folder(t, {
      'schema.ts': `import { col, table } from 'sqlkeel'
        export const log = table('log', { n: col.integer(), note: col.varchar(100).unique() })`,
      'migrations/1.sql': LOG,
    })
    const db = await engine.open()
    await migrate(db, { dir: `${dir}/migrations` })
    await db.execute('alter table log add column by_hand integer')
    const flags = `--down --online --scratch pglite::memory: --url ${engine.url}`
    t.match(await sqlkeel(dir, `generate unique ${flags}`), {
      status: 0,
      out: /unique\.down\.sql[^]*\nDrift: column log.by_hand [^\n]*\n?$/,
    })
    await migrate(db, { dir: `${dir}/migrations` })
    await db.execute("insert into log (note) values ('a')")
    await t.rejects(db.execute("insert into log (note) values ('a')"), { code: 'UNIQUE_VIOLATION' })
    await rollback(db, { dir: `${dir}/migrations` })
    await db.execute("insert into log (note) values ('a')")
  },
  { only: 'postgres', needsSession: true },
)
