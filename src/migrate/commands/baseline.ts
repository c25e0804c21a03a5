import type { Connector } from '../../connect/api/session.js'
import { DEFAULT_DIR, readMigrations } from '../files/migration-files.js'
import { checkCall, type FolderOptions } from '../options.js'
import { refusal } from '../../schema/refusal.js'
import { NO_PROGRESS } from '../run/history.js'
import { Waiter } from '../run/waiter.js'
import { Turn } from '../run/turn.js'

/** The options of `baseline`. */
export interface BaselineOptions extends FolderOptions {
  /** The last migration that the database already has. Default: the last of the folder. */
  readonly to?: string | undefined
}

/**
 * Records migrations as applied without running them, for a database that has their schema and no
 * history. Gives their names.
 *
 * @example `await baseline(db, { to: '0001_start' })`
 */
export async function baseline(
  db: Connector,
  options: BaselineOptions = {},
): Promise<{ readonly recorded: readonly string[] }> {
  checkCall(db, options, 'baseline')
  const { dir = DEFAULT_DIR, to } = options
  const files = (await readMigrations(dir)).filter(({ role }) => role !== 'dormant')
  const wanted = to?.normalize().replace(/\.(sql|[cm]?[jt]s)$/i, '')
  const chosen = to ? files.slice(0, files.findIndex(({ name }) => name === wanted) + 1) : files
  if (chosen.length === 0) throw refusal(`${dir} holds no migration${to ? ` called ${to}` : ''}.`)
  return Turn.take(db, new Waiter({}), async (turn) => {
    const { connection, engine, history, rows } = turn
    if (rows.length > 0) {
      throw refusal('This database already has a history. Run `sqlkeel status` to see it.')
    }
    if (!(await engine.hasTables(connection))) {
      throw refusal('This database has no tables, so its migrations must run: `sqlkeel migrate`.')
    }
    const row = { ...NO_PROGRESS, state: 'baseline', appliedAt: new Date().toISOString() } as const
    await turn.transaction(async (tx) => {
      for (const [index, { name, checksum }] of chosen.entries()) {
        await history.replace(tx, undefined, { ...row, name, checksum, ordinal: index + 1 })
      }
    })
    return { recorded: chosen.map(({ name }) => name) }
  })
}
