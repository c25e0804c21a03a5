import { plainInsertOf } from '../../sql/plain-insert.js'
import type { Dialect } from '../dialects/dialect.js'
import type { BulkShape, Statement } from '../tree/statement.js'

/**
 * Describes SQL that is exactly `INSERT INTO t (a, b) VALUES (?, ?)`, with a placeholder of its own
 * for each column, in order. Only then can an engine load its rows by other means.
 */
export function rawInsertShape(
  { sql, slots }: Pick<Statement, 'sql' | 'slots'>,
  dialect: Dialect,
): BulkShape | undefined {
  const insert = slots.length > 0 ? plainInsertOf(sql, dialect.lexical) : undefined
  if (insert?.verb !== 'INSERT INTO' || insert.columns?.length !== slots.length) return undefined
  const { table, columns, head, placeholders } = insert
  if (placeholders.some((each, index) => each !== dialect.placeholder(index + 1))) return undefined
  return { kind: 'insert', table, columns, head, row: `(${placeholders.join(', ')})`, tail: '' }
}
