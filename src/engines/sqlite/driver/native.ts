import type { SqlFunction, StoredValue } from '../codecs/sql-function.js'

/** A row as the library gives it. Every integer is a bigint. */
export type NativeRow = StoredValue[]

/** A result's column. All but `name` are those of the table's column behind it, if there is one. */
export interface NativeColumn {
  readonly name: string
  readonly type: string | null
  readonly database: string | null
  readonly table: string | null
  readonly column: string | null
}

/** A prepared statement. Both libraries have these methods under the same names. */
export interface NativeStatement {
  run(...values: StoredValue[]): { changes: number | bigint; lastInsertRowid: bigint }
  all(...values: StoredValue[]): NativeRow[]
  iterate(...values: StoredValue[]): Iterator<NativeRow>
  columns(): NativeColumn[]
}

/** An open database, the same over either library. It throws the library's own errors. */
export interface NativeDatabase {
  inTransaction(): boolean
  /** `sql` must hold one statement. `hasColumns` tells whether to use `all` or `run`. */
  prepare(sql: string): { statement: NativeStatement; hasColumns: boolean }
  exec(sql: string): void
  define(name: string, definition: SqlFunction): void
  close(): void
}

/** `'immutable'` reads with no locks and no log, or as `'read'` where the library cannot. */
export type Access = 'write' | 'read' | 'immutable'

/** Opens a database that never waits for a lock. */
export type OpenDatabase = (path: string, access: Access) => NativeDatabase

/** Runs one of the driver's own queries, which is not worth caching. */
export function query(db: NativeDatabase, sql: string, ...values: StoredValue[]): NativeRow[] {
  return db.prepare(sql).statement.all(...values)
}

/** The first column of the first row of {@link query}. */
export function queryValue(
  db: NativeDatabase,
  sql: string,
  ...values: StoredValue[]
): StoredValue | undefined {
  return query(db, sql, ...values)[0]?.[0]
}

/** Whether a query holds a set operation, also in a view. Its columns then describe one arm only. */
export function isCompound(db: NativeDatabase, sql: string, valueCount: number): boolean {
  const steps = query(db, `explain query plan ${sql}`, ...Array<null>(valueCount).fill(null))
  return steps.some((step) => /^(COMPOUND QUERY|MERGE \(|RECURSIVE STEP)/.test(String(step.at(-1))))
}
