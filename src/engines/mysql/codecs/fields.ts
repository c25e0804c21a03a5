import { isUtf8 } from 'node:buffer'
import { trimTime } from '../../../codecs/calendar.js'
import { baseOf, type ColumnType, type Int64Mode } from '../../../codecs/column-type.js'
import { codecForType, type ReadSettings, runDecode } from '../../../codecs/custom.js'
import { decodeJson } from '../../../codecs/json.js'
import { unreadable } from '../../../codecs/misfit.js'
import { presentInt64, scalarReader, shortenFloat4 } from '../../../codecs/rows/read-value.js'
import { formatTimestamp, parseTimestamp } from '../../../codecs/timestamp.js'
import type { ByteReader } from './bytes.js'
import {
  holdsBytes,
  isComputedBit,
  isUnsigned,
  typeNameOf,
  WireType,
  type Column,
} from './column.js'
import { readDate, readDateTime, readDateTimeText, readTime } from './temporal.js'

/** Reads one field that is not NULL, and moves past it. */
export type ReadField = (reader: ByteReader) => unknown

/** How a server sends its rows. */
export interface RowFormat {
  readonly binary: boolean
  readonly engine: 'mysql' | 'mariadb'
}

const TWO_TO_32 = 0x1_0000_0000
const SAFE_HIGH_WORD = 0x20_0000
/** Rounds to the largest FLOAT. So does 3.4028235e38, but the server refuses that as too large. */
const LARGEST_FLOAT = 3.402_823_4e38

const readText: ReadField = (reader) => reader.text()
const readBytes: ReadField = (reader) => reader.bytes()

/** How to read a column: by its declared type, or else by the type that the server reports. */
export function fieldReader(
  column: Column,
  format: RowFormat,
  declared: ColumnType | undefined,
  settings: ReadSettings,
): ReadField {
  const type = baseOf(declared)
  const convert = type && scalarReader(type)
  if (type === undefined || convert === undefined) return reportedReader(column, format, settings)
  // A declared single is shortened alike on every engine, and widened again when it is written.
  const isSingle = type.kind === 'double' && type.single && column.wireType === WireType.FLOAT
  const stored = storedReader(column, format, type.kind)
  const read: ReadField = isSingle ? (reader) => Math.fround(stored(reader) as number) : stored
  return needsNoConversion(column, type.kind) ? read : (reader) => convert(read(reader))
}

function needsNoConversion(column: Column, kind: ColumnType['kind']): boolean {
  const { wireType } = column
  if (kind === 'double') return wireType === WireType.DOUBLE
  if (kind === 'integer') return wireType === WireType.LONG
  return (kind === 'text' || kind === 'varchar') && isString(column) && !holdsBytes(column)
}

/** What is stored, in the form from which a value of `kind` can be made. */
function storedReader(column: Column, format: RowFormat, kind: ColumnType['kind']): ReadField {
  if (isString(column)) {
    if (kind === 'bytes') return readBytes
    if (!holdsBytes(column)) return readText
    return (reader) => {
      const bytes = reader.bytes()
      return isUtf8(bytes) ? bytes.toString() : bytes
    }
  }
  if (!isDateTime(column) || kind === 'timestamp') return plainReader(column, format)
  const read = format.binary ? readDateTimeText : (reader: ByteReader) => trimTime(reader.text())
  // Date arithmetic gives a DATETIME.
  return kind === 'date' ? (reader) => read(reader).replace(/ 00:00:00$/, '') : read
}

function reportedReader(column: Column, format: RowFormat, settings: ReadSettings): ReadField {
  const codec = codecForType(settings.codecs, typeNameOf(column))
  if (codec?.decode === undefined) return defaultReader(column, format, settings.int64)
  let read = defaultReader(column, format, settings.int64)
  if (codec.format !== undefined) {
    const plain = plainReader(column, format)
    read = (reader) => inFormat(plain(reader), codec.format === 'binary')
  }
  return (reader) => runDecode(codec, read(reader))
}

function inFormat(value: unknown, asBytes: boolean): string | Buffer {
  if (Buffer.isBuffer(value)) return asBytes ? value : value.toString()
  const text = value instanceof Date ? trimTime(formatTimestamp(value)) : String(value)
  return asBytes ? Buffer.from(text) : text
}

function defaultReader(column: Column, format: RowFormat, int64: Int64Mode): ReadField {
  const { wireType, width } = column
  if (typeNameOf(column) === 'json') return (reader) => decodeJson(reader.text())
  const read = plainReader(column, format)
  if ((wireType === WireType.TINY || wireType === WireType.BIT) && width === 1) {
    // BOOLEAN is TINYINT(1), which can also hold other numbers. Those are kept.
    return (reader) => {
      const value = read(reader)
      return value === 0 || value === 1 ? value === 1 : value
    }
  }
  const is64Bit = wireType === WireType.LONGLONG || (wireType === WireType.BIT && width > 32)
  if (!is64Bit || int64 === 'auto') return read
  return (reader) => presentInt64(BigInt(read(reader) as number | bigint), int64)
}

