import { DbError } from '../../../../errors.js'
import { ignore } from '../../../../timing.js'
import type { SavepointAction, TransactionMode } from '../../../driver.js'
import type { Answer, Channel } from '../protocol/channel.js'
import {
  connectionLost,
  Errno,
  errnoOf,
  isFatal,
  isReadOnlyServer,
  refusal,
} from '../protocol/errors.js'
import { ignoringRows, isServerError } from '../protocol/wire.js'

const AUTOCOMMIT_OFF = 'SET autocommit = 0'
const AUTOCOMMIT_ON = 'SET autocommit = 1'
const CHECKPOINT = 'sqlkeel_checkpoint'
/** How often the session has run each kind of statement that can commit. */
const COUNT_COMMITS = `SHOW SESSION STATUS WHERE Variable_name REGEXP
  '^Com_(commit|begin|truncate|grant|revoke|flush|analyze|check$|optimize|repair|(create|alter|drop|rename)_)'
  AND Variable_name NOT LIKE '%temporary%' AND Value <> '0'`
const INCOMPLETE_ROLLBACK = '1196'
/** After these, COMMIT has certainly failed. Another error may come after the point of no return. */
const REFUSED_COMMIT = new Set([1020, 1205, 1213, 1290, 1836, 3101])

/**
 * Begins and ends a session's transactions and savepoints, with few round trips.
 *
 * The server runs each command whatever became of the one before. So where commands are pipelined,
 * a transaction runs with autocommit off: after a failed BEGIN or a deadlock, what was already sent
 * lands in a new transaction, which is never committed. Autocommit stays off until a statement
 * comes that is in no transaction.
 */
export class Transaction {
  /** What `begin` asked for. Absent in a transaction that a script has begun for itself. */
  mode: TransactionMode | undefined
  readonly #channel: Channel
  /** Commands that wait to travel with the next statement. */
  #queued: string[] = []
  #begin: 'queued' | 'sent' | undefined
  #autocommitIsOff = false
  #hasCheckpoint = false
  /** The answer to `COUNT_COMMITS` from before this transaction's first program. */
  #commitsBefore: Promise<string | undefined> | undefined

  constructor(channel: Channel) {
    this.#channel = channel
  }

  /** Also true while BEGIN waits to be sent or answered. */
  get isOpen(): boolean {
    return this.#begin !== undefined || this.#channel.inTransaction
  }

