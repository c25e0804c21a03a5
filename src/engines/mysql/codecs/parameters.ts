import { DAY_MS, parseTime } from '../../../codecs/calendar.js'
import { baseOf, type ColumnType } from '../../../codecs/column-type.js'
import { Interval } from '../../../codecs/interval.js'
import { encodeJson } from '../../../codecs/json.js'
import { kindOf, Misfit } from '../../../codecs/misfit.js'
import { Range } from '../../../codecs/range.js'
import { microsecondsOf } from '../../../codecs/timestamp.js'
import { ByteReader, sizeOfLength, writeLength } from './bytes.js'
import { WireType } from './column.js'
import { readDateTimeText, readTime } from './temporal.js'

const UNSIGNED_LONGLONG = WireType.LONGLONG | 0x8000
const INT64_END = 2n ** 63n
const UINT64_END = 2n ** 64n
const DECIMAL_END = 10n ** 65n
const TWO_TO_32 = 0x1_0000_0000
/** Up to here a string is copied by a loop if it is ASCII, and its length takes one byte if not. */
const SHORT_TEXT = 64

/** Rewrites JSON for a server that would misread it. */
export type FitJson = (text: string) => string

/**
 * Parameters in the binary protocol, one set after another. Each value starts with a byte that says
 * whether it is NULL, as MariaDB's bulk command takes it; the other command leaves that byte out.
 */
export class Parameters {
  /** Each value's wire type, with its sign flag in the high byte. */
  readonly types: number[] = []
  #bytes: Buffer
  #size = 0
  readonly #starts: number[] = []
  readonly #fitJson: FitJson | undefined

  constructor(fitJson: FitJson | undefined, capacity = 128) {
    this.#fitJson = fitJson
    this.#bytes = Buffer.allocUnsafe(capacity)
  }

  /** Holds the values. It is replaced when it grows. */
  get bytes(): Buffer {
    return this.#bytes
  }

  /** How many of the bytes are in use. */
  get size(): number {
    return this.#size
  }

  /** Where value `index` starts; one past the last value, where they end. */
  startOf(index: number): number {
    return index < this.#starts.length ? (this.#starts[index] ?? 0) : this.#size
  }

  /** Appends a value in its checked form. Throws a `Misfit` for one that the engines cannot hold. */
  add(value: unknown, declared: ColumnType | undefined): void {
    const type = baseOf(declared)
    if (typeof value === 'string') this.#addString(value, type?.kind)
    else if (typeof value === 'number') this.#addNumber(value, type)
    else if (value === null) this.#begin(WireType.NULL, 0)
    else if (typeof value === 'boolean') this.#addBoolean(value)
    else if (typeof value === 'bigint') this.#addBigint(value)
    else if (value instanceof Date) this.#addDate(value)
    else if (value instanceof Uint8Array) this.#addBytes(value)
    else if (value instanceof Range || value instanceof Interval) {
      throw new Misfit(`is ${kindOf(value)}, which MySQL and MariaDB have no type for`)
    } else {
      const text = encodeJson(value)
      this.#addText(WireType.VAR_STRING, this.#fitJson?.(text) ?? text)
    }
  }

  /** Value `index` again: an integer as a bigint, a double as a number, else text or bytes. */
  valueAt(index: number): bigint | number | string | Buffer | null {
    const reader = new ByteReader(this.#bytes, this.startOf(index) + 1)
    switch (this.types[index]) {
      case WireType.NULL:
        return null
      case WireType.TINY:
        return BigInt(reader.unsigned(1))
      case WireType.LONGLONG:
        return this.#bytes.readBigInt64LE(reader.offset)
      case UNSIGNED_LONGLONG:
        return this.#bytes.readBigUInt64LE(reader.offset)
      case WireType.DOUBLE:
        return this.#bytes.readDoubleLE(reader.offset)
      case WireType.DATE:
        return readDateTimeText(reader).slice(0, 10)
      case WireType.DATETIME:
        return readDateTimeText(reader)
      case WireType.TIME:
        return readTime(reader)
      case WireType.BLOB:
        return reader.bytes()
      default:
        return reader.text()
    }
  }

  /** Starts a value of `size` bytes and gives their offset. */
  #begin(type: number, size: number): number {
    const start = this.#size
    this.#size = start + 1 + size
    if (this.#size > this.#bytes.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.#size, this.#bytes.length * 2))
      this.#bytes.copy(larger, 0, 0, start)
      this.#bytes = larger
    }
    this.types.push(type)
    this.#starts.push(start)
    this.#bytes[start] = type === WireType.NULL ? 1 : 0
    return start + 1
  }

