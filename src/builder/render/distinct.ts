import { badQuery, literal, operation } from '../nodes/constructors.js'
import { sameExpression } from '../nodes/same-expression.js'
import { TYPES } from '../nodes/value-types.js'
import type { ColumnNode, CompoundNode, Expression, OrderNode, SelectNode } from '../tree/node.js'
import {
  flatProjection,
  selectFrom,
  subquerySource,
  UNDECLARED,
  withNodes,
} from '../nodes/projection.js'
import type { Writer } from './writer.js'

// Rewrites the queries that tell rows apart into ones that the dialect can say.

function rowNumber(partitionBy: readonly Expression[], orderBy: SelectNode['orderBy']): Expression {
  const over = { partitionBy, orderBy, frame: undefined }
  return { kind: 'aggregate', type: TYPES.count, name: 'ROW_NUMBER', args: [], over }
}

function mergesTooEarly(w: Writer, { distinct, having, projection }: SelectNode): boolean {
  return (
    w.suffers('mergesBeforeHaving') && distinct === true && !!having && projection !== UNDECLARED
  )
}

function mayBeComputed(w: Writer, { projection }: SelectNode, term: Expression): boolean {
  if (term.kind !== 'column') return true
  const origin = term.source?.origin.kind
  const isOfSubquery = origin === 'query' || origin === 'cte'
  return isOfSubquery && w.suffers('refusesMergedSort') && projection !== UNDECLARED
}

/** Moves sorting and paging to an outer select. With `rank`, that keeps the rows where it is 1. */
function sortOutside(w: Writer, node: SelectNode, rank?: Expression): SelectNode {
  const { projection, orderBy, limit, offset } = node
  const nodes = projection.items.map((item) => item.node)
  const indexOf = (by: Expression): number => nodes.findIndex((each) => sameExpression(each, by))
  for (const { by } of orderBy) if (indexOf(by) < 0) nodes.push(by)
  const inner = {
    ...node,
    projection: flatProjection(rank ? [...nodes, rank] : nodes),
    distinct: node.distinct === true,
    orderBy: [],
    limit: undefined,
    offset: undefined,
  }
  const rows = mergesTooEarly(w, node)
    ? {
        ...selectFrom(subquerySource(w.freshName(), { ...inner, distinct: false })),
        distinct: true,
      }
    : inner
  const source = subquerySource(w.freshName(), rows)
  const outer = (index: number): Expression => source.columns[index] as Expression
  return {
    ...selectFrom(source),
    projection: withNodes(projection, (_, i) => outer(i)),
    where: rank && operation('eq', TYPES.boolean, [outer(nodes.length), literal(1)]),
    orderBy: orderBy.map((term) => ({ ...term, by: outer(indexOf(term.by)) })),
    limit,
    offset,
  }
}

/** An expression's text, its values and the columns that it reads, apart from any statement. */
function probe(
  w: Writer,
  node: Expression,
): { sql: string; values: unknown[]; reads: Set<ColumnNode> } {
  const scratch = w.scratch()
  const reads = (scratch.reads = new Set())
  scratch.fragments = 1
  const sql = scratch.value(node)
  return { sql, values: scratch.slots.map((slot, i) => slot.param ?? scratch.values[i]), reads }
}

/** Rows that DISTINCT merges could differ in anything else, and engines would pick at random. */
function checkSortedBySelected(w: Writer, { projection, orderBy }: SelectNode): void {
  const selected = projection.items.map((item) => item.node)
  const isSelected = (column: ColumnNode): boolean =>
    selected.some(
      (node) =>
        node.kind === 'column' &&
        node.name === column.name &&
        node.source?.name === column.source?.name,
    )
  for (const { by } of orderBy) {
    if (selected.includes(by)) continue
    const term = probe(w, by)
    if (term.reads.size > 0 && [...term.reads].every(isSelected)) continue
    const same = (other: typeof term): boolean =>
      other.sql === term.sql && other.values.every((value, i) => value === term.values[i])
    if (selected.some((node) => same(probe(w, node)))) continue
    throw badQuery(
      'With distinct(), sort only by what is selected, or use distinctOn() or groupBy()',
    )
  }
}

/** A select with DISTINCT or a rollup, by other means where the dialect lacks something. */
export function emulateSelect(w: Writer, node: SelectNode): SelectNode {
  const { distinct, orderBy } = node
  if (typeof distinct !== 'boolean') {
    const leads = distinct.every((each, i) => orderBy[i]?.by === each) || orderBy.length === 0
    if (w.can('distinctOn') && leads) return node
    if (node.lock) throw w.unsupported('row locks with this distinctOn()')
    const first =
      orderBy.length > 0
        ? orderBy
        : distinct.map((by): OrderNode => ({
            kind: 'order',
            by,
            descending: false,
            nulls: undefined,
          }))
    return sortOutside(w, node, rowNumber(distinct, first))
  }
  if (distinct && node.projection !== UNDECLARED) checkSortedBySelected(w, node)
  // After DISTINCT or a rollup, some engines sort only by the very columns that are selected.
  const rolled = node.rollup && !w.can('rollup')
  const computed = distinct && orderBy.some(({ by }) => mayBeComputed(w, node, by))
  const sortsOutside = orderBy.length > 0 && (rolled || computed)
  return sortsOutside || mergesTooEarly(w, node) ? sortOutside(w, node) : node
}

/** Numbers the copies of each row, which turns INTERSECT and EXCEPT into their ALL forms. */
export function numberCopies(w: Writer, { operator, arms }: CompoundNode): SelectNode {
  const numbered = arms.map((arm) => {
    const source = subquerySource(w.freshName(), arm)
    const nodes = selectFrom(source).projection.items.map((item) => item.node)
    return { ...selectFrom(source), projection: flatProjection([...nodes, rowNumber(nodes, [])]) }
  })
  const source = subquerySource(w.freshName(), {
    kind: 'compound',
    operator,
    all: false,
    arms: numbered,
  })
  const projection = withNodes(
    (arms[0] as SelectNode).projection,
    (_, i) => source.columns[i] as Expression,
  )
  return { ...selectFrom(source), projection }
}
