import { SKIPPED } from '../../../../builder/tree/markers.js'
import { presentInt64 } from '../../../../codecs/rows/read-value.js'
import { amend, DbError } from '../../../../errors.js'
import { ignore } from '../../../../timing.js'
import type { DriverSettings, Result } from '../../../driver.js'
import type { Channel } from '../protocol/channel.js'
import { endsTransaction, isDemotion, isStale } from '../protocol/errors.js'
import { Execution, type FollowUps } from './execution.js'
import type { Job } from './job.js'
import type { Facts } from '../protocol/session.js'
import { cancelled, PrepareFailed, Statements } from './statements.js'
import { TableDefinitions } from './table-definitions.js'
import { countRows, type Traits } from './traits.js'
import { SendAhead } from './send-ahead.js'
import { incompleteRollback, tellsOfIncompleteRollback, Transaction } from './transaction.js'
import { CLEAR_WARNINGS, heedsWarnings, isOurs, judgeWarnings } from './warnings.js'
import { isServerError, type Outcome, type Receiver } from '../protocol/wire.js'

const INT64_END = 2n ** 63n
const COMMITTED_AND_FAILED =
  'A procedure failed after a statement that may have committed, so earlier work in the ' +
  'transaction may be stored. Run procedures that commit outside transactions.'
const NO_COLUMNS = Object.freeze([])

/** Runs statements on one session, and makes results of their replies. */
export class Runner {
  readonly channel: Channel
  readonly settings: DriverSettings
  readonly engine: Facts['engine']
  readonly statements: Statements
  readonly transaction: Transaction
  readonly tables: TableDefinitions
  readonly sendAhead: SendAhead
  #started = 0
  #running = 0

  constructor(channel: Channel, settings: DriverSettings, facts: Facts) {
    this.channel = channel
    this.settings = settings
    this.engine = facts.engine
    this.statements = new Statements(channel, settings, facts)
    this.transaction = new Transaction(channel)
    this.tables = new TableDefinitions(channel, this.transaction, settings.prepare)
    this.sendAhead = new SendAhead(channel)
  }

