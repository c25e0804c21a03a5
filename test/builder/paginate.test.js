// paginate() gives each row once, in order, whatever the order is.
import fc from 'fast-check'
import { col, fn, paginate, param, sql, table } from 'sqlkeel'
import { eachEngine } from '../support/engines.js'
import { analyze, planOf } from './plans.js'

const RUNS = Number(process.env.SQLKEEL_TEST_PAGE_ORDERS ?? 12)
const lossy = { encode: (text) => `${text}.00`, decode: (amount) => amount.split('.')[0] }
const owner = table('owner', { id: col.integer().primaryKey(), name: col.varchar(9).notNull() })
const item = table('item', {
  id: col.integer().primaryKey(),
  ownerId: col.from(owner.c.id),
  at: col.timestamp().notNull(),
  big: col.bigint(),
  wide: col.decimal(30, 2),
  price: col.decimal(6, 2).notNull().codec(lossy),
  ratio: col.double(),
  single: col.real().notNull(),
  name: col.varchar(9),
  state: col.enum('state', ['z', 'a', 'm']),
  flag: col.boolean().notNull(),
  bytes: col.bytes(),
  time: col.time(),
})
const VALUES = {
  ownerId: [1, 2, null],
  at: ['2024-01-01T00:00:00.000001Z', '2024-01-01T00:00:00.000002Z', '2024-01-01T00:00:00.000999Z'],
  big: [2n ** 62n, 2n ** 62n + 1n, null],
  wide: ['9.50', '10.00', '-1.00', null],
  price: [sql`1.25`, sql`1.75`, sql`10.5`],
  ratio: [0.1, 0.1 + 0.2, 0.3, null],
  single: [0.1, 0.7, 1e-7],
  name: ['', 'a', 'a ', 'É😀', null],
  state: ['z', 'a', 'm', null],
  flag: [true, false],
  bytes: [Buffer.from([0, 255]), Buffer.from([1]), null],
  time: ['01:00:00', '01:00:00.000001', null],
}

async function open(engine) {
  const db = await engine.open({ onWarning() {} })
  for (const each of [owner, item]) await db.execute(each.create())
  await db.execute(owner.insert([1, 2, 3].map((id) => ({ id, name: id < 3 ? 'same' : 'other' }))))
  const entries = Object.entries(VALUES).map(([key, values]) => [key, fc.constantFrom(...values)])
  const rows = fc.sample(fc.record(Object.fromEntries(entries)), { seed: 5, numRuns: 14 })
  await db.execute(item.insert(rows.map((row, id) => ({ ...row, id }))))
  return db
}

/** Every page's rows. Each cursor goes through a URL. */
async function allPages(db, query, options) {
  const rows = []
  for (let after, count = 0; count < 50; count++) {
    const page = await paginate(db, query, { ...options, after })
    rows.push(...page.rows)
    if (!('next' in page)) return rows
    if (page.rows.length !== options.size) throw new Error('A page before the last is short')
    after = new URL(`http://localhost/?after=${page.next}`).searchParams.get('after')
  }
  throw new Error('The pages do not end')
}

eachEngine('pages hold the rows of any order', async (t, engine) => {
  const db = await open(engine)
  const computed = {
    sum: item.c.id.mod(3),
    lower: fn.lower(item.c.name),
    day: item.c.at.plus({ days: 1 }),
  }
  const keys = { ...item.c, ...computed, owner: owner.c.name }
  const term = fc.tuple(
    fc.constantFrom(...Object.keys(keys)),
    fc.constantFrom('asc', 'desc'),
    fc.constantFrom('', '', 'nullsFirst', 'nullsLast'),
  )
  const orders = fc.sample(fc.array(term, { minLength: 1, maxLength: 3 }), {
    seed: 9,
    numRuns: RUNS,
  })
  for (const [run, terms] of [
    ...Object.keys(keys).map((key) => [[key, 'asc']]),
    ...orders,
  ].entries()) {
    const order = terms.map(([key, direction, nulls]) =>
      nulls ? keys[key][direction]()[nulls]() : keys[key][direction](),
    )
    const query = item
      .leftJoin(owner)
      .select({ id: item.c.id })
      .orderBy(...order)
    const wanted = await db.all(query.orderBy(item.c.id[terms.at(-1)[1]]()))
    t.strictSame(await allPages(db, query, { size: 3 + (run % 3) }), wanted, JSON.stringify(terms))
  }
})

