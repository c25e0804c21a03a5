import { ignore } from '../../../../timing.js'
import type { EncodedRows } from './encoded-rows.js'
import type { Exchange } from '../protocol/exchange.js'
import { writeCopyHeader, writeCopyRows, writeCopyTrailer } from '../protocol/messages.js'
import { readRowCount } from '../protocol/replies.js'
import { refusal, rowOfCopy } from '../protocol/server-error.js'
import type { PgSession } from '../statements/session.js'

/** About half a second of the server's time, after which a new COPY costs nothing that shows. */
const MAX_BYTES = 16 * 1024 * 1024

/**
 * A binary COPY that takes one chunk after another, since starting one costs the server as much as
 * a thousand rows. Any other use of the connection ends it first.
 */
export class OpenCopy {
  readonly #session: PgSession
  readonly #exchange: Exchange
  readonly #answered: Promise<Exchange>
  readonly #firstRowIndex: number
  readonly #cancels: number
  #byteLength = 0
  #rowCount = 0
  #hasEnded = false

  /** Whether a COPY may last longer than one chunk takes. */
  static isAllowed({ wire }: PgSession): boolean {
    return wire.link.direct && wire.statementTimeoutMs === 0
  }

  constructor(session: PgSession, sql: string, firstRowIndex: number) {
    const exchange = (this.#exchange = session.open(false))
    this.#session = session
    this.#firstRowIndex = firstRowIndex
    this.#cancels = session.cancels
    exchange.copies = true
    exchange.query(sql, [], {
      complete: (buffer, start, end) => (this.#rowCount = readRowCount(buffer, start, end)),
    })
    writeCopyHeader(exchange.out)
    session.wire.streaming = { makeWay: () => this.#end() }
    this.#answered = session.send(exchange)
    this.#answered.catch(ignore)
  }

  /** All of it has been sent. */
  get hasEnded(): boolean {
    return this.#hasEnded
  }

  /** It can take another chunk. */
  get isOpen(): boolean {
    const { wire, cancels } = this.#session
    if (this.#hasEnded || this.#byteLength >= MAX_BYTES || cancels !== this.#cancels) return false
    return this.#exchange.error === undefined && wire.broken === undefined
  }

  /** Resolves when the socket has taken the rows. */
  send(rows: EncodedRows): Promise<void> {
    this.#byteLength += rows.byteLength
    writeCopyRows(this.#exchange.out, rows.tuples(0, rows.count))
    return this.#session.wire.sendMore(this.#exchange)
  }

  /** Ends it, and gives the count of all of its rows. `sql` and `table` are for its error. */
  async finish(sql: string, table: string): Promise<number> {
    this.#end()
    const { error } = await this.#answered
    if (error === undefined) return this.#rowCount
    const row = rowOfCopy(error, table)
    throw refusal(error, sql, true, row === undefined ? row : this.#firstRowIndex + row)
  }

  #end(): void {
    if (this.#hasEnded) return
    this.#hasEnded = true
    writeCopyTrailer(this.#exchange.out)
    this.#session.witness.ask(this.#exchange)
    this.#session.wire.sendRest(this.#exchange)
  }
}
