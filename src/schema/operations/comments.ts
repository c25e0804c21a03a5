import type { Script } from './script.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'

/** Sets a table's comment to the declared one, or removes it. */
export function writeTableComment(script: Script, table: TableSpec): void {
  script.engine.commentOnTable?.(script, table)
}

/** Sets a column's comment to the declared one, or removes it. */
export function writeColumnComment(script: Script, table: TableSpec, column: TableColumn): void {
  script.engine.alterColumn?.(script, table, column, ['comment'])
}

/** Writes the comments of a new table or view, where its CREATE could not hold them. */
export function writeNewComments(script: Script, table: TableSpec): void {
  if (script.engine.inlineComment) return
  if (table.comment) writeTableComment(script, table)
  for (const column of table.columns) {
    if (column.spec.comment) writeColumnComment(script, table, column)
  }
}
