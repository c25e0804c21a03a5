import { copyBytes } from '../../codecs/bytes.js'
import type { Column } from '../../codecs/column.js'
import type { RowDecoder } from '../../codecs/rows.js'
import { ignore, withDeadline } from '../../../../timing.js'
import type { Cursor } from '../../../driver.js'
import { connectionLost } from '../protocol/errors.js'
import { decoderFor, type FollowUps } from './execution.js'
import type { Job } from './job.js'
import type { Runner } from './runner.js'
import { cancelled } from './statements.js'
import { warnOnce } from './warnings.js'
import type { Outcome, Receiver } from '../protocol/wire.js'

/** A part closes at this size, however few rows it has. */
const PART_BYTES = 256 * 1024
const PREFIX = 4
/** A short rest is read and dropped, which is quicker than opening a connection to kill it. */
const DRAIN_BEFORE_KILL_MS = 30
const DRAIN_MS = 5000

/**
 * Reads a result as the server sends it, and stops reading the socket while parts wait. A server
 * cursor would first copy the whole result to a temporary table. A part is row packets, each after
 * its length.
 */
export class StreamCursor implements Cursor, Receiver {
  /** How many rows have come since `discard`. */
  droppedRows = 0
  readonly #runner: Runner
  readonly #job: Job
  readonly #followUps: FollowUps = {}
  readonly #batchSize: number
  readonly #kill: () => Promise<void>
  readonly #parts: Buffer[] = []
  #filling = Buffer.allocUnsafe(16 * 1024)
  #size = 0
  #rows = 0
  #resultSets = 0
  #decoder: RowDecoder | undefined
  #discarding = false
  #failure: unknown
  #ended = false
  /** Settles when the reply has ended and the status is current. Never rejects. */
  readonly #end: Promise<void>
  #onEnd: () => void = ignore
  #wake: () => void = ignore
  #closing: Promise<void> | undefined

  constructor(runner: Runner, job: Job, batchSize: number, kill: () => Promise<void>) {
    this.#runner = runner
    this.#job = job
    this.#batchSize = batchSize
    this.#kill = kill
    this.#end = new Promise((resolve) => (this.#onEnd = resolve))
    runner.send(job, this, this.#followUps, false)
  }

  async read(): Promise<unknown> {
    while (this.#parts.length === 0 && !this.#ended) {
      // Resuming may deliver rows at once, so the wake-up must be in place first.
      const woken = new Promise<void>((resolve) => (this.#wake = resolve))
      this.#runner.channel.wire.setPaused(false)
      await woken
    }
    const part = this.#parts.shift()
    if (part === undefined && this.#failure !== undefined) throw this.#failure as Error
    return part
  }

  decode(part: unknown, firstRow: number): unknown[] {
    const { buffer, byteOffset, length } = part as Uint8Array
    const bytes = Buffer.from(buffer, byteOffset, length)
    const rows: unknown[] = []
    const { library } = this.#job
    for (let at = 0; at < length; at += PREFIX + bytes.readUInt32LE(at)) {
      const start = at + PREFIX
      if (library) rows.push(library.decode(bytes, start, start + bytes.readUInt32LE(at)))
      else rows.push(this.#decoder?.decode(bytes, start, firstRow + rows.length))
    }
    this.#decoder?.release()
    return rows
  }

  close(): Promise<void> {
    this.#closing ??= this.#close()
    return this.#closing
  }

  /** Drops the rows that are still to come, so that the reply can end. Reading then fails. */
  discard(): void {
    this.#discarding = true
    this.#runner.channel.wire.setPaused(false)
  }

  columns(columns: readonly Column[], binary: boolean): void {
    if (++this.#resultSets > 1 || this.#job.library) return
    try {
      this.#decoder = decoderFor(columns, binary, this.#job.reader, this.#runner)
    } catch (error) {
      this.#failure = error
      this.discard()
    }
  }

  row(buffer: Buffer, start: number, end: number): void {
    if (this.#discarding) return void this.droppedRows++
    if (this.#resultSets > 1) return
    const needed = this.#size + PREFIX + end - start
    if (needed > this.#filling.length) {
      const larger = Buffer.allocUnsafe(Math.max(needed, this.#filling.length * 2))
      this.#filling.copy(larger, 0, 0, this.#size)
      this.#filling = larger
    }
    this.#filling.writeUInt32LE(end - start, this.#size)
    this.#size = copyBytes(buffer, start, end, this.#filling, this.#size + PREFIX)
    if (++this.#rows < this.#batchSize && this.#size < PART_BYTES) return
    this.#closePart()
    if (this.#parts.length > 1) this.#runner.channel.wire.setPaused(true)
  }

  done(outcome: Outcome): void {
    this.#runner.channel.note(outcome)
    if (this.#discarding) this.#failure ??= cancelled()
    if (this.#resultSets > 1) {
      const what = 'A stream gives only the first result set. Use execute to get the others too.'
      warnOnce(this.#runner.settings, this.#job.traits.statement, what)
    }
    this.#finish(() => this.#runner.followUp(this.#job, outcome, this.#followUps))
  }

  fail(error: Error): void {
    this.#finish(async () => {
      const failure = await this.#runner.explain(error, this.#job, this.#followUps)
      const { channel } = this.#runner
      // Nobody will read of it, and the transaction must not go on as if the change was made.
      if (this.#closing !== undefined && !this.#onlyReads()) channel.break(connectionLost(failure))
      throw failure
    })
  }

  #onlyReads(): boolean {
    const { effect, operation } = this.#job.traits.statement
    return effect === 'read' || operation === 'SELECT'
  }

  #closePart(): void {
    this.#parts.push(Buffer.from(this.#filling.subarray(0, this.#size)))
    this.#size = 0
    this.#rows = 0
    this.#wake()
  }

  #finish(lastStep: () => Promise<unknown>): void {
    if (this.#rows > 0) this.#closePart()
    this.#filling = Buffer.alloc(0)
    this.#runner.channel.wire.setPaused(false)
    void lastStep()
      .catch((error: unknown) => (this.#failure ??= error))
      .then(() => {
        this.#ended = true
        this.#wake()
        this.#onEnd()
      })
  }

  async #close(): Promise<void> {
    this.discard()
    let killed: Promise<void> | undefined
    const kill = (): void => {
      // A flood of rows would hold up the connection that carries the kill.
      this.#runner.channel.wire.setPaused(true)
      killed = this.#kill()
    }
    const giveUp = (): void => {
      this.#runner.channel.break(connectionLost(undefined, 'a stream was left and did not end'))
    }
    // Killing a change would undo it, though its first rows have been handed out. A kill has a time
    // limit of its own.
    if (this.#onlyReads()) await withDeadline(this.#end, DRAIN_BEFORE_KILL_MS, kill)
    else await withDeadline(this.#end, DRAIN_MS, giveUp)
    await killed
    this.#parts.length = 0
  }
}
