import type {
  AnyFragment,
  Computed,
  Input,
  NullOf,
  Operand,
  Param,
  ParamsOf,
  SourcesOf,
  ValueOf,
} from '../tree/types.js'
import type { Condition, Expr } from './expr.js'
import type { DurationUnit } from '../nodes/operations.js'

// The arguments and results of an expression's methods. All of it is for the type checker alone.

/** Whole numbers of years, months, weeks, days, hours, minutes, seconds and smaller units. */
export type Duration = { readonly [Unit in DurationUnit]?: Input<number> }

/** What `in` takes: an array, a placeholder for one, a fragment or a select. */
export type List<Value> =
  | readonly Input<Value>[]
  | Param
  | AnyFragment
  | { readonly $rows: Value | null; readonly $params: (params: never) => void }

/** The placeholders of a list. */
export type ListParams<X, Value> = X extends readonly (infer Item)[]
  ? ParamsOf<Item, Value>
  : ParamsOf<X, readonly Value[]>

/** An expression that is a `Wanted` or, since methods compare both ways, of unknown type. */
export interface Holding<Wanted> {
  readonly $holds: { takes(value: Wanted | null): void }
}

/** The condition that compares a `Value` with `X`. */
export type Compared<Value, Params, X> = Condition<Params & ParamsOf<X, NonNullable<Value>>>

/** The result of arithmetic on a `Value` and `X`. */
export type Calculated<Value, Params, Source extends string, X> = Expr<
  Computed<Value | ValueOf<X>>,
  Params & ParamsOf<X, NonNullable<Value>>,
  Source | SourcesOf<X>
>

/** A date or timestamp that `X` has moved. */
export type Shifted<Value, Params, Source extends string, X> = X extends Operand
  ? Expr<Date | NullOf<Value | X['$value']>, Params & ParamsOf<X>, Source | SourcesOf<X>>
  : Expr<
      Value | NullOf<ValueOf<X[keyof X]>>,
      Params & ParamsOf<X[keyof X], number>,
      Source | SourcesOf<X[keyof X]>
    >

/** What a `Value` may contain. */
export type Part<Value> = unknown extends Value
  ? Value
  : Value extends readonly unknown[]
    ? Value
    : Value extends object
      ? Partial<Value>
      : Value
