import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import type { Operator } from '../tree/operator.js'
import { nodeOf } from '../tree/query.js'
import type { NoParams } from '../tree/query.js'
import type { ColumnDefinition } from '../columns/column-definition.js'
import type {
  AnyFragment,
  AnyInput,
  Computed,
  ConditionInput,
  Input,
  NullOf,
  Numeric,
  Operand,
  ParamsOf,
  SourcesOf,
  ValueOf,
} from '../tree/types.js'
import { aggregate, aggregates } from './aggregates.js'
import type { Aggregate } from './aggregates.js'
import { Case, type Choice } from './case.js'
import type { Subquery } from './conditions.js'
import { declaredType, expr } from './expr.js'
import type { Expr } from './expr.js'
import {
  badQuery,
  condition,
  expression,
  freeOperand,
  operand,
  operation,
  ownOperand,
} from '../nodes/constructors.js'
import {
  alternatives,
  call,
  cast,
  comparand,
  functionName,
  quantified,
  rounded,
} from '../nodes/operations.js'
import { withOverloads } from './fn-overloads.js'
import { searches } from './search.js'
import { standardForm } from '../nodes/standard-form.js'
import { decimalType, numberClass, TYPES } from '../nodes/value-types.js'

/** A function's result: null when any of the inputs `X` is. Bare placeholders are `Given`s. */
type Result<Value, X, Given = Value> = Expr<
  Value | NullOf<ValueOf<X>>,
  ParamsOf<X, Given>,
  SourcesOf<X>
>
type Last<X> = X extends readonly [...unknown[], infer Final] ? Final : null
type SameNumber<X> = Result<Computed<ValueOf<X, number>>, X, number>
type Text = Input<string>
type Moment = Operand<Date | string | null> | AnyFragment

const DATE_PARTS = [
  'year',
  'quarter',
  'month',
  'day',
  'hour',
  'minute',
  'second',
  'dayOfWeek',
  'dayOfYear',
] as const
const DATE_UNITS = ['year', 'month', 'week', 'day', 'hour', 'minute', 'second'] as const

/** What `fn.extract` can read. Monday is day 1 of the week. */
export type DatePart = (typeof DATE_PARTS)[number]
/** What `fn.dateTrunc` can cut to. A week starts on Monday. */
export type DateUnit = (typeof DATE_UNITS)[number]

function oneOf(allowed: readonly string[], given: string): string {
  if (allowed.includes(given)) return given
  throw badQuery(`The unit must be one of ${allowed.join(', ')}`)
}

function apply<Made>(
  operator: Operator,
  result: ColumnType,
  given: ColumnType,
  ...inputs: unknown[]
): Made {
  return expr(
    operation(
      operator,
      result,
      inputs.map((input) => operand(input, given)),
    ),
  )
}

function whole<Made>(operator: 'floor' | 'ceil', input: unknown): Made {
  const node = freeOperand(input)
  const kind = numberClass(node.type)
  if (kind === 'integer') return expr(node)
  return expr(operation(operator, kind === 'decimal' ? decimalType(0) : node.type, [node]))
}

function choose<Made>(
  operator: 'coalesce' | 'least' | 'greatest',
  inputs: readonly unknown[],
): Made {
  const { type, nodes } = alternatives(inputs)
  if (!nodes[0]) throw badQuery(`fn.${operator}() needs at least one value`)
  return expr(nodes.length === 1 ? nodes[0] : operation(operator, type, nodes))
}

