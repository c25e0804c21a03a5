import type { FieldPacket, QueryOptions } from 'mysql2'
import { DbError } from '../../../errors.js'
import { deferred } from '../../../timing.js'
import { framed } from '../driver/protocol/packets.js'
import type { Receiver } from '../driver/protocol/wire.js'
import type { Job, LibraryHost, LibraryStatement } from '../driver/statements/job.js'
import { cancelled, PrepareFailed } from '../driver/statements/statements.js'
import {
  type Command,
  type Config,
  type OnResult,
  type PreparedStatement,
  StandIn,
} from './mysql2-commands.js'
import { Mysql2Session } from './mysql2-session.js'

/** What mysql2 gives a callback. An `error` here is the client's own, such as a `typeCast`'s. */
export interface Answer {
  readonly error?: unknown
  readonly rows?: unknown
  readonly fields?: unknown
}

/** How a statement is sent: as text, as a prepared statement, or as text whose rows go to a cursor. */
export type Method = 'query' | 'execute' | 'stream'

interface Sending {
  readonly job: Job
  readonly receiver: Receiver
  readonly next: (() => void) | undefined
}

/** The message for a failure of mysql2's own, from before anything was sent. The library is given its cause. */
export const NOT_SENT = 'mysql2 refused the values of the statement.'

/** `namedPlaceholders` has no effect on values in an array. */
const ONLY_VALUES = new Set(['sql', 'values', 'namedPlaceholders'])

/** One `query` or `execute`, sent by mysql2's own commands over our connection. */
export class Mysql2Statement implements LibraryStatement {
  readonly #config: Config
  readonly #options: QueryOptions
  readonly #method: Method
  /** A read may be sent twice, and then either answer will do. */
  readonly #answer = deferred<Answer>()
  #standIn: StandIn | undefined

  constructor(config: Config, options: QueryOptions, method: Method) {
    this.#config = config
    this.#options = options
    this.#method = method
  }

  /** Settles soon after the request has succeeded. */
  get answer(): Promise<Answer> {
    return this.#answer.promise
  }

  /** The SQL as it was sent, if it has been. */
  get sentSql(): string | undefined {
    return this.#standIn?.sql
  }

  /** The columns of a stream, once they have come. */
  get fields(): FieldPacket[] | undefined {
    return this.#standIn?.fields
  }

  isReady({ state }: LibraryHost, job: Job): boolean {
    const session = state as Mysql2Session | undefined
    if (!session?.canSendAhead) return false
    return this.#method !== 'execute' || session.prepared.get(job.sql) !== undefined
  }

  send(host: LibraryHost, job: Job, receiver: Receiver, next?: () => void): void {
    const sending = { job, receiver, next }
    try {
      const session = Mysql2Session.of(host)
      if (!this.isReady(host, job)) void this.#sendInSteps(session, sending)
      else this.#write(session, sending, session.prepared.get(job.sql))
    } catch (error) {
      receiver.fail(error as Error)
    }
  }

  decode(buffer: Buffer, start: number, end: number): unknown {
    return this.#standIn?.parseRow(buffer, start, end)
  }

  async #sendInSteps(session: Mysql2Session, sending: Sending): Promise<void> {
    const { job, receiver } = sending
    const { keepsPrepared } = session
    const { cancellations } = session.channel
    try {
      await session.enter()
      const isPrepared = this.#method === 'execute'
      const kept = isPrepared ? session.prepared.get(job.sql) : undefined
      const made = isPrepared && !kept ? await this.#prepare(session, job.sql) : undefined
      if (made && keepsPrepared) session.keep(job.sql, made)
      if (session.channel.cancellations !== cancellations) receiver.fail(cancelled())
      else this.#write(session, sending, kept ?? made)
      if (made && !keepsPrepared) session.close(made)
    } catch (error) {
      receiver.fail(error as Error)
    }
  }

  #prepare(session: Mysql2Session, sql: string): Promise<PreparedStatement> {
    return new Promise((resolve, reject) => {
      const standIn = this.#newStandIn(session)
      standIn.mysql2.prepare(sql, (_, statement) => resolve(statement as PreparedStatement))
      // A statement of ours may have come between since the settings were switched.
      void session.enter()
      session.wire.send(framed(standIn.start() as Buffer), {
        take: (packet) => standIn.take(packet),
        fail: (error) => reject(new PrepareFailed(error)),
      })
    })
  }

  #write(session: Mysql2Session, sending: Sending, prepared: PreparedStatement | undefined): void {
    const { job, receiver, next } = sending
    const standIn = (this.#standIn = this.#newStandIn(session))
    let refusal: unknown
    let packet: Buffer | undefined
    let affectedRows = 0
    const onResult: OnResult = (error, rows, fields) => {
      if (packet) this.#answer.resolve({ error, rows, fields })
      else refusal = error
    }
    try {
      const command = this.#newCommand(standIn, job.sql, onResult)
      packet = standIn.start(this.#method === 'execute' ? prepared : undefined)
      if (job.traits.statement.effect !== 'read') {
        command.on('result', (header) => (affectedRows = header.affectedRows))
      }
    } catch (error) {
      refusal = error
    }
    if (!packet) return receiver.fail(new DbError('BAD_PARAMETER', NOT_SENT, { cause: refusal }))
    if (!session.isActive) void session.enter()
    const end = (): void => {
      const { serverStatus: status, rowCount = affectedRows } = standIn
      receiver.done({ status, affectedRows: rowCount, insertId: 0, warned: false, info: '' })
    }
    session.wire.send(framed(packet), {
      take: this.#method === 'stream' ? streaming(standIn, receiver, end) : gathering(standIn, end),
      fail: (error) => receiver.fail(error),
    })
    next?.()
  }

  #newCommand({ mysql2 }: StandIn, sql: string, onResult: OnResult): Command {
    const options = this.#options
    if (this.#method === 'execute') return mysql2.execute({ ...options, sql }, onResult)
    // mysql2 is slow to copy an object of options, so one that says nothing more is left out.
    const { values } = options
    return Array.isArray(values) && Object.keys(options).every((key) => ONLY_VALUES.has(key))
      ? mysql2.query(sql, values, onResult)
      : mysql2.query({ ...options, sql }, onResult)
  }

  #newStandIn({ status, wire, isMariadb }: Mysql2Session): StandIn {
    return new StandIn(this.#config, status, wire.tap, isMariadb)
  }
}

function gathering(standIn: StandIn, end: () => void): StandIn['take'] {
  return (packet) => {
    if (!standIn.take(packet)) return false
    end()
    return true
  }
}

/** Passes the rows to the cursor unparsed, and all else to the command. */
function streaming(standIn: StandIn, cursor: Receiver, end: () => void): StandIn['take'] {
  const take = gathering(standIn, end)
  return (packet) => {
    if (standIn.isRow(packet)) {
      cursor.row(packet.buffer, packet.offset, packet.end)
      return false
    }
    const isLast = take(packet)
    if (standIn.isAtRows) cursor.columns([], false)
    return isLast
  }
}
