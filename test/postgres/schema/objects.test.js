import { col, table } from 'sqlkeel'
import { check, pull } from 'sqlkeel/migrate'
import { load } from '../../catalog/support.js'
import { differenceOf, dumpOf } from './dump.js'
import { withSchema } from './support.js'

// The names are against the order of the dependencies.
const SCHEMA = `
  create extension citext;
  create type unused as enum ('a', 'b');
  create sequence ticket start 10 increment 5;
  create function z_clean(t text) returns text language sql immutable as 'select lower(trim(t))';
  create function y_slug(t text) returns text language sql immutable return z_clean(t) || '!';
  create function y_slug(n integer) returns text language sql immutable return n::text;
  create domain slug as text check (value = z_clean(value));
  create table post (id integer primary key, owner name default current_user, title citext, slug slug default y_slug('A'));
  create index by_slug on post (y_slug(title::text));
  create view x_titles as select id, title from post;
  create function w_first() returns setof x_titles language sql stable as 'select * from x_titles limit 1';
  create view v_first as select * from w_first();
  create function u_mine(o name) returns boolean language sql stable security definer
    set search_path = public as 'select o = session_user';
  create procedure add_post(t text default 'x') language sql as $$ insert into post (id, title) values (nextval('ticket'), t) $$;
  create function tidy() returns trigger language plpgsql as 'begin new.title := trim(new.title); return new; end';
  create trigger a_tidy before insert or update of title on post for each row when (new.id > 0) execute function tidy();
  create trigger takes instead of insert on x_titles for each row execute function tidy();
  create constraint trigger late after insert on post deferrable initially deferred for each row execute function tidy();
  alter table post enable row level security;
  create policy own on post for select to $role using (u_mine(owner) and id in (select id from v_first));`

const SAME = { gained: [], lost: [] }
const messages = ({ differences }) => differences.map(({ message }) => message)

withSchema(
  'objects are pulled, and made again in the order of their dependencies',
  SCHEMA,
  async (t, { db, engine, role, change }) => {
    const { code, leftOut } = await pull(db)
    t.same(
      leftOut.map(({ message }) => message),
      ['privileges of schema public'],
    )
    const module = await load(code)
    t.same(messages(await check(db, module, { strict: true })), [])
    const wanted = await dumpOf(db, engine.url)
    await engine.query(`drop extension citext cascade; drop table post cascade; drop type unused;
      drop sequence ticket; drop routine z_clean, y_slug(integer), u_mine, add_post, tidy cascade`)
    await change(module)
    t.same(differenceOf(await dumpOf(db, engine.url), wanted), SAME)
    await db.execute("call add_post(' Hi ')")
    t.same(await db.all('select * from v_first'), [{ id: 10, title: 'Hi' }])

    await engine.query(`drop policy own on post; alter table post disable row level security;
      create policy extra on post to ${role} using (true); alter sequence ticket increment 1;
      create or replace function tidy() returns trigger language plpgsql as 'begin return new; end';
      alter function u_mine security invoker; drop trigger late on post`)
    const { differences } = await check(db, module, { strict: true })
    t.same(differences.map(({ object, state, aspect }) => `${object} ${aspect ?? state}`).sort(), [
      'function attributes',
      'function body',
      'policy missing',
      'policy undeclared',
      'sequence settings',
      'table rowSecurity',
      'trigger missing',
    ])
    await change(module, { drop: ['post.extra'] })
    t.same(differenceOf(await dumpOf(db, engine.url), wanted), SAME, 'and each is mended')
  },
)

withSchema(
  'a function that cannot be replaced in place takes along what calls it',
  `create table post (id integer, owner integer); insert into post values (1, 1), (2, 2);
   create function me() returns integer language sql stable as 'select 1';
   comment on function me is 'me'; revoke execute on function me from public;
   grant execute on function me to $role; grant select on post to $role;
   alter table post enable row level security; create policy own on post using (owner = me());
   comment on policy own on post is 'own'; create view who as select me()::text`,
  async (t, { db, engine, edited, change, asRole }) => {
    const before = await dumpOf(db, engine.url)
    const module = await edited(["returns: 'integer'", "returns: 'bigint'"])
    await change(module)
    const wanted = before.map((each) => each.replace('RETURNS integer', 'RETURNS bigint'))
    t.same(differenceOf(await dumpOf(db, engine.url), wanted), SAME)
    t.same(await asRole('select id from post'), [{ id: 1 }])

    const rest = [module.post, module.own, module.who]
    await t.rejects(change(rest, { drop: ['me'] }), {
      code: 'MIGRATION_REFUSED',
      message: /policy post.own needs the function me/,
    })
  },
)

withSchema(
  'objects that are dropped go before what they need',
  SCHEMA,
  async (t, { db, change }) => {
    const { differences } = await check(db, [table('other', { id: col.integer() })], {
      strict: true,
    })
    const drop = differences.flatMap((each) =>
      each.state === 'undeclared' ? (each.table ?? each.name) : [],
    )
    await change([], { drop })
    t.equal((await pull(db)).code.match(/^export const .*/gm), null)
  },
)
