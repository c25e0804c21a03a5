import type { DeclaredTable } from '../../../../schema/compare/differences.js'
import { writeAddConstraint } from '../../../../schema/operations/alter-table.js'
import { constraintClause, constraintName } from '../../../../schema/operations/clauses.js'
import { writeIndex } from '../../../../schema/operations/indexes.js'
import type { Script } from '../../../../schema/operations/script.js'
import {
  computesWith,
  isForeignKey,
  isPlainIndex,
  listedColumns,
  partsOf,
  uses,
  type Part,
} from '../../../../schema/plan/parts.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'
import { tokensOf } from '../../../../sql/tokens.js'
import { FITS_ITS_TYPE } from '../../../../builder/tree/markers.js'
import { lexical } from '../../dialect/lexical.js'
import { typeCheckName } from '../ddl/types.js'
import { inTable, labelOf, pathOf, type DbObject } from './dependencies.js'
import type { Work } from './work.js'

/** A declared key, index or constraint that is to be added. */
export interface NewPart {
  readonly table: TableChange
  readonly declared: DeclaredTable
  readonly part: Part
  /** Its declared name, or else that of the part that it replaces. */
  readonly name: string | undefined
}

/** A part of a table that is found, as an object of the database. */
export function objectOf({ found }: TableChange, part: Part): DbObject {
  const kind = isPlainIndex(part) ? 'index' : 'constraint'
  return { ...inTable(kind, found, part.item.name ?? ''), isForeignKey: isForeignKey(part) }
}

/** The clause of a new constraint, under the name given. */
export function clauseOf(script: Script, { declared, part }: NewPart, name?: string): string {
  const clause = constraintClause(script, declared, part)
  return constraintName(script, name) + clause.slice(constraintName(script, part.item.name).length)
}

/** Adds the statement that adds a part, and checks or indexes the rows under a lock. */
export function writePart(script: Script, added: NewPart): void {
  const { declared, part, name } = added
  const index = part.object === 'index' ? part.item.source : undefined
  if (index) writeIndex(script, declared.source, index, false)
  else writeAddConstraint(script, declared.source, clauseOf(script, added, name))
}

/** The constants and the columns of a check or exclusion, which the server's rewriting leaves alone. */
function outlineOf({ found }: TableChange, part: Part): { columns: string; constants: string } {
  const { object, item } = part
  const sql = object === 'check' ? item.expression : object === 'exclusion' ? item.definition : ''
  const constants = tokensOf(sql, lexical).filter(({ kind }) => /number|string/.test(kind))
  return {
    columns: found.columns.map(({ name }) => uses(part, [name], 'postgres')).join(),
    constants: constants.map(({ text }) => text.replace(/^'-?|'$/g, '')).join(),
  }
}

/** What is to be done to the keys, indexes and constraints of the tables that stay. */
export class PartChanges {
  readonly adds: NewPart[] = []
  readonly #work: Work
  /** The parts that only get a new name. */
  readonly #renames: { object: DbObject; to: string }[] = []

  constructor(work: Work, tables: readonly TableChange[], movedColumns: MovedColumns) {
    this.#work = work
    const replaced = this.#pairChanged()
    for (const table of tables) {
      const asked = [...table.drops]
      takeDown(table, movedColumns(table))
      this.#makeOwn(table)
      pairTakenDown(table, table.drops.slice(asked.length), replaced)
      for (const part of table.adds) {
        const name = part.item.name ?? replaced.get(part.item)?.name
        if (table.declared) this.adds.push({ table, declared: table.declared, part, name })
      }
      for (const part of table.drops) this.#drop(table, part)
      this.#dropTypeChecks(table)
    }
  }