  /** See `Connection.begin`. */
  begin({ isolation, readOnly }: TransactionMode, deferrable: boolean): Promise<void> | undefined {
    const channel = this.#channel
    const access = readOnly ? 'READ ONLY' : 'READ WRITE'
    const commands = [readOnly === undefined ? 'BEGIN' : `START TRANSACTION ${access}`]
    if (isolation) commands.unshift(`SET TRANSACTION ISOLATION LEVEL ${isolation.toUpperCase()}`)
    if (channel.pipelines && (!this.#autocommitIsOff || channel.autocommits)) {
      commands.unshift(AUTOCOMMIT_OFF)
    }
    channel.rolledBackBy = this.#commitsBefore = undefined
    channel.irreversibleWrites = 'none'
    channel.rowCount = 0
    this.mode = { isolation, readOnly }
    if (!deferrable || !channel.pipelines) return this.#beginNow(commands, isolation !== undefined)
    this.#queued = commands
    this.#begin = 'queued'
    return undefined
  }

  /** Sends what must come before a statement. If any of that fails, the link is broken. */
  sendQueued(): void {
    if (this.#queued.length > 0) {
      for (const sql of this.#queued.splice(0)) this.#sendAhead(sql)
    } else if (this.#autocommitIsOff && !this.isOpen) {
      this.#autocommitIsOff = false
      this.#sendAhead(AUTOCOMMIT_ON)
    }
  }

  /** See `Connection.commit`. */
  async commit(): Promise<void> {
    const channel = this.#channel
    channel.rowCount = 0
    if (this.#dropQueued()) return
    if (!this.isOpen && channel.broken === undefined) {
      throw new DbError('TRANSACTION_ABORTED', 'The server has already ended the transaction.')
    }
    try {
      await channel.ask('COMMIT')
    } catch (error) {
      const { cause, sqlState } = error as DbError
      const errno = errnoOf(error)
      if (errno === undefined) throw error
      if (!REFUSED_COMMIT.has(errno)) throw channel.break(connectionLost(cause))
      if (errno !== Errno.DEADLOCK) throw error
      throw new DbError(
        'SERIALIZATION_FAILURE',
        'A transaction on another node changed the same rows first. Run this one again; the ' +
          '`retries` option does that.',
        { cause, sql: 'COMMIT', sqlState },
      )
    }
  }

  /** See `Connection.rollback`. */
  async rollback(): Promise<void> {
    this.#channel.rowCount = 0
    if (!this.#dropQueued()) await this.#checkUndone(await this.#channel.ask('ROLLBACK'))
  }

  /** See `Connection.savepoint`. One that is not released makes way for the next of its name. */
  savepoint(action: SavepointAction, name: string, deferrable: boolean): Promise<void> | undefined {
    this.#channel.rowCount = 0
    const create = `SAVEPOINT ${name}`
    const mayWait = deferrable && this.#channel.pipelines
    if (action === 'create') {
      if (!mayWait) return this.#ask(create)
      this.#queued.push(create)
      return undefined
    }
    // Whatever is queued after this savepoint, or once it has been sent, lies inside it.
    const position = this.#queued.indexOf(create)
    this.#queued.length = Math.max(position, 0)
    if (position >= 0 || (action === 'release' && mayWait)) return undefined
    if (action === 'release') return this.#ask(`RELEASE ${create}`)
    return this.#channel.ask(`ROLLBACK TO ${name}`).then((answer) => this.#checkUndone(answer))
  }

  /**
   * Sets a savepoint without waiting. With autocommit off, the status cannot tell this transaction
   * from one that has replaced it, but only this one has the savepoint.
   */
  setCheckpoint(): void {
    this.sendQueued()
    this.#hasCheckpoint = true
    this.#sendAhead(`SAVEPOINT ${CHECKPOINT}`, () => (this.#hasCheckpoint = false))
  }

  /** Sends, without waiting, what will show whether the program that follows has committed. */
  watchProgram(): void {
    this.setCheckpoint()
    this.#commitsBefore ??= this.#countCommits()
  }

  /** As `watchProgram`, where each command must wait for the last reply. */
  async watchProgramInTurn(): Promise<void> {
    await (this.#commitsBefore ??= this.#countCommits())
    this.#hasCheckpoint = true
    await this.#channel.ask(`SAVEPOINT ${CHECKPOINT}`).catch((error: unknown) => {
      if (errnoOf(error) !== Errno.ENGINE_CANNOT) throw error
      this.#hasCheckpoint = false
    })
  }

  /**
   * Whether a program may have committed before it failed and lost the transaction. The checkpoint
   * cannot tell, since a deadlock takes it too.
   */
  async mayHaveCommitted(): Promise<boolean> {
    const before = await this.#commitsBefore
    return before === undefined || before !== (await this.#countCommits())
  }

  /**
   * Releases the checkpoint, or goes back to it. If it went with its transaction, rolls back what
   * has run since. `'unknown'`: it could not be set, as happens once an Aria table has been used.
   */
  async leaveCheckpoint(how: 'release' | 'rollback'): Promise<'found' | 'lost' | 'unknown'> {
    const command = how === 'release' ? 'RELEASE SAVEPOINT' : 'ROLLBACK TO'
    try {
      await this.#channel.askDespiteKill(`${command} ${CHECKPOINT}`)
      return this.#hasCheckpoint ? 'found' : 'unknown'
    } catch (error) {
      if (errnoOf(error) === Errno.NO_SUCH_SAVEPOINT && !this.#hasCheckpoint) return 'unknown'
      await this.discard()
      return 'lost'
    }
  }

  /** Rolls back whatever is open, or else breaks the link. */
  async discard(): Promise<void> {
    const channel = this.#channel
    await channel.askDespiteKill('ROLLBACK').catch((cause: unknown) => {
      channel.break(connectionLost(cause, 'a transaction could not be rolled back'))
    })
  }

  /** `undefined` if the server does not say. */
  async #countCommits(): Promise<string | undefined> {
    const answer = await this.#channel.send(COUNT_COMMITS).catch(ignore)
    return answer?.rows.join()
  }

  async #beginNow(commands: readonly string[], setsIsolation: boolean): Promise<void> {
    const channel = this.#channel
    try {
      this.#autocommitIsOff = channel.pipelines
      await channel.askEach(commands)
    } catch (error) {
      // The level would pass to whichever transaction came next.
      if (setsIsolation) channel.break(connectionLost(error, 'a transaction could not be started'))
      throw error
    }
  }

  async #ask(sql: string): Promise<void> {
    this.sendQueued()
    await this.#channel.ask(sql)
  }

  /** True if the transaction never reached the server. */
  #dropQueued(): boolean {
    this.#queued.length = 0
    if (this.#begin !== 'queued') return false
    this.#begin = undefined
    return true
  }

  /** A failure breaks the link, since the statement behind it has by then run in the wrong place. */
  #sendAhead(sql: string, onUnsupported?: () => void): void {
    const channel = this.#channel
    if (this.#begin === 'queued') {
      this.#begin = 'sent'
      this.#autocommitIsOff = true
    }
    const receiver = ignoringRows(
      (outcome) => {
        channel.note(outcome)
        if (channel.inTransaction) this.#begin = undefined
      },
      (error) => {
        const isRefusal = isServerError(error) && !isFatal(error) && !isReadOnlyServer(error)
        if (!isRefusal || sql === AUTOCOMMIT_ON) channel.break(connectionLost(error))
        else if (onUnsupported && error.errno === Errno.ENGINE_CANNOT) onUnsupported()
        else channel.break(refusal(error, sql, false))
      },
    )
    channel.wire.gatherWrites()
    channel.wire.query(sql, receiver)
  }

  async #checkUndone({ outcome }: Answer): Promise<void> {
    if (!outcome.warned) return
    const warnings = await this.#channel.ask('SHOW WARNINGS')
    if (tellsOfIncompleteRollback(warnings)) throw incompleteRollback()
  }
}

/** Whether what SHOW WARNINGS gave says that a rollback left some changes. */
export function tellsOfIncompleteRollback({ rows }: Answer): boolean {
  return rows.some(([, code]) => code === INCOMPLETE_ROLLBACK)
}

/** The error for such a rollback. `cause` is the failure that made the server roll back. */
export function incompleteRollback(cause?: DbError): DbError {
  const message =
    'The rollback was incomplete: changes to a table without transactions, such as MyISAM or ' +
    'Aria, are stored. Convert the table to InnoDB.'
  return new DbError('IMPLICIT_COMMIT', message, { cause, sql: cause?.sql })
}
