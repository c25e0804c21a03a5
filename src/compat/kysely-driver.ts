import type {
  CompiledQuery,
  DatabaseConnection,
  Driver,
  QueryResult,
  TransactionSettings,
} from 'kysely'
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

/** Kysely's driver interface, on a Session. */
export class KyselyDriver implements Driver {
  readonly #routers: RouterSource
  readonly #engine: KyselyEngine

  constructor(routers: RouterSource, engine: KyselyEngine) {
    this.#routers = routers
    this.#engine = engine
  }

  init(): Promise<void> {
    return Promise.resolve()
  }

  acquireConnection(): Promise<DatabaseConnection> {
    const session = new LibrarySession(this.#routers(), this.#engine.rules)
    return Promise.resolve(new KyselyConnection(session, this.#engine))
  }

  async beginTransaction(
    connection: KyselyConnection,
    settings: TransactionSettings,
  ): Promise<void> {
    const { isolationLevel: isolation, accessMode } = settings
    if (isolation === 'snapshot') {
      const message = "This engine has no 'snapshot' isolation. Use 'repeatable read'."
      throw new DbError('UNSUPPORTED', message)
    }
    const readOnly = accessMode && accessMode === 'read only'
    const { session } = connection
    await session.inOrder(() => session.begin({ isolation, readOnly, clauses: [] }))
  }

  commitTransaction(connection: KyselyConnection): Promise<void> {
    return connection.control('commit')
  }

  rollbackTransaction(connection: KyselyConnection): Promise<void> {
    return connection.control('rollback')
  }

  savepoint(connection: KyselyConnection, name: string): Promise<void> {
    return connection.control('savepoint', name)
  }

  rollbackToSavepoint(connection: KyselyConnection, name: string): Promise<void> {
    return connection.control('rollback to', name)
  }

  releaseSavepoint(connection: KyselyConnection, name: string): Promise<void> {
    return connection.control('release savepoint', name)
  }

  releaseConnection(connection: KyselyConnection): Promise<void> {
    return connection.session.release()
  }

  /** The Connector stays open, since others may be using it. */
  destroy(): Promise<void> {
    return Promise.resolve()
  }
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

  /** Sends a control of the transaction as SQL, so that its failure is the driver's own error. */
  async control(command: string, name?: string): Promise<void> {
    const { runtime } = this.session
    const sql =
      name === undefined ? command : `${command} ${runtime.primary.server.dialect.quote(name)}`
    await this.#engine.queryOf(runtime, { sql, parameters: [] }, {}).run(this.session)
  }
}
