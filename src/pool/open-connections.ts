import type { Driver } from '../engines/driver.js'
import { DbError } from '../errors.js'
import { clearTimeout, ignore, now, setTimeout, wallClock, withDeadline } from '../timing.js'
import { Dialer } from './dialer.js'
import { PooledConnection } from './pooled-connection.js'
import {
  adoptedSource,
  isSpent,
  ownedSource,
  singleSource,
  type ConnectionFactory,
  type ConnectionSource,
} from './connection-source.js'
import type { PoolConfig, PoolEvent, PoolListener } from './settings.js'

/** A connection that answered this recently is lent without a check. */
const TRUSTED_FOR_MS = 1000
const CHECK_TIMEOUT_MS = 2000
// Borrowing from an app's pool costs round trips, so a loan serves a run of calls. It is short, since
// the app's own queries may be waiting.
const ADOPTED_IDLE_MS = 2
const ADOPTED_LOAN_MS = 100

/**
 * A pool's connections. Those that answered a moment ago stay ready, and lending one takes no
 * promise and no check. Those that idle for longer go back to their source.
 */
export class OpenConnections {
  /** Every open connection, lent or not. */
  readonly all = new Set<PooledConnection>()
  readonly max: number
  readonly dialer: Dialer
  listener: PoolListener | undefined

  readonly #kind: Driver['connections']
  readonly #source: ConnectionSource
  readonly #restAfterMs: number
  readonly #checkTimeoutMs: number
  readonly #ending = new Set<Promise<void>>()
  // The most recently used is last, so a light load keeps few connections and the rest can retire.
  #ready: PooledConnection[] = []
  #sweepTimer: NodeJS.Timeout | undefined
  // Whatever silenced one idle connection has likely silenced all, and each check would wait again.
  #lastFailedCheckAt = 0
  #closed = false

