import { col, define, table } from 'sqlkeel'
import { check, generate, migrate, pull } from 'sqlkeel/migrate'
import { load, openAnother } from '../catalog/support.js'
import { eachEngine } from '../support/engines.js'
import { start } from './start-from-script.js'
import { folder } from './support.js'

const SQLITE = { only: 'sqlite' }
const AT = new Date('2024-02-29T13:45:00Z')

eachEngine(
  'a rebuild keeps a UNIQUE that is declared as an index, and the collation of the key',
  async (t, engine) => {
    const { db, to } = await start(
      t,
      engine,
      `create table person (name text, email text, n varchar(5) check (person.n <> 'x'), -- a note
         primary key (name collate nocase), unique (email collate nocase) on conflict ignore);
       insert into person values ('ann', 'a@b', '1')`,
    )
    const { code, leftOut } = await pull(db)
    t.match(leftOut.map(({ message }) => message).join(), 'collation in the primary key of person')
    await to(await load(code.replace('varchar(5)', 'varchar(9)')))
    await t.rejects(db.execute("insert into person values ('ANN', 'c@d', '2')"), {
      code: 'UNIQUE_VIOLATION',
    })
    await db.execute("insert into person values ('bob', 'A@B', '2')")
    t.same(await db.all('select name from person'), [{ name: 'ann' }])
    t.match(await db.value("select sql from sqlite_schema where name = 'person'"), '-- a note')
  },
  SQLITE,
)

eachEngine(
  'a new storedAs converts the rows',
  async (t, engine) => {
    const { db, to } = await start(
      t,
      engine,
      `create table theirs (at datetime); insert into theirs values (${AT / 1000})`,
    )
    const tables = (storedAs) => [
      table('ours', { at: col.timestamp({ storedAs }) }),
      table('theirs', { at: col.timestamp({ storedAs }) }, { portable: false }),
    ]
    const first = tables('epoch seconds')
    await to(first)
    // No look at the rows could tell that this is seconds.
    const early = new Date(5000)
    await db.execute(first[0].insert({ at: early }))
    for (const form of ['epoch milliseconds', 'julian day', 'epoch seconds', undefined]) {
      const [ours, theirs] = tables(form)
      const { differences } = await check(db, [ours, theirs])
      t.same([...new Set(differences.map((each) => each.table))], ['ours', 'theirs'], form)
      await to([ours, theirs])
      t.strictSame(
        [await db.value(ours.select('at')), await db.value(theirs.select('at'))],
        [early, AT],
      )
    }
  },
  SQLITE,
)

eachEngine(
  "pull reads Sequelize's times, and each kind of column that sqlkeel made",
  async (t, engine) => {
    const { db } = await start(
      t,
      engine,
      "create table visit (at datetime); insert into visit values ('2020-06-19 09:54:44.033 +00:00')",
    )
    const columns = {
      id: col.bigint().primaryKey().identity(),
      at: col.timestamp({ storedAs: 'epoch seconds' }),
    }
    await db.execute(table('own', columns).create())
    const { code } = await pull(db)
    const module = await load(code)
    t.match(code, /id: col\.bigint\(\)[^]*'epoch seconds'/)
    t.match(await check(db, module), { ok: true, notes: { length: 0 } })
    const { visit } = module
    const at = new Date('2020-06-19T09:54:44.033Z')
    await db.execute(visit.insert({ at }))
    t.strictSame(await db.all(visit.select().where(visit.c.at.eq(at))), [{ at }, { at }])
    t.equal(await db.value('select count(distinct cast(at as text)) from visit'), 1)
  },
  SQLITE,
)

eachEngine(
  'triggers go through pull, generate and check, and outlast a rebuild',
  async (t, engine) => {
    const { db, to } = await start(
      t,
      engine,
      `create table item (id integer primary key, "begin" varchar(5), edits integer default 0);
       create view seen as select id from item;
       create trigger counts after update of "begin", id on item when new.begin <> 'x'
         begin update item set edits = edits + 1 where id = new.id; end;
       create trigger adds instead of insert on seen begin insert into item (id) values (new.id); end`,
    )
    const { code, leftOut } = await pull(db)
    t.same(leftOut, [])
    const module = await load(code)
    const empty = await openAnother(t, engine)
    const { dir } = folder(t)
    await generate(empty, module, { dir, name: 'all' })
    await migrate(empty, { dir })
    t.equal((await pull(empty)).code, code)

    const wider = await load(
      code.replace('varchar(5)', 'varchar(9)').replace('edits + 1', 'edits + 10'),
    )
    const guard = define.trigger('guard', {
      table: wider.item,
      on: 'delete',
      body: "select raise(abort, 'kept')",
    })
    await to({ ...wider, guard })
    await db.executeScript(`insert into seen values (1); update item set "begin" = 'a'`)
    t.equal(await db.value('select edits from item'), 10)
    await t.rejects(db.execute('delete from item'), { message: /kept/ })
  },
  SQLITE,
)

eachEngine(
  'a full-text table outlasts a rebuild of its content, and stops a rename of it',
  async (t, engine) => {
    const { db, to } = await start(
      t,
      engine,
      `create table post (title varchar(5), other text);
       insert into post (rowid, title) values (7, 'hello');
       create virtual table search using fts5(title, content='post');
       insert into search (search) values ('rebuild')`,
    )
    const post = (name, title, other) =>
      table(name, { [title]: col.varchar(9), [other]: col.text() }, { portable: false })
    await to([post('post', 'title', 'more')], { rename: ['post.other=more'] })
    t.equal(await db.value("select title from search('hello')"), 'hello')
    await t.rejects(to([post('post', 'head', 'more')], { rename: ['post.title=head'] }), {
      code: 'MIGRATION_REFUSED',
      message: /search reads post\.title,/,
    })
    const [entry, rename] = [post('entry', 'title', 'more'), ['post=entry']]
    await t.rejects(to([entry], { rename }), { message: /search reads post,/ })
    await to([entry], { rename, keep: ['search'] })
  },
  SQLITE,
)

eachEngine(
  "a new primary key leaves a column's NOT NULL as it was written",
  async (t, engine) => {
    const { db, to } = await start(
      t,
      engine,
      'create table item (a text not null on conflict ignore, b text not null, primary key (a))',
    )
    const key = col.text().primaryKey()
    await to([table('item', { a: key, b: key }, { portable: false })])
    await db.execute("insert into item values (null, 'x'), ('a', 'x'), ('a', 'y')")
    t.equal(await db.value('select count(*) from item'), 2)
  },
  SQLITE,
)
