// Every COMMIT is sent from here, so that its caller is told the true outcome or COMMIT_UNKNOWN.
import type { CommitOutcome, Connection, Request, Result } from '../engines/driver.js'
import { DbError } from '../errors.js'
import type { Interrupt } from '../pool/interrupt.js'
import type { Work } from '../pool/pooled-connection.js'
import type { Pool } from '../pool/pool.js'
import { now, sleep } from '../timing.js'
import type { HeldConnection } from './held-connection.js'
import type { Scope } from './scope.js'

const INQUIRY_MS = 5000
const ASK_AGAIN_MS = 100
const PLAIN_COMMIT = /^(?:commit|end)(?:\s+(?:work|transaction))?\s*$/i
const NEVER_COMMIT = new Set(['ROLLBACK', 'ABORT', 'SAVEPOINT', 'RELEASE'])

/** How one COMMIT is to be sent. */
export interface CommitOptions {
  /** The caller's limits. Its time limit counts only if it is longer than the Connector's. */
  readonly interrupt?: Interrupt | undefined
  /** Limits cancel it as they would any statement. Otherwise nothing does. */
  readonly isCancellable?: boolean | undefined
  /** The transaction has written nothing, so a lost reply does not matter. */
  readonly readOnly?: boolean
  /** Sends a statement of the user's that commits, in place of the driver's own COMMIT. */
  readonly send?: Work<unknown> | undefined
}

/**
 * With the lock held: commits the open transaction. If the reply is lost, the
 * connection is released and the server is asked what happened, as in {@link settleLostCommit}.
 */
export async function commit(held: HeldConnection, options: CommitOptions): Promise<void> {
  const { pooled } = held
  const { interrupt, send = sendCommit } = options
  try {
    const outcome = options.isCancellable
      ? pooled.call(send, interrupt)
      : pooled.callToEnd(send, interrupt?.timeoutMs)
    if (outcome instanceof Promise) await outcome
  } catch (error) {
    if (!pooled.connection.broken || isInDoubt(error)) throw error
    if (options.readOnly) held.release()
    else await settleLostCommit(held, error)
  } finally {
    held.pool.writes++
  }
}

function sendCommit(connection: Connection): ReturnType<Connection['commit']> {
  return connection.commit()
}

/** Whether a script's statement, if it runs now, may commit a transaction that began before it. */
export function commitsInScript(
  { effect, operation, commitsImplicitly }: Request['statement'],
  { inTransaction }: Connection,
): boolean {
  // Outside a transaction, these can commit one that was prepared earlier.
  if (!inTransaction) return operation === 'COMMIT' || operation === 'XA'
  return commitsImplicitly || (effect === 'transaction' && !NEVER_COMMIT.has(operation))
}

/** Sends a statement of which {@link commitsInScript} holds, on a connection that the script has reserved. */
export async function sendScriptCommit(
  scope: Scope,
  request: Request,
  interrupt: Interrupt | undefined,
): Promise<Result> {
  const { held } = scope
  let result: Result = { rows: [], rowCount: 0, columns: [] }
  // The driver's own COMMIT knows which of the engine's errors may come after the work is stored.
  const isPlain = PLAIN_COMMIT.test(request.statement.sql) && held.pooled.connection.inTransaction
  const run: Work<unknown> = async (connection) => (result = await connection.run(request))
  await held.lock.take(interrupt)
  try {
    scope.assertUsable()
    interrupt?.check()
    await commit(held, { interrupt, isCancellable: true, send: isPlain ? undefined : run })
    return result
  } finally {
    held.lock.give()
  }
}

/** Whether a failure leaves it unknown whether the work was stored. */
export function isInDoubt(error: unknown): boolean {
  return error instanceof DbError && error.code === 'COMMIT_UNKNOWN'
}

/**
 * For a connection that broke while it was committing. Resolves if the server proves that it
 * committed. Rejects with `CONNECTION_LOST` if it proves that it did not, and else with
 * `COMMIT_UNKNOWN`.
 */
async function settleLostCommit(held: HeldConnection, cause: unknown): Promise<void> {
  const inquiry = inquire(held)
  held.pool.stayOpenFor(inquiry)
  const outcome = await inquiry
  if (outcome === 'committed') return
  if (outcome === 'rolled back') {
    const message =
      'The connection was lost during COMMIT. The server confirms that nothing was stored, so the ' +
      'transaction can be run again.'
    throw new DbError('CONNECTION_LOST', message, { cause })
  }
  const message =
    'The connection was lost during COMMIT, and the server cannot say whether it took effect. ' +
    'Look for its rows before you run the transaction again.'
  throw new DbError('COMMIT_UNKNOWN', message, { cause })
}

async function inquire(held: HeldConnection): Promise<CommitOutcome> {
  const { connection } = held.pooled
  const find = connection.findCommitOutcome?.bind(connection)
  // A closing pool ends as soon as its last connection is back, unless it knows of this inquiry.
  await Promise.resolve()
  // Asking needs a connection, and the broken one may take up the pool's only slot.
  held.release()
  return find ? askUntilAnswered(held.pool, find) : 'unknown'
}

async function askUntilAnswered(pool: Pool, find: Work<CommitOutcome>): Promise<CommitOutcome> {
  const deadline = now() + INQUIRY_MS
  for (let leftMs = INQUIRY_MS; leftMs > 0 && !pool.hasEnded; leftMs = deadline - now()) {
    try {
      return await pool.ask(find, Math.ceil(leftMs))
    } catch {
      // Whatever cut the first connection has often cut the others too.
      await sleep(ASK_AGAIN_MS)
    }
  }
  return 'unknown'
}
