import { formatFixedTime, parseDate, parseTime, trimTime } from '../calendar.js'
import { formatDecimal, parseDecimal } from '../decimal.js'
import { expected, Misfit } from '../misfit.js'
import { isBytes, isDate, ownBytes, ownDate } from '../realm.js'
import { checkText, countCharacters, isUuid, trimZeros } from '../text.js'
import { parseTimestamp } from '../timestamp.js'

// The years 1 to 9999, which every engine stores and sorts.
const FIRST_MS = -62_135_596_800_000
const LAST_MS = 253_402_300_799_999

const WHOLE_NUMBER = /^[+-]?\d{1,20}$/

/** Checks a whole number from `min` to `max`. */
export function integerChecker(max: number, min = -max - 1): (value: unknown) => number {
  return (value) => {
    const number = typeof value === 'bigint' ? Number(value) : value
    if (typeof number !== 'number') throw expected('a whole number', value)
    if (!Number.isInteger(number)) throw new Misfit('must be a whole number')
    if (number < min || number > max) throw new Misfit(`must be from ${min} to ${max}`)
    // Adding zero turns -0, which only some engines keep, into 0.
    return number + 0
  }
}

/** Checks a signed 64-bit integer, given as a bigint, a safe number or digits. */
export function checkBigint(value: unknown): bigint {
  if (typeof value === 'bigint') {
    if (BigInt.asIntN(64, value) !== value) throw new Misfit('does not fit in 64 bits')
    return value
  }
  if (typeof value === 'string' && WHOLE_NUMBER.test(value)) return checkBigint(BigInt(value))
  if (typeof value !== 'number') throw expected('a bigint', value)
  if (!Number.isSafeInteger(value)) {
    throw new Misfit('must be a whole number, and a bigint when past 2^53')
  }
  return BigInt(value)
}

/** Checks an integer from `min` to `max`, which may lie past those of a signed one. */
export function bigintChecker(min: bigint, max: bigint): (value: unknown) => bigint {
  return (value) => {
    const isWhole =
      typeof value === 'bigint' || (typeof value === 'string' && WHOLE_NUMBER.test(value))
    const whole = isWhole ? BigInt(value) : checkBigint(value)
    if (whole < min || whole > max) throw new Misfit(`must be from ${min} to ${max}`)
    return whole
  }
}

/** Checks a finite number. */
export function checkDouble(value: unknown): number {
  if (typeof value !== 'number') throw expected('a number', value)
  if (!Number.isFinite(value)) {
    throw new Misfit('must be finite: not every engine has NaN or Infinity')
  }
  return value + 0
}

/** Checks a decimal and gives its canonical text. Without `precision`, any size fits. */
export function checkDecimal(value: unknown, scale = 0, precision?: number): string {
  if (!isTextual(value)) throw expected('a decimal in a string', value)
  const parts = parseDecimal(String(value))
  if (!parts) throw new Misfit("must be a finite decimal, such as '12.50'")
  if (precision !== undefined) {
    if (parts.fraction.length > scale && trimZeros(parts.fraction).length > scale) {
      throw new Misfit(`has more than ${scale} decimal places; round it first`)
    }
    if (parts.whole.length > precision - scale) {
      throw new Misfit(`has more than ${precision - scale} digits before the point`)
    }
  }
  return formatDecimal(parts, scale)
}

function isTextual(value: unknown): value is string | number | bigint {
  return typeof value === 'string' || typeof value === 'bigint' || Number.isFinite(value)
}

/** Checks text. A finite number becomes its digits here, so that no engine formats it. */
export function checkString(value: unknown): string {
  if (typeof value === 'string') return checkText(value)
  if (isTextual(value)) return String(value)
  throw expected('a string', value)
}

/** Checks text of at most `length` characters. */
export function varcharChecker(length: number): (value: unknown) => string {
  return (value) => {
    const text = checkString(value)
    if (text.length > length && countCharacters(text) > length) {
      throw new Misfit(`is longer than ${length} characters`)
    }
    return text
  }
}

/** Checks a UUID and gives it in lower case. */
export function checkUuid(value: unknown): string {
  if (typeof value !== 'string') throw expected('a UUID in a string', value)
  if (!isUuid(value)) throw new Misfit('must be a UUID: hex digits grouped 8-4-4-4-12')
  return value.toLowerCase()
}

/** Checks a boolean. Nothing else is taken, since `'false'` and `2` have no one meaning. */
export function checkBoolean(value: unknown): boolean {
  if (typeof value !== 'boolean') throw expected('true or false', value)
  return value
}

/** Checks binary data. */
export function checkBytes(value: unknown): Uint8Array {
  if (value instanceof Uint8Array) return value
  if (!isBytes(value)) throw expected('a Uint8Array or Buffer', value)
  return ownBytes(value)
}

/** Checks a day. A Date is refused, since its day depends on the time zone. */
export function checkDate(value: unknown): string {
  if (typeof value !== 'string') throw expected("a string such as '2024-02-29'", value)
  if (value.length !== 10 || parseDate(value) === undefined) {
    throw new Misfit("must be a real day of the years 1 to 9999, written as '2024-02-29'")
  }
  return value
}

/** Checks a time of day and gives it as it is read back. */
export function checkTime(value: unknown): string {
  if (typeof value !== 'string') throw expected("a string such as '13:45:00'", value)
  const microseconds = parseTime(value)
  if (microseconds === undefined) {
    throw new Misfit("must be a time of day such as '13:45:00', with up to six decimal places")
  }
  return trimTime(formatFixedTime(microseconds))
}

/** Checks a Date, or ISO 8601 text, which is in UTC unless it names an offset. */
export function checkTimestamp(value: unknown): Date {
  const date = typeof value === 'string' ? parseTimestamp(value) : value
  if (!isDate(date)) throw expected('a Date or ISO 8601 text', value)
  const checked = checkValidDate(date)
  const time = checked.getTime()
  if (time < FIRST_MS || time > LAST_MS) throw new Misfit('must be in the years 1 to 9999')
  return checked
}

/** Refuses `new Date(NaN)`, and gives a Date of this realm. */
export function checkValidDate(date: Date): Date {
  if (Number.isNaN(date.getTime())) throw new Misfit('is an invalid Date')
  return ownDate(date)
}
