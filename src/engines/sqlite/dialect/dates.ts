import type { TimestampStorage } from '../../../codecs/column-type.js'
import { SQLITE_FUNCTIONS as OWN } from '../codecs/functions.js'
import type { Dialect } from '../../../builder/dialects/dialect.js'

// A computed timestamp is text in UTC, as in '2024-02-29 01:02:03.456789'.

/** SQLite's date functions would round the fraction, so they get the text without it. */
const SECONDS = 'substr({0}, 1, 19)'
const part = (format: string): string => `CAST(strftime('%${format}', ${SECONDS}) AS INTEGER)`
const DATE_PARTS: Readonly<Record<string, string>> = {
  year: part('Y'),
  quarter: `(${part('m')} + 2) / 3`,
  month: part('m'),
  day: part('d'),
  hour: part('H'),
  minute: part('M'),
  second: part('S'),
  dayOfWeek: `(${part('w')} + 6) % 7 + 1`,
  dayOfYear: part('j'),
}
const DATE_STARTS: Readonly<Record<string, string>> = {
  year: '%Y-01-01 00:00:00',
  month: '%Y-%m-01 00:00:00',
  hour: '%Y-%m-%d %H:00:00',
  minute: '%Y-%m-%d %H:%M:00',
  second: '%Y-%m-%d %H:%M:%S',
}

/** SQLite's forms for dates and timestamps. */
export const DATE_FORMS = {
  now: "strftime('%Y-%m-%d %H:%M:%f000', 'now')",
  extract: ({ detail }) => DATE_PARTS[`${detail}`] ?? null,
  dateTrunc({ detail }) {
    const format = DATE_STARTS[`${detail}`] ?? '%Y-%m-%d 00:00:00'
    return `strftime('${format}.000000', ${SECONDS}${detail === 'week' ? ", '-6 days', 'weekday 1'" : ''})`
  },
  daysBetween: 'CAST(julianday({1}) - julianday({0}) AS INTEGER)',
  shiftDate: `${OWN.addInterval}({*})`,
  shiftTimestamp: `${OWN.addInterval}({*})`,
} satisfies Partial<Dialect['forms']>

/** The template that makes a computed timestamp of one in another form, by SQLite's own functions. */
export function fromStoredTimestamp(form: TimestampStorage | undefined): string {
  if (form === undefined) return '{0}'
  if (form.includes('.SSSSSS')) return "replace(substr({0}, 1, 26), 'T', ' ')"
  const seconds = form === 'epoch milliseconds' ? '{0} / 1000.0' : '{0}'
  return `strftime('%Y-%m-%d %H:%M:%f000', ${seconds}${form.startsWith('epoch') ? ", 'unixepoch'" : ''})`
}

/** The way back. What is finer than the stored form is cut. */
export function toStoredTimestamp(form: TimestampStorage): string {
  if (form === 'epoch seconds') return `unixepoch(${SECONDS})`
  if (form === 'epoch milliseconds') {
    return `unixepoch(${SECONDS}) * 1000 + CAST(substr({0}, 21, 3) AS INTEGER)`
  }
  if (form === 'julian day') return 'julianday(substr({0}, 1, 23))'
  const length = form.lastIndexOf('S') + 1
  const text = `replace(substr({0}, 1, ${length}), ' ', '${form[10]}')`
  return length < form.length ? `${text} || '${form.slice(length)}'` : text
}
