import type { Expression } from './node.js'
import type { Query } from './query.js'
import type { AnyFragment } from './types.js'
import type { ColumnSpec, Deferred } from './column-spec.js'

/** One column of a table. An embedded object's fields are columns of their own. */
export interface TableColumn {
  /** The name in the database. */
  readonly name: string
  readonly spec: ColumnSpec
}

/** PostgreSQL's storage parameters, such as `{ fillfactor: 70 }`. */
export type StorageParameters = Readonly<Record<string, string | number | boolean>>

/** What kind of table it is, and how it is stored. An engine ignores the settings of another. */
export interface TableSettings {
  /**
   * `false` for a table that another tool made: DDL then adds none of the checks, collations and
   * key lengths that make the engines behave alike.
   */
  readonly portable?: boolean
  /** Kept in the database's catalogue. SQLite keeps none. */
  readonly comment?: string
  /** MySQL and MariaDB: the collation, and so the character set, of its text columns. */
  readonly collation?: string
  /** MySQL and MariaDB: the storage engine. The default is InnoDB. */
  readonly engine?: string
  /** SQLite: a STRICT table. */
  readonly strict?: boolean
  /** SQLite: a WITHOUT ROWID table. */
  readonly withoutRowid?: boolean
  /** PostgreSQL: faster to write, but emptied by a crash. */
  readonly unlogged?: boolean
  /**
   * PostgreSQL: roles see only the rows that a policy allows; with `'forced'`, the owner too. A
   * table with a declared policy has it unless this is `false`.
   */
  readonly rowSecurity?: boolean | 'forced'
  /** PostgreSQL: its storage parameters, or a view's options. */
  readonly with?: StorageParameters
  /** Makes it a view of this select. Pass a function if it reads a table declared further down. */
  readonly view?: Query | Deferred
  /** PostgreSQL: the view keeps its rows until `ddl.refreshView`. */
  readonly materialized?: boolean
  /** All that follows `PARTITION BY`, such as sql`RANGE (at)`. Not on SQLite. */
  readonly partitionBy?: AnyFragment
  /** PostgreSQL: its partitioned table, and a bound such as sql`FOR VALUES IN (1)` or sql`DEFAULT`. */
  readonly partitionOf?: { readonly table: object | Deferred; readonly bound: AnyFragment }
}

/** All that DDL needs to know of a table. An alias shares its table's object. */
export interface TableSpec extends TableSettings {
  readonly name: string
  readonly schema: string | undefined
  /** Empty for an untyped table. */
  readonly columns: readonly TableColumn[]
  /** Its columns and embedded objects by their keys, to match them with a view's select. */
  readonly fields?: () => ReadonlyMap<string, Expression>
  /** Calls the table's `constraints` option. It may name tables declared later, so it waits. */
  readonly constraints: () => readonly unknown[]
}
