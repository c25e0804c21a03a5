// What a change must keep, refuse or name. witness.test.js covers the same ground at random.
import { col, ddl, define, sql, table } from 'sqlkeel'
import { check, generate, migrate, pull } from 'sqlkeel/migrate'
import { load, QUIET, tablesOf } from '../../catalog/support.js'
import { folder } from '../../migrate/support.js'
import { differenceOf, dumpOf } from './dump.js'
import { withSchema } from './support.js'

const id = col.integer().primaryKey()

withSchema(
  'a widened column keeps its keys, and what hides rows from a role',
  `create schema auth; create table auth.users (tenant integer, id integer unique, unique (tenant, id));
   insert into auth.users values (1, 1), (1, 2), (1, 3);
   create table post (id integer primary key, tenant integer, owner integer references auth.users (id),
     editor integer, foreign key (tenant, editor) references auth.users (tenant, id) on delete set null (editor));
   insert into post values (1, 1, 1, 3), (2, 1, 2, null);
   alter table post enable row level security; create policy own on post using (owner = 1);
   create view seen with (security_invoker) as select id, owner from post;
   grant select on post, seen to $role`,
  async (t, { db, change, asRole }) => {
    const post = table('post', {
      id,
      tenant: col.integer(),
      owner: col.bigint(),
      editor: col.bigint(),
    })
    await change([post])
    t.same(await asRole('select * from seen'), [{ id: 1, owner: 1n }])
    await t.rejects(db.execute(post.insert({ id: 3, owner: 9n })), { sqlState: '23503' })
    await db.execute('delete from auth.users where id = 3')
    t.same(await db.one(post.get(1)), { id: 1, tenant: 1, owner: 1n, editor: null })

    await change([post, table('seen', {}, { view: sql`select id from post` })])
    t.same(await asRole('select * from seen'), [{ id: 1 }], 'also when the view is edited')
  },
)

withSchema(
  'an edited index, generated column and trigger keep what was given to them by hand',
  `create table item (id integer not null, n integer not null, twice integer generated always as (n * 2) stored);
   create unique index by_id on item (id); comment on index by_id is 'mine';
   alter table item replica identity using index by_id, cluster on by_id, alter twice set statistics 9;
   grant select (twice) on item to $role;
   create function pass() returns trigger language plpgsql as 'begin return new; end';
   create table event (at integer, size smallint) partition by range (at);
   create table event_1 partition of event default;
   create trigger watch before update of size on event for each row execute function pass();
   alter table event_1 disable trigger watch`,
  async (t, { db, engine, edited, change }) => {
    const before = await dumpOf(db, engine.url)
    const edits = [
      ['[c.id]', '[c.id, c.n]'],
      ['n * 2', 'n * 3'],
      ['smallint', 'bigint'],
    ]
    await change(await edited(...edits))
    const wanted = before.map((statement) =>
      statement.replace('(id)', '(id, n)').replace('n * 2', 'n * 3').replace('smallint', 'bigint'),
    )
    t.same(differenceOf(await dumpOf(db, engine.url), wanted), { gained: [], lost: [] })
  },
)

withSchema(
  'a materialized view is refilled with the rows that its owner may see',
  `create table post (id integer); insert into post values (1), (2); grant select on post to $role;
   alter table post enable row level security; create policy low on post using (id < 2);
   set role $role; create materialized view seen as select id from post`,
  async (t, { db, change }) => {
    const post = table('post', { id: col.bigint() })
    await change([post])
    t.same(await db.all('select id from seen'), [{ id: 1n }])
    const view = sql`select -id as id from post`
    await change([post, table('seen', {}, { view, materialized: true })])
    t.same(await db.all('select id from seen'), [{ id: -1n }], 'also when it is edited')
  },
)

withSchema(
  'a view that becomes materialized, and plain again, keeps its owner, grants and comments',
  `create view one as select 1 as n; alter view one owner to $role; grant select (n) on one to public;
   comment on view one is 'view'; comment on column one.n is 'column'`,
  async (t, { db, engine, change, asRole }) => {
    const before = await dumpOf(db, engine.url)
    const view = sql`select 1 as n`
    await change([table('one', {}, { view, materialized: true })])
    t.same(await asRole('select n from one'), [{ n: 1 }])
    await db.executeScript('create index on one (n); alter table one set (fillfactor = 50)')
    await change([table('one', {}, { view })])
    t.same(differenceOf(await dumpOf(db, engine.url), before), { gained: [], lost: [] })
  },
)

