import fs from 'node:fs'
import path from 'node:path'
import { inspect } from 'node:util'
import ts from 'typescript'
import { col, Interval, Range, table } from 'sqlkeel'
import { eachEngine } from '../support/engines.js'
import { typeEach, typeText } from './support.js'

const item = table('item', {
  id: col.integer().primaryKey(),
  big_number: col.bigint().notNull(),
  price: col.decimal(8, 2).notNull(),
  wide: col.decimal(30, 4).notNull(),
  ratio: col.double().notNull(),
  title: col.text().notNull(),
  note: col.varchar(20),
  state: col.enum('item_state', ['new', "it's */ used"]).notNull(),
  active: col.boolean().notNull(),
  bytes: col.bytes().notNull(),
  detail: col.json().notNull(),
  day: col.date().notNull(),
  at: col.timestamp().notNull(),
})

const ITEM = {
  id: 1,
  big_number: 9007199254740993n,
  price: '1.50',
  wide: '12345678901234567890.1230',
  ratio: 0.25,
  title: 'Tea',
  note: null,
  state: "it's */ used",
  active: true,
  bytes: Buffer.from([0, 255]),
  detail: '42',
  day: '2024-02-29',
  at: new Date('2024-02-29T13:45:00.123Z'),
}
const KEYS = Object.keys(ITEM)

const FILE = `
-- name: addItem
insert into item (${KEYS.join(', ')}) values (${KEYS.map((key) => `:${key}`).join(', ')});

-- name: itemsFrom
select * from item where id >= :first and (:title is null or title = :title) order by id limit :most;

-- name: setNote
update item set note = :note where id = :id;

-- name: summary
select state, count(*) as items, max(price) as dearest, min(id) > 0 as numbered from item group by state;
`

/** Options that would change every value and key of raw SQL. */
function meddling(...names) {
  const codecs = names.map((type) => ({ type, decode: () => 'decoded', encode: () => 'encoded' }))
  return { int64: 'string', camelCase: true, codecs }
}

/** A value as TypeScript code. */
function codeOf(value) {
  if (value instanceof Date) return 'new Date()'
  if (value instanceof Uint8Array) return 'new Uint8Array()'
  if (value instanceof Interval) return 'new Interval({})'
  if (value instanceof Range) return `new Range(${codeOf(value.lower)}, ${codeOf(value.upper)})`
  if (Array.isArray(value)) return `[${value.map(codeOf).join(', ')}]`
  if (typeof value !== 'object' || value === null) return inspect(value)
  return `{ ${Object.entries(value).map(([key, each]) => `${inspect(key)}: ${codeOf(each)}`)} }`
}

const parsed = new Map()

/** What the compiler says of `code`, which may import the written module as `q`. */
function typeErrors(folder, code) {
  const file = path.join(folder, 'use.ts')
  const imports = `import { Interval, Range, type Session } from 'sqlkeel'\nimport * as q from './all.sql.js'`
  fs.writeFileSync(file, `${imports}\ndeclare const db: Session\n${code}`)
  const options = {
    strict: true,
    skipLibCheck: true,
    types: [],
    lib: ['lib.es2023.d.ts'],
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
  }
  const host = ts.createCompilerHost(options)
  const read = host.getSourceFile
  host.getSourceFile = (name, ...rest) =>
    parsed.get(name) ?? parsed.set(name, read(name, ...rest)).get(name)
  const program = ts.createProgram([file], options, host)
  return [file, path.join(folder, 'all.sql.ts')]
    .map((name) => program.getSourceFile(name))
    .flatMap((source) => [
      ...program.getSyntacticDiagnostics(source),
      ...program.getSemanticDiagnostics(source),
    ])
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))
}

async function openWithItems(t, engine, options) {
  const plain = await engine.open({ onWarning() {} })
  await plain.execute(item.create())
  const text = engine.name === 'postgres' ? FILE.replace(':title is', ':title::text is') : FILE
  const folder = t.testdir()
  const { queries } = await typeText(plain, folder, text)
  return { db: options ? await engine.open(options) : plain, folder, ...queries }
}

