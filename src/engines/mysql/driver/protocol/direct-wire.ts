import { soon } from '../../../../timing.js'
import type { Packet, Tap } from './internals.js'
import {
  bulkPacket,
  closePacket,
  Command,
  executePacket,
  queryPacket,
  textPacket,
} from './packets.js'
import { PrepareReply, ResultReply, type Reply } from './replies.js'
import {
  ignoringRows,
  type Bound,
  type Features,
  type Prepared,
  type Receiver,
  type Wire,
} from './wire.js'

const ERROR = 0xff
/** A packet of this size is sent at once, so that the server works on it while the next is made. */
const LARGE_PACKET = 8 * 1024

/** Writes commands and reads replies itself, on the packets that mysql2 frames. */
export class DirectWire implements Wire {
  readonly features: Features
  readonly tap: Tap
  readonly #onLost: (cause: unknown) => void
  readonly #replies: Reply[] = []
  #abandoned: Error | undefined
  #corked = false

  /** `onLost` hears of a packet that answers no command or cannot be read. */
  constructor(tap: Tap, features: Features, onLost: (cause: unknown) => void) {
    this.features = features
    this.tap = tap
    this.#onLost = onLost
    tap.listen((packet) => {
      try {
        if (this.#abandoned === undefined) this.#take(packet)
      } catch (cause) {
        onLost(cause)
      }
    })
  }

  get isIdle(): boolean {
    return this.#replies.length === 0
  }

  gatherWrites(): void {
    if (this.#corked) return
    const { socket } = this.tap
    this.#corked = true
    socket.cork()
    soon(() => {
      this.#corked = false
      socket.uncork()
    })
  }

  query(sql: string | Buffer, receiver: Receiver): void {
    const packet = queryPacket(sql, this.tap.queryAttributes)
    this.send(packet, new ResultReply(receiver, this.tap, undefined))
  }

  prepare(sql: string): Promise<Prepared> {
    return new Promise((resolve, reject) => {
      this.send(textPacket(Command.PREPARE, sql), new PrepareReply(sql, this.tap, resolve, reject))
    })
  }

  execute(prepared: Prepared, bound: Bound, receiver: Receiver): void {
    const packet =
      bound.to - bound.from > prepared.parameterCount
        ? bulkPacket(prepared.id, bound, prepared.parameterCount)
        : executePacket(prepared.id, bound, this.tap.queryAttributes)
    this.send(packet, new ResultReply(receiver, this.tap, prepared))
  }

  closeStatement(prepared: Prepared): void {
    if (this.#abandoned === undefined) this.#write(closePacket(prepared.id))
  }

  async reset(): Promise<void> {
    await new Promise((resolve, reject) => {
      const reply = new ResultReply(ignoringRows(resolve, reject), this.tap, undefined)
      this.send(textPacket(Command.RESET, ''), reply)
    })
  }

  setPaused(paused: boolean): void {
    if (paused) this.tap.socket.pause()
    else this.tap.socket.resume()
  }

  abandon(error: Error): void {
    this.#abandoned ??= error
    for (const reply of this.#replies.splice(0)) reply.fail(error)
  }

  detach(): void {
    this.tap.release()
  }

  /** Sends a whole command, whose packets then go to `reply`. */
  send(packet: Buffer, reply: Reply): void {
    if (this.#abandoned !== undefined) {
      reply.fail(this.#abandoned)
      return
    }
    this.#write(packet)
    this.#replies.push(reply)
  }

  /** While the server has work anyway, it costs nothing to wait for more commands. */
  #write(packet: Buffer): void {
    const { socket } = this.tap
    if (this.#replies.length > 0) this.gatherWrites()
    socket.write(packet)
    if (!this.#corked || packet.length < LARGE_PACKET) return
    socket.uncork()
    socket.cork()
  }

  #take(packet: Packet): void {
    const reply = this.#replies[0]
    const error = packet.buffer[packet.offset] === ERROR ? packet.asError('utf8') : undefined
    if (reply === undefined) {
      this.#onLost(error ?? new Error('The server sent a packet that answers no command'))
    } else if (error !== undefined) {
      this.#replies.shift()
      reply.fail(error)
    } else if (reply.take(packet)) {
      this.#replies.shift()
    }
  }
}
