import type { OrderTerm } from '../../builder/expressions/aggregates.js'
import type { AnyFragment, ConditionInput, Operand } from '../../builder/tree/types.js'
import type { Deferred, ReferenceOptions } from '../../builder/columns/column-definition.js'
import type { StorageParameters } from '../../builder/tree/table-spec.js'

/** How an index is made. */
export interface IndexOptions {
  /** By default it is made from the table's and columns' names. An expression index needs one. */
  readonly name?: string
  readonly unique?: boolean
  /** Index only the rows for which this holds. */
  readonly where?: ConditionInput
  /** The method, such as `'gin'` or `'hash'`; or `'fulltext'` or `'spatial'`. */
  readonly using?: string
  /** PostgreSQL: the text search configuration of a full-text index. The default is `'simple'`. */
  readonly language?: string
  /** Columns that it holds beside its keys. An engine other than PostgreSQL leaves them out. */
  readonly include?: readonly Operand[]
  /** In a unique index, `null` clashes with `null`. PostgreSQL 15 and later only. */
  readonly nullsNotDistinct?: boolean
  /** PostgreSQL: its storage parameters. */
  readonly with?: StorageParameters
}

/** One key of an index, with how it is indexed. */
export interface IndexKey {
  readonly key: OrderTerm
  /** MySQL and MariaDB: index only this many characters or bytes. */
  readonly prefix?: number
  /** PostgreSQL: the operator class, such as `'jsonb_path_ops'`. */
  readonly opclass?: string
  /** Not on MySQL and MariaDB, where it is always the column's. */
  readonly collation?: string
}

/** How a primary key or a unique constraint is made. All but `name` are for PostgreSQL. */
export interface KeyOptions {
  readonly name?: string
  /** Check at COMMIT. */
  readonly deferred?: boolean
  /** Check after each statement, unless a transaction defers it. */
  readonly deferrable?: boolean
  /** Columns that its index holds beside the key. */
  readonly include?: readonly Operand[]
}

/** One entry of a table's `constraints` option. */
export type TableConstraint =
  // The name or order of the key that the columns' `primaryKey()` declares.
  | (KeyOptions & { readonly primaryKey: readonly Operand[] })
  | (KeyOptions & { readonly unique: readonly Operand[]; readonly nullsNotDistinct?: boolean })
  // PostgreSQL: all that follows EXCLUDE.
  | { readonly exclude: AnyFragment; readonly name?: string }
  | { readonly check: ConditionInput; readonly name?: string }
  | (ReferenceOptions & {
      readonly foreignKey: readonly Operand[]
      /** Pass a function for the columns of a table declared further down. */
      readonly references: readonly Operand[] | Deferred
    })
  // Columns, expressions, or either with `.desc()`.
  | (IndexOptions & { readonly index: readonly (OrderTerm | IndexKey)[] })
  // MariaDB: an application-time period, for `forPortionOf`.
  | { readonly period: string; readonly from: Operand; readonly to: Operand }
  // MariaDB: keep the history of every row, for `forSystemTime`.
  | { readonly systemVersioned: true }

/** The kinds of constraint that can be dropped, by the keys that declare them. */
export type ConstraintKind = 'primaryKey' | 'unique' | 'check' | 'foreignKey' | 'exclude'
