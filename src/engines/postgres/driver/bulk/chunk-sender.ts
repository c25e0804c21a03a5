import type { DbError } from '../../../../errors.js'
import type { EncodedRows, RowSpan } from './encoded-rows.js'
import type { TableCheck } from './known-load.js'
import type { Strategy } from './strategy.js'
import type { Exchange } from '../protocol/exchange.js'
import {
  encodeCommand,
  endBind,
  startBind,
  writeCopyHeader,
  writeCopyRows,
  writeCopyTrailer,
  writeParse,
} from '../protocol/messages.js'
import type { StatementPlan } from '../statements/plan.js'
import type { ServerError } from '../protocol/replies.js'
import { RowSink } from '../protocol/rows.js'
import { refusal, rowOfCopy } from '../protocol/server-error.js'
import type { PgSession } from '../statements/session.js'

/** Below this on average, planning a statement for each run of distinct keys does not pay. */
const MIN_ROWS_IN_RUN = 16

const SAVEPOINT = 'sqlkeel_chunk'
const ENTER = encodeCommand(`savepoint ${SAVEPOINT}`)
const LEAVE = encodeCommand(`release savepoint ${SAVEPOINT}`)

/** The classes of error that lie in the rows, as opposed to locks, cancels and resources. */
const ABOUT_ROWS = /^(?:0A|2[123]|4[24]|54)/

/** Sends one chunk of a load in an exchange of its own. */
export class ChunkSender {
  readonly #session: PgSession
  readonly #plan: StatementPlan
  readonly #rows: EncodedRows
  /** How many rows the load has returned so far. */
  readonly #firstRow: number

  constructor(session: PgSession, plan: StatementPlan, rows: EncodedRows, firstRow: number) {
    this.#session = session
    this.#plan = plan
    this.#rows = rows
    this.#firstRow = firstRow
  }

  /** Without a strategy, or if that fails for a row's sake, it sends a statement for each row. */
  async send(strategy: Strategy | undefined): Promise<RowSink> {
    const { cancels } = this.#session
    const sink = strategy && (await this.sendTogether(strategy))
    if (sink !== undefined) return sink
    this.#session.checkNotCancelled(cancels)
    return this.#sendOneByOne()
  }

  /**
   * Sends the rows in one statement, behind `check` if there is one. `undefined` when nothing was
   * changed: the check has failed, or sending the rows one by one must give the verdict.
   */
  async sendTogether(strategy: Strategy, check?: TableCheck): Promise<RowSink | undefined> {
    const rows = this.#rows
    const session = this.#session
    const mustSplit = strategy.kind === 'arrays' && strategy.distinct.length > 0
    const spans = mustSplit ? rows.splitOnRepeat(strategy.distinct) : [{ from: 0, to: rows.count }]
    if (spans.length > 1 && spans.length * MIN_ROWS_IN_RUN > rows.count) return undefined

    const undoable = strategy.kind === 'arrays' || !strategy.namesRow
    const sink = this.#newSink()
    const exchange = this.#open()
    check?.write(exchange)
    if (undoable) exchange.command(ENTER)
    if (strategy.kind === 'copy') {
      exchange.copies = true
      exchange.query(strategy.sql, [], sink)
      writeCopyHeader(exchange.out)
      writeCopyRows(exchange.out, rows.tuples(0, rows.count))
      writeCopyTrailer(exchange.out)
    } else {
      writeParse(exchange.out, '', strategy.sql, strategy.arrayTypes)
      for (const span of spans) this.#writeArrays(exchange, rows, span, sink)
    }
    const { error } = await this.#finish(exchange, undoable)
    if (error === undefined) return sink
    if (await check?.hasFailed(exchange)) return undefined
    const { name } = this.#plan.statement.bulk!.table
    if (!undoable) throw this.#refusal(error, rowOfCopy(error, name))
    if (!ABOUT_ROWS.test(error.code ?? '')) throw this.#refusal(error, undefined)
    await session.rollBackTo(SAVEPOINT)
    return undefined
  }

  async #sendOneByOne(): Promise<RowSink> {
    const rows = this.#rows
    const { prepared, decoder } = this.#plan
    const sink = this.#newSink()
    const exchange = this.#open()
    const { out, executes: before } = exchange
    writeParse(out, '', prepared.sql, prepared.parameterTypes)
    for (let row = 0; row < rows.count; row++) {
      const formats = rows.formats(row)
      const start = startBind(out, '', '', prepared.parameterTypes.length)
      out.buffer.set(formats, out.length - formats.length)
      out.bytes(rows.tuples(row, row + 1))
      endBind(out, start, decoder.formats)
      exchange.execute('', 0, sink)
    }
    const { error, executed } = await this.#finish(exchange, false)
    if (error !== undefined) throw this.#refusal(error, executed - before)
    return sink
  }

  #open(): Exchange {
    const exchange = this.#session.open(false)
    this.#session.makeTextExact(exchange, this.#plan.decoder)
    return exchange
  }

  #newSink(): RowSink {
    const sink = new RowSink(this.#plan.decoder, false)
    sink.firstRow = this.#firstRow
    return sink
  }

  #writeArrays(exchange: Exchange, rows: EncodedRows, span: RowSpan, sink: RowSink): void {
    const { out } = exchange
    const { parameterTypes } = this.#plan.prepared
    const start = startBind(out, '', '', parameterTypes.length)
    out.buffer.set(rows.formats(span.from), out.length - 2 * parameterTypes.length)
    out.int16(parameterTypes.length)
    rows.writeArrays(out, span, parameterTypes)
    endBind(out, start, this.#plan.decoder.formats)
    exchange.execute('', 0, sink)
  }

  #finish(exchange: Exchange, inSavepoint: boolean): Promise<Exchange> {
    if (inSavepoint) exchange.command(LEAVE)
    this.#session.witness.ask(exchange)
    return this.#session.send(exchange)
  }

  #refusal(error: ServerError, row: number | undefined): DbError {
    const rows = this.#rows
    const isKnown = row !== undefined && row >= 0 && row < rows.count
    return refusal(
      error,
      this.#plan.statement.sql,
      true,
      isKnown ? rows.firstRowIndex + row : undefined,
    )
  }
}
