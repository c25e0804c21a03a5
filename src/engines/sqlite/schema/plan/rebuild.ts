import { constraintClauses } from '../../../../schema/operations/clauses.js'
import { columnClause } from '../../../../schema/operations/column-clause.js'
import { writeIndex } from '../../../../schema/operations/indexes.js'
import type { Script } from '../../../../schema/operations/script.js'
import type {
  ColumnDescription,
  OtherObject,
  TableDescription,
} from '../../../../schema/model/description.js'
import { SQLITE_FUNCTIONS } from '../../codecs/functions.js'
import type { DeclaredTable } from '../../../../schema/compare/differences.js'
import { describedClause, isPlainIndex } from '../../../../schema/plan/parts.js'
import type { Renames } from '../../../../schema/plan/renames.js'
import { rewrittenColumn } from '../../../../schema/plan/rewritten-column.js'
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
  const keptColumns = stored.columns.filter(
    ({ name }) =>
      !change.droppedNames.includes(name) && !declared.columns.some((c) => c.name === name),
  )

  refuseUnknownParts(script, rebuild)
  const values = copiedValues(script, rebuild)
  const body = script.body(tableClauses(script, rebuild, keptColumns))
  script.add(`CREATE TABLE ${copy} ${body}${script.engine.tableOptions(script, model)}`)
  const isCounted = ({ identity }: ColumnDescription): boolean =>
    identity !== undefined && identity !== 'serial'
  if (stored.columns.some(isCounted) && [...declared.columns, ...keptColumns].some(isCounted)) {
    const counters = script.qualified({ schema: declared.schema, name: 'sqlite_sequence' })
    script.add(
      `INSERT INTO ${counters} (name, seq) SELECT ${script.literal(copyName)}, seq FROM ${counters} ` +
        `WHERE name = ${script.literal(declared.name)} COLLATE NOCASE`,
    )
  }
  const names = [...values.keys()].map((name) => script.name(name)).join(', ')
  script.add(
    `INSERT INTO ${copy} (${names})\n  SELECT ${[...values.values()].join(', ')} FROM ${table} AS old`,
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

/** The columns keep their order, on which a trigger's or a view's `*` may depend. */
function tableClauses(
  script: Script,
  { change, declared, stored }: Rebuild,
  keptColumns: readonly ColumnDescription[],
): string[] {
  const model = declared.source
  const names = new Set([...stored.columns, ...declared.columns].map(({ name }) => name))
  const columns = [...names].flatMap((name) => {
    const wanted = declared.columns.find((column) => column.name === name)
    if (wanted) return columnClause(script, rewrittenColumn(change, wanted), model)
    return keptColumns.find((column) => column.name === name)?.sql ?? []
  })
  const keptParts = change.kept.filter(
    (part) => !isPlainIndex(part) && !keptColumns.some(({ name }) => name === part.item.column),
  )
  return [
    ...columns,
    ...constraintClauses(script, model),
    ...keptParts.map((part) => describedClause(script, declared, part)),
  ]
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
      const { sql, isWhole } = conversionOf(script, value, changed)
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
