import { existsSync } from 'node:fs'
import type { Connector } from '../../connect/api/session.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import {
  declarationsIn,
  type Declarations,
  type Tables,
} from '../../schema/compare/declarations.js'
import { compare } from '../../schema/compare/index.js'
import type { Difference } from '../../schema/compare/differences.js'
import { displayName, type Catalog } from '../../schema/model/description.js'
import { DEFAULT_DIR, readMigrations } from '../files/migration-files.js'
import { checkCall, type FolderOptions } from '../options.js'
import { withScratchAndDrift } from './drift.js'
import { breaksInserts, finding, findingsOf, type Finding } from './findings.js'

export type { Finding }

/** The options of `check`. */
export interface CheckOptions extends FolderOptions {
  /** What the database has and is not declared is a difference too. Default false. */
  readonly strict?: boolean | undefined
  /** An empty database, in which the migration files are run and then compared, in place of `db`. */
  readonly scratch?: Connector | undefined
}

/** What `check` found. */
export interface CheckResult {
  /** There are no `differences`, and there is no `drift`. */
  readonly ok: boolean
  /** What is declared and missing or unlike, and undeclared columns that would break an insert. */
  readonly differences: readonly Finding[]
  /** What else the database has that is not declared, and what it would not show in full. */
  readonly notes: readonly Finding[]
  /** With both `db` and `scratch`: how `db` differs from what the migrations that it has had build. */
  readonly drift?: readonly Finding[]
}

/** Whether something that is not declared gets a note, in a check that is not strict. */
function isWorthNoting(
  { object, found }: Extract<Difference, { state: 'undeclared' }>,
  { schemas, defaultSchema }: Catalog,
  { objects }: Declarations,
): boolean {
  // The role may have no access to the schema that such a key leads into.
  if (object === 'foreign key') return schemas.includes(found.target.schema ?? defaultSchema)
  // A project that declares no such objects manages them in files of its own.
  return (object !== 'other' && object !== 'type') || objects.length > 0
}

async function findDifferences(
  db: Connector,
  declarations: Declarations,
  strict: boolean,
): Promise<Pick<CheckResult, 'differences' | 'notes'>> {
  const comparison = await compare(db, declarations)
  const differences: Finding[] = []
  const notes: Finding[] = []
  for (const difference of comparison.differences) {
    if (strict || difference.state !== 'undeclared' || breaksInserts(difference)) {
      differences.push(...findingsOf(difference))
    } else if (isWorthNoting(difference, comparison.found, declarations)) {
      notes.push(...findingsOf(difference))
    }
  }
  const rules = schemaToolsFor(db.dialect).compare
  for (const mismatch of (await rules.storedFormMismatches?.(db, comparison)) ?? []) {
    const { column, aspect, declared, found } = mismatch
    const table = displayName(mismatch.table)
    const message = `column ${table}.${column} differs in its ${aspect}: declared ${declared}, found ${found}`
    differences.push(
      finding({
        object: 'column',
        state: 'changed',
        table,
        column,
        aspect,
        declared,
        found,
        message,
      }),
    )
  }
  for (const { table: where, column, reason } of comparison.unverified) {
    const table = displayName(where)
    const object = column === undefined ? 'table' : 'column'
    const subject = column === undefined ? table : `column ${table}.${column}`
    const message = `${subject} was not compared in full: ${reason}`
    notes.push(finding({ object, state: 'unverified', table, column, message }))
  }
  for (const { definition, name } of comparison.hidden) {
    const message = `${definition.kind} ${name} was not compared: the server hides it from this role`
    const list = strict ? differences : notes
    list.push(finding({ object: definition.kind, state: 'unverified', name, message }))
  }
  return { differences, notes }
}

/**
 * Tells whether the database is as `tables` declare it. It only reads `db`, so a read-only role will
 * do. With `options.scratch` it checks what the migration files build, and `db` may be `undefined`.
 *
 * @example
 * const { ok, differences } = await check(db, await import('./schema.js'))
 * if (!ok) throw new Error(differences.map(({ message }) => message).join('\n'))
 */
export async function check(
  db: Connector | undefined,
  tables: Tables,
  options: CheckOptions = {},
): Promise<CheckResult> {
  checkCall(db, options, 'check')
  const { dir = DEFAULT_DIR, strict = false, scratch } = options
  const declarations = declarationsIn(tables)
  const work = (target: Connector): ReturnType<typeof findDifferences> =>
    findDifferences(target, declarations, strict)
  const result: Omit<CheckResult, 'ok'> = scratch
    ? await withScratchAndDrift(
        { db, scratch },
        existsSync(dir) ? await readMigrations(dir) : [],
        work,
      )
    : await work(db as Connector)
  return { ok: result.differences.length === 0 && !result.drift?.length, ...result }
}
