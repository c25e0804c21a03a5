import { Output } from '../../codecs/index.js'
import { amend, DbError } from '../../../../errors.js'
import { now } from '../../../../timing.js'
import { Exchange } from './exchange.js'
import { Framer } from './framer.js'
import { writeFlush, writeSync } from './messages.js'
import type { PgLink, LinkReceiver } from './link.js'
import { HEADER_BYTES, readError, readStrings, Reply, type ServerError } from './replies.js'
import { isFatal, markTimedOut } from './server-error.js'

/** What the server says of its own accord, and the end of the line. */
export interface WireListener {
  onParameter(name: string, value: string): void
  /** False if the notification is not ours. */
  onNotification(channel: string, payload: string, senderId: number): boolean
  onNotice(notice: ServerError): void
  onBroken(): void
}

interface Pending {
  readonly exchange: Exchange
  readonly sentAt: number
  readonly resolve: (exchange: Exchange) => void
  readonly reject: (error: DbError) => void
}

/** Stands for a `statement_timeout` whose length is not known. */
export const ANY_TIMEOUT_MS = Number.MIN_VALUE

/** The settings that the server reports, and by which it reads a statement's literals. */
const LITERAL_SETTINGS = ['TimeZone', 'DateStyle', 'IntervalStyle', 'standard_conforming_strings']

const IDLE = 0x49
const FIRST_BUFFER_BYTES = 4096
const KEPT_BUFFER_BYTES = 64 * 1024

/**
 * Sends exchanges and routes their replies. It never stops reading, so the server is never stuck
 * writing while we are, however long a pipeline is.
 */
export class Wire implements LinkReceiver {
  readonly link: PgLink
  /** Why it can never be used again. */
  broken: DbError | undefined
  /** The server's word at the last Sync. */
  inTransaction = false
  /** The server's own limit, which alone tells its timeouts from cancels. 0 is none. */
  statementTimeoutMs = 0
  /** Equal at two moments only if a literal meant the same at both. */
  literalSettings = ''
  /** Set while an exchange is sent in parts. No other may start, unless it can make way. */
  streaming: { makeWay?(): void } | undefined
  readonly #reported = LITERAL_SETTINGS.map(() => '')
  readonly #listener: WireListener
  readonly #framer = new Framer((type, buffer, start, end) => this.#route(type, buffer, start, end))
  readonly #pending: Pending[] = []
  /** Only grows while anything is pending, because the socket may still be reading from it. */
  #out = new Output(FIRST_BUFFER_BYTES)
  /** Where the last exchange that was sent ends. */
  #sent = 0
  #retirement: DbError | undefined

  constructor(attach: (receiver: LinkReceiver) => PgLink, listener: WireListener) {
    this.#listener = listener
    this.link = attach(this)
  }

  /** Nothing is under way, in either direction. */
  get idle(): boolean {
    return this.#pending.length === 0 && this.#framer.atBoundary
  }

