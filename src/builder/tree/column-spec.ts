import type { ColumnType } from '../../codecs/column-type.js'

/**
 * Names something of a table that is still being declared. The return type is `void` because
 * TypeScript would otherwise need the table's type in order to work out the table's type.
 */
export type Later = () => void

/**
 * A `Later` whose body TypeScript checks last. With one signature to go by it would check the body
 * at once, and give up on tables that refer to each other by more than one path.
 */
export type Deferred = Later | ((unused?: never) => void)

/** What happens to a row when the row that it refers to is deleted or changes its key. */
export type ReferenceAction = 'cascade' | 'restrict' | 'set null' | 'set default' | 'no action'

/** How a foreign key behaves. */
export interface ReferenceOptions {
  /** The constraint's name. By default it is made from the table's and columns' names. */
  readonly name?: string
  readonly onDelete?: ReferenceAction
  readonly onUpdate?: ReferenceAction
  /** Check at COMMIT, not after each statement. MySQL and MariaDB cannot. */
  readonly deferred?: boolean
  /** Check after each statement, unless a transaction defers it. MySQL and MariaDB cannot. */
  readonly deferrable?: boolean
  /** Refuse a key of which only some columns are null. PostgreSQL only. */
  readonly matchFull?: boolean
}

/** How a sequence counts. What is left out is as the engine has it. */
export interface SequenceOptions {
  readonly schema?: string
  readonly start?: number | bigint
  readonly increment?: number | bigint
  readonly min?: number | bigint
  readonly max?: number | bigint
  /** How many numbers are set aside at a time. */
  readonly cache?: number | bigint
  /** Start again after the last number, rather than fail. */
  readonly cycle?: boolean
}

/** A sequence that belongs to no column. */
export interface SequenceSpec extends SequenceOptions {
  readonly name: string
}

/** A function of the app's that gives a value, and the column's type before any later codec. */
export interface ValueFunction {
  readonly compute: () => unknown
  readonly type: ColumnType
}

/** A column's declaration, as plain data. */
export interface ColumnSpec {
  readonly type: ColumnType
  /** The name in the database. Absent: the column's key. */
  readonly name?: string
  readonly notNull?: boolean
  readonly primaryKey?: boolean
  /** The engine numbers it, in any of the ways that `numbering` tells apart. */
  readonly identity?: boolean
  readonly numbering?: 'always' | 'serial' | undefined
  readonly sequence?: SequenceSpec
  readonly filledByDatabase?: boolean
  readonly onUpdateNow?: boolean
  readonly comment?: string
  readonly defaultFn?: ValueFunction
  readonly onUpdateFn?: ValueFunction
  readonly unique?: boolean
  /** Holds a value or an expression, and the column's type at the time, before any later codec. */
  readonly default?: { readonly value: unknown; readonly type: ColumnType }
  /** Holds an expression, or a function that gives one. */
  readonly generated?: { readonly expression: unknown; readonly virtual: boolean }
  /** `target` is a column, or a function that gives one. */
  readonly references?: ReferenceOptions & { readonly target: unknown }
}
