import { randomUUID } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import tap from 'tap'
import { connect } from 'sqlkeel'
import { types } from 'sqlkeel/migrate'
import { sqlkeel } from '../cli/support.js'
import { eachEngine } from '../support/engines.js'
import { loadQueries, typeText } from './support.js'

const SCHEMA = 'create table person (id int not null primary key, name text not null, bio text);'

const PEOPLE = `-- About people.

-- Finds one person.
-- name: personById :one
-- Their bio may be missing.
select name, bio
from person
where id = :id;

/* -- name: retired
select 1; */

-- name: rename
update person set name = :name where name <> '-- name: text;'
`

const MODULE = `// Written by \`sqlkeel types\`. To change it, edit people.sql and run that again.
import { typedSql } from 'sqlkeel/typed'

export interface PersonByIdParams {
  id: number
}

export interface PersonByIdRow {
  name: string
  bio: string | null
}

/**
 * Finds one person.
 * Their bio may be missing.
 */
export const personById = typedSql<PersonByIdRow, PersonByIdParams>({
  sql: \`select name, bio
from person
where id = :id\`,
  params: [{ name: 'id', type: 'integer' }],
  columns: [
    { name: 'name', type: 'text', notNull: true },
    { name: 'bio', type: 'text' },
  ],
})

export interface RenameParams {
  name: string
}

export const rename = typedSql<never, RenameParams>({
  sql: "update person set name = :name where name <> '-- name: text;'",
  params: [{ name: 'name', type: 'text' }],
})
`

async function openSqlite(t) {
  const db = await connect('sqlite::memory:')
  t.teardown(() => db.close())
  await db.executeScript(SCHEMA)
  return db
}

eachEngine('it writes the same module on every engine, and runs no query', async (t, engine) => {
  const db = await engine.open()
  await db.executeScript(`${SCHEMA} insert into person values (1, 'Ann', null)`)
  const queries = t.testdir({
    'people.sql': PEOPLE,
    more: { 'wipe.sql': '-- name: wipe\ndelete from person' },
  })
  const written = ['more/wipe.sql.ts', 'people.sql.ts'].map((name) => path.join(queries, name))
  t.strictSame(await types(db, { queries }), { ok: true, queries: 3, written, removed: [] })
  t.equal(fs.readFileSync(written[1], 'utf8'), MODULE)
  t.strictSame(await db.all(loadQueries(written[1]).personById, { id: 1 }), [
    { name: 'Ann', bio: null },
  ])
  t.strictSame((await types(db, { queries })).written, [])
})

eachEngine('every bad query is reported, and the old modules stay', async (t, engine) => {
  const db = await engine.open()
  await db.executeScript(SCHEMA)
  const queries = t.testdir({ 'people.sql': PEOPLE })
  await types(db, { queries })
  fs.writeFileSync(path.join(queries, 'people.sql'), PEOPLE.replace('name, bio', 'name'))
  fs.writeFileSync(
    path.join(queries, 'bad.sql'),
    '-- name: a\nselect age from person;\n-- name: b\nselect id\nfrom person\nwhere where;\n-- name: c\nselect 1 as one where :x is null',
  )
  const error = await types(db, { queries }).catch((thrown) => thrown)
  t.has(error, { code: 'BAD_QUERY', line: 2 })
  t.match(error.message, /bad\.sql:2: .*age/)
  t.match(error.message, engine.name === 'sqlite' ? /bad\.sql:4: .*syntax/ : /bad\.sql:6: .*syntax/)
  t.match(
    error.message,
    engine.name === 'postgres' ? /bad\.sql:8: .*cast/ : /bad\.sql:8: .*-- param: x/,
  )
  t.equal(fs.readFileSync(path.join(queries, 'people.sql.ts'), 'utf8'), MODULE)
  t.notOk(fs.existsSync(path.join(queries, 'bad.sql.ts')))
})

eachEngine(
  'a role that can only read is enough',
  async (t, engine) => {
    const owner = await engine.open()
    const role = `reader_${randomUUID().slice(0, 8)}`
    await owner.executeScript(`${SCHEMA} create role ${role}`)
    const onConnect = (session) =>
      session.executeScript(`set role ${role}; set default_transaction_read_only = on`)
    const reader = await engine.open({ onConnect })
    try {
      const queries = t.testdir({ 'people.sql': PEOPLE })
      await types(reader, { queries })
      t.equal(fs.readFileSync(path.join(queries, 'people.sql.ts'), 'utf8'), MODULE)
    } finally {
      await reader.execute('reset role')
      await owner.execute(`drop role ${role}`)
    }
  },
  { only: 'postgres', needsSession: true },
)