  /** Runs a job. Rejects with a `DbError`, once the status is current. */
  async run(job: Job, isRepeat = false): Promise<Result> {
    const { traits } = job
    const turn = ++this.#started
    const startedAlone = this.#running++ === 0
    const execution = new Execution(job, this)
    const { followUps } = execution
    let outcome: Outcome
    try {
      this.send(job, execution, followUps, isRepeat && traits.statement.effect === 'read')
      outcome = await execution.ended
    } catch (error) {
      this.#running--
      const mayRepeat = !isRepeat && traits.plain && isServerError(error) && isStale(error.errno)
      if (!mayRepeat) throw await this.explain(error, job, followUps)
      this.statements.close(job)
      return await this.run(job, true)
    }
    this.#running--
    // A pipelined read's warnings have made way for another's. Running it again is harmless.
    const overlapped = !startedAlone || turn !== this.#started
    if (overlapped && !isRepeat && traits.statement.effect === 'read') {
      if (this.#needsWarnings(traits, outcome)) return this.run(job, true)
    }
    const result = this.conclude(execution, outcome)
    return result instanceof Promise ? await result : result
  }

  /**
   * Sends a job, after what its transaction has queued. `isFollowed`: other commands come before
   * its reply, so what may be needed of the session after it is asked for at once.
   */
  send(job: Job, receiver: Receiver, followUps: FollowUps, isFollowed: boolean): void {
    const { channel, transaction } = this
    const { traits } = job
    channel.rowCount = undefined
    if (!transaction.isOpen) transaction.mode = undefined
    // A script answers for its own transactions, so there a procedure may commit and go on.
    const needsCheckpoint = traits.runsProgram && transaction.mode !== undefined
    if (needsCheckpoint && !channel.pipelines) {
      return void this.#sendInTurn(job, receiver, followUps)
    }
    if (needsCheckpoint) transaction.watchProgram()
    else transaction.sendQueued()
    if (!isFollowed && !needsCheckpoint) return this.statements.send(job, receiver)
    this.statements.send(job, receiver, () => {
      if (needsCheckpoint || heedsWarnings(this.settings, traits)) {
        ;(followUps.warnings = channel.ask('SHOW WARNINGS')).catch(ignore)
      }
      if (traits.countsSkipped) (followUps.skipped = this.takeSkipped(true)).catch(ignore)
      if (!needsCheckpoint) return
      const leaving = transaction.leaveCheckpoint('release')
      followUps.leaveCheckpoint = () => leaving
    })
  }

  /** The result of an execution that the server accepted. Throws or rejects with a `DbError`. */
  conclude(execution: Execution, outcome: Outcome): Result | Promise<Result> {
    const { traits } = execution.job
    const { channel } = this
    if (traits.hidesKill && channel.cancellations !== execution.cancellations) {
      throw cancelled()
    }
    const isDone = traits.plain && !traits.countsSkipped && !execution.followUps.warnings
    if (isDone && !this.#needsWarnings(traits, outcome)) {
      const learning = this.#learn(traits, outcome)
      if (learning) return learning.then(() => this.#resultOf(execution, outcome, 0))
      return this.#resultOf(execution, outcome, 0)
    }
    return this.followUp(execution.job, outcome, execution.followUps).then((skipped) =>
      this.#resultOf(execution, outcome, skipped),
    )
  }

  /** The `DbError` for a job's failure, once the status is current. */
  async explain(error: unknown, { traits, bound }: Job, followUps?: FollowUps): Promise<DbError> {
    const { channel } = this
    const unprepared = error instanceof PrepareFailed
    const wasInTransaction = channel.inTransaction
    // Only the statement's own warnings tell whether the server's rollback undid everything.
    const isRolledBack = wasInTransaction && isServerError(error) && endsTransaction(error.errno)
    const warnings = isRolledBack
      ? await (followUps?.warnings ?? channel.send('SHOW WARNINGS')).catch(ignore)
      : undefined
    channel.doubtWrites('only locks')
    const failure = await channel.explain(unprepared ? error.cause : error, traits.statement.sql, {
      hadValues: !unprepared && bound.to > bound.from,
      plain: traits.plain,
    })
    await followUps?.leaveCheckpoint?.()
    if (failure.sqlState !== undefined) channel.rowCount = -1
    if (warnings && tellsOfIncompleteRollback(warnings)) {
      channel.rolledBackBy = undefined
      return incompleteRollback(failure)
    }
    // A procedure may have changed a setting before it failed.
    if (traits.runsProgram && failure.sqlState !== undefined) this.forgetKept()
    if (traits.countsSkipped && channel.broken === undefined) await this.takeSkipped()
    const loss = wasInTransaction ? this.lossAfter(failure) : undefined
    if (loss) return loss
    const lostTransaction = followUps?.leaveCheckpoint && !channel.inTransaction && !channel.broken
    if (!lostTransaction || !(await this.transaction.mayHaveCommitted())) return failure
    channel.rolledBackBy = undefined
    return new DbError('IMPLICIT_COMMIT', COMMITTED_AND_FAILED, {
      cause: failure,
      sql: failure.sql,
    })
  }

  /** The error to give if the link went while a failure was cleared up: no savepoint mends that. */
  lossAfter(failure: DbError): DbError | undefined {
    const { broken } = this.channel
    if (!broken || failure.sqlState === undefined || isDemotion(failure)) return undefined
    return amend(broken, { sql: failure.sql })
  }

  /** What must follow some statements that succeeded. Gives the rows that an upsert skipped. */
  async followUp({ traits }: Job, outcome: Outcome, followUps: FollowUps): Promise<number> {
    const { channel } = this
    try {
      // Galera tells of an aborted transaction by failing the next command, so none may fail unseen.
      await followUps.warnings
      if (this.#needsWarnings(traits, outcome)) {
        const warnings = await (followUps.warnings ?? channel.askDespiteKill('SHOW WARNINGS'))
        // Where the wire cannot count them, they must not be taken for the next statement's too.
        const mayLinger = !channel.wire.features.pipelining && !warnings.rows.every(isOurs)
        if (mayLinger) await channel.askDespiteKill(CLEAR_WARNINGS)
        judgeWarnings(this.settings, traits, warnings)
      }
    } finally {
      await followUps.leaveCheckpoint?.()
    }
    if (traits.outdatesPrepared || (traits.runsProgram && outcome.changedSetting)) this.forgetKept()
    else if (traits.statement.effect === 'schema') this.#forgetTables()
    await this.#learn(traits, outcome)
    if (outcome.status === undefined && !traits.plain) await channel.refreshStatus()
    return traits.countsSkipped ? (followUps.skipped ?? this.takeSkipped()) : 0
  }

  /**
   * Reads and resets the count of rows that an upsert skipped. `atOnce`: without waiting between
   * the two, since the next statement is on its way.
   */
  async takeSkipped(atOnce = false): Promise<number> {
    const { channel } = this
    const read = `SELECT ${SKIPPED}`
    const reset = `SET ${SKIPPED} = 0`
    const [answer] = await (atOnce
      ? channel.askEach([read, reset])
      : Promise.all([channel.askDespiteKill(read)]))
    const skipped = Number(answer?.rows[0]?.[0] ?? 0)
    if (skipped > 0 && !atOnce) await channel.askDespiteKill(reset)
    return skipped
  }

  /** Drops all that was kept for later statements. */
  forgetKept(): void {
    this.statements.closeAll()
    this.#forgetTables()
  }

  #forgetTables(): void {
    this.tables.forget()
    this.sendAhead.forget()
  }

  #learn(traits: Traits, outcome: Outcome): Promise<void> | undefined {
    const { pipelines, inTransaction } = this.channel
    const isTelling = pipelines && inTransaction && traits.statement.effect !== 'read'
    return isTelling ? this.sendAhead.learn(traits, outcome) : undefined
  }

