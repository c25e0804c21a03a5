import { badQuery } from '../../builder/nodes/constructors.js'
import { createMissingTypes } from './column-types.js'
import type { ColumnAspect } from '../dialects/ddl-dialect.js'
import type { Script } from './script.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'

/** All that can be changed of a column in place. */
export const COLUMN_ASPECTS: readonly ColumnAspect[] = [
  'type',
  'identity',
  'default',
  'nullability',
  'comment',
]

/**
 * Adds the statements that bring `aspects` of a column to what is declared. `lossless` leaves out
 * the scan for values that the new type would change.
 */
export function writeAlterColumn(
  script: Script,
  table: TableSpec,
  column: TableColumn,
  aspects: readonly ColumnAspect[],
  options: { readonly lossless?: boolean } = {},
): void {
  const { engine } = script
  if (!aspects.every((aspect) => COLUMN_ASPECTS.includes(aspect))) {
    throw badQuery(`What can be changed of a column is its ${COLUMN_ASPECTS.join(', ')}`)
  }
  if (!engine.alterColumn) {
    if (aspects.every((aspect) => aspect === 'comment')) return
    throw script.needsRebuild('changing a column')
  }
  if (aspects.includes('type') || aspects.includes('default')) createMissingTypes(script, [column])
  const change = (): void => {
    if (aspects.includes('type') && !options.lossless && !column.spec.generated) {
      engine.guardAgainstLoss?.(script, table, column)
    }
    engine.alterColumn?.(script, table, column, aspects)
  }
  if (aspects.includes('type') && engine.inUtc) engine.inUtc(script, column, change)
  else change()
}
