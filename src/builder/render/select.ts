import { canonical } from '../nodes/operations.js'
import { sameExpression } from '../nodes/same-expression.js'
import type { CompoundNode, Expression, Projection, SelectNode } from '../tree/node.js'
import { bareCompound, selectFrom, subquerySource } from '../nodes/projection.js'
import { emulateSelect, numberCopies } from './distinct.js'
import { prepareLock, writeLock } from './locks.js'
import { indexable } from './filters.js'
import { checkOrder, writeOrderBy, writeTerm } from './ordering.js'
import { splitByNulls } from './split-order.js'
import { defineCte, enterJoins, writeJoins, writeSource } from './source.js'
import { fill } from './template.js'
import { writeColumn, writeCount } from './terms.js'
import type { Writer } from './writer.js'

/** A select list or a RETURNING list. `isFinal`: nothing but the app reads its columns. */
export function writeProjection(w: Writer, { items }: Projection, isFinal: boolean): string {
  const { groupTerms } = w
  let sql = ''
  for (const { node, alias } of items) {
    // GROUP BY names a group by the position at which it is first selected whole.
    if (groupTerms) {
      const isFirst = items.find((item) => sameExpression(item.node, node))?.alias === alias
      const isGroup = groupTerms.some((term) => sameExpression(term, node))
      w.groupTerms = isFirst && isGroup ? undefined : groupTerms
    }
    if (sql !== '') sql += ', '
    sql +=
      isFinal && node.kind === 'column' && !w.groupTerms
        ? writeColumn(w, node)
        : w.value(canonical(node))
    if (alias !== '' && (node.kind !== 'column' || node.name !== alias || w.isTolerant)) {
      sql += ` AS ${w.dialect.quote(alias)}`
    }
  }
  w.groupTerms = groupTerms
  return sql
}

function writeList(w: Writer, { projection, from, distinct }: SelectNode): string {
  const { dialect } = w
  const isFinal = !dialect.inStoredForm || (w.depth === 1 && !distinct)
  const isPlain = isFinal && !w.isTolerant && !w.reads && !w.bare && w.mode !== 'stored'
  if (projection.owner !== from || !from || !isPlain) return writeProjection(w, projection, isFinal)
  if (projection.text?.dialect !== dialect) {
    projection.text = { dialect, sql: writeProjection(w, projection, true) }
  }
  return projection.text.sql
}

function writeGroupBy(w: Writer, { groupBy, rollup, projection }: SelectNode): string {
  const terms = groupBy.map((term) => {
    // With `?`, an engine cannot see that an expression here equals the one that is selected.
    const index =
      w.dialect.numbered || term.kind === 'column'
        ? -1
        : projection.items.findIndex((item) => sameExpression(item.node, term))
    return index < 0 || !w.can('groupByPosition')
      ? writeTerm(w, canonical(term))
      : String(index + 1)
  })
  if (!rollup) return ` GROUP BY ${terms.join(', ')}`
  if (w.can('rollup')) return ` GROUP BY ROLLUP (${terms.join(', ')})`
  w.need('withRollup', 'rollup()', 'take the unionAll() of each level')
  return ` GROUP BY ${terms.join(', ')} WITH ROLLUP`
}

/**
 * Under ONLY_FULL_GROUP_BY, its default, MySQL does not see a computed group inside a larger
 * expression, such as the one that sorts its nulls.
 */
function computedGroups(w: Writer, { groupBy, rollup }: SelectNode): Expression[] | undefined {
  if (groupBy.length === 0 || rollup || w.can('groupsInExpressions')) return undefined
  return groupBy.filter((term) => term.kind !== 'column')
}

function writeHaving(w: Writer, { groupBy, rollup }: SelectNode, having: Expression): string {
  // MySQL finds a group's column there by its bare name, and a computed group not at all, nor one
  // that a subquery computed.
  const isHidden = (term: Expression): boolean =>
    term.kind !== 'column' ||
    term.source?.origin.kind !== 'table' ||
    groupBy.some((other) => other !== term && other.kind === 'column' && other.name === term.name)
  w.groupTerms = w.can('groupsInExpressions') || rollup ? undefined : groupBy.filter(isHidden)
  const sql = w.test(having)
  w.groupTerms = undefined
  return sql
}

function writePaging(w: Writer, { limit, offset, orderBy }: SelectNode): string {
  const page = { limit: limit && '{0}', offset: offset && '{1}', ordered: orderBy.length > 0 }
  const counts = [limit, offset].map((count) => () => writeCount(w, count as Expression))
  return ` ${fill(w, w.dialect.paging(page), counts)}`
}