/** The same value from either protocol. An integer is a number when safe, else a bigint. */
function plainReader(column: Column, { binary, engine }: RowFormat): ReadField {
  switch (column.wireType) {
    case WireType.TINY:
      return binary ? smallIntegerReader(1, column) : readNumberText
    case WireType.SHORT:
    case WireType.YEAR:
      return binary ? smallIntegerReader(2, column) : readNumberText
    case WireType.INT24:
    case WireType.LONG:
      return binary ? smallIntegerReader(4, column) : readNumberText
    case WireType.LONGLONG:
      if (!binary) return readInt64Text
      return isUnsigned(column) ? readUint64 : readInt64
    case WireType.FLOAT:
      if (!binary) return (reader) => presentFloat(Math.fround(readNumberText(reader)))
      return (reader) => presentFloat(reader.buffer.readFloatLE(reader.skip(4)))
    case WireType.DOUBLE:
      return binary ? (reader) => reader.buffer.readDoubleLE(reader.skip(8)) : readNumberText
    case WireType.OLD_DECIMAL:
    case WireType.DECIMAL:
      // ZEROFILL, which implies UNSIGNED, pads the text.
      return isUnsigned(column) ? (reader) => reader.text().replace(/^0+(?=\d)/, '') : readText
    case WireType.DATE:
      return binary ? readDate : readText
    case WireType.TIME:
      return binary ? readTime : (reader) => trimTime(reader.text())
    case WireType.DATETIME:
    case WireType.TIMESTAMP:
      return binary ? readDateTime : readDateTimeFromText
    case WireType.BIT:
      if (engine === 'mysql' && !column.isStored) {
        return (reader) => readBitsOrDigits(reader, column)
      }
      return isComputedBit(column) ? readComputedBits : readBits
    case WireType.JSON:
      return readText
    default:
      return holdsBytes(column) ? readBytes : readText
  }
}

function presentFloat(single: number): number {
  return Math.max(-LARGEST_FLOAT, Math.min(shortenFloat4(single), LARGEST_FLOAT))
}

function isString({ wireType }: Column): boolean {
  return wireType > WireType.DECIMAL
}

function isDateTime({ wireType }: Column): boolean {
  return wireType === WireType.DATETIME || wireType === WireType.TIMESTAMP
}

function smallIntegerReader(size: number, column: Column): ReadField {
  if (isUnsigned(column)) return (reader) => reader.unsigned(size)
  return (reader) => reader.buffer.readIntLE(reader.skip(size), size)
}

function readInt64(reader: ByteReader): number | bigint {
  const { buffer } = reader
  const at = reader.skip(8)
  const value = buffer.readInt32LE(at + 4) * TWO_TO_32 + buffer.readUInt32LE(at)
  return Number.isSafeInteger(value) ? value : buffer.readBigInt64LE(at)
}

function readUint64(reader: ByteReader): number | bigint {
  const { buffer, offset } = reader
  if (buffer.readUInt32LE(offset + 4) < SAFE_HIGH_WORD) return readInt64(reader)
  return buffer.readBigUInt64LE(reader.skip(8))
}

function readInt64Text(reader: ByteReader): unknown {
  return presentInt64(BigInt(reader.text()), 'auto')
}

function readNumberText(reader: ByteReader): number {
  return Number(reader.text())
}

function readDateTimeFromText(reader: ByteReader): Date | string {
  const text = reader.text()
  return parseTimestamp(text) ?? trimTime(text)
}

function readBits(reader: ByteReader): unknown {
  const size = reader.length()
  const at = reader.skip(size)
  if (size > 0 && size <= 6) return reader.buffer.readUIntBE(at, size)
  return presentInt64(BigInt(`0x0${reader.buffer.toString('hex', at, at + size)}`), 'auto')
}

/** MySQL sends a computed BIT as bits or as digits, by its function, and does not say which. */
function readBitsOrDigits(reader: ByteReader, { width }: Column): unknown {
  const { offset } = reader
  const text = reader.text()
  reader.offset = offset
  const bits = readBits(reader) as number | bigint
  const end = 2n ** BigInt(width)
  if (!/^(0|[1-9]\d*)$/.test(text) || BigInt(text) >= end) return bits
  if (text.length !== Math.ceil(width / 8) || bits >= end) return presentInt64(BigInt(text), 'auto')
  throw unreadable('is a computed BIT that MySQL sends alike for two numbers; add `+ 0` to it')
}

function readComputedBits(reader: ByteReader): unknown {
  const { offset } = reader
  const text = reader.text()
  if (/^\d+$/.test(text)) return presentInt64(BigInt(text), 'auto')
  reader.offset = offset
  return readBits(reader)
}
