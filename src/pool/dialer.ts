import { AsyncResource } from 'node:async_hooks'
import type { Driver, ServerInfo } from '../engines/driver.js'
import { DbError, messageOf } from '../errors.js'
import { backoffMs, clearTimeout, now, setTimeout, wallClock } from '../timing.js'
import { PooledConnection } from './pooled-connection.js'
import type { PoolConfig } from './settings.js'

const FIRST_BACKOFF_MS = 50
// Short enough to find a promoted standby within two seconds.
const LONGEST_BACKOFF_MS = 1000

/** Opens connections. While the server refuses them it makes one attempt at a time, ever slower. */
export class Dialer {
  /** The server of the newest connection. */
  server: ServerInfo | undefined
  /** Whether that connection can run a batch in one round trip. */
  canBatch = false

  readonly #driver: Driver
  readonly #config: PoolConfig
  readonly #onBroken: (pooled: PooledConnection) => void
  // A socket and its callbacks outlive the request that needed it, so they must not inherit its context.
  readonly #context = new AsyncResource('sqlkeel.connect')
  readonly #settingUp = new Set<PooledConnection>()
  #isStopped = false
  #endBackoff: (() => void) | undefined
  #failures = 0
  #notBefore = 0
  #probe: Promise<PooledConnection | DbError> | undefined

  constructor(driver: Driver, config: PoolConfig, onBroken: (pooled: PooledConnection) => void) {
    this.#driver = driver
    this.#config = config
    this.#onBroken = onBroken
  }

  /** A connection that is set up, or why there is none. Never rejects. */
  async dial(): Promise<PooledConnection | DbError> {
    while (this.#probe) {
      const outcome = await this.#probe
      if (outcome instanceof DbError) return outcome
    }
    if (this.#failures === 0) return this.#attempt()
    this.#probe = this.#attemptAfterBackoff().finally(() => (this.#probe = undefined))
    return this.#probe
  }

  /** Cuts short a wait between attempts, and ends connections whose set-up may never finish. */
  stop(): void {
    this.#isStopped = true
    this.#endBackoff?.()
    for (const pooled of this.#settingUp) void pooled.end()
  }

  async #attemptAfterBackoff(): Promise<PooledConnection | DbError> {
    if (!this.#isStopped) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, Math.max(0, this.#notBefore - now())).unref()
        this.#endBackoff = () => resolve(clearTimeout(timer))
      })
    }
    if (this.#isStopped) return new DbError('CLOSED', 'The Connector was closed.')
    return this.#attempt()
  }

  async #attempt(): Promise<PooledConnection | DbError> {
    const failuresBefore = this.#failures
    try {
      const pooled = await this.#context.runInAsyncScope(() => this.#open())
      this.#failures = 0
      return pooled
    } catch (error) {
      this.#failures = failuresBefore + 1
      const waitMs = backoffMs(this.#failures, FIRST_BACKOFF_MS, LONGEST_BACKOFF_MS)
      this.#notBefore = now() + waitMs
      if (error instanceof DbError) return error
      return new DbError('CONNECT_FAILED', `Could not connect: ${messageOf(error)}`, {
        cause: error,
      })
    }
  }

  async #open(): Promise<PooledConnection> {
    const { setUp, timeoutMs, maxLifetimeMs } = this.#config
    let pooled: PooledConnection | undefined = undefined
    const connection = await this.#driver.connect(() => pooled && this.#onBroken(pooled))
    pooled = new PooledConnection(connection, timeoutMs)
    this.server = connection.server
    this.canBatch = connection.runBatch !== undefined
    // Jittered, so that connections opened together do not all retire together.
    if (maxLifetimeMs && this.#driver.connections === 'owned') {
      pooled.expiresAt = wallClock() + maxLifetimeMs * (0.85 + Math.random() * 0.15)
    }
    this.#settingUp.add(pooled)
    try {
      await setUp?.(pooled)
    } catch (error) {
      await pooled.end()
      const message = `onConnect failed on a new connection: ${messageOf(error)}`
      throw new DbError('CONNECT_FAILED', message, { cause: error })
    } finally {
      this.#settingUp.delete(pooled)
    }
    return pooled
  }
}
