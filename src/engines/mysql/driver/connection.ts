import { dialectFor } from '../../../builder/dialects/index.js'
import type { Statement } from '../../../builder/tree/statement.js'
import type { StepStatement, TriggerCheck } from '../dialect/returning/steps.js'
import type { RowReader } from '../../../codecs/rows/row-shape.js'
import type { DbError } from '../../../errors.js'
import { endOfTurn, ignore, settlesWithin, sleep } from '../../../timing.js'
import type {
  BulkWriter,
  Connection,
  Cursor,
  DriverSettings,
  MaybePromise,
  Replication,
  Request,
  Result,
  SavepointAction,
  ServerInfo,
  TransactionMode,
} from '../../driver.js'
import { openBulk } from './bulk/writer.js'
import { demoted, type Channel } from './protocol/channel.js'
import { StreamCursor } from './statements/cursor.js'
import { connectionLost } from './protocol/errors.js'
import { jobOf, type Job } from './statements/job.js'
import type { KillAgain } from './kill.js'
import { leavesTransactionSound, Pipeline } from './statements/pipeline.js'
import { gtidReplication } from './replication.js'
import { withRowCount } from './statements/row-count.js'
import { traitsOf } from './statements/traits.js'
import { runSteps } from './returning/run-steps.js'
import { triggerMayChange } from './returning/triggers.js'
import { warnOfWrongJoins } from './statements/older-mysql.js'
import { Runner } from './statements/runner.js'
import { isGaleraReady, isOn, type Facts } from './protocol/session.js'
import type { Prepared } from './protocol/wire.js'

/** A session that is set up, and what depends on whether it is the Connector's own or on loan. */
export interface OpenSession {
  readonly channel: Channel
  readonly facts: Facts
  readonly host: string | undefined
  readonly port: number | undefined
  /** Sends KILL QUERY over another connection. Rejects if it may not have arrived. */
  killQuery(again: KillAgain): Promise<void>
  reset(): Promise<boolean>
  keepProcessAlive(keep: boolean): void
  /** Never rejects. */
  close(): Promise<void>
}

const CANCEL_MS = 5000
const KILL_AGAIN_MS = 250
/** How long the reply of a killed statement may take to arrive, before the rest are counted. */
const KILL_NEXT_MS = 2

/** One session on MySQL or MariaDB. */
export class MysqlConnection implements Connection {
  readonly server: ServerInfo
  readonly replication: Replication
  readonly runPipeline?: NonNullable<Connection['runPipeline']>
  readonly runSteps = runSteps
  readonly #session: OpenSession
  readonly #channel: Channel
  readonly #runner: Runner
  readonly #pipeline: Pipeline
  #cursor: StreamCursor | undefined
  #cancelling: Promise<void> | undefined
  #closing: Promise<void> | undefined

  constructor(session: OpenSession, settings: DriverSettings, onBroken: () => void) {
    const { channel, facts, host, port } = session
    const { engine, database } = facts
    channel.onBroken = onBroken
    channel.expectsPrimary = !settings.replica
    this.#session = session
    this.#channel = channel
    this.#runner = new Runner(channel, settings, facts)
    this.#pipeline = new Pipeline(this.#runner, this)
    if (channel.pipelines) this.runPipeline = this.#runPipeline.bind(this)
    warnOfWrongJoins(facts, settings)
    this.replication = gtidReplication(channel, engine)
    this.server = {
      engine,
      dialect: dialectFor(engine),
      host,
      port,
      database,
      transactionalSchema: false,
      pipelining: channel.pipelines,
      interleavedCursors: false,
    }
  }

  /** The server's number for the session. */
  get id(): number {
    return this.#session.facts.connectionId
  }

  get broken(): DbError | undefined {
    return this.#channel.broken
  }

  get inTransaction(): boolean {
    return this.#runner.transaction.isOpen
  }

  get rolledBackBy(): DbError | undefined {
    return this.#channel.rolledBackBy
  }

  /** The cancel that is under way, if there is one. */
  get cancelling(): Promise<void> | undefined {
    return this.#cancelling
  }

  run(request: Request): Promise<Result> {
    const { triggerCheck }: StepStatement = request.statement
    if (triggerCheck && this.#runner.transaction.mode?.isolation === 'serializable') {
      return this.#runIfTriggered(request, triggerCheck)
    }
    return this.#runner.run(this.#jobOf(request))
  }

  openCursor(request: Request, batchSize: number): Cursor {
    const stop = (): Promise<void> => this.cancel()
    this.#cursor = new StreamCursor(this.#runner, this.#jobOf(request), batchSize, stop)
    return this.#cursor
  }

