import type { Script } from './script.js'
import type { TableModel } from '../model/table-model.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'

/** Sets a table's comment to the declared one, or removes it. */
export function writeTableComment(script: Script, table: TableSpec): void {
  script.engine.commentOnTable?.(script, table)
}

/** Sets a column's comment to the declared one, or removes it. */
export function writeColumnComment(script: Script, model: TableModel, column: TableColumn): void {
  script.engine.alterColumn?.(script, model, column, ['comment'])
}

/** Writes the comments of a new table or view, where its CREATE could not hold them. */
export function writeNewComments(script: Script, model: TableModel): void {
  if (script.engine.inlineComment) return
  if (model.comment) writeTableComment(script, model)
  for (const column of model.columns) {
    if (column.spec.comment) writeColumnComment(script, model, column)
  }
}
