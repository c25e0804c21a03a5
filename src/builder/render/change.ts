import { badQuery, operation } from '../nodes/constructors.js'
import { TYPES } from '../nodes/value-types.js'
import type {
  ChangeNode,
  ColumnNode,
  CteOrigin,
  Expression,
  JoinNode,
  SelectNode,
  SourceNode,
  TableOrigin,
} from '../tree/node.js'
import { primaryKeyOf } from '../nodes/declared-keys.js'
import {
  columnNode,
  copySource,
  derivedSource,
  flatProjection,
  selectFrom,
  selectOf,
} from '../nodes/projection.js'
import { readersFirst, writeAssignments, writeReturning } from './assignments.js'
import { flatten } from '../nodes/nullability.js'
import { changeShape } from './bulk-shape.js'
import { indexable } from './filters.js'
import { checkOrder, writeOrderBy } from './ordering.js'
import { enterJoins, isSameTable, writeSource, writeTableName } from './source.js'
import { allOf, claimOf, writeCopyTests } from './target.js'
import { writeCount } from './terms.js'
import type { Writer } from './writer.js'

/** The WHERE and the joins' conditions as one. */
function fullCondition({ joins, where }: ChangeNode): Expression | undefined {
  return joins.length === 0 ? where : allOf([...joins.map((join) => join.on), where])
}

/** Moves the joins into a subquery, for a statement that takes none. */
export function joinsAsExists(node: ChangeNode): ChangeNode {
  const [first, ...rest] = node.joins.map((join): JoinNode => ({
    ...join,
    type: 'cross',
    on: undefined,
  }))
  const one = flatProjection([{ kind: 'literal', type: TYPES.count, value: 1 }])
  const query = { ...selectOf(one, first?.source, rest), where: fullCondition(node) }
  return { ...node, joins: [], where: { kind: 'exists', type: TYPES.boolean, query } }
}

function isAmong(key: readonly ColumnNode[], list: SelectNode): Expression {
  const left = key.length > 1 ? operation('tuple', undefined, key) : (key[0] as ColumnNode)
  return { kind: 'in', type: TYPES.boolean, negated: false, left, list }
}

/** Picks the rows with a select, for a statement that takes no ORDER BY or LIMIT. */
function limitBySelect(w: Writer, node: ChangeNode): ChangeNode {
  const { table, where, orderBy, limit } = node
  const primary = primaryKeyOf(table)
  const key =
    primary.length > 0
      ? primary
      : w.dialect.rowIdentity.map((name) => columnNode(table, name, name, undefined))
  if (key.length === 0) throw w.unsupported(`a limited ${node.kind} of a table with no primary key`)
  const lock = w.can('rowLocks') ? ({ strength: 'UPDATE', wait: '' } as const) : undefined
  const query: SelectNode = { ...selectOf(flatProjection(key), table), where, orderBy, limit, lock }
  // A plain subquery may be run again for each row, and then pick more rows than the limit.
  const materialized = w.can('materializedCtes') || undefined
  const origin: CteOrigin = {
    kind: 'cte',
    name: w.freshName(),
    query,
    recursive: false,
    materialized,
  }
  const list = selectFrom(derivedSource(origin.name, origin, query.projection))
  return { ...node, where: isAmong(key, list), orderBy: [], limit: undefined }
}

function writeTarget(w: Writer, { table, portion }: ChangeNode, claim?: SourceNode): string {
  if (claim) {
    // It reads the table as it is, since it is read whole before any row changes.
    const { target } = w
    w.target = undefined
    const first = writeSource(w, claim, 0)
    w.target = target
    return `${first} STRAIGHT_JOIN ${writeSource(w, table, 0)}`
  }
  if (!portion) return writeSource(w, table, 0)
  w.need('periods', 'FOR PORTION OF')
  const { spec } = table.origin as TableOrigin
  if (table.name !== spec.name) {
    throw badQuery('forPortionOf() needs the table itself, not an alias')
  }
  // MariaDB 11 takes no placeholder there.
  const { mode } = w
  w.mode = 'constant'
  const sql = writeTableName(w, spec) + w.value(portion)
  w.mode = mode
  return sql
}

function writeUpdate(w: Writer, node: ChangeNode, level: number, claim?: SourceNode): string {
  const { table, joins } = node
  const others = (): string => joins.map((join) => writeSource(w, join.source, level)).join(', ')
  const head = `UPDATE ${writeTarget(w, node, claim)}`
  if (w.can('updateTableList')) {
    const tables = joins.length > 0 ? `, ${others()}` : ''
    const qualified = joins.length > 0 || claim !== undefined
    return `${head}${tables} SET ${writeAssignments(w, readersFirst(w, table, node.set), qualified)}`
  }
  const sql = `${head} SET ${writeAssignments(w, node.set)}`
  if (joins.length === 0) return sql
  w.need('updateFrom', 'an update with joins', 'use a subquery')
  return `${sql} FROM ${others()}`
}

/** Whether a delete needs the form that is meant for several tables, as an alias or a hint does on MariaDB. */
export function deletesAsJoin(w: Writer, { name, origin }: SourceNode): boolean {
  const { spec, hint } = origin as TableOrigin
  return w.can('updateTableList') && (name !== spec.name || hint !== undefined)
}

