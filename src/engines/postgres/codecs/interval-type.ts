import { parseDecimal, toUnits } from '../../../codecs/decimal.js'
import { Interval } from '../../../codecs/interval.js'
import { expected, unreadable } from '../../../codecs/misfit.js'
import { orLiteral, type WireType } from './wire-type.js'

// Both give years, months, days, a sign for all of the time, hours, minutes and seconds.
const POSTGRES_STYLE =
  /^(?:([+-]?\d{1,10}) years? ?)?(?:([+-]?\d{1,10}) mons? ?)?(?:([+-]?\d{1,10}) days? ?)?(?:([+-]?)(\d{2,10}):(\d\d):(\d\d(?:\.\d{1,6})?))?$/
const ISO_STYLE =
  /^P(?:(-?\d{1,10})Y)?(?:(-?\d{1,10})M)?(?:(-?\d{1,10})D)?(?:T()(?:(-?\d{1,10})H)?(?:(-?\d\d?)M)?(?:(-?\d\d?(?:\.\d{1,6})?)S)?)?$/

function parseInterval(text: string): Interval {
  if (text === 'infinity') return Interval.INFINITY
  if (text === '-infinity') return Interval.NEGATIVE_INFINITY
  const match = text === '' ? null : (POSTGRES_STYLE.exec(text) ?? ISO_STYLE.exec(text))
  const seconds = parseDecimal(match?.[7] ?? '0')
  if (!match || !seconds) {
    throw unreadable('came as text that is not an interval; set IntervalStyle to postgres')
  }
  const sign = match[4] === '-' ? -1 : 1
  const amount = (group: number): number => Number(match[group] ?? 0)
  return new Interval({
    years: amount(1),
    months: amount(2),
    days: amount(3),
    hours: sign * amount(5),
    minutes: sign * amount(6),
    microseconds: BigInt(sign) * toUnits(seconds, 6),
  })
}

/** Refuses anything but an Interval. */
function checkInterval(value: unknown): Interval {
  if (!(value instanceof Interval)) {
    throw expected("an Interval, or a string such as '1 day'", value)
  }
  return value
}

/** `interval`. The server reads ISO 8601 alike under every IntervalStyle. */
export const interval: WireType = orLiteral({
  read: (buffer, start) =>
    new Interval({
      microseconds: buffer.readBigInt64BE(start),
      days: buffer.readInt32BE(start + 8),
      months: buffer.readInt32BE(start + 12),
    }),
  parse: parseInterval,
  write(value, out) {
    const { microseconds, days, months, isFinite } = checkInterval(value)
    // A server before 17 refuses the text, but would take the bytes for millions of years.
    if (!isFinite) return false
    out.int64(microseconds)
    out.int32(days)
    out.int32(months)
    return true
  },
  format: (value) => checkInterval(value).toString(),
})
