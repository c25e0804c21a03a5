import { ranked } from '../nodes/operations.js'
import type { Expression, OrderNode } from '../tree/node.js'
import { sortKey } from './operators.js'
import { writeNestedFragment } from './terms.js'
import type { Writer } from './writer.js'

/** Whether `node` is known never to be null, so that its order can come straight from an index. */
function isNeverNull(w: Writer, node: Expression): boolean {
  if (node.kind === 'aggregate') return node.name === 'COUNT'
  if (node.kind !== 'column' || !node.source || !node.declared?.spec.notNull) return false
  const source = w.scope.findLast(({ name }) => name === node.source?.name)
  return source !== undefined && !w.optional?.has(source)
}

/** Something to sort or group by. A bare constant would be read as a column's position, or refused. */
export function writeTerm(w: Writer, node: Expression): string {
  const sql = w.value(node)
  const bare = node.kind !== 'column' && /^(\?|TRUE|FALSE|NULL|\(?-?[\d.e+]+\)?|'[^]*')$/.test(sql)
  return bare ? `COALESCE(${sql}, NULL)` : sql
}

/** One term. Nulls sort as the largest value unless it says otherwise, as on PostgreSQL. */
export function writeOrderTerm(w: Writer, { by, descending, nulls }: OrderNode): string {
  const direction = descending ? ' DESC' : ''
  // A lone fragment may hold its own direction, and an index takes the engine's own order.
  if (by.kind === 'raw' && !by.type && !descending && !nulls) return writeNestedFragment(w, by)
  if (w.mode === 'stored' && !nulls) return w.operand(by) + direction
  const key =
    by.type?.kind === 'decimal' || by.type?.kind === 'domain' ? sortKey(ranked(by)) : ranked(by)
  const first = nulls ? nulls === 'first' : descending
  const native = w.dialect.nullsAreLargest === descending
  if (first === native || isNeverNull(w, by)) return writeTerm(w, key) + direction
  if (w.can('nullsOrder')) {
    return `${writeTerm(w, key)}${direction} NULLS ${first ? 'FIRST' : 'LAST'}`
  }
  const isNull = `CASE WHEN ${w.operand(by)} IS NULL THEN 1 ELSE 0 END`
  return `${isNull}${first ? ' DESC' : ''}, ${writeTerm(w, key)}${direction}`
}

/** ` ORDER BY ...`, or nothing. */
export function writeOrderBy(w: Writer, terms: readonly OrderNode[]): string {
  let sql = ''
  for (const term of terms) sql += (sql === '' ? ' ORDER BY ' : ', ') + writeOrderTerm(w, term)
  return sql
}