  constructor(driver: Driver, config: PoolConfig) {
    this.#kind = driver.connections
    this.max = this.#kind === 'single' ? 1 : Math.min(config.max, driver.max ?? Infinity)
    this.#restAfterMs =
      this.#kind === 'adopted'
        ? ADOPTED_IDLE_MS
        : Math.min(TRUSTED_FOR_MS, config.idleTimeoutMs || Infinity)
    this.#checkTimeoutMs = Math.min(CHECK_TIMEOUT_MS, config.acquireTimeoutMs / 2 || Infinity)
    this.dialer = new Dialer(driver, config, (pooled) => {
      this.#sweep()
      pooled.onBroken?.()
    })
    const factory: ConnectionFactory = {
      open: () => this.#open(),
      end: (pooled) => this.#end(pooled),
    }
    if (this.#kind === 'owned') this.#source = ownedSource(factory, config)
    else if (this.#kind === 'single') this.#source = singleSource(factory)
    else this.#source = adoptedSource(factory)
  }

  /** Whether a connection is ready to lend. */
  get hasReady(): boolean {
    return this.#ready.length > 0
  }

  /** A ready connection, if there is one that can still be trusted. */
  takeReady(): PooledConnection | undefined {
    const now = wallClock()
    for (let pooled = this.#ready.pop(); pooled; pooled = this.#ready.pop()) {
      if (this.#retireOrRest(pooled, now)) continue
      pooled.changedHandsAt = now
      pooled.connection.keepProcessAlive(true)
      return pooled
    }
    return undefined
  }

  /**
   * An idle or new connection from the source, or why there is none. Never rejects. One that
   * `needsCheck` must be given to `check`.
   */
  async order(): Promise<PooledConnection | DbError> {
    const outcome = await this.#source.take()
    if (outcome instanceof DbError) return outcome
    const now = wallClock()
    outcome.needsCheck = this.#kind === 'owned' && now - outcome.changedHandsAt >= TRUSTED_FOR_MS
    if (outcome.needsCheck && outcome.changedHandsAt <= this.#lastFailedCheckAt) {
      this.#source.discard(outcome)
      return this.order()
    }
    outcome.changedHandsAt = now
    outcome.connection.keepProcessAlive(true)
    return outcome
  }

  /** Whether an idle connection still answers. If not, it is broken from then on. Never rejects. */
  async check(pooled: PooledConnection): Promise<boolean> {
    const { connection } = pooled
    const startedAt = wallClock()
    const drop = (): void =>
      connection.destroy(new DbError('CONNECTION_LOST', 'An idle connection no longer answered.'))
    pooled.needsCheck = false
    try {
      await withDeadline(Promise.resolve(connection.ping()), this.#checkTimeoutMs, drop)
      return true
    } catch {
      this.#lastFailedCheckAt = startedAt
      drop()
      return false
    }
  }

  /** Ends a connection that is not on loan. */
  discard(pooled: PooledConnection): void {
    this.#source.discard(pooled)
  }

  /** Ends a loan. True if the connection can be lent again; if not, it has been dealt with. */
  takeBack(pooled: PooledConnection, reusable: boolean): boolean {
    const now = wallClock()
    this.report('release', now - pooled.changedHandsAt)
    pooled.changedHandsAt = now
    const { connection } = pooled
    if (this.#kind === 'single') {
      // Destroying it would lose the database, so it is cleaned instead.
      if (connection.inTransaction) (async () => connection.rollback())().catch(ignore)
    } else if (!reusable) {
      connection.destroy(new DbError('CONNECTION_LOST', 'The connection was unfit for reuse.'))
    }
    if (!connection.inTransaction && !isSpent(pooled, now) && !this.#closed) return true
    this.#source.discard(pooled)
    return false
  }

  /** Keeps a connection that nobody wants just now. */
  keepIdle(pooled: PooledConnection): void {
    if (this.#closed) return this.#source.discard(pooled)
    // The app may be waiting for an adopted connection, so the process must live to give it back.
    if (this.#kind !== 'adopted') pooled.connection.keepProcessAlive(false)
    this.#ready.push(pooled)
    if (this.#kind !== 'single') this.#scheduleSweep()
  }

  /** Tells the listener, if it cares. */
  report(type: PoolEvent['type'], durationMs?: number): void {
    if (!this.listener?.active) return
    this.listener.emit(durationMs === undefined ? { type } : { type, durationMs })
  }

  /** Ends every connection. One that is still being opened is ended when it arrives. */
  async close(): Promise<void> {
    this.#closed = true
    this.dialer.stop()
    this.#source.stop()
    clearTimeout(this.#sweepTimer)
    for (const pooled of this.all) {
      if (pooled.lent) pooled.connection.destroy(new DbError('CLOSED', 'The Connector was closed.'))
      else pooled.connection.keepProcessAlive(true)
      void this.#end(pooled)
    }
    for (const pooled of this.#ready.splice(0)) this.#source.discard(pooled)
    await Promise.all(this.#ending)
    this.listener?.emit({ type: 'close' })
  }

  async #open(): Promise<PooledConnection | DbError> {
    const start = now()
    const outcome = await this.dialer.dial()
    if (outcome instanceof DbError) return outcome
    if (this.#closed) {
      await outcome.end()
      return new DbError('CLOSED', 'The Connector was closed.')
    }
    if (this.#kind === 'adopted') outcome.expiresAt = wallClock() + ADOPTED_LOAN_MS
    else outcome.connection.keepProcessAlive(false)
    this.all.add(outcome)
    this.report('connect', now() - start)
    return outcome
  }

  async #end(pooled: PooledConnection): Promise<void> {
    if (!this.all.delete(pooled)) return
    this.report('destroy')
    const ending = pooled.end()
    this.#ending.add(ending)
    await ending
    this.#ending.delete(ending)
  }

  /** Moves a ready connection to the source if it is spent or has idled too long to trust. */
  #retireOrRest(pooled: PooledConnection, now: number): boolean {
    if (isSpent(pooled, now)) this.#source.discard(pooled)
    else if (this.#kind === 'single' || now - pooled.changedHandsAt < this.#restAfterMs) {
      return false
    } else this.#source.put(pooled)
    return true
  }

  #scheduleSweep(): void {
    this.#sweepTimer ??= setTimeout(() => {
      this.#sweepTimer = undefined
      this.#sweep()
    }, this.#restAfterMs).unref()
  }

  #sweep(): void {
    const now = wallClock()
    this.#ready = this.#ready.filter((pooled) => !this.#retireOrRest(pooled, now))
    if (this.#ready.length > 0) this.#scheduleSweep()
  }
}
