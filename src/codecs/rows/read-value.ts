import { trimTime } from '../calendar.js'
import type { ColumnType, Int64Mode, TimestampStorage } from '../column-type.js'
import { formatDecimal, formatUnits, parseDecimal, toUnits } from '../decimal.js'
import { decodeJson } from '../json.js'
import { kindOf, unreadable } from '../misfit.js'
import { readStoredTimestamp, whyNoTimestamp } from '../stored-timestamp.js'
import { trimZeros } from '../text.js'

/** Converts a value that is not null. */
export type Convert = (value: unknown) => unknown

/** A 64-bit integer as raw SQL gives it. */
export function presentInt64(value: bigint, mode: Int64Mode): number | bigint | string {
  if (mode !== 'auto') return mode === 'bigint' ? value : value.toString()
  const number = Number(value)
  return Number.isSafeInteger(number) ? number : value
}

/** The shortest decimal that is this 32-bit float: 0.1, not 0.10000000149011612. */
export function shortenFloat4(single: number): number {
  if (single === 0) return single
  for (let digits = 6; digits <= 9; digits++) {
    const short = Number(single.toPrecision(digits))
    if (Math.fround(short) === single) return short
  }
  return single
}

/**
 * Converts what an engine gave (a number, a bigint, text or bytes) to a declared scalar type,
 * exactly or with `BAD_ROW`. JSON must come as its text. `undefined`: there is nothing to convert.
 */
export function scalarReader(type: ColumnType): Convert | undefined {
  switch (type.kind) {
    case 'smallint':
    case 'integer':
      return readInteger
    case 'bigint':
      return readBigint
    case 'count':
      return (value) =>
        Number.isSafeInteger(value) ? value : presentInt64(readBigint(value), 'auto')
    case 'double':
      return type.single ? readSingle : readDouble
    case 'decimal':
      return type.unsized ? readUnsizedDecimal : decimalReader(type.scale)
    case 'text':
    case 'varchar':
    case 'enum':
    case 'uuid':
    case 'date':
      return readText
    case 'time':
      return (value) => trimTime(readText(value))
    case 'boolean':
      return readBoolean
    case 'bytes':
      return (value) => (value instanceof Uint8Array ? value : mismatch(value, 'bytes'))
    case 'json':
      return (value) => decodeJson(readText(value))
    case 'timestamp':
      return (value) => readTimestamp(value, type.storedAs)
    case 'domain':
      return scalarReader(type.base)
    default:
      return undefined
  }
}

function mismatch(value: unknown, wanted: string): never {
  throw unreadable(`is ${kindOf(value)} that cannot be read as ${wanted}; check the declared type`)
}

function isNumeric(value: unknown): value is string | number | bigint {
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint'
}

function readInteger(value: unknown): unknown {
  if (Number.isSafeInteger(value)) return value
  const number = Number(readBigint(value))
  if (Number.isSafeInteger(number)) return number
  throw unreadable('is past 2^53, so a number cannot hold it; declare it as a bigint')
}

function readBigint(value: unknown): bigint {
  if (typeof value === 'bigint') return value
  if (Number.isSafeInteger(value)) return BigInt(value as number)
  if (typeof value === 'string' && /^-?\d+$/.test(value)) return BigInt(value)
  const parts = typeof value === 'string' ? parseDecimal(value) : undefined
  return parts && !trimZeros(parts.fraction) ? toUnits(parts, 0) : mismatch(value, 'an integer')
}

function readDouble(value: unknown): number {
  if (typeof value === 'number') return value
  const number = isNumeric(value) && value !== '' ? Number(value) : NaN
  return Number.isNaN(number) && value !== 'NaN' ? mismatch(value, 'a number') : number
}

function readSingle(value: unknown): number {
  const number = readDouble(value)
  return Math.fround(number) === number ? shortenFloat4(number) : number
}

function readDecimal(value: unknown, scale: number | undefined): string {
  if (value === 'NaN' || value === 'Infinity' || value === '-Infinity') return value
  const parts = isNumeric(value) ? parseDecimal(String(value)) : undefined
  if (!parts) return mismatch(value, 'a decimal')
  // Digits past the scale are noise in a float, but data in text.
  const isNoisy = typeof value === 'number' && scale !== undefined && parts.fraction.length > scale
  return isNoisy ? formatUnits(toUnits(parts, scale), scale) : formatDecimal(parts, scale)
}

/** A double holds every decimal of 15 digits, and is the nearest double to no other. */
const DOUBLE_DIGITS = 15

/** {@link readDecimal}, with short cuts for the values that already have `scale` places. */
function decimalReader(scale: number | undefined): Convert {
  if (!scale || scale < 0 || scale > DOUBLE_DIGITS) return (value) => readDecimal(value, scale)
  // What starts with '-0' is left out, since it may be a zero whose sign must go.
  const canonical = new RegExp(String.raw`^(?:-?[1-9]\d*|0)\.\d{${scale}}$`)
  const unitsInOne = Number(`1e${scale}`)
  return (value) => {
    if (typeof value === 'string' && canonical.test(value)) return value
    const units = typeof value === 'number' ? Math.round(value * unitsInOne) : NaN
    const isExact = Math.abs(units) < 10 ** DOUBLE_DIGITS && units / unitsInOne === value
    return isExact ? formatUnits(units, scale) : readDecimal(value, scale)
  }
}

/** A decimal that needs no rewriting. It leaves out '-0', as above. */
const CANONICAL_DECIMAL = /^(?:-?[1-9]\d*|0)(?:\.\d+)?$/

function readUnsizedDecimal(value: unknown): string {
  if (typeof value === 'string' && CANONICAL_DECIMAL.test(value)) return value
  const scale = typeof value === 'string' ? parseDecimal(value)?.fraction.length : undefined
  return readDecimal(value, scale)
}

function readText(value: unknown): string {
  if (typeof value === 'string') return value
  return isNumeric(value) ? String(value) : mismatch(value, 'text')
}

function readBoolean(value: unknown): boolean {
  if (typeof value === 'boolean') return value
  if (typeof value === 'number') return value !== 0
  return readBigint(value) !== 0n
}

function readTimestamp(value: unknown, form: TimestampStorage | undefined): Date {
  if (value instanceof Date) return value
  const date = readStoredTimestamp(value, form)
  if (date) return date
  if (typeof value === 'string' || !isNumeric(value)) mismatch(value, 'a timestamp')
  throw unreadable(whyNoTimestamp(value, form))
}
