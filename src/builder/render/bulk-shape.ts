import type {
  Assignment,
  ChangeNode,
  ColumnNode,
  Expression,
  InsertNode,
  SourceNode,
  TableOrigin,
} from '../tree/node.js'
import type { BulkShape, BulkTable } from '../tree/statement.js'
import { conflictIndex } from './conflict-index.js'
import type { InsertText } from './insert.js'
import { flatten } from '../nodes/nullability.js'
import type { Writer } from './writer.js'

function tableOf({ dialect }: Writer, { origin }: SourceNode): BulkTable {
  const { name, schema = dialect.schema } = (origin as TableOrigin).spec
  return { name, schema }
}

function names(columns: readonly ColumnNode[]): string[] {
  return columns.map(({ name }) => name)
}

function isValueFor(column: ColumnNode, value: Expression | undefined): boolean {
  return value?.kind === 'bound' && value.column === column
}

/** Describes an insert of one row of plain values. */
export function insertShape(w: Writer, node: InsertNode, text: InsertText): BulkShape | undefined {
  const { columns, rows, conflict, returning } = node
  const takesRejected = ({ column, value }: Assignment): boolean =>
    value.kind === 'column' &&
    value.source?.origin.kind === 'excluded' &&
    value.name === column.name &&
    names(columns).includes(column.name)
  const plain =
    !node.replace &&
    rows.length === 1 &&
    columns.length > 0 &&
    columns.every((column, i) => isValueFor(column, rows[0]?.[i])) &&
    (!conflict || (!conflict.where && conflict.set.every(takesRejected))) &&
    (!returning || returning.items.every((item) => item.node.kind === 'column'))
  // Drivers tell which rows collide by the key's columns alone.
  if (!plain || (conflict && conflictIndex(w, node.table, conflict))) return undefined
  const shape = {
    kind: 'insert',
    table: tableOf(w, node.table),
    columns: names(columns),
    ...text,
  } as const
  if (!conflict) return shape
  return {
    ...shape,
    conflict: { key: names(conflict.key), update: names(conflict.set.map(({ column }) => column)) },
  }
}

function keyColumn(term: Expression): ColumnNode | undefined {
  if (term.kind !== 'operator' || term.operator !== 'eq') return undefined
  const [column, value] = term.args
  return column?.kind === 'column' && column.type?.kind !== 'json' && isValueFor(column, value)
    ? column
    : undefined
}

/** Describes an update or a delete that sets plain values and finds its rows by equalities. */
export function changeShape(w: Writer, node: ChangeNode): BulkShape | undefined {
  const { where, set, table } = node
  if (!where || node.joins.length > 0 || node.orderBy.length > 0) return undefined
  if (node.limit ?? node.portion ?? node.returning) return undefined
  const columns = flatten(where, 'and').map(keyColumn)
  if (columns.length === 0 || !columns.every((column) => column !== undefined)) return undefined
  const key = names(columns)
  const written = names(set.map(({ column }) => column))
  // A set that changes its own key could be found again by a later one.
  if (new Set([...key, ...written]).size < key.length + written.length) return undefined
  if (node.kind === 'delete') return { kind: 'delete', table: tableOf(w, table), key }
  const plain = set.every(({ column, value }) => isValueFor(column, value))
  return plain ? { kind: 'update', table: tableOf(w, table), set: written, key } : undefined
}
