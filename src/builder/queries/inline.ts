import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import type { Dialect } from '../dialects/dialect.js'
import { Expr } from '../expressions/expr.js'
import { badQuery, operation } from '../nodes/constructors.js'
import { standardForm } from '../nodes/standard-form.js'
import { Runnable } from './runnable.js'
import { columnNode } from '../nodes/projection.js'
import { nodeOf } from '../tree/query.js'
import type { NoParams, Query } from '../tree/query.js'
import { Renderer } from '../render/renderer.js'
import { writeLiteral, writeNestedFragment } from '../render/terms.js'
import type { TableColumn, TableSpec } from '../tree/table-spec.js'
import type { Statement } from '../tree/statement.js'

// What schema changes need of the builder. They take no parameters, so values go into their text.

/** A query that writes its own statements. */
export function ddlQuery(render: (dialect: Dialect) => readonly Statement[]): Query<never> {
  return new Runnable<never, NoParams>({ kind: 'schema', render })
}

/**
 * An expression, an ordering or a select with its values escaped. `bareColumns` is for SQL that a
 * table or an index stores, which names no table.
 */
export function renderInline(
  input: unknown,
  dialect: Dialect,
  options: { readonly bareColumns: boolean },
): { sql: string; warnings: readonly string[] } {
  const node = nodeOf(input)
  if (!node) throw badQuery('Expected an expression or a select, not a plain value')
  const w = new Renderer(dialect, undefined)
  w.mode = options.bareColumns ? 'stored' : 'inline'
  const sql =
    node.kind === 'select'
      ? w.query(node)
      : node.kind === 'raw'
        ? writeNestedFragment(w, node)
        : w.value(node)
  return { sql: w.complete(sql), warnings: w.warnings ?? [] }
}

/** A value for a column of `type`, checked and escaped. */
export function renderLiteral(value: unknown, type: ColumnType, dialect: Dialect): string {
  return writeLiteral(dialect, value, type, true)
}

/** Whether the builder made `input` as an expression. */
export function isExpression(input: unknown): boolean {
  return input instanceof Expr
}

/** An expression as a column of `type` stores it: a timestamp takes that column's form and zone. */
export function asStored(input: unknown, type: ColumnType): unknown {
  const node = nodeOf(input)
  const { kind, zone, storedAs } = baseOf(type)
  const isConverted = kind === 'timestamp' && (zone === false || storedAs !== undefined)
  // SQL text is the database's own, and gives the stored form already.
  if (!isConverted || !node || !('type' in node) || node.type === undefined) return input
  return new Expr(operation('store', type, [standardForm(node)]))
}

/** A column that belongs to no table, such as the value that a domain checks. */
export function bareColumn<Value>(name: string, type: ColumnType): Expr<Value> {
  return new Expr(columnNode(undefined, name, name, type))
}

/** The declaration behind a table's column. */
export function columnOf(input: unknown): { table: TableSpec; column: TableColumn } | undefined {
  const node = nodeOf(input)
  if (node?.kind !== 'column' || node.source?.origin.kind !== 'table' || !node.declared) {
    return undefined
  }
  return { table: node.source.origin.spec, column: node.declared }
}

/** The declaration behind a table. */
export function specOf(input: unknown): TableSpec | undefined {
  const node = nodeOf(input)
  return node?.kind === 'source' && node.origin.kind === 'table' ? node.origin.spec : undefined
}
