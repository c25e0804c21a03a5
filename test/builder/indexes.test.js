// Built queries use the index that the same SQL by hand would, and give the same rows with it.
import fc from 'fast-check'
import { and, col, fn, not, or, param, sql, table } from 'sqlkeel'
import { eachEngine } from '../support/engines.js'
import { firsts, isMysql } from './library.js'
import { analyze, planOf } from './plans.js'

const COUNT = 1500
const id = col.integer().primaryKey()
const ids = (rows) => rows.map((row) => row.id)
const rowsOf = (make) => Array.from({ length: COUNT }, (_, i) => ({ id: i, ...make(i) }))

/** Creates and fills a table, and gives the checks of queries on it. */
async function open(t, engine, source, rows, ...statements) {
  const warnings = []
  const db = await engine.open({
    onWarning: ({ code, message }) => code === 'SLOW_PATH' && warnings.push(message),
  })
  await db.execute(source.create())
  for (const statement of statements) await db.execute(statement)
  await db.execute(source.insert(rows))
  await analyze(engine, db, 'item')
  const plan = (query, params) => planOf(engine, db, db.compile(query, params))
  return {
    db,
    warnings,
    /** The condition is served by `index`, and picks the rows that `wanted` does. */
    async seeks(index, condition, wanted, params, from = source) {
      const query = from.select().where(condition)
      const { text, sought, scans } = await plan(query, params)
      t.ok(sought.includes(index) && !scans, `${index} serves ${query}`, { text })
      const found = ids(await db.all(query, params)).sort((a, b) => a - b)
      t.strictSame(found, ids(rows.filter(wanted)))
    },
    /** The query's order comes from an index, and its ids are `wanted`. */
    async sorts(query, wanted, params) {
      const { text, sorts, scans } = await plan(query, params)
      t.notOk(sorts || scans, `an index sorts ${query}`, { text })
      t.strictSame(ids(await db.all(query, params)), wanted)
    },
  }
}

eachEngine(
  'comparisons and orders of plain columns',
  async (t, engine) => {
    const item = table(
      'item',
      {
        id,
        n: col.integer(),
        at: col.timestamp().notNull(),
        state: col.enum('state', ['old', 'new', 'mid']).notNull(),
        note: col.text(),
      },
      {
        constraints: (c) => [
          { index: [c.n], name: 'by_n' },
          { index: [c.at, c.id], name: 'by_at' },
          { index: [c.state], name: 'by_state' },
        ],
      },
    )
    const rows = rowsOf((i) => ({
      n: i % 500 === 0 ? null : COUNT - i,
      at: new Date(Math.floor(i / 3) * 1000),
      state: i === 7 ? 'mid' : i === 9 ? 'new' : 'old',
    }))
    const { db, seeks, sorts, warnings } = await open(t, engine, item, rows)
    const { n, at, state } = item.c
    await seeks('by_n', n.isNotDistinctFrom(7), (row) => row.n === 7)
    for (const value of [7, null]) {
      await seeks('by_n', n.isNotDistinctFrom(param('n')), (row) => row.n === value, { n: value })
    }
    await seeks('by_n', or(n.eq(3), n.in([5, 6])), (row) => [3, 5, 6].includes(row.n))
    await seeks('by_at', at.gt(fn.now()), () => false)
    await seeks('by_state', state.gt('old'), (row) => row.state !== 'old')
    await seeks('by_state', state.gte('mid'), (row) => row.state === 'mid')
    const place = fn.tuple(at, item.c.id)
    await seeks('by_at', place.gt([rows[1495].at, 1495]), (row) => row.id > 1495)
    await seeks('by_at', place.lte([rows[4].at, 4]), (row) => row.id <= 4)
    const ends = [3, 7].map((i) => [rows[i].at, i])
    await seeks('by_at', place.between(...ends), (row) => row.id >= 3 && row.id <= 7)

    const all = item.select()
    await sorts(all.where(n.isNotNull()).orderBy(n).limit(2), [1499, 1498])
    await sorts(all.where(n.gt(5)).orderBy(n.desc()).limit(2), [1, 2])
    await sorts(all.orderBy(n).limit(param('most')), [1499, 1498], { most: 2 })
    await sorts(all.orderBy(n.desc()).limit(2).offset(3), [1, 2])
    const inner = item.select('id', 'note').as('inner_rows')
    await sorts(inner.select().orderBy('id').limit(2), [0, 1])
    const nullsFirst = all.orderBy(n.desc(), item.c.id.desc())
    t.strictSame(ids(await db.all(nullsFirst.limit(4))), [1000, 500, 0, 1])
    t.strictSame(ids(await db.all(nullsFirst.limit(3).offset(2))), [0, 1, 2])
    t.strictSame(warnings, [])

    for (const run of [1, 2]) {
      const byState = all.orderBy(state.desc()).limit(2)
      t.strictSame(ids(await db.all(byState)), [7, 9], `run ${run}`)
      await db.transaction((tx) => tx.all(all.orderBy(n).limit(run).forUpdate()))
    }
    const expected = { postgres: [], sqlite: [/item\.state/] }[engine.name] ?? [
      /item\.state: .* Sort by another column/,
      /item\.n: .* isNotNull\(\)/,
    ]
    t.match(warnings, expected)
    t.equal(warnings.length, expected.length, 'each unused index is reported once')
  },
  { needsSession: true },
)

