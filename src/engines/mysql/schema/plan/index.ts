import {
  writeAddConstraint,
  writeDropConstraint,
} from '../../../../schema/operations/alter-table.js'
import { columnClause } from '../../../../schema/operations/column-clause.js'
import { createMissingTypes } from '../../../../schema/operations/column-types.js'
import { alterTested } from '../ddl/loss.js'
import { indexClause } from '../../../../schema/operations/indexes.js'
import type { Script } from '../../../../schema/operations/script.js'
import type { TableColumn, TableSpec } from '../../../../builder/tree/table-spec.js'
import { inViewOrder, writeView } from '../../../../schema/operations/views.js'
import { displayName, type IndexDescription } from '../../../../schema/model/description.js'
import type {
  DeclaredColumn,
  DeclaredIndex,
  DeclaredTable,
} from '../../../../schema/compare/differences.js'
import { isView, type Changes } from '../../../../schema/plan/changes.js'
import { guardRows, valueTests, withOldLabels } from './guards.js'
import {
  computesWith,
  declaredClause,
  describedClause,
  mentions,
  uses,
  isForeignKey,
  type Part,
} from '../../../../schema/plan/parts.js'
import {
  cannotGenerate,
  dropWarning,
  renameWarning,
  type Plan,
} from '../../../../schema/plan/plan.js'
import type { Renames } from '../../../../schema/plan/renames.js'
import { rewrittenColumn } from '../../../../schema/plan/rewritten-column.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'

/**
 * Writes the changes for MySQL and MariaDB, where nothing rolls back. So whatever can fail on the
 * rows is asked first, and each table is changed by one statement, which is all or nothing.
 */
export function planMysql(changes: Changes, plan: Plan): void {
  const { tables, renames } = changes
  const { script } = plan
  for (const table of tables) takeDownParts(changes, table)
  changes.takeDownForeignKeys((end, columns) => blocksKey(renames, end, columns))

  for (const table of tables) guardRows(plan, renames, table)
  plan.createSchemas(changes)
  plan.addSql(changes.droppedTriggers.map((each) => `DROP TRIGGER ${script.qualified(each)}`))
  plan.dropViews(changes.dropped.filter(isView))
  // Before the renames, which change the names that the server gave to the keys.
  for (const { found, drops } of tables) {
    plan.add((each) => {
      const table = renames.oldName(found) as TableSpec
      for (const { item } of drops.filter(isForeignKey)) {
        writeDropConstraint(each, table, 'foreignKey', item.name)
      }
    })
  }
  dropTables(plan, changes)
  for (const table of tables) alterTable(plan, changes, table)
  plan.renameTables(changes)
  plan.createTables(changes)
  for (const table of tables) addForeignKeys(plan, table)
  plan.add((each) => {
    const stale = [...changes.staleViews].flatMap((view) => changes.declarationOf(view) ?? [])
    const views = [...changes.created.filter(isView), ...stale].map(({ source }) => source.table)
    for (const view of inViewOrder(each, views)) writeView(each, view, { orReplace: true })
  })
  warnOfTriggers(changes)
}

/** Whether the server would refuse a table's change while a foreign key has these columns of it. */
function blocksKey(renames: Renames, table: TableChange, columns: readonly string[]): boolean {
  const { changedColumns, addedColumns, droppedColumns, aspects, adds, drops } = table
  const isRedefined = changedColumns.some(
    ({ found, aspects: own }) =>
      columns.includes(found.name) &&
      (own.has('identity') || own.has('notNull') || own.has('generated')),
  )
  if (isRedefined || table.losesIndexOn(columns)) return true
  // A key's column cannot be renamed by a statement that copies the table.
  const parts = [...adds, ...drops].filter((part) => !isForeignKey(part))
  const mayCopy = [changedColumns, addedColumns, droppedColumns, aspects, parts].some(
    (list) => list.length > 0,
  )
  return mayCopy && columns.some((name) => renames.columnsOf(table.found).has(name))
}

function takeDownParts({ renames, engine }: Changes, table: TableChange): void {
  const renamed = [...renames.columnsOf(table.found).keys()]
  for (const { name, generated } of table.found.columns) {
    const declared = table.declared?.columns.find((column) => column.name === name)
    if (!generated || !declared) continue
    if (generated.virtual && !declared.generated) {
      throw cannotGenerate(`a plain column from the virtual ${table.name}.${name}`)
    }
    if (declared.generated && declared.generated.virtual !== generated.virtual) table.recreate(name)
    else if (mentions(generated.expression, renamed, engine)) table.change(name, 'generated')
  }
  // MariaDB keeps a column's own check in its definition, and drops it only with that.
  const rewriteOwnersOfChecks = (): void => {
    for (const { object, item } of table.drops) {
      if (object === 'check' && item.column !== undefined) table.change(item.column)
    }
  }
  rewriteOwnersOfChecks()
  const rewritten = [...renamed, ...table.changedColumns.map(({ found }) => found.name)]
  const { droppedNames } = table
  table.takeDown(
    (part) =>
      !isForeignKey(part) &&
      (uses(part, droppedNames, engine) ||
        computesWith(part, part.object === 'check' ? rewritten : renamed, engine)),
  )
  rewriteOwnersOfChecks()
}

