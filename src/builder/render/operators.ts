import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import { DbError } from '../../errors.js'
import type { Operator } from '../tree/operator.js'
import { bound, literal, operation } from '../nodes/constructors.js'
import { flatten } from '../nodes/nullability.js'
import { TYPES } from '../nodes/value-types.js'
import type {
  BoundNode,
  Expression,
  JunctionNode,
  MembershipNode,
  OperatorNode,
  SelectNode,
  SubqueryNode,
} from '../tree/node.js'
import {
  bareCompound,
  keptWhole,
  selectFrom,
  selectOver,
  subquerySource,
} from '../nodes/projection.js'
import { fill } from './template.js'
import { nullnessOf, writePlaceholder } from './terms.js'
import type { Writer } from './writer.js'

/** SQLite's parser nests a flat chain, and gives up at a depth of 1,000. */
const MAX_CHAIN = 100
/** Up to this length, a planner does better with each item in sight. */
const SHORT_LIST = 100

const NAMES: Partial<Record<Operator, string>> = {
  matches: 'regular expressions',
  imatches: 'regular expressions',
  contains: 'contains() on anything but JSON',
  addInterval: 'interval values; pass a duration such as { days: 1 }',
  subInterval: 'interval values; pass a duration such as { days: 1 }',
  childRow: 'asArray()',
  childRows: 'asArray()',
  nested: 'this column in asArray(); declare it with a portable type, or cast() it',
  cardinality: 'arrays',
  element: 'arrays',
  quantified: 'arrays',
  overlaps: 'arrays and ranges',
  field: 'composite types',
  shiftDate: 'date arithmetic',
  shiftTimestamp: 'date arithmetic',
  jsonKey: 'JSON paths',
  jsonIndex: 'JSON paths',
  distinctTuple: 'counting distinct tuples; count the rows of a distinct() select',
  search: 'full-text search',
  searchRank: 'full-text search',
}

/** The dialect's template for an operator. */
export function templateOf(w: Writer, node: OperatorNode): string {
  const { operator, type, detail } = node
  // Only a table's own definition can count on a timestamp's having its declared type.
  const isStored = w.mode === 'stored' || (w.mode === 'indexed' && operator !== 'instant')
  const form = (isStored && w.dialect.storedForms?.[operator]) || w.dialect.forms[operator]
  const template = typeof form === 'function' ? form(node, w.warn) : form
  if (template !== null) return template
  if (operator === 'custom') throw w.unsupported(`the operator ${detail}`)
  throw w.unsupported(
    NAMES[operator] ??
      (operator === 'cast' ? `a cast to ${type?.kind}` : `${operator}() on these values`),
  )
}

function sought(left: Expression): Expression {
  return left.kind === 'scalar' ? operation('sought', left.type, [left]) : left
}

function isQuantified(node: Expression | undefined): node is SubqueryNode {
  return node?.kind === 'any' || node?.kind === 'all'
}

/** `x > ANY (q)` is `TRUE IN (SELECT x > v FROM q)`, nulls included; ALL is `FALSE NOT IN`. */
function writeQuantified(w: Writer, node: OperatorNode, { kind, query }: SubqueryNode): string {
  const left = node.args[0] as Expression
  if (w.can('anyAll')) {
    const right = (): string => `${kind.toUpperCase()} (${w.query(searched(w, query))})`
    return fill(w, templateOf(w, node), [sought(left), right])
  }
  const list = selectOver(query, w.freshName(), (value) => ({ ...node, args: [left, value] }))
  return writeMembership(w, {
    kind: 'in',
    type: node.type,
    negated: kind === 'all',
    left: literal(kind === 'any'),
    list,
  })
}

/** An operator that changes how the values inside it are written. */
function writeEnclosed(w: Writer, node: OperatorNode): string {
  const { mode, shared } = w
  if (node.operator === 'indexed') w.mode = 'indexed'
  else w.shared ??= new Map()
  const sql = fill(w, templateOf(w, node), node.args)
  w.mode = mode
  w.shared = shared
  return sql
}