eachEngine('the types are true, whatever the options of the Connector', async (t, engine) => {
  const options = meddling(
    'int8',
    'bigint',
    'numeric',
    'decimal',
    'jsonb',
    'json',
    'date',
    'item_state',
  )
  const { db, folder, addItem, itemsFrom, summary } = await openWithItems(t, engine, options)
  await db.execute(addItem, ITEM)
  const rows = await db.all(itemsFrom, { first: 1, title: null, most: 5 })
  const totals = await db.all(summary)
  t.strictSame(rows, [ITEM])
  t.strictSame(await db.all(item.select()), [ITEM], 'the builder reads what was stored')
  t.strictSame(totals, [{ state: ITEM.state, items: 1, dearest: '1.50', numbered: true }])

  const code = `
    await db.executeMany(q.addItem, [${codeOf(ITEM)}])
    const rows = await db.all(q.itemsFrom, { first: 1, title: null, most: 5 })
    rows.push(...(${codeOf(rows)} satisfies q.ItemsFromRow[]))
    const totals: q.SummaryRow[] = ${codeOf(totals)}
    const [first] = await db.batch([q.summary, [q.setNote, { id: 1, note: null }]])
    const state: 'new' | "it's */ used" = first.rows[0].state
    // @ts-expect-error It may be null.
    rows[0].note.length
    // @ts-expect-error It is no label.
    rows[0].state = 'old'
    // @ts-expect-error A null would match nothing.
    await db.execute(q.setNote, { id: null, note: '' })
    // @ts-expect-error The values are missing.
    await db.all(q.itemsFrom)`
  t.strictSame(typeErrors(folder, code), [])
})

eachEngine('typed queries run in streams, batches and bulk loads', async (t, engine) => {
  const { db, addItem, itemsFrom, setNote, summary } = await openWithItems(t, engine)
  const items = Array.from({ length: 300 }, (_, id) => ({ ...ITEM, id, detail: { id } }))
  t.equal((await db.executeMany(addItem, items)).rowCount, 300)
  const streamed = []
  for await (const row of db.stream(
    itemsFrom,
    { first: 0, title: 'Tea', most: 999 },
    { batchSize: 70 },
  )) {
    streamed.push(row)
  }
  t.strictSame(streamed, items)
  const [changed, { rows }] = await db.batch([[setNote, { id: 7, note: 'chipped' }], summary])
  t.strictSame([changed.rowCount, rows[0].items], [1, 300])
  await t.rejects(db.execute(setNote, { id: 'seven', note: null }), { code: 'BAD_PARAMETER' })
})

eachEngine('a result that contradicts its types is BAD_ROW', async (t, engine) => {
  const db = await engine.open()
  await db.executeScript(
    `create table pair (a int, b int, c int); insert into pair values (null, 2, 3)`,
  )
  const [claimed, all, converted] = await typeEach(db, t.testdir(), [
    '-- column: a not null\nselect a, b from pair',
    'select * from pair',
    "-- column: b text\n-- column: c bigint not null\n-- column: kind 'x' | 'y'\nselect b, c, 'x' as kind from pair",
  ])
  const fault = { code: 'BAD_ROW', column: 'a', message: /"a" is null/ }
  await t.rejects(db.all(claimed), fault)
  await t.rejects(db.value(claimed), fault)
  await t.rejects(db.batch([claimed]), fault)
  await t.rejects(db.stream(claimed)[Symbol.asyncIterator]().next(), fault)
  t.strictSame(await db.one(converted), { b: '2', c: 3n, kind: 'x' })

  await db.execute('alter table pair add column d int')
  t.strictSame(await db.one(all), { a: null, b: 2, c: 3 }, 'a column may be added at the end')
  await db.execute('alter table pair drop column b')
  await t.rejects(db.one(all), { code: 'BAD_ROW', column: 'b' })
})

eachEngine(
  "PostgreSQL's own types",
  async (t, engine) => {
    const db = await engine.open(meddling('int8', 'point', 'inet', 'mood', 'place'))
    await db.executeScript(`
      create type mood as enum ('calm', 'cross');
      create domain feeling as mood;
      create type place as (name text, visits bigint, moods mood[]);
      create table rich (feeling feeling not null, places place[] not null, grid int[][], spot point,
        host inet, span int8range, spans int8multirange, wait interval, cost money)`)
    const row = {
      feeling: 'calm',
      places: [{ name: null, visits: 5n, moods: ['cross', null] }, null],
      grid: [[1, null]],
      spot: { x: 1, y: 2 },
      host: '10.0.0.1',
      span: new Range(1n, 5n),
      spans: [new Range(1n, 5n)],
      wait: new Interval({ days: 1 }),
      cost: '1.50',
    }
    const folder = t.testdir()
    const keys = Object.keys(row)
    const [add, all, gathered] = await typeEach(db, folder, [
      `insert into rich (${keys}) values (${keys.map((key) => `:${key}`)})`,
      'select * from rich',
      'select array_agg(feeling) as feelings from rich where feeling::mood = any (:moods) group by host',
    ])
    await db.execute(add, row)
    t.strictSame(await db.one(all), row)
    t.strictSame(await db.one(gathered, { moods: ['calm'] }), { feelings: ['calm'] })
    const code = `
      const row: q.Q1Row = ${codeOf(row)}
      await db.execute(q.q0, row)
      const feelings: ('calm' | 'cross')[] = (await db.one(q.q2, { moods: ['calm'] })).feelings`
    t.strictSame(typeErrors(folder, code), [])
    await db.execute("update rich set grid = '{1,2}'")
    await t.rejects(db.one(all), { code: 'BAD_ROW', column: 'grid' })
  },
  { only: 'postgres' },
)