  #addBoolean(value: boolean): void {
    const at = this.#begin(WireType.TINY, 1)
    this.#bytes[at] = value ? 1 : 0
  }

  #addNumber(value: number, type: ColumnType | undefined): void {
    if (type?.kind !== 'double' && Number.isSafeInteger(value)) {
      const at = this.#begin(WireType.LONGLONG, 8)
      this.#bytes.writeUInt32LE(value >>> 0, at)
      this.#bytes.writeInt32LE(Math.floor(value / TWO_TO_32), at + 4)
    } else if (Number.isFinite(value)) {
      const at = this.#begin(WireType.DOUBLE, 8)
      // A FLOAT is widened to be compared, and then equals only the double that it stands for.
      const single = type?.kind === 'double' && type.single ? Math.fround(value) : Infinity
      this.#bytes.writeDoubleLE(Number.isFinite(single) ? single : value, at)
    } else throw new Misfit('is NaN or an infinity, which MySQL and MariaDB cannot hold')
  }

  #addBigint(value: bigint): void {
    if (value >= -INT64_END && value < UINT64_END) {
      const at = this.#begin(value < INT64_END ? WireType.LONGLONG : UNSIGNED_LONGLONG, 8)
      this.#bytes.writeBigUInt64LE(BigInt.asUintN(64, value), at)
    } else if (value > -DECIMAL_END && value < DECIMAL_END) {
      this.#addText(WireType.DECIMAL, value.toString())
    } else throw new Misfit('has more than the 65 digits that MySQL and MariaDB can hold')
  }

  #addString(value: string, kind: ColumnType['kind'] | undefined): void {
    if (kind === 'decimal') this.#addText(WireType.DECIMAL, value)
    else if (kind === 'time') this.#addTime(value)
    else if (kind !== 'date') this.#addText(WireType.VAR_STRING, value)
    else if (/^\d{4}-\d\d-\d\d$/.test(value)) {
      const [year, month, day] = [value.slice(0, 4), value.slice(5, 7), value.slice(8)]
      this.#beginDay(WireType.DATE, 4, Number(year), Number(month), Number(day))
    } else throw outsideTheCalendar()
  }

  #addText(type: number, text: string): void {
    if (text.length > SHORT_TEXT) {
      const size = Buffer.byteLength(text)
      const at = this.#begin(type, sizeOfLength(size) + size)
      this.#bytes.write(text, writeLength(this.#bytes, at, size))
      return
    }
    const at = this.#begin(type, 1 + text.length * 3)
    const bytes = this.#bytes
    let size = 0
    for (; size < text.length; size++) {
      const code = text.charCodeAt(size)
      if (code > 0x7f) break
      bytes[at + 1 + size] = code
    }
    if (size < text.length) size = bytes.write(text, at + 1)
    bytes[at] = size
    this.#size = at + 1 + size
  }

  #addBytes(value: Uint8Array): void {
    const at = this.#begin(WireType.BLOB, sizeOfLength(value.length) + value.length)
    this.#bytes.set(value, writeLength(this.#bytes, at, value.length))
  }

  #addDate(date: Date): void {
    const year = date.getUTCFullYear()
    if (!(year >= 1 && year <= 9999)) throw outsideTheCalendar()
    const at = this.#beginDay(
      WireType.DATETIME,
      11,
      year,
      date.getUTCMonth() + 1,
      date.getUTCDate(),
    )
    const bytes = this.#bytes
    bytes[at] = date.getUTCHours()
    bytes[at + 1] = date.getUTCMinutes()
    bytes[at + 2] = date.getUTCSeconds()
    bytes.writeUInt32LE(date.getUTCMilliseconds() * 1000 + microsecondsOf(date), at + 3)
  }

  #addTime(text: string): void {
    const microseconds = parseTime(text)
    if (microseconds === undefined) throw new Misfit('is not a time of day')
    const at = this.#begin(WireType.TIME, 13)
    const bytes = this.#bytes
    const seconds = Math.floor(microseconds / 1e6)
    bytes[at] = 12
    bytes[at + 1] = 0 // Not negative.
    bytes.writeUInt32LE(Math.floor((seconds * 1000) / DAY_MS), at + 2)
    bytes[at + 6] = Math.floor(seconds / 3600) % 24
    bytes[at + 7] = Math.floor(seconds / 60) % 60
    bytes[at + 8] = seconds % 60
    bytes.writeUInt32LE(microseconds % 1e6, at + 9)
  }

  /** Gives the offset after the day. */
  #beginDay(type: number, size: number, year: number, month: number, day: number): number {
    const at = this.#begin(type, 1 + size)
    const bytes = this.#bytes
    bytes[at] = size
    bytes.writeUInt16LE(year, at + 1)
    bytes[at + 3] = month
    bytes[at + 4] = day
    return at + 5
  }
}

function outsideTheCalendar(): Misfit {
  return new Misfit('is outside the years 1 to 9999, which are all that MySQL and MariaDB hold')
}
