import {
  askOfEditedRules,
  dropWhatDependsOnDrops,
  followViews,
  takePartitions,
  takeUnlistedParts,
} from './dependents.js'
import {
  askOfTypesInUse,
  dropTriggers,
  takeObjects,
  takeType,
  type ObjectDifference,
} from './object-changes.js'
import type { ObjectChanges } from './objects.js'
import { listedColumns, mentions, partName, type Part } from './parts.js'
import {
  displayName,
  nameKey,
  type IndexDescription,
  type ObjectName,
  type OtherObject,
  type TableDescription,
  type TypeDescription,
} from '../model/description.js'
import type { Engine } from '../../engines/driver.js'
import type {
  Comparison,
  DeclaredTable,
  Difference,
  PartDifference,
} from '../compare/differences.js'
import { refusal } from '../refusal.js'
import type { Choices } from './choices.js'
import { same, type Renames } from './renames.js'
import { TableChange } from './table-change.js'

type TableDifference = Extract<Difference, { object: 'table' }>

/** A difference in one of PostgreSQL's named types. */
export type TypeDifference = Extract<Difference, { object: 'type' }>

/** Whether it is a view of either kind. */
export function isView({ kind }: TableDescription): boolean {
  return kind === 'view' || kind === 'materialized view'
}

/** The differences, with the user's choices applied: what is to be done, on any engine. */
export class Changes {
  readonly comparison: Comparison
  readonly engine: Engine
  readonly renames: Renames
  readonly types: TypeDifference[] = []
  /** New tables and views. */
  readonly created: DeclaredTable[] = []
  /** The tables and views that go for good. */
  readonly dropped: TableDescription[] = []
  /** The declared views that must be made anew, as they are found. */
  readonly staleViews = new Set<TableDescription>()
  readonly droppedTriggers: OtherObject[] = []
  readonly droppedViewIndexes: { readonly view: ObjectName; readonly name: string }[] = []
  /** Named types that go for good, each before those that it is made of. */
  readonly droppedTypes: TypeDescription[] = []
  readonly objects: ObjectChanges = { created: [], changed: [], dropped: [] }
  readonly warnings: string[] = []
  readonly choices: Choices
  readonly #tables = new Map<string, TableChange>()
  readonly #found: ReadonlySet<string>
  readonly #declared: ReadonlyMap<string, DeclaredTable>
  readonly #questions: string[] = []

