import type { ColumnType } from '../../codecs/column-type.js'
import type { RowShape } from '../../codecs/rows/row-shape.js'
import type { StoredForm } from '../../codecs/stored-timestamp.js'

/** One value that the engine takes with a statement, in the order that the engine takes them. */
export interface Slot {
  /** The run-time placeholder that fills it; `undefined` when the query itself holds the value. */
  readonly param: string | undefined
  /** What an error calls it: the placeholder, else the column, else its position. */
  readonly label: string
  /** The column that it goes into or is compared with. */
  readonly column: string | undefined
  /** Without one, the type that the server expects or the value's own type decides. */
  readonly type: ColumnType | undefined
  /** A stored value must fit the type's length, scale and range; a compared one need not. */
  readonly stored: boolean
}

/** What a statement may do, as far as can be told without running it. */
export type Effect =
  // Takes no row lock and calls nothing that could write, so running it twice is harmless.
  | 'read'
  // Changes rows, or may.
  | 'write'
  | 'schema'
  // BEGIN, COMMIT, SAVEPOINT and their kin, which only the Connector may send.
  | 'transaction'

/** The table that a {@link BulkShape} changes, by its names in the database, unquoted. */
export interface BulkTable {
  readonly name: string
  readonly schema: string | undefined
}

/**
 * Describes a change so plain that a driver may run many parameter sets as one statement. Columns
 * go by their database names, and slot `i` belongs to column `i` (`set` first, then `key`).
 */
export type BulkShape =
  | {
      readonly kind: 'insert'
      readonly table: BulkTable
      readonly columns: readonly string[]
      /** `update` lists the columns that take the rejected row's value; empty is "do nothing". */
      readonly conflict?: { readonly key: readonly string[]; readonly update: readonly string[] }
      /** The statement is `head + row + tail`. Only `row`, a bracketed list, holds placeholders. */
      readonly head: string
      readonly row: string
      readonly tail: string
    }
  | {
      readonly kind: 'update'
      readonly table: BulkTable
      readonly set: readonly string[]
      /** The WHERE is exactly an equality on each of these. */
      readonly key: readonly string[]
    }
  | { readonly kind: 'delete'; readonly table: BulkTable; readonly key: readonly string[] }

/**
 * One statement for one dialect, free of values. Equal queries give the same object for as long as
 * it is cached, so the layers below keep what they derive from it in a `WeakMap`.
 */
export interface Statement {
  readonly sql: string
  readonly slots: readonly Slot[]
  readonly effect: Effect
  /** The first word of the main clause, in upper case: `SELECT`, `INSERT`, `CREATE` and so on. */
  readonly operation: string
  /** The engine commits the open transaction before it runs this. */
  readonly commitsImplicitly: boolean
  /** Absent in raw SQL, whose rows take the names and types that the server reports. */
  readonly shape?: RowShape
  /** Absent unless the change is plain. With RETURNING, only an insert has one. */
  readonly bulk?: BulkShape
  /** For a built upsert: what it does on a conflict. Engines count these rows differently. */
  readonly onConflict?: 'nothing' | 'update'
  /** A built insert of one row, which leaves its table's identity column to the engine. */
  readonly identity?: ColumnType
  /** The SQL depends on values given at run time, such as a list's length, so it serves that call alone. */
  readonly sizedByParams?: boolean
  /** The slots that raw SQL has put alone in `IN (...)`, and so must not be given an array. */
  readonly aloneInLists?: readonly number[]
  /** What the dialect had to approximate. The Connector reports each text once. */
  readonly warnings?: readonly string[]
  /** Declared indexes that it cannot use, each with the cure. The Connector reports each text once. */
  readonly slowPaths?: readonly string[]
  /**
   * It comes from a script, and is sent as it was written. It may hold bytes that are not text; see
   * sql/script-bytes.ts.
   */
  readonly verbatim?: true
  /**
   * For a change whose RETURNING the engine lacks: what its driver's `runSteps` runs in its place.
   * `sql` then only shows that, and is never sent.
   */
  readonly steps?: object
  /** Where a timestamp may be stored in any form, and the statement goes by the form that is declared. */
  readonly timestamps?: TimestampUses | undefined
}

/** The date and time columns that a statement compares, sorts or computes with. */
export interface TimestampUses {
  readonly columns: readonly {
    readonly table: BulkTable
    readonly name: string
    readonly storedAs: StoredForm | undefined
    /** It is part of an upsert's key, which no other SQL can make tolerant. */
    readonly isKey?: true | undefined
  }[]
  /** The same SQL with the same slots, but right whatever forms those columns hold. It uses no index on them. */
  readonly tolerantSql: string
}

/** A statement with the values that its query held. A run-time placeholder's is `undefined`. */
export interface Compiled {
  readonly statement: Statement
  readonly values: readonly unknown[]
}
