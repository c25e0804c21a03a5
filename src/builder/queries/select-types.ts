import type { Column } from '../expressions/expr.js'
import type { Flat } from './table-types.js'
import type { Selected } from '../tree/types.js'

// The rows and keys of a select. It is for the type checker alone.

/** The columns of a subquery called `Name` whose rows are `Row`s. */
export type ColumnsOfRow<Row, Name extends string> = {
  readonly [Key in keyof Row]: Column<Row[Key], Name>
} & {}

/** `Row` with the keys of the selection `S`, which take the place of any that it has. */
export type Extended<Row, S, Missing, Added = Selected<S, Missing>> = {
  [Key in keyof Row | keyof Added]: Key extends keyof Added ? Added[Key] : Row[Key & keyof Row]
} & {}

/** `Row` where every key may be null. */
export type Nullable<Row> = { [Key in keyof Row]: Row[Key] | null } & {}

/** `Row` where the keys `Sure` are not null. */
export type Narrowed<Row, Sure> = {
  [Key in keyof Row]: Key extends Sure ? NonNullable<Row[Key]> : Row[Key]
} & {}

/** A row that is either a `Row` or a `Wider`, whose further keys may therefore be absent. */
export type Either<Row, Wider> = [Exclude<keyof Wider, keyof Row>] extends [never]
  ? Row
  : Flat<Row & Partial<Omit<Wider, keyof Row>>>
