import { displayName } from '../../../../schema/model/description.js'
import { isView, type Changes } from '../../../../schema/plan/changes.js'
import { computesWith, isForeignKey, mentions, uses } from '../../../../schema/plan/parts.js'
import { cannotGenerate, dropWarning, type Plan } from '../../../../schema/plan/plan.js'
import type { PlanContext } from '../../../schema-tools.js'
import { moveGrants } from './accounts.js'
import { alterTable } from './alter-table.js'
import {
  addForeignKeys,
  askOfMismatchedKeys,
  askOfOutsideKeys,
  blocksKey,
  dropForeignKeys,
  replacedKeyTests,
} from './foreign-keys.js'
import { guardRows } from './guards.js'
import {
  askOfBrokenBodies,
  dropObjects,
  writeRoutines,
  writeSequences,
  writeTriggers,
} from './objects.js'
import { TableEdit } from './table-edit.js'
import { writeViews } from './views.js'

/**
 * Writes the changes for MySQL and MariaDB, where nothing rolls back. So whatever can fail on the
 * rows is asked first, and each table is changed by one statement, which is all or nothing.
 */
export async function planMysql(changes: Changes, plan: Plan, { db }: PlanContext): Promise<void> {
  const edits = changes.tables.map((table) => new TableEdit(changes, table, plan.script))
  for (const edit of edits) takeDownParts(edit)
  changes.takeDownForeignKeys((end, columns) => blocksKey(changes, end, columns))
  for (const edit of edits) {
    const { table, drops, oldNames } = edit
    edit.asides.push(...table.drops.filter((part) => !drops.includes(part)))
    findRedefinedColumns(edit)
    await edit.read(db)
    await askOfMismatchedKeys(db, edit)
    const size = table.changedColumns.length + table.droppedColumns.length + drops.length
    if (size + oldNames.size > 0) await askOfOutsideKeys(db, changes, table.found)
  }
  for (const table of changes.dropped) await askOfOutsideKeys(db, changes, table)
  askOfBrokenBodies(changes)

  for (const edit of edits) guardRows(plan, edit, replacedKeyTests(edit))
  plan.createSchemas(changes)
  dropObjects(plan, changes.droppedTriggers)
  writeSequences(plan, changes)
  plan.dropViews(changes.dropped.filter(isView))
  for (const edit of edits) dropForeignKeys(plan, edit)
  dropTables(plan, changes)
  for (const edit of edits) alterTable(plan, edit)
  plan.renameTables(changes)
  plan.createTables(changes)
  for (const edit of edits) addForeignKeys(plan, edit)
  await writeRoutines(db, plan, changes)
  await writeViews(db, plan, changes)
  await writeTriggers(db, plan, changes)
  dropObjects(plan, changes.objects.dropped)
  for (const edit of edits) await moveGrants(db, plan, edit)
}

/** Takes down the indexes and checks that would block a column's new name or its being made anew. */
function takeDownParts({ table, oldNames, changes: { engine } }: TableEdit): void {
  for (const { name, generated } of table.found.columns) {
    const declared = table.declared?.columns.find((column) => column.name === name)
    if (!generated || !declared) continue
    if (generated.virtual && !declared.generated) {
      throw cannotGenerate(`a plain column from the virtual ${table.name}.${name}`)
    }
    if (declared.generated && declared.generated.virtual !== generated.virtual) table.recreate(name)
  }
  const { droppedNames } = table
  table.takeDown(
    (part) =>
      !isForeignKey(part) &&
      (uses(part, droppedNames, engine) || computesWith(part, [...oldNames.keys()], engine)),
  )
}

function findRedefinedColumns({ table, oldNames, redefined, changes }: TableEdit): void {
  for (const { found } of table.changedColumns) redefined.add(found.name)
  for (const { name, generated } of table.found.columns) {
    if (mentions(generated?.expression, oldNames.keys(), changes.engine)) redefined.add(name)
  }
  // MariaDB keeps a column's own check in its definition, and changes it only with that.
  for (const { item } of table.drops) if (item.column !== undefined) redefined.add(item.column)
}

function dropTables(plan: Plan, { dropped }: Changes): void {
  const tables = dropped.filter((table) => !isView(table))
  const { script } = plan
  // MariaDB drops one table at a time, so they must not refer to each other.
  const keys = (tables.length > 1 ? tables : []).flatMap((table) =>
    table.foreignKeys.map(
      ({ name = '' }) =>
        `ALTER TABLE ${script.qualified(table)} DROP FOREIGN KEY ${script.name(name)}`,
    ),
  )
  const drops = tables.map((table) => `DROP TABLE ${script.qualified(table)}`)
  plan.addSql([...keys, ...drops], dropWarning(tables.map(displayName)))
}