function dropTables(plan: Plan, { dropped }: Changes): void {
  const tables = dropped.filter((table) => !isView(table))
  plan.add(
    (script) => {
      // MariaDB drops one table at a time, so they must not refer to each other.
      for (const table of tables.length > 1 ? tables : []) {
        for (const { name } of table.foreignKeys) {
          writeDropConstraint(script, table as unknown as TableSpec, 'foreignKey', name)
        }
      }
      for (const table of tables) script.add(`DROP TABLE ${script.qualified(table)}`)
    },
    dropWarning(tables.map(displayName)),
  )
}

function alterTable(plan: Plan, changes: Changes, table: TableChange): void {
  const { renames } = changes
  const { declared, name } = table
  if (!declared) return
  const model = declared.source
  const oldNames = renames.columnsOf(table.found)
  const alter = `ALTER TABLE ${plan.script.qualified(renames.oldName(table.found))}`
  const written = [...table.addedColumns, ...table.changedColumns.map((each) => each.declared)]
  const isInColumn = ({ object, item }: Part): boolean =>
    object === 'check' && [...written, ...table.droppedColumns].some((c) => c.name === item.column)
  const withData = table.droppedColumns.filter(({ generated }) => !generated)
  const tests = valueTests(plan.script, renames, table)
  const hasSequence = [...table.found.columns, ...declared.columns].some((c) => c.sequence)

  const write = (script: Script): void => {
    const oldName = (column: string): string => script.name(oldNames.get(column) ?? column)
    const define = (column: DeclaredColumn): string =>
      columnClause(
        script,
        withOldLabels(renames, table, rewrittenColumn(table, column)),
        model,
        visibility(changes, table, column.name),
      )
    const isOnlyRenamed = (column: string): boolean => !written.some((each) => each.name === column)
    const clauses = [
      ...table.drops.flatMap((part) => (isInColumn(part) ? [] : dropClause(script, part))),
      ...table.droppedColumns.map((column) => `DROP COLUMN ${oldName(column.name)}`),
      ...[...oldNames.keys()]
        .filter(isOnlyRenamed)
        .map((column) => `RENAME COLUMN ${oldName(column)} TO ${script.name(column)}`),
      ...table.changedColumns.map(({ declared: column }) =>
        oldNames.has(column.name)
          ? `CHANGE COLUMN ${oldName(column.name)} ${define(column)}`
          : `MODIFY COLUMN ${define(column)}`,
      ),
      ...table.addedColumns.map((column) => `ADD COLUMN ${define(column)}`),
      ...addClauses(script, table, isInColumn).map((clause) => `ADD ${clause}`),
      ...settingClauses(script, table),
    ]
    createMissingTypes(
      script,
      written.map(({ source }) => source),
    )
    if (clauses.length > 0) {
      alterTested(script, renames.oldName(table.found), { clauses, tests, hasSequence })
    }
    if (table.aspects.includes('partitionBy')) {
      const { partitionBy } = declared
      script.add(`${alter} ${partitionBy ? `PARTITION BY ${partitionBy}` : 'REMOVE PARTITIONING'}`)
    }
    for (const column of written) {
      renameLabels(script, changes, table, rewrittenColumn(table, column))
    }
  }
  const copies =
    table.changedColumns.some(({ aspects }) =>
      [...aspects].some((a) => a !== 'default' && a !== 'comment'),
    ) ||
    [...table.drops, ...table.adds].some(
      ({ object }) => object === 'primary key' || object === 'check',
    ) ||
    table.addedColumns.some(
      ({ identity, generated, default: value }) => identity ?? generated ?? value,
    ) ||
    table.aspects.some((aspect) => aspect !== 'comment' && aspect !== 'collation')
  plan.add(
    write,
    tests.length > 0 &&
      !hasSequence &&
      `${name} can be neither read nor written while its rows are tested again and changed.`,
    copies && `This may copy all of ${name}, which cannot be written meanwhile.`,
    dropWarning(withData.map((column) => `${name}.${column.name}`)),
    ...[...oldNames.values()].map((column) => renameWarning(`${name}.${column}`)),
  )
}

/** No declaration can say that a column is INVISIBLE, and one that is defined anew would show. */
function visibility(
  { comparison, renames }: Changes,
  { found }: TableChange,
  column: string,
): string | undefined {
  const names = [column, renames.columnsOf(found).get(column)]
  const isHidden = comparison.found.others.some(
    ({ kind, schema, table, name }) =>
      kind === 'INVISIBLE of column' &&
      schema === found.schema &&
      table === found.name &&
      names.includes(name),
  )
  return isHidden ? 'INVISIBLE' : undefined
}

function dropClause(script: Script, { object, item }: Part): string[] {
  if (object === 'foreign key') return []
  if (object === 'primary key') return ['DROP PRIMARY KEY']
  return [`DROP ${object === 'index' ? 'INDEX' : 'CONSTRAINT'} ${script.name(item.name ?? '')}`]
}

