import type { Connector } from '../../connect/api/session.js'
import { DbError } from '../../errors.js'
import { mentions } from '../../schema/plan/parts.js'
import { statusOf } from '../commands/status.js'
import type { Migration } from '../files/migration.js'
import { History } from '../run/history.js'
import { withScratch } from '../scratch/index.js'
import { finding, type Finding } from './findings.js'
import { Snapshot } from './snapshot.js'

const WORDING = { declared: 'the migrations give', undeclared: 'is in no migration' }

/** Throws unless `scratch` is another database of the same engine. */
function checkPair(db: Connector, scratch: Connector): void {
  if (db === scratch) throw new DbError('BAD_CONFIG', 'The scratch database must be another one.')
  if (db.dialect === scratch.dialect) return
  const engines = `The database is ${db.dialect} and the scratch database is ${scratch.dialect}.`
  throw new DbError('BAD_CONFIG', `${engines} Both must be of one engine.`)
}

/**
 * Lends `work` the scratch database with all of `files` built in it. If there is a `db`, it also
 * tells how that differs from what the files that it has had should have made of it.
 */
export async function withScratchAndDrift<T>(
  { db, scratch }: { readonly db: Connector | undefined; readonly scratch: Connector },
  files: readonly Migration[],
  work: (built: Connector) => Promise<T>,
): Promise<T & { drift?: readonly Finding[] }> {
  if (!db) return (await withScratch(scratch, { files }, work)) as T & object
  checkPair(db, scratch)
  const { rows } = await History.open(db, db.dialect)
  const { migrations } = statusOf(files, rows)
  const pending = new Set(
    migrations.flatMap(({ name, state }) => (state === 'pending' ? name : [])),
  )
  const drift = migrations.flatMap(({ name, state, note: message }) =>
    ['applied', 'baseline', 'pending'].includes(state)
      ? []
      : finding({ object: 'migration', state: 'changed', name, message }),
  )
  // The old text of an edited repeatable file is gone, so what it made cannot be built to compare.
  const edited = files.filter(
    ({ name }) => pending.has(name) && rows.some((row) => row.name === name),
  )
  const isOfEdited = ({ object, state, table, name = table }: Finding): boolean =>
    state === 'undeclared' &&
    object !== 'column' &&
    edited.some(({ text }) => mentions(text, name?.split('.').slice(-1) ?? [], db.dialect))
  const measure = async (built: Connector): Promise<void> => {
    const findings = await (await Snapshot.of(built, WORDING)).differencesOf(db)
    drift.push(...findings.filter((each) => !isOfEdited(each)))
  }
  // A migration that has yet to run is no drift.
  if (pending.size > 0) {
    await withScratch(scratch, { files: files.filter(({ name }) => !pending.has(name)) }, measure)
  }
  return withScratch(scratch, { files }, async (built) => {
    if (pending.size === 0) await measure(built)
    return { ...(await work(built)), drift }
  })
}