function writeDelete(w: Writer, node: ChangeNode, claim?: SourceNode): string {
  if (!claim && !deletesAsJoin(w, node.table)) return `DELETE FROM ${writeTarget(w, node)}`
  if (node.limit ?? node.returning) {
    throw w.unsupported(
      `${node.limit ? 'limit()' : 'RETURNING'} on a delete with an alias or a hint`,
    )
  }
  return `DELETE ${w.dialect.quote(node.table.name)} FROM ${writeTarget(w, node, claim)}`
}

/** A delete with an alias or a hint as one of the bare table, if a subquery of it reads that table. */
function withoutAlias(w: Writer, node: ChangeNode): ChangeNode {
  const { table, where, limit } = node
  const { spec } = table.origin as TableOrigin
  const key = primaryKeyOf(table)
  if (!where || limit || key.length === 0 || !deletesAsJoin(w, table)) return node
  const list = { ...selectOf(flatProjection(key), table), where }
  const reads = w.inspect([list]).tables.filter((other) => isSameTable(other, spec))
  if (reads.length === 1) return node
  const bare = copySource(table, spec.name, { kind: 'table', spec })
  return { ...node, table: bare, where: isAmong(primaryKeyOf(bare), list) }
}

function writeWhere(w: Writer, node: ChangeNode): string {
  const condition = fullCondition(node)
  // A change that a driver may run in bulk must keep one slot for each of its columns.
  const own = condition && w.test(changeShape(w, node) ? condition : indexable(w, condition))
  const tests = w.target ? writeCopyTests(w, w.target) : []
  if (tests.length === 0) return own ? ` WHERE ${own}` : ''
  return ` WHERE ${[...tests, ...(own ? [`(${own})`] : [])].join(' AND ')}`
}

/** Whether a change has a condition, or is allowed to have none. */
export function saysWhichRows({ allRows, where }: ChangeNode): boolean {
  return allRows || (!!where && (where.kind !== 'and' || flatten(where, 'and').length > 0))
}

/** Throws for an update or a delete that cannot mean anything. */
export function checkChange(w: Writer, node: ChangeNode): void {
  const { kind, table } = node
  if (!saysWhichRows(node)) {
    throw badQuery(
      `This ${kind} of "${table.name}" has no condition: add where(), or allRows() if every row is meant`,
    )
  }
  if (kind === 'update' && node.set.length === 0) {
    throw badQuery('An update in a cte() must set something')
  }
  if (node.limit && node.joins.length > 0) {
    throw badQuery(`A limited ${kind} takes no joins: use exists() in where()`)
  }
  if (!node.limit && node.orderBy.length > 0) {
    w.need('limitedChanges', `orderBy() on this ${kind} without limit()`)
  }
}

/** Whether the change's subqueries cannot read its table, or would see rows that it has changed. */
function needsCopies(w: Writer, { table, set }: ChangeNode): boolean {
  if (!w.can('subqueriesOnTarget')) return true
  if (!w.suffers('valuesSeeChanges') || set.every(({ value }) => value.kind === 'bound')) {
    return false
  }
  const { spec } = table.origin as TableOrigin
  const isTarget = ({ origin }: SourceNode): boolean =>
    origin.kind === 'table' && isSameTable(origin.spec, spec)
  return set.some(({ value }) => {
    const { tables, reads = [] } = w.inspect([value])
    const isSet = ({ source, name }: ColumnNode): boolean =>
      !!source && isTarget(source) && set.some(({ column }) => column.name === name)
    return tables.some((other) => isSameTable(other, spec)) && [...reads].some(isSet)
  })
}

/** An UPDATE or a DELETE. */
export function writeChange(w: Writer, given: ChangeNode): string {
  const { kind } = given
  checkChange(w, given)
  const claim = claimOf(w, given)
  let node = claim?.change ?? given
  if (kind === 'delete' && node.joins.length > 0) node = joinsAsExists(node)
  if (kind === 'delete' && !claim && w.suffers('refusesJoinedDelete')) node = withoutAlias(w, node)
  if (node.limit && !w.can('limitedChanges')) node = limitBySelect(w, node)

  const { table } = node
  w.writes = true
  const level = w.scope.length
  w.scope.push(table)
  if (claim) w.scope.push(claim.source)
  enterJoins(w, node.joins, level)
  // The copies need a WITH clause, which cannot go before the user's own text.
  if (!w.withless && needsCopies(w, node)) {
    w.target = { spec: (table.origin as TableOrigin).spec, depth: w.depth, copies: [] }
  }
  let sql =
    kind === 'update'
      ? writeUpdate(w, node, level, claim?.source)
      : writeDelete(w, node, claim?.source)
  const rows = { from: table, joins: node.joins, where: node.where }
  sql += writeWhere(w, node) + writeOrderBy(w, node.orderBy, rows)
  if (node.limit) checkOrder(w, node.orderBy, rows)
  if (node.limit) sql += ` LIMIT ${writeCount(w, node.limit)}`
  w.target = undefined
  w.scope.length = level
  const feature = kind === 'update' ? 'returningUpdate' : 'returningDelete'
  return sql + writeReturning(w, table, node.returning, feature)
}