/** A SELECT. `list` writes something in place of its select list. */
export function writeSelect(w: Writer, given: SelectNode, list?: () => string): string {
  const node =
    given.distinct || given.rollup
      ? emulateSelect(w, given)
      : (given.limit && splitByNulls(w, given)) || given
  const { from, joins, distinct, groupBy } = node
  for (const cte of node.ctes) defineCte(w, cte)
  const compound = from?.origin.kind === 'query' && !list && bareCompound(node)
  if (compound) return w.query(compound)

  const { grouped, groups, shared, groupTerms } = w
  w.groupTerms = undefined
  const level = w.scope.length
  if (from) w.scope.push(from)
  if (joins.length > 0) enterJoins(w, joins, level)
  if (node.rollup) for (const source of w.scope.slice(level)) (w.optional ??= new Set()).add(source)
  const lock = node.lock ?? (from && w.subqueryLock)
  if (lock) prepareLock(w, node, lock)
  w.grouped = groupBy.length > 0
  w.groups = w.grouped ? groupBy.filter((term) => term.kind !== 'column') : undefined
  // PostgreSQL takes two expressions for the same only if they hold the same placeholders.
  if (w.dialect.numbered && (w.grouped || distinct)) w.shared ??= new Map()

  let sql = 'SELECT '
  if (distinct) {
    sql +=
      distinct === true
        ? 'DISTINCT '
        : `DISTINCT ON (${distinct.map((term) => writeTerm(w, term)).join(', ')}) `
  }
  const computed = computedGroups(w, node)
  w.groupTerms = computed
  sql += list ? list() : writeList(w, node)
  w.groupTerms = undefined
  sql += from ? ` FROM ${writeSource(w, from, level)}` : w.dialect.emptyFrom
  if (joins.length > 0) sql += writeJoins(w, joins, level)
  if (node.where) sql += ` WHERE ${w.test(indexable(w, node.where))}`
  if (groupBy.length > 0) sql += writeGroupBy(w, node)
  const having = node.having && writeHaving(w, node, node.having)
  if (w.inLateral && groupBy.length > 0 && w.suffers('mergesGroupsOnRerun')) {
    // True of every group. It makes the server group by sorting, which it repeats rightly.
    sql += ` HAVING ${having ? `(${having}) AND ` : ''}COUNT(DISTINCT 1) > 0`
  } else if (having) sql += ` HAVING ${having}`
  w.groupTerms = computed
  sql += writeOrderBy(w, node.orderBy, node)
  // An index can give groups in its order only if it also makes them.
  const [[group], [first]] = [groupBy, node.orderBy]
  const followsIndex = !w.grouped || (group && first && sameExpression(group, first.by))
  if (node.limit && followsIndex && !distinct) checkOrder(w, node.orderBy, node)
  w.groupTerms = undefined
  if (node.limit ?? node.offset) sql += writePaging(w, node)
  if (lock) sql += writeLock(w, node, lock)

  while (w.scope.length > level) w.scope.pop()
  w.grouped = grouped
  w.groups = groups
  w.shared = shared
  w.groupTerms = groupTerms
  return sql
}

function writeArm(w: Writer, arm: SelectNode): string {
  const simple =
    arm.orderBy.length === 0 &&
    !arm.limit &&
    !arm.offset &&
    !(arm.lock ?? w.subqueryLock) &&
    !bareCompound(arm)
  if (simple) return w.query(arm)
  const sortsGroups = arm.groupBy.length > 0 && arm.orderBy.length > 0
  if (
    (w.suffers('crashesOnNestedSets') && bareCompound(arm)) ||
    (w.suffers('losesSortedAggregates') && sortsGroups)
  ) {
    return `(${w.query(selectFrom(subquerySource(w.freshName(), arm)))})`
  }
  if (w.can('bracketedArms')) return `(${w.query(arm)})`
  return `SELECT * FROM (${w.query(arm)})`
}

/** A set operation. An arm that is one itself is enclosed, so no engine's precedence applies. */
export function writeCompound(w: Writer, node: CompoundNode): string {
  const { operator, all, arms } = node
  if (all && operator !== 'UNION' && !w.can('setOperationsAll')) {
    return w.query(numberCopies(w, node))
  }
  return arms.map((arm) => writeArm(w, arm)).join(` ${operator}${all ? ' ALL' : ''} `)
}
