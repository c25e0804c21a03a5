import { DbError } from '../../errors.js'
import { operation } from '../nodes/constructors.js'
import { TYPES } from '../nodes/value-types.js'
import type { ChangeNode, Expression, SelectNode, SourceNode, TableOrigin } from '../tree/node.js'
import { primaryKeyOf } from '../nodes/declared-keys.js'
import {
  copySource,
  derivedSource,
  keptWhole,
  selectFrom,
  subquerySource,
} from '../nodes/projection.js'
import type { TableSpec } from '../tree/table-spec.js'
import { flatten } from '../nodes/nullability.js'
import { copyRows, isSameTable } from './source.js'
import type { GuardedTarget, Writer } from './writer.js'

// Subqueries on the very table that an update or a delete changes.

/** A writer that has written `query` by itself; none if it names the rows around it, or may. */
function inspectAlone(w: Writer, query: SelectNode): Writer | undefined {
  const probe = w.scratch()
  probe.scope = []
  try {
    probe.query(query)
    return probe
  } catch (error) {
    if (error instanceof DbError && error.code === 'BAD_QUERY') return undefined
    throw error
  }
}

function includes(tables: readonly TableSpec[] | undefined, table: TableSpec): boolean {
  return tables?.some((each) => isSameTable(each, table)) ?? false
}

/**
 * Keeps a subquery from reading the table that is being changed. One that stands alone is copied.
 * Any other is left for `writeSource`, which gives it a copy of the whole table.
 */
export function apartFromTarget(w: Writer, query: SelectNode): SelectNode {
  const target = w.target as GuardedTarget
  // An arm of a recursive query cannot move out of it.
  const alone = w.with?.recursive ? undefined : inspectAlone(w, query)
  // The user's own text may name the outer row.
  if (!alone || alone.opaque || !includes(alone.tables, target.spec)) return query
  const copy = copyRows(w, target, query)
  return selectFrom(derivedSource(copy.name, copy, query.projection))
}

/** Conditions that always hold. A copy is made when it is first read, which must precede any change. */
export function writeCopyTests(w: Writer, { copies }: GuardedTarget): string[] {
  return copies.map(({ name }) => `(SELECT COUNT(*) FROM ${w.dialect.quote(name)}) >= 0`)
}

/** The table, read through its primary key. Any other way could lock rows that are not wanted. */
export function byPrimaryKey(table: SourceNode): SourceNode {
  const hint = { kind: 'force', indexes: ['PRIMARY'] } as const
  return copySource(table, table.name, { ...(table.origin as TableOrigin), hint })
}

/** A change whose rows a SKIP LOCKED select of its table picks. */
export interface Claim {
  /** That select. It must be read first, or the change would wait for the rows that it skips. */
  readonly source: SourceNode
  /** The rest, whose condition ties the table to `source`. */
  readonly change: ChangeNode
}

/** `conditions` as one. */
export function allOf(conditions: readonly (Expression | undefined)[]): Expression | undefined {
  const args = conditions.filter((each) => each !== undefined)
  return args.length > 1 ? { kind: 'and', type: TYPES.boolean, args } : args[0]
}

/** The two sides of `x IN (select)`, or of `x = (select ... LIMIT 1)`. */
function soughtIn(term: Expression): { left: Expression; query: SelectNode } | undefined {
  if (term.kind === 'in' && !term.negated && 'kind' in term.list && term.list.kind === 'select') {
    return { left: term.left, query: term.list }
  }
  const [left, right] = term.kind === 'operator' && term.operator === 'eq' ? term.args : []
  if (!left || right?.kind !== 'scalar') return undefined
  const { limit } = right.query
  return limit?.kind === 'bound' && limit.value === 1 ? { left, query: right.query } : undefined
}

/** The table as a claim reads it. Scanning it for a few rows would lock all the others too. */
function tiedBy(table: SourceNode, ties: readonly (Expression | undefined)[]): SourceNode {
  const sides = ties
    .flatMap((tie) => (tie ? flatten(tie, 'and') : []))
    .flatMap((tie) => (tie.kind === 'operator' && tie.operator === 'eq' ? tie.args : []))
  const key = primaryKeyOf(table)
  const isByKey = key.length > 0 && key.every((column) => sides.includes(column))
  return isByKey && !(table.origin as TableOrigin).hint ? byPrimaryKey(table) : table
}

function findClaim(w: Writer, node: ChangeNode, spec: TableSpec): Claim | undefined {
  const skips = (query: SelectNode): boolean => includes(inspectAlone(w, query)?.skipped, spec)
  const terms = node.where ? flatten(node.where, 'and') : []
  for (const join of node.joins) {
    if (!skips(selectFrom(join.source))) continue
    const joins = node.joins.filter((other) => other !== join)
    const table = tiedBy(node.table, [join.on])
    return {
      source: join.source,
      change: { ...node, table, joins, where: allOf([join.on, ...terms]) },
    }
  }
  for (const term of terms) {
    const sought = soughtIn(term)
    if (!sought || !skips(sought.query)) continue
    const { left, query } = sought
    const source = subquerySource(w.freshName(), keptWhole(query))
    const parts = left.kind === 'operator' && left.operator === 'tuple' ? left.args : [left]
    if (parts.length !== source.columns.length) continue
    const ties = parts.map((part, i) =>
      operation('eq', TYPES.boolean, [part, source.columns[i] as Expression]),
    )
    const where = allOf([...ties, ...terms.filter((other) => other !== term)])
    return { source, change: { ...node, table: tiedBy(node.table, ties), where } }
  }
  return undefined
}

/** The claim that a change makes, if any. Throws for a SKIP LOCKED that would still wait. */
export function claimOf(w: Writer, node: ChangeNode): Claim | undefined {
  if (!w.can('updateTableList')) return undefined
  const { spec } = node.table.origin as TableOrigin
  const isPlain = !node.limit && node.orderBy.length === 0 && !node.portion
  const claim = isPlain ? findClaim(w, node, spec) : undefined
  const { table, joins, where, set } = claim?.change ?? node
  const sources = joins.map(({ source }) => source)
  const around = w.scratch()
  around.scope.push(table, ...sources, ...(claim ? [claim.source] : []))
  const rest = [where, ...sources, ...joins.map(({ on }) => on), ...set.map(({ value }) => value)]
  if (!includes(around.inspect(rest).skipped, spec)) return claim
  throw w.unsupported(
    `'skip locked' in this place of ${node.kind === 'update' ? 'an update' : 'a delete'}`,
    'write where(id.in(select)) with the limit inside the select, or lock the rows first in the same transaction',
  )
}
