import type { PoolConnection } from 'mysql2'
import { answer, type Callback } from '../../../compat/callbacks.js'
import { LibrarySession } from '../../../compat/library-session.js'
import { READS, type Router } from '../../../connect/run/runtime.js'
import { ignore } from '../../../timing.js'
import type { MysqlConnection } from '../driver/connection.js'
import type { Config } from './mysql2-commands.js'
import { type Mysql2Query, unsupported } from './mysql2-query.js'
import { Queryable, STREAM_PART } from './mysql2-queryable.js'
import type { Answer } from './mysql2-statement.js'
import type { QueryEvents } from './query-events.js'
import requireMysql2 from './require-mysql2.cjs'
import { MYSQL_RULES } from './rules.js'

/** What a library takes for a connection that it has borrowed from a mysql2 pool. It serves one loan. */
export class Mysql2PoolConnection extends Queryable {
  readonly config: Config
  threadId: number | null = null
  readonly #session: LibrarySession
  #onRelease: ((released: Promise<void>) => void) | undefined

  constructor(router: Router, config: Config, onRelease: (released: Promise<void>) => void) {
    super(router.runtime, config)
    this.config = config
    this.#onRelease = onRelease
    this.#session = new LibrarySession(router, MYSQL_RULES, {
      // Its statements fail too, so an error that nobody listens for need not end the process.
      onLost: (error) => {
        process.nextTick(() => this.listenerCount('error') > 0 && this.emit('error', error))
      },
    })
  }

  /** Whether it has a transaction of its own open. */
  get inTransaction(): boolean {
    return this.#session.inTransaction
  }

  /** Takes its connection at once, since a statement here may ask about the read before it. */
  async open(): Promise<void> {
    this.threadId = ((await this.#session.connect()) as MysqlConnection).id
  }

  run(query: Mysql2Query): Promise<Answer> {
    return query.runIn(this.#session)
  }

  async *parts(query: Mysql2Query): AsyncGenerator<unknown[], void, undefined> {
    const parts = query.parts(this.#session, STREAM_PART)
    try {
      const first = await this.#session.inOrder(() => parts.next())
      if (!first.done) yield first.value
      yield* parts
    } finally {
      await parts.return()
    }
  }

  beginTransaction(callback?: Callback): QueryEvents {
    return this.query('START TRANSACTION', callback)
  }

  commit(callback?: Callback): QueryEvents {
    return this.query('COMMIT', callback)
  }

  rollback(callback?: Callback): QueryEvents {
    return this.query('ROLLBACK', callback)
  }

  ping(callback: Callback = ignore): void {
    const session = this.#session
    const ping = async (): Promise<void> =>
      session.route((target) => target.probe((connection) => connection.ping()), READS)
    void answer(session.inOrder(ping), callback)
  }

  connect(callback?: Callback): void {
    if (callback) process.nextTick(callback, null, this)
  }

  release(): void {
    this.#giveBack(false)
  }

  end(callback?: Callback): void {
    this.#giveBack(false)
    if (callback) void answer(this.#session.release(), () => callback(undefined))
  }

  destroy(): void {
    this.#giveBack(true)
  }

  [Symbol.dispose](): void {
    this.release()
  }

  promise(promiseClass?: PromiseConstructor): unknown {
    const { prototype } = (requireMysql2() as unknown as { PoolConnection: typeof PoolConnection })
      .PoolConnection
    return prototype.promise.call(this as unknown as PoolConnection, promiseClass)
  }

  /** The connection closes its own prepared statements as it needs room. */
  readonly unprepare = ignore

  prepare(): never {
    throw unsupported('connection.prepare()', 'execute() prepares its statement and keeps it.')
  }

  changeUser(): never {
    throw unsupported('connection.changeUser()', 'Open a Connector for the other user.')
  }

  reset(): never {
    throw unsupported('connection.reset()', 'Release it: every loan starts with a clean session.')
  }

  pause(): never {
    throw unsupported('connection.pause()', 'Read query(sql).stream(), which waits for its reader.')
  }

  resume(): never {
    return this.pause()
  }

  #giveBack(destroy: boolean): void {
    const onRelease = this.#onRelease
    this.#onRelease = undefined
    onRelease?.(this.#session.release(destroy))
  }
}
