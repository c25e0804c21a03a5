import { migrate, rollback, status } from 'sqlkeel/migrate'
import { needsPgbouncer, startPgbouncer } from '../cluster/pgbouncer.js'
import { eachEngine } from '../support/engines.js'
import { folder, hasTable, log, LOG, logged } from './support.js'

const POSTGRES = { only: 'postgres', needsSession: true }
const TENANT = `${LOG}create schema tenant; create table tenant.log (n integer);`
const inTenant = async (db) =>
  (await db.all('select n from tenant.log order by n')).map(({ n }) => n)

eachEngine(
  'SET LOCAL holds across the steps of a file, until its COMMIT',
  async (t, engine) => {
    const db = await engine.open()
    const start = `begin; set local search_path = tenant; ${log(1)}
      create index concurrently by_n on log (n); ${log(2)}\n`
    const { dir, write } = folder(t, {
      '1.sql': TENANT,
      '2.sql': `${start}vacuum; nonsense; commit;`,
    })
    await t.rejects(migrate(db, { dir }), { code: 'QUERY_FAILED' })
    write('2.sql', `${start}vacuum; ${log(3)} commit; ${log(4)}`)
    write(
      '3.sql',
      `create type public.mood as enum ('sad'); commit;
      select set_config('search_path', 'tenant', true);
      alter type public.mood add value 'glad'; select 'glad'::public.mood; ${log(5)}`,
    )
    write(
      '4.js',
      `export async function up(db) {
        await db.execute("select set_config('search_path', :path, true)", { path: 'tenant' })
        await db.execute('create index concurrently again on log (n)')
        await db.execute('insert into log values (6)')
      }`,
    )
    await migrate(db, { dir })
    t.same(await inTenant(db), [1, 2, 3, 5, 6])
    t.same(await logged(db), [4])
    const indexes = await db.all("select schemaname from pg_indexes where tablename = 'log'")
    t.same(indexes, [{ schemaname: 'tenant' }, { schemaname: 'tenant' }])
  },
  POSTGRES,
)

eachEngine(
  'a file that takes on a role runs in steps, though that role cannot write the history',
  async (t, engine) => {
    const db = await engine.open()
    // Every server has this role, and it may write nothing.
    const role = 'pg_signal_backend'
    const steps = (set, name) => `${set} ${role}; create table ${name} (n integer);
      create index concurrently on ${name} (n); create table ${name}_later (n integer);`
    const { dir } = folder(t, {
      '1.sql': `grant create on schema public to ${role}`,
      '2.sql': steps('set role', 'a'),
      '3.sql': steps('set local role', 'b'),
      '4.sql': steps('set session authorization', 'c'),
      '4.down.sql': `set role ${role}; drop index concurrently c_n_idx; drop table c, c_later`,
    })
    await migrate(db, { dir })
    t.ok((await status(db, { dir })).ok)
    const owned = 'select count(*)::int from pg_tables where tableowner = :role'
    t.equal(await db.value(owned, { role }), 6)
    await rollback(db, { dir })
    t.equal(await db.value(owned, { role }), 4)
  },
  POSTGRES,
)

eachEngine(
  "behind a pooler, nothing of a migration's session reaches the app",
  async (t, engine) => {
    const { url } = await startPgbouncer(t, engine.url)
    const db = await engine.open({}, `${url}?pgbouncer=true`)
    const { dir } = folder(t, {
      '1.sql': `${LOG}${log(1)} create temp table log (n integer); select pg_advisory_lock(7);
        do $$ begin set work_mem = '77MB'; set role pg_signal_backend; end $$;`,
      '2.js': `export const up = (db) => db.execute('create temp table log (n integer)')`,
    })
    const seen = []
    const probe = `select current_user = session_user as own, current_setting('work_mem') as memory,
      to_regclass('pg_temp.log')::text as temporary`
    await migrate(db, { dir })
    const backends = await Promise.all([db.begin(), db.begin()])
    for (const tx of backends) seen.push(await tx.one(probe))
    for (const tx of backends) await tx.rollback()
    for (const each of seen) t.same(each, { own: true, memory: '4MB', temporary: null })
    const locks = `select count(*)::int from pg_locks where locktype = 'advisory'
      and database = (select oid from pg_database where datname = current_database())`
    t.equal(await db.value(locks), 0)
    t.same(await logged(db), [1])
  },
  { ...POSTGRES, ...needsPgbouncer },
)

