import type { CompoundNode, Lock, SelectNode, SourceNode } from '../tree/node.js'
import { aggregates } from '../nodes/aggregation.js'
import { missingSources } from '../nodes/fields.js'
import { flatten } from '../nodes/nullability.js'
import type { Writer } from './writer.js'

// Row locks. Each engine has its own idea of which rows a select's lock reaches.

function lockedSources({ from, joins }: SelectNode, lock: Lock): readonly SourceNode[] {
  return lock.of ?? [...(from ? [from] : []), ...joins.map(({ source }) => source)]
}

/** Whether a condition may leave out the rows for which an outer join missed `source`. */
function mayRequire(w: Writer, { where, joins }: SelectNode, source: SourceNode): boolean {
  const inner = joins.flatMap(({ type, on }) => (type === 'inner' && on ? [on] : []))
  const strict = [...inner, ...(where ? [where] : [])]
    .flatMap((condition) => flatten(condition, 'and'))
    .filter((term) => term.kind !== 'operator' || term.operator !== 'isNull')
  const { reads, opaque } = w.inspect(strict)
  return opaque || [...(reads ?? [])].some((column) => column.source?.name === source.name)
}

function refuseUnlockable(w: Writer, node: SelectNode, locked: readonly SourceNode[]): void {
  const merges =
    node.distinct !== false ||
    node.groupBy.length > 0 ||
    node.projection.items.some((item) => aggregates(item.node)) ||
    locked.some(({ origin }) => origin.kind === 'query' && origin.query.kind === 'compound')
  if (merges) {
    const what = 'locking the rows of a distinct, grouped or combined select'
    throw w.unsupported(what, 'lock them in a plain select first, in the same transaction')
  }
  const missed = missingSources(node.from, node.joins).find(
    (source) =>
      locked.includes(source) &&
      (source.origin.kind === 'table' || source.origin.kind === 'query') &&
      !mayRequire(w, node, source),
  )
  if (!missed) return
  throw w.unsupported(
    `locking the rows of "${missed.name}", which an outer join may miss`,
    'name the other tables, as in forUpdate({ of: [table] })',
  )
}

/** With a select's sources in scope: checks its lock, and hands it to the subqueries that need it. */
export function prepareLock(w: Writer, node: SelectNode, lock: Lock): void {
  const locked = lockedSources(node, lock)
  if (w.can('locksThroughSources')) refuseUnlockable(w, node, locked)
  for (const source of locked) {
    const { origin } = source
    if (origin.kind === 'table' && lock.wait === ' SKIP LOCKED') {
      ;(w.skipped ??= []).push(origin.spec)
    }
    if (origin.kind === 'query' && !w.can('locksThroughSources')) {
      ;(w.sourceLocks ??= new Map()).set(source, { ...lock, of: undefined })
    }
  }
  const isUnlockedCte = ({ origin }: SourceNode): boolean =>
    origin.kind === 'cte' && origin.query.kind === 'select' && !origin.query.lock
  if (node.lock && w.can('rowLocks') && locked.length > 0 && locked.every(isUnlockedCte)) {
    w.warn('A lock does not reach the rows of a cte(): put it on the select inside.')
  }
}

/** A subquery in FROM that takes `lock`, where it has none of its own. */
export function locking(query: SelectNode | CompoundNode, lock: Lock): SelectNode | CompoundNode {
  const locked = (select: SelectNode): SelectNode => ({ ...select, lock: select.lock ?? lock })
  return query.kind === 'select' ? locked(query) : { ...query, arms: query.arms.map(locked) }
}

function writeLocked(
  w: Writer,
  { from, joins }: SelectNode,
  { of, wait }: Lock,
): string | undefined {
  if (
    !of ||
    (of.includes(from as SourceNode) && joins.every(({ source }) => of.includes(source)))
  ) {
    return ''
  }
  const named = of.filter(({ origin }) => origin.kind === 'table' || w.can('locksThroughSources'))
  if (named.length === 0) return undefined
  if (w.can('lockOf')) return ` OF ${named.map(({ name }) => w.dialect.quote(name)).join(', ')}`
  if (wait !== '') {
    const cure = 'select from that table alone, and test the others with exists()'
    throw w.unsupported(`${wait.trim()} for only some of a join's tables`, cure)
  }
  w.warn(`${w.dialect.name} cannot lock only some of a join's tables, so it locks the rows of all.`)
  return ''
}

/** ` FOR UPDATE` and its kin. */
export function writeLock(w: Writer, node: SelectNode, lock: Lock): string {
  const { strength, wait } = lock
  w.writes = true
  // Where a transaction that may write is the only one, it has in effect locked every row.
  if (w.can('singleWriter') && wait === '') return ''
  w.need('rowLocks', `FOR ${strength}${wait}`)
  const of = writeLocked(w, node, lock)
  if (of === undefined) return ''
  if (strength.includes('KEY')) {
    if (w.can('keyLocks')) return ` FOR ${strength}${of}${wait}`
    w.warn(`${w.dialect.name} has no FOR ${strength}, so it takes the next stronger lock.`)
  }
  return ` ${strength.endsWith('SHARE') ? w.dialect.shareLock : 'FOR UPDATE'}${of}${wait}`
}
