import type { Connection, MaybePromise, Request, Result } from '../engines/driver.js'
import { amend, DbError } from '../errors.js'
import { clearTimeout, setTimeout, settlesWithin, wallClock, withDeadline } from '../timing.js'
import { markUnconfirmed } from './errors.js'
import { timedOut, type Interrupt } from './interrupt.js'

/** One exchange with the engine. */
export type Work<T> = (connection: Connection) => MaybePromise<T>

// A cancel that arrives just before its statement starts does nothing, so it is sent again.
const CANCEL_AGAIN_MS = 250
const CANCEL_GRACE_MS = 2000

interface Call {
  readonly pending: Promise<unknown>
  readonly canCancel: boolean
  /** Whether the Connector's time limit applies. */
  readonly isTimed: boolean
  stop: { readonly reason: DbError; readonly done: Promise<void> } | undefined
}

/** A connection in a pool. Every exchange goes through it, so that none can hang. */
export class PooledConnection {
  readonly connection: Connection
  /** When, by `wallClock()`, it retires. */
  expiresAt = Infinity
  /** When, by `wallClock()`, it was last lent or taken back. */
  changedHandsAt = wallClock()
  lent = false
  /** It has idled too long to be trusted, and has not answered since. */
  needsCheck = false
  /** Set by a borrower that can give the connection up early, when all others wait for it. */
  reclaim: (() => void) | undefined
  /** Set by a borrower that must hear when the pool takes the connection by force. */
  onRevoked: ((reason: DbError) => void) | undefined
  /** Set by a borrower that must hear when the connection breaks, also while it is idle. */
  onBroken: (() => void) | undefined
  leakTimer: NodeJS.Timeout | undefined

  readonly #timeoutMs: number
  // Restarted for each call, which costs far less than a new timer.
  #timer: NodeJS.Timeout | undefined
  #call: Call | undefined

  constructor(connection: Connection, timeoutMs: number) {
    this.connection = connection
    this.#timeoutMs = timeoutMs
  }

  /** Runs `work`, and stops it on the server if `interrupt` fires or the time limit passes. */
  call<T>(work: Work<T>, interrupt?: Interrupt): MaybePromise<T> {
    const outcome = work(this.connection)
    if (!(outcome instanceof Promise)) return outcome
    return this.#watch(outcome, true, interrupt?.timeoutMs === undefined, interrupt)
  }

  /**
   * Runs `work` that must not be cancelled. Past the time limit the connection is destroyed. A
   * caller's `ownTimeoutMs` can only lengthen that limit, and 0 lifts it.
   */
  callToEnd<T>(work: Work<T>, ownTimeoutMs = this.#timeoutMs): MaybePromise<T> {
    const outcome = work(this.connection)
    if (!(outcome instanceof Promise)) return outcome
    const isLonger = this.#timeoutMs > 0 && (ownTimeoutMs === 0 || ownTimeoutMs > this.#timeoutMs)
    const watched = this.#watch(outcome, false, !isLonger, undefined)
    return isLonger
      ? withDeadline(watched, ownTimeoutMs, () => this.#giveUp(ownTimeoutMs))
      : watched
  }

  /**
   * Inside a `call`: runs a pipeline, each statement of which gets the whole time limit. Once it is
   * being stopped, the statement that was running then counts as the one that failed.
   */
  async runPipeline(
    requests: readonly Request[],
    onOutcome: (outcome: Result | DbError) => void,
  ): Promise<void> {
    await this.connection.runPipeline?.(requests, (outcome) => {
      if (this.#call?.stop) return
      this.#timer?.refresh()
      onOutcome(outcome)
    })
    this.checkNotStopped()
  }

  /** Inside a `call` that runs several statements: throws if it is being stopped. */
  checkNotStopped(): void {
    if (this.#call?.stop) throw this.#call.stop.reason
  }

  /** Like `callToEnd`, for housekeeping that has a limit even when statements have none. */
  async callWithin<T>(ms: number, work: Work<T>): Promise<T> {
    const outcome = this.callToEnd(work)
    if (outcome instanceof Promise && !(await settlesWithin(outcome, ms))) this.#giveUp(ms)
    return outcome
  }

  /**
   * Stops the running call, if it may be stopped. It then rejects with `reason`, unless it
   * succeeded first: work that was stored is never reported as failed.
   */
  stop(reason: DbError): void {
    const call = this.#call
    if (!call || call.stop || !call.canCancel) return
    call.stop = { reason, done: this.#cancel(call, reason) }
  }

  /** Ends the connection, politely if it is healthy and idle. Never rejects. */
  async end(): Promise<void> {
    clearTimeout(this.#timer)
    const { connection } = this
    if (!connection.broken && !connection.inTransaction && !this.#call) return connection.close()
    connection.destroy(connection.broken ?? new DbError('CLOSED', 'The connection was closed.'))
  }

  #watch<T>(
    pending: Promise<T>,
    canCancel: boolean,
    isTimed: boolean,
    interrupt: Interrupt | undefined,
  ): Promise<T> {
    const call: Call = { pending, canCancel, isTimed, stop: undefined }
    this.#call = call
    if (this.#timer) this.#timer.refresh()
    else if (this.#timeoutMs) this.#timer = setTimeout(this.#expire, this.#timeoutMs).unref()
    const stopListening = interrupt?.listen((reason) => this.stop(reason))
    const end = (): Promise<void> | undefined => {
      this.#call = undefined
      stopListening?.()
      // The next call waits until a cancel in flight can no longer hit it.
      return call.stop?.done
    }
    return pending.then(
      (value) => end()?.then(() => value) ?? value,
      async (error: unknown) => {
        const explained = this.#explain(error, call)
        await end()
        throw explained
      },
    )
  }

  #explain(error: unknown, { stop }: Call): unknown {
    // Whatever stopped it, the caller must learn that it may have been stored.
    if (!(error instanceof DbError) || error.code === 'COMMIT_UNKNOWN') return error
    // A driver gives one error to all who meet a broken connection; each caller gets a copy.
    if (!stop) return error === this.connection.broken ? amend(error, {}) : error
    const { sql, sqlState } = error
    const details = { sql, sqlState, cause: stop.reason.cause ?? error.cause }
    if (!this.connection.broken) return amend(stop.reason, details)
    const doubt =
      'The server did not confirm that, so a write outside a transaction may have taken effect.'
    return markUnconfirmed(amend(stop.reason, details, `${stop.reason.message} ${doubt}`))
  }

  async #cancel(call: Call, reason: DbError): Promise<void> {
    const { connection } = this
    const cancelUntilSettled = async (): Promise<void> => {
      do await connection.cancel()
      while (!connection.broken && !(await settlesWithin(call.pending, CANCEL_AGAIN_MS)))
    }
    if (await settlesWithin(cancelUntilSettled(), CANCEL_GRACE_MS)) return
    connection.destroy(
      new DbError('CONNECTION_LOST', 'The server did not answer a cancel request in time.', {
        cause: reason,
      }),
    )
  }

  readonly #expire = (): void => {
    if (!this.#call?.isTimed) return
    if (this.#call.canCancel) this.stop(timedOut(this.#timeoutMs))
    else this.#giveUp(this.#timeoutMs)
  }

  #giveUp(ms: number): void {
    const message = `The server did not answer within ${ms} ms, so the connection was dropped.`
    this.connection.destroy(new DbError('CONNECTION_LOST', message))
  }
}
