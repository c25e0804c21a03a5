import { columnClause } from '../../../../schema/operations/column-clause.js'
import { writeIndex } from '../../../../schema/operations/indexes.js'
import { verbatim } from '../../../../builder/compile/verbatim.js'
import {
  displayName,
  type Catalog,
  type DefinedObject,
  type ObjectName,
  type OtherObject,
} from '../../../../schema/model/description.js'
import { readCatalog } from '../../../../schema/inspect/read-catalog.js'
import { connect } from '../../../../connect/connect.js'
import { ignore } from '../../../../timing.js'
import type { DeclaredColumn } from '../../../../schema/compare/differences.js'
import { renamed } from '../../../../schema/compare/renames.js'
import { isView, type Changes } from '../../../../schema/plan/changes.js'
import { isPlainIndex, type Part } from '../../../../schema/plan/parts.js'
import { cannotGenerate, dropWarning, Plan } from '../../../../schema/plan/plan.js'
import { Renames, same } from '../../../../schema/plan/renames.js'
import { respellings } from '../../../../schema/plan/spelling.js'
import type { TimestampStorage } from '../../../../codecs/column-type.js'
import type { Session } from '../../../../connect/api/session.js'
import type { TriggerDefinition } from '../../../../schema/model/objects.js'
import type { Script } from '../../../../schema/operations/script.js'
import type { PlanContext } from '../../../schema-tools.js'
import { misreadTimes } from '../compare/stored-times.js'
import { asBlock } from '../inspect/triggers.js'
import { writeRebuild } from './rebuild.js'
import { askOfFullTextTables } from './virtual-tables.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'

const CONSTANT = /^(-?[\d.]+(e[+-]?\d+)?|x?'([^'\r]|'')*'|true|false)$/i

/** Writes the changes for SQLite, which rebuilds a table for all but the simplest. */
export async function planSqlite(
  changes: Changes,
  plan: Plan,
  { db, before }: PlanContext,
): Promise<void> {
  const { script } = plan
  askOfFullTextTables(changes)
  const timeForms = await convertTimes(db, changes)
  const goneTriggers = [
    ...changes.droppedTriggers,
    ...changes.objects.changed.map(({ found }) => found),
  ]
  const stored = await afterRenames(changes, before, goneTriggers)
  const rebuilt = changes.tables.filter(needsRebuild)
  const tables = changes.dropped.filter((table) => !isView(table))
  const triggersOn = (table: { schema: string | undefined; name: string }): OtherObject[] =>
    stored.others.filter(
      (other) =>
        other.kind === 'trigger' &&
        same({ schema: other.schema, name: other.table ?? '' }, table) &&
        !goneTriggers.some((dropped) => same(dropped, other)),
    )

  const turnsKeysOff = rebuilt.length > 0 || tables.length > 0
  if (turnsKeysOff) {
    const why =
      'Foreign keys are off, so that no drop deletes child rows. migrate checks them before it commits.'
    plan.addSql(['PRAGMA foreign_keys = OFF'], why)
  }
  plan.addSql(goneTriggers.map((each) => `DROP TRIGGER ${script.qualified(each)}`))
  plan.renameTables(changes)
  plan.renameColumns(changes)
  plan.dropViews([...changes.dropped.filter(isView), ...changes.staleViews])
  plan.addSql(
    tables.map((table) => `DROP TABLE ${script.qualified(table)}`),
    dropWarning(tables.map(displayName)),
  )
  // An index's name is unique in the whole database, so another table may be about to take it.
  for (const { found, drops } of changes.tables) {
    const names = drops
      .filter(isPlainIndex)
      .map(({ item }) => ({ ...found, name: item.name ?? '' }))
    plan.addSql(names.map((name) => `DROP INDEX ${script.qualified(name)}`))
  }
  for (const change of changes.tables) {
    const { declared, name } = change
    if (!rebuilt.includes(change)) {
      alterInPlace(plan, change)
      continue
    }
    const table = stored.tables.find((each) => same(each, change.found))
    if (!declared?.columns.length || !table || table.schema !== undefined) {
      throw cannotGenerate(
        `a rebuild of ${name}, which is not a declared table of the main database`,
      )
    }
    const rebuild = {
      change,
      declared,
      stored: table,
      triggers: triggersOn(table),
      renames: changes.renames,
      timeForms,
    }
    const withData = change.droppedColumns.filter(({ generated }) => !generated)
    plan.add(
      (each) => writeRebuild(each, rebuild),
      `This rebuilds ${name} by copying all its rows. Nothing else can write meanwhile.`,
      dropWarning(withData.map((column) => `${name}.${column.name}`)),
    )
  }
  plan.createTables(changes)
  plan.createViews(changes)
  plan.addSql([...changes.staleViews].flatMap(triggersOn).map(({ sql }) => sql as string))
  const triggers = [
    ...changes.objects.changed.map(({ declared }) => declared),
    ...changes.objects.created,
  ]
  plan.addSql(triggers.map((trigger) => triggerSql(script, trigger)))
  if (turnsKeysOff) plan.addSql(['PRAGMA foreign_keys = ON'])
}

