import type { Connector } from '../../connect/api/session.js'
import { DEFAULT_DIR, readMigrations, type Migration } from '../files/migration-files.js'
import { checkCall, type FolderOptions } from '../options.js'
import { refusal } from '../../schema/refusal.js'
import { History, isUnfinished, type HistoryRow } from '../run/history.js'

/** Where one migration stands. */
export interface MigrationStatus {
  /** The file's name without its extension. */
  readonly name: string
  /**
   * `'baseline'`: recorded without being run. `'unfinished'`: partly applied or partly undone.
   * `'in doubt'`: one of its statements is running, or was when its runner died. `'edited'` and
   * `'missing'`: it was applied, and its file has changed or gone.
   */
  readonly state:
    'applied' | 'baseline' | 'pending' | 'unfinished' | 'in doubt' | 'edited' | 'missing'
  /** Of the file as it is now. */
  readonly checksum?: string | undefined
  readonly appliedAt?: Date | undefined
  /** What is wrong or unusual, and what to do about it. */
  readonly note?: string | undefined
}

/** What `status` found. */
export interface StatusResult {
  /** Every migration is applied, and none is edited or missing. */
  readonly ok: boolean
  /** Those in the history in the order that they ran, then the pending ones. */
  readonly migrations: readonly MigrationStatus[]
  /** Of each file that does not run because Drizzle's journal lacks it. Absent if there is none. */
  readonly notes?: readonly string[]
}

/**
 * Compares the folder with the database's history. It changes nothing and takes no lock.
 *
 * @example `if (!(await status(db)).ok) throw new Error('Run sqlkeel migrate first')`
 */
export async function status(db: Connector, options: FolderOptions = {}): Promise<StatusResult> {
  checkCall(db, options, 'status')
  const migrations = await readMigrations(options.dir ?? DEFAULT_DIR)
  return statusOf(migrations, (await History.open(db, db.dialect)).rows)
}

/** Where each migration stands, given the folder's files and the history's rows. */
export function statusOf(files: readonly Migration[], rows: readonly HistoryRow[]): StatusResult {
  const pending = new Map(files.map((file) => [file.name, file]))
  const recorded = rows.map((row): MigrationStatus => {
    const file = pending.get(row.name)
    pending.delete(row.name)
    const facts = { name: row.name, checksum: file?.checksum, appliedAt: new Date(row.appliedAt) }
    return { ...facts, ...stateOf(row, file) }
  })
  const newest = files.findLastIndex(({ name, role }) => role === 'once' && !pending.has(name))
  const waiting = files.flatMap(({ name, checksum, role }, at): MigrationStatus | [] => {
    if (!pending.has(name) || role === 'dormant') return []
    const note = `${name} comes before ${files[newest]?.name}, which is already applied, so it runs out of order.`
    return { name, checksum, state: 'pending', ...(at < newest && { note }) }
  })
  const migrations = [...recorded, ...waiting]
  const ok = migrations.every(({ state }) => state === 'applied' || state === 'baseline')
  const notes = [...pending.values()].flatMap(({ note }) => note ?? [])
  return { ok, migrations, ...(notes.length > 0 && { notes }) }
}

function stateOf(
  row: HistoryRow,
  file: Migration | undefined,
): Pick<MigrationStatus, 'state' | 'note'> {
  if (!file) {
    const how = isUnfinished(row) ? 'is partly applied' : 'was applied'
    const note = `${row.name} ${how}, but its file is missing. Put it back under that name.`
    return { state: 'missing', note }
  }
  if (isUnfinished(row)) {
    const command = row.state === 'reverting' ? 'rollback' : 'migrate'
    const where = row.doubt === null ? `after ${row.done} of its statements` : `in ${row.doubt}`
    const note = `${row.name} stands ${where}. Unless a runner is at work, run \`sqlkeel ${command}\`.`
    return { state: row.doubt === null ? 'unfinished' : 'in doubt', note }
  }
  if (file.checksum === row.checksum) return { state: row.state as 'applied' | 'baseline' }
  if (file.role === 'repeatable') return { state: 'pending' }
  const cure = 'Put it back as it was, and make the change in a new migration.'
  return { state: 'edited', note: `${file.path} was edited after it was applied. ${cure}` }
}

/** Throws if the file of an applied migration was edited or is missing. */
export function refuseChangedFiles(migrations: readonly MigrationStatus[]): void {
  const changed = migrations.filter(({ state }) => state === 'edited' || state === 'missing')
  if (changed.length > 0) throw refusal(changed.map(({ note }) => note).join('\n'))
}