  constructor(comparison: Comparison, renames: Renames, choices: Choices) {
    this.comparison = comparison
    this.engine = comparison.found.engine
    this.renames = renames
    this.choices = choices
    this.#found = new Set(comparison.found.tables.map(nameKey))
    this.#declared = new Map(comparison.declared.tables.map((table) => [this.#keyOf(table), table]))
    for (const found of comparison.found.tables) {
      if (found.kind !== 'table' || found.extension !== undefined) continue
      this.#tables.set(nameKey(found), new TableChange(found, this.declarationOf(found)))
    }
    const objects: ObjectDifference[] = []
    const replaced = new Set(comparison.found.tables.filter((found) => this.#replaceView(found)))
    for (const difference of comparison.differences) {
      if ('table' in difference && replaced.has(difference.table.found)) continue
      if (
        difference.object === 'table' &&
        'found' in difference &&
        replaced.has(difference.found)
      ) {
        continue
      }
      if (difference.object === 'other') objects.push(difference)
      else if (difference.object === 'type') takeType(this, difference)
      else if (difference.object === 'table') this.#takeTable(difference)
      else this.#takePart(difference)
    }
    for (const { kind, name } of comparison.hidden) {
      this.ask(
        `The server hides the ${kind} ${name} from this role. Use another role, or --scratch.`,
      )
    }
    takePartitions(this)
    takeUnlistedParts(this)
    takeObjects(this, objects)
    for (const table of this.dropped) this.#tables.delete(nameKey(table))
    for (const table of this.tables) this.#takeIndexesOfKeys(table)
    dropTriggers(this)
    dropWhatDependsOnDrops(this)
    askOfEditedRules(this)
    followViews(this)
    askOfTypesInUse(this)
  }

  /** Keeps a question for the user. No migration is written while there is one. */
  ask(question: string): void {
    this.#questions.push(question)
  }

  /** Throws `MIGRATION_REFUSED` with every question so far. */
  refuseIfAsked(): void {
    if (this.#questions.length > 0) throw refusal([...new Set(this.#questions)].join('\n'))
  }

  /** Every table that stays, also those with nothing to be done. */
  get tables(): TableChange[] {
    return [...this.#tables.values()]
  }

  /** What is to be done to the table of that name, if it stays. */
  tableOf(name: ObjectName): TableChange | undefined {
    return this.#tables.get(this.#keyOf(name))
  }

  /** The declaration of a table or view. */
  declarationOf(name: ObjectName): DeclaredTable | undefined {
    return this.#declared.get(nameKey(name))
  }

  /** The views that stay and may read one of `columns` of a table, or anything of it. */
  viewsOver(table: ObjectName, columns?: readonly string[]): TableDescription[] {
    if (columns?.length === 0) return []
    return this.comparison.found.tables.filter((view) => {
      const read = view.reads?.find((each) => same(each, table))
      if (!read || this.dropped.includes(view)) return false
      if (!columns) return true
      const oldNames = this.renames.columnsOf(table)
      const wanted = columns.flatMap((name) => [name, oldNames.get(name) ?? name])
      if (read.columns) return read.columns.some((name) => wanted.includes(name))
      return mentions(view.select, wanted, this.engine)
    })
  }

  /**
   * Drops, and later adds again, each foreign key that is in the way: one of its columns or its
   * target's index changes, or `blocks` holds for either of its ends.
   */
  takeDownForeignKeys(blocks?: (end: TableChange, columns: readonly string[]) => boolean): void {
    const changes = (end: TableChange, columns: readonly string[]): boolean =>
      [...end.retyped, ...end.droppedNames].some((name) => columns.includes(name)) ||
      blocks?.(end, columns) === true
    for (const table of this.tables) {
      table.takeDown(({ object, item }) => {
        if (object !== 'foreign key') return false
        const { columns, targetColumns } = item
        const target = this.tableOf(item.target)
        if (changes(table, columns)) return true
        return !!target && (changes(target, targetColumns) || target.losesIndexOn(targetColumns))
      })
    }
  }

  /** A table that is declared with no schema may be found further along the search path. */
  #keyOf(table: ObjectName): string {
    const schemas = table.schema === undefined ? this.comparison.found.searchPath : []
    const keys = [table, ...schemas.map((schema) => ({ schema, name: table.name }))].map(nameKey)
    return keys.find((key) => this.#found.has(key)) ?? nameKey(table)
  }

  /** What the user may call something in a table, which goes by its old name or its new. */
  namesIn(table: ObjectName, name: string): string[] {
    return [table, this.renames.oldName(table)].map((each) => `${displayName(each)}.${name}`)
  }

  /** What the user chose for a column or a part of `table`. */
  choiceIn(table: ObjectName, name: string): 'drop' | 'keep' | undefined {
    return this.choices.of(...this.namesIn(table, name))
  }

  /** A plain `table()` may read a view, so only `--drop` says that a table is to take its place. */
  #replaceView(found: TableDescription): boolean {
    const declared = this.declarationOf(found)
    if (!isView(found) || declared?.kind !== 'table' || declared.columns.length === 0) return false
    if (found.extension !== undefined || this.choices.of(displayName(found)) !== 'drop') {
      return false
    }
    this.dropped.push(found)
    this.created.push(declared)
    return true
  }

  #takeTable(difference: TableDifference): void {
    if (difference.state === 'missing') return void this.created.push(difference.declared)
    const { found } = difference
    const name = displayName(found)
    if (difference.state === 'undeclared') return this.#takeUndeclaredTable(found)
    const { declared, aspects } = difference
    const table = this.tableOf(found)
    if (isView(found) && isView(declared) && !found.extension) this.staleViews.add(found)
    else if (!table) this.#warnOfForeign(found)
    else if (!aspects.includes('kind')) table.aspects = aspects
    else if (this.choices.of(name) === 'drop') {
      this.dropped.push(found)
      this.created.push(declared)
    } else {
      this.ask(
        `${name} is a ${found.kind}, and is declared as a ${declared.kind}. To replace it: --drop ${name}`,
      )
    }
  }

  #warnOfForeign(found: TableDescription): void {
    const owner = found.extension === undefined ? `a ${found.kind}` : `part of ${found.extension}`
    this.warnings.push(`${displayName(found)} is not as declared, but it is ${owner} and stays.`)
  }

  #takeUndeclaredTable(found: TableDescription): void {
    const name = displayName(found)
    const choice = this.choices.of(name)
    if (choice === 'drop') this.dropped.push(found)
    if (choice !== undefined) return
    const gained = this.comparison.differences.flatMap((each) =>
      each.object === 'table' && each.state === 'missing' && !isView(each.declared)
        ? [each.declared]
        : [],
    )
    const rivals = gained.filter(({ schema }) => schema === found.schema).map((each) => each.name)
    this.#askOrLeave(name, found.kind === 'table' ? rivals : [])
  }

