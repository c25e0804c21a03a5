import { columnClause } from '../../../../schema/operations/column-clause.js'
import { writeIndex } from '../../../../schema/operations/indexes.js'
import { verbatim } from '../../../../sql/split-script.js'
import {
  displayName,
  type Catalog,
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
import { writeRebuild } from './rebuild.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'

const CONSTANT = /^(-?[\d.]+(e[+-]?\d+)?|x?'([^'\r]|'')*'|true|false)$/i

/** Writes the changes for SQLite, which rebuilds a table for all but the simplest. `before`: as it is now. */
export async function planSqlite(changes: Changes, plan: Plan, before: Catalog): Promise<void> {
  const { script } = plan
  const stored = await afterRenames(changes, before)
  const rebuilt = changes.tables.filter(needsRebuild)
  const tables = changes.dropped.filter((table) => !isView(table))
  const triggersOn = (table: { schema: string | undefined; name: string }): OtherObject[] =>
    stored.others.filter(
      (other) =>
        other.kind === 'trigger' &&
        same({ schema: other.schema, name: other.table ?? '' }, table) &&
        !changes.droppedTriggers.some((dropped) => same(dropped, other)),
    )

  const turnsKeysOff = rebuilt.length > 0 || tables.length > 0
  if (turnsKeysOff) {
    const why =
      'Foreign keys are off, so that no drop deletes child rows. migrate checks them before it commits.'
    plan.addSql(['PRAGMA foreign_keys = OFF'], why)
  }
  plan.addSql(changes.droppedTriggers.map((each) => `DROP TRIGGER ${script.qualified(each)}`))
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
    const hasConflictClause = stored.others.some(
      (other) => other.kind.startsWith('ON CONFLICT') && same(other, change.found),
    )
    if (hasConflictClause) {
      throw cannotGenerate(`a rebuild of ${name}, which has an ON CONFLICT clause`)
    }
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
  if (turnsKeysOff) plan.addSql(['PRAGMA foreign_keys = ON'])
}

/**
 * The stored SQL of triggers, indexes and columns once the renames have been made. SQLite rewrites
 * it itself, so they are made on an empty copy in memory.
 */
async function afterRenames(changes: Changes, before: Catalog): Promise<Catalog> {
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
    const kept = triggers.filter(
      (other) => !changes.droppedTriggers.some((each) => same(each, other)),
    )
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
