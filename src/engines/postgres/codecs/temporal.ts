import {
  DAY_MS,
  formatDate,
  formatFixedTime,
  parseDate,
  parseTime,
  trimTime,
} from '../../../codecs/calendar.js'
import { checkValidDate } from '../../../codecs/check/check-scalar.js'
import { expected, Misfit, unreadable } from '../../../codecs/misfit.js'
import { isDate } from '../../../codecs/realm.js'
import { checkText } from '../../../codecs/text.js'
import {
  formatTimestamp,
  INFINITE_MS,
  microsecondsOf,
  parseTimestamp,
  timestampOf,
} from '../../../codecs/timestamp.js'
import { int32At, int64At } from './numbers.js'
import type { WireType } from './wire-type.js'

// The binary formats count from 2000-01-01, and keep their extremes for the infinities.
const EPOCH_DAYS = 10_957
const EPOCH_MS = EPOCH_DAYS * DAY_MS
const INT32_MAX = 0x7fffffff
const INT32_MIN = -0x80000000
const TWO_32 = 2 ** 32

function notIso(): never {
  throw unreadable(
    'came as text that is not an ISO date which a Date can hold; set DateStyle to ISO',
  )
}

/** A Date, or the string itself when only the server can parse it, as `'now'`. */
function toInstant(value: unknown): Date | string {
  if (isDate(value)) return checkValidDate(value)
  if (typeof value === 'string') return parseTimestamp(value) ?? checkText(value)
  throw expected('a Date', value)
}

/**
 * `timestamp` and `timestamptz`, both in UTC. The count of microseconds passes 2^53, so it is
 * divided and multiplied in two halves, which spares a bigint for each value.
 */
export const timestamp: WireType = {
  read(buffer, start) {
    const high = int32At(buffer, start)
    const thousands = Math.floor(high / 1000)
    const rest = (high - thousands * 1000) * TWO_32 + (int32At(buffer, start + 4) >>> 0)
    const restMs = Math.floor(rest / 1000)
    const time = thousands * TWO_32 + restMs + EPOCH_MS
    if (Math.abs(time) < INFINITE_MS) return timestampOf(time, (rest - restMs * 1000) | 0)
    if (high === INT32_MAX || high === INT32_MIN) return new Date(Math.sign(high) * INFINITE_MS)
    throw unreadable('is later than any Date; cast it to text')
  },
  parse: (text) => parseTimestamp(text) ?? notIso(),
  write(value, out) {
    const date = toInstant(value)
    if (typeof date === 'string') return false
    const time = date.getTime()
    if (Math.abs(time) === INFINITE_MS) {
      out.int32(time > 0 ? INT32_MAX : INT32_MIN)
      out.int32(time > 0 ? -1 : 0)
    } else {
      const high = Math.floor((time - EPOCH_MS) / TWO_32)
      const low = (time - EPOCH_MS - high * TWO_32) * 1000 + microsecondsOf(date)
      out.int32(high * 1000 + Math.floor(low / TWO_32))
      out.int32(low)
    }
    return true
  },
  format(value) {
    const date = toInstant(value)
    if (typeof date === 'string') return date
    if (Math.abs(date.getTime()) < INFINITE_MS) return formatTimestamp(date, '+00')
    return date.getTime() > 0 ? 'infinity' : '-infinity'
  },
}

function dateText(value: unknown): string {
  if (typeof value === 'string') return checkText(value)
  if (!isDate(value)) throw expected("a string such as '2024-02-29'", value)
  if (checkValidDate(value).getTime() % DAY_MS !== 0 || microsecondsOf(value) !== 0) {
    const cure = "pass a string such as '2024-02-29', or cast the parameter to timestamptz"
    throw new Misfit(`is a Date with a time of day in UTC, where a date is expected; ${cure}`)
  }
  return formatDate(value.getTime() / DAY_MS)
}

/** `date`, as `'2024-02-29'`, `'0044-03-15 BC'` or `'infinity'`. */
export const date: WireType = {
  read(buffer, start) {
    const days = int32At(buffer, start)
    if (days === INT32_MAX) return 'infinity'
    return days === INT32_MIN ? '-infinity' : formatDate(days + EPOCH_DAYS)
  },
  parse: (text) => (text.endsWith('infinity') || parseDate(text) !== undefined ? text : notIso()),
  write(value, out) {
    const days = parseDate(dateText(value))
    if (days === undefined || Math.abs(days) >= INT32_MAX - EPOCH_DAYS) return false
    out.int32(days - EPOCH_DAYS)
    return true
  },
  format: dateText,
}

function timeText(value: unknown): string {
  if (typeof value !== 'string') throw expected("a string such as '13:45:00'", value)
  return checkText(value)
}

function readTime(buffer: Buffer, start: number): string {
  return trimTime(formatFixedTime(int64At(buffer, start)))
}

/** `time`. */
export const time: WireType = {
  prefersText: true,
  read: readTime,
  parse: (text) => text,
  write(value, out) {
    const microseconds = parseTime(timeText(value))
    if (microseconds !== undefined) out.int64(microseconds)
    return microseconds !== undefined
  },
  format: timeText,
}

/** `timetz`, as `'13:45:00+05:30'`. One written without a zone is in UTC, not in the session's. */
export const timetz: WireType = {
  prefersText: true,
  read(buffer, start) {
    const west = int32At(buffer, start + 8)
    const offset = trimTime(formatFixedTime(Math.abs(west) * 1e6)).replace(/(:00)+$/, '')
    return `${readTime(buffer, start)}${west > 0 ? '-' : '+'}${offset}`
  },
  parse: (text) => text,
  format(value) {
    const text = timeText(value)
    return parseTime(text) === undefined ? text : `${text}+00`
  },
}
