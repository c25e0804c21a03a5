import type { Connector } from '../../connect/api/session.js'
import { DEFAULT_DIR, readMigrations, type Migration } from '../files/migration-files.js'
import { checkCall, type RunOptions } from '../options.js'
import { refusal } from '../../schema/refusal.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import { History, isUnfinished, SCRATCH_MARK, type HistoryRow } from '../run/history.js'
import { Runner, type PlannedMigration } from '../run/runner.js'
import { refuseChangedFiles, statusOf } from './status.js'

/** What `migrate` did. */
export interface MigrateResult {
  /** The migrations that this call applied, in order. Another runner may have applied others. */
  readonly applied: readonly string[]
  /** Of each migration that ran out of order, and each file that Drizzle's journal lacks. */
  readonly notes: readonly string[]
  /** Of a dry run: what would run. */
  readonly planned?: readonly PlannedMigration[]
}

/**
 * Applies the pending migrations in the order of their names. Many may call it at once: each file
 * runs once, and every call resolves when all are applied.
 *
 * @example `await migrate(db, { dir: 'migrations', onProgress: console.log })`
 */
export async function migrate(db: Connector, options: RunOptions = {}): Promise<MigrateResult> {
  checkCall(db, options, 'run')
  const files = await readMigrations(options.dir ?? DEFAULT_DIR)
  // Data that an app stored there would be lost at the next use of the scratch database.
  if ((await schemaToolsFor(db.dialect).run.findTable(db, SCRATCH_MARK)).exists) {
    throw refusal(
      `This is a scratch database, which the next --scratch empties. To keep it, drop its table ${SCRATCH_MARK}.`,
    )
  }
  return applyPending(db, files, options)
}

/** `migrate`, for files that have been read and options that have been checked. */
export async function applyPending(
  db: Connector,
  files: readonly Migration[],
  options: RunOptions,
): Promise<MigrateResult> {
  const runner = new Runner(db, 'up', options)
  const outOfOrder = new Map<string, string>()
  let skipped: readonly string[] = []

  const toRun = (rows: readonly HistoryRow[]): Migration[] => {
    const { migrations, notes = [] } = statusOf(files, rows)
    skipped = notes
    refuseChangedFiles(migrations)
    const reverting = rows.find(({ state }) => state === 'reverting')
    if (reverting) {
      throw refusal(`${reverting.name} is partly undone. Finish that with \`sqlkeel rollback\`.`)
    }
    const pending = new Set<string>()
    for (const { name, state, note } of migrations) {
      if (state !== 'pending') continue
      pending.add(name)
      if (note) outOfOrder.set(name, note)
    }
    const unfinished = rows.find(isUnfinished)?.name
    return [
      ...files.filter(({ name }) => name === unfinished),
      ...files.filter(({ name }) => pending.has(name)),
    ]
  }

  if (options.dryRun) {
    const { rows } = await History.open(db, db.dialect)
    const planned: PlannedMigration[] = []
    for (const migration of toRun(rows)) planned.push(await runner.plan(migration, rows))
    return { applied: [], notes: [...outOfOrder.values(), ...skipped], planned }
  }
  const applied: string[] = []
  const { waiter } = runner
  for await (const { name } of runner.runAll(toRun)) {
    applied.push(name)
    waiter.report(`Applied ${name}`)
    if (outOfOrder.has(name)) waiter.report(`Note: ${outOfOrder.get(name)}`)
  }
  for (const note of skipped) waiter.report(`Note: ${note}`)
  return { applied, notes: [...applied.flatMap((name) => outOfOrder.get(name) ?? []), ...skipped] }
}
