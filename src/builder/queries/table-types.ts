import type { Column } from '../expressions/expr.js'
import type { NoParams } from '../tree/query.js'
import type { ColumnDefinition, EmbeddedDefinition } from '../columns/column-definition.js'
import type { Input, Merged, Needs, Param } from '../tree/types.js'

// The shapes that follow from a table's definition. All of it is for the type checker alone.
// `& {}` drops a shape's name, which the declaration files of users could not import.

/** What `table` takes: columns and embedded objects, by their keys. */
export type Definitions = Readonly<Record<string, ColumnDefinition | EmbeddedDefinition>>

/** The definitions of a table whose columns are not declared. */
export type Undeclared = Readonly<Record<string, ColumnDefinition<unknown, null, 'default', false>>>

interface Declares {
  readonly $: { read: unknown }
}

interface Embeds {
  readonly columns: object
}

/** A table's `c`. */
export type ColumnsOf<D, Name extends string> = {
  readonly [Key in keyof D]: D[Key] extends Declares
    ? Column<D[Key]['$']['read'], Name>
    : D[Key] extends Embeds
      ? ColumnsOf<D[Key]['columns'], Name>
      : never
} & {}

/** A whole row. */
export type WholeRow<D> = { -readonly [Key in keyof D]: Read<D[Key]> } & {}

type Read<Def> = Def extends Declares
  ? Def['$']['read']
  : Def extends Embeds
    ? WholeRow<Def['columns']>
    : never

/** The keys that can be written. */
export type Writable<D> = {
  [Key in keyof D]: D[Key] extends { readonly $: { fill: 'generated' } } ? never : Key
}[keyof D] &
  string

type RequiredKeys<D> = {
  [Key in keyof D]: D[Key] extends Embeds
    ? [RequiredKeys<D[Key]['columns']>] extends [never]
      ? never
      : Key
    : D[Key] extends { readonly $: { fill: 'none'; null: never } }
      ? Key
      : never
}[keyof D]

type Cell<Def> = Input<Read<Def>> | (null extends Read<Def> ? null : never)

/** What `update` takes. */
export type Patch<D> = {
  readonly [Key in Writable<D>]?:
    (D[Key] extends Embeds ? Patch<D[Key]['columns']> | Param : Cell<D[Key]>) | undefined
}

/** What `insert` takes. */
export type NewRow<D> = Patch<D> & {
  readonly [Key in RequiredKeys<D>]: D[Key] extends Embeds
    ? NewRow<D[Key]['columns']> | Param
    : Cell<D[Key]>
}

/** The rows of a select that can be inserted. */
export type NewValues<D> = { readonly [Key in Writable<D>]?: Read<D[Key]> } & {
  readonly [Key in RequiredKeys<D>]: Read<D[Key]>
}

/** Refuses the keys of `Given` that cannot be written, which a generic argument would let through. */
export type NoOthers<Given, D> = {
  readonly [Key in Exclude<keyof Given, Writable<D>>]?: NotAWritableColumn
}

/** No value is one. It is here for its name, which the compiler's message shows. */
interface NotAWritableColumn {
  readonly $never: never
}

type Written<Def> = Def extends Embeds ? PlainRow<Def['columns']> : Read<Def>

/** The same keys as one object type. */
export type Flat<Shape> = { [Key in keyof Shape]: Shape[Key] } & {}

/** A row to insert, of values only. */
export type PlainRow<D> = Flat<
  { [Key in RequiredKeys<D>]: Written<D[Key]> } & {
    [Key in Exclude<Writable<D>, RequiredKeys<D>>]?: Written<D[Key]> | undefined
  }
>

/** `Given`, if it has no key but those of `Shape`. Unlike `NoOthers`, it holds for a generic `Shape`. */
export type Within<Given, Shape> = {
  [Key in keyof Given]: Record<keyof Shape, unknown>[Key & keyof Shape] | NotAWritableColumn
}

type MissingKeys<Row, D> = Row extends unknown ? Exclude<RequiredKeys<D>, keyof Row> : never

/** The required columns that `Row` lacks, or else all that it must be. */
type ExplainedRow<Row, D> = [MissingKeys<Row, D>] extends [never]
  ? NewRow<D> & NoOthers<Row, D>
  : Row & { [Key in MissingKeys<Row, D> & keyof D]: Read<D[Key]> }

/** What the argument `Given` of an insert should have been, in the form that shows its fault best. */
export type Explained<Given, D> = Given extends readonly (infer Row)[]
  ? readonly ExplainedRow<Row, D>[]
  : ExplainedRow<Given, D>

type AllNeeds<Given, D> = {
  [Key in keyof Given & keyof D]: D[Key] extends Embeds
    ? Needs<Given[Key], Read<D[Key]>> | AllNeeds<Given[Key], D[Key]['columns']>
    : Needs<Given[Key], Read<D[Key]>>
}[keyof Given & keyof D]

// An argument that does not compile leaves `never`, which the call around it would then ask for.
type Meant<Params> = [Params] extends [never] ? NoParams : Params

/** The placeholders in a row, a patch or a composite key, typed by their columns. */
export type ParamsIn<Given, D> = Meant<Merged<Given extends unknown ? AllNeeds<Given, D> : never>>

type KeyNames<D> = {
  [Key in keyof D]: D[Key] extends { readonly $: { key: true } } ? Key : never
}[keyof D]

type IsSingle<Key, All = Key> = Key extends unknown ? ([All] extends [Key] ? true : false) : never

/** A primary key: its value, or for a composite key an object of them. */
export type KeyOf<D, Key extends keyof D = KeyNames<D>> = [Key] extends [never]
  ? never
  : IsSingle<Key> extends true
    ? Input<Read<D[Key]>>
    : { readonly [Each in Key]: Input<Read<D[Each]>> }

/** A primary key, of values only. */
export type PlainKey<D, Key extends keyof D = KeyNames<D>> = [Key] extends [never]
  ? never
  : IsSingle<Key> extends true
    ? Read<D[Key]>
    : { [Each in Key]: Read<D[Each]> }

/** The placeholders in a primary key. */
export type KeyParams<Given, D, Key extends keyof D = KeyNames<D>> =
  IsSingle<Key> extends true ? Meant<Merged<Needs<Given, Read<D[Key]>>>> : ParamsIn<Given, D>