/** An operator, in the dialect's form. */
export function writeOperator(w: Writer, node: OperatorNode): string {
  const { operator, args } = node
  const right = args[1]
  if (isQuantified(right)) return writeQuantified(w, node, right)
  if (operator === 'indexed' || operator === 'sharing') return writeEnclosed(w, node)
  if (operator === 'isNull' || operator === 'isNotNull') {
    return fill(w, templateOf(w, node), [nullnessOf(w, args[0] as Expression)])
  }
  const { patternType, predicatesOnly } = w.dialect
  if (operator === 'now' || operator === 'random') w.varies = true
  if (
    patternType &&
    right?.kind === 'bound' &&
    (operator === 'like' || operator === 'ilike') &&
    w.mode === 'bound'
  ) {
    const rewritten = { ...node, args: args.with(1, { ...right, type: patternType }) }
    return fill(w, templateOf(w, rewritten), rewritten.args)
  }
  if (predicatesOnly && (operator === 'not' || operator === 'xor')) {
    return fill(
      w,
      templateOf(w, node),
      args.map((arg) => () => `(${w.test(arg)})`),
    )
  }
  return fill(w, templateOf(w, node), args)
}

/** AND or OR. */
export function writeJunction(w: Writer, node: JunctionNode): string {
  const word = node.kind === 'and' ? ' AND ' : ' OR '
  let parts = flatten(node, node.kind).map((term) => {
    const sql = w.test(term)
    // A comparison binds more tightly than AND and OR on every engine; an unknown operator may not.
    const tight =
      !w.loose ||
      (term.kind === 'operator' && term.operator !== 'xor' && term.operator !== 'custom') ||
      term.kind === 'in'
    return tight ? sql : `(${sql})`
  })
  if (parts.length === 0) return writeConstant(w, node.kind === 'and')
  while (parts.length > MAX_CHAIN) {
    const chain = parts
    parts = Array.from(
      { length: Math.ceil(chain.length / MAX_CHAIN) },
      (_, i) => `(${chain.slice(i * MAX_CHAIN, (i + 1) * MAX_CHAIN).join(word)})`,
    )
  }
  w.loose = true
  return parts.reduce((sql, part) => sql + word + part)
}

function writeConstant(w: Writer, truth: boolean): string {
  return writeOperator(w, operation(truth ? 'true' : 'false', TYPES.boolean, []))
}

function isLimited(query: SelectNode): boolean {
  return !!(query.limit ?? query.offset) || (bareCompound(query)?.arms.some(isLimited) ?? false)
}

/** Whether a select's rows come from a UNION that drops repeats. */
function readsUnion({ from, joins }: SelectNode): boolean {
  return [from, ...joins.map(({ source }) => source)].some((source) => {
    const origin = source?.origin
    const query = origin?.kind === 'query' || origin?.kind === 'cte' ? origin.query : undefined
    if (query?.kind === 'select') return readsUnion(query)
    return query?.kind === 'compound' && query.operator === 'UNION' && !query.all
  })
}

function compiles(w: Writer, query: SelectNode): boolean {
  try {
    return w.scratch().query(query) !== ''
  } catch (error) {
    if (error instanceof DbError && error.code === 'UNSUPPORTED') return false
    throw error
  }
}

/**
 * The subquery of IN, ANY, ALL or EXISTS, one level further down where it must be. MySQL takes no
 * LIMIT there, nor a computed group beside a HAVING, and MariaDB 10.11 can answer wrongly for a set
 * operation. One that names the outer row cannot go down on MariaDB.
 */
export function searched(w: Writer, query: SelectNode): SelectNode {
  if (w.suffers('losesUnionNulls') && readsUnion(query)) {
    return selectFrom(subquerySource(w.freshName(), keptWhole(query)))
  }
  const limited = isLimited(query)
  const filtersGroups = query.having && query.groupBy.some(({ kind }) => kind !== 'column')
  if (w.can('limitInList') || !(limited || filtersGroups || bareCompound(query))) return query
  const enclosed = selectFrom(subquerySource(w.freshName(), query))
  return limited || compiles(w, enclosed) ? enclosed : query
}

