import type { Statement } from '../../../builder/tree/statement.js'
import type { RowReader } from '../../../codecs/rows/row-shape.js'
import { amend, DbError } from '../../../errors.js'
import type {
  BulkWriter,
  CommitOutcome,
  Connection,
  Cursor,
  Notifications,
  Replication,
  Request,
  Result,
  SavepointAction,
  ServerInfo,
  TransactionMode,
} from '../../driver.js'
import { driverDialect } from '../dialect/binary-rows.js'
import type * as Bulk from './bulk/index.js'
import type { Embedded } from './protocol/link.js'
import { openCursor } from './statements/cursor.js'
import { describe } from './statements/describe.js'
import { notificationsOf } from './notifications.js'
import { runPipeline } from './statements/pipeline.js'
import { replicationOf } from './replication.js'
import { runBatch, runRequest } from './statements/run.js'
import type { PgSession } from './statements/session.js'

const loaded: { bulk?: typeof Bulk } = {}

/** Many programs never load in bulk, and start sooner without that code. */
async function loadBulk(): Promise<typeof Bulk> {
  return (loaded.bulk ??= await import('./bulk/index.js'))
}

/** Where a connection's client came from, and goes back to. */
export interface Origin {
  readonly host: Pick<ServerInfo, 'host' | 'port'>
  readonly processId: number | undefined
  /** The session is the app's, so how it began is not known. */
  readonly adopted: boolean
  readonly embedded: Embedded | undefined
  /** Ends the client or gives it back. Without `intact` it must never be used again. */
  release(intact: boolean): Promise<void>
  /** Sets who hears what the server says unasked. */
  readonly receivers: Pick<Notifications, 'receive' | 'receiveNotices'>
}

/** One session on a PostgreSQL server. */
export class PostgresConnection implements Connection {
  readonly server: ServerInfo
  readonly #session: PgSession
  readonly #origin: Origin

  constructor(session: PgSession, origin: Origin) {
    this.#session = session
    this.#origin = origin
    const { facts } = session
    this.server = {
      engine: 'postgres',
      dialect: driverDialect,
      ...origin.host,
      database: facts.database,
      transactionalSchema: true,
      pipelining: session.canSendAhead,
      interleavedCursors: true,
      pooled: facts.pooled,
      inProcess: origin.embedded !== undefined,
    }
  }

  get broken(): DbError | undefined {
    return this.#session.wire.broken
  }

  get inTransaction(): boolean {
    return this.#session.inTransaction
  }

  /** The process id that the server announced at start-up. A pooler makes one up. */
  get id(): number | undefined {
    return this.#origin.processId
  }

  get replication(): Replication {
    return replicationOf(this.#session)
  }

  get notifications(): Notifications {
    return notificationsOf(this.#session, this.#origin.receivers)
  }

  run(request: Request): Promise<Result> {
    return runRequest(this.#session, request)
  }

  runBatch(requests: readonly Request[]): Promise<Result[]> {
    return runBatch(this.#session, requests)
  }

  runPipeline(
    requests: readonly Request[],
    onOutcome: (outcome: Result | DbError) => void,
  ): Promise<void> {
    return runPipeline(this.#session, requests, onOutcome)
  }

  async copyFrom(
    statement: Statement,
    source: Parameters<typeof Bulk.copyFrom>[2],
  ): Promise<number> {
    return (await loadBulk()).copyFrom(this.#session, statement, source)
  }

  async copyTo(statement: Statement, write: Parameters<typeof Bulk.copyTo>[2]): Promise<number> {
    return (await loadBulk()).copyTo(this.#session, statement, write)
  }

  openCursor(request: Request, batchSize: number): Promise<Cursor> {
    return openCursor(this.#session, request, batchSize)
  }

  describe(sql: string): Promise<unknown> {
    return describe(this.#session, '', sql, [], [])
  }

  async openBulk(statement: Statement, reader: RowReader): Promise<BulkWriter> {
    const { PostgresBulkWriter } = await loadBulk()
    return new PostgresBulkWriter(this.#session, statement, reader)
  }

  begin(mode: TransactionMode, deferrable: boolean): Promise<void> | undefined {
    const session = this.#session
    if (this.broken !== undefined) throw amend(this.broken, {})
    session.begin(mode)
    return deferrable ? undefined : session.complete(session.open(true), 'begin')
  }

  commit(): Promise<void> {
    return this.#session.commit()
  }

  rollback(): Promise<void> {
    return this.#session.rollback()
  }

  savepoint(
    action: SavepointAction,
    name: string,
    deferrable?: boolean,
  ): Promise<void> | undefined {
    const session = this.#session
    if (this.broken !== undefined) throw amend(this.broken, {})
    if (action === 'rollback') return session.rollBackTo(name)
    session.deferSavepoint(action, name)
    return deferrable ? undefined : session.complete(session.open(true), `savepoint ${name}`)
  }

  findCommitOutcome(other: Connection): Promise<CommitOutcome> {
    const session = (other as PostgresConnection).#session
    return this.#session.witness.findOutcome((sql, ...values) => session.query(sql, ...values))
  }

  async cancel(): Promise<void> {
    const { wire } = this.#session
    this.#session.cancels++
    this.#session.onCancel?.()
    if (wire.idle || (await wire.link.cancel())) return
    const message = 'The connection was closed, because a cancel could not be confirmed.'
    wire.fail(new DbError('CONNECTION_LOST', message))
  }

  async ping(): Promise<void> {
    // A change of role is reported with any reply, that to a COPY too, and breaks the wire.
    if (!this.#session.wire.streaming) await this.#session.query('select')
    if (this.broken !== undefined) throw amend(this.broken, {})
  }

  async reset(): Promise<boolean> {
    const { wire, statements, witness } = this.#session
    const { adopted, embedded } = this.#origin
    if (wire.broken !== undefined || (!embedded && (adopted || this.inTransaction))) return false
    if (this.inTransaction) await this.rollback()
    statements.cache.clear()
    witness.prepared = false
    // DISCARD ALL must be alone in its exchange.
    for (const sql of embedded ? ['discard all', embedded.restore] : ['discard all']) {
      const exchange = wire.open()
      exchange.query(sql)
      const answer = await wire.send(exchange).catch(() => undefined)
      if (answer === undefined || answer.error !== undefined) return false
    }
    return wire.broken === undefined
  }

  keepProcessAlive(keep: boolean): void {
    if (this.broken === undefined) this.#session.wire.link.keepProcessAlive(keep)
  }

  close(): Promise<void> {
    const { wire } = this.#session
    const intact = wire.broken === undefined && wire.idle && !wire.inTransaction
    wire.stop(new DbError('CLOSED', 'The connection is closed.'))
    return this.#origin.release(intact)
  }

  /** Breaks the connection as soon as that can fail no work. */
  retire(reason: DbError): void {
    this.#session.wire.retire(reason)
  }

  destroy(reason: DbError): void {
    this.#session.wire.stop(reason)
    void this.#origin.release(false)
  }
}
