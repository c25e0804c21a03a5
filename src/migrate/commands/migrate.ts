import type { Connector } from '../../connect/api/session.js'
import { DEFAULT_DIR, readMigrations, type Migration } from '../files/migration-files.js'
import { checkCall, type RunOptions } from '../options.js'
import { refusal } from '../../schema/refusal.js'
import { History, type HistoryRow } from '../run/history.js'
import { Runner, type PlannedMigration } from '../run/runner.js'
import { refuseChangedFiles, statusOf } from './status.js'

/** What `migrate` did. */
export interface MigrateResult {
  /** The migrations that this call applied, in order. Another runner may have applied others. */
  readonly applied: readonly string[]
  /** Of each that came before one that was already applied. */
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
  const byName = new Map(files.map((file) => [file.name, file]))
  const runner = new Runner(db, 'up', options)
  const outOfOrder = new Map<string, string>()

  const toRun = (rows: readonly HistoryRow[]): Migration[] => {
    const { migrations } = statusOf(files, rows)
    refuseChangedFiles(migrations)
    const reverting = rows.find(({ state }) => state === 'reverting')
    if (reverting) {
      throw refusal(`${reverting.name} is partly undone. Finish that with \`sqlkeel rollback\`.`)
    }
    return migrations.flatMap(({ name, state, note }) => {
      if (state === 'pending' && note) outOfOrder.set(name, note)
      return state === 'applied' || state === 'baseline' ? [] : (byName.get(name) ?? [])
    })
  }

  if (options.dryRun) {
    const { rows } = await History.open(db, db.dialect)
    const planned: PlannedMigration[] = []
    for (const migration of toRun(rows)) planned.push(await runner.plan(migration, rows))
    return { applied: [], notes: [...outOfOrder.values()], planned }
  }
  const applied: string[] = []
  for (let migration; (migration = await runner.runNext(toRun));) {
    applied.push(migration.name)
    runner.patience.report(`Applied ${migration.name}`)
    const note = outOfOrder.get(migration.name)
    if (note) runner.patience.report(`Note: ${note}`)
  }
  return { applied, notes: applied.flatMap((name) => outOfOrder.get(name) ?? []) }
}
