import { EventEmitter } from 'node:events'
import type pg from 'pg'
import { answer, type Callback } from '../../../compat/callbacks.js'
import { LibrarySession } from '../../../compat/library-session.js'
import type { Router } from '../../../connect/run/runtime.js'
import { ignore } from '../../../timing.js'
import type { Connection } from '../../driver.js'
import type { PostgresConnection } from '../driver/connection.js'
import { type PgArguments, unsupported } from './pg-arguments.js'
import { toPgError, toPgNotice } from './pg-errors.js'
import { PgQuery, type PgQueryConfig } from './pg-query.js'
import requirePg from './require-pg.cjs'
import { POSTGRES_RULES } from './rules.js'

/** A notification's length word, its sender's id, and the ends of its two strings. */
const NOTIFICATION_OVERHEAD = 10

/** What a library takes for a client that it has borrowed from a `pg` pool. It serves one loan. */
export class PgClient extends EventEmitter {
  processID: number | null = null
  readonly #session: LibrarySession
  readonly #arguments: PgArguments
  readonly #onRelease: (error: unknown, released: Promise<void>) => void
  #types: pg.TypeOverrides | undefined
  #isReleased = false
  #isLost = false

  constructor(
    router: Router,
    pgArguments: PgArguments,
    onRelease: (error: unknown, released: Promise<void>) => void,
  ) {
    super()
    this.#arguments = pgArguments
    this.#onRelease = onRelease
    this.#session = new LibrarySession(router, POSTGRES_RULES, {
      onReserved: (connection) => this.#listenTo(connection),
      onLost: (error) => this.#reportLoss(error),
    })
  }

  /** Whether it has a transaction of its own open. */
  get inTransaction(): boolean {
    return this.#session.inTransaction
  }

  /** Takes its connection at once, since apps borrow a client to learn whether the server is there. */
  async open(): Promise<void> {
    try {
      this.processID = ((await this.#session.connect()) as PostgresConnection).id ?? null
    } catch (error) {
      throw toPgError(error)
    }
  }

  query(...given: unknown[]): Promise<unknown> | undefined {
    return this.#arguments.dispatch(given, (config) => this.run(config))
  }

  /** Runs a query whose arguments have been read. */
  run(config: PgQueryConfig): Promise<unknown> {
    const typed = this.#types && !config.types ? { ...config, types: this.#types } : config
    return new PgQuery(this.#session.runtime, typed).runIn(this.#session)
  }

  // Libraries pass it around without its client.
  readonly release = (error?: unknown): void => {
    if (this.#isReleased) {
      throw new Error('Release called on client which has already been released to the pool.')
    }
    this.#isReleased = true
    this.#onRelease(error, this.#session.release(Boolean(error)))
  }

  end(callback?: Callback): Promise<void> | undefined {
    const ending = this.#session.release(true).then(() => void this.emit('end'))
    return answer(ending, callback)
  }

  connect(callback?: Callback): Promise<void> | undefined {
    const message = 'Client has already been connected. You cannot reuse a client.'
    return answer(Promise.reject(new Error(message)), callback)
  }

  setTypeParser(...given: Parameters<pg.TypeOverrides['setTypeParser']>): void {
    ;(this.#types ??= new (requirePg().TypeOverrides)()).setTypeParser(...given)
  }

  getTypeParser(...given: Parameters<pg.TypeOverrides['getTypeParser']>): unknown {
    return (this.#types ?? new (requirePg().TypeOverrides)()).getTypeParser(...given)
  }

  escapeIdentifier(name: string): string {
    return requirePg().escapeIdentifier(name)
  }

  escapeLiteral(text: string): string {
    return requirePg().escapeLiteral(text)
  }

  cancel(): never {
    throw unsupported('client.cancel()', 'Set query_timeout, or release the client with an error.')
  }

  /** A connection that is on loan keeps the process alive, and an idle one does not. */
  readonly ref = ignore
  readonly unref = ignore

  #listenTo({ notifications }: Connection): () => void {
    let isListening = true
    notifications?.receiveNotices((notice) => this.emit('notice', toPgNotice(notice)))
    const receive = (): void =>
      notifications?.receive((channel, payload, processId) => {
        if (!isListening) return
        const length = NOTIFICATION_OVERHEAD + Buffer.byteLength(channel + payload)
        this.emit('notification', { length, processId, channel, payload, name: 'notification' })
      })
    // An adopted pool's client is closed once it has had a receiver, so one is set only if wanted.
    if (this.listenerCount('notification') > 0) receive()
    else this.on('newListener', (event) => event === 'notification' && isListening && receive())
    return () => {
      isListening = false
      notifications?.receiveNotices(undefined)
    }
  }

  #reportLoss(error: unknown): void {
    if (this.#isLost || this.#isReleased) return
    this.#isLost = true
    // Its statements fail too, so an error that nobody listens for need not end the process.
    process.nextTick(() => {
      if (this.listenerCount('error') > 0) this.emit('error', toPgError(error))
      this.emit('end')
    })
  }
}
