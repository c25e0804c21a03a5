import type { ColumnType } from '../../codecs/column-type.js'
import type { AggregateNode, Expression } from '../tree/node.js'
import type { NoParams } from '../tree/query.js'
import type {
  AnyFragment,
  Computed,
  ConditionInput,
  Gathered,
  Input,
  Leaves,
  Numeric,
  Operand,
  ParamsOf,
  Selection,
  ValueOf,
} from '../tree/types.js'
import { Expr, treeOf } from './expr.js'
import type { Ordering } from './expr.js'
import {
  badQuery,
  conjoin,
  expression,
  literal,
  notJson,
  operand,
  orderTerm,
  sortable,
} from '../nodes/constructors.js'
import { fieldsOf, isKeyed } from '../nodes/fields.js'
import { arrayType, numberClass, quotientType, TYPES, widerNumber } from '../nodes/value-types.js'

/** What may be sorted by. */
export type OrderTerm = Operand | Ordering<never>

/** Where a frame starts and ends: negative is before the current row, and `null` is unbounded. */
export type Frame = readonly [start: number | null, end: number | null]

/** The rows that a window function sees. */
export interface Window {
  readonly partitionBy?: readonly Operand[]
  readonly orderBy?: readonly OrderTerm[]
  /** Counts rows. */
  readonly rows?: Frame
  /** Goes by the value that is sorted on. */
  readonly range?: Frame
}

type Terms<List> = List extends readonly (infer Term)[] ? Term : never
type NumberOperand = Operand<Numeric | null> | AnyFragment

function frameEdge(offset: number | null, unbounded: string): string {
  if (offset === null) return `UNBOUNDED ${unbounded}`
  if (!Number.isSafeInteger(offset)) throw badQuery("A frame's edges are whole numbers or null")
  if (offset === 0) return 'CURRENT ROW'
  return offset < 0 ? `${-offset} PRECEDING` : `${offset} FOLLOWING`
}

function frameText({ rows, range }: Window): string | undefined {
  if (rows && range) throw badQuery('A window takes rows or range, not both')
  const frame = rows ?? range
  if (!frame) return undefined
  const edges = `${frameEdge(frame[0], 'PRECEDING')} AND ${frameEdge(frame[1], 'FOLLOWING')}`
  return `${rows ? 'ROWS' : 'RANGE'} BETWEEN ${edges}`
}

function amended<Result>(base: object, change: Partial<AggregateNode>): Result {
  return new Aggregate({ ...(treeOf(base) as AggregateNode), ...change }) as Result
}

/** A function of many rows: of a group, or with `over` of a window. */
export class Aggregate<out Value = unknown, in Params = NoParams> extends Expr<
  Value,
  Params,
  never
> {
  /** The same aggregate, taking each value once. */
  distinct(): Aggregate<Value, Params> {
    return amended(this, { distinct: true })
  }

  /**
   * The same aggregate, over only the rows that meet all the `conditions`.
   *
   * @example `fn.count().filter(book.c.sold.gt(0))`
   */
  filter<X extends readonly ConditionInput[]>(
    ...conditions: X
  ): Aggregate<Value, Params & ParamsOf<X[number], boolean>> {
    const { filter } = treeOf(this) as AggregateNode
    return amended(this, { filter: conjoin(filter, conditions, 'filter()') })
  }

  /** The same aggregate, taking its rows in the order of `terms`. */
  orderBy<X extends readonly OrderTerm[]>(
    ...terms: X
  ): Aggregate<Value, Params & ParamsOf<X[number]>> {
    const { orderBy = [] } = treeOf(this) as AggregateNode
    return amended(this, { orderBy: [...orderBy, ...terms.map(orderTerm)] })
  }

  /**
   * Its value for each row, over `window`. With no argument the window is the whole result.
   *
   * @example `fn.rank().over({ partitionBy: [book.c.authorId], orderBy: [book.c.sold.desc()] })`
   */
  over<X extends Window = NoParams>(
    window?: X,
  ): Expr<Value, Params & ParamsOf<Terms<X[keyof X]>>, never> {
    const { partitionBy = [], orderBy = [], ...rest }: Window = window ?? {}
    const unknown = Object.keys(rest).find((key) => key !== 'rows' && key !== 'range')
    if (unknown) {
      throw badQuery(`A window has no "${unknown}": use partitionBy, orderBy, rows or range`)
    }
    const over = {
      partitionBy: partitionBy.map((term) => sortable(term, 'partitionBy')),
      orderBy: orderBy.map(orderTerm),
      frame: frameText(rest),
    }
    return amended(this, { over })
  }
}

/** A function that has a value only over a window. */
export type WindowFunction<Value, Params = NoParams> = Pick<Aggregate<Value, Params>, 'over'>

/** Makes an aggregate. The caller's signature gives the types. */
export function aggregate<Result>(
  name: AggregateNode['name'],
  type: ColumnType | undefined,
  ...args: Expression[]
): Result {
  return new Aggregate({ kind: 'aggregate', type, name, args }) as Result
}

function ofSameType<Result>(name: string, input: unknown, ...more: Expression[]): Result {
  const node = expression(input, `fn.${name.toLowerCase()}()`)
  return aggregate(name, node.type, node, ...more)
}

