import { formatFixedTime, parseTime, trimTime } from '../../../codecs/calendar.js'
import type { ColumnType, Int64Mode } from '../../../codecs/column-type.js'
import { codecForType, type ReadSettings, runDecode } from '../../../codecs/custom.js'
import { unreadable } from '../../../codecs/misfit.js'
import { type Convert, presentInt64, scalarReader } from '../../../codecs/rows/read-value.js'
import { formatTimestamp, parseTimestamp } from '../../../codecs/timestamp.js'
import { type Present, textOf } from './sql-function.js'

// The type names, ours and other tools', that say more than a value's storage class does.
const KIND_BY_NAME = new Map<string, 'boolean' | 'json' | 'date' | 'time' | 'timestamp'>([
  ['boolean', 'boolean'],
  ['bool', 'boolean'],
  ['json_text', 'json'],
  ['json', 'json'],
  ['jsonb', 'json'],
  ['date', 'date'],
  ['time', 'time'],
  ['time without time zone', 'time'],
  ['timestamp', 'timestamp'],
  ['timestamptz', 'timestamp'],
  ['timestamp with time zone', 'timestamp'],
  ['timestamp without time zone', 'timestamp'],
  ['datetime', 'timestamp'],
])
const DECIMAL_NAMES = ['decimal', 'decimal_text', 'numeric']
const WIDE_INTEGER = /bigint|big int|int8|int64/

/** A column's type as SQLite reports it, in lower case and without its arguments. */
export function typeNameOf(reported: string | null): string | undefined {
  const name = reported?.replace(/\([^)]*\)/, ' ').replace(/\s+/g, ' ')
  return name?.trim().toLowerCase() || undefined
}

/**
 * Reads a column by its declared type, or else by the type that SQLite reports for it. `mixesTypes`
 * tells whether the values may also come from columns of other types.
 */
export function decoderFor(
  declared: ColumnType | undefined,
  reported: string | null,
  settings: ReadSettings,
  mixesTypes: () => boolean,
): Convert {
  if (declared?.kind === 'domain') return decoderFor(declared.base, reported, settings, mixesTypes)
  const isNative = declared?.kind === 'native'
  const byDeclared = declared && declaredDecoder(declared)
  if (byDeclared) return byDeclared
  const type = isNative ? declared.name : reported
  const name = typeNameOf(type)
  const decode = reportedDecoder(name, type ?? '', settings.int64, mixesTypes)
  const codec = name === undefined ? undefined : codecForType(settings.codecs, name)
  if (!codec?.decode) return decode
  const prepare = { text: textOf as Convert, binary: bytesOf, none: decode }[codec.format ?? 'none']
  return (value) => runDecode(codec, prepare(value))
}

function declaredDecoder(type: ColumnType): Convert | undefined {
  const read = scalarReader(type)
  if (read === undefined) return undefined
  switch (type.kind) {
    case 'smallint':
    case 'integer':
      return (value) => {
        const number = typeof value === 'bigint' ? Number(value) : undefined
        return Number.isSafeInteger(number) ? number : read(value)
      }
    case 'bytes':
      return (value) => bytesOf(read(value))
    case 'date':
      return readDate
    case 'time':
      return readTime
    default:
      return read
  }
}

function reportedDecoder(
  name: string | undefined,
  type: string,
  int64: Int64Mode,
  mixesTypes: () => boolean,
): Convert {
  const implied = name === undefined ? undefined : impliedType(name, type)
  const decode = implied && declaredDecoder(implied)
  if (decode && implied.kind === 'decimal' && implied.scale !== undefined && mixesTypes()) {
    // A real is rounded to the scale, and text is not.
    return (value) => decode(typeof value === 'number' ? String(value) : value)
  }
  if (decode && implied.kind === 'boolean' && mixesTypes()) {
    const asStored = storedDecoder(int64)
    return (value) => (value === 0n || value === 1n ? decode(value) : asStored(value))
  }
  if (decode) return decode
  // As on the servers, `int64` leaves alone a column whose type is narrower.
  return storedDecoder(name?.includes('int') && !WIDE_INTEGER.test(name) ? 'auto' : int64)
}

function storedDecoder(mode: Int64Mode): Convert {
  return (value) => {
    if (typeof value === 'bigint') return presentInt64(value, mode)
    return typeof value === 'object' ? bytesOf(value) : value
  }
}

function impliedType(name: string, type: string): ColumnType | undefined {
  if (DECIMAL_NAMES.includes(name)) {
    const places = /\(\s*\d+\s*(?:,\s*(\d{1,4})\s*)?\)/.exec(type)
    return places ? { kind: 'decimal', scale: Number(places[1] ?? 0) } : { kind: 'decimal' }
  }
  const kind = KIND_BY_NAME.get(name)
  return kind && { kind }
}

/** node:sqlite gives a plain Uint8Array. */
function bytesOf(value: unknown): Buffer {
  if (Buffer.isBuffer(value)) return value
  if (!(value instanceof Uint8Array)) return Buffer.from(textOf(value as Present))
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength)
}

const DAY = /^\d{4}-\d\d-\d\d$/
const MIDNIGHT = ' 00:00:00.000000'

/** Other tools write a day as a timestamp at midnight. Any other time would be lost. */
function readDate(value: unknown): string {
  if (typeof value !== 'string') return refuseNumericTime()
  if (DAY.test(value)) return value
  const moment = parseTimestamp(value)
  const text = moment === undefined ? '' : formatTimestamp(moment)
  if (text.endsWith(MIDNIGHT)) return text.slice(0, -MIDNIGHT.length)
  throw unreadable("is not a day such as '2024-02-29'; cast it to text to see it as it is")
}

function readTime(value: unknown): string {
  const microseconds = typeof value === 'string' ? parseTime(value) : undefined
  if (microseconds !== undefined) return trimTime(formatFixedTime(microseconds))
  throw unreadable("is not a time such as '13:45:00'; cast it to text to see it as it is")
}

function refuseNumericTime(): never {
  throw unreadable(
    'is not text, and a number could be seconds, milliseconds or a Julian day; ' +
      "convert it in SQL, as with datetime(x, 'unixepoch')",
  )
}