function addClauses(
  script: Script,
  table: TableChange,
  isInColumn: (part: Part) => boolean,
): string[] {
  const declared = table.declared as DeclaredTable
  const model = declared.source
  const added = table.adds.flatMap((part) => {
    if (isForeignKey(part) || isInColumn(part)) return []
    const index = part.object === 'index' ? (part.item as DeclaredIndex).source : undefined
    return index ? indexClause(script, model, index) : declaredClause(script, declared, part)
  })
  const restored = table.restores.flatMap((part) => {
    if (isForeignKey(part)) return []
    return part.object === 'index'
      ? describedIndex(script, part.item)
      : describedClause(script, declared, part)
  })
  const isNumbered =
    table.addedColumns.some(({ identity }) => identity) ||
    table.changedColumns.some(({ aspects }) => aspects.has('identity')) ||
    table.drops.some(({ object }) => object === 'primary key')
  return [
    ...added,
    ...restored,
    ...((isNumbered && script.engine.extraClauses?.(script, model)) || []),
  ]
}

function describedIndex(script: Script, index: IndexDescription): string {
  const { name = '', unique, method } = index
  const body = script.engine.indexBody(script, { ...index, name, nullsNotDistinct: false })
  const kind = unique ? 'UNIQUE ' : (script.engine.indexKind?.(method) ?? '')
  return `${kind}INDEX ${script.name(name)} ${body}`
}

function settingClauses(script: Script, { aspects, found, declared, name }: TableChange): string[] {
  const {
    source,
    engine = 'InnoDB',
    collation = '',
    comment = '',
    periods = [],
  } = declared as DeclaredTable
  return aspects.flatMap((aspect) => {
    if (aspect === 'partitionBy') return []
    if (aspect === 'engine') return `ENGINE = ${script.name(engine)}`
    if (aspect === 'collation') return `DEFAULT ${script.engine.collate(script, collation)}`
    if (aspect === 'comment') return script.engine.inlineComment?.(comment) ?? []
    if (aspect === 'systemVersioned' && source.systemVersioned) return 'ADD SYSTEM VERSIONING'
    if (aspect !== 'periods') throw cannotGenerate(`this change of ${aspect} for ${name}`)
    return [
      ...(found.periods ?? []).map((period) => `DROP PERIOD FOR ${script.name(period.name)}`),
      ...periods.map(({ name: period, columns }) => {
        return `ADD PERIOD FOR ${script.name(period)} (${columns.map((c) => script.name(c)).join(', ')})`
      }),
    ]
  })
}

function renameLabels(
  script: Script,
  changes: Changes,
  table: TableChange,
  column: TableColumn,
): void {
  const { renames } = changes
  const labels = renames.labelsOf(table.found, column.name)
  if (labels.length === 0) return
  const { source: model, columns } = table.declared as DeclaredTable
  const owner = script.qualified(renames.oldName(table.found))
  const name = script.name(column.name)
  // A column that is assigned does not take the time of the update.
  const stamps = new Set(
    [...table.found.columns, ...columns].flatMap((c) => (c.onUpdate ? c.name : [])),
  )
  const kept = [...stamps]
    .filter((stamp) => !table.removed.includes(stamp))
    .map((stamp) => `, ${script.name(stamp)} = ${script.name(stamp)}`)
  for (const { from, to } of labels) {
    const set = `${name} = ${script.literal(to)}${kept.join('')}`
    script.add(`UPDATE ${owner} SET ${set} WHERE ${name} = ${script.literal(from)}`)
  }
  const clause = columnClause(script, column, model, visibility(changes, table, column.name))
  script.add(`ALTER TABLE ${owner} MODIFY COLUMN ${clause}`)
}

function addForeignKeys(plan: Plan, { found, declared, adds, restores, name }: TableChange): void {
  plan.add((script) => {
    // Named ones go first, since the server might give one of their names to another.
    const clauses = [
      ...restores.filter(isForeignKey).map((part) => describedClause(script, found, part)),
      ...adds
        .filter(isForeignKey)
        .map((part) => declaredClause(script, declared as DeclaredTable, part)),
    ]
    for (const clause of clauses) writeAddConstraint(script, found as unknown as TableSpec, clause)
  }, `This copies all of ${name} to check its rows, and it cannot be written meanwhile.`)
}

/** The server neither changes a trigger's body nor shows here what it names. */
function warnOfTriggers({ comparison, droppedTriggers, renames, tables, warnings }: Changes): void {
  for (const { found, removed, name } of tables) {
    const old = renames.oldName(found).name
    if (removed.length === 0 && renames.columnsOf(found).size === 0 && old === found.name) continue
    for (const other of comparison.found.others) {
      const isOwn = other.schema === found.schema && other.table === found.name
      if (other.kind !== 'trigger' || !isOwn || droppedTriggers.includes(other)) continue
      warnings.push(
        `The trigger ${name}.${other.name} is not changed. See that it names nothing that is gone.`,
      )
    }
  }
}