eachEngine(
  'decimals beside computed ones, and groups in order',
  async (t, engine) => {
    const item = table(
      'item',
      { id, price: col.decimal(15, 2), note: col.text() },
      { constraints: (c) => [{ index: [c.price], name: 'by_price' }] },
    )
    const rows = rowsOf((i) => ({ price: `${9_999_999_998_000 + i}.10` }))
    const { db, seeks, warnings } = await open(t, engine, item, rows)
    const { price } = item.c
    const near = (i, more) => fn.value(rows[i].price, col.decimal(15, 2)).add(more)
    await seeks('by_price', price.eq(near(3, '1.00')), (row) => row.id === 4)
    await seeks('by_price', price.eq(near(3, '0.000001')), () => false)
    await seeks('by_price', price.lt(near(2, '0.000001')), (row) => row.id <= 2)
    await seeks('by_price', near(1497, '-0.000001').lt(price), (row) => row.id >= 1497)
    const within = price.between(near(3, '0.000001'), near(5, '0'))
    await seeks('by_price', within, (row) => row.id === 4 || row.id === 5)
    t.strictSame(warnings, [])

    const groups = item.select({ price, n: fn.count() }).groupBy(price).orderBy(price).limit(1)
    t.strictSame(await db.all(groups), [{ price: rows[0].price, n: 1 }])
    t.equal(warnings.length, isMysql(engine) ? 1 : 0)
  },
  { needsSession: true },
)

const DOCS = [
  { k: 7 },
  { k: '7' },
  { k: true },
  { k: null },
  { k: 'null' },
  ['k'],
  'k',
  { rare: null },
]
const JSON_ROWS = rowsOf((i) => ({
  doc: DOCS[i] ?? { k: `v${i}`, a: { b: `w${i}` }, l: [`x${i}`] },
}))
const JSON_INDEXES = {
  postgres: [sql`(doc ->> 'k'::text)`, sql`(doc #>> '{a,b}'::text[])`],
  sqlite: [sql`doc ->> 'k'`, sql`json_extract(doc, '$.a.b')`],
  mysql: [
    sql`cast(json_unquote(json_extract(\`doc\`,_utf8mb4'$.k')) as char(30)) collate utf8mb4_bin`,
    sql`cast(json_unquote(json_extract(\`doc\`,_utf8mb4'$.a.b')) as char(30)) collate utf8mb4_bin`,
  ],
}

eachEngine(
  "JSON with another tool's expression indexes",
  async (t, engine) => {
    const [first, second] = JSON_INDEXES[engine.name]
    const columns = { id, doc: col.json() }
    const item = table('item', columns, {
      constraints: () => [
        { index: [first], name: 'by_k' },
        { index: [second], name: 'by_b' },
      ],
    })
    const { db, seeks } = await open(t, engine, item, JSON_ROWS)
    const { doc } = item.c
    const is =
      (...wanted) =>
      (row) =>
        wanted.includes(row.id)
    const k = doc.jsonText('k')
    await seeks('by_k', k.eq('v20'), is(20))
    await seeks('by_k', k.eq(param('k')), is(0, 1), { k: '7' })
    await seeks('by_k', k.in(['true', 'null', 'v9']), is(2, 4, 9))
    await seeks('by_b', doc.jsonText('a', 'b').eq('w30'), is(30))
    t.equal(
      await db.value(
        item
          .select()
          .where(not(k.eq('7')))
          .count(),
      ),
      COUNT - 6,
    )
    if (engine.name === 'mysql') return

    const undeclared = table('item', columns)
    await seeks('by_k', undeclared.c.doc.jsonText('k').eq('v20'), is(20), {}, undeclared)
    await db.execute("create index by_l on item ((doc -> 'l' ->> 0))")
    await seeks('by_l', doc.jsonText('l', 0).eq('x40'), is(40))
    if (engine.name !== 'postgres') return
    await db.execute('create index by_keys on item using gin (doc)')
    await seeks('by_keys', doc.hasKey('rare'), is(7))
    await seeks('by_keys', doc.hasKey('k'), (row) => row.id < 5 || row.id > 7)
  },
  { except: 'mariadb', needsSession: true },
)

