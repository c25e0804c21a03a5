import { sql } from '../../builder/expressions/sql.js'
import type { TableColumn } from '../../builder/tree/table-spec.js'
import { baseOf } from '../../codecs/column-type.js'
import type { DeclaredColumn } from '../compare/differences.js'
import type { TableChange } from './table-change.js'

const TEXT_KINDS = ['text', 'varchar', 'enum']

/**
 * A column's declaration for an engine that defines a column anew in order to change it. What the
 * column has, and its declaration leaves open, is added so that it is not lost.
 */
export function rewrittenColumn(table: TableChange, declared: DeclaredColumn): TableColumn {
  const { source } = declared
  const found = table.found.columns.find(({ name }) => name === declared.name)
  if (!found || table.droppedColumns.includes(found)) return source
  const aspects = table.changedColumns.find((each) => each.found === found)?.aspects
  let { spec } = source
  if (!aspects?.has('comment')) spec = { ...spec, comment: spec.comment ?? found.comment }
  const isText = TEXT_KINDS.includes(baseOf(spec.type).kind) && !/^json/i.test(found.type)
  if (isText && !aspects?.has('collation') && declared.collation === undefined && found.collation) {
    spec = { ...spec, type: { ...spec.type, collation: found.collation } }
  }
  if (!spec.filledByDatabase || declared.default !== undefined || declared.identity) {
    return { ...source, spec }
  }
  if (found.identity) {
    spec = {
      ...spec,
      identity: true,
      numbering: found.identity === 'serial' ? 'serial' : undefined,
    }
  } else if (found.default !== undefined) {
    const value = sql(Object.assign([found.default], { raw: [found.default] }))
    spec = { ...spec, default: { value, type: spec.type } }
  }
  return { ...source, spec }
}
