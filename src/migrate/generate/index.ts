import { schemaToolsFor } from '../../engines/schema-tools.js'
import { existsSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { Connector } from '../../connect/api/session.js'
import { DbError } from '../../errors.js'
import { compare } from '../../schema/compare/index.js'
import { renamed } from '../../schema/compare/renames.js'
import { declarationsIn, type Tables } from '../../schema/compare/declarations.js'
import {
  compareNames,
  DEFAULT_DIR,
  readMigrations,
  type Migration,
} from '../files/migration-files.js'
import { checkCall, type FolderOptions } from '../options.js'
import { refusal } from '../../schema/refusal.js'
import { History } from '../run/history.js'
import { refuseChangedFiles, statusOf } from '../commands/status.js'
import { Changes } from '../../schema/plan/changes.js'
import { Choices } from '../../schema/plan/choices.js'
import { keptIn, migrationText } from './migration-text.js'
import { Plan } from '../../schema/plan/plan.js'
import { Renames } from '../../schema/plan/renames.js'
import { respellings } from '../../schema/plan/spelling.js'

/** The options of `generate`. Names are the database's, and are written as on the command line. */
export interface GenerateOptions extends FolderOptions {
  /** What the file is called, after its timestamp. */
  readonly name: string
  /** Each is `old=new` for a table, `table.old=new` for a column, or `table.column.old=new` for a label. */
  readonly rename?: readonly string[] | undefined
  /** What is no longer declared and is to go: `table`, `table.column` or `table.index`. */
  readonly drop?: readonly string[] | undefined
  /** What is not declared and is to stay. */
  readonly keep?: readonly string[] | undefined
}

/** What `generate` did. */
export interface GenerateResult {
  /** The file that was written, and its text. Both are `undefined` if there was nothing to do. */
  readonly path: string | undefined
  readonly sql: string | undefined
  /** Of the steps that delete data, rewrite or lock a table, or may fail. The file has them too. */
  readonly warnings: readonly string[]
  /** Of what is not declared and was left alone. */
  readonly notes: readonly string[]
}

/**
 * Writes a migration that brings the database to what `tables` declare, and changes nothing else.
 * It drops nothing unasked. Where a rename and a drop look alike, it throws `MIGRATION_REFUSED`.
 *
 * @example `await generate(db, schema, { name: 'add-email', rename: ['person.mail=email'] })`
 */
export async function generate(
  db: Connector,
  tables: Tables,
  options: GenerateOptions,
): Promise<GenerateResult> {
  checkCall(db, options, 'generate')
  const { dir = DEFAULT_DIR, rename = [], drop = [], keep = [] } = { ...options }
  const name = fileName(options)
  const files = existsSync(dir) ? await readMigrations(dir) : []
  await refusePending(db, files)

  const declared = declarationsIn(tables, { mayBeEmpty: drop.length > 0 })
  const before = await compare(db, declared)
  const renames = new Renames(rename, before)
  const respelt = respellings(before, renames)
  const all = [...renames.list, ...respelt]
  const comparison = all.length > 0 ? await compare(db, declared, { renames: all }) : before
  const choices = new Choices(
    drop,
    keep,
    files.flatMap(({ text }) => keptIn(text)),
  )
  const changes = new Changes(comparison, renames, choices)
  const plan = new Plan(db.dialect)
  try {
    plan.dropViewIndexes(changes)
    const context = { db, before: renamed(before.found, respelt), online: false }
    await schemaToolsFor(db.dialect).plan(changes, plan, context)
  } catch (error) {
    // With a question open, the planner was given changes that do not fit together.
    changes.refuseIfAsked()
    throw error
  }
  choices.refuseUnused()
  changes.refuseIfAsked()

  const { steps } = plan
  const warnings = [...new Set([...changes.warnings, ...steps.flatMap((step) => step.warnings)])]
  const notes = choices.leftAlone.map(
    (what) => `${what} is not declared, and stays. --drop removes it.`,
  )
  if (steps.length === 0) return { path: undefined, sql: undefined, warnings, notes }
  const sql = migrationText(db.dialect, steps, { warnings: changes.warnings, kept: keep })
  const path = join(dir, `${afterAll(files, `${nextNumber(files)}_${name}`)}.sql`)
  await mkdir(dir, { recursive: true })
  await writeFile(path, sql, { flag: 'wx' })
  return { path, sql, warnings, notes }
}

function fileName(options: GenerateOptions | undefined): string {
  const words = options?.name?.normalize().match(/[\p{L}\p{N}_]+/gu)
  if (words) return Array.from(words.join('-')).slice(0, 60).join('')
  throw new DbError(
    'BAD_CONFIG',
    'A migration needs a name of letters or digits, such as add-email.',
  )
}

/** What is pending would be generated a second time. */
async function refusePending(db: Connector, files: readonly Migration[]): Promise<void> {
  const { migrations } = statusOf(files, (await History.open(db, db.dialect)).rows)
  refuseChangedFiles(migrations)
  const pending = migrations.filter(({ state }) => state !== 'applied' && state !== 'baseline')
  if (pending.length === 0) return
  const names = pending.map(({ name }) => name).join(', ')
  throw refusal(`The database has not had ${names}. Run \`sqlkeel migrate\` first.`)
}

/** Digits sort before letters, so after a file such as `init.sql` the name must start with a `z`. */
function afterAll(files: readonly Migration[], name: string): string {
  const last = files.at(-1)?.name ?? ''
  const prefix = /^z*/.exec(last)?.[0] ?? ''
  const names = [name, prefix + name, `z${prefix}${name}`, `${last}_${name}`]
  return names.find((each) => compareNames(each, last) > 0) as string
}

/** The time in UTC, or one past the last file's number if that is not earlier. */
function nextNumber(files: readonly Migration[]): bigint {
  const time = BigInt(new Date().toISOString().replace(/\D/g, '').slice(0, 14))
  const numbers = files.map(({ name }) => BigInt(/^z*(\d*)/.exec(name)?.[1] ?? ''))
  return numbers.reduce((next, number) => (number >= next ? number + 1n : next), time)
}
