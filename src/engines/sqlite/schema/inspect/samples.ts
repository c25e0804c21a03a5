import { sqlite } from '../../dialect/dialect.js'
import type { TimestampStorage } from '../../../../codecs/column-type.js'
import type { Session } from '../../../../connect/api/session.js'
import type { ObjectName } from '../../../../schema/model/description.js'

// Any SQLite column can hold any value, so only its rows tell what another tool keeps in it.

/**
 * The forms of value in a column:
 * - `null`, `blob`, `text`, `json`, `date`, `time`, or a text `TimestampStorage`
 * - for an integer `bit` (0 or 1), `small` (16 bits), `int` (32), `seconds` (to the year 5138),
 *   `milliseconds`, or `big` (past the year 9999 in those)
 * - for a real `julian` (the years 1 to 9999) or `real`, and beside it the number of
 *   its decimal places
 */
export type Sample = ReadonlySet<string>

/** How many rows of each table are looked at. */
const SAMPLED_ROWS = 10_000
// Far inside SQLite's limit on the depth of an expression.
const COLUMNS_PER_SCAN = 100

const DAY = '[0-9][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9]'
const CLOCK = '[0-2][0-9]:[0-5][0-9]:[0-5][0-9]'
const TIMESTAMP = /^([ T])(\.\d+)?(Z| ?[+-]\d\d:\d\d)?$/

/** The decimal places among the 15 digits that a double holds for sure. */
const placesOf = (x: string): string => {
  const text = `printf('%!.15g', ${x})`
  return `iif(instr(${text}, 'e-'), 99, length(rtrim(${text}, '0')) - instr(${text}, '.'))`
}

/** A timestamp's form is its separator and what follows the seconds, with 0 for a fraction's digits. */
const formOf = (x: string): string => `case typeof(${x})
  when 'integer' then case when ${x} in (0, 1) then 'bit' when ${x} between -32768 and 32767 then 'small'
    when ${x} between -2147483648 and 2147483647 then 'int' when ${x} between -1e11 and 1e11 then 'seconds'
    when ${x} between -62135596800000 and 253402300799999 then 'milliseconds' else 'big' end
  when 'real' then iif(${x} between 1721425.5 and 5373484.5, 'julian', 'real') || '/' || ${placesOf(x)}
  when 'text' then case
    when ${x} glob '${DAY}[ T]${CLOCK}*' and julianday(${x}) then '@' || substr(${x}, 11, 1)
      || substr('.000000000', 1, length(${x}) - 19 - length(ltrim(substr(${x}, 20), '.0123456789')))
      || ltrim(substr(${x}, 20), '.0123456789')
    when ${x} glob '${DAY}' then 'date' when ${x} glob '${CLOCK}*' then 'time'
    when json_valid(${x}) then 'json' else 'text' end
  else typeof(${x}) end`

function named(form: string): string {
  if (!form.startsWith('@')) return form
  const [, separator, fraction = '', zone = ''] = TIMESTAMP.exec(form.slice(1)) ?? []
  return separator ? `YYYY-MM-DD${separator}HH:MM:SS${fraction.replace(/\d/g, 'S')}${zone}` : 'text'
}

/** The forms in the first rows of each of the tables' columns, in one query. */
export async function sampleColumns<Column extends { readonly name: string }>(
  session: Session,
  tables: readonly (ObjectName & { readonly columns: readonly Column[] })[],
): Promise<Map<Column, Sample>> {
  const scans = tables.flatMap(({ schema = 'main', name, columns }) =>
    Array.from({ length: Math.ceil(columns.length / COLUMNS_PER_SCAN) }, (_, at) => ({
      from: `${sqlite.quote(schema)}.${sqlite.quote(name)}`,
      columns: columns.slice(at * COLUMNS_PER_SCAN, (at + 1) * COLUMNS_PER_SCAN),
    })),
  )
  if (scans.length === 0) return new Map()
  // Each column's values pass through the one classifying expression, which keeps the SQL short.
  const selects = scans.map(({ from, columns }, scan) => {
    const cases = columns.map(({ name }, at) => `when ${at} then t.${sqlite.quote(name)}`)
    const list = columns.map(({ name }) => sqlite.quote(name)).join(', ')
    return `select ${scan} as scan, places.n, case places.n ${cases.join(' ')} end as x
      from (select ${list} from ${from} not indexed limit ${SAMPLED_ROWS}) t cross join places
      where places.n < ${columns.length}`
  })
  const places = Array.from({ length: COLUMNS_PER_SCAN }, (_, at) => `(${at})`).join(', ')
  const rows = await session.all(
    `with places (n) as materialized (values ${places})
     select distinct scan, n, ${formOf('x')} from (${unionOf(selects)} limit -1 offset 0)`,
    [],
    { rowMode: 'array' },
  )
  const samples = new Map(
    scans.flatMap(({ columns }) => columns.map((column) => [column, new Set<string>()] as const)),
  )
  for (const [scan, at, form] of rows) {
    const sample = samples.get(scans[Number(scan)]?.columns[Number(at)] as Column)
    for (const part of named(String(form)).split('/')) sample?.add(part)
  }
  return samples
}

/** One compound select takes at most 500 parts, so more are nested. */
function unionOf(selects: readonly string[]): string {
  const most = 100
  if (selects.length <= most) return selects.join(' union all ')
  const groups = Array.from(
    { length: Math.ceil(selects.length / most) },
    (_, at) =>
      `select * from (${unionOf(selects.slice(at * most, (at + 1) * most))} limit -1 offset 0)`,
  )
  return unionOf(groups)
}

/** The forms of a sample but for null. */
export function formsIn(sample: Sample): string[] {
  return [...sample].filter((form) => !/^(null|\d+)$/.test(form))
}

/** The most decimal places in a sample. */
export function placesIn(sample: Sample): number {
  return Math.max(0, ...Array.from(sample, (form) => Number(form) || 0))
}

const TEXT_STORAGE = /^YYYY-MM-DD[ T]HH:MM:SS(\.SSS|\.SSSSSS)?(Z| ?\+00:00)?$/
const SECONDS = ['bit', 'small', 'int', 'seconds']
const NUMBERS_OF: Readonly<Partial<Record<TimestampStorage, readonly string[]>>> = {
  'epoch seconds': SECONDS,
  'epoch milliseconds': [...SECONDS, 'milliseconds'],
  'julian day': ['julian', 'int'],
}

/** Whether a timestamp that is stored so can read the whole sample. Each reads text of any form. */
export function holdsTimestamps(sample: Sample, storage: TimestampStorage | undefined): boolean {
  const numbers = (storage && NUMBERS_OF[storage]) ?? []
  return formsIn(sample).every(
    (form) => form === 'date' || form.startsWith('YYYY') || numbers.includes(form),
  )
}

/** The way in which a sample's timestamps are stored, if it shows one that can be declared. */
export function storageOf(sample: Sample): TimestampStorage | undefined {
  if (!holdsTimestamps(sample, undefined)) {
    return (Object.keys(NUMBERS_OF) as TimestampStorage[]).find((each) =>
      holdsTimestamps(sample, each),
    )
  }
  // Python and Rails leave out a fraction that is zero.
  const forms = formsIn(sample).sort((a, b) => b.length - a.length)
  const [longest = ''] = forms
  const isOneForm = forms.every((form) => form === longest || form === longest.replace(/\.S+/, ''))
  return isOneForm && TEXT_STORAGE.test(longest) ? (longest as TimestampStorage) : undefined
}
