import fs from 'node:fs'
import path from 'node:path'
import prettier from 'prettier'
import { ddl, sql } from 'sqlkeel'
import tap from 'tap'
import { eachEngine } from '../support/engines.js'
import { misreadRows } from './bare-rows.js'
import {
  check,
  findings,
  load,
  loadHardSchema,
  openAnother,
  openReadOnly,
  pull,
  QUIET,
  STYLE,
  tablesOf,
} from './support.js'

const HOSTILE = "*/ ${process.exit(1)} `\\'"

const MYSQL = {
  counts: { tables: 6, views: 1, columns: 47, indexes: 6 },
  leftOut: [],
  // The library gives a set as text, and a shape as its points.
  unlike: ['moods', 'spot'],
  has: [
    "define.procedure('nothing'",
    "define.trigger('author_stamp'",
    "{ name: 'by_author', onDelete: 'cascade' }",
    '{ primaryKey: [c.grp, c.n] }',
    "strand: col.tinyint().sqlType('tinyint(1)')",
    '{ key: c.summary, prefix: 20 }',
    "using: 'fulltext'",
    '.onUpdateNow()',
  ],
}

const EXPECTED = {
  postgres: {
    counts: { tables: 9, views: 2, columns: 60, indexes: 9 },
    leftOut: [
      'table nothing: it has no columns',
      "name of check year_range on year: a domain's checks are declared as one",
    ],
    // The library leaves these as text, or has a class of its own for them.
    unlike: ['moods', 'at', 'span', 'during', 'wait'],
    has: [
      "{ primaryKey: [c.id], name: 'book_key' }",
      '{ primaryKey: [c.a, c.b] }',
      "opclass: 'jsonb_path_ops'",
      'c.price.desc().nullsLast()',
      ".sequence('ticket_seq', { start: 100, increment: 10 })",
      'materialized: true',
      'rowSecurity: true',
      'define.type(neverUsed)',
      "define.function('touch'",
      "define.policy('mine'",
      "define.sequence('spare_seq')",
      "define.trigger('author_search'",
    ],
  },
  mysql: MYSQL,
  mariadb: MYSQL,
  sqlite: {
    counts: { tables: 6, views: 1, columns: 42, indexes: 4 },
    leftOut: [
      'foreign key on link: it refers to missing, which is not declared',
      'view broken: it cannot be read: it needs a table, function or module that is not here',
      'virtual table words',
      'ON CONFLICT clause of setting',
    ],
    unlike: [],
    has: [
      "define.trigger('author_touch'",
      "prismaAt: col.timestamp({ storedAs: 'epoch milliseconds' })",
      "isoAt: col.timestamp({ storedAs: 'YYYY-MM-DDTHH:MM:SS.SSSZ' })",
      'references: () => [tableTable.c.a, tableTable.c.b]',
      "name: 'by_author', onDelete: 'cascade', deferred: true",
      'withoutRowid: true',
    ],
  },
}

// What must hold of each engine's declarations, for the compiler alone.
const USAGE = `
import type { NewRowOf, RowOf } from 'sqlkeel'
export const fewest: NewRowOf<typeof author> = { fullName: 'Cy' }
// @ts-expect-error A generated column is not written.
export const computed: NewRowOf<typeof book> = { authorId: 1, title: 'Three', doubled: null }
export const plain: NewRowOf<typeof book> = { authorId: 1, title: 'Three' }
export const unknownCount: RowOf<typeof authorBook>['books'] = null
export const key = (row: RowOf<typeof book>): number => row.id
`

const pulled = new Map()

eachEngine(
  'pull declares a hard schema, and the declarations read, check and create it',
  async (t, engine) => {
    const expected = EXPECTED[engine.name]
    await loadHardSchema(engine)
    const db = await engine.open(QUIET)
    const { code, counts, leftOut } = await pull(db)
    pulled.set(engine.name, code)

    t.same(counts, expected.counts)
    t.same(
      leftOut.map(({ message }) => message),
      expected.leftOut,
    )
    for (const text of [...expected.has, ...expected.leftOut]) t.match(code, text)
    t.equal(code, await prettier.format(code, STYLE), 'it is formatted')
    t.equal((await pull(db)).code, code, 'it is the same each time')

    const module = await load(code)
    const tables = tablesOf(module)
    t.same(await findings(db, module), [])
    const { count, misread } = await misreadRows(db, engine, tables, expected.unlike)
    t.same(misread, [])
    t.ok(count >= 9, 'there were rows to read')

    const { author } = module
    if (engine.name === 'sqlite') {
      const { prismaAt } = await db.one(author.get(1))
      t.same(await db.all(author.select('id').where(author.c.prismaAt.eq(prismaAt))), [{ id: 1 }])
    }

    const empty = await openAnother(t, engine)
    if (engine.name === 'postgres') await empty.execute(ddl.createSchema('Other Schema'))
    await empty.execute(ddl.createTables(tables))
    t.same(await findings(empty, tables), [], 'they create the same tables')
    for (const [session, filled] of [
      [db, {}],
      [empty, { postgres: { search: '' }, sqlite: {} }[engine.name] ?? { stamped: new Date() }],
    ]) {
      await session.execute(author.insert({ fullName: 'Cy', ...filled }))
      const row = await session.one(author.select().where(author.c.fullName.eq('Cy')))
      t.ok(row.class.startsWith(HOSTILE), 'a default stays text')
    }
  },
)