tap.test('the command goes by the migrations, and --check tells what is stale', async (t) => {
  const cwd = t.testdir({
    migrations: { '0001_start.sql': SCHEMA },
    queries: { 'people.sql': PEOPLE, 'gone.sql.ts': MODULE, 'mine.sql.ts': '// By hand\n' },
  })
  const run = (flags) => sqlkeel(cwd, `types --scratch sqlite::memory:${flags}`)
  t.match(await run(' --check'), {
    status: 1,
    out: /Stale: queries.people\.sql\.ts\nLeft over: queries.gone/,
  })
  t.has(await run(''), { status: 0 })
  t.strictSame(fs.readdirSync(path.join(cwd, 'queries')), [
    'mine.sql.ts',
    'people.sql',
    'people.sql.ts',
  ])
  fs.writeFileSync(path.join(cwd, 'queries/people.sql.ts'), MODULE.replaceAll('\n', '\r\n'))
  t.match(await run(' --check --json'), { status: 0, out: /"ok": true/ })
  t.match(await run(' --queries absent'), { status: 2, err: /--queries/ })
})

tap.test('files load as people save them', async (t) => {
  const db = await openSqlite(t)
  const queries = t.testdir()
  for (const bytes of [
    `\ufeff${PEOPLE.replaceAll('\n', '\r\n')}`,
    PEOPLE.replaceAll('\n', '\r'),
    Buffer.from(`\ufeff${PEOPLE}`, 'utf16le'),
    PEOPLE.replace('-- name: rename', '--Name : rename  '),
  ]) {
    fs.writeFileSync(path.join(queries, 'people.sql'), bytes)
    await types(db, { queries })
    t.equal(fs.readFileSync(path.join(queries, 'people.sql.ts'), 'utf8'), MODULE)
  }
})

tap.test('text from a query or the database stays text', async (t) => {
  const db = await openSqlite(t)
  const nasty = "*/ throw 1; /* `${process.exit()}` \\ \u2028 '"
  const sql = `select '${nasty.replace("'", "''")}' as "${nasty}",\n1 as __proto__`
  const { queries } = await typeText(db, t.testdir(), `-- name: q\n-- ${nasty}\n${sql}`)
  t.equal(queries.q.definition.sql, sql)
  t.strictSame(Object.entries(await db.one(queries.q)), [
    [nasty, nasty],
    ['__proto__', 1],
  ])
})

tap.test('a fault in a file has its line and its cure', async (t) => {
  const db = await openSqlite(t)
  const folder = t.testdir()
  for (const [text, message] of [
    ['\nselect 1', /:2: Put a comment/],
    ['-- name: a\n', /:1: No statement/],
    ['-- name: a\nselect 1;\nselect 2', /:3: .*of its own/],
    ['-- name: a b\nselect 1', /:1: Write one name/],
    ['-- name: a;exit()\nselect 1', /cannot name an export/],
    ['-- name: delete\nselect 1', /cannot name an export/],
    ['-- name: a_b\nselect 1;\n-- name: aB\nselect 1', /:4: An earlier query is called a_b/],
    ["-- name: a\nselect 'open", /:2: /],
    ['-- name: a\nselect 1\nwhere 1 = ?', /:3: Write each parameter as :name/],
    ['-- name: a\nselect id, id from person', /:2: .*alias/],
    ['-- name: a\n-- column: nam not null\nselect name from person', /:2: .*It has name/],
    ['-- name: a\n-- column: name any\nselect name from person', /:2: any is no type/],
    ['-- name: a\n-- column: name text[]\nselect name from person', /:2: .*no array/],
    ['-- name: a\n-- param: id\nselect :id', /:2: Write a name, and then a type/],
    ['-- name: a\nselect 1\nwhere\u00a0:x', /:3: .*no-break space/],
    ['-- name: a\npragma user_version = 3', /:2: Only SELECT/],
  ]) {
    await t.rejects(typeText(db, folder, text), { code: 'BAD_QUERY', message }, text)
  }
  fs.writeFileSync(path.join(folder, 'all.sql.ts'), '// By hand\n')
  await t.rejects(typeText(db, folder, '-- name: a\nselect 1'), { message: /is in the way/ })
})
