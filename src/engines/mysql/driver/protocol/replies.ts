import { ByteReader } from '../../codecs/bytes.js'
import { parseColumn, type Column } from '../../codecs/column.js'
import type { Packet, Tap } from './internals.js'
import { frameHeader } from './packets.js'
import { LocalFileRefused, Status, type Outcome, type Prepared, type Receiver } from './wire.js'

/** Reads the reply to one command, bar an error packet, which ends any reply. */
export interface Reply {
  /** True when that packet was the last. */
  take(packet: Packet): boolean
  fail(error: Error): void
}

const OK = 0x00
const LOCAL_FILE = 0xfb
const EOF = 0xfe
/** This item's data is a length and eight letters, as in `T__wW___`. */
const TRANSACTION_STATE = 5
/** The fourth letter, `w`. */
const UNSAFE_WRITE = 0x77
const NO_COLUMNS: readonly Column[] = []
const NO_DEFINITIONS: readonly Buffer[] = []

/** The reply to COM_STMT_PREPARE. */
export class PrepareReply implements Reply {
  readonly #sql: string
  readonly #tap: Tap
  readonly #done: (prepared: Prepared) => void
  readonly fail: (error: Error) => void
  #prepared: Prepared | undefined
  readonly #parameterTypes: number[] = []
  readonly #definitions: Buffer[] = []
  readonly #columns: Column[] = []
  #listsLeft = 0

  constructor(sql: string, tap: Tap, done: (prepared: Prepared) => void, fail: Reply['fail']) {
    this.#sql = sql
    this.#tap = tap
    this.#done = done
    this.fail = fail
  }

  take(packet: Packet): boolean {
    const { buffer, offset, end } = packet
    if (this.#prepared === undefined) {
      const parameterCount = buffer.readUInt16LE(offset + 7)
      this.#listsLeft = Math.sign(buffer.readUInt16LE(offset + 5)) + Math.sign(parameterCount)
      this.#prepared = {
        id: buffer.readUInt32LE(offset + 1),
        sql: this.#sql,
        parameterCount,
        parameterTypes: this.#parameterTypes,
        warned: end - offset < 12 || buffer.readUInt16LE(offset + 10) > 0,
        columns: this.#columns,
        definitions: this.#definitions,
      }
    } else if (isEof(packet)) {
      this.#listsLeft--
    } else if (this.#parameterTypes.length < this.#prepared.parameterCount) {
      // A definition ends with its type, flags, decimals and two spare bytes.
      this.#parameterTypes.push(buffer.readUInt8(end - 6))
    } else {
      const definition = Buffer.from(buffer.subarray(offset, end))
      this.#definitions.push(definition)
      this.#columns.push(parseColumn(definition, this.#tap.extendedMetadata))
    }
    if (this.#listsLeft > 0) return false
    this.#done(this.#prepared)
    return true
  }
}

/** The reply to a query or an execution: a success, or result sets, or for CALL both. */
export class ResultReply implements Reply {
  readonly #receiver: Receiver
  readonly #tap: Tap
  readonly #prepared: Prepared | undefined
  #expecting: 'header' | 'columns' | 'rows' = 'header'
  #columnsSeen = 0
  /** The definitions so far, once they differ from those that the statement remembers. */
  #changed: Buffer[] | undefined
  #refusedFile = false

  constructor(receiver: Receiver, tap: Tap, prepared: Prepared | undefined) {
    this.#receiver = receiver
    this.#tap = tap
    this.#prepared = prepared
  }

  take(packet: Packet): boolean {
    if (this.#expecting === 'header') return this.#takeHeader(packet)
    if (!isEof(packet)) {
      if (this.#expecting === 'columns') this.#takeColumn(packet)
      else this.#receiver.row(packet.buffer, packet.offset, packet.end)
      return false
    }
    if (this.#expecting === 'rows') return this.#finish(readEof(packet))
    this.#expecting = 'rows'
    this.#receiver.columns(this.#columns(), this.#prepared !== undefined)
    return false
  }

  fail(error: Error): void {
    this.#receiver.fail(error)
  }

  #takeHeader(packet: Packet): boolean {
    const first = packet.buffer[packet.offset]
    if (first === OK) return this.#finish(readOk(packet))
    if (first === LOCAL_FILE) {
      this.#refusedFile = true
      this.#tap.socket.write(frameHeader(0, packet.sequenceId + 1))
      return false
    }
    const count = new ByteReader(packet.buffer, packet.offset).length()
    this.#changed = count === this.#prepared?.definitions.length ? undefined : []
    this.#columnsSeen = 0
    this.#expecting = 'columns'
    return false
  }

  #takeColumn(packet: Packet): void {
    const index = this.#columnsSeen++
    if (this.#changed === undefined) {
      const remembered = this.#prepared?.definitions ?? NO_DEFINITIONS
      if (hasPayload(packet, remembered[index])) return
      this.#changed = remembered.slice(0, index)
    }
    this.#changed.push(Buffer.from(packet.buffer.subarray(packet.offset, packet.end)))
  }

  #columns(): readonly Column[] {
    const prepared = this.#prepared
    const definitions = this.#changed
    if (definitions === undefined) return prepared?.columns ?? NO_COLUMNS
    const columns = definitions.map((packet) => parseColumn(packet, this.#tap.extendedMetadata))
    if (prepared !== undefined) Object.assign(prepared, { columns, definitions })
    return columns
  }

  #finish(outcome: Outcome): boolean {
    this.#expecting = 'header'
    if ((outcome.status ?? 0) & Status.MORE_RESULTS) return false
    if (this.#refusedFile) this.fail(new LocalFileRefused())
    else this.#receiver.done(outcome)
    return true
  }
}

/** A text row may start with the same byte, but then it is at least 16 MiB long. */
function isEof({ buffer, offset, end }: Packet): boolean {
  return buffer[offset] === EOF && end - offset < 9
}

function hasPayload({ buffer, offset, end }: Packet, expected: Buffer | undefined): boolean {
  if (expected?.length !== end - offset) return false
  for (let index = 0; index < expected.length; index++) {
    if (expected[index] !== buffer[offset + index]) return false
  }
  return true
}

function readOk({ buffer, offset, end }: Packet): Outcome {
  const reader = new ByteReader(buffer, offset + 1)
  const affectedRows = reader.length()
  const insertId = reader.integer()
  const status = reader.unsigned(2)
  const warned = reader.unsigned(2) > 0
  const info = reader.offset < end ? reader.text() : ''
  let changedSetting = false
  let irreversibleWrites: boolean | undefined
  // The report is a length, and then items that each have a kind, a length and their data.
  if (status & Status.SESSION_CHANGED && reader.offset < end) reader.length()
  while (status & Status.SESSION_CHANGED && reader.offset < end) {
    const kind = reader.unsigned(1)
    const data = reader.skip(reader.length())
    if (kind === TRANSACTION_STATE) irreversibleWrites = buffer[data + 4] === UNSAFE_WRITE
    else changedSetting = true
  }
  return { status, affectedRows, insertId, warned, info, changedSetting, irreversibleWrites }
}

function readEof({ buffer, offset }: Packet): Outcome {
  const warned = buffer.readUInt16LE(offset + 1) > 0
  const status = buffer.readUInt16LE(offset + 3)
  return { status, affectedRows: 0, insertId: 0, warned, info: '', endsRows: true }
}
