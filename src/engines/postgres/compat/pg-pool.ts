import { EventEmitter } from 'node:events'
import type pg from 'pg'
import { answer, type Callback } from '../../../compat/callbacks.js'
import type { RouterSource } from '../../../compat/hand-over.js'
import { runCall } from '../../../compat/library-session.js'
import { Loans } from '../../../compat/loans.js'
import type { Runtime } from '../../../connect/run/runtime.js'
import { DbError } from '../../../errors.js'
import { deferred, ignore } from '../../../timing.js'
import { PgArguments, unsupported } from './pg-arguments.js'
import { PgClient } from './pg-client.js'
import { PgQuery, type PgQueryConfig } from './pg-query.js'
import requirePg from './require-pg.cjs'

/** The type of a pool from `pg`. It needs `@types/pg`. */
export type PostgresPool = pg.Pool

/** Makes what a library takes for a `pg` pool. */
export function createPgPool(routers: RouterSource): pg.Pool {
  // Prisma asks `instanceof Pool`. Every member of that class which a library uses is replaced here.
  Object.setPrototypeOf(PgPool.prototype, requirePg().Pool.prototype)
  return new PgPool(routers) as unknown as pg.Pool
}

// Drizzle knows a pool by the word in its class's name.
class PgPool extends EventEmitter {
  readonly options: { readonly max: number }
  readonly #routers: RouterSource
  readonly #runtime: Runtime
  readonly #arguments = new PgArguments()
  readonly #loans = new Loans('Cannot use a pool after calling end on the pool')

  constructor(routers: RouterSource) {
    super()
    this.#routers = routers
    this.#runtime = routers().runtime
    this.options = { max: this.#runtime.primary.max }
  }

  get ending(): boolean {
    return this.#loans.isEnding
  }

  get ended(): boolean {
    return this.#loans.hasEnded
  }

  get totalCount(): number {
    return this.#runtime.primary.stats().total
  }

  get idleCount(): number {
    return this.#runtime.primary.stats().idle
  }

  get waitingCount(): number {
    return this.#runtime.primary.waiting
  }

  get expiredCount(): number {
    return 0
  }

  /**
   * A library with another copy of `pg` may take this pool for settings, and open a pool of its own
   * on localhost. `pg` then calls this for its socket.
   */
  readonly stream = (): never => {
    throw unsupported(
      'its settings to a library that has a different copy of pg',
      '`npm ls pg` lists the copies, and `npm dedupe` merges them.',
    )
  }

  query(...given: unknown[]): Promise<unknown> | undefined {
    return this.#arguments.dispatch(given, (config) => this.#query(config))
  }

  connect(callback?: Callback): Promise<PgClient> | undefined {
    const lending = this.#lend()
    if (!callback) return lending
    return answer(lending, (error, client) => {
      callback(error ?? undefined, client, (client as PgClient | undefined)?.release ?? ignore)
    })
  }

  /** Waits for what it has lent. The Connector stays open, since others may be using it. */
  end(callback?: Callback): Promise<void> | undefined {
    const again = this.ending && Promise.reject(new Error('Called end on pool more than once'))
    return answer(again || this.#loans.end(), callback)
  }

  async #query(config: PgQueryConfig): Promise<unknown> {
    // A listener may set each session up, and so must see the one that this query runs in.
    const query = this.listenerCount('connect') > 0 ? undefined : new PgQuery(this.#runtime, config)
    if (!query?.isPlain) return await this.#queryOnLoan(config)
    this.#loans.add()
    try {
      return await query.settle(query.calls[0], runCall(this.#routers(), query.calls[0]))
    } finally {
      this.#loans.remove()
    }
  }

  async #queryOnLoan(config: PgQueryConfig): Promise<unknown> {
    const released = deferred<void>()
    const client = await this.#lend(released.resolve)
    try {
      const result = await client.run(config)
      if (!client.inTransaction) return result
      const message =
        'This pool.query() left a transaction open, so it was rolled back: the next call may get ' +
        'another connection. Borrow a client with pool.connect().'
      throw new DbError('BAD_QUERY', message, { sql: config.text })
    } finally {
      client.release()
      await released.promise
    }
  }

  /** Each loan starts with a clean session, so each is announced as a new connection. */
  async #lend(onReleased: () => void = ignore): Promise<PgClient> {
    const router = this.#routers()
    this.#loans.add()
    let isAnnounced = false
    const client: PgClient = new PgClient(router, this.#arguments, (error, released) => {
      void released.then(() => {
        this.#loans.remove()
        onReleased()
      })
      if (!isAnnounced) return
      this.emit('release', error, client)
      this.emit('remove', client)
    })
    try {
      await client.open()
      isAnnounced = true
      this.emit('connect', client)
      this.emit('acquire', client)
    } catch (error) {
      client.release()
      throw error
    }
    return client
  }
}