  /** Asks whether an undeclared table or column was renamed, if a new one has appeared beside it. */
  #askOrLeave(name: string, gained: readonly string[]): void {
    if (gained.length === 0) return void this.choices.leftAlone.push(name)
    const to = gained.length === 1 ? gained[0] : 'NEW'
    const others = `${gained.slice(0, 5).join(', ')}${gained.length > 5 ? ' and more' : ''}`
    this.ask(
      `${name} is not declared, and ${others} ${gained.length === 1 ? 'is' : 'are'} new. ` +
        `Say which you mean: --rename ${name}=${to}, --drop ${name} or --keep ${name}`,
    )
  }

  #takePart(difference: PartDifference): void {
    const { found: owner } = difference.table
    const table = this.tableOf(owner)
    if (!table) {
      if (difference.state === 'undeclared') {
        const name = difference.object === 'index' ? difference.found.name : undefined
        if (name !== undefined && this.choiceIn(owner, name) === 'drop') {
          this.droppedViewIndexes.push({ view: owner, name })
        }
        return
      }
      if (isView(owner) && isView(difference.table.declared)) this.staleViews.add(owner)
      else this.#warnOfForeign(owner)
      return
    }
    if (difference.object === 'column') return this.#takeColumn(table, difference)
    const { object } = difference
    const partOf = (item: unknown): Part => ({ object, item }) as Part
    if (difference.state === 'changed' && difference.aspects.join() === 'validity') {
      return void table.validations.push(partOf(difference.found))
    }
    if (difference.state !== 'undeclared') table.adds.push(partOf(difference.declared))
    if (difference.state === 'missing' || difference.found.inherited) return
    const found = partOf(difference.found)
    if (difference.state === 'changed') return void table.drops.push(found)
    const choice = this.choiceIn(owner, partName(found))
    if (choice === 'drop') table.drops.push(found)
    else table.kept.push(found)
    if (!choice) this.choices.leftAlone.push(`${table.name}.${partName(found)}`)
  }

  #takeColumn(table: TableChange, difference: Extract<Difference, { object: 'column' }>): void {
    // A partition has the columns of its parent.
    const isPartition = table.found.partitionOf !== undefined
    if (difference.state === 'missing') {
      if (!isPartition) table.addedColumns.push(difference.declared)
      return
    }
    const { found } = difference
    const name = `${table.name}.${found.name}`
    if (difference.state === 'changed') {
      const own = ['notNull', 'default', 'comment']
      const aspects = difference.aspects.filter((each) => !isPartition || own.includes(each))
      table.change(found.name, ...aspects)
      if (!difference.declared.generated || found.generated) return
      if (this.choiceIn(table.found, found.name) === 'drop') table.recreate(found.name)
      else {
        this.ask(`${name} would lose its values to computed ones. If so: --drop ${name}`)
      }
      return
    }
    if (isPartition) return
    const choice = this.choiceIn(table.found, found.name)
    if (choice === 'drop') return void table.droppedColumns.push(found)
    const isFilled = found.default ?? found.generated ?? found.identity ?? found.filledByDatabase
    if (found.notNull && !isFilled) {
      this.warnings.push(`${name} is not declared and needs a value, so inserts will fail.`)
    }
    const isFound = (column: string): boolean => table.found.columns.some((c) => c.name === column)
    const gained = table.declared?.columns.map((c) => c.name).filter((column) => !isFound(column))
    if (!choice) this.#askOrLeave(name, gained ?? [])
  }

  /** MySQL needs an index for each foreign key, so the comparison lists none such as undeclared. */
  #takeIndexesOfKeys(table: TableChange): void {
    const { found, declared, drops, kept } = table
    const columnsOf = (item: IndexDescription): string =>
      listedColumns({ object: 'index', item }).join()
    for (const item of found.indexes) {
      const columns = columnsOf(item)
      const isKnown =
        [...drops, ...kept].some((part) => part.item === item) ||
        declared?.indexes.some((each) => each.name === item.name || columnsOf(each) === columns)
      if (
        isKnown ||
        item.inherited ||
        !found.foreignKeys.some((key) => key.columns.join() === columns)
      ) {
        continue
      }
      const list = this.choiceIn(found, item.name ?? '') === 'drop' ? drops : kept
      list.push({ object: 'index', item })
    }
  }
}
