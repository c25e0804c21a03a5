import type { Output } from '../../codecs/index.js'
import { writeExecute, writeParse, writeTextBind } from './messages.js'
import { Reply, type ServerError } from './replies.js'

/** Takes the replies to one Execute or Describe. No method may throw. */
export interface Sink {
  row?(buffer: Buffer, start: number, end: number): void
  parameters?(buffer: Buffer, start: number): void
  fields?(buffer: Buffer, start: number): void
  /** The server has begun to take or give COPY data. */
  copyBegan?(): void
  copyData?(buffer: Buffer, start: number, end: number): void
  /** The command tag. It does not come when a portal is suspended or the statement is empty. */
  complete?(buffer: Buffer, start: number, end: number): void
}

/**
 * The messages up to one Sync, and the replies to them. After an error the server skips to the
 * Sync, so the counts of Binds and Executes that it answered say exactly where it stopped.
 */
export class Exchange {
  readonly out: Output
  /** What the server refused, once the exchange has settled. */
  error: ServerError | undefined
  /** How long after it was sent that error came. */
  failedAfterMs = 0
  /** How many Executes the server has finished. */
  executed = 0
  /** It runs a COPY, so the start of one is no surprise. */
  copies = false
  /** The server committed, but gave up waiting for its synchronous standby. */
  unconfirmed = false
  /** Hears of the refusal at once, where the exchange cannot settle before more is sent. */
  onError: (() => void) | undefined
  /** Hears of each Execute that has run to its end. */
  onExecuted: (() => void) | undefined
  #bindsSent = 0
  #bindsDone = 0
  readonly #sinks: (Sink | undefined)[] = []
  #describing: Sink | undefined

  constructor(out: Output) {
    this.out = out
  }

  /** How many Executes have been written. */
  get executes(): number {
    return this.#sinks.length
  }

  /** Counts a Bind that was just written, and gives its number. */
  countBind(): number {
    return this.#bindsSent++
  }

  /** Whether the server had not got past the Bind with this number, so that it never ran. */
  stoppedBefore(bind: number): boolean {
    return this.#bindsDone <= bind
  }

  /** Writes an Execute whose replies go to `sink`. */
  execute(portal: string, limit: number, sink: Sink | undefined): void {
    writeExecute(this.out, portal, limit)
    this.#sinks.push(sink)
  }

  /** Writes what `encodeCommand` made. */
  command(encoded: Uint8Array, sink?: Sink): void {
    this.out.bytes(encoded)
    this.countBind()
    this.#sinks.push(sink)
  }

  /** Writes a statement of the driver's own, whose parameters and results are text. */
  query(sql: string, values: readonly string[] = [], sink?: Sink): void {
    writeParse(this.out, '', sql, [])
    writeTextBind(this.out, '', values)
    this.countBind()
    this.execute('', 0, sink)
  }

  /** Names the taker of all the descriptions, which otherwise go to the next Execute's sink. */
  describeTo(sink: Sink): void {
    this.#describing = sink
  }

  /** Takes one reply, less its header. */
  receive(type: number, buffer: Buffer, start: number, end: number): void {
    const sink = this.#sinks[this.executed]
    switch (type) {
      case Reply.dataRow:
        return sink?.row?.(buffer, start, end)
      case Reply.bindComplete:
        this.#bindsDone++
        return
      case Reply.commandComplete:
        this.executed++
        sink?.complete?.(buffer, start, end)
        return this.onExecuted?.()
      case Reply.emptyQuery:
      case Reply.portalSuspended:
        this.executed++
        return
      case Reply.copyIn:
      case Reply.copyOut:
        return sink?.copyBegan?.()
      case Reply.copyData:
        return sink?.copyData?.(buffer, start, end)
      case Reply.rowDescription:
        return (this.#describing ?? sink)?.fields?.(buffer, start)
      case Reply.parameterDescription:
        return this.#describing?.parameters?.(buffer, start)
    }
  }
}