eachEngine('any select is paged or refused, and a cursor is checked', async (t, engine) => {
  const db = await open(engine)
  const { id, state, flag, at, ownerId } = item.c
  const inner = item.select('id', 'flag').as('inner_items')
  const names = item.select('name').union(owner.select('name'))
  for (const [query, ...rest] of [
    [item.select(), id],
    [item.select('state', 'flag').distinct().orderBy('flag'), state],
    [item.select({ state, n: fn.count() }).groupBy(state).orderBy('n desc'), state.desc()],
    [item.select({ id, place: fn.rowNumber().over({ orderBy: [id] }) }).orderBy(flag), id],
    [item.select({ id, total: sql`count(*) over ()` }).orderBy(flag), id],
    [item.select('id').distinctOn(state).orderBy(state, id)],
    [
      owner.leftJoin(item).select({ item: { id }, owner: owner.c.id }).orderBy(owner.c.name),
      owner.c.id,
      id,
    ],
    [owner.select({ items: item.select('at').relatedTo(owner).orderBy(id).asArray() }), owner.c.id],
    [inner.select('id').orderBy(inner.c.flag), inner.c.id],
    [names.orderBy('name desc')],
    [
      item
        .select('id')
        .where(ownerId.eq(param('owner')))
        .orderBy(at),
      id,
    ],
  ]) {
    const params = { owner: 1 }
    const wanted = await db.all(query.orderBy(...rest), params)
    t.strictSame(await allPages(db, query, { size: 2, params }), wanted, String(query))
  }
  for (const query of [
    item.select().limit(5),
    item.select().orderBy(fn.random()),
    item.select().orderBy(sql`id desc`),
    item.select('id').unionAll(owner.select('id')).orderBy('id'),
    item.select('flag').as('flags').select().orderBy('flag'),
    table('item', { flag: col.boolean() }).select().orderBy('flag'),
  ]) {
    await t.rejects(paginate(db, query, { size: 2 }), { code: 'BAD_QUERY' }, String(query))
  }

  const byTime = item.select('id').orderBy(at)
  const { next } = await paginate(db, byTime, { size: 2 })
  const changed = Array.from(
    next,
    (letter, i) => next.slice(0, i) + (letter === 'A' ? 'B' : 'A') + next.slice(i + 1),
  )
  const codes = new Set()
  const note = (query, options) =>
    paginate(db, query, { size: 2, ...options })
      .then(
        () => 'none',
        ({ code }) => code,
      )
      .then((code) => codes.add(code))
  for (const after of [...changed, next.slice(0, -1), `${next}A`, '', "'; --", 7, [next]]) {
    await note(byTime, { after })
  }
  for (const order of [at.desc(), item.c.time]) {
    await note(item.select('id').orderBy(order), { after: next })
  }
  for (const size of [0, 1.5, '2', undefined]) await note(byTime, { size })
  t.strictSame([...codes], ['BAD_PARAMETER'])
  t.strictSame(await paginate(db, byTime.where(id.lt(0)), { size: 2 }), { rows: [] })
})

eachEngine(
  'a far page is sought in the index',
  async (t, engine) => {
    const db = await engine.open({ onWarning() {} })
    const event = table(
      'event',
      {
        id: col.integer().primaryKey(),
        at: col.timestamp().notNull(),
        n: col.integer(),
        note: col.text(),
      },
      {
        constraints: (c) => [
          { index: [c.at, c.id] },
          { index: [c.n, c.id] },
          { index: [c.at.desc(), c.id], name: 'mixed' },
        ],
      },
    )
    await db.execute(event.create())
    const row = (_, id) => ({ id, at: new Date((id % 10) * 1000), n: id % 5 ? id % 100 : null })
    await db.execute(event.insert(Array.from({ length: 3000 }, row)))
    await analyze(engine, db, 'event')
    const { id, at, n } = event.c
    for (const order of [[at], [at.desc()], [at.desc(), id], [n], [n.desc()]]) {
      const query = event.select().orderBy(...order)
      const { next: after } = await paginate(db, query, { size: 2395 })
      const sent = []
      const watched = { all: (each, ...rest) => sent.push(each) && db.all(each, ...rest) }
      await paginate(watched, query, { size: 10, after })
      for (const each of sent) {
        const { text, sought, scans, sorts } = await planOf(engine, db, db.compile(each))
        t.ok(sought.length > 0 && !scans && !sorts, String(each), { text })
      }
    }
  },
  { needsSession: true },
)