eachEngine(
  'expression indexes and partial indexes that are declared with the builder',
  async (t, engine) => {
    const keys = (c) => ({
      sum: c.a.add(c.b),
      half: c.a.mod(700),
      filled: fn.coalesce(c.b, -1),
      size: c.doc.jsonText('the-size').cast(col.integer()),
    })
    const item = table(
      'item',
      { id, a: col.integer().notNull(), b: col.integer(), doc: col.json(), kind: col.varchar(9) },
      {
        constraints: (c) => [
          ...Object.entries(keys(c)).map(([name, key]) => ({ index: [key], name: `by_${name}` })),
          ...(isMysql(engine) ? [] : [{ index: [c.a], where: c.kind.eq('open'), name: 'by_open' }]),
        ],
      },
    )
    const rows = rowsOf((i) => ({
      a: i,
      b: i === 5 ? null : i,
      doc: { 'the-size': i },
      kind: i % 2 ? 'open' : 'shut',
    }))
    const { db, seeks, sorts } = await open(t, engine, item, rows)
    const { sum, half, filled, size } = keys(item.c)
    await seeks('by_sum', sum.eq(20), (row) => row.id === 10)
    await seeks('by_half', half.eq(param('n')), (row) => row.id % 700 === 3, { n: 3 })
    await seeks('by_filled', filled.lt(1), (row) => row.id === 0 || row.id === 5)
    // MySQL does neither of these by the index, even for the very expression that it holds.
    if (!isMysql(engine)) {
      await seeks('by_size', size.in([8, 9]), (row) => row.id === 8 || row.id === 9)
    }
    if (!isMysql(engine)) await sorts(item.select().orderBy(filled).limit(2), [5, 0])
    // These have the outlines of the queries above, and other values.
    const where = (...tests) =>
      firsts(
        db,
        item
          .select('id')
          .where(...tests)
          .orderBy('id'),
      )
    t.strictSame(await where(item.c.a.mod(1000).eq(3)), [3, 1003])
    t.strictSame(await where(fn.coalesce(item.c.b, 9).lt(1)), [0])
    if (isMysql(engine)) return
    const small = item.c.a.lt(4)
    t.strictSame(await where(item.c.kind.eq('shut'), small), [0, 2])
    await seeks(
      'by_open',
      and(item.c.kind.eq('open'), small),
      (row) => row.id === 1 || row.id === 3,
    )
    t.notMatch(String(item.select().where(item.c.kind.eq('secret'))), /secret/)
  },
  { except: 'mariadb', needsSession: true },
)

const LETTERS = [...'aAkK\u212aiI\u0130\u0307éÉжЖß\u1e9eΣσς%_ 1']
const NO_CASE = { sqlite: 'NOCASE', mysql: 'utf8mb4_general_ci', mariadb: 'utf8mb4_general_ci' }

