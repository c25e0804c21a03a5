import type { Driver, MaybePromise, Request, Result, ServerInfo } from '../engines/driver.js'
import { amend, DbError } from '../errors.js'
import {
  clearTimeout,
  LONGEST_TIMER_MS,
  now,
  pauseIfDue,
  setTimeout,
  settlesWithin,
} from '../timing.js'
import * as errors from './errors.js'
import { Interrupt } from './interrupt.js'
import { describeLoans, traceBorrower, watchForLeak } from './loan-reports.js'
import type { PooledConnection, Work } from './pooled-connection.js'
import type { PoolConfig, PoolListener, PoolStats } from './settings.js'
import { SharedReads } from './shared-reads.js'
import { OpenConnections } from './open-connections.js'
import { WaitQueue } from './wait-queue.js'

// While some connections work or are being opened, a caller gives them this long before a failure
// to open another becomes its error.
const PATIENCE_MS = 1000
const REVOKE_GRACE_MS = 500

/** A waiter that is tagged `'read'` takes an unchecked connection, and checks it as it reads. */
type Waiters = WaitQueue<PooledConnection, 'read'>

/** Lends connections, first come first served, and takes them back. */
export class Pool {
  readonly config: PoolConfig
  // As a `Target`, a pool holds no connection and is outside any transaction.
  readonly pool = this
  readonly scope = undefined
  readonly depth = 0
  readonly readOnly = false
  /** Counts finished work that may have written, for readers that must see it on a replica. */
  writes = 0
  /** The transaction modes whose BEGIN has worked here. */
  readonly provenModes = new Set<string>()

  readonly #connections: OpenConnections
  readonly #sharedReads: SharedReads
  readonly #waiters = new WaitQueue<PooledConnection, 'read'>()
  // Served before all others: the Connector's own questions, such as what became of a commit.
  readonly #urgent = new WaitQueue<PooledConnection, 'read'>()
  // Served next: reads that have had their turn, and must be sent again.
  readonly #repeats = new WaitQueue<PooledConnection, 'read'>()
  readonly #queues = [this.#urgent, this.#repeats, this.#waiters]
  #busy = 0
  /** Started work that holds no connection just now, but may need one. */
  #finishing = 0
  #awaitsFinishing = true
  #ordered = 0
  #lastFailure: DbError | undefined
  // Runs while anyone waits, which also keeps the process alive for them.
  #waitTimer: NodeJS.Timeout | undefined
  #closing: Promise<void> | undefined
  #onDrained: (() => void) | undefined
  #hasEnded = false

