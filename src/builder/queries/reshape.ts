import type { ShapeField } from '../../codecs/rows/row-shape.js'
import { badQuery, operation } from '../nodes/constructors.js'
import { aggregates } from '../nodes/aggregation.js'
import { fieldsOf, isKeyed, missingSources } from '../nodes/fields.js'
import { project, UNDECLARED } from '../nodes/projection.js'
import { TYPES } from '../nodes/value-types.js'
import type { Expression, JoinNode, SelectNode, SubqueryNode } from '../tree/node.js'
import { joinOf, sourcesOf } from './joins.js'

// The steps that build on what a select already selects.

/** `node` selecting `added` too. An added key takes the place of an earlier one. */
function reselected(node: SelectNode, added: readonly [string, Expression][]): SelectNode {
  const fields = new Map([...(node.projection.fields ?? []), ...added])
  return { ...node, projection: project(fields, missingSources(node.from, node.joins)) }
}

/** `node` with the expressions in `selection` added to its list. */
export function withSelection(node: SelectNode, selection: unknown): SelectNode {
  if (!isKeyed(selection)) {
    throw badQuery('addSelect() takes an object of expressions, such as { id: t.c.id }')
  }
  if (node.projection !== UNDECLARED) return reselected(node, fieldsOf(selection))
  throw badQuery('addSelect() needs the other columns by name too: pass them to select()')
}

/** `node` with one more join. */
export function withJoin(
  node: SelectNode,
  type: JoinNode['type'],
  args: readonly unknown[],
): SelectNode {
  if (!node.from) throw badQuery(`${type}Join() needs a select from a table`)
  const joined = { ...node, joins: [...node.joins, joinOf(type, sourcesOf(node), args)] }
  // The sources so far may now be missed, and then an object of their columns must be null.
  const missesEarlier = (type === 'right' || type === 'full') && node.projection !== UNDECLARED
  return missesEarlier ? reselected(joined, []) : joined
}

function notNullTest({ projection }: SelectNode, field: ShapeField): Expression | undefined {
  const isNotNull = (index: number): Expression => {
    const node = projection.items[index]?.node as Expression
    if (node.kind !== 'rows') return operation('isNotNull', TYPES.boolean, [node])
    return { kind: 'exists', type: TYPES.boolean, query: node.query }
  }
  if (field.kind === 'object') {
    return (
      field.nullWhen && { kind: 'or', type: TYPES.boolean, args: field.nullWhen.map(isNotNull) }
    )
  }
  if (field.kind === 'column') return isNotNull(field.index)
  if (!field.shape.single) return undefined
  if (projection.items[field.index]?.node.kind === 'rows') return isNotNull(field.index)
  throw badQuery(`Call whereNotNull('${field.key}') on the select that has the asObject()`)
}

/** `node` with only the rows in which each of the selected `keys` has a value. */
export function withoutNulls(node: SelectNode, keys: readonly string[]): SelectNode {
  const { fields } = node.projection.shape
  return keys.reduce((query, key) => {
    const field = fields.find((each) => each.key === key)
    if (!field) {
      const selected = fields.map((each) => each.key).join(', ')
      throw badQuery(`whereNotNull() was given a key that is not selected. Selected: ${selected}`)
    }
    const test = notNullTest(query, field)
    if (!test) return query
    // Totals add nulls of their own, after the WHERE.
    const isGrouped = query.rollup || (field.kind === 'object' && query.groupBy.length > 0)
    const clause = isGrouped || aggregates(test) ? 'having' : 'where'
    const before = query[clause]
    const args = before ? [before, test] : [test]
    return { ...query, [clause]: { kind: 'and', type: TYPES.boolean, args } }
  }, node)
}

/** The rows of `query` as one value. */
export function childRows(query: SelectNode, method: string): SubqueryNode {
  if (query.projection !== UNDECLARED) return { kind: 'rows', type: TYPES.json, query }
  throw badQuery(`${method} needs its columns by name: pass them to select()`)
}
