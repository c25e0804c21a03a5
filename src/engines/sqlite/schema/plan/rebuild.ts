import { writeIndex } from '../../../../schema/operations/indexes.js'
import type { Script } from '../../../../schema/operations/script.js'
import type {
  ColumnDescription,
  OtherObject,
  TableDescription,
} from '../../../../schema/model/description.js'
import { SQLITE_FUNCTIONS } from '../../codecs/functions.js'
import type { DeclaredTable } from '../../../../schema/compare/differences.js'
import { isPlainIndex } from '../../../../schema/plan/parts.js'
import type { Renames } from '../../../../schema/plan/renames.js'
import type { TimestampStorage } from '../../../../codecs/column-type.js'
import { checkedForm } from '../ddl/time-ranges.js'
import { editedTable } from './table-text.js'
import { conversionOf } from './conversions.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'

/** One table to rebuild. */
export interface Rebuild {
  readonly change: TableChange
  readonly declared: DeclaredTable
  /** The table and its triggers, with their SQL as it is after the renames. */
  readonly stored: TableDescription
  readonly triggers: readonly OtherObject[]
  readonly renames: Renames
  /** The forms that the rows show, for columns of times that do not tell theirs. */
  readonly timeForms: ReadonlyMap<object, TimestampStorage>
}

/**
 * Copies a table into one of the declared shape, which then takes its name. Foreign keys must be
 * off, or dropping the old table would delete the rows that refer to it.
 */
export function writeRebuild(script: Script, rebuild: Rebuild): void {
  const { change, declared, stored, triggers } = rebuild
  const model = declared.source
  const table = script.qualified(declared)
  const copyName = `sqlkeel_new_${declared.name}`
  const copy = script.qualified({ schema: declared.schema, name: copyName })
  refuseUnknownParts(script, rebuild)
  const values = copiedValues(script, rebuild)
  script.add(`CREATE TABLE ${copy} ${editedTable(script, change, declared, stored)}`)
  const isCounted = ({ identity }: ColumnDescription): boolean =>
    identity !== undefined && identity !== 'serial'
  const counted = stored.columns.find(isCounted)?.name ?? ''
  const isRenumbered = change.changedColumns.some(
    ({ found, aspects }) => found.name === counted && aspects.has('identity'),
  )
  const staysCounted = declared.columns.some(isCounted) || (!isRenumbered && values.has(counted))
  if (counted && staysCounted) {
    const counters = script.qualified({ schema: declared.schema, name: 'sqlite_sequence' })
    script.add(
      `INSERT INTO ${counters} (name, seq) SELECT ${script.literal(copyName)}, seq FROM ${counters} ` +
        `WHERE name = ${script.literal(declared.name)} COLLATE NOCASE`,
    )
  }
  const names = [...values.keys()].map((name) => script.name(name)).join(', ')
  // A constraint's own ON CONFLICT could skip or replace a row.
  const insert = /\bON\s+CONFLICT\b/i.test(stored.sql ?? '') ? 'INSERT OR ABORT' : 'INSERT'
  script.add(
    `${insert} INTO ${copy} (${names})\n  SELECT ${[...values.values()].join(', ')} FROM ${table} AS old`,
  )
  script.add(`DROP TABLE ${table}`)
  // Otherwise the rename fails on every view and trigger that names the table that has just gone.
  script.add('PRAGMA legacy_alter_table = ON')
  script.add(`ALTER TABLE ${copy} RENAME TO ${script.name(declared.name)}`)
  script.add('PRAGMA legacy_alter_table = OFF')

  for (const index of stored.indexes) {
    const isDropped = change.drops.some(
      (part) => isPlainIndex(part) && part.item.name === index.name,
    )
    if (!index.constraint && !isDropped) script.add(index.sql as string)
  }
  for (const { item } of change.adds) {
    const index = declared.indexes.find((each) => each === item)?.source
    if (index) writeIndex(script, model, index, false)
  }
  for (const { sql } of triggers) script.add(sql as string)
}