  /** Sends a program of a transaction, where each command must wait for the last reply. */
  async #sendInTurn(job: Job, receiver: Receiver, followUps: FollowUps): Promise<void> {
    const { channel, transaction } = this
    const { cancellations } = channel
    try {
      await transaction.watchProgramInTurn()
    } catch (error) {
      return receiver.fail(error as DbError)
    }
    if (channel.cancellations !== cancellations) return receiver.fail(cancelled())
    followUps.leaveCheckpoint = () => transaction.leaveCheckpoint('release')
    this.statements.send(job, receiver)
  }

  /** Where the wire cannot see whether there are any, a rounded value is not worth a round trip. */
  #needsWarnings(traits: Traits, { warned }: Outcome): boolean {
    if (warned !== undefined) return warned && heedsWarnings(this.settings, traits)
    return traits.mayCutResult || this.settings.onNotice !== undefined
  }

  #resultOf(execution: Execution, outcome: Outcome, skipped: number): Result | Promise<Result> {
    const withRows = execution.result()
    if (execution.unreadable !== undefined) throw execution.unreadable as DbError
    if (withRows !== undefined) return withRows
    const { traits, sets } = execution.job
    const rowCount =
      countRows(traits, outcome, sets, this.channel.wire.features.foundRows) - skipped
    const result = { rows: [], rowCount, columns: NO_COLUMNS }
    const { insertId: key } = outcome
    if (!traits.inserts || rowCount !== 1 || Number(key) === 0) return result
    const insertId = this.#presentKey(traits, key)
    const withKey = { rows: result.rows, rowCount, insertId, columns: NO_COLUMNS }
    if (key < INT64_END || traits.statement.identity) return withKey
    return this.#wasGenerated(key).then((wasGenerated) => (wasGenerated ? withKey : result))
  }

  /**
   * The server also reports a key that was given, and then a negative one looks like a huge one.
   * Later inserts of a pipeline may have generated higher keys since.
   */
  async #wasGenerated(insertId: number | bigint): Promise<boolean> {
    const { rows } = await this.channel.askDespiteKill('SELECT LAST_INSERT_ID()')
    return BigInt(rows[0]?.[0] ?? 0) >= insertId
  }

  #presentKey({ statement }: Traits, insertId: number | bigint): number | bigint {
    const kind = statement.identity?.kind
    if (kind === 'bigint' || (kind === undefined && this.settings.int64 !== 'auto')) {
      return BigInt(insertId)
    }
    return presentInt64(BigInt(insertId), 'auto') as number | bigint
  }
}
