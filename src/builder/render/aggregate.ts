import { badQuery, literal, operation } from '../nodes/constructors.js'
import { canonical, caseNode } from '../nodes/operations.js'
import { TYPES } from '../nodes/value-types.js'
import type { AggregateForm } from '../dialects/dialect.js'
import type { AggregateNode, OperatorNode, WindowNode } from '../tree/node.js'
import { writeOrderBy, writeTerm } from './ordering.js'
import { fill } from './template.js'
import { nullnessOf } from './terms.js'
import type { Writer } from './writer.js'

const WINDOW_ONLY = /^(ROW_NUMBER|RANK|DENSE_RANK|NTILE|LAG|LEAD|FIRST_VALUE|LAST_VALUE)$/

function writeWindow(w: Writer, { partitionBy, orderBy, frame }: WindowNode): string {
  const partition =
    partitionBy.length > 0
      ? ` PARTITION BY ${partitionBy.map((term) => writeTerm(w, canonical(term))).join(', ')}`
      : ''
  const measured = frame !== undefined && /^RANGE.*\d/.test(frame)
  const order = measured ? writeRangeOrder(w, orderBy) : writeOrderBy(w, orderBy)
  return ` OVER (${`${partition}${order}${frame ? ` ${frame}` : ''}`.trimStart()})`
}

/** A frame that measures distances takes one plain number to sort by, and no term for its nulls. */
function writeRangeOrder(w: Writer, [term, extra]: WindowNode['orderBy']): string {
  if (!term || extra) throw badQuery('A range with offsets needs exactly one orderBy term')
  if (w.dialect.forms.sortKey !== '{0}' && term.by.type?.kind === 'decimal') {
    w.warn('This engine measures a range over decimals as doubles.')
    return writeOrderBy(w, [{ ...term, by: operation('cast', TYPES.double, [term.by]) }])
  }
  if (w.can('nullsOrder')) return writeOrderBy(w, [term])
  // Nulls sort first here, so the negated value in the other direction puts them last.
  const largest =
    (term.nulls ?? (term.descending ? 'first' : 'last')) === (term.descending ? 'first' : 'last')
  return ` ORDER BY ${largest ? '-' : ''}${w.operand(term.by)}${largest === term.descending ? '' : ' DESC'}`
}

function formOf(w: Writer, node: AggregateNode): AggregateForm {
  const { name } = node
  if (typeof name !== 'string') {
    w.opaque = true
    if (node.filter) w.need('aggregateFilter', 'filter() on an aggregate of your own')
    return { name: w.value(name) }
  }
  if (!node.over && WINDOW_ONLY.test(name)) throw badQuery(`${name} needs over()`)
  if (node.gathers && (node.args.length === 0 || node.distinct || node.over)) {
    throw badQuery('fn.objectAgg() can only be selected as it is, or with filter() and orderBy()')
  }
  const form = w.dialect.aggregate(name, node)
  if (form) return form
  const how = `${node.distinct ? ' with distinct()' : ''}${node.over ? ' over a window' : ''}`
  throw w.unsupported(`${name}${how} on a value of type ${node.args[0]?.type?.kind ?? 'unknown'}`)
}

function writeDistinctTuples(
  w: Writer,
  { filter, over }: AggregateNode,
  tuple: OperatorNode,
): string {
  const counted = w.value(operation('distinctTuple', undefined, tuple.args.map(canonical)))
  let sql = `COUNT(DISTINCT ${counted}`
  if (!filter) sql += ')'
  else if (w.can('aggregateFilter')) sql += `) FILTER (WHERE ${w.test(filter)})`
  // One more argument, which is null for the rows that are left out.
  else sql += `, ${w.value(caseNode(TYPES.count, [filter, literal(1)]))})`
  return over ? sql + writeWindow(w, over) : sql
}

function writeCall(w: Writer, node: AggregateNode, form: AggregateForm): string {
  const { filter, over } = node
  const native = w.can('aggregateFilter')
  const rest = node.args.slice(1)
  let first = node.args[0]
  if (node.name === 'COUNT' && first?.kind === 'operator' && first.operator === 'tuple') {
    // A tuple is never null, so all rows count.
    if (node.distinct) return writeDistinctTuples(w, node, first)
    first = undefined
  }
  if (first && node.distinct) first = canonical(first)
  if (node.distinct && !first) throw badQuery('distinct() needs a value to count')
  // The built-in aggregates skip nulls, so a null takes the place of each row that is left out.
  if (filter && !native) first = caseNode(first?.type, [filter, first ?? literal(1)])
  let sql = `${form.name}(${node.distinct ? 'DISTINCT ' : ''}`
  const argument = first && node.name === 'COUNT' && !node.distinct ? nullnessOf(w, first) : first
  sql += argument ? fill(w, form.argument ?? '{0}', [argument]) : node.name === 'COUNT' ? '*' : ''
  if (rest.length > 0 && !form.separator) sql += `, ${w.list(rest)}`
  sql += writeOrderBy(w, node.orderBy ?? [])
  sql += form.separator ? ` SEPARATOR ${form.separator})` : ')'
  if (filter && native) sql += ` FILTER (WHERE ${w.test(filter)})`
  return over ? sql + writeWindow(w, over) : sql
}

/** An aggregate or a window function. */
export function writeAggregate(w: Writer, node: AggregateNode): string {
  const form = formOf(w, node)
  const { groupTerms, grouped } = w
  // A window function runs after the grouping, so it sees what the select list does.
  if (!node.over) {
    w.groupTerms = undefined
    w.grouped = false
  }
  const sql = fill(w, form.result ?? '{0}', [() => writeCall(w, node, form)])
  w.groupTerms = groupTerms
  w.grouped = grouped
  return sql
}