  /** Adds the step that renames parts. It comes before they are noted. */
  rename(): void {
    const { plan } = this.#work
    const { script } = plan
    const statements = this.#renames.map(({ object, to }) => {
      const { schema, table = '', kind, name } = object
      return kind === 'index'
        ? `ALTER INDEX ${script.qualified(object)} RENAME TO ${script.name(to)}`
        : `ALTER TABLE ${script.qualified({ schema, name: table })} RENAME CONSTRAINT ${script.name(name)} TO ${script.name(to)}`
    })
    plan.addSql(statements)
  }

  /** An object under the name that it has after `rename`. */
  renamed = (object: DbObject): DbObject => {
    const match = this.#renames.find((each) => labelOf(each.object) === labelOf(object))
    return match ? { ...object, name: match.to } : object
  }

  /** Adds the steps that add the foreign keys, or else the other parts. */
  add(foreignKeys: boolean): void {
    if (this.#work.online) return
    for (const added of this.adds.filter(({ part }) => isForeignKey(part) === foreignKeys)) {
      const { name } = added.table
      this.#work.plan.add(
        (script) => writePart(script, added),
        isPlainIndex(added.part)
          ? `${name} cannot be written while this index is built. If it is large, use --online.`
          : `${name} is locked while all its rows are checked.`,
      )
    }
  }

  /** Adds the steps that check the rows against constraints that are NOT VALID. */
  validate(table: TableChange): void {
    const { plan, teardown, online } = this.#work
    const { script } = plan
    for (const part of table.validations) {
      const object = objectOf(table, part)
      if ((teardown.fateOf(object) ?? 'restored') !== 'restored') continue
      const { name } = this.renamed(object)
      const sql = `ALTER TABLE ${script.qualified(table.found)} VALIDATE CONSTRAINT ${script.name(name)}`
      const warning = `This fails if a row of ${table.name} breaks ${name}.`
      if (online) online.alone(sql, warning)
      else plan.addSql([sql], warning)
    }
  }

  /** Gives the found part for each declared one that differs from it, and takes out the renames. */
  #pairChanged(): Map<Part['item'], Part['item']> {
    const { changes } = this.#work
    const pairs = new Map<Part['item'], Part['item']>()
    const taken = new Set(
      changes.comparison.found.tables.flatMap((table) => [
        table.name,
        table.primaryKey?.name,
        ...table.indexes.map(({ name }) => name),
      ]),
    )
    for (const difference of changes.comparison.differences) {
      if (difference.state !== 'changed' || !('table' in difference)) continue
      if (difference.object === 'column') continue
      const { declared, found, aspects } = difference
      const table = changes.tableOf(difference.table.found)
      const part = table?.drops.find(({ item }) => item === found)
      if (!table || !part) continue
      pairs.set(declared, found)
      if (aspects.includes('definition')) this.#askOfLoss(table, part, declared)
      else if (declared.name !== undefined && !taken.has(declared.name)) {
        this.#renames.push({ object: objectOf(table, part), to: declared.name })
        table.drops.splice(table.drops.indexOf(part), 1)
        const at = table.adds.findIndex(({ item }) => item === declared)
        table.adds.splice(at, 1)
        if (found.notValid) table.validations.push(part)
      }
    }
    return pairs
  }

  /** Some things are part of a definition, and so cannot be put back into a new one. */
  #askOfLoss(table: TableChange, part: Part, declared: Part['item']): void {
    const { changes } = this.#work
    const object = objectOf(table, part)
    const lost = changes.comparison.found.others.flatMap(({ kind, schema, table: home, name }) =>
      schema === object.schema && home === object.table && name === object.name
        ? (IN_DEFINITION.exec(kind)?.[1] ?? [])
        : [],
    )
    if (part.object === 'index' && 'keys' in declared && part.item.method !== declared.method) {
      const kept = declared.with ?? {}
      lost.push(...Object.keys(part.item.with ?? {}).filter((key) => !(key in kept)))
    }
    if (lost.length === 0) return
    const path = pathOf(object)
    if (changes.choices.of(path) === 'drop') return this.#work.aside.forget(object, 'dropped')
    changes.ask(
      `The ${labelOf(object)} is to be made anew, and would lose its ${lost.join(', ')}. ` +
        `Change it in a migration of your own, or add --drop ${path}`,
    )
  }

  /** What a partition declares and has from its parent would go when the parent's is dropped. */
  #makeOwn(table: TableChange): void {
    const { changes, dependencies } = this.#work
    if (!table.found.partitionOf || !table.declared) return
    const outline = (part: Part): string =>
      JSON.stringify([part.object, listedColumns(part), outlineOf(table, part)])
    const lost = dependencies.ancestorsOf(table.found).flatMap((name) => {
      const { drops = [], adds = [], restores = [] } = changes.tableOf(name) ?? {}
      const back = [...adds, ...restores].map(outline)
      return drops.map(outline).filter((each) => !back.includes(each))
    })
    const own = [...partsOf(table.found).filter(({ item }) => !item.inherited), ...table.adds]
    for (const part of partsOf(table.declared)) {
      const wanted = outline(part)
      if (lost.includes(wanted) && !own.map(outline).includes(wanted)) table.adds.push(part)
    }
  }

  #drop(table: TableChange, part: Part): void {
    const { teardown, online } = this.#work
    const object = objectOf(table, part)
    const { name } = this.renamed(object)
    const isRedefined = this.adds.some((each) => each.table === table && each.name === name)
    if (table.restores.includes(part)) teardown.add(object, 'restored')
    else if (online?.canPutOff(table, part)) online.dropLater(table, part)
    else teardown.add(object, isRedefined ? 'redefined' : 'dropped')
  }

  /** A column's old type has a check of its own, whose name may date from before a rename. */
  #dropTypeChecks({ found, retyped }: TableChange): void {
    const { dependencies, teardown } = this.#work
    for (const column of retyped) {
      for (const { object } of dependencies.on(inTable('column', found, column))) {
        const isTypeCheck =
          object.name.endsWith(FITS_ITS_TYPE) || object.name === typeCheckName(column)
        if (object.kind === 'constraint' && isTypeCheck) teardown.add(object, 'dropped')
      }
    }
  }
}

/** The columns of a table whose named type is replaced by another of that name. */
type MovedColumns = (table: TableChange) => readonly string[]

/** The kinds, among a catalogue's other objects, that are clauses of a part's definition. */
const IN_DEFINITION = /^(column list|NO INHERIT|NOT ENFORCED|operator class options) of /

/** The server would carry an expression over to a new type with casts, and so unlike its declaration. */
function takeDown(table: TableChange, moved: readonly string[]): void {
  const changed = [...table.retyped, ...table.droppedNames]
  table.takeDown((part, isDeclared) => computesWith(part, isDeclared ? changed : moved, 'postgres'))
}

/** A constraint that is declared with no name keeps the one that it has. */
function pairTakenDown(
  table: TableChange,
  takenDown: readonly Part[],
  pairs: Map<Part['item'], Part['item']>,
): void {
  const names = new Set(table.adds.map(({ item }) => item.name))
  const spare = new Set(
    takenDown.filter((part) => !table.restores.includes(part) && !names.has(part.item.name)),
  )
  for (const isStrict of [true, false]) {
    for (const part of table.adds) {
      if (part.item.name !== undefined || pairs.has(part.item)) continue
      const wanted = outlineOf(table, part)
      const match = [...spare].find((each) => {
        const { columns, constants } = outlineOf(table, each)
        const isAlike = columns === wanted.columns && (!isStrict || constants === wanted.constants)
        return each.object === part.object && isAlike
      })
      if (match && spare.delete(match)) pairs.set(part.item, match.item)
    }
  }
}
