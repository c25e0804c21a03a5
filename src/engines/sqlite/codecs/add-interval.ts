import { DbError } from '../../../errors.js'
import {
  formatTimestamp,
  microsecondsOf,
  parseTimestamp,
  timestampOf,
} from '../../../codecs/timestamp.js'
import { exactOf, floor } from './exact-decimal.js'
import { badArgument, type Present, textOf } from './sql-function.js'

const DATE_LENGTH = 'YYYY-MM-DD'.length

/** Adds months and then microseconds to a stored date or timestamp, and gives the same form. */
export function addInterval(stored: Present, months: Present, microseconds: Present): string {
  const text = textOf(stored)
  const start = parseTimestamp(text)
  if (start === undefined) throw badArgument('a date or a timestamp')
  const shift = BigInt(microsecondsOf(start)) + floor(exactOf(microseconds)).units
  const shiftMs = floor({ units: shift, scale: 3 }).units
  const time = addMonths(start, Number(floor(exactOf(months)).units)) + Number(shiftMs)
  const end = timestampOf(time, Number(shift - shiftMs * 1000n))
  const year = end.getUTCFullYear()
  if (!(year >= 1 && year <= 9999)) {
    const message = 'A date in the statement falls outside the years 1 to 9999.'
    throw new DbError('BAD_PARAMETER', message, { sqlState: '22008' })
  }
  const result = formatTimestamp(end)
  return text.length === DATE_LENGTH ? result.slice(0, DATE_LENGTH) : result
}

function addMonths(start: Date, months: number): number {
  const end = new Date(start)
  // Day 0 of the next month is the last day of the wanted one.
  end.setUTCMonth(start.getUTCMonth() + months + 1, 0)
  return end.setUTCDate(Math.min(start.getUTCDate(), end.getUTCDate()))
}
