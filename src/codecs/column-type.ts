/** Turns a column's value into the app's own type and back. Neither side ever sees `null`. */
export interface ColumnCodec<Value = unknown, Stored = unknown> {
  encode(value: Value): Stored
  decode(stored: Stored): Value
}

/** The column types that take no arguments. */
export type PlainKind =
  | 'smallint'
  | 'integer'
  | 'bigint'
  | 'double'
  | 'text'
  | 'uuid'
  | 'boolean'
  | 'bytes'
  | 'json'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'interval'

/** A named type that lives in the database's catalogue. */
export interface TypeName {
  readonly name: string
  readonly schema?: string | undefined
}

/** One field of a composite type: `key` in JavaScript, `name` in the database. */
export interface CompositeField {
  readonly key: string
  readonly name: string
  readonly type: ColumnType
}

/** MySQL's sizes of text and bytes: up to 255 bytes, 64 KB, 16 MB and 4 GB. */
export type StorageSize = 'tiny' | 'regular' | 'medium' | 'long'

/** How another tool stores a timestamp in SQLite: as a number, or as text in UTC. */
export type TimestampStorage =
  | 'epoch seconds'
  | 'epoch milliseconds'
  | 'julian day'
  | `YYYY-MM-DD${' ' | 'T'}HH:MM:SS${'' | '.SSS' | '.SSSSSS'}${'' | 'Z' | '+00:00' | ' +00:00'}`

/** What narrows a kind to one type of an engine. Each is absent from the kind's usual type. */
export interface TypeDetails {
  /** The type as DDL spells it. Values still go by the kind. */
  readonly sqlType?: string
  readonly collation?: string
  /** A `smallint` of 8 bits, or an `integer` of 24. */
  readonly bits?: 8 | 24
  /** An integer that starts at zero and goes twice as high. */
  readonly unsigned?: boolean
  /** A `smallint` that is MySQL's YEAR: 1901 to 2155, or 0. */
  readonly year?: boolean
  /** A `double` of 32 bits. */
  readonly single?: boolean
  /** A `decimal` column of any size, whose values each keep their own scale. */
  readonly unsized?: boolean
  /** A `varchar` that is SQL's CHAR. */
  readonly fixed?: boolean
  /** Of `text` or `bytes`. */
  readonly size?: StorageSize
  /** `text` that is MySQL's SET of these labels. */
  readonly members?: readonly string[]
  /** `json` that PostgreSQL keeps as text, not as jsonb. */
  readonly textual?: boolean
  /** The digits of a `decimal`, or the decimal places of a `time` or `timestamp`. */
  readonly precision?: number
  /** Of a `timestamp`. False: PostgreSQL's has no zone. True: MySQL's is TIMESTAMP, not DATETIME. */
  readonly zone?: boolean
  /** Of a `timestamp` in SQLite. */
  readonly storedAs?: TimestampStorage
}

/**
 * The declared type of a column or expression, as plain data. Caches go by its identity, so share
 * one object for one type. `codec` is applied above the drivers, which ignore it.
 */
export type ColumnType = { readonly codec?: ColumnCodec } & TypeDetails &
  (
    | { readonly kind: PlainKind }
    | { readonly kind: 'varchar'; readonly length: number }
    // An expression's result has no precision, and may have no fixed scale.
    | { readonly kind: 'decimal'; readonly precision?: number; readonly scale?: number }
    // An integer of unknown width, such as a count: a number when safe, else a bigint.
    | { readonly kind: 'count' }
    | { readonly kind: 'array'; readonly element: ColumnType }
    | ({ readonly kind: 'enum'; readonly labels: readonly string[] } & TypeName)
    | ({ readonly kind: 'range'; readonly element: ColumnType } & TypeName)
    | ({ readonly kind: 'domain'; readonly base: ColumnType } & TypeName)
    | ({ readonly kind: 'composite'; readonly fields: readonly CompositeField[] } & TypeName)
    // A type of one engine, such as `inet`, read and written as it is in raw SQL. With
    // `builtIn`, the `int64` and `codecs` options do not apply to it.
    | { readonly kind: 'native'; readonly name: string; readonly builtIn?: true }
  )

/** How raw SQL gives a 64-bit integer. `'auto'` is a number when safe, else a bigint. */
export type Int64Mode = 'auto' | 'bigint' | 'string'

/** What is under a domain. */
export function baseOf(type: ColumnType): ColumnType
export function baseOf(type: ColumnType | undefined): ColumnType | undefined
export function baseOf(type: ColumnType | undefined): ColumnType | undefined {
  return type?.kind === 'domain' ? baseOf(type.base) : type
}

/** PostgreSQL's limit on the dimensions of an array. */
export const MAX_DIMENSIONS = 6

const INTEGER_BITS: Partial<Record<ColumnType['kind'], number>> = { smallint: 16, integer: 32 }

/** The least and the greatest value of an integer type. A year also has a gap, from 1 to 1900. */
export function integerRange(type: ColumnType): readonly [min: bigint, max: bigint] {
  if (type.year) return [0n, 2155n]
  const values = 1n << BigInt(type.bits ?? INTEGER_BITS[type.kind] ?? 64)
  return type.unsigned ? [0n, values - 1n] : [-values / 2n, values / 2n - 1n]
}

/** Stands in a query for a value that the app computes anew for each run and each parameter set. */
export class ComputedValue {
  readonly compute: () => unknown

  constructor(compute: () => unknown) {
    this.compute = compute
  }
}
