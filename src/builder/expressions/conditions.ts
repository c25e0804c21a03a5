import { Placeholder } from '../nodes/placeholder.js'
import type { ConditionInput, Param, ParamsOf } from '../tree/types.js'
import { expr } from './expr.js'
import type { Expr, Condition } from './expr.js'
import { checkName, condition, operation, selectNode } from '../nodes/constructors.js'
import { TYPES } from '../nodes/value-types.js'

/** A select, as far as a subquery's types go. */
export interface Subquery<out Value = unknown> {
  readonly $rows: Value
  readonly $params: (params: never) => void
}

/**
 * A placeholder, whose value is given under `name` when the query runs.
 *
 * @example `db.all(person.select().where(person.c.id.eq(param('id'))), { id: 7 })`
 */
export function param<Name extends string>(name: Name): Param<Name> {
  return new Placeholder(checkName(name, "A placeholder's name")) as unknown as Param<Name>
}

/** A condition that is true when all the `conditions` are, and when there are none. */
export function and<X extends readonly ConditionInput[]>(
  ...conditions: X
): Condition<ParamsOf<X[number], boolean>> {
  const args = conditions.map((each) => condition(each, 'and()'))
  return expr({ kind: 'and', type: TYPES.boolean, args })
}

/**
 * A condition that is true when any of the `conditions` is. It is false when there are none.
 *
 * @example `book.select().where(or(book.c.sold.gt(0), book.c.price.lt('5')))`
 */
export function or<X extends readonly ConditionInput[]>(
  ...conditions: X
): Condition<ParamsOf<X[number], boolean>> {
  const args = conditions.map((each) => condition(each, 'or()'))
  return expr({ kind: 'or', type: TYPES.boolean, args })
}

/** A condition that is true when exactly one of `first` and `second` is. */
export function xor<X extends ConditionInput, Y extends ConditionInput>(
  first: X,
  second: Y,
): Condition<ParamsOf<X | Y, boolean>> {
  return expr(
    operation('xor', TYPES.boolean, [condition(first, 'xor()'), condition(second, 'xor()')]),
  )
}

/** The opposite of the condition `negated`. Null stays null. */
export function not<X extends ConditionInput>(negated: X): Condition<ParamsOf<X, boolean>> {
  return expr(operation('not', TYPES.boolean, [condition(negated, 'not()')]))
}

/**
 * Whether the select `query` has any row. It may name the columns of the query around it.
 *
 * @example `author.select().where(exists(book.select().where(book.c.authorId.eq(author.c.id))))`
 */
export function exists<X extends Subquery>(query: X): Expr<boolean, ParamsOf<X>, never> {
  return expr({ kind: 'exists', type: TYPES.boolean, query: selectNode(query, 'exists()') })
}
