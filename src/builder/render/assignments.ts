import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import { operation } from '../nodes/constructors.js'
import { TYPES } from '../nodes/value-types.js'
import { isStandardInstant, standardForm, storedAlike } from '../nodes/standard-form.js'
import type {
  Assignment,
  ColumnNode,
  Expression,
  Node,
  Projection,
  SourceNode,
} from '../tree/node.js'
import type { Feature } from '../dialects/dialect.js'
import { flatProjection, selectOf } from '../nodes/projection.js'
import { writeProjection } from './select.js'
import { writeBound } from './terms.js'
import type { Writer } from './writer.js'

// What inserts, updates and deletes have in common.

function isFromClock(node: Expression): boolean {
  if (node.kind !== 'operator') return false
  if (node.operator === 'now') return true
  return node.operator === 'shiftTimestamp' && isFromClock(node.args[0] as Expression)
}

const writtenTypes = new WeakMap<ColumnType, ColumnType>()

/** The type of text that is written into a column of `type`, if such text must have a certain form. */
function writtenType(type: ColumnType | undefined): ColumnType | undefined {
  const base = baseOf(type)
  if (!base || !/^(uuid|enum|date|time)$/.test(base.kind) || base.sqlType) return undefined
  if (!writtenTypes.has(base)) writtenTypes.set(base, { ...base, codec: undefined })
  return writtenTypes.get(base)
}

/** `value` with the strings among its results bound as the column's type, and so checked as its are. */
export function typedFor(column: ColumnNode, value: Expression): Expression {
  const type = value.type === TYPES.text && writtenType(column.type)
  if (!type) return value
  const asResult = (node: Node): Expression | undefined => {
    if (node.kind === 'bound') return { ...node, type }
    if (node.kind === 'literal' && node.value === null) return node
    if (node.kind !== 'syntax' || node.strings[0] !== 'CASE WHEN ') return undefined
    const args = node.args.map((arg, i) => (node.strings[i + 1] === ' THEN ' ? arg : asResult(arg)))
    return args.every((arg) => arg !== undefined) ? { ...node, type, args } : undefined
  }
  return asResult(value) ?? value
}

/** `value` in the form in which `column` stores it. */
export function asStored(column: ColumnNode, value: Expression): Expression {
  const { type, source } = column
  if (baseOf(type)?.kind !== 'timestamp') return operation('store', type, [typedFor(column, value)])
  const isCopy = !isStandardInstant(value) && storedAlike(type, value.type)
  if (baseOf(value.type)?.kind !== 'timestamp' || isCopy) return value
  const query = selectOf(flatProjection([column]), source)
  // It only lends its type. Unlike the column itself, it needs no privilege, and works in an insert.
  const model: Expression = { kind: 'scalar', type, query }
  return operation('store', type, [standardForm(value), model], Number(isFromClock(value)))
}

/** A value on its way into a column. */
export function writeStored(w: Writer, column: ColumnNode, value: Expression): string {
  const direct = value.kind === 'bound' && value.column === column
  if (direct) return writeBound(w, value, true)
  return w.value(asStored(column, value))
}

function columnsRead(w: Writer, table: SourceNode, nodes: readonly Expression[]): Set<string> {
  const { reads = [] } = w.inspect(nodes)
  return new Set(
    [...reads].filter(({ source }) => source?.name === table.name).map(({ name }) => name),
  )
}

/**
 * MySQL assigns from left to right, each assignment seeing those before it. This puts every one
 * that reads a column ahead of the one that writes it, so that all see the row as it was.
 */
export function readersFirst(
  w: Writer,
  table: SourceNode,
  set: readonly Assignment[],
  guard?: Expression,
): readonly Assignment[] {
  if (set.length < 2 || (!guard && set.every(({ value }) => value.kind === 'bound'))) return set
  const pending = set.map((each) => ({
    each,
    reads: columnsRead(w, table, guard ? [each.value, guard] : [each.value]),
  }))
  const ordered: Assignment[] = []
  while (pending.length > 0) {
    const free = pending.findIndex((entry) =>
      pending.every((other) => other === entry || !other.reads.has(entry.each.column.name)),
    )
    if (free < 0) {
      const names = pending.map(({ each }) => `"${each.column.key}"`).join(', ')
      throw w.unsupported(
        `setting columns that depend on each other (${names})`,
        'read the row first, in a transaction',
      )
    }
    for (const { each } of pending.splice(free, 1)) ordered.push(each)
  }
  return ordered
}

/** `a = 1, b = 2`. */
export function writeAssignments(w: Writer, set: readonly Assignment[], qualified = false): string {
  let sql = ''
  for (const { column, value } of set) {
    const name = qualified ? w.value(column) : w.dialect.quote(column.name)
    sql += `${sql === '' ? '' : ', '}${name} = ${writeStored(w, column, value)}`
  }
  return sql
}

/** ` RETURNING ...`, or nothing. Only the changed table's columns are in its scope. */
export function writeReturning(
  w: Writer,
  table: SourceNode,
  list: Projection | undefined,
  feature: Feature,
): string {
  if (!list) return ''
  const what = `RETURNING on ${feature.slice('returning'.length).toUpperCase()}`
  w.need(feature, what, 'select the rows in the same transaction')
  const { scope } = w
  w.scope = [table]
  // SQLite knows no alias there, while elsewhere a bare name could also be a joined table's.
  w.bare = w.can('bareReturning')
  const sql = ` RETURNING ${writeProjection(w, list, true)}`
  w.bare = false
  w.scope = scope
  return sql
}