/** SQL's functions, each with the same result on every engine. */
export const fn = withOverloads({
  ...aggregates,
  ...searches,

  /** `value`, or a `param`, as an expression. A `param` needs its `type`, from `col`. */
  value<X extends AnyInput, Value = Choice<X>>(
    value: X,
    type?: ColumnDefinition<Value>,
  ): Expr<NoInfer<Value> | NullOf<X>, ParamsOf<X, Value>, never> {
    return expr(type ? operand(value, declaredType(type)) : freeOperand(value))
  },

  /**
   * Starts a CASE that gives `result` where `test` holds. End it with `else`.
   *
   * @example `fn.when(book.c.pages.gt(500), 'long').else('short')`
   */
  when<C extends ConditionInput, X extends AnyInput>(
    test: C,
    result: X,
  ): Case<
    Choice<X> | ([SourcesOf<X>] extends [never] ? never : null),
    ParamsOf<C, boolean> & ParamsOf<X>
  > {
    return new Case([condition(test, 'when()')], [result])
  },

  /**
   * The first of `values` that is not null.
   *
   * @example `fn.coalesce(person.c.nickname, person.c.name)`
   */
  coalesce<X extends readonly AnyInput[]>(
    ...values: X
  ): Expr<
    NonNullable<Choice<X[number]>> | NullOf<ValueOf<Last<X>>>,
    ParamsOf<X[number], Choice<X[number]>>,
    SourcesOf<Last<X>>
  > {
    return choose('coalesce', values)
  },

  /** Null when `value` equals `other`, else `value`. */
  nullIf<X extends Operand, Y extends Input<X['$value']>>(
    value: X,
    other: Y,
  ): Expr<X['$value'] | null, ParamsOf<X | Y, X['$value']>, never> {
    const node = standardForm(expression(value, 'fn.nullIf()'))
    const args = [node, standardForm(comparand(node, other))]
    return expr(operation('nullIf', node.type, args))
  },

  /** The smallest of `values`; null when any is. */
  least: <X extends readonly AnyInput[]>(...values: X): Result<Choice<X[number]>, X[number]> =>
    choose('least', values),

  /** The largest of `values`; null when any is. */
  greatest: <X extends readonly AnyInput[]>(...values: X): Result<Choice<X[number]>, X[number]> =>
    choose('greatest', values),

  /** Two or more `values` as one, to compare from left to right or to count. */
  tuple<X extends readonly Operand[]>(
    ...values: X
  ): Expr<{ readonly [I in keyof X]: X[I]['$value'] }, ParamsOf<X[number]>, never> {
    if (values.length < 2) throw badQuery('fn.tuple() needs at least two values')
    return expr(
      operation(
        'tuple',
        undefined,
        values.map((value) => expression(value, 'fn.tuple()')),
      ),
    )
  },

  /** For the right of a comparison: it is true if it holds for any row of `query`, or any element of an array column. */
  any: <X extends Subquery>(query: X): Operand<X['$rows']> & Pick<X, '$params'> =>
    expr(quantified('any', query)),

  /** For the right of a comparison: it is true if it holds for every row of `query`, or every element of an array column. */
  all: <X extends Subquery>(query: X): Operand<X['$rows']> & Pick<X, '$params'> =>
    expr(quantified('all', query)),

  /** `text` in lower case. */
  lower: <X extends Text>(text: X): Result<string, X> =>
    apply('lower', TYPES.text, TYPES.text, text),

  /** `text` in upper case. */
  upper: <X extends Text>(text: X): Result<string, X> =>
    apply('upper', TYPES.text, TYPES.text, text),

  /** `text` without spaces at either end. */
  trim: <X extends Text>(text: X): Result<string, X> => apply('trim', TYPES.text, TYPES.text, text),

  /** The size of `value`: characters of text, bytes of binary data, or elements of an array. */
  length<X extends Input<string | Uint8Array | readonly unknown[]>>(
    value: X,
  ): Result<number, X, string> {
    const node = nodeOf(value) ? operand(value, TYPES.text) : freeOperand(value)
    const kind = baseOf(node.type)?.kind
    const operator = kind === 'array' ? 'cardinality' : kind === 'bytes' ? 'byteLength' : 'length'
    return expr(operation(operator, TYPES.count, [node]))
  },

  /** `texts` joined into one; null when any is. */
  concat<X extends readonly [Text, ...Text[]]>(...texts: X): Result<string, X[number]> {
    return apply('concat', TYPES.text, TYPES.text, ...texts)
  },

  /** `length` characters of `text`, or all the rest, from position `start`, which counts from 1. */
  substring<X extends Text, Y extends Input<number>, Z extends Input<number> = never>(
    text: X,
    start: Y,
    length?: Z,
  ): Expr<
    string | NullOf<ValueOf<X | Y | Z>>,
    ParamsOf<X, string> & ParamsOf<Y | Z, number>,
    SourcesOf<X | Y | Z>
  > {
    const counts: unknown[] = length === undefined ? [start] : [start, length]
    if (counts.some((count, i) => typeof count === 'number' && count < 1 - i)) {
      throw badQuery('fn.substring() takes a start from 1 and a length from 0')
    }
    const args = [operand(text, TYPES.text), ...counts.map((count) => operand(count, TYPES.count))]
    return expr(operation('substring', TYPES.text, args))
  },

  /** `text` with `replacement` for every `search` in it. */
  replace<X extends Text, Y extends Text, Z extends Text>(
    text: X,
    search: Y,
    replacement: Z,
  ): Result<string, X | Y | Z> {
    return apply('replace', TYPES.text, TYPES.text, text, search, replacement)
  },

  /** Where `search` first occurs in `text`, from 1; 0 if nowhere. */
  position<X extends Text, Y extends Text>(text: X, search: Y): Result<number, X | Y, string> {
    return apply('position', TYPES.count, TYPES.text, text, search)
  },

  /** `text` as a string that stands for itself in a pattern of `like` or `ilike`. */
  escapeLike: (text: string): string => text.replace(/[\\%_]/g, '\\$&'),

  /** `text` as a string that stands for itself in a pattern of `matches`. */
  escapeRegex: (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'),

  /** `value` without its sign. */
  abs<X extends Input<Numeric>>(value: X): SameNumber<X> {
    const node = freeOperand(value)
    return expr(operation('abs', node.type, [node]))
  },

  /** `value` rounded half away from zero, to `places` after the point. */
  round<X extends Input<Numeric>>(value: X, places = 0): SameNumber<X> {
    if (Number.isInteger(places) && places >= 0 && places <= 22) {
      return expr(rounded(freeOperand(value), places))
    }
    throw badQuery('fn.round() takes from 0 to 22 places')
  },

  /** `value` rounded down. */
  floor: <X extends Input<Numeric>>(value: X): SameNumber<X> => whole('floor', value),

  /** `value` rounded up. */
  ceil: <X extends Input<Numeric>>(value: X): SameNumber<X> => whole('ceil', value),

  /** The square root of `value`, as a double; null for a negative number. */
  sqrt<X extends Input<Numeric>>(value: X): Result<number | null, X, number> {
    return expr(operation('sqrt', TYPES.double, [cast(freeOperand(value), TYPES.double)]))
  },

  /** `base` to the power of `exponent`, as a double. */
  power<X extends Input<Numeric>, Y extends Input<Numeric>>(
    base: X,
    exponent: Y,
  ): Result<number, X | Y> {
    const args = [base, exponent].map((input) => cast(freeOperand(input), TYPES.double))
    return expr(operation('power', TYPES.double, args))
  },

  /** A double from 0 up to 1, new for each row. */
  random: (): Expr<number, NoParams, never> => expr(operation('random', TYPES.double, [])),

  /** The time at which the statement started. */
  now: (): Expr<Date, NoParams, never> => expr(operation('now', TYPES.timestamp, [])),

  /** One `part` of the date or timestamp `moment`, in UTC, as a whole number. */
  extract<X extends Moment>(part: DatePart, moment: X): Result<number, X> {
    const args = [standardForm(expression(moment, 'fn.extract()'))]
    return expr(operation('extract', TYPES.count, args, oneOf(DATE_PARTS, part)))
  },

  /**
   * The start of the `unit`, in UTC, in which the date or timestamp `moment` falls.
   *
   * @example `fn.dateTrunc('month', order.c.placedAt)`
   */
  dateTrunc<X extends Moment>(unit: DateUnit, moment: X): Result<ValueOf<X, Date>, X> {
    const node = standardForm(expression(moment, 'fn.dateTrunc()'))
    const start = operation('dateTrunc', TYPES.timestamp, [node], oneOf(DATE_UNITS, unit))
    return expr(baseOf(node.type)?.kind === 'date' ? cast(start, TYPES.date) : start)
  },

  /** The number of days between the dates `from` and `to`; negative when `to` is the earlier. */
  daysBetween<X extends Text, Y extends Text>(from: X, to: Y): Result<number, X | Y, string> {
    return apply('daysBetween', TYPES.count, TYPES.date, from, to)
  },

  /**
   * The result of the SQL function `name` for `args`, read as `type`. A name in parts is qualified.
   *
   * @example `fn.call('soundex', [person.c.name], col.text())`
   */
  call<X extends readonly AnyInput[], Value = unknown, Null extends null = null>(
    name: string | readonly string[],
    args: readonly [...X],
    type?: ColumnDefinition<Value, Null>,
  ): Expr<Value | Null, ParamsOf<X[number]>, never> {
    return expr(operation('typed', type && declaredType(type), [call(name, args)]))
  },

  /** The result of the aggregate or window function `name` for `args`, read as `type`. */
  aggregate<X extends readonly AnyInput[], Value = unknown, Null extends null = null>(
    name: string | readonly string[],
    args: readonly [...X],
    type?: ColumnDefinition<Value, Null>,
  ): Aggregate<Value | Null, ParamsOf<X[number]>> {
    const nodes = args.map(ownOperand)
    return aggregate(functionName(name), type && declaredType(type), ...nodes)
  },

  /**
   * The result of `left symbol right`, read as `type`, for a symbol such as `<->`. For words, use
   * `sql`.
   */
  operator<X extends AnyInput, Y extends AnyInput, Value = unknown, Null extends null = null>(
    left: X,
    symbol: string,
    right: Y,
    type?: ColumnDefinition<Value, Null>,
  ): Expr<Value | Null, ParamsOf<X | Y>, never> {
    if (
      typeof symbol !== 'string' ||
      !/^[-+*/<>=~!@#%^&|?]+$/.test(symbol) ||
      /--|\/\*|\*\//.test(symbol)
    ) {
      throw badQuery('An operator is made of the symbols + - * / < > = ~ ! @ # % ^ & | ?')
    }
    const args = [ownOperand(left), ownOperand(right)]
    return expr(operation('custom', type && declaredType(type), args, symbol))
  },
})
