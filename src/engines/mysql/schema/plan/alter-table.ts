import type { DeclaredTable } from '../../../../schema/compare/differences.js'
import type { ColumnDescription } from '../../../../schema/model/description.js'
import { checkClause, constraintClause } from '../../../../schema/operations/clauses.js'
import { columnClause } from '../../../../schema/operations/column-clause.js'
import { createMissingTypes } from '../../../../schema/operations/column-types.js'
import { indexClause } from '../../../../schema/operations/indexes.js'
import type { Script } from '../../../../schema/operations/script.js'
import { isForeignKey, mentions, type Part } from '../../../../schema/plan/parts.js'
import {
  cannotGenerate,
  dropWarning,
  renameWarning,
  type Plan,
} from '../../../../schema/plan/plan.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'
import { alterTested, KEEP_HISTORY } from '../ddl/loss.js'
import { redefinedColumn } from './columns.js'
import { valueTests, withOldLabels } from './guards.js'
import type { TableEdit } from './table-edit.js'

/** Adds the one ALTER TABLE that makes all of a table's changes but those of its foreign keys. */
export function alterTable(plan: Plan, edit: TableEdit): void {
  const { table, oldName, oldNames } = edit
  const { declared, found, name } = table
  if (!declared) return
  const tests = valueTests(edit)
  const hasSequence = [...found.columns, ...declared.columns].some(({ sequence }) => sequence)
  const isVersioned = found.systemVersioned === true
  const head = `${isVersioned ? KEEP_HISTORY : ''}ALTER TABLE ${plan.script.qualified(oldName)}`
  const write = (script: Script): void => {
    const written = [...table.addedColumns, ...table.changedColumns.map((each) => each.declared)]
    createMissingTypes(
      script,
      written.map(({ source }) => source),
    )
    const clauses = [
      ...[...edit.drops, ...edit.asides].flatMap((part) => dropClause(script, part)),
      ...unenforcedCheckClauses(script, edit),
      ...columnClauses(script, edit, declared),
      ...addClauses(script, edit, declared).map((clause) => `ADD ${clause}`),
      ...settingClauses(script, table, declared),
    ]
    if (clauses.length > 0) {
      alterTested(script, oldName, { clauses, tests, hasSequence, isVersioned })
    }
    if (table.aspects.includes('partitionBy')) {
      const { partitionBy } = declared
      script.add(`${head} ${partitionBy ? `PARTITION BY ${partitionBy}` : 'REMOVE PARTITIONING'}`)
    }
    for (const change of table.changedColumns) {
      if (!renameLabels(script, edit, change.found.name)) continue
      const column = redefinedColumn(script, edit, change.found, change.declared.source)
      script.add(`${head} MODIFY COLUMN ${column}`)
    }
  }
  const withData = table.droppedColumns.filter(({ generated }) => !generated)
  plan.add(
    write,
    tests.length > 0 &&
      !hasSequence &&
      `${name} can be neither read nor written while its rows are tested again and changed.`,
    mayCopy(table) && `This may copy all of ${name}, which cannot be written meanwhile.`,
    dropWarning(withData.map((column) => `${name}.${column.name}`)),
    ...[...oldNames.values()].map((column) => renameWarning(`${name}.${column}`)),
  )
}

function mayCopy({ changedColumns, addedColumns, drops, adds, aspects }: TableChange): boolean {
  return (
    changedColumns.some((each) => [...each.aspects].some((a) => !/^(default|comment)$/.test(a))) ||
    [...drops, ...adds].some(({ object }) => object === 'primary key' || object === 'check') ||
    addedColumns.some((column) => column.identity ?? column.generated ?? column.default) ||
    aspects.some((aspect) => aspect !== 'comment' && aspect !== 'collation')
  )
}

/** A check that MariaDB keeps in a column's definition goes and comes with that definition. */
function dropClause(script: Script, { object, item }: Part): string[] {
  if (object === 'foreign key' || item.column !== undefined) return []
  if (object === 'primary key') return ['DROP PRIMARY KEY']
  return [`DROP ${object === 'index' ? 'INDEX' : 'CONSTRAINT'} ${script.name(item.name ?? '')}`]
}

/**
 * A check that is NOT ENFORCED still blocks a rename or a drop of its columns, and still has its name.
 * It follows a rename, and gives way to a drop or to a declared check of that name.
 */
function unenforcedCheckClauses(script: Script, edit: TableEdit): string[] {
  const { table, adds, oldNames, changes } = edit
  return edit.unenforcedChecks.flatMap(({ name = '', sql }) => {
    const drop = `DROP CONSTRAINT ${script.name(name)}`
    const names = (columns: Iterable<string>): boolean =>
      mentions(sql.slice(sql.indexOf(' CHECK (')), columns, changes.engine)
    const isReplaced = adds.some(
      ({ object, item }) => object === 'check' && item.name?.toLowerCase() === name.toLowerCase(),
    )
    if (isReplaced || names(table.removed)) return [drop]
    if (!names([...oldNames.values(), ...table.droppedNames])) return []
    if (/[^ -~]/.test(sql)) {
      throw cannotGenerate(`a change under ${table.name}.${name}, whose text the server may garble`)
    }
    return [drop, `ADD ${edit.renamed(sql, true)}`]
  })
}

