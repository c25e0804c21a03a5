import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { col, connect, sql, table } from 'sqlkeel'
import { check, generate, migrate, pull, rollback, status } from 'sqlkeel/migrate'
import { load, openAnother, QUIET } from '../catalog/support.js'
import { eachEngine } from '../support/engines.js'
import { folder, hasTable } from './support.js'

const SESSION = { needsSession: true }
const messages = (findings) => findings.map(({ message }) => message)
const id = col.integer().primaryKey()
const personWith = (columns) => table('person', { id, name: col.varchar(20), ...columns })

eachEngine(
  'with a scratch database the files are the truth, and a change made by hand is drift',
  async (t, engine) => {
    const [db, scratch] = [await engine.open(QUIET), await openAnother(t, engine)]
    t.teardown(() => db.close())
    const { dir } = folder(t)
    const person = personWith({})
    const names = table('names', { name: col.varchar(20) }, { view: person.select('name') })
    const first = await generate(undefined, [person, names], { dir, name: 'start', scratch })
    t.equal(first.drift, undefined)
    t.equal(await hasTable(scratch, 'person'), false)
    await migrate(db, { dir })
    t.same(await check(db, [person, names], { dir, scratch, strict: true }), {
      ok: true,
      differences: [],
      notes: [],
      drift: [],
    })

    await db.execute('alter table person add column age integer')
    const tables = [personWith({ age: col.integer() }), names]
    t.equal((await check(db, tables)).ok, true, 'the database alone hides the missing file')
    const checked = await check(db, tables, { dir, scratch })
    t.equal(checked.ok, false)
    t.match(messages(checked.differences), [/^column person.age is missing/])
    t.match(messages(checked.drift), [/^column person.age is in no migration/])
    const second = await generate(db, tables, { dir, name: 'age', scratch })
    t.match(second.sql, /ADD COLUMN .age./)
    t.equal(second.drift.length, 1)

    await db.execute('alter table person drop column age')
    t.has(await check(db, tables, { dir, scratch }), { ok: true }, 'a pending file is no drift')
    await migrate(db, { dir })
    fs.rmSync(second.path)
    const { ok, drift } = await check(db, [person, names], { dir, scratch })
    t.equal(ok, false)
    t.match(drift, [{ object: 'migration' }, { object: 'column', column: 'age' }])
    await t.rejects(check(db, [person], { dir, scratch: db }), { code: 'BAD_CONFIG' })
  },
  SESSION,
)

eachEngine('check --strict fails on what is not declared', async (t, engine) => {
  const db = await openAnother(t, engine)
  await db.execute(personWith({ mail: col.varchar(40).unique() }).create())
  const loosened = [personWith({ mail: col.varchar(40) })]
  t.match(await check(db, loosened), { ok: true, notes: [{ object: 'index' }] })
  t.match(await check(db, loosened, { strict: true }), {
    ok: false,
    differences: [{ object: 'index', state: 'undeclared' }],
  })
  await t.rejects(check(db, loosened, { strikt: true }), { code: 'BAD_CONFIG' })
})

eachEngine(
  'an undeclared foreign key into another schema fails a strict check, stays, and can be dropped',
  async (t, engine) => {
    const db = await openAnother(t, engine)
    const { dir } = folder(t)
    await db.executeScript(`create schema auth; create table auth.users (id integer primary key);
      create table post (owner integer constraint by_user references auth.users)`)
    const post = [table('post', { owner: col.bigint() })]
    const strictly = async () => messages((await check(db, post, { strict: true })).differences)
    await generate(db, post, { dir, name: 'widen' })
    await migrate(db, { dir })
    t.match(await strictly(), [/^foreign key by_user of post is not declared/])
    await generate(db, post, { dir, name: 'drop', drop: ['post.by_user'] })
    await migrate(db, { dir })
    t.same(await strictly(), [])
  },
  { only: 'postgres', ...SESSION },
)

eachEngine(
  'a down file undoes renames, comments and drops, and names the data that is gone',
  async (t, engine) => {
    const db = await openAnother(t, engine)
    const scratch = engine.name === 'sqlite' ? undefined : await openAnother(t, engine)
    const { dir } = folder(t)
    const before = [personWith({ age: col.integer() })]
    await generate(db, before, { dir, name: 'start' })
    await migrate(db, { dir })
    await db.execute(before[0].insert({ id: 1, name: 'Ann', age: 30 }))
    const { code } = await pull(db)

    const member = table(
      'member',
      { id, title: col.varchar(30).comment('new') },
      { comment: 'new' },
    )
    const tag = table('tag', { id, member: col.integer().references(() => member.c.id) })
    const options = {
      dir,
      name: 'members',
      down: true,
      rename: ['person=member', 'person.name=title'],
      drop: ['person.age'],
    }
    if (scratch) await t.rejects(generate(db, [member, tag], options), { message: /--scratch/ })
    const result = await generate(db, [member, tag], { ...options, scratch })
    t.equal(fs.readFileSync(result.downPath, 'utf8'), result.downSql)
    t.same(
      result.warnings.filter((warning) => warning.startsWith('The down file')),
      ['The down file cannot bring back the data in member.age.'],
    )
    await migrate(db, { dir })
    await rollback(db, { dir })
    t.equal((await pull(db)).code, code)
    t.same(await db.all(before[0].select()), [{ id: 1, name: 'Ann', age: null }])
  },
  SESSION,
)

