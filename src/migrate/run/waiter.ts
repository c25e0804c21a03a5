import { callHook } from '../../connect/config/warn.js'
import { amend, DbError } from '../../errors.js'
import { backoffMs, ignore, now, sleep } from '../../timing.js'
import type { RunOptions } from '../options.js'

const DEFAULT_LOCK_WAIT_MS = 1000
const DEFAULT_LOCK_TIMEOUT_MS = 60_000

const LOCK_CONFLICTS = new Set(['LOCK_TIMEOUT', 'DEADLOCK', 'SERIALIZATION_FAILURE'])

/** Whether work failed only because something else held a lock. */
export function isLockConflict(error: unknown): error is DbError {
  return error instanceof DbError && LOCK_CONFLICTS.has(error.code)
}

/** How one command waits for locks and for other runners, and how it reports its progress. */
export class Waiter {
  /** The longest that one statement queues for a lock, with the app's queries behind it. */
  readonly lockWaitMs: number
  /** For each statement: no time limit, and the caller's signal. */
  readonly limits: { readonly timeoutMs: 0; readonly signal: AbortSignal | undefined }
  readonly #options: RunOptions
  #hasWaitedForRunner = false

  constructor(options: RunOptions) {
    this.#options = options
    this.lockWaitMs = options.lockWaitMs ?? DEFAULT_LOCK_WAIT_MS
    this.limits = { timeoutMs: 0, signal: options.signal }
  }

  /** Passes a line to `onProgress`, whose failure must not break off a migration. */
  report(message: string): void {
    if (this.#options.onProgress) callHook(this.#options.onProgress, message, ignore)
  }

  /** Pauses before the next try for the runners' lock. */
  async waitForRunner(tries: number): Promise<void> {
    if (!this.#hasWaitedForRunner) this.report('Waiting for another runner to finish.')
    this.#hasWaitedForRunner = true
    await this.#pause(backoffMs(tries, 10, 500))
  }

  /** Runs `work`, which leaves nothing when it fails, until no lock is in its way. */
  async retrying<T>(work: () => Promise<T>): Promise<T> {
    const limitMs = this.#options.lockTimeoutMs ?? DEFAULT_LOCK_TIMEOUT_MS
    let blockedSince: number | undefined
    for (let tries = 1; ; tries++) {
      try {
        return await work()
      } catch (error) {
        if (!isLockConflict(error)) throw error
        blockedSince ??= now()
        if (limitMs > 0 && now() - blockedSince >= limitMs) {
          const cure = 'End the transaction that holds it, or raise --lock-timeout.'
          throw amend(error, {}, `${error.message}\nGave up after ${tries} tries. ${cure}`)
        }
        if (tries === 1) this.report('Another transaction holds a lock. Trying again.')
      }
      // The queries that queued behind the statement get through meanwhile.
      await this.#pause(backoffMs(tries, this.lockWaitMs / 2, this.lockWaitMs * 3))
    }
  }

  async #pause(ms: number): Promise<void> {
    const { signal } = this.#options
    if (!signal?.aborted) await sleep(ms)
    if (!signal?.aborted) return
    throw new DbError('ABORTED', 'Stopped by its abort signal.', { cause: signal.reason })
  }
}