function extreme<Result>(name: 'MIN' | 'MAX', input: unknown): Result {
  const node = notJson(expression(input, `fn.${name.toLowerCase()}()`))
  return aggregate(name, node.type, node)
}

function positive(count: number, what: string, least = 1): Expression {
  if (Number.isInteger(count) && count >= least && count < 2 ** 31) return literal(count)
  throw badQuery(`${what} must be a whole number from ${least}`)
}

type Picked<X> = WindowFunction<ValueOf<X, unknown> | null, ParamsOf<X>>

/** The aggregate and window functions of `fn`. */
export const aggregates = {
  /**
   * The number of rows, or of those in which `value` is not null.
   *
   * @example `book.select({ author: book.c.authorId, books: fn.count() }).groupBy(book.c.authorId)`
   */
  count<X extends Operand = never>(...value: [X?]): Aggregate<number, ParamsOf<X>> {
    return aggregate('COUNT', TYPES.count, ...value.map((each) => expression(each, 'fn.count()')))
  },

  /** The sum of `value`, exact for integers and decimals; null for no rows. */
  sum<X extends NumberOperand>(
    value: X,
  ): Aggregate<Computed<ValueOf<X, unknown>> | null, ParamsOf<X>> {
    const node = notJson(expression(value, 'fn.sum()'))
    return aggregate('SUM', widerNumber(node.type, node.type), node)
  },

  /**
   * The mean of `value`: of decimals a decimal with six more places, else a double. Null for no
   * rows.
   */
  avg<X extends NumberOperand>(
    value: X,
  ): Aggregate<(string extends ValueOf<X> ? string : number) | null, ParamsOf<X>> {
    const node = notJson(expression(value, 'fn.avg()'))
    const exact = numberClass(node.type) === 'decimal'
    return aggregate('AVG', exact ? quotientType(node.type) : TYPES.double, node)
  },

  /** The smallest `value`; null for no rows. */
  min: <X extends Operand>(value: X): Aggregate<X['$value'] | null, ParamsOf<X>> =>
    extreme('MIN', value),

  /** The largest `value`; null for no rows. */
  max: <X extends Operand>(value: X): Aggregate<X['$value'] | null, ParamsOf<X>> =>
    extreme('MAX', value),

  /** Each `text` that is not null, with `separator` between them. Give it an `orderBy`. */
  stringAgg<X extends Input<string>>(
    text: X,
    separator: string,
  ): Aggregate<string | null, ParamsOf<X, string>> {
    if (typeof separator !== 'string') throw badQuery('fn.stringAgg() takes a string as separator')
    return aggregate(
      'STRING_AGG',
      TYPES.text,
      operand(text, TYPES.text),
      literal(separator, TYPES.text),
    )
  },

  /** Each `value`, in an array. PostgreSQL only; `query.asArray()` works everywhere. */
  arrayAgg<X extends Operand>(value: X): Aggregate<X['$value'][] | null, ParamsOf<X>> {
    const node = expression(value, 'fn.arrayAgg()')
    return aggregate('ARRAY_AGG', node.type && arrayType(node.type), node)
  },

  /**
   * An array with one object of the expressions in `selection` for each row, whose values keep their
   * types. It is empty for no rows, and for those that an outer join did not find.
   *
   * @example `author.leftJoin(book).select({ books: fn.objectAgg(book.c) }).groupBy(author.c.id)`
   */
  objectAgg<S extends Selection>(selection: S): Aggregate<Gathered<S>[], ParamsOf<Leaves<S>>> {
    const fields = new Map(isKeyed(selection) ? fieldsOf(selection) : [])
    if (fields.size === 0) {
      throw badQuery('fn.objectAgg() takes an object of expressions, such as { id: t.c.id }')
    }
    const gathers = { kind: 'object', type: undefined, fields } as const
    return new Aggregate({
      kind: 'aggregate',
      type: TYPES.json,
      name: 'OBJECT_AGG',
      args: [],
      gathers,
    })
  },

  /** The row's position in its window, from 1. */
  rowNumber: (): WindowFunction<number> => aggregate('ROW_NUMBER', TYPES.count),

  /** The row's rank, with gaps after ties. */
  rank: (): WindowFunction<number> => aggregate('RANK', TYPES.count),

  /** The row's rank, without gaps. */
  denseRank: (): WindowFunction<number> => aggregate('DENSE_RANK', TYPES.count),

  /** Which of `buckets` equal parts the row falls in, from 1. */
  ntile: (buckets: number): WindowFunction<number> =>
    aggregate('NTILE', TYPES.count, positive(buckets, 'The number of buckets')),

  /** `value` in the row that is `offset` rows before, or null. */
  lag: <X extends Operand>(value: X, offset = 1): Picked<X> =>
    ofSameType('LAG', value, positive(offset, 'An offset', 0)),

  /** `value` in the row that is `offset` rows after, or null. */
  lead: <X extends Operand>(value: X, offset = 1): Picked<X> =>
    ofSameType('LEAD', value, positive(offset, 'An offset', 0)),

  /** `value` in the frame's first row. */
  firstValue: <X extends Operand>(value: X): Picked<X> => ofSameType('FIRST_VALUE', value),

  /** `value` in the frame's last row. */
  lastValue: <X extends Operand>(value: X): Picked<X> => ofSameType('LAST_VALUE', value),
}
