/** The table's columns. Every contender uses these names as keys too, so none pays for renaming. */
export const COLUMNS = ['id', 'name', 'email', 'score', 'active', 'created_at']

/** The columns that an upsert or an update sets. */
export const CHANGED = COLUMNS.slice(1)

export const POOL_SIZE = 10

/** Row `id`'s timestamp is this many seconds after 1970, plus `id`. */
export const EPOCH = 1_700_000_000

/** The row with this key. A change to the table takes a row from version 0 to version 1. */
export function rowAt(id, version = 0) {
  return {
    id,
    name: `name-${id}`,
    email: `user${id}@example.com`,
    score: id / 7 + version,
    active: id % 2 === 0,
    created_at: new Date((EPOCH + id) * 1000),
  }
}

export function* generateRows(count, version) {
  for (let id = 1; id <= count; id++) yield rowAt(id, version)
}

/** A time as a peer gives it: a Date, or text in UTC. */
export function toDate(at) {
  return typeof at === 'string' ? new Date(`${at.slice(0, 19).replace(' ', 'T')}Z`) : at
}

/** Throws unless `row` is the seeded row `id`. Peers may give 0 or 1, and text for a timestamp. */
export function checkRow(row, id) {
  const actual = { ...row, active: Boolean(row.active), created_at: toDate(row.created_at) }
  const expected = rowAt(id)
  const wrong = COLUMNS.find((column) => actual[column].valueOf() !== expected[column].valueOf())
  if (wrong) throw new Error(`Row ${id} came back with a wrong ${wrong}: ${row[wrong]}`)
}

export function* chunks(rows, size = 1000) {
  for (let start = 0; start < rows.length; start += size) yield rows.slice(start, start + size)
}

/**
 * Gives a peer's way to make a bulk method of `statement(session, chunk)`: all chunks in one
 * `transaction(work)`, or on `db` itself if there is only one, which is atomic as it is.
 */
export function chunkedOn(db, transaction) {
  return (statement, size = 1000) =>
    async (rows) => {
      if (rows.length <= size) return statement(db, rows)
      await transaction(async (tx) => {
        for (const chunk of chunks(rows, size)) await statement(tx, chunk)
      })
    }
}

export function toArray(row) {
  return [row.id, row.name, row.email, row.score, row.active, row.created_at]
}

/** better-sqlite3 binds neither a boolean nor a Date. */
export function toSqliteRow(row) {
  return { ...row, active: row.active ? 1 : 0, created_at: row.created_at.toISOString() }
}

/** One array for each column, as PostgreSQL's `unnest` takes them. */
export function toColumnArrays(rows) {
  return COLUMNS.map((column) => rows.map((row) => row[column]))
}

/** An object with an entry for each changed column. */
export function eachChanged(valueFor) {
  return Object.fromEntries(CHANGED.map((column) => [column, valueFor(column)]))
}
