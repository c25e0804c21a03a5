import { ByteReader } from '../../codecs/bytes.js'
import { NULL_FIELD } from '../../codecs/rows.js'
import { amend, DbError } from '../../../../errors.js'
import { ignore } from '../../../../timing.js'
import {
  connectionLost,
  endsTransaction,
  Errno,
  errnoOf,
  isFatal,
  isReadOnlyServer,
  LOCAL_FILES_OFF,
  refusal,
} from './errors.js'
import { isServerError, LocalFileRefused, Status, type Outcome, type Wire } from './wire.js'

/** A row of one of the driver's own queries, as text. */
export type TextRow = readonly (string | undefined)[]

/** What one of the driver's own queries gave. */
export interface Answer {
  readonly rows: readonly TextRow[]
  readonly outcome: Outcome
}

const STATUS_ATTEMPTS = 3

/** A wire with what is known of its session: whether it lives, and whether it is in a transaction. */
export class Channel {
  readonly wire: Wire
  /** Counts requests to cancel. A call of several steps stops when this has moved. */
  cancellations = 0
  /** A read-only server is then dropped, so that the next connection can find the new primary. */
  expectsPrimary = false
  /** Commands may be sent before earlier ones are answered. */
  pipelines = false
  /** Why the server itself rolled the last transaction back, if it did. */
  rolledBackBy: DbError | undefined
  /**
   * Whether the open transaction has written to a table that cannot roll back. The server reports no
   * change after rows or an error, so since its last report there may have been some (`'maybe'`),
   * or at most locks on such a table (`'only locks'`).
   */
  irreversibleWrites: 'none' | 'only locks' | 'maybe' | 'some' = 'none'
  /** What ROW_COUNT() would give if only the app's statements had run; `undefined` if not known. */
  rowCount: number | undefined
  /** Called once, when the link fails other than by `destroy`. */
  onBroken: () => void = ignore
  /** Called after each command that succeeded. */
  onSuccess: (() => void) | undefined
  readonly #hangUp: () => void
  #broken: DbError | undefined
  #status: number = Status.AUTOCOMMIT

  /** `hangUp` closes the socket at once. */
  constructor(wire: Wire, hangUp: () => void) {
    this.wire = wire
    this.#hangUp = hangUp
  }

  /** Why it can never be used again. */
  get broken(): DbError | undefined {
    return this.#broken
  }

  /** The server's last word. */
  get inTransaction(): boolean {
    return (this.#status & Status.IN_TRANSACTION) !== 0
  }

  /** Each statement commits by itself. */
  get autocommits(): boolean {
    return (this.#status & (Status.IN_TRANSACTION | Status.AUTOCOMMIT)) === Status.AUTOCOMMIT
  }

  /** Takes the status that came with a success. */
  note({ status, irreversibleWrites: report }: Outcome): void {
    if (report !== undefined) this.irreversibleWrites = report ? 'some' : 'none'
    if (status !== undefined) this.#status = status
    this.onSuccess?.()
  }

  /** For when a statement has run whose reply had no report. */
  doubtWrites(doubt: 'only locks' | 'maybe'): void {
    const known = this.irreversibleWrites
    if (known === 'none' || known === 'only locks') this.irreversibleWrites = doubt
  }

  /** Ends the link. Commands under way, and later ones, fail with `reason`. */
  destroy(reason: DbError): void {
    if (this.#broken !== undefined) return
    this.#broken = reason
    this.wire.abandon(reason)
    this.#hangUp()
  }

  /** Gives the connection back to mysql2, after which nothing here touches it. */
  giveBack(): void {
    this.#broken ??= new DbError('CLOSED', 'The connection is closed.')
    this.wire.abandon(this.#broken)
    this.wire.detach()
  }

  /** As `destroy`, and tells the owner. Gives why the link is broken. */
  break(reason: DbError): DbError {
    if (this.#broken !== undefined) return this.#broken
    this.destroy(reason)
    this.onBroken()
    return reason
  }

  /** Runs SQL of the driver's own. Rejects with the wire's error; see `explain`. */
  send(sql: string): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const rows: TextRow[] = []
      this.wire.query(sql, {
        columns: ignore,
        row: (buffer, start, end) => rows.push(readTextRow(buffer, start, end)),
        done: (outcome) => {
          this.note(outcome)
          resolve({ rows, outcome })
        },
        fail: reject,
      })
    })
  }

  /** As `send`, but rejects with a `DbError`. */
  async ask(sql: string): Promise<Answer> {
    try {
      return await this.send(sql)
    } catch (error) {
      throw await this.explain(error, sql, { hadValues: false, plain: false })
    }
  }

  /** Asks in order, in one round trip where it may. The later ones may run even if one fails. */
  async askEach(commands: readonly string[]): Promise<Answer[]> {
    if (this.pipelines) {
      this.wire.gatherWrites()
      return Promise.all(commands.map((sql) => this.ask(sql)))
    }
    const answers = []
    for (const sql of commands) answers.push(await this.ask(sql))
    return answers
  }

  /** As `ask`, for what follows a statement: a cancel that came too late for that must not fail it. */
  async askDespiteKill(sql: string): Promise<Answer> {
    try {
      return await this.ask(sql)
    } catch (error) {
      if (errnoOf(error) !== Errno.INTERRUPTED) throw error
      return this.ask(sql)
    }
  }

  /**
   * The `DbError` for a failure. By then the status is the server's word again, or the link is
   * broken: an error packet has no status, and a deadlock or failed DDL ends the transaction.
   */
  async explain(
    error: unknown,
    sql: string,
    { hadValues, plain }: { hadValues: boolean; plain: boolean },
  ): Promise<DbError> {
    if (error instanceof DbError) return amend(error, { sql })
    if (error instanceof LocalFileRefused) {
      await this.refreshStatus()
      return new DbError('UNSUPPORTED', LOCAL_FILES_OFF, { sql })
    }
    if (!isServerError(error) || isFatal(error)) {
      return amend(this.break(connectionLost(error)), { sql })
    }
    const failure = refusal(error, sql, hadValues)
    const wasInTransaction = this.inTransaction
    if (this.expectsPrimary && isReadOnlyServer(error)) this.break(demoted(error))
    else if (!plain || !this.autocommits) await this.refreshStatus()
    // A plain statement cannot commit, so if the transaction is gone it was rolled back.
    const rolledBack = endsTransaction(error.errno) || (plain && wasInTransaction)
    if (rolledBack && !this.inTransaction) this.rolledBackBy ??= failure
    return failure
  }

  /** Asks for the status, after all that was sent before. Breaks the link if it cannot. */
  async refreshStatus(): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        await this.send('DO 0')
        return
      } catch (error) {
        // A late KILL QUERY, or Galera's news of an aborted transaction, fails one statement.
        if (isServerError(error) && !isFatal(error) && attempt < STATUS_ATTEMPTS) {
          if (endsTransaction(error.errno)) this.rolledBackBy ??= refusal(error, 'DO 0', false)
          continue
        }
        this.break(connectionLost(error))
        return
      }
    }
  }
}

/** Why a connection to a server that stopped taking writes is dropped. */
export function demoted(cause?: unknown): DbError {
  return connectionLost(cause, 'the server has become read-only')
}

function readTextRow(buffer: Buffer, start: number, end: number): TextRow {
  const reader = new ByteReader(buffer, start)
  const fields = []
  while (reader.offset < end) {
    const isNull = buffer[reader.offset] === NULL_FIELD
    if (isNull) reader.skip(1)
    fields.push(isNull ? undefined : reader.text())
  }
  return fields
}