function listItems(w: Writer, { param, value }: BoundNode): readonly unknown[] | undefined {
  if (param === undefined) return value as readonly unknown[]
  w.sizedByParams = w.readsParams = true
  const given = (w.params as Readonly<Record<string, unknown>> | undefined)?.[param]
  if (given === undefined || Array.isArray(given)) return given
  throw new DbError('BAD_PARAMETER', `The parameter "${param}" must be an array`)
}

function writeArray(
  w: Writer,
  { left, negated }: MembershipNode,
  list: BoundNode,
  long: boolean,
): string {
  const template = templateOf(w, operation('inArray', TYPES.boolean, [left, list], Number(long)))
  const sql = fill(w, template, [left, () => writePlaceholder(w, list, false)])
  return negated ? `NOT (${sql})` : sql
}

/** The list's items one by one, or the whole test where the list travels as one array. */
function expand(w: Writer, node: MembershipNode, list: BoundNode): string | Expression[] {
  const element: ColumnType | undefined =
    list.type?.kind === 'array' ? list.type.element : undefined
  const long = Array.isArray(list.value) && list.value.length > SHORT_LIST
  const { numbered } = w.dialect
  const nests = element ? element.kind === 'array' || element.kind === 'json' : !numbered
  if (w.can('arrayLists') && w.mode === 'bound' && !nests && (numbered || long || list.param)) {
    return writeArray(w, node, list, long)
  }
  const items = listItems(w, list)
  // With no value to size it by, the list stays one placeholder, which is reported as missing.
  if (!items) return [list]
  return Array.from(items, (item) => bound(item, element, list.column))
}

/** Only PostgreSQL's IN compares JSON as its `=` does. A fragment may hold several items. */
function isJsonList(left: Expression, items: readonly Expression[]): boolean {
  return baseOf(left.type)?.kind === 'json' && items.every(({ kind }) => kind !== 'raw')
}

/** `IN` and `NOT IN`. */
export function writeMembership(w: Writer, node: MembershipNode): string {
  const { left, list, negated } = node
  const word = negated ? ' NOT IN ' : ' IN '
  const items = 'kind' in list && list.kind === 'bound' ? expand(w, node, list) : list
  if (typeof items === 'string') return items
  if (!('kind' in items) && items.length === 0) return writeConstant(w, negated)
  if (!('kind' in items) && isJsonList(left, items)) {
    const args = items.map((item) => operation('eq', TYPES.boolean, [left, item]))
    const sql = writeJunction(w, { kind: 'or', type: TYPES.boolean, args })
    return negated ? `NOT (${sql})` : `(${sql})`
  }
  const sample = 'kind' in items ? items.projection.items.map((item) => item.node) : items
  // Where one side does not compare as it is stored, both go by their sort keys.
  const odd = [left, ...sample].find((side) => side.type && templateOf(w, sortKey(side)) !== '{0}')
  const keyed = (side: Expression): Expression =>
    odd ? operation('sortKey', odd.type, [side]) : side
  let sql = w.operand(keyed(sought(left))) + word
  if ('kind' in items) {
    sql += `(${w.query(odd ? selectOver(items, w.freshName(), keyed) : searched(w, items))})`
  } else if (items.length === 1 && items[0]?.kind === 'raw') {
    sql += w.operand(items[0])
  } else if (left.kind === 'operator' && left.operator === 'tuple') {
    sql += fill(w, templateOf(w, operation('tuples', undefined, items)), items)
  } else {
    sql += `(${w.list(items.map(keyed))})`
  }
  w.loose = true
  return sql
}

/** What to sort `node` by. */
export function sortKey(node: Expression): OperatorNode {
  return operation('sortKey', node.type, [node])
}