eachEngine(
  '--drop takes partitions, their indexes, and the parts of a table that goes too',
  async (t, engine) => {
    const db = await openAnother(t, engine)
    const { dir } = folder(t)
    await db.executeScript(`
      create table event (at integer) partition by range (at);
      create table event_1 partition of event for values from (0) to (10);
      create table event_2 partition of event for values from (10) to (20);
      create index event_2_at on event_2 (at);
      create materialized view latest as select max(at) as at from event;
      create index latest_at on latest (at);
      create table person (id integer primary key, name varchar(20));
      create table g (id integer constraint g_fk references person);
      create table old (at integer) partition by range (at);
      create table old_1 partition of old default;
      insert into old values (7);
      create table twice (a serial, b bigserial)`)
    const { event, latest, person, twice } = await load((await pull(db)).code)
    const bare = table(
      'latest',
      { at: col.integer() },
      { materialized: true, view: sql`select max(at) as at from event` },
    )
    t.equal((await check(db, [latest, twice])).ok, true, 'two serial columns are pulled')
    const tables = [event, bare, person, twice, table('old_1', { at: col.integer() })]
    const drop = ['event_1', 'event_2.event_2_at', 'latest.latest_at', 'g', 'g.g_fk', 'old']
    const { warnings } = await generate(db, tables, { dir, name: 'drops', drop })
    t.match(warnings.join(), /deletes the data in .*event_1/)
    await migrate(db, { dir })
    const left = await db.all(`select relname from pg_class
      where relnamespace = 'public'::regnamespace and relname ~ '^(event|latest|g|old)' order by 1`)
    t.same(
      left.map(({ relname }) => relname),
      ['event', 'event_2', 'latest', 'old_1'],
    )
    t.same(await db.all('select at from old_1'), [{ at: 7 }])
    await db.execute(twice.insert({}))
    t.same(await db.all(twice.select()), [{ a: 1, b: 1n }])
  },
  { only: 'postgres', ...SESSION },
)

eachEngine(
  '--drop lets a table take the place of a view, and the down file brings the view back',
  async (t, engine) => {
    const [db, scratch] = [await openAnother(t, engine), await openAnother(t, engine)]
    const { dir } = folder(t, { '1.sql': 'create view seen as select 7 as id' })
    const seen = table('seen', { id, note: col.text() })
    const options = { dir, scratch, down: true, drop: ['seen'] }
    await generate(undefined, [seen], { ...options, name: 'to-table' })
    await migrate(db, { dir })
    await db.execute(seen.insert({ id: 1, note: 'a' }))
    const view = table('seen', { id }, { view: sql`select 8 as id` })
    await generate(undefined, [view], { ...options, name: 'to-view' })
    await migrate(db, { dir })
    t.same(await db.all(seen.select('id')), [{ id: 8 }])
    await rollback(db, { dir })
    t.same(await db.all(seen.select()), [])
    await rollback(db, { dir })
    t.same(await db.all(seen.select('id')), [{ id: 7 }])
  },
  SESSION,
)

eachEngine(
  "a foreign key to a partition is made once that has its parent's key",
  async (t, engine) => {
    const [db, copy] = [await openAnother(t, engine), await openAnother(t, engine)]
    await db.executeScript(`create table event (id integer primary key) partition by range (id);
      create table early partition of event for values from (0) to (10);
      create table note (id integer references early)`)
    const { code } = await pull(db)
    const { dir } = folder(t)
    await generate(copy, await load(code), { dir, name: 'start' })
    await migrate(copy, { dir })
    t.equal((await pull(copy)).code, code)
    await t.rejects(copy.execute('insert into note values (1)'), { code: 'FOREIGN_KEY_VIOLATION' })
  },
  { only: 'postgres', ...SESSION },
)

t.test('generate --empty needs no database, and its files run', async (t) => {
  const db = await connect('sqlite::memory:')
  t.teardown(() => db.close())
  const { dir } = folder(t)
  const result = await generate(undefined, [], { dir, name: 'fill names', empty: true, down: true })
  t.match(path.basename(result.path), /^\d{14}_fill-names\.sql$/)
  await migrate(db, { dir })
  t.equal((await status(db, { dir })).ok, true)
  fs.appendFileSync(result.downPath, 'select 1;')
  await rollback(db, { dir })
  t.equal((await status(db, { dir })).ok, false)
  const drop = ['person']
  await t.rejects(generate(db, [], { dir, name: 'x', empty: true, drop }), { code: 'BAD_CONFIG' })
  await t.rejects(generate(db, [], { dir, name: 'x', online: true }), { code: 'UNSUPPORTED' })
})

t.test('tables are found at any depth, and a module with none is an error', async (t) => {
  const db = await connect('sqlite::memory:')
  t.teardown(() => db.close())
  const [a, b, c] = ['a', 'b', 'c'].map((name) => table(name, { id }))
  const loop = { c: [c], db }
  loop.self = loop
  const module = { a, default: { b, partial: table('a', { other: col.text() }) }, loop }
  const { differences } = await check(db, module)
  t.same(
    differences.map(({ table }) => table),
    ['a', 'b', 'c'],
  )
  await t.rejects(check(db, { helper() {}, nested: {} }), {
    code: 'BAD_CONFIG',
    message: /no table/,
  })
})
