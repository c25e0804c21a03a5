import type { Connection, MaybePromise } from '../../engines/driver.js'
import { DbError, messageOf } from '../../errors.js'
import type { Pool } from '../../pool/pool.js'
import { now, settlesWithin } from '../../timing.js'
import type { Scope } from '../../txn/scope.js'
import type { Config } from '../config/config.js'
import { useTarget, type RouteHints, type Router, type Runtime } from '../run/runtime.js'
import type { Target } from '../../txn/target.js'

const CHECK_EVERY_MS = 1000
const CHECK_TIMEOUT_MS = 2000
// How long a read waits to learn whether a replica will do, before it takes the primary.
const PATIENCE_MS = 250

/** Where the primary was at one moment. A replica that has reached it has all earlier commits. */
interface Mark {
  readonly position: string | undefined
  readonly at: number
  /** The primary pool's count of writes just before. */
  readonly writes: number
}

interface Replica {
  readonly pool: Pool
  readonly name: string
  alive: boolean
  /** The newest mark that it is known to have reached. */
  reached: Mark | undefined
  /** The oldest mark that it has been found not to have reached. */
  chasing: Mark | undefined
  checking: boolean
  skipped: boolean
}

/**
 * The router of `db.replica`. Lag is measured by marks of the primary's log, on this process's
 * clock, so an idle primary or a replica cut off from it cannot mislead. Reads drive the checks:
 * a Connector that reads nothing from replicas asks them nothing.
 */
export class ReplicaRouter implements Router {
  readonly runtime: Runtime
  readonly readOnly = true
  readonly #primary: Pool
  readonly #replicas: readonly Replica[]
  readonly #config: Config
  #check: { readonly at: number; readonly writes: number; readonly done: Promise<void> } | undefined
  #primaryIsSilent = false
  #hasWarnedOfRefusal = false
  #turn = 0

