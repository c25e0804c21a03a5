import { setTimeout } from 'node:timers/promises'
import { col, sql, table } from 'sqlkeel'
import { check, generate, migrate } from 'sqlkeel/migrate'
import { QUIET } from '../../catalog/support.js'
import { differenceOf, dumpOf } from './dump.js'
import { withSchema } from './support.js'

const TABLES = `
  create table org (id integer primary key); insert into org values (1);
  create table post (id integer, org integer, n integer, title varchar(10), constraint least check (n > -9));
  create index by_n on post (n); comment on index by_n is 'mine';
  create table event (id integer, org integer, n integer) partition by range (id);
  create table event_1 partition of event default;
  insert into post select i, 1, i, 'a' from generate_series(1, 50) i;
  insert into event select i, 1, i from generate_series(1, 50) i;`

// An event trigger runs after each statement, while its locks are still held. It notes each one that
// has read a table under a lock that keeps writers out. A transaction's counts tell what it has read.
const WATCH = `
  create schema watch; create table watch.scans (query text, blocks boolean);
  create function watch.note() returns event_trigger language plpgsql as $$ begin
    insert into watch.scans select current_query(), exists (select from pg_locks
        where pid = pg_backend_pid() and relation = c.oid and mode ~ '^(Share|ShareRowExclusive|Exclusive|AccessExclusive)Lock')
      from pg_class c where relname in ('post', 'event_1') and pg_stat_get_xact_numscans(c.oid) > 0;
    perform pg_stat_force_next_flush();
  end $$;
  create event trigger watch on ddl_command_end execute function watch.note()`

// Whatever goes through the rows stops at the first, for as long as the gate is shut.
const GATE = `create function gate(n integer) returns integer language plpgsql immutable as $$ begin
    if n = 1 then perform pg_advisory_xact_lock_shared(7); end if; return n; end $$;`

const org = table('org', { id: col.integer().primaryKey() })

function declarations() {
  const columns = () => ({
    id: col.integer().primaryKey(),
    org: col.integer().references(org.c.id),
    n: col.integer().notNull(),
  })
  const post = table(
    'post',
    { ...columns(), title: col.varchar(20), size: col.tinyint().notNull().default(0) },
    {
      constraints: (c) => [
        { index: [c.n, c.id], name: 'by_n' },
        { unique: [c.id, c.title] },
        { check: c.n.gt(-5), name: 'least' },
      ],
    },
  )
  const event = table('event', columns(), {
    partitionBy: sql`RANGE (id)`,
    constraints: (c) => [{ index: [c.n], name: 'event_n' }, { check: c.n.gt(0) }],
  })
  return [org, post, event]
}

withSchema(
  'with --online no table is read under a lock that keeps writers out',
  TABLES + WATCH,
  async (t, { db, engine, change }) => {
    const { url } = engine
    const blocking = () => db.all('select distinct query from watch.scans where blocks')
    await change(declarations())
    t.ok((await blocking()).length > 0, 'without it, some are')
    const wanted = await dumpOf(db, url)

    await engine.query(`drop table post, event, org; ${TABLES} truncate watch.scans`)
    await change(declarations(), { online: true })
    t.same(await blocking(), [])
    t.ok((await db.value('select count(*)::int from watch.scans')) > 5, 'though they are read')
    t.has(await check(db, declarations(), { strict: true }), { differences: [] })
    t.same(differenceOf(await dumpOf(db, url), wanted), { gained: [], lost: [] })
  },
)

withSchema(
  'a writer goes on while --online is in the middle of a scan',
  `${GATE} create table post ()`,
  async (t, { db, engine, dir }) => {
    const writer = await engine.open(QUIET, engine.url)
    const isAtGate = `select exists (select from pg_locks where locktype = 'advisory' and objid = 7
      and not granted and database = (select oid from pg_database where datname = current_database()))`
    const write = () =>
      writer.transaction(async (tx) => {
        await tx.execute("set local lock_timeout = '50ms'")
        await tx.execute('insert into post values (2)')
        return 'wrote'
      })
    for (const online of [false, true]) {
      for (const rule of [{ index: [sql`gate(n)`] }, { check: sql`gate(n) > 0` }]) {
        const name = `${Object.keys(rule)}_${online}`
        await engine.query(
          'drop table post; create table post (n integer); insert into post values (1)',
        )
        const post = table('post', { n: col.integer() }, { constraints: () => [{ ...rule, name }] })
        await generate(db, [post], { dir, name, online })
        let migrated
        const outcome = await writer.withConnection(async (keeper) => {
          await keeper.execute('select pg_advisory_lock(7)')
          migrated = migrate(db, { dir, lockWaitMs: 60_000 })
          while (!(await writer.value(isAtGate))) await Promise.race([migrated, setTimeout(5)])
          const result = await write().catch(({ sqlState }) => sqlState)
          await keeper.execute('select pg_advisory_unlock(7)')
          return result
        })
        await migrated
        t.equal(outcome, online ? 'wrote' : '55P03', name)
      }
    }
  },
)

withSchema(
  '--online refuses what cannot be done beside a writer',
  TABLES,
  async (t, { db, dir }) => {
    const columns = { id: col.integer(), org: col.integer(), title: col.varchar(10) }
    for (const changed of [
      { n: col.bigint() },
      { n: col.integer().identity() },
      { n: col.integer(), dice: col.double().default(sql`random()`) },
    ]) {
      const tables = [table('post', { ...columns, ...changed })]
      await t.rejects(generate(db, tables, { dir, name: 'x', online: true }), {
        code: 'UNSUPPORTED',
        message: /keeps writers waiting/,
      })
    }
  },
)

withSchema(
  "--online replaces a partitioned table's key, and a foreign key whose target goes",
  `create table event (id integer primary key, n integer not null) partition by list (id);
   create table event_1 partition of event default; insert into event values (1, 1);
   create table old (id integer); create unique index by_id on old (id);
   create table note (id integer references old (id))`,
  async (t, { db, change }) => {
    const key = col.integer().primaryKey()
    const tables = [
      table('event', { id: key, n: key }, { partitionBy: sql`LIST (id)` }),
      table('old', { id: col.integer() }),
      table('note', { id: col.integer().references(org.c.id) }),
      org,
    ]
    await change(tables, { online: true, drop: ['old.by_id'] })
    t.same((await check(db, tables, { strict: true })).differences, [])
    await db.execute('insert into event values (1, 2)')
    await t.rejects(db.execute('insert into event values (1, 2)'), { sqlState: '23505' })
  },
)