/** Treats each column of times whose rows are in another form as retyped, and gives those forms. */
async function convertTimes(db: Session, changes: Changes): Promise<Map<object, TimestampStorage>> {
  const { comparison, renames, warnings } = changes
  const stored = (table: ObjectName, column?: string): string =>
    column === undefined
      ? renames.oldName(table).name
      : (renames.columnsOf(table).get(column) ?? column)
  const forms = new Map<object, TimestampStorage>()
  for (const { table, column, form } of await misreadTimes(db, comparison, stored)) {
    if (!form || !changes.tableOf(table)?.change(column.name, 'type')) continue
    forms.set(column, form)
    const name = `${displayName(table)}.${column.name}`
    warnings.push(`${name} is converted from ${form}, which is what its rows here appear to hold.`)
  }
  return forms
}

function triggerSql(script: Script, trigger: DefinedObject): string {
  const { name, table = '' } = trigger
  const { on, forEach, when, attributes, body } = trigger.definition as TriggerDefinition
  if (forEach !== 'row') {
    throw script.unsupported('statement triggers', `make ${name} one for each row`)
  }
  if (attributes !== undefined) {
    throw script.unsupported("a trigger's attributes", `leave them out of ${name}`)
  }
  if (/\bor\b/i.test(on)) throw script.unsupported(`a trigger ${on}`, `give ${name} one event`)
  const head = `CREATE TRIGGER ${script.qualified(trigger)} ${on} ON ${script.name(table)}`
  return [head, when !== undefined && `WHEN ${when}`, asBlock(body)].filter(Boolean).join('\n')
}

/**
 * The stored SQL of triggers, indexes and columns once the renames have been made. SQLite rewrites
 * it itself, so they are made on an empty copy in memory.
 */
async function afterRenames(
  changes: Changes,
  before: Catalog,
  goneTriggers: readonly OtherObject[],
): Promise<Catalog> {
  if (changes.renames.list.length === 0) return before
  const renames = new Plan('sqlite')
  renames.renameTables(changes)
  renames.renameColumns(changes)
  const tables = before.tables.filter(({ extension, schema }) => !extension && !schema)
  const copy = await connect('sqlite::memory:')
  try {
    // A table that needs what only its own app has cannot be made here, or be rebuilt.
    for (const { sql } of tables) await copy.execute(verbatim(sql as string)).catch(ignore)
    const indexes = tables.flatMap((table) => table.indexes.filter(({ constraint }) => !constraint))
    const triggers = before.others.filter((other) => other.kind === 'trigger' && !other.schema)
    const kept = triggers.filter((other) => !goneTriggers.some((each) => same(each, other)))
    for (const { sql } of [...indexes, ...kept]) {
      await copy.execute(verbatim(sql as string)).catch(ignore)
    }
    for (const sql of renames.steps.flatMap(({ statements }) => statements)) {
      await copy.execute(verbatim(sql))
    }
    const catalog = await readCatalog(copy)
    const comparison = { ...changes.comparison, found: catalog }
    return renamed(catalog, respellings(comparison, new Renames([], comparison)))
  } finally {
    await copy.close()
  }
}

function needsRebuild(table: TableChange): boolean {
  const isInNewColumn = ({ object, item }: Part): boolean =>
    object === 'check' && table.addedColumns.some(({ name }) => name === item.column)
  return (
    table.aspects.length > 0 ||
    table.droppedColumns.length > 0 ||
    table.changedColumns.length > 0 ||
    !table.addedColumns.every(canBeAdded) ||
    !table.drops.every(isPlainIndex) ||
    !table.adds.every((part) => isPlainIndex(part) || isInNewColumn(part))
  )
}

function canBeAdded({ identity, generated, notNull, default: value }: DeclaredColumn): boolean {
  if (identity || generated) return generated?.virtual === true && !notNull
  return value === undefined ? !notNull : CONSTANT.test(value)
}

function alterInPlace(plan: Plan, { declared, addedColumns, adds, name }: TableChange): void {
  if (!declared) return
  const model = declared.source
  plan.add((script) => {
    for (const { source } of addedColumns) {
      script.add(
        `ALTER TABLE ${script.qualified(declared)} ADD COLUMN ${columnClause(script, source, model)}`,
      )
    }
  })
  for (const { item } of adds) {
    const index = declared.indexes.find((each) => each === item)?.source
    if (!index) continue
    const warning = `Nothing else can write while this index of ${name} is built.`
    plan.add((script) => writeIndex(script, model, index, false), warning)
  }
}
