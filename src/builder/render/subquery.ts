import { badQuery, operation, syntax } from '../nodes/constructors.js'
import { TYPES } from '../nodes/value-types.js'
import type { Expression, PresenceNode, SelectNode, SubqueryNode } from '../tree/node.js'
import {
  bareCompound,
  childRow,
  flatProjection,
  MARKER,
  selectFrom,
  subquerySource,
} from '../nodes/projection.js'
import { aggregates } from '../nodes/aggregation.js'
import { isNeverNull } from '../nodes/nullability.js'
import { searched, templateOf } from './operators.js'
import { inNativeOrder, writeOrderBy } from './ordering.js'
import { writeSelect } from './select.js'
import { fill } from './template.js'
import { writeCount } from './terms.js'
import type { Writer } from './writer.js'

function gather(w: Writer, row: Expression, order: () => string): string {
  return fill(w, templateOf(w, operation('childRows', TYPES.json, [row])), [
    () => w.value(row),
    order,
  ])
}

/** MariaDB lets no subquery in FROM see the outer row, but its aggregate can sort and limit. */
function writeRowsInPlace(w: Writer, query: SelectNode): string {
  const { orderBy, limit, offset, projection } = query
  const row = childRow(projection.items.map((item) => item.node))
  const order = (): string => {
    const sorted = writeOrderBy(w, orderBy)
    if (!limit && !offset) return sorted
    return `${sorted} LIMIT ${limit ? writeCount(w, limit) : 2 ** 32 - 1}${offset ? ` OFFSET ${writeCount(w, offset)}` : ''}`
  }
  const rest = { ...query, orderBy: [], limit: undefined, offset: undefined }
  return writeSelect(w, rest, () => gather(w, row, order))
}

function writeRows(w: Writer, query: SelectNode): string {
  const { items } = query.projection
  const plain = !query.distinct && query.groupBy.length === 0 && !query.having
  if (w.can('aggregateRowsInPlace') && plain && !items.some(({ node }) => aggregates(node))) {
    return writeRowsInPlace(w, query)
  }
  // Where an aggregate does not keep a subquery's order, the subquery also gives what it sorts by.
  const terms = w.can('orderedSources') ? [] : query.orderBy
  const nodes = [...items.map((item) => item.node), ...terms.map((term) => term.by)]
  const source = subquerySource(w.freshName(), { ...query, projection: flatProjection(nodes) })
  const { columns } = source
  const row = childRow(columns.slice(0, items.length))
  const order = terms.map((term, i) => ({
    // With no nulls to place, the engine's own placing spares it a second sort key.
    ...(isNeverNull(term.by, query) ? inNativeOrder(w, term) : term),
    by: columns[items.length + i] as Expression,
  }))
  return writeSelect(w, selectFrom(source), () => gather(w, row, () => writeOrderBy(w, order)))
}

/** SQLite would take the first of several rows. A bad JSON path makes it fail as others do. */
function singleRow(w: Writer, query: SelectNode): SelectNode {
  const [item] = query.projection.items
  const total = item?.node.kind === 'aggregate' && !item.node.over && query.groupBy.length === 0
  if (
    w.can('singleRowScalars') ||
    total ||
    (query.limit?.kind === 'bound' && query.limit.value === 1)
  ) {
    return query
  }
  const source = subquerySource(w.freshName(), query)
  const failure = "json_extract('{}', 'a subquery used as a value gave ' || count(*) || ' rows')"
  const value = syntax(
    undefined,
    [`CASE WHEN count(*) > 1 THEN ${failure} ELSE `, ' END'],
    source.columns,
  )
  return { ...selectFrom(source), projection: flatProjection([value]) }
}

/** A query used as a value. */
export function writeSubquery(w: Writer, { kind, query }: SubqueryNode): string {
  if (kind === 'any' || kind === 'all') {
    throw badQuery(`fn.${kind}() belongs on the right of a comparison`)
  }
  if (kind === 'exists') {
    return `EXISTS (${w.query(bareCompound(query) ? searched(w, query) : query)})`
  }
  return `(${kind === 'rows' ? writeRows(w, query) : w.query(singleRow(w, query))})`
}

/** Tells a row that an outer join found from one that it made up of nulls. */
export function writePresence(w: Writer, { source }: PresenceNode): string {
  const { name, origin } = source
  const sure =
    origin.kind === 'table' && source.columns.find((column) => column.declared?.spec.notNull)
  if (!sure) (w.marked ??= new Set()).add(source)
  const witness = sure ? w.value(sure) : `${w.dialect.quote(name)}.${w.dialect.quote(MARKER)}`
  const sql = `CASE WHEN ${witness} IS NOT NULL THEN 1 END`
  return w.grouped ? `MAX(${sql})` : sql
}