eachEngine(
  'text in any case',
  async (t, engine) => {
    const collation = NO_CASE[engine.name]
    const columns = { id, name: col.varchar(30), mail: col.varchar(30), note: col.text() }
    const byName = (c) => [{ index: [c.name], name: 'by_name' }]
    const item = table(
      'item',
      { ...columns, name: collation ? columns.name.collate(collation) : columns.name },
      { constraints: byName },
    )
    const word = fc.string({ unit: fc.constantFrom(...LETTERS), maxLength: 4 })
    const words = fc.sample(word, { seed: 1, numRuns: 300 })
    const rows = rowsOf((i) => ({ name: words[i] ?? `Nick${i}`, mail: words[i] ?? `Nick${i}@X` }))
    const hasIndex = engine.name !== 'mariadb'
    const byHand = hasIndex ? ['create index by_mail on item ((lower(mail)))'] : []
    const { db, seeks } = await open(t, engine, item, rows, ...byHand)
    const { name, mail } = item.c
    if (hasIndex) {
      await seeks('by_mail', fn.lower(mail).eq('nick777@x'), (row) => row.id === 777)
      const same = fn.lower(mail).eq(fn.lower(param('mail')))
      await seeks('by_mail', same, (row) => row.id === 778, { mail: 'NICK778@x' })
    }
    if (!collation) return
    const isSought = (row) => row.name.startsWith('Nick77')
    await seeks('by_name', name.ilike('nICK77%'), isSought)
    await seeks('by_name', name.ilike(param('start')), isSought, { start: 'nick77%' })
    await seeks('by_name', name.like('Nick77%'), isSought)
    if (isMysql(engine)) {
      const unsaid = table('item', columns, { constraints: byName })
      await seeks('by_name', unsaid.c.name.ilike('nICK77%'), isSought, {}, unsaid)
    } else await db.execute('create index by_folded on item (mail collate nocase)')
    const folded = table('item', columns, {
      constraints: (c) => [{ index: [{ key: c.mail, collation: 'nocase' }], name: 'by_folded' }],
    })
    if (!isMysql(engine)) {
      await seeks('by_folded', folded.c.mail.ilike('NICK77%'), isSought, {}, folded)
    }

    // Under NOT a condition is written the plain way.
    const tests = [
      name.ilike(param('start')),
      name.like(param('start')),
      fn.lower(mail).eq(param('whole')),
    ]
    if (!isMysql(engine)) tests.push(folded.c.mail.ilike(param('start')))
    const [quick, plain] = [tests, tests.map((test) => not(not(test)))].map((list) =>
      list.map((test) => item.select('id').where(test, item.c.id.lt(300)).orderBy('id')),
    )
    for (const each of words.slice(0, 40)) {
      const params = { start: `${each}%`, whole: each.toLowerCase() }
      const run = (queries) => Promise.all(queries.map((query) => firsts(db, query, params)))
      t.strictSame(await run(quick), await run(plain), JSON.stringify(each))
    }
  },
  { needsSession: true },
)

eachEngine(
  'timestamps that are stored in another form',
  async (t, engine) => {
    const stored = engine.name === 'sqlite' ? { storedAs: 'epoch milliseconds' } : { zone: false }
    const item = table(
      'item',
      { id, at: col.timestamp(stored).notNull() },
      { constraints: (c) => [{ index: [c.at], name: 'by_at' }] },
    )
    const rows = rowsOf((i) => ({ at: new Date(Date.now() + (2.5 - i) * 3_600_000) }))
    const { seeks, db } = await open(t, engine, item, rows)
    const plain = table('item', { id, at: col.timestamp().notNull() })
    for (const from of engine.name === 'sqlite' ? [item] : [item, plain]) {
      const { at } = from.c
      const before = fn.now().minus({ hours: 2 })
      await seeks('by_at', at.gt(fn.now()), (row) => row.id < 3, {}, from)
      await seeks('by_at', before.lt(at), (row) => row.id < 5, {}, from)
      await seeks('by_at', at.between(before, fn.now()), ({ id }) => id === 3 || id === 4, {}, from)
    }
    if (engine.name === 'sqlite') return
    await db.transaction(async (tx) => {
      await tx.execute("set local time zone 'Asia/Tokyo'")
      t.equal(await tx.value(plain.select().where(plain.c.at.gt(fn.now())).count()), 3)
      const other = plain.as('other')
      const same = plain.innerJoin(other, other.c.at.eq(plain.c.at)).select({ id: plain.c.id })
      t.equal(await tx.value(same.count()), COUNT)
    })
  },
  { only: ['postgres', 'sqlite'], needsSession: true },
)

eachEngine(
  'an index that places nulls the other way',
  async (t, engine) => {
    const item = table(
      'item',
      { id, n: col.integer().notNull() },
      { constraints: (c) => [{ index: [c.n.desc().nullsLast()] }] },
    )
    const { sorts } = await open(
      t,
      engine,
      item,
      rowsOf((i) => ({ n: i })),
    )
    await sorts(item.select().orderBy(item.c.n.desc().nullsLast()).limit(2), [1499, 1498])
    await sorts(item.select().orderBy(item.c.n).limit(2), [0, 1])
  },
  { only: 'postgres', needsSession: true },
)