tap.test('pulled declarations compile under strict', async (t) => {
  const { default: ts } = await import('typescript')
  const files = new Map(
    [...pulled].map(([name, code]) => [
      path.join(import.meta.dirname, `pulled-${name}.ts`),
      code + USAGE,
    ]),
  )
  const options = {
    strict: true,
    noUnusedLocals: true,
    noUnusedParameters: true,
    exactOptionalPropertyTypes: true,
    skipLibCheck: true,
    noEmit: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: ['node'],
  }
  const host = ts.createCompilerHost(options)
  host.readFile = (file) => files.get(file) ?? ts.sys.readFile(file)
  const errors = ts.getPreEmitDiagnostics(ts.createProgram([...files.keys()], options, host))
  t.ok(files.size > 0)
  t.equal(ts.formatDiagnostics(errors, host), '')
})

eachEngine(
  'a role that may only select can pull and check, in a fixed number of queries',
  async (t, engine) => {
    await loadHardSchema(engine)
    const before = engine.file && fs.readFileSync(engine.file)
    let queries = 0
    const reader = await openReadOnly(t, engine, { onQuery: () => queries++ })
    const first = await pull(reader)
    const firstQueries = queries
    t.same(await findings(reader, await load(first.code)), [])
    t.notMatch(JSON.stringify(first), 'hunter2')
    if (before) {
      t.same(fs.readFileSync(engine.file), before, 'no byte has changed')
      t.same(fs.readdirSync(path.dirname(engine.file)), ['test.db'])
    }

    const owner = await engine.open(QUIET)
    const whole = await pull(owner)
    const block = (code, name) =>
      code.split('\n\n').find((each) => each.startsWith(`export const ${name} =`))
    for (const name of ['book', 'event']) t.equal(block(first.code, name), block(whole.code, name))
    const named = first.leftOut.map(({ message }) => message).join('\n')
    if (engine.name === 'postgres') {
      t.equal(
        block(first.code, 'author'),
        block(whole.code, 'author'),
        "the role's time zone plays no part",
      )
      t.match(named, 'schema Other Schema: this role may not use it')
      t.match(named, 'foreign key link_x_y_fkey on link: it refers to Other Schema.table')
      t.match((await pull(reader, { schemas: ['Other Schema'] })).counts, { tables: 1 })
    } else if (engine.name !== 'sqlite') {
      t.match(named, /select of view author_book[^]*triggers and routines/)
      t.match(await check(reader, await load(whole.code)), {
        ok: true,
        notes: [{ state: 'unverified', table: 'author_book' }],
      })
    }

    for (let n = 0; n < 5; n++) {
      await owner.execute(`create table more${n} (id integer primary key, day date)`)
    }
    queries = 0
    t.equal((await pull(reader)).counts.tables, first.counts.tables + 5)
    t.equal(queries, firstQueries)
  },
  { needsSession: true },
)

eachEngine(
  'pull copes with nothing, with names that clash, and with wrong options',
  async (t, engine) => {
    const db = await engine.open(QUIET)
    t.same(await pull(db), {
      code: 'export {}\n',
      counts: { tables: 0, views: 0, columns: 0, indexes: 0 },
      leftOut: [],
    })
    await t.rejects(pull(db, { schemas: ['nowhere'] }), {
      code: 'BAD_CONFIG',
      message: /no schema nowhere/,
    })
    await t.rejects(pull(db, { schemas: 'public' }), { code: 'BAD_CONFIG' })
    await t.rejects(pull(db, { schema: ['public'] }), { message: /schemas/ })

    const quote = (name) => db.compile(sql`${sql.id(name)}`).sql
    const columns = ['user_id', 'userId', 'user id', 'n', '1', '?', 'toString', 'a\nb'].map(
      (name) => `${quote(name)} integer`,
    )
    const names = [
      'col',
      'sql',
      'c',
      'default',
      'then',
      'user_list',
      'user list',
      '9',
      '*/\nprocess.exit(1)//',
      'sqlkeel_own',
    ]
    for (const name of names) {
      await db.execute(`create table ${quote(name)} (${columns.join(', ')})`, [])
    }
    const { code, counts } = await pull(db)
    const module = await load(code)
    t.match(counts, { tables: names.length - 1, columns: (names.length - 1) * columns.length })
    t.same(await findings(db, module), [])
    await db.execute(module.colTable.insert({ userId: 1, userId2: 2, _1: 3 }))
    t.match(await db.one('select * from col'), { userId: 1, user_id: 2, 1: 3 })

    await db.transaction(async () =>
      t.equal((await pull(db)).code, code, 'it runs in a transaction too'),
    )
  },
)