  constructor(runtime: Runtime, pools: readonly Pool[]) {
    this.runtime = runtime
    this.#primary = runtime.primary
    this.#config = runtime.config
    this.#replicas = pools.map((pool, index) => ({
      pool,
      name: `replicas[${index}]`,
      alive: false,
      reached: undefined,
      chasing: undefined,
      checking: false,
      skipped: false,
    }))
  }

  route<T>(use: (target: Target) => MaybePromise<T>, hints?: RouteHints): MaybePromise<T> {
    const go = (scope: Scope | undefined): MaybePromise<T> => {
      // Only the primary's pool knows which work may still be served once closing has begun.
      if (scope || this.#replicas.length === 0 || this.#primary.closed) {
        return useTarget(scope ?? this.#primary, use, hints)
      }
      return this.#toReplica(use, hints?.canRepeat ?? (() => true))
    }
    const scope = this.runtime.context.scopeForConnector()
    return scope instanceof Promise ? scope.then(go) : go(scope)
  }

  async #toReplica<T>(
    use: (target: Target) => MaybePromise<T>,
    canRepeat: () => boolean,
  ): Promise<T> {
    const writes = this.#config.replicas.readOwnWrites ? this.#primary.writes : 0
    const checked = this.#checkIfDue(writes)
    if (!this.#replicas.some((replica) => this.#willDo(replica, writes))) {
      await settlesWithin(checked, PATIENCE_MS)
    }
    for (let replica; (replica = this.#next(writes));) {
      try {
        return await use(replica.pool)
      } catch (error) {
        if (!isConnectionFailure(error) || !canRepeat()) throw error
        this.#markDead(replica, error)
      }
    }
    return use(this.#primary)
  }

  #next(writes: number): Replica | undefined {
    const fit = this.#replicas.filter((replica) => this.#willDo(replica, writes))
    return fit[this.#turn++ % fit.length]
  }

  #willDo({ alive, reached }: Replica, writes: number): boolean {
    if (!alive) return false
    // Without positions, or a primary to ask, lag cannot be known. Own writes can never be assumed.
    if (writes > 0 && (reached?.position === undefined || reached.writes < writes)) return false
    return this.#primaryIsSilent || !this.#lags(reached)
  }

  #lags(reached: Mark | undefined): boolean {
    const { maxLagMs } = this.#config.replicas
    return maxLagMs > 0 && now() - (reached?.at ?? -Infinity) > maxLagMs
  }

  #checkIfDue(writes: number): Promise<void> {
    const at = now()
    const everyMs = Math.min(CHECK_EVERY_MS, this.#config.replicas.maxLagMs / 4 || Infinity)
    if (!this.#check || at - this.#check.at > everyMs || this.#check.writes < writes) {
      this.#check = { at, writes: this.#primary.writes, done: this.#checkAll() }
    }
    return this.#check.done
  }

  async #checkAll(): Promise<void> {
    const mark = await this.#markPrimary()
    // One that is alive answers quickly, but one that is not must not gather a queue of checks.
    const due = this.#replicas.filter(({ alive, checking }) => alive || !checking)
    await Promise.all(due.map((replica) => this.#checkOne(replica, mark)))
  }

  async #markPrimary(): Promise<Mark | undefined> {
    const { writes } = this.#primary
    const at = now()
    try {
      const position = await this.#primary.ask(
        async (c) => c.replication?.position(),
        CHECK_TIMEOUT_MS,
      )
      this.#primaryIsSilent = false
      return { position, at, writes }
    } catch (error) {
      if (error instanceof DbError && error.code === 'QUERY_FAILED') this.#warnOfRefusal(error)
      // A full pool explains a timeout. Without one, the primary itself did not answer.
      const hadRoom = this.#primary.stats().busy < this.#primary.max
      const timedOut = error instanceof DbError && error.code === 'TIMEOUT'
      if (!timedOut || hadRoom) this.#primaryIsSilent = timedOut || isConnectionFailure(error)
      return undefined
    }
  }

  async #checkOne(replica: Replica, mark: Mark | undefined): Promise<void> {
    replica.checking = true
    try {
      await replica.pool.ask(async (connection) => {
        if (mark && (await hasReached(connection, mark))) {
          return this.#note(replica, mark, undefined)
        }
        const { chasing } = replica
        if (chasing && (await hasReached(connection, chasing))) {
          return this.#note(replica, chasing, mark)
        }
        if (!mark) await connection.ping()
        replica.chasing ??= mark
      }, CHECK_TIMEOUT_MS)
      replica.alive = true
      if (!this.#lags(replica.reached)) replica.skipped = false
      else if (mark && this.#lags(replica.chasing)) {
        this.#warnOnce(replica, 'is more than maxLagMs behind')
      }
    } catch (error) {
      if (!replica.pool.closed) this.#markDead(replica, error)
    }
    replica.checking = false
  }

  #note(replica: Replica, reached: Mark, chasing: Mark | undefined): void {
    if (reached.at >= (replica.reached?.at ?? 0)) replica.reached = reached
    replica.chasing = chasing
  }

  #markDead(replica: Replica, cause: unknown): void {
    replica.alive = false
    this.#warnOnce(replica, `does not answer (${messageOf(cause)})`, cause)
  }

  #warnOfRefusal(cause: DbError): void {
    const { maxLagMs, readOwnWrites } = this.#config.replicas
    if (this.#hasWarnedOfRefusal || (maxLagMs === 0 && !readOwnWrites)) return
    this.#hasWarnedOfRefusal = true
    const message =
      `The primary refuses to give its log position (${cause.message}), so no replica can be ` +
      'shown to be up to date, and reads go to the primary. Grant that to the role, or set ' +
      'maxLagMs to 0 and leave readOwnWrites off.'
    this.#config.warn({ code: 'REPLICA_SKIPPED', message, cause })
  }

  #warnOnce(replica: Replica, fault: string, cause?: unknown): void {
    if (replica.skipped) return
    replica.skipped = true
    const message = `${replica.name} ${fault}, so reads go elsewhere until it recovers.`
    this.#config.warn({ code: 'REPLICA_SKIPPED', message, cause })
  }
}

async function hasReached(connection: Connection, { position }: Mark): Promise<boolean> {
  if (position !== undefined && connection.replication) {
    return connection.replication.hasReached(position)
  }
  await connection.ping()
  return true
}

function isConnectionFailure(error: unknown): boolean {
  return error instanceof DbError && ['CONNECT_FAILED', 'CONNECTION_LOST'].includes(error.code)
}
