import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import { col, param, Range, sql, table } from 'sqlkeel'
import { microsecondsOf } from '../../dist/codecs/timestamp.js'
import { collect } from '../support/fixtures.js'

export const SEED = Number(process.env.SEED ?? 20240229)

// East and west of UTC, with half-hour daylight saving. The test servers are in yet other zones.
const ZONES = ['Australia/Lord_Howe', 'America/St_Johns', 'UTC', 'Pacific/Kiritimati']

/** Edge cases first, then seeded random values, then `null`. */
export function sample(arbitrary, edges = [], numRuns = 40) {
  return [...edges, ...fc.sample(arbitrary, { seed: SEED, numRuns }), null]
}

/** A form in which equality sees a Date's microseconds and ignores the class of bytes. */
function exact(value) {
  if (value instanceof Date) return `Date ${value.getTime()} ms ${microsecondsOf(value)} µs`
  if (value instanceof Uint8Array) return `bytes ${Buffer.from(value).toString('hex')}`
  if (Array.isArray(value)) return value.map(exact)
  if (typeof value !== 'object' || value === null) return value
  const entries = Object.entries(value).map(([key, member]) => [key, exact(member)])
  return { isRange: value instanceof Range, entries: Object.fromEntries(entries) }
}

/** Asserts that two lists are equal, and shows only the first difference. */
export function sameValues(t, found, wanted, message) {
  const index = wanted.findIndex((value, i) => !isDeepStrictEqual(exact(found[i]), exact(value)))
  const extra = { seed: SEED, index, found: exact(found[index]), wanted: exact(wanted[index]) }
  return t.ok(index === -1 && found.length === wanted.length, message, extra)
}

/** Every way in which rows of `{ id, v }` reach a table. `raw` adapts a value for raw SQL. */
export function writePaths(db, target, name, raw = (value) => value) {
  const inTurn = async (rows, run) => {
    for (const row of rows) await run(row)
  }
  const rawInsert = `insert into ${name} (id, v) values (:id, :v)`
  const withoutValue = (rows) => target.insert(rows.map(({ id }) => ({ id })))
  const update = target.update({ v: param('v') }).where(target.c.id.eq(param('id')))
  return {
    insert: (rows) => db.execute(target.insert(rows)),
    placeholder: (rows) => inTurn(rows, (row) => db.execute(target.insertMany('id', 'v'), row)),
    executeMany: (rows) => db.executeMany(target.insertMany('id', 'v'), rows),
    'bulk upsert': (rows) =>
      db.executeMany(target.insertMany('id', 'v').onConflict('id').doUpdate('v'), rows),
    'bulk update': (rows) =>
      db.transaction(async () => {
        await db.execute(withoutValue(rows))
        await db.executeMany(update, rows)
      }),
    'raw parameter': (rows) =>
      inTurn(rows, ({ id, v }) => db.execute(rawInsert, { id, v: raw(v) })),
    'raw executeMany': (rows) =>
      db.executeMany(
        rawInsert,
        rows.map(({ id, v }) => ({ id, v: raw(v) })),
      ),
  }
}

function readPaths(db, target, name) {
  const query = target.select('v').orderBy(target.c.id.asc())
  const rawQuery = sql`select v from ${sql.id(name)} order by id`
  const parent = target.as('parent')
  const nested = parent.select({ children: query.asArray() }).where(parent.c.id.eq(0))
  const inObject = target.select({ inner: { v: target.c.v } }).orderBy(target.c.id.asc())
  return {
    all: () => db.all(query),
    stream: () => collect(db.stream(query, {}, { batchSize: 64 })),
    'nested object': async () => (await db.all(inObject)).map((row) => row.inner),
    'child rows': async () => (await db.one(nested)).children,
    // These stay JSON on every engine.
    'child rows of a subquery': async () => (await db.one(nested.as('sub').select())).children,
    raw: () => db.all(rawQuery),
    'raw stream': () => collect(db.stream(rawQuery)),
  }
}

let tables = 0

/** Creates a table of an `id` and one column, `v`. */
export async function createTable(db, column) {
  const name = `trip_${tables++}`
  const target = table(name, { id: col.integer().primaryKey(), v: column })
  await db.execute(target.create())
  return { name, target }
}

/**
 * Writes `values` through every write path and reads them through every read path, moving the
 * process to another time zone at each step. `skip` is a pattern of paths that do not apply.
 */
export async function roundTrip(t, db, label, { column, values, raw, skip = /^$/ }) {
  const { name, target } = await createTable(db, column)
  const applies = ([path]) => !skip.test(path)
  const writes = Object.entries(writePaths(db, target, name, raw)).filter(applies)
  let step = 0
  await db.transaction(async () => {
    for (const [, write] of writes) {
      const first = step * values.length
      process.env.TZ = ZONES[step++ % ZONES.length]
      await write(values.map((v, i) => ({ id: first + i, v })))
    }
  })
  for (const [readPath, read] of Object.entries(readPaths(db, target, name)).filter(applies)) {
    process.env.TZ = ZONES[step++ % ZONES.length]
    const found = (await read()).map((row) => row.v)
    const wanted = writes.flatMap(() => values)
    if (!sameValues(t, found, wanted, `${label}, read by ${readPath}`)) {
      t.comment(`${values.length} values each were written by: ${writes.map(([path]) => path)}`)
    }
  }
}