  constructor(driver: Driver, config: PoolConfig) {
    this.config = config
    this.#connections = new OpenConnections(driver, config)
    this.#sharedReads = new SharedReads({
      isQuiet: () => this.#busy === 0,
      isAsleep: () => this.#busy + this.waiting === 0 && !this.#connections.hasReady,
      acquire: () => this.acquire(),
      release: (pooled) => this.release(pooled),
      read: (work) => this.#read(work, undefined),
      readAgain: (work) => this.#readAgain(work, undefined),
    })
  }

  /** The server of the newest connection. Only for a pool that has had one. */
  get server(): ServerInfo {
    return this.#connections.dialer.server as ServerInfo
  }

  /** Whether its connections run a batch atomically with no transaction around it. */
  get canBatch(): boolean {
    return this.#connections.dialer.canBatch
  }

  /** Who hears this pool's events. */
  set listener(listener: PoolListener) {
    this.#connections.listener = listener
  }

  /** The most connections that it lends at once. */
  get max(): number {
    return this.#connections.max
  }

  /** How many callers have no connection yet. */
  get waiting(): number {
    return this.#waiters.size + this.#repeats.size + this.#urgent.size
  }

  /** Whether `close` has been called. */
  get closed(): boolean {
    return this.#closing !== undefined
  }

  /** Whether it has closed, or run out of time to, and serves nobody any more. */
  get hasEnded(): boolean {
    return this.#hasEnded
  }

  /** The counts at this moment. */
  stats(): PoolStats {
    const idle = [...this.#connections.all].filter((it) => !it.lent && !it.connection.broken).length
    return { total: idle + this.#busy, idle, busy: this.#busy, waiting: this.waiting }
  }

  /** Lends a connection, at once if one is ready. The borrower must `release` it. */
  acquire(interrupt?: Interrupt, purpose?: 'read'): MaybePromise<PooledConnection> {
    if (this.#closing && !this.#servesFinishingWork()) throw errors.closedError()
    interrupt?.check()
    const borrower = this.config.leakWarningMs ? traceBorrower() : undefined
    const ready = this.#connections.takeReady()
    if (ready) return watchForLeak(this.#lend(ready, 0), borrower, this.config)
    // Those for whom a connection can still be opened do not count as waiting in line.
    if (this.#waiters.size - (this.max - this.#busy) >= this.config.maxWaiting) {
      throw errors.poolFullError(this.#describe())
    }
    const lent = this.#wait(this.#waiters, interrupt, purpose)
    return borrower ? lent.then((pooled) => watchForLeak(pooled, borrower, this.config)) : lent
  }

  /**
   * Takes back a connection. One that is broken or still inside a transaction is destroyed, because
   * its next borrower would inherit that state. Never throws.
   */
  release(pooled: PooledConnection, reusable = true): void {
    if (!pooled.lent) return
    pooled.lent = false
    pooled.reclaim = pooled.onRevoked = pooled.onBroken = undefined
    if (pooled.leakTimer) clearTimeout(pooled.leakTimer)
    this.#busy--
    if (this.#connections.takeBack(pooled, reusable)) this.#offer(pooled)
    if (this.waiting > 0) this.attend()
    else if (this.#closing) this.#afterWaiterLeft()
  }

  /** Keeps a closing pool open for `work`, which finishes something that began before `close`. */
  stayOpenFor(work: Promise<unknown>): void {
    this.#finishing++
    const done = (): void => {
      this.#finishing--
      this.#afterWaiterLeft()
    }
    work.then(done, done)
  }

  /** Runs one statement outside any transaction. */
  run(request: Request, interrupt?: Interrupt): MaybePromise<Result> {
    const work: Work<Result> = (connection) => connection.run(request)
    if (request.statement.effect !== 'read') return this.exchange(work, interrupt)
    const canOverlap = this.config.pipeline && this.#connections.dialer.server?.pipelining
    if (!canOverlap) return this.probe(work, interrupt)
    return interrupt || this.#closing ? this.#read(work, interrupt) : this.#sharedReads.run(request)
  }

  /** Borrows a connection for one exchange that may write, outside any transaction. */
  exchange<T>(work: Work<T>, interrupt?: Interrupt): MaybePromise<T> {
    const outcome = this.probe(work, interrupt)
    if (!(outcome instanceof Promise)) return outcome
    return outcome.then(
      (value) => (this.writes++, value),
      (error: unknown) => {
        this.writes++
        throw errors.loneWriteFailure(error)
      },
    )
  }

  /** Like `exchange`, for work that writes nothing. */
  probe<T>(work: Work<T>, interrupt?: Interrupt): MaybePromise<T> {
    const pooled = this.acquire(interrupt)
    if (!(pooled instanceof Promise)) return this.#useOnce(pooled, work, interrupt)
    return pooled.then((lent) => this.#useOnce(lent, work, interrupt))
  }

  /** Like `probe`, but ahead of all who wait, and for no longer than `timeoutMs` in all. */
  async ask<T>(question: Work<T>, timeoutMs: number): Promise<T> {
    if (this.#hasEnded || (this.#closing && this.#finishing === 0)) throw errors.closedError()
    const deadline = Interrupt.of({ timeoutMs })
    try {
      return await this.#useOnce(await this.#takeOrWait(this.#urgent, deadline), question, deadline)
    } finally {
      deadline?.dispose()
    }
  }

  /** Gets connections for those who wait: new ones, or else one that a borrower can give up. */
  attend(): void {
    while (this.#ordered < Math.min(this.waiting, this.max - this.#busy)) void this.#order()
    if (this.waiting === 0 || this.#busy < this.max) return
    let candidate: PooledConnection | undefined
    for (const pooled of this.#connections.all) {
      if (pooled.lent && !pooled.reclaim) return
      if (pooled.lent) candidate ??= pooled
    }
    candidate?.reclaim?.()
  }

  /**
   * Refuses new callers, serves those that it has, and ends every connection. After `timeoutMs`
   * (0 is never) what remains is stopped with `CLOSED`. Never rejects. Safe to repeat.
   */
  close(timeoutMs: number): Promise<void> {
    // A hook that awaits this must not be waited for in turn.
    if (this.config.isFinishing()) this.#awaitsFinishing = false
    return (this.#closing ??= this.#drainAndEnd(timeoutMs || LONGEST_TIMER_MS))
  }

  #servesFinishingWork(): boolean {
    return this.#finishing > 0 && !this.#hasEnded && this.config.isFinishing()
  }

  #read<T>(work: Work<T>, interrupt: Interrupt | undefined): MaybePromise<T> {
    const pooled = this.acquire(interrupt, 'read')
    if (!(pooled instanceof Promise)) return this.#useOnce(pooled, work, interrupt)
    return pooled.then((lent) =>
      lent.needsCheck
        ? this.#readAndCheck(lent, work, interrupt)
        : this.#useOnce(lent, work, interrupt),
    )
  }

  /** A read can be sent again, so it need not wait for the answer to an idle connection's check. */
  async #readAndCheck<T>(
    pooled: PooledConnection,
    work: Work<T>,
    interrupt: Interrupt | undefined,
  ): Promise<T> {
    const isAlive = this.#connections.check(pooled)
    let result: T
    try {
      interrupt?.check()
      result = await pooled.call(work, interrupt)
    } catch (error) {
      if (await isAlive) return this.#fail(pooled, error)
      const repeat = this.#readAgain(work, interrupt)
      this.release(pooled)
      return repeat
    }
    await isAlive
    return this.#finish(pooled, result)
  }

  async #readAgain<T>(work: Work<T>, interrupt: Interrupt | undefined): Promise<T> {
    if (this.#hasEnded) throw errors.closedError()
    interrupt?.check()
    return this.#useOnce(await this.#takeOrWait(this.#repeats, interrupt), work, interrupt)
  }

  #useOnce<T>(
    pooled: PooledConnection,
    work: Work<T>,
    interrupt: Interrupt | undefined,
  ): MaybePromise<T> {
    let outcome: MaybePromise<T>
    try {
      interrupt?.check()
      outcome = pooled.call(work, interrupt)
    } catch (error) {
      return this.#fail(pooled, error)
    }
    if (!(outcome instanceof Promise)) return this.#finish(pooled, outcome)
    return outcome.then(
      (value) => this.#finish(pooled, value),
      (error: unknown) => this.#fail(pooled, error),
    )
  }

  #finish<T>(pooled: PooledConnection, value: T): MaybePromise<T> {
    if (pooled.connection.inTransaction) return this.#fail(pooled, errors.strayTransactionError())
    this.release(pooled)
    // The work is done and the connection is back, so this pause changes no order of calls.
    const pause = pooled.connection.server.inProcess ? pauseIfDue() : undefined
    return pause ? pause.then(() => value) : value
  }

  #fail(pooled: PooledConnection, error: unknown): never {
    this.release(pooled)
    throw error
  }

  #takeOrWait(queue: Waiters, interrupt?: Interrupt): MaybePromise<PooledConnection> {
    const ready = this.#connections.takeReady()
    return ready ? this.#lend(ready, 0) : this.#wait(queue, interrupt)
  }

  #wait(queue: Waiters, interrupt?: Interrupt, purpose?: 'read'): Promise<PooledConnection> {
    this.#sharedReads.closeGroup()
    const lent = queue.wait(interrupt, purpose)
    this.#waitTimer ??= setTimeout(this.#expireWaiters, this.#waitLimitMs)
    this.attend()
    if (!interrupt) return lent
    return lent.finally(() => this.#afterWaiterLeft())
  }

  get #waitLimitMs(): number {
    return this.config.acquireTimeoutMs || LONGEST_TIMER_MS
  }

  async #order(): Promise<void> {
    this.#ordered++
    const outcome = await this.#connections.order()
    const isDead =
      !(outcome instanceof DbError) &&
      outcome.needsCheck &&
      this.#nextQueue.firstTag !== 'read' &&
      !(await this.#connections.check(outcome))
    this.#ordered--
    if (isDead) this.#connections.discard(outcome)
    else if (outcome instanceof DbError) {
      this.#lastFailure = outcome
      const patienceMs = this.#busy + this.#ordered > 0 ? PATIENCE_MS : 0
      for (const queue of this.#queues) queue.fail(() => amend(outcome, {}), patienceMs)
      this.#afterWaiterLeft()
      // With no new attempt, the last of those under way gives its cause to everyone at once.
      if (this.#busy === 0 && this.#ordered > 0) return
    } else {
      this.#lastFailure = undefined
      this.#offer(outcome)
    }
    this.attend()
  }

  get #nextQueue(): Waiters {
    if (this.#urgent.size > 0) return this.#urgent
    return this.#repeats.size > 0 ? this.#repeats : this.#waiters
  }

  #offer(pooled: PooledConnection): void {
    const queue = this.#nextQueue
    const since = queue.firstSince
    if (since === undefined) return this.#connections.keepIdle(pooled)
    queue.serve(this.#lend(pooled, now() - since))
    this.#afterWaiterLeft()
  }

  #lend(pooled: PooledConnection, waitedMs: number): PooledConnection {
    pooled.lent = true
    this.#busy++
    this.#connections.report('acquire', waitedMs)
    return pooled
  }

  #afterWaiterLeft(): void {
    if (this.waiting > 0) return
    clearTimeout(this.#waitTimer)
    this.#waitTimer = undefined
    if (this.#busy === 0 && (this.#finishing === 0 || !this.#awaitsFinishing)) this.#onDrained?.()
  }

  readonly #expireWaiters = (): void => {
    const limitMs = this.#waitLimitMs
    let state: string | undefined
    const timeOut = (): DbError => {
      this.#connections.report('timeout', limitMs)
      return errors.poolTimeoutError(limitMs, (state ??= this.#describe()), this.#lastFailure)
    }
    this.#repeats.fail(timeOut, limitMs)
    this.#waiters.fail(timeOut, limitMs)
    const at = now()
    const since = Math.min(this.#waiters.firstSince ?? at, this.#repeats.firstSince ?? at)
    const nextMs = since + limitMs - at
    this.#waitTimer = setTimeout(this.#expireWaiters, Math.max(1, nextMs))
    this.#afterWaiterLeft()
  }

  #describe(): string {
    const held = describeLoans(this.#connections.all)
    const counts = `${this.#busy} of ${this.max} connections busy${held}`
    return `The pool has ${counts}, ${this.#ordered} opening and ${this.waiting} waiting.`
  }

  async #drainAndEnd(timeoutMs: number): Promise<void> {
    const drained = new Promise<void>((resolve) => (this.#onDrained = resolve))
    this.#afterWaiterLeft()
    if (!(await settlesWithin(drained, timeoutMs))) {
      this.#hasEnded = true
      this.#awaitsFinishing = false
      const tooLate = (): DbError => errors.closedTooSoonError(timeoutMs)
      for (const queue of this.#queues) queue.fail(tooLate)
      this.#afterWaiterLeft()
      for (const pooled of this.#connections.all) {
        pooled.stop(tooLate())
        pooled.onRevoked?.(tooLate())
      }
      await settlesWithin(drained, REVOKE_GRACE_MS)
    }
    this.#hasEnded = true
    await this.#connections.close()
  }
}
