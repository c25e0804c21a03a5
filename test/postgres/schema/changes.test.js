// What a change must keep, refuse or name. witness.test.js covers the same ground at random.
import { col, ddl, sql, table } from 'sqlkeel'
import { check, generate, migrate, pull } from 'sqlkeel/migrate'
import { load, QUIET, tablesOf } from '../../catalog/support.js'
import { folder } from '../../migrate/support.js'
import { differenceOf, dumpOf } from './dump.js'
import { withSchema } from './support.js'

const id = col.integer().primaryKey()

withSchema('a renamed tinyint loses its range when it is widened', '', async (t, { db }) => {
  const before = table('box', { small: col.tinyint() })
  const after = table('box', { size: col.integer() })
  await db.execute(before.create())
  await db.execute(ddl.renameColumn(after, 'small', after.c.size))
  await db.execute(ddl.alterColumn(after.c.size))
  await db.execute(after.insert({ size: 1000 }))
  t.same(await db.all(after.select()), [{ size: 1000 }])
})

withSchema(
  'a type that is only spelt otherwise is not changed',
  `create domain code as character varying(8) default 'a';
   create type stamp as (at timestamp with time zone, price numeric(5));
   create table item (code code, stamp stamp)`,
  async (t, { change }) => {
    const fields = { at: col.timestamp(), price: col.decimal(5, 0), note: col.text() }
    const item = table('item', {
      code: col.domain('code', col.varchar(8), { default: 'b' }),
      stamp: col.composite('stamp', fields),
    })
    const { sql: text } = await change([item])
    t.match(text.match(/^[A-Z].*/gm), [/^ALTER DOMAIN .* SET DEFAULT/, /^ALTER TYPE .* ADD ATTR/])
    t.equal(text.match(/;$/gm).length, 2)
  },
)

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
   create table plain partition of event default`,
  async (t, { db, engine }) => {
    const module = await load((await pull(db)).code)
    const wanted = await dumpOf(db, engine.url)
    const { dir } = folder(t)
    for (const create of [
      () => db.execute(ddl.createTables(tablesOf(module))),
      () => generate(db, module, { dir, name: 'all' }).then(() => migrate(db, { dir })),
    ]) {
      await db.execute('drop table event')
      await create()
      t.same(differenceOf(await dumpOf(db, engine.url), wanted), { gained: [], lost: [] })
      await db.executeScript(
        'insert into event (kind) values (1); insert into indexed (kind) values (1)',
      )
      t.same(await db.all('select id from event order by id'), [{ id: 1 }, { id: 2 }])
    }
  },
)

withSchema(
  'pull names what it cannot declare',
  `create table item (id serial primary key, n integer); alter sequence item_id_seq maxvalue 99;
   create index by_n on item (n); comment on index by_n is 'n';
   alter table item replica identity full, cluster on by_n; grant select on item to $role;
   create collation plain from "C"; create rule quiet as on delete to item do instead nothing`,
  async (t, { db }) => {
    t.same((await pull(db)).leftOut.map(({ kind }) => kind).sort(), [
      'CLUSTER ON of index',
      'REPLICA IDENTITY',
      'collation',
      'comment on index',
      'privileges',
      'rule',
      'sequence options of column',
    ])
  },
)
