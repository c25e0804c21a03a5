import type { Expression, JoinNode, SourceNode } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import { badQuery, expression, NONE } from './constructors.js'

/** How deep expressions and subqueries may nest. Chains of AND, OR and UNION do not nest. */
export const MAX_DEPTH = 200

/** Whether `value` is an object of keys, such as a row. */
export function isKeyed(value: unknown): value is Readonly<Record<string, unknown>> {
  return !nodeOf(value) && Object.prototype.toString.call(value) === '[object Object]'
}

/** The trees of an object of expressions, by their keys. An object among them nests. */
export function fieldsOf(
  selection: Readonly<Record<string, unknown>>,
  depth = 0,
): [string, Expression][] {
  if (depth > MAX_DEPTH) throw badQuery('A selection must not contain itself')
  return Object.keys(selection).map((key) => {
    const value = selection[key]
    if (isKeyed(value)) {
      const fields = new Map(fieldsOf(value, depth + 1))
      if (fields.size > 0) return [key, { kind: 'object', type: undefined, fields }]
      throw badQuery(`The selection's key "${key}" holds no expression. A fn.when() ends in else()`)
    }
    const node = expression(value, `The selection's key "${key}"`)
    if (node.kind !== 'bound' || node.type || node.param === undefined) return [key, node]
    throw badQuery(
      `The placeholder selected as "${key}" needs a type: use fn.value(param(...), col.text())`,
    )
  })
}

/** The sources that the outer joins among `joins` may not find. */
export function missingSources(
  from: SourceNode | undefined,
  joins: readonly JoinNode[],
): readonly SourceNode[] {
  if (!from || joins.length === 0) return NONE
  const lastRight = joins.findLastIndex(({ type }) => type === 'right' || type === 'full')
  const joined = joins.filter(({ type }, i) => i < lastRight || type === 'left' || type === 'full')
  return [...(lastRight >= 0 ? [from] : []), ...joined.map(({ source }) => source)]
}