/** The file may run on a database that has more than the one it was generated from. */
function refuseUnknownParts(script: Script, { declared, stored, triggers, change }: Rebuild): void {
  const list = (names: readonly { readonly name?: string | undefined }[]): string =>
    `(${names.flatMap(({ name }) => (name === undefined ? [] : script.literal(name))).join(', ')})`
  const name = script.literal(declared.name)
  const schema = script.literal(declared.schema ?? 'main')
  const objects = script.qualified({ schema: declared.schema, name: 'sqlite_schema' })
  const problem = script.literal(
    `Rebuilding ${change.name} would lose what this file does not know of: `,
  )
  script.add(
    `SELECT ${SQLITE_FUNCTIONS.refuse}(${problem} || name) FROM (\n` +
      `  SELECT name FROM pragma_table_xinfo(${name}, ${schema}) WHERE name COLLATE NOCASE NOT IN ${list(stored.columns)}\n` +
      `  UNION ALL SELECT name FROM ${objects} WHERE tbl_name = ${name} COLLATE NOCASE AND type <> 'table'\n` +
      `    AND sql IS NOT NULL AND name NOT IN ${list([...stored.indexes, ...triggers])}\n)`,
  )
}

/** The SQL for each column that is copied. First it adds the guards for those that change. */
function copiedValues(script: Script, rebuild: Rebuild): Map<string, string> {
  const { change, declared, stored, renames } = rebuild
  const values = new Map<string, string>()
  const refuse = (condition: string, problem: string): void =>
    script.add(
      `SELECT ${SQLITE_FUNCTIONS.refuse}(${script.literal(problem)})\n` +
        `  FROM ${script.qualified(declared)} AS old WHERE ${condition}`,
    )
  for (const found of stored.columns) {
    const { name } = found
    const wanted = declared.columns.find((column) => column.name === name) ?? found
    if (wanted.generated || change.droppedNames.includes(name)) continue
    // With its table's name before it, a column that is missing is an error and never a string.
    let value = `old.${script.name(name)}`
    const cases = renames
      .labelsOf(declared, name)
      .map(({ from, to }) => `WHEN ${script.literal(from)} THEN ${script.literal(to)}`)
    if (cases.length > 0) value = `CASE ${value} ${cases.join(' ')} ELSE ${value} END`
    if (wanted.notNull && !found.notNull) {
      refuse(`${value} IS NULL`, `${change.name}.${name} holds null: change those rows first`)
    }
    const changed = change.changedColumns.find((each) => each.found.name === name)
    if (changed?.aspects.has('type')) {
      const form = checkedForm(found.typeCheck) ?? rebuild.timeForms.get(changed.declared)
      const { sql, isWhole } = conversionOf(script, value, changed, form)
      const problem = `The new type would cut or round a value of ${change.name}.${name}: change those rows first`
      refuse(`${value} IS NOT NULL AND (${isWhole}) IS NOT 1`, problem)
      value = sql
    }
    values.set(name, value)
  }
  const rowid = rowidName(rebuild, values)
  return rowid ? new Map([[rowid, `old.${rowid}`], ...values]) : values
}

/** A full-text index or the app may hold rowids, so they are kept unless a column is the rowid. */
function rowidName(
  { declared, stored }: Rebuild,
  copied: ReadonlyMap<string, string>,
): string | undefined {
  if (stored.withoutRowid || declared.withoutRowid) return undefined
  const columns = [...declared.columns, ...stored.columns]
  const key = (declared.primaryKey ?? stored.primaryKey)?.columns ?? []
  const isRowid =
    key.length === 1 && /^integer$/i.test(columns.find((c) => c.name === key[0])?.type ?? '')
  if (isRowid && copied.has(key[0] as string)) return undefined
  return ['rowid', '_rowid_', 'oid'].find(
    (name) => !columns.some((c) => c.name.toLowerCase() === name),
  )
}
