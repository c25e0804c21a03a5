import type { NoParams } from './query.js'

// Everything here is for the type checker alone. The `$` properties do not exist at run time.

/** An expression whose value is a `Value`. */
export interface Operand<out Value = unknown> {
  readonly $value: Value
  readonly $params: (params: never) => void
}

/** A run-time placeholder, made by `param`. It takes its type from where it is used. */
export interface Param<out Name extends string = string> {
  /** The key that gives its value. */
  readonly name: Name
  readonly $param: true
}

/** A `sql` fragment, which may stand for any value. */
export interface AnyFragment {
  readonly $fragment: true
}

/** What may stand where a `Value` is wanted. */
export type Input<Value> =
  | (unknown extends Value ? string | number | bigint | boolean | object : NonNullable<Value>)
  | Operand<Value | null>
  | Param
  | AnyFragment

/** Any value, expression or placeholder. */
export type AnyInput = string | number | bigint | boolean | object | null

/** What `where` takes. */
export type ConditionInput = Operand<boolean | null> | Param | AnyFragment

/** A function of the placeholders that `X` holds. A bare placeholder stands for a `Value`. */
export type Needs<X, Value> = X extends { readonly $params: infer Takes }
  ? Takes
  : X extends Param<infer Name>
    ? (params: { [Key in Name]: Value }) => void
    : never

/** The one argument that satisfies a union of functions. */
export type Merged<Takes> = [Takes] extends [never]
  ? NoParams
  : [Takes] extends [(params: infer Params) => void]
    ? Params
    : never

/** The placeholders of every member of the union `X`. */
export type ParamsOf<X, Value = unknown> = Merged<Needs<X, Value>>

/** The value of an input. A placeholder's or an untyped fragment's is `Otherwise`. */
export type ValueOf<X, Otherwise = never> = X extends Operand
  ? unknown extends X['$value']
    ? X extends AnyFragment
      ? Otherwise
      : unknown
    : X['$value']
  : X extends Param
    ? Otherwise
    : X

/** `null` if `Value` may be null. */
export type NullOf<Value> = null extends Value ? null : never

/** The names of the sources whose absence from an outer join makes `X` null. */
export type SourcesOf<X> = X extends { readonly $source: infer Name extends string } ? Name : never

/** A number of any kind. Decimals are strings. */
export type Numeric = number | bigint | string

/** The result of arithmetic on the members of `Value`. */
export type Computed<Value> = unknown extends Value
  ? unknown
  : | ([Extract<Value, string>] extends [never]
        ? [Extract<Value, bigint>] extends [never]
          ? number
          : bigint
        : string)
    | NullOf<Value>

/** The keys of a result and what makes each. An object among them nests. */
export interface Selection {
  readonly [key: string]: Operand | Selection
}

/** The expressions of a selection, as a union. */
export type Leaves<X> = X extends Operand ? X : { [Key in keyof X]: Leaves<X[Key]> }[keyof X]

type ColumnSources<X> = X extends { readonly $column: infer Name } ? Name : never

type Only<Name, All = Name> = Name extends unknown ? ([All] extends [Name] ? Name : never) : never

type Nested<X, Missing, Names = ColumnSources<Leaves<X>>> = [Names] extends [never]
  ? Selected<X, Missing>
  : [Names] extends [Missing]
    ? Selected<X, Exclude<Missing, Only<Names>>> | null
    : Selected<X, Missing>

type Field<X, Missing> = X extends { readonly $value: unknown; readonly $source: unknown }
  ? X['$value'] | ([X['$source'] & Missing] extends [never] ? never : null)
  : Nested<X, Missing>

/** The row of a selection. `Missing` names the sources that an outer join may not find. */
export type Selected<X, Missing = never> = {
  -readonly [Key in keyof X]: Field<X[Key], Missing>
} & {}

/**
 * An object that an aggregate gathers. The aggregate cannot see the joins, so any source may be
 * missing, unless all its columns are of that one.
 */
export type Gathered<X, Sure = Only<ColumnSources<Leaves<X>>>> = Selected<
  X,
  Exclude<SourcesOf<Leaves<X>>, Sure>
>
