import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import { badQuery } from '../../builder/nodes/constructors.js'
import { writeAlterColumn } from './alter-column.js'
import { typesIn } from '../model/named-types.js'
import type { QualifiedName, Script } from './script.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'

type EnumType = Extract<ColumnType, { kind: 'enum' }>

/** Adds a label to an enum that is a type of its own: at its end, unless `place` says where. */
export function writeAddEnumLabel(
  script: Script,
  type: QualifiedName,
  label: string,
  place: { readonly before?: string | undefined; readonly after?: string | undefined } = {},
): void {
  const [side, other] =
    place.after === undefined ? ['BEFORE', place.before] : ['AFTER', place.after]
  const where = other === undefined ? '' : ` ${side} ${script.literal(other)}`
  const value = script.literal(label)
  script.add(`ALTER TYPE ${script.typeName(type)} ADD VALUE IF NOT EXISTS ${value}${where}`)
}

/** Renames a label of an enum that is a type of its own. */
export function writeRenameEnumLabel(
  script: Script,
  type: QualifiedName,
  from: string,
  to: string,
): void {
  const labels = `${script.literal(from)} TO ${script.literal(to)}`
  script.add(`ALTER TYPE ${script.typeName(type)} RENAME VALUE ${labels}`)
}

/** The enum of `column`, which must declare `label` already. */
export function enumWith(caller: string, { name, spec }: TableColumn, label: string): EnumType {
  const type = typesIn(spec.type).find((each) => each.kind === 'enum')
  if (!type) throw badQuery(`${caller} takes an enum column, and ${name} is none`)
  if (type.labels.includes(label)) return type
  throw badQuery(`${caller} takes a label that the enum ${type.name} declares: add it there first`)
}

/** Adds `label` to a column's enum, where the declaration has it. */
export function writeAddColumnLabel(
  script: Script,
  table: TableSpec,
  column: TableColumn,
  label: string,
): void {
  if (!script.engine.types) return writeAlterColumn(script, table, column, ['type'])
  const type = enumWith('addEnumLabel()', column, label)
  const at = type.labels.indexOf(label)
  writeAddEnumLabel(script, type, label, {
    after: type.labels[at - 1],
    before: type.labels[at + 1],
  })
}

/** Renames a label of a column's enum, in the rows too. The declaration has the new label. */
export function writeRenameColumnLabel(
  script: Script,
  table: TableSpec,
  column: TableColumn,
  { from, to }: { readonly from: string; readonly to: string },
): void {
  const type = enumWith('renameEnumLabel()', column, to)
  if (script.engine.types) return writeRenameEnumLabel(script, type, from, to)
  // The labels are part of the column, which must take both while its rows are changed.
  const both = { ...baseOf(column.spec.type), ...type, labels: [...type.labels, from] }
  writeAlterColumn(script, table, { ...column, spec: { ...column.spec, type: both } }, ['type'])
  const name = script.name(column.name)
  const kept = table.columns
    .filter(({ spec }) => spec.onUpdateNow)
    .map((other) => `, ${script.name(other.name)} = ${script.name(other.name)}`)
  script.add(
    `UPDATE ${script.qualified(table)} SET ${name} = ${script.literal(to)}${kept.join('')} ` +
      `WHERE ${name} = ${script.literal(from)}`,
  )
  writeAlterColumn(script, table, column, ['type'])
}
