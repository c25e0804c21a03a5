import { existsSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { Connector } from '../../connect/api/session.js'
import { connect } from '../../connect/connect.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import { DbError } from '../../errors.js'
import {
  declarationsIn,
  type Declarations,
  type Tables,
} from '../../schema/compare/declarations.js'
import { Choices } from '../../schema/plan/choices.js'
import { planChanges } from '../../schema/plan/plan-changes.js'
import { refusal } from '../../schema/refusal.js'
import { withScratchAndDrift } from '../check/drift.js'
import type { Finding } from '../check/findings.js'
import { refuseChangedFiles, statusOf } from '../commands/status.js'
import { DEFAULT_DIR, readMigrations } from '../files/migration-files.js'
import type { Migration } from '../files/migration.js'
import { newMigrationName } from '../files/new-name.js'
import { checkCall, type FolderOptions } from '../options.js'
import { History } from '../run/history.js'
import { generateDown } from './down.js'
import { EMPTY_TEXT, keptIn, migrationText } from './migration-text.js'

/** The options of `generate`. Names are the database's, and are written as on the command line. */
export interface GenerateOptions extends FolderOptions {
  /** What the file is called, after its timestamp. */
  readonly name: string
  /** Each is `old=new` for a table, `table.old=new` for a column, or `table.column.old=new` for a label. */
  readonly rename?: readonly string[] | undefined
  /** What is no longer declared and is to go: `table`, `table.column`, `table.index` or `function`. */
  readonly drop?: readonly string[] | undefined
  /** What is not declared and is to stay. */
  readonly keep?: readonly string[] | undefined
  /** An empty database, in which the migration files are run and then compared, in place of `db`. */
  readonly scratch?: Connector | undefined
  /** Also write the `.down.sql` that undoes it. It needs `scratch`, except on SQLite. */
  readonly down?: boolean | undefined
  /** PostgreSQL: build indexes and check constraints in ways that let other sessions write. */
  readonly online?: boolean | undefined
  /** Write a file with no statements, to be filled by hand. No database or table is looked at. */
  readonly empty?: boolean | undefined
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
  /** With `down`: the file that undoes it, and its text. `warnings` says what it cannot bring back. */
  readonly downPath?: string
  readonly downSql?: string
  /** With both `db` and `scratch`: how `db` differs from what the migrations that it has had build. */
  readonly drift?: readonly Finding[]
}

/** A result whose files have yet to be written. */
type Texts = Omit<GenerateResult, 'path' | 'downPath'>

/**
 * Writes a migration that brings the database to what `tables` declare, and changes nothing else.
 * It drops nothing unasked. Where a rename and a drop look alike, it throws `MIGRATION_REFUSED`.
 * With `options.scratch` it starts from what the migration files build, and `db` may be `undefined`.
 *
 * @example `await generate(db, schema, { name: 'add-email', rename: ['person.mail=email'] })`
 */
export async function generate(
  db: Connector | undefined,
  tables: Tables,
  options: GenerateOptions,
): Promise<GenerateResult> {
  checkCall(db, options, 'generate')
  const label = fileName(options)
  const { dir = DEFAULT_DIR } = options
  const files = existsSync(dir) ? await readMigrations(dir) : []
  const texts = options.empty ? emptyTexts(options) : await textsFor(db, tables, files, options)
  if (texts.sql === undefined) return { path: undefined, ...texts }
  const stem = join(dir, newMigrationName(files, label))
  const [path, downPath] = [`${stem}.sql`, `${stem}.down.sql`]
  await mkdir(dir, { recursive: true })
  await writeFile(path, texts.sql, { flag: 'wx' })
  if (texts.downSql === undefined) return { path, ...texts }
  await writeFile(downPath, texts.downSql, { flag: 'wx' })
  return { path, downPath, ...texts }
}

function emptyTexts({ down, rename = [], drop = [], keep = [], online }: GenerateOptions): Texts {
  if (online || [...rename, ...drop, ...keep].length > 0) {
    throw new DbError(
      'BAD_CONFIG',
      '--empty writes no statements, so it takes no --rename, --drop, --keep or --online.',
    )
  }
  return { sql: EMPTY_TEXT, warnings: [], notes: [], ...(down && { downSql: EMPTY_TEXT }) }
}

/** Chooses the database to start from. */
async function textsFor(
  db: Connector | undefined,
  tables: Tables,
  files: readonly Migration[],
  options: GenerateOptions,
): Promise<Texts> {
  const { scratch, down, online, drop = [] } = options
  const start = (scratch ?? db) as Connector
  const { product, plansOnline, throwawayUrl } = schemaToolsFor(start.dialect)
  if (online && !plansOnline) {
    throw new DbError('UNSUPPORTED', `There is no --online for ${product}: generate without it.`)
  }
  const declarations = declarationsIn(tables, { mayBeEmpty: drop.length > 0 })
  const work = (target: Connector): Promise<Texts> => write(target, declarations, files, options)
  if (scratch) return withScratchAndDrift({ db, scratch }, files, work)
  await refusePending(start, files)
  if (!down) return work(start)
  if (throwawayUrl === undefined) {
    const cure = `Name an empty ${product} database with --scratch.`
    throw new DbError(
      'BAD_CONFIG',
      `--down tries the migration and its undoing before it writes them. ${cure}`,
    )
  }
  const own = await connect(throwawayUrl)
  const { drift = [], ...texts } = await withScratchAndDrift(
    { db, scratch: own },
    files,
    work,
  ).finally(() => own.close())
  if (drift.length === 0) return texts
  const lines = drift.map(({ message }) => message).join('\n')
  throw refusal(
    `--down goes by what the migration files build, and the database differs from that:\n${lines}`,
  )
}

/** With `down`, it changes `db`, which must then be a scratch database. */
async function write(
  db: Connector,
  declarations: Declarations,
  files: readonly Migration[],
  { rename = [], drop = [], keep = [], online = false, down }: GenerateOptions,
): Promise<Texts> {
  const choices = new Choices(
    drop,
    keep,
    files.flatMap(({ text }) => keptIn(text)),
  )
  const { changes, steps } = await planChanges(db, declarations, {
    rename,
    online,
    choose: () => choices,
  })
  const warnings = [...new Set([...changes.warnings, ...steps.flatMap((step) => step.warnings)])]
  const notes = choices.leftAlone.map(
    (what) => `${what} is not declared, and stays. --drop removes it.`,
  )
  if (steps.length === 0) return { sql: undefined, warnings, notes }
  const sql = migrationText(db.dialect, steps, { warnings: changes.warnings, kept: keep })
  if (!down) return { sql, warnings, notes }
  const undo = await generateDown(db, { changes, sql, files, online })
  return { sql, warnings: [...warnings, ...undo.warnings], notes, downSql: undo.sql }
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