const PARAMETERS = [
  [
    'with recursive r(n) as (select :a + 0 union all select n + 1 from r where n < :b) select n from r',
    'a integer, b integer',
  ],
  [
    'select 1 as one from note where id in (:a, 2) and body like :b and at between :c and :c',
    'a integer, b text, c timestamp',
  ],
  [
    'select id + :a as next, coalesce(body, :b) as shown from note where (id, at) > (:c, :d)',
    'a integer, b text, c integer, d timestamp',
  ],
  [
    'update note set body = coalesce(:a, body), at = :b where id = :c',
    'a text?, b timestamp, c integer',
  ],
  ['insert into note (id, body, at) select :a, :b, at from note', 'a integer, b text?'],
  [
    'delete from note where id in (select id from (select id from note where at < :a) old)',
    'a timestamp',
  ],
]
const MYSQL_PARAMETERS = [
  [
    "select body from note where at > :b and id in (select n from json_table(:a, '$[*]' columns (n int path '$')) as given)",
    'b timestamp, a json',
  ],
  [
    'insert ignore into note set id = :a, at = :b on duplicate key update body = :c',
    'a integer, b timestamp, c text?',
  ],
  [
    'insert into note values (:a, :b, now()) on duplicate key update body = concat(values(body), :c)',
    'a integer, b text?, c text',
  ],
  [
    'update note n join note m on m.id = n.id + :a set n.body = :b where m.at > :c',
    'a integer, b text?, c timestamp',
  ],
  [
    'delete from note where at < now() - interval :a day order by id limit :b',
    'a integer, b integer',
  ],
  ['select concat(:a, :a) as twice from note limit :b, :c', 'a text, b integer, c integer'],
]
const OWN_PARAMETERS = {
  postgres: [],
  mysql: MYSQL_PARAMETERS,
  mariadb: MYSQL_PARAMETERS,
  sqlite: [
    [
      'with r(n) as (select :a union select n from r) select id from note where id = :a',
      'a integer',
    ],
    [
      'insert or replace into note values (:a, :b, :c) on conflict (id) do update set body = :d',
      'a integer, b text?, c timestamp, d text?',
    ],
    [
      'select id from note where body is :a and id in (select value from json_each(:b))',
      'a text?, b json',
    ],
  ],
}

eachEngine('a parameter takes the type of what it meets', async (t, engine) => {
  const db = await engine.open()
  await db.execute(
    'create table note (id int not null primary key, body text, at timestamp not null)',
  )
  const cases = [...PARAMETERS, ...OWN_PARAMETERS[engine.name]]
  const file = cases.map(([sql], at) => `-- name: q${at}\n${sql};`).join('\n')
  const { text, queries } = await typeText(db, t.testdir(), file)
  for (const [at, [sql, wanted]] of cases.entries()) {
    const [members] = new RegExp(`Q${at}Params {[^}]*`).exec(text)
    const found = queries[`q${at}`].definition.params.map(
      ({ name, type }) =>
        `${name} ${type}${new RegExp(` ${name}: .*null`).test(members) ? '?' : ''}`,
    )
    t.equal(found.join(', '), wanted, sql)
  }
})

eachEngine(
  'the rows of a procedure are typed',
  async (t, engine) => {
    const db = await engine.open()
    const isDescribed = engine.name === 'postgres'
    await db.executeScript(
      isDescribed
        ? 'create procedure twice(inout n int) language sql as $$ select n * 2 $$'
        : 'create procedure twice(given int) select given * 2 as n',
    )
    const comments = isDescribed ? '' : '-- param: n integer\n-- column: n integer\n'
    const [twice] = await typeEach(db, t.testdir(), [`${comments}call twice(:n)`])
    t.strictSame(await db.one(twice, { n: 4 }), { n: 8 })
  },
  { except: 'sqlite' },
)