  openBulk(statement: Statement, reader: RowReader): Promise<BulkWriter> {
    return openBulk(this.#runner, this.#pipeline, this.#session.facts, { statement, reader })
  }

  async describe(sql: string): Promise<Prepared> {
    const channel = this.#channel
    try {
      const prepared = await this.#runner.statements.prepare(sql)
      channel.wire.closeStatement(prepared)
      return prepared
    } catch (error) {
      throw await channel.explain(error, sql, { hadValues: false, plain: false })
    }
  }

  begin(mode: TransactionMode, deferrable: boolean): MaybePromise<void> {
    return this.#runner.transaction.begin(mode, deferrable)
  }

  commit(): Promise<void> {
    return this.#runner.transaction.commit()
  }

  rollback(): Promise<void> {
    return this.#runner.transaction.rollback()
  }

  savepoint(action: SavepointAction, name: string, deferrable = false): MaybePromise<void> {
    return this.#runner.transaction.savepoint(action, name, deferrable)
  }

  cancel(): Promise<void> {
    this.#cancelling ??= this.#cancel().finally(() => (this.#cancelling = undefined))
    return this.#cancelling
  }

  async ping(): Promise<void> {
    const channel = this.#channel
    const { facts } = this.#session
    // Both are asked at once, so that neither comes between a pipelined read and its warnings.
    const asking = channel.ask('SELECT @@read_only')
    if (!channel.pipelines) await asking
    const [{ rows }, isReady] = await Promise.all([asking, !facts.galera || isGaleraReady(channel)])
    if (channel.expectsPrimary && !facts.readOnly && isOn(rows[0]?.[0])) {
      throw channel.break(demoted())
    }
    if (!isReady) {
      throw channel.break(connectionLost(undefined, 'the Galera node is no longer ready'))
    }
  }

  async reset(): Promise<boolean> {
    await this.#runner.statements.useOwnSettings()
    this.#runner.forgetKept()
    return this.#session.reset().catch(() => false)
  }

  keepProcessAlive(keep: boolean): void {
    this.#session.keepProcessAlive(keep)
  }

  close(): Promise<void> {
    this.#closing ??= this.#close()
    return this.#closing
  }

  destroy(reason: DbError): void {
    this.#channel.destroy(reason)
  }

  /** Breaks the link as soon as that can fail no work: nothing is pending, and no transaction open. */
  retire(reason: DbError): void {
    const channel = this.#channel
    const breakIfIdle = (): void => {
      if (channel.wire.isIdle && !this.inTransaction) channel.break(reason)
    }
    // A call of several commands sends its next one before the event loop's turn ends.
    channel.onSuccess = () => void endOfTurn().then(breakIfIdle)
    channel.onSuccess()
  }

  /** Under `serializable` every select locks, and two that lock one gap deadlock when both insert. */
  async #runIfTriggered(request: Request, check: TriggerCheck): Promise<Result> {
    this.#runner.transaction.sendQueued()
    if (await triggerMayChange(this.#channel, check)) return this.#runner.run(this.#jobOf(request))
    return { rows: [], rowCount: 0, columns: [] }
  }

  #jobOf(request: Request): Job {
    const { statement } = request
    const { rowCount } = this.#channel
    if (rowCount !== undefined && traitsOf(statement).readsRowCount) {
      request = {
        ...request,
        statement: { ...statement, sql: withRowCount(statement.sql, rowCount) },
      }
    }
    return jobOf(request, this.#runner.statements)
  }

  async #runPipeline(
    requests: readonly Request[],
    onOutcome: (outcome: Result | DbError) => void,
  ): Promise<void> {
    let next = 0
    const jobs = this.#pipeline.gather(() => {
      const request = requests[next++]
      try {
        return request && jobOf(request, this.#runner.statements)
      } catch {
        // It fails by itself, when its turn has come.
        return undefined
      }
    })
    if (jobs.length > 1) {
      const failure = await this.#pipeline.run(jobs, onOutcome)
      if (failure) throw failure.error
      return
    }
    for (const first of requests.slice(0, 1)) {
      const running = (async (): Promise<Result> => this.run(first))()
      await running.then(onOutcome, (error: unknown) => {
        if (!leavesTransactionSound(error)) throw error
        onOutcome(error)
      })
    }
  }

  async #close(): Promise<void> {
    const channel = this.#channel
    if (channel.broken !== undefined) return
    channel.onBroken = ignore
    this.#session.keepProcessAlive(true)
    this.#runner.statements.closeAll()
    // An adopted pool gets its session back as it was.
    const switching = this.#runner.statements.useOwnSettings()
    if (switching && !(await settlesWithin(switching, CANCEL_MS))) {
      return channel.destroy(connectionLost(undefined, 'it did not answer as it was closed'))
    }
    await this.#session.close()
  }

  async #cancel(): Promise<void> {
    const channel = this.#channel
    if (channel.broken !== undefined) return
    channel.cancellations++
    try {
      const killing = this.#killUntilIdle()
      // The rows that were on their way come before the answer. With compression they may be
      // millions, so the server is not given up while they still arrive.
      let dropped: number | undefined
      do {
        dropped = this.#cursor?.droppedRows
        if (await settlesWithin(killing, CANCEL_MS)) return await killing
      } while (this.#cursor?.droppedRows !== dropped)
      throw new Error(`No answer within ${CANCEL_MS} ms`)
    } catch (cause) {
      channel.break(connectionLost(cause, 'its statement could not be cancelled'))
    }
  }

  /**
   * A kill that comes too early does nothing, so it is repeated. One that comes too late hits the
   * request for the status, which follows each kill.
   */
  async #killUntilIdle(): Promise<void> {
    const countLeft = async (): Promise<number> => {
      if (this.#pipeline.unanswered > 0) await sleep(KILL_NEXT_MS)
      return this.#pipeline.unanswered
    }
    do {
      await this.#session.killQuery(countLeft)
      this.#cursor?.discard()
    } while (!(await settlesWithin(this.#channel.refreshStatus(), KILL_AGAIN_MS)))
  }
}
