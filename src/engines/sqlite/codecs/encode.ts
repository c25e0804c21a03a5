import { formatFixedTime, parseTime } from '../../../codecs/calendar.js'
import { checkBigint, checkDouble, checkTimestamp } from '../../../codecs/check/check-scalar.js'
import type { ColumnType, TimestampStorage } from '../../../codecs/column-type.js'
import { Interval } from '../../../codecs/interval.js'
import { encodeJson, type JsonText } from '../../../codecs/json.js'
import { kindOf, Misfit } from '../../../codecs/misfit.js'
import { Range } from '../../../codecs/range.js'
import {
  cutTimestamp,
  OWN_STORAGE,
  precisionOf,
  timestampWriter,
} from '../../../codecs/stored-timestamp.js'
import { trimZeros } from '../../../codecs/text.js'
import { formatTimestamp } from '../../../codecs/timestamp.js'
import { DOUBLE_DIGITS, isNarrowDecimal } from './functions.js'
import type { Present } from './sql-function.js'

/** Turns a checked value, never `null`, into its stored form. Throws a `Misfit`. */
export type Encode = (value: unknown) => Present

/** The encoder for a slot's type; `undefined` where the checked form is the stored form. */
export function encoderFor(type: ColumnType | undefined, stored: boolean): Encode | undefined {
  switch (type?.kind) {
    case 'bigint':
    case 'count':
    case 'double':
    case 'text':
    case 'varchar':
    case 'enum':
    case 'uuid':
    case 'date':
      return undefined
    // Both libraries bind every number as a REAL, which would divide and print as one.
    case 'smallint':
    case 'integer':
      return (value) => BigInt(value as number)
    case 'boolean':
      return (value) => (value ? 1n : 0n)
    case 'decimal':
      return isNarrowDecimal(type) ? (value) => narrowDecimal(value as string) : undefined
    case 'bytes':
      return (value) => blobOf(value as Uint8Array)
    case 'json':
      return (value) => (value as JsonText).text
    case 'time':
      return (value) => formatFixedTime(parseTime(value as string) as number)
    case 'timestamp':
      return timestampEncoder(type.storedAs ?? OWN_STORAGE, stored)
    case 'domain':
      return encoderFor(type.base, stored)
    case 'array':
      return listEncoder(encoderFor(type.element, stored))
    default:
      return encodeUndeclared
  }
}

function timestampEncoder(form: TimestampStorage, stored: boolean): Encode {
  const write = timestampWriter(form)
  const precision = precisionOf(form)
  if (!stored || precision === 6) return write as Encode
  return (value) => write(cutTimestamp(value as Date, precision))
}

/**
 * A compared value may have more digits than any that is stored. Rounding could make it equal one,
 * so it becomes the number halfway between the two stored values that could lie either side of it.
 */
function narrowDecimal(text: string): number {
  if (text.length <= DOUBLE_DIGITS) return Number(text)
  const [whole = '', fraction = ''] = text.replace('-', '').split('.')
  const digits = (whole + fraction).replace(/^0+/, '')
  if (trimZeros(digits).length <= DOUBLE_DIGITS) return Number(text)
  const exponent = digits.length - fraction.length - DOUBLE_DIGITS
  const size = Number(`${digits.slice(0, DOUBLE_DIGITS)}.5e${exponent}`)
  return text.startsWith('-') ? -size : size
}

// node:sqlite binds NULL for bytes that have no memory behind them.
const EMPTY_BLOB = new Uint8Array(new ArrayBuffer(1), 0, 0)

function blobOf(bytes: Uint8Array): Uint8Array {
  return bytes.length === 0 ? EMPTY_BLOB : bytes
}

/** A list travels as a JSON array of stored forms, with bytes in hex, for `json_each` to read. */
function listEncoder(encode: Encode | undefined): Encode {
  function element(value: unknown): string {
    const stored = value === null || encode === undefined ? value : encode(value)
    if (typeof stored === 'bigint') return String(stored)
    // With an exponent SQLite reads a REAL, where a large whole number would be another INTEGER.
    if (typeof stored === 'number') return stored.toExponential()
    const isBytes = stored instanceof Uint8Array
    return JSON.stringify(isBytes ? Buffer.from(stored).toString('hex') : stored)
  }
  return (list) => `[${(list as unknown[]).map(element).join()}]`
}

function encodeUndeclared(value: unknown): Present {
  switch (typeof value) {
    case 'string':
      return value
    case 'number':
      return Number.isSafeInteger(value) ? BigInt(value) : checkDouble(value)
    case 'bigint':
      return checkBigint(value)
    case 'boolean':
      return value ? 1n : 0n
  }
  if (value instanceof Date) return formatTimestamp(checkTimestamp(value))
  if (value instanceof Uint8Array) return blobOf(value)
  if (value instanceof Range || value instanceof Interval) {
    throw new Misfit(`is ${kindOf(value)}, which SQLite has no type for`)
  }
  return encodeJson(value)
}
