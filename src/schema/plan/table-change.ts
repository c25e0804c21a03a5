import { displayName, type ColumnDescription, type TableDescription } from '../model/description.js'
import type {
  ColumnAspect,
  DeclaredColumn,
  DeclaredTable,
  TableAspect,
} from '../compare/differences.js'
import { listedColumns, partsOf, type Part } from './parts.js'

/** A column that stays, and is not as declared. */
export interface ColumnChange {
  readonly declared: DeclaredColumn
  readonly found: ColumnDescription
  readonly aspects: Set<ColumnAspect>
}

/** What is to be done to one table that stays. It goes by its names after the renames. */
export class TableChange {
  readonly found: TableDescription
  readonly declared: DeclaredTable | undefined
  aspects: readonly TableAspect[] = []
  readonly addedColumns: DeclaredColumn[] = []
  readonly droppedColumns: ColumnDescription[] = []
  readonly changedColumns: ColumnChange[] = []
  /** Found parts to drop, and declared ones to add. */
  readonly drops: Part[] = []
  readonly adds: Part[] = []
  /** Found parts that are as declared, but whose rows have yet to be checked. */
  readonly validations: Part[] = []
  /** The parts that are not declared, and stay. */
  kept: Part[]
  /** Those of `kept` that are in the way, and so are dropped and made again. */
  readonly restores: Part[] = []

  constructor(found: TableDescription, declared: DeclaredTable | undefined) {
    this.found = found
    this.declared = declared
    // A declaration with no columns says nothing of the table's parts.
    this.kept = declared?.columns.length ? [] : partsOf(found)
  }

  /** For people. */
  get name(): string {
    return displayName(this.found)
  }

  /** The columns whose values get another type or collation. */
  get retyped(): string[] {
    return this.changedColumns
      .filter(({ aspects }) => aspects.has('type') || aspects.has('collation'))
      .map(({ found }) => found.name)
  }

  /** The names of the columns that are dropped, also those that are then added again. */
  get droppedNames(): string[] {
    return this.droppedColumns.map(({ name }) => name)
  }

  /** The names of the columns that are dropped for good. */
  get removed(): string[] {
    return this.droppedNames.filter((name) => !this.addedColumns.some((c) => c.name === name))
  }

  /** Whether an index that starts with one of `columns` is dropped. */
  losesIndexOn(columns: readonly string[]): boolean {
    return this.drops.some(
      (part) => part.object !== 'foreign key' && columns.includes(listedColumns(part)[0] ?? ''),
    )
  }

  /** Treats a declared column as changed in `aspects`. False if it is new or not declared. */
  change(name: string, ...aspects: ColumnAspect[]): boolean {
    const declared = this.declared?.columns.find((column) => column.name === name)
    const found = this.found.columns.find((column) => column.name === name)
    if (!declared || !found || this.droppedColumns.includes(found)) return false
    const known = this.changedColumns.find((each) => each.found === found)
    if (known) for (const aspect of aspects) known.aspects.add(aspect)
    else this.changedColumns.push({ declared, found, aspects: new Set(aspects) })
    return true
  }

  /** Drops a declared column and adds it again. */
  recreate(name: string): void {
    if (!this.change(name)) return
    const at = this.changedColumns.findIndex(({ found }) => found.name === name)
    const [{ declared, found }] = this.changedColumns.splice(at, 1) as [ColumnChange]
    this.droppedColumns.push(found)
    this.addedColumns.push(declared)
  }

  /** Drops, for good, the parts for which `goes` holds. Gives those that were not declared. */
  discard(goes: (part: Part) => boolean): Part[] {
    const undeclared = this.kept.filter(goes)
    this.kept = this.kept.filter((part) => !undeclared.includes(part))
    this.drops.push(...this.#standing().filter(goes))
    return undeclared
  }

  /**
   * Drops the parts that are in the way, and adds them again afterwards. `isInTheWay` must say the
   * same of a found part and of its declaration.
   */
  takeDown(isInTheWay: (part: Part, isDeclared: boolean) => boolean): void {
    for (const part of this.#standing()) {
      const isKept = this.kept.some(({ item }) => item === part.item)
      if (!isInTheWay(part, !isKept)) continue
      this.drops.push(part)
      if (isKept) this.restores.push(part)
    }
    for (const part of this.declared ? partsOf(this.declared) : []) {
      const isAdded = this.adds.some(({ item }) => item === part.item)
      if (!isAdded && isInTheWay(part, true)) this.adds.push(part)
    }
  }

  #standing(): Part[] {
    return partsOf(this.found).filter(
      (part) => !part.item.inherited && !this.drops.some(({ item }) => item === part.item),
    )
  }
}