withSchema(
  'an owner who is no superuser can put things back, and is stopped by what others own',
  `set role $role; create table post (id integer primary key, n integer);
   create view seen with (security_barrier) as select id from post; grant select on seen to public;
   create materialized view kept as select id from seen; create policy low on post using (id < 2);
   reset role; create view theirs as select n from post`,
  async (t, { db, engine, role, change }) => {
    const owner = await engine.open(QUIET, `${engine.url}?options=-crole=${role}`)
    const before = await dumpOf(db, engine.url)
    const wanted = before.map((statement) => statement.replace('id integer', 'id bigint'))
    const columns = { id: col.bigint().primaryKey(), n: col.integer() }
    await change([table('post', columns)], {}, owner)
    await t.rejects(change([table('post', { ...columns, n: col.bigint() })], {}, owner), {
      message: /must be owner of view theirs/,
    })
    t.same(differenceOf(await dumpOf(db, engine.url), wanted), { gained: [], lost: [] })
  },
)

withSchema(
  'a new identity starts past the rows that row security hides',
  `set role $role; create table post (id integer primary key); insert into post values (1), (2);
   alter table post enable row level security, force row level security;
   create policy high on post using (id > 2)`,
  async (t, { engine, role, change }) => {
    const owner = await engine.open(QUIET, `${engine.url}?options=-crole=${role}`)
    const post = table('post', { id: id.identity() })
    await change([post], {}, owner)
    t.same(await owner.all(post.insert({}).returning()), [{ id: 3 }])
    t.same(await owner.all(post.select()), [{ id: 3 }], 'row security is forced again')
  },
)

withSchema(
  "a child that declares a column keeps its data when the parent's goes",
  `create table city (name text, size integer); create table capital () inherits (city);
   insert into capital values ('Rome', 3)`,
  async (t, { db, change }) => {
    const capital = table('capital', { name: col.text(), size: col.integer() })
    const tables = [table('city', { name: col.text() }), capital]
    await change(tables, { drop: ['city.size'] })
    t.same(await db.all(capital.select()), [{ name: 'Rome', size: 3 }])
    t.has(await check(db, tables, { strict: true }), { ok: true })
  },
)

withSchema(
  "a rename that a trigger's function would not survive is named",
  `create table post (title text);
   create function tidy() returns trigger language plpgsql as 'begin new.title := trim(new.title); return new; end';
   create trigger tidy before insert on post for each row execute function tidy()`,
  async (t, { db, edited, change }) => {
    const rename = ['post.title=name']
    await t.rejects(change([table('post', { name: col.text() })], { rename }), {
      code: 'MIGRATION_REFUSED',
      message: /function tidy, which the trigger post.tidy runs, names post.title/,
    })
    await change(await edited([/title/g, 'name']), { rename })
    t.same(await db.all("insert into post values (' a ') returning *"), [{ name: 'a' }])
  },
)

withSchema(
  'a change with no cast is refused before a file is written',
  'create table item (id integer generated by default as identity, at bigint)',
  async (t, { db, dir }) => {
    const kept = { id: col.integer().identity(), at: col.bigint() }
    for (const changed of [{ id: col.uuid() }, { at: col.timestamp() }]) {
      const item = table('item', { ...kept, ...changed })
      await t.rejects(generate(db, [item], { dir, name: 'x' }), {
        code: 'UNSUPPORTED',
        message: /needs a USING expression/,
      })
    }
  },
)

withSchema(
  'a column that becomes a serial takes over its sequence',
  `create sequence item_id_seq; create table item (id integer primary key default nextval('item_id_seq'));
   insert into item default values`,
  async (t, { db, change }) => {
    const item = table('item', { id: id.serial() })
    await change([item])
    t.same(await db.all(item.insert({}).returning()), [{ id: 2 }])
    t.has(await check(db, [item], { strict: true }), { ok: true })
  },
)