function columnClauses(script: Script, edit: TableEdit, declared: DeclaredTable): string[] {
  const { table, oldNames, redefined } = edit
  const { columns } = table.found
  const oldName = (name: string): string => script.name(oldNames.get(name) ?? name)
  const define = (found: ColumnDescription): string => {
    const wanted = declared.columns.find(({ name }) => name === found.name)
    return redefinedColumn(script, edit, found, wanted && withOldLabels(edit, wanted.source))
  }
  const changed = columns.flatMap((column) => {
    const { name } = column
    if (table.droppedColumns.includes(column)) return `DROP COLUMN ${oldName(name)}`
    if (!oldNames.has(name)) return redefined.has(name) ? `MODIFY COLUMN ${define(column)}` : []
    if (redefined.has(name)) return `CHANGE COLUMN ${oldName(name)} ${define(column)}`
    return `RENAME COLUMN ${oldName(name)} TO ${script.name(name)}`
  })
  // One that is dropped only to be added again goes back to its place.
  const staying = columns.filter(({ name }) => !table.removed.includes(name))
  const again = staying.flatMap((column, at) => {
    if (!table.droppedColumns.includes(column)) return []
    const place = at === 0 ? 'FIRST' : `AFTER ${script.name(staying[at - 1]?.name ?? '')}`
    return `ADD COLUMN ${define(column)} ${place}`
  })
  const added = table.addedColumns
    .filter(({ name }) => isNew(table, name))
    .map(({ source }) => `ADD COLUMN ${columnClause(script, source, declared.source)}`)
  return [...changed, ...again, ...added]
}

function isNew({ found, addedColumns }: TableChange, column: string | undefined): boolean {
  const has = (list: readonly ColumnDescription[]): boolean =>
    list.some(({ name }) => name === column)
  return has(addedColumns) && !has(found.columns)
}

/** The options of the part that a declared one replaces, such as a comment, which it keeps. */
function keptOptions(edit: TableEdit, part: Part): string[] {
  const found = edit.counterpart(part)
  if (!found || found.column !== undefined) return []
  const method = part.object === 'index' ? part.item.method : undefined
  const { sql, options } = edit.clauseText({ ...part, item: found } as Part)
  for (const column of part.object === 'primary key' ? part.item.columns : []) {
    const after = edit.renamed(sql, true).split(edit.script.name(column))[1]
    const detail = /^(\(\d+\)| DESC)/.exec(after ?? '')?.[0]
    if (detail) {
      const key = `the primary key of ${edit.table.name}`
      throw cannotGenerate(`a change of ${key}, which would lose its ${column}${detail}`)
    }
  }
  return options.filter((option) => {
    if (option.startsWith('WITH PARSER')) return method === 'fulltext'
    // MariaDB adds USING HASH by itself, to a unique key that is too long for a B-tree.
    return !option.startsWith('USING') || (option === 'USING BTREE' && method === undefined)
  })
}

function addClauses(script: Script, edit: TableEdit, declared: DeclaredTable): string[] {
  const { table } = edit
  const model = declared.source
  const added = edit.adds.flatMap((part) => {
    if (isForeignKey(part) || isNew(table, part.item.column)) return []
    const index = part.object === 'index' ? part.item.source : undefined
    const clause = index
      ? indexClause(script, model, index)
      : constraintClause(script, declared, part)
    return [clause, ...keptOptions(edit, part)].join(' ')
  })
  const restored = edit.asides.flatMap((part) => {
    if (isForeignKey(part) || part.item.column !== undefined) return []
    const { sql, options } = edit.clauseText(part)
    // SHOW CREATE garbles the text in an expression, and the catalogue does not.
    if (part.object !== 'check' || !/[^ -~]/.test(sql)) return edit.renamed(sql, true)
    return [checkClause(script, declared, part.item), ...options].join(' ')
  })
  const isNumbered =
    table.addedColumns.some(({ identity }) => identity) ||
    table.changedColumns.some(({ aspects }) => aspects.has('identity')) ||
    edit.drops.some(({ object }) => object === 'primary key')
  // Those with names go first, since the server might give one of their names to another.
  return [
    ...restored,
    ...added,
    ...((isNumbered && script.engine.extraClauses?.(script, model)) || []),
  ]
}

function settingClauses(script: Script, table: TableChange, declared: DeclaredTable): string[] {
  const { engine = 'InnoDB', collation = '', comment = '', periods = [] } = declared
  return table.aspects.flatMap((aspect) => {
    if (aspect === 'partitionBy') return []
    if (aspect === 'engine') return `ENGINE = ${script.name(engine)}`
    if (aspect === 'collation') return `DEFAULT ${script.engine.collate(script, collation)}`
    if (aspect === 'comment') return script.engine.inlineComment?.(comment) ?? []
    if (aspect === 'systemVersioned' && declared.systemVersioned) return 'ADD SYSTEM VERSIONING'
    if (aspect !== 'periods') throw cannotGenerate(`this change of ${aspect} for ${table.name}`)
    return [
      ...(table.found.periods ?? []).map(({ name }) => `DROP PERIOD FOR ${script.name(name)}`),
      ...periods.map(({ name, columns }) => {
        const list = columns.map((column) => script.name(column)).join(', ')
        return `ADD PERIOD FOR ${script.name(name)} (${list})`
      }),
    ]
  })
}

/** Adds the updates that give a column's rows their labels' new names. False if it has none. */
function renameLabels(script: Script, edit: TableEdit, column: string): boolean {
  const { table } = edit
  const labels = edit.changes.renames.labelsOf(table.found, column)
  const name = script.name(column)
  // A column that is assigned does not take the time of the update.
  const columns = [...table.found.columns, ...(table.declared?.columns ?? [])]
  const kept = [...new Set(columns.flatMap((each) => (each.onUpdate ? each.name : [])))]
    .filter((stamp) => !table.removed.includes(stamp))
    .map((stamp) => `, ${script.name(stamp)} = ${script.name(stamp)}`)
  for (const { from, to } of labels) {
    const set = `${name} = ${script.literal(to)}${kept.join('')}`
    const owner = script.qualified(edit.oldName)
    script.add(`UPDATE ${owner} SET ${set} WHERE ${name} = ${script.literal(from)}`)
  }
  return labels.length > 0
}
