import { tableColumn } from '../dialects/indexing.js'
import { bound, operation } from '../nodes/constructors.js'
import { missingSources } from '../nodes/fields.js'
import { isNeverNull } from '../nodes/nullability.js'
import {
  flatProjection,
  selectFrom,
  subquerySource,
  UNDECLARED,
  withNodes,
} from '../nodes/projection.js'
import { TYPES } from '../nodes/value-types.js'
import type { Expression, OrderNode, SelectNode } from '../tree/node.js'
import { aggregates } from '../nodes/aggregation.js'
import { isNativeOrder, isSortedByIndex, sortsAsStored } from './ordering.js'
import { allOf } from './target.js'
import type { Writer } from './writer.js'

/** How many rows each half must give. The engine takes no sum there, so an offset must be known. */
function rowsNeeded(w: Writer, { limit, offset }: SelectNode): Expression | undefined {
  if (!offset) return limit
  const known = (count: Expression | undefined): number =>
    count?.kind === 'bound' && count.param === undefined ? Number(count.value) : NaN
  const sum = known(limit) + known(offset)
  w.shapedByValues = true
  return Number.isSafeInteger(sum) ? bound(sum, TYPES.rowCount) : undefined
}

/** Whether each row of the select stands alone, so that the rows may be read in two halves. */
function isDivisible(w: Writer, node: SelectNode, nodes: readonly Expression[]): boolean {
  const { distinct, groupBy, having, lock, projection } = node
  if (distinct || groupBy.length > 0 || having || lock || projection === UNDECLARED) return false
  const around = w.scratch()
  around.scope.push(...(node.from ? [node.from] : []), ...node.joins.map(({ source }) => source))
  return !nodes.some(aggregates) && !around.inspect(nodes).opaque
}

/**
 * An engine whose indexes put nulls at the other end would have to sort every row to give the first
 * few. This reads the rows with a value and those without apart, each from the index, and sorts
 * only what those two limited selects give.
 */
export function splitByNulls(w: Writer, node: SelectNode): SelectNode | undefined {
  const { orderBy, projection, where, limit, offset } = node
  const [first, ...rest] = orderBy
  const column = tableColumn(first?.by)
  // A subquery may name an outer row, which a subquery in FROM cannot see everywhere.
  const isOutermost = w.depth === 1 && w.mode === 'bound' && !w.subqueryLock
  if (!first || !column || !limit || !isOutermost || w.can('nullsOrder')) return undefined
  const isPlain = (term: OrderNode): boolean => isNativeOrder(w, term) || isNeverNull(term.by, node)
  if (isPlain(first) || !rest.every(isPlain) || !sortsAsStored(w, column)) return undefined
  const isOptional = missingSources(node.from, node.joins).some(
    ({ name }) => name === column.source?.name,
  )
  if (isOptional || !isSortedByIndex(column, where)) return undefined
  const nodes = [...projection.items.map((item) => item.node), ...orderBy.map(({ by }) => by)]
  const needed = isDivisible(w, node, nodes) && rowsNeeded(w, node)
  if (!needed) return undefined

  const half = (test: 'isNull' | 'isNotNull', terms: readonly OrderNode[]): SelectNode => ({
    ...node,
    projection: flatProjection(nodes),
    where: allOf([where, operation(test, TYPES.boolean, [column])]),
    orderBy: terms,
    limit: needed,
    offset: undefined,
  })
  const arms = [half('isNotNull', orderBy), half('isNull', rest)]
  const source = subquerySource(w.freshName(), {
    kind: 'compound',
    operator: 'UNION',
    all: true,
    arms,
  })
  const outer = (index: number): Expression => source.columns[index] as Expression
  return {
    ...selectFrom(source),
    projection: withNodes(projection, (_, i) => outer(i)),
    orderBy: orderBy.map((term, i) => ({ ...term, by: outer(projection.items.length + i) })),
    limit,
    offset,
  }
}
