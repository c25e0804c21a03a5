import type { CompiledQuery, DatabaseConnection, Driver, QueryResult } from 'kysely'
import type { Runtime } from '../connect/run/runtime.js'
import { DbError } from '../errors.js'
import type { Limits } from '../pool/interrupt.js'
import type { RouterSource } from './hand-over.js'
import { LibrarySession } from './library-session.js'
import type { LibraryRules } from './library-sql.js'

type Outcome = QueryResult<unknown>

/** One statement of Kysely's, as the driver that Kysely would use for the engine runs it. */
export interface KyselyQuery {
  run(session: LibrarySession): Promise<Outcome>
  /** Its rows, from a cursor. `undefined` for a change, which is never left half done. */
  parts(session: LibrarySession, size: number): AsyncIterable<unknown[]> | undefined
}

/** What an engine gives to Kysely's driver. */
export interface KyselyEngine {
  readonly rules: LibraryRules
  queryOf(
    runtime: Runtime,
    compiled: Pick<CompiledQuery, 'sql' | 'parameters'>,
    limits: Limits,
  ): KyselyQuery
}

/**
 * Makes one of Kysely's own drivers take its connections from a Session. It still begins and ends
 * transactions by statements, so Kysely's log shows them as it always has.
 */
export function redirectDriver(
  driver: Driver,
  routers: RouterSource,
  engine: KyselyEngine,
): Driver {
  return Object.assign(driver, {
    init: () => Promise.resolve(),
    acquireConnection: () =>
      Promise.resolve(new KyselyConnection(new LibrarySession(routers(), engine.rules), engine)),
    releaseConnection: (connection: KyselyConnection) => connection.session.release(),
    // The Connector stays open, since others may be using it.
    destroy: () => Promise.resolve(),
  })
}

class KyselyConnection implements DatabaseConnection {
  readonly session: LibrarySession
  readonly #engine: KyselyEngine
  /** Stops the statement that was last given a signal. */
  #stopper: AbortController | undefined

  constructor(session: LibrarySession, engine: KyselyEngine) {
    this.session = session
    this.#engine = engine
  }

  // By Kysely's default an aborted query runs on, so only `cancelQuery` stops it.
  async executeQuery<Row>(compiled: CompiledQuery, options?: Limits): Promise<QueryResult<Row>> {
    const signal = options?.signal && (this.#stopper = new AbortController()).signal
    const query = this.#engine.queryOf(this.session.runtime, compiled, { signal })
    return (await query.run(this.session)) as QueryResult<Row>
  }

  async *streamQuery<Row>(
    compiled: CompiledQuery,
    chunkSize = 100,
  ): AsyncIterableIterator<QueryResult<Row>> {
    if (!Number.isInteger(chunkSize) || chunkSize <= 0) {
      throw new DbError('BAD_CONFIG', 'chunkSize must be a positive integer')
    }
    const query = this.#engine.queryOf(this.session.runtime, compiled, {})
    const parts = query.parts(this.session, chunkSize) ?? [(await query.run(this.session)).rows]
    for await (const rows of parts) yield { rows: rows as Row[] }
  }

  cancelQuery(): Promise<void> {
    this.#stopper?.abort()
    return Promise.resolve()
  }

  killSession(): Promise<void> {
    this.#stopper?.abort()
    return this.session.release(true)
  }
}
