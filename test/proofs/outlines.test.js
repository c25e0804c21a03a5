// A query that is found by its outline is the one that writing it afresh gives. Users cannot turn
// outlines off, so this goes below the public API.
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import {
  and,
  col,
  compile,
  fn,
  inSchema,
  json,
  or,
  param,
  sql,
  table,
} from '../../dist/entries/builder.js'
import t from 'tap'
import { compileAfresh, compileQuery } from '../../dist/builder/compile/compile.js'
import { dialectFor } from '../../dist/builder/dialects/index.js'
import { outlinesOf } from '../../dist/builder/compile/outlines.js'
import { nodeOf } from '../../dist/builder/tree/query.js'
import { diceFrom } from './dice.js'

const columns = {
  id: col.integer().primaryKey().identity(),
  a: col.integer(),
  b: col.integer().notNull(),
  word: col.text(),
  at: col.timestamp(),
}
const item = table('item', columns)
const TABLES = [
  item,
  item.as('other'),
  item.indexHint('force', 'by_a'),
  table('item', { ...columns, id: col.bigint().primaryKey(), a: col.decimal(20, 2) }),
]
const part = table('part', columns)

/** A random query. `shape` makes every choice but the values, which `data` makes. */
function randomQuery({ chance, pick, several }, data) {
  const source = pick(TABLES)
  const isJoined = chance(0.3)
  const column = () => pick(isJoined ? [source, part] : [source]).c[pick(['id', 'a', 'b'])]
  // Few values, so that two places often hold the same one.
  const value = () => (chance(0.2) ? param(pick(['p', 'q'])) : data.between(1, 3))
  const number = (depth = 1) =>
    depth > 0 && chance(0.25) ? number(depth - 1)[pick(['add', 'sub', 'div'])](value()) : column()
  const condition = (depth = 1) => {
    if (depth > 0 && chance(0.3)) return pick([and, or])(...several(1, 2, () => condition(0)))
    return pick([
      () => number()[pick(['eq', 'ne', 'lt', 'isDistinctFrom'])](chance(0.8) ? value() : column()),
      () => number().between(value(), value()),
      () => column()[pick(['isNull', 'isNotNull'])](),
      () => source.c.word[pick(['like', 'eq'])](data.pick(['a%', 'b'])),
      () => source.c.at.gt(chance(0.5) ? fn.now() : new Date(data.between(1, 3))),
    ])()
  }
  const list = () =>
    pick([() => [], () => [pick(['id', 'a'])], () => [{ [pick(['x', 'y'])]: number() }]])()
  const row = () => Object.fromEntries(several(1, 2, () => [pick(['id', 'a', 'b']), value()]))
  const ordering = () => {
    const term = number()[pick(['asc', 'desc'])]()
    return chance(0.3) ? term[pick(['nullsFirst', 'nullsLast'])]() : term
  }
  const maybe = (query, probability, step) => (chance(probability) ? step(query) : query)

  function selection() {
    const type = pick(['innerJoin', 'leftJoin', 'rightJoin'])
    let query = isJoined
      ? source[type](part, condition(0)).select({ x: number() })
      : source.select(...list())
    query = maybe(query, 0.7, (q) => q.where(condition()))
    query = maybe(query, 0.3, (q) => q.orderBy(ordering()))
    query = maybe(query, 0.3, (q) => q.limit(value()))
    query = maybe(query, 0.2, (q) => q.offset(value()))
    query = maybe(query, 0.1, (q) => q.distinct())
    return maybe(query, 0.4, (q) =>
      q[pick(['forUpdate', 'forShare'])]({
        wait: pick([undefined, 'nowait', 'skip locked']),
        of: isJoined ? pick([undefined, [source], [part]]) : undefined,
      }),
    )
  }

  function change() {
    let query = chance(0.6) ? source.update(row()) : source.delete()
    if (isJoined) query = query.innerJoin(part, condition(0))
    query = chance(0.8) ? query.where(condition()) : maybe(query, 0.7, (q) => q.allRows())
    query = maybe(query, 0.2, (q) => q.orderBy(ordering()).limit(value()))
    return maybe(query, 0.5, (q) => q.returning(...list()))
  }

  function insertion() {
    const query = pick([item, part])[pick(['insert', 'insert', 'replace'])](row())
    return maybe(query, 0.5, (q) => q.returning(...pick([[], ['id'], ['a']])))
  }

  const template = () => sql`select ${chance(0.3) ? json(data.between(1, 3)) : value()}, ${value()}`
  const query = pick([selection, selection, change, change, insertion, template])()
  return maybe(query, 0.2, (q) => inSchema(pick(['s', 't']), q))
}

/** The choices of `seed`, but for one that `other` makes. Such near twins are what could be confused. */
function nearly(seed, other) {
  const own = diceFrom(seed)
  const odd = other.between(0, 24)
  let made = 0
  const choosing =
    (method) =>
    (...args) => {
      const usual = own[method](...args)
      return made++ === odd ? other[method](...args) : usual
    }
  const between = choosing('between')
  const several = (low, high, make) => Array.from({ length: between(low, high) }, make)
  return { chance: choosing('chance'), pick: choosing('pick'), several }
}

function outcome(compileIt) {
  try {
    return JSON.stringify(compileIt())
  } catch (error) {
    if (error.name !== 'DbError') throw error
    return error.message
  }
}

/** Compiles tables that are declared afresh, as an app might for each request. */
function declareMany(dialect, count) {
  for (let i = 0; i < count; i++) {
    const wide = Array.from({ length: 100 }, (_, n) => [`column_${n}`, col.varchar(n + 1)])
    const made = table('wide', { id: col.integer().primaryKey(), ...Object.fromEntries(wide) })
    compile(made.get(i), dialect)
  }
}

for (const name of ['postgres', 'mysql', 'mariadb', 'sqlite']) {
  t.test(`random trees compile the same with outlines as without [${name}]`, async (t) => {
    const dialect = dialectFor(name)
    const wrong = []
    let found = 0
    let foundAfterEviction
    for (let run = 0; run < 4000; run++) {
      const data = diceFrom(-1 - run)
      const query = randomQuery(nearly(Math.floor(run / 20), data), data)
      const node = nodeOf(query)
      if (outlinesOf(dialect).find(node)) found++
      const fast = outcome(() => compileQuery(query, dialect))
      const plain = outcome(() => compileAfresh(node, dialect).parts)
      if (fast !== plain) wrong.push({ run, fast, plain })
      if (run !== 1700) continue
      compile(item.get(1), name)
      declareMany(name, 100)
      foundAfterEviction = outlinesOf(dialect).find(nodeOf(item.get(1)))
    }
    t.strictSame(wrong.slice(0, 2), [], `${wrong.length} differ`)
    t.ok(found > 600, `${found} were found by their outlines`)
    t.equal(foundAfterEviction, undefined, 'the outlines were dropped on the way')
  })
}

t.test('tables that are declared afresh do not pile up', async (t) => {
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('gc')
  const used = () => (collect(), process.memoryUsage().heapUsed)
  const before = used()
  let most = 0
  for (let round = 0; round < 8; round++) {
    declareMany('postgres', 70)
    most = Math.max(most, used() - before)
  }
  t.ok(most < 16e6, `they hold at most ${Math.round(most / 1e6)} MB`)
})
