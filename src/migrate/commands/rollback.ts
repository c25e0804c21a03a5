import type { Connector } from '../../connect/api/session.js'
import { DEFAULT_DIR, readMigrations, type Migration } from '../files/migration-files.js'
import { checkCall, type RunOptions } from '../options.js'
import { refusal } from '../../schema/refusal.js'
import { isRepeatableName } from '../files/names.js'
import { History, isUnfinished, type HistoryRow } from '../run/history.js'
import { Runner, type PlannedMigration } from '../run/runner.js'
import { refuseChangedFiles, statusOf } from './status.js'

/** What `rollback` did. */
export interface RollbackResult {
  /** `undefined` after a dry run, or if another runner undid that migration first. */
  readonly undone: string | undefined
  /** Of a dry run: what would run. */
  readonly planned?: readonly PlannedMigration[]
}

/**
 * Undoes the migration that was applied last, by its `.down.sql`, its down half or its `down(db)`.
 * If it has none, this refuses: it never passes on to an earlier one.
 *
 * @example `const { undone } = await rollback(db)`
 */
export async function rollback(db: Connector, options: RunOptions = {}): Promise<RollbackResult> {
  checkCall(db, options, 'run')
  const files = await readMigrations(options.dir ?? DEFAULT_DIR)
  const runner = new Runner(db, 'down', options)
  let target: string | undefined

  const toUndo = (rows: readonly HistoryRow[]): Migration[] => {
    const last = rows.findLast((row) => !isRepeatableName(row.name) || isUnfinished(row))
    // Two runners that start together mean the same migration, not one each.
    if (target !== undefined && !rows.some(({ name }) => name === target)) return []
    if (!last) throw refusal('No migration has been applied, so there is none to undo.')
    if ((target ??= last.name) !== last.name) {
      throw refusal(`Another runner has just applied ${last.name}, so ${target} was not undone.`)
    }
    refuseChangedFiles(statusOf(files, rows).migrations.filter(({ name }) => name === target))
    if (last.state === 'applying') {
      throw refusal(`${target} is only partly applied. Finish it with \`sqlkeel migrate\` first.`)
    }
    if (last.state === 'baseline') {
      throw refusal(`${target} is a baseline. It never ran here, so it cannot be undone.`)
    }
    return files.filter(({ name }) => name === target)
  }

  if (options.dryRun) {
    const { rows } = await History.open(db, db.dialect)
    const planned = await Promise.all(toUndo(rows).map((file) => runner.plan(file, rows)))
    return { undone: undefined, planned }
  }
  const undone = (await runner.runFirst(toUndo))?.name
  if (undone !== undefined) runner.waiter.report(`Undid ${undone}`)
  return { undone }
}
