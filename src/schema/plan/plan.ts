import { afterTheirNeeds } from '../model/dependency-order.js'
import { same } from './renames.js'
import { writeRenameColumn, writeRenameTable } from '../operations/alter-table.js'
import { dialectFor } from '../../builder/dialects/index.js'
import { writeTables } from '../operations/create-table.js'
import { scriptFor } from '../operations/schema-query.js'
import { Script } from '../operations/script.js'
import { displayName, type TableDescription } from '../model/description.js'
import type { Engine } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import { ignore } from '../../timing.js'
import { isView, type Changes } from './changes.js'

/** Statements that belong together, and what their reader should know. */
export interface PlanStep {
  readonly statements: readonly string[]
  readonly warnings: readonly string[]
}

/** The steps of a migration, as they are written. */
export class Plan {
  readonly steps: PlanStep[] = []
  /** For quoting, and for SQL that is only looked at. */
  readonly script: Script

  constructor(engine: Engine) {
    const dialect = dialectFor(engine)
    const ddl = scriptFor(dialect).engine
    // The plan knows which types are missing, so no writer need create one just in case.
    const types = ddl.types && { ...ddl.types, create: ignore }
    this.script = new Script(dialect, { ...ddl, types }, { pretty: true })
  }

  /** Adds what `write` writes, if it writes anything. */
  add(write: (script: Script) => void, ...warnings: readonly (string | false | undefined)[]): void {
    const script = this.script.draft()
    write(script)
    const { statements } = script
    if (statements.length === 0) return
    const own = warnings.filter((warning) => typeof warning === 'string')
    const approximations = statements.flatMap((each) => each.warnings ?? []).map((w) => `${w}.`)
    this.steps.push({
      statements: statements.map(({ sql }) => sql),
      warnings: [...new Set([...own, ...approximations])],
    })
  }

  /** Adds statements that are already written. */
  addSql(
    statements: readonly string[],
    ...warnings: readonly (string | false | undefined)[]
  ): void {
    this.add((script) => statements.forEach((sql) => script.add(sql)), ...warnings)
  }

  /** Creates the schemas that new tables, types and objects need. */
  createSchemas({ comparison, created, types, objects }: Changes): void {
    const missing = types.flatMap((each) => (each.state === 'missing' ? each.declared : []))
    const needed = new Set(
      [...created, ...missing, ...objects.created].flatMap(({ schema }) => schema ?? []),
    )
    for (const schema of needed) {
      if (comparison.found.schemas.includes(schema)) continue
      this.addSql([`CREATE SCHEMA IF NOT EXISTS ${this.script.name(schema)}`])
    }
  }

  /** Renames tables. */
  renameTables({ renames }: Changes): void {
    for (const { table, column, to } of renames.list) {
      if (column !== undefined) continue
      this.add((script) => writeRenameTable(script, table, to), renameWarning(displayName(table)))
    }
  }

  /** Renames columns, after their tables. */
  renameColumns({ renames }: Changes): void {
    for (const { table, column, to } of renames.list) {
      if (column === undefined) continue
      this.add(
        (script) => writeRenameColumn(script, renames.newName(table), column, to),
        renameWarning(`${displayName(table)}.${column}`),
      )
    }
  }

  /** Drops views, in the order given. */
  dropViews(views: readonly TableDescription[]): void {
    const { script } = this
    this.addSql(views.map((view) => `DROP ${view.kind.toUpperCase()} ${script.qualified(view)}`))
  }

  /** Creates the new tables, with their keys and indexes. */
  createTables({ created }: Changes): void {
    const tables = created.filter((table) => !isView(table)).map(({ source }) => source)
    this.add((script) => writeTables(script, tables, {}))
  }

  /** Creates the new views, and makes the stale ones anew. */
  createViews(changes: Changes): void {
    const stale = [...changes.staleViews].flatMap((view) => changes.declarationOf(view) ?? [])
    const views = [...changes.created.filter(isView), ...stale].map(({ source }) => source)
    this.add((script) => writeTables(script, views, {}))
  }
}

/** The warning for a rename. */
export function renameWarning(name: string): string {
  return `Code that still uses the name ${name} fails from here on.`
}

/** The warning for something that is dropped with its data. */
export function dropWarning(names: readonly string[]): string | undefined {
  return names.length > 0 ? `This deletes the data in ${names.join(', ')}.` : undefined
}

/** The error for a change that has no safe general form. */
export function cannotGenerate(change: string): DbError {
  const cure = 'Write that step as a migration of your own, run it, and then generate the rest.'
  return new DbError('UNSUPPORTED', `sqlkeel cannot generate ${change}. ${cure}`)
}

/** Puts each view before those that it reads, which is the order in which they can be dropped. */
export function readersFirst(views: Iterable<TableDescription>): TableDescription[] {
  const all = [...new Set(views)]
  return afterTheirNeeds(all, (view) =>
    all.filter(({ reads }) => reads?.some((read) => same(read, view))),
  )
}