withSchema(
  'a check that is NOT VALID is a difference until the rows pass it',
  `create table item (n integer); insert into item values (0);
   alter table item add constraint positive check (n > 0) not valid`,
  async (t, { db, dir, change }) => {
    const constraints = (c) => [{ check: c.n.gt(0), name: 'positive' }]
    const tables = [table('item', { n: col.integer() }, { constraints })]
    t.match(await check(db, tables), { ok: false, differences: [{ aspect: 'validity' }] })
    await t.rejects(change(tables), { sqlState: '23514' })
    await db.execute('delete from item')
    await migrate(db, { dir })
    t.has(await check(db, tables), { ok: true })
  },
)

withSchema(
  'pulled partitions make the same tables, with one sequence',
  `create table event (id serial, kind integer, note text) partition by list (kind);
   create table indexed partition of event for values in (1); create index on indexed (note);
   create table strict partition of event (note not null, kind default 2) for values in (2);
   create table keyed partition of event (primary key (id)) for values in (3);
   create table plain partition of event default;
   create table pair (id integer) partition by list (id);
   create table pair_1 partition of pair (primary key (id)) default; create unique index on pair (id)`,
  async (t, { db, engine }) => {
    const module = await load((await pull(db)).code)
    // From version 18 a NOT NULL has a name, which tells whether its partition was attached.
    const dump = async () =>
      (await dumpOf(db, engine.url)).map((each) => each.replace(/CONSTRAINT \w+_not_null /g, ''))
    const wanted = await dump()
    const { dir } = folder(t)
    for (const create of [
      () => db.execute(ddl.createTables(tablesOf(module))),
      () => generate(db, module, { dir, name: 'all' }).then(() => migrate(db, { dir })),
    ]) {
      await db.execute('drop table event, pair')
      await create()
      t.same(differenceOf(await dump(), wanted), { gained: [], lost: [] })
      await db.executeScript(
        'insert into event (kind) values (1); insert into indexed (kind) values (1)',
      )
      t.same(await db.all('select id from event order by id'), [{ id: 1 }, { id: 2 }])
    }
  },
)

withSchema(
  'a sequence that is still needed outlives the table that owned it',
  `create table old (id serial, n serial, gone serial); insert into old default values;
   create table item (id integer default nextval('old_id_seq'))`,
  async (t, { db, change }) => {
    const tables = [define.sequence('old_n_seq')]
    await change(tables, { drop: ['old'] })
    t.same((await check(db, tables)).differences, [])
    t.same(await db.all("insert into item default values returning id, nextval('old_n_seq')"), [
      { id: 2, nextval: 2n },
    ])
    t.equal(await db.value("select to_regclass('old_gone_seq')::text"), null)
  },
)

withSchema(
  "a partition keeps what it declares when its parent's goes, and can go under a foreign key",
  `create table event (id integer primary key, n integer) partition by list (id);
   create table event_1 partition of event for values in (1);
   create table event_2 partition of event for values in (2);
   create unique index by_n on event (id, n); create table note (event integer references event)`,
  async (t, { db, change }) => {
    const columns = { id, n: col.integer() }
    const event = table('event', columns, { partitionBy: sql`LIST (id)` })
    const first = table('event_1', columns, {
      partitionOf: { table: event, bound: sql`FOR VALUES IN (1)` },
      constraints: (c) => [{ index: [c.id, c.n], unique: true, name: 'event_1_id_n_idx' }],
    })
    await change([event, first], { drop: ['event.by_n', 'event_2'] })
    t.same((await check(db, [event, first])).differences, [])
    t.equal(await db.value("select to_regclass('event_2')::text"), null)
  },
)

withSchema(
  'pull names what it cannot declare',
  `create table item (id serial primary key, n integer); alter sequence item_id_seq maxvalue 99;
   alter sequence item_id_seq rename to counter;
   create index by_n on item (n); comment on index by_n is 'n';
   alter table item replica identity full, cluster on by_n; grant select on item to $role;
   create sequence small as smallint; alter table item force row level security;
   create collation plain from "C"; create rule quiet as on delete to item do instead nothing`,
  async (t, { db }) => {
    t.same((await pull(db)).leftOut.map(({ kind }) => kind).sort(), [
      'CLUSTER ON of index',
      'FORCE of the row security that is off',
      'REPLICA IDENTITY',
      'collation',
      'comment on index',
      'data type of sequence',
      'name of the sequence of column',
      'privileges',
      'privileges of schema',
      'rule',
      'sequence options of column',
    ])
  },
)
