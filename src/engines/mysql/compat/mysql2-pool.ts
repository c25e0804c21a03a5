import type { Pool } from 'mysql2'
import { answer, type Callback } from '../../../compat/callbacks.js'
import type { RouterSource } from '../../../compat/hand-over.js'
import { runCall } from '../../../compat/library-session.js'
import { Loans } from '../../../compat/loans.js'
import { DbError } from '../../../errors.js'
import { deferred, ignore } from '../../../timing.js'
import type { Config } from './mysql2-commands.js'
import { Mysql2PoolConnection } from './mysql2-connection.js'
import { mysql2Config, type Mysql2Options } from './mysql2-options.js'
import { type Mysql2Query, settle } from './mysql2-query.js'
import { Queryable, STREAM_PART } from './mysql2-queryable.js'
import type { Answer } from './mysql2-statement.js'
import requireMysql2 from './require-mysql2.cjs'

/** The type of a pool from `mysql2`. */
export type MysqlPool = Pool

/** Makes what a library takes for a mysql2 pool. */
export function createMysql2Pool(routers: RouterSource, options?: Mysql2Options): Pool {
  return new Mysql2Pool(routers, mysql2Config(options)) as unknown as Pool
}

class Mysql2Pool extends Queryable {
  readonly config: { readonly connectionConfig: Config; readonly connectionLimit: number }
  readonly #routers: RouterSource
  readonly #loans = new Loans('Pool is closed.')

  constructor(routers: RouterSource, config: Config) {
    const { runtime } = routers()
    super(runtime, config)
    this.#routers = routers
    this.config = { connectionConfig: config, connectionLimit: runtime.primary.max }
  }

  /** better-auth looks for the callback pool here, where a promise pool has it. */
  get pool(): this {
    return this
  }

  getConnection(callback: Callback): void {
    void answer(this.#lend(), callback)
  }

  releaseConnection(connection: Mysql2PoolConnection): void {
    connection.release()
  }

  /** Waits for what it has lent. The Connector stays open, since others may be using it. */
  end(callback: Callback = ignore): void {
    void answer(this.#loans.end(), () => callback(undefined))
  }

  promise(promiseClass?: PromiseConstructor): unknown {
    const { prototype } = (requireMysql2() as unknown as { Pool: { prototype: Pool } }).Pool
    return prototype.promise.call(this as unknown as Pool, promiseClass)
  }

  async run(query: Mysql2Query): Promise<Answer> {
    if (!query.isPlain || this.#setsUpSessions) return await this.#runOnLoan(query)
    const [call] = query.calls
    this.#loans.add()
    try {
      return await settle(call, runCall(this.#routers(), call))
    } finally {
      this.#loans.remove()
    }
  }

  async *parts(query: Mysql2Query): AsyncGenerator<unknown[], void, undefined> {
    const connection = this.#setsUpSessions ? await this.#lend() : undefined
    if (!connection) this.#loans.add()
    try {
      yield* connection?.parts(query) ?? query.parts(this.#routers(), STREAM_PART)
    } finally {
      if (connection) connection.release()
      else this.#loans.remove()
    }
  }

  /** A listener may set each session up, and so must see the one that a query runs in. */
  get #setsUpSessions(): boolean {
    return this.listenerCount('connection') > 0
  }

  async #runOnLoan(query: Mysql2Query): Promise<Answer> {
    const released = deferred<void>()
    const connection = await this.#lend(released.resolve)
    try {
      const result = await connection.run(query)
      if (!connection.inTransaction) return result
      const message =
        'This pool.query() left a transaction open, so it was rolled back: the next call may get ' +
        'another connection. Borrow one with pool.getConnection().'
      throw new DbError('BAD_QUERY', message, { sql: query.calls[0].sql.statement.sql })
    } finally {
      connection.release()
      await released.promise
    }
  }

  /** Each loan starts with a clean session, so each is announced as a new connection. */
  async #lend(onReleased: () => void = ignore): Promise<Mysql2PoolConnection> {
    this.#loans.add()
    const { connectionConfig } = this.config
    const connection = new Mysql2PoolConnection(this.#routers(), connectionConfig, (released) => {
      void released.then(() => {
        this.#loans.remove()
        onReleased()
      })
      if (connection.threadId !== null) this.emit('release', connection)
    })
    try {
      await connection.open()
      this.emit('connection', connection)
      this.emit('acquire', connection)
      return connection
    } catch (error) {
      connection.release()
      throw error
    }
  }
}