  /** Starts an exchange. Unless it is sent before the next one starts, it is dropped. */
  open(): Exchange {
    if (this.broken !== undefined) throw amend(this.broken, {})
    this.streaming?.makeWay?.()
    this.#out.length = this.#sent
    if (this.#pending.length > 0 && this.#sent > KEPT_BUFFER_BYTES) this.#renewBuffer()
    return new Exchange(this.#out)
  }

  /** Resolves when the server has answered, also with a refusal; rejects when the wire breaks. */
  send(exchange: Exchange): Promise<Exchange> {
    if (this.streaming) writeFlush(exchange.out)
    else writeSync(exchange.out)
    const bytes = exchange.out.buffer.subarray(this.#sent, exchange.out.length)
    this.#sent = exchange.out.length
    const sentAt = now()
    return new Promise((resolve, reject) => {
      this.#pending.push({ exchange, sentAt, resolve, reject })
      this.link.write(bytes)
    })
  }

  /** While `streaming`: sends what was added to the exchange, and makes room for more. */
  async sendMore({ out }: Exchange): Promise<void> {
    await this.link.append(out.buffer.subarray(this.#sent, out.length))
    out.length = this.#sent = 0
  }

  /** Ends `streaming`: sends what was added to the exchange, and its Sync. */
  sendRest({ out }: Exchange): void {
    this.streaming = undefined
    writeSync(out)
    if (this.broken === undefined) {
      void this.link.append(out.buffer.subarray(this.#sent, out.length))
    }
    this.#sent = out.length
  }

  /** Breaks the wire as soon as that can fail no work: nothing pending, and no transaction. */
  retire(reason: DbError): void {
    this.#retirement ??= reason
    if (this.#pending.length === 0 && !this.inTransaction) this.fail(this.#retirement)
  }

  /** Ends it and tells the listener. */
  fail(reason: DbError): void {
    if (this.broken !== undefined) return
    this.stop(reason)
    this.#listener.onBroken()
  }

  /** Rejects what is pending and refuses all else. The link is the caller's to end. */
  stop(reason: DbError): void {
    this.broken ??= reason
    this.inTransaction = false
    for (const { reject } of this.#pending.splice(0)) reject(amend(reason, {}))
  }

  receive(chunk: Buffer): void {
    try {
      this.#framer.push(chunk)
    } catch (cause) {
      this.lost(cause)
    }
  }

  lost(cause: unknown): void {
    const { code } = cause as { code?: unknown }
    const why = typeof code === 'string' ? ` (${code})` : ''
    const message = `The connection to the server was lost${why}. A statement that was under way may or may not have taken effect.`
    this.fail(new DbError('CONNECTION_LOST', message, { cause }))
  }

  #route(type: number, buffer: Buffer, start: number, end: number): void {
    if (this.broken !== undefined) return
    const exchange = this.#pending[0]?.exchange
    switch (type) {
      case Reply.readyForQuery:
        return this.#settle(buffer[start]!)
      case Reply.error: {
        const error = readError(buffer, start, end)
        if (exchange === undefined || isFatal(error)) return this.lost(error)
        exchange.failedAfterMs ||= now() - this.#pending[0]!.sentAt
        const limit = this.statementTimeoutMs
        if (limit > 0 && exchange.failedAfterMs >= limit) markTimedOut(error)
        exchange.error ??= error
        return exchange.onError?.()
      }
      case Reply.notice: {
        const notice = readError(buffer, start, end)
        if (exchange && notice.routine === 'SyncRepWaitForLSN') exchange.unconfirmed = true
        this.#listener.onNotice(notice)
        return this.link.forward?.(buffer.subarray(start - HEADER_BYTES, end))
      }
      case Reply.parameterStatus: {
        const [name = '', value = ''] = readStrings(buffer, start, end)
        if (LITERAL_SETTINGS.includes(name)) {
          this.#reported[LITERAL_SETTINGS.indexOf(name)] = value
          this.literalSettings = this.#reported.join('\0')
        }
        return this.#listener.onParameter(name, value)
      }
      case Reply.notification: {
        const [channel = '', payload = ''] = readStrings(buffer, start + 4, end)
        if (this.#listener.onNotification(channel, payload, buffer.readInt32BE(start))) return
        return this.link.forward?.(buffer.subarray(start - HEADER_BYTES, end))
      }
      case Reply.copyIn:
      case Reply.copyOut:
        if (exchange?.copies) return exchange.receive(type, buffer, start, end)
        return this.lost(new Error('The server began a COPY of its own'))
      default:
        exchange?.receive(type, buffer, start, end)
    }
  }

  #settle(status: number): void {
    const done = this.#pending.shift()
    if (done === undefined) return this.lost(new Error('The server answered twice'))
    this.inTransaction = status !== IDLE
    done.resolve(done.exchange)
    if (this.#pending.length > 0) return
    // The server has read all that was sent. A bulk load keeps its large buffer to the end.
    if (!this.inTransaction && this.#out.buffer.length > 2 * KEPT_BUFFER_BYTES) this.#renewBuffer()
    this.#sent = 0
    if (this.#retirement !== undefined) this.retire(this.#retirement)
  }

  #renewBuffer(): void {
    this.#out = new Output(FIRST_BUFFER_BYTES)
    this.#sent = 0
  }
}
