import type { CommitOutcome, Connection } from '../engines/driver.js'
import { DbError } from '../errors.js'
import type { Pool } from '../pool/pool.js'
import { now, sleep } from '../timing.js'

const INQUIRY_MS = 5000
const ASK_AGAIN_MS = 100

/**
 * For a COMMIT whose reply was lost. Resolves if the server proves that it committed. Rejects with
 * `CONNECTION_LOST` if it proves that it did not, and else with `COMMIT_UNKNOWN`.
 */
export async function settleLostCommit(
  pool: Pool,
  lost: Connection,
  cause: unknown,
  onDoubt: () => void,
): Promise<void> {
  const outcome = await inquire(pool, lost)
  if (outcome === 'committed') return
  if (outcome === 'rolled back') {
    const message =
      'The connection was lost during COMMIT. The server confirms that nothing was stored, so the ' +
      'transaction can be run again.'
    throw new DbError('CONNECTION_LOST', message, { cause })
  }
  onDoubt()
  const message =
    'The connection was lost during COMMIT, and the server cannot say whether it took effect. ' +
    'Look for its rows before you run the transaction again.'
  throw new DbError('COMMIT_UNKNOWN', message, { cause })
}

async function inquire(pool: Pool, lost: Connection): Promise<CommitOutcome> {
  const find = lost.findCommitOutcome?.bind(lost)
  if (!find) return 'unknown'
  const deadline = now() + INQUIRY_MS
  for (let leftMs = INQUIRY_MS; leftMs > 0 && !pool.closed; leftMs = deadline - now()) {
    try {
      return await pool.ask(find, Math.ceil(leftMs))
    } catch {
      // Whatever cut the first connection has often cut the others too.
      await sleep(ASK_AGAIN_MS)
    }
  }
  return 'unknown'
}