eachEngine(
  "a trigger or routine gets the server's sql_mode, unless the file sets one",
  async (t, engine) => {
    const db = await engine.open()
    const ours = await db.value('select @@sql_mode')
    const trigger = (name) =>
      `create trigger ${name} before insert on log for each row set new.n = 1`
    const { dir } = folder(t, {
      '1.sql': `${LOG}${trigger('plain')}; create definer = current_user procedure p() select 1;
        create table seen as select @@sql_mode as mode;
        set sql_mode = 'NO_ZERO_DATE'; ${trigger('chosen')};`,
      '2.js': `export const up = (db) => db.execute('${trigger('scripted')}')`,
      '3.sql': `set sql_mode = '${ours}'; lock tables log write; drop trigger if exists remade;
        ${trigger('remade')}; unlock tables;`,
    })
    await migrate(db, { dir })
    const modes = await db.all(`select trigger_name as name, sql_mode as mode
      from information_schema.triggers where trigger_schema = database() union all
      select routine_name, sql_mode from information_schema.routines where routine_schema = database()`)
    const server = await db.value('select @@global.sql_mode')
    t.same(Object.fromEntries(modes.map(({ name, mode }) => [name, mode])), {
      plain: server,
      p: server,
      scripted: server,
      remade: ours,
      chosen: 'NO_ZERO_DATE',
    })
    t.equal(await db.value('select mode from seen'), ours)
  },
  { only: ['mysql', 'mariadb'] },
)

eachEngine(
  'a rebuild with foreign keys on is refused, where it would cost child rows',
  async (t, engine) => {
    const db = await engine.open()
    const { dir, write, remove } = folder(t, {
      '1.sql': `create table parent (id integer primary key); insert into parent values (1);
        create table log (n integer references Parent on delete cascade); ${log(1)}`,
    })
    await migrate(db, { dir })
    const copy = (from, to) => `create table ${to} (id integer primary key);
      insert into ${to} select * from ${from};`
    const rebuild = `${copy('parent', 'fresh')} drop table "parent"; alter table fresh rename to parent;`
    const renameFirst = `alter table parent rename to old; ${copy('old', 'parent')} drop table old;`
    const script = (sql) => `export const up = (db) => db.executeScript(${JSON.stringify(sql)})`
    for (const [name, text] of [
      ['2.sql', rebuild],
      ['2.sql', `pragma defer_foreign_keys = on; ${rebuild}`],
      ['2.sql', renameFirst],
      ['2.sql', `${rebuild} create table kept as select * from log; drop table log;`],
      ['2.js', script(rebuild)],
      ['2.js', script(renameFirst)],
      ['2.js', `export const transaction = false\n${script(rebuild)}`],
    ]) {
      write(name, text)
      await t.rejects(migrate(db, { dir }), {
        code: 'MIGRATION_REFUSED',
        message: /rows of log.*PRAGMA foreign_keys = OFF/,
      })
      t.same(await logged(db), [1])
      remove(name)
    }
    write('2.sql', 'drop table parent; drop table if exists main.log')
    await migrate(db, { dir })
    t.notOk(await hasTable(db, 'log'), 'to drop both is no rebuild')
  },
  { only: 'sqlite' },
)

eachEngine(
  'the history is read a fixed number of times, however many files run',
  async (t, engine) => {
    let reads = 0
    const onQuery = ({ sql }) => (reads += Number(/select \* from .*sqlkeel_migrations/.test(sql)))
    const db = await engine.open({ onQuery })
    const { dir, write } = folder(t, { '0.sql': LOG })
    for (let n = 1; n <= 30; n++) write(`${n}.sql`, log(n))
    await migrate(db, { dir })
    t.equal((await logged(db)).length, 30)
    t.equal(reads, 1)
  },
  { only: 'sqlite' },
)
