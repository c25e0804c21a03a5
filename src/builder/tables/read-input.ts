import { valueChecker } from '../../codecs/check/check-value.js'
import type { ColumnType } from '../../codecs/column-type.js'
import { runDecode, runEncode } from '../../codecs/custom.js'
import { Interval } from '../../codecs/interval.js'
import {
  getField,
  isPlainObject,
  isRecord,
  JsonText,
  parseJson,
  setOwn,
} from '../../codecs/json.js'
import { expected, Misfit } from '../../codecs/misfit.js'
import { Range, type RangeBounds } from '../../codecs/range.js'
import { DbError } from '../../errors.js'

// Turns a value as JSON carries it into a column's own, and has it judged by the very check that
// binding makes. What binding takes as it is, is taken too.

/** One thing that is wrong with a value, and where in it. */
export interface Issue {
  readonly message: string
  readonly path: readonly (string | number)[]
}

/** Gives a value in its own type, and adds to `issues` what is wrong with it. */
export type Read = (value: unknown, path: Issue['path'], issues: Issue[]) => unknown

/** One key of an object. Without `read`, it may not be given. */
export interface Member {
  readonly key: string
  readonly read: Read | undefined
  readonly isRequired: boolean
}

const BASE64 = /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?$/
const DURATION =
  /^P(?!$)(?:(-?\d+)Y)?(?:(-?\d+)M)?(?:(-?\d+)W)?(?:(-?\d+)D)?(?:T(?!$)(?:(-?\d+)H)?(?:(-?\d+)M)?(?:(-?\d+)(?:\.(\d{1,6}))?S)?)?$/

/** Bytes from base64, or from what `JSON.stringify` makes of a Buffer. */
function revivedBytes(value: unknown): unknown {
  if (typeof value === 'string') {
    if (
      value.length % 4 !== 0 ||
      !BASE64.test(value.slice(-4)) ||
      /[^A-Za-z\d+/]/.test(value.slice(0, -4))
    ) {
      throw new Misfit('must be bytes, or their base64')
    }
    return Uint8Array.from(atob(value), (character) => character.charCodeAt(0))
  }
  const data = isRecord(value) && value.type === 'Buffer' ? value.data : undefined
  const isByte = (byte: unknown): boolean => typeof byte === 'number' && (byte & 255) === byte
  return Array.isArray(data) && data.every(isByte) ? Uint8Array.from(data as number[]) : value
}

function revivedInterval(value: unknown): unknown {
  if (typeof value !== 'string') return value
  if (/^-?infinity$/.test(value)) {
    return value === 'infinity' ? Interval.INFINITY : Interval.NEGATIVE_INFINITY
  }
  const match = DURATION.exec(value)
  if (!match) throw new Misfit("must be an ISO 8601 duration, such as 'P1DT12H'")
  const [years, months, weeks, days, hours, minutes] = match
    .slice(1, 7)
    .map((part) => Number(part ?? 0))
  const microseconds = BigInt((match[7] ?? '0') + (match[8] ?? '').padEnd(6, '0'))
  return new Interval({ years, months, weeks, days, hours, minutes, microseconds })
}

/** Runs `attempt`, and reports why if it refuses the value. The reason never quotes the value. */
function judged(attempt: Read): Read {
  return (value, path, issues) => {
    try {
      return attempt(value, path, issues)
    } catch (thrown) {
      if (!(thrown instanceof DbError) || thrown.code === 'BAD_CONFIG') throw thrown
      const reason = thrown.message.replace(/^The (stored )?value (for value )?|\.$/g, '')
      issues.push({
        message: /its codec|encoded/.test(reason) ? 'is not a value of this column' : reason,
        path,
      })
      return undefined
    }
  }
}

/** `read`, for a place that may hold null or not. */
export function orNull(read: Read, isNullable: boolean): Read {
  return (value, path, issues) => {
    if (value !== null && value !== undefined) return read(value, path, issues)
    if (value === undefined || !isNullable) issues.push({ message: `must not be ${value}`, path })
    return null
  }
}

/** Reads an object that has no key but those of `members`. One that is undefined counts as absent. */
export function objectReader(members: readonly Member[]): Read {
  const known = new Set(members.map(({ key }) => key))
  return judged((value, path, issues) => {
    if (!isRecord(value)) throw expected('an object', value)
    const object = {}
    const report = (key: string, message: string): number =>
      issues.push({ message, path: [...path, key] })
    for (const { key, read, isRequired } of members) {
      const given = getField(value, key)
      if (given === undefined) {
        if (isRequired) report(key, 'is required')
      } else if (read) setOwn(object, key, read(given, [...path, key], issues))
      else report(key, 'is generated, so it cannot be written')
    }
    for (const key of Object.keys(value)) {
      if (!known.has(key) && value[key] !== undefined) report(key, 'is not a known key')
    }
    return object
  })
}

function rangeReader(element: ColumnType): Read {
  const end = orNull(valueReader(element), true)
  const asItIs: Read = (value) => value
  const readParts = objectReader([
    ...['lower', 'upper'].map((key) => ({ key, read: end, isRequired: true })),
    ...['bounds', 'isEmpty'].map((key) => ({ key, read: asItIs, isRequired: false })),
  ])
  return (value, path, issues) => {
    if (!(value instanceof Range) && !isPlainObject(value)) throw expected('a Range', value)
    const {
      lower = null,
      upper = null,
      bounds,
      isEmpty,
    } = readParts(value, path, issues) as Record<string, unknown>
    return isEmpty === true
      ? Range.empty()
      : new Range(lower, upper, bounds as RangeBounds | undefined)
  }
}

/** Reads a value of `type` as if it had no codec. */
function storedReader(type: ColumnType): Read {
  switch (type.kind) {
    case 'domain':
      return valueReader(type.base)
    case 'range':
      return rangeReader(type.element)
    case 'composite':
      return objectReader(
        type.fields.map(({ key, type }) => ({
          key,
          read: orNull(valueReader(type), true),
          isRequired: true,
        })),
      )
    case 'array': {
      const read = orNull(valueReader(type.element), true)
      return (value, path, issues) => {
        if (!Array.isArray(value)) throw expected('an array', value)
        return Array.from(value, (item, at) => read(item, [...path, at], issues))
      }
    }
    default: {
      const check = valueChecker(
        { type: { ...type, codec: undefined }, stored: true, label: 'value', column: undefined },
        [],
      )
      if (type.kind === 'bytes') return (value) => check(revivedBytes(value))
      if (type.kind === 'interval') return (value) => check(revivedInterval(value))
      if (type.kind !== 'json') return (value) => check(value)
      // The checked form of JSON is its text.
      return (value) =>
        value instanceof JsonText ? value : parseJson((check(value) as JsonText).text)
    }
  }
}

/**
 * Reads a value of `type` that is not null. With a codec it may be the app's own value or, since JSON
 * may have no form for that, the stored one.
 */
export function valueReader(type: ColumnType): Read {
  const readStored = judged(storedReader(type))
  const { codec } = type
  if (!codec) return readStored
  const readOwn = judged((value, path, issues) => {
    const before = issues.length
    const encoded = runEncode(codec, value)
    if (encoded === null) return value
    const stored = readStored(encoded, path, issues)
    return issues.length > before ? undefined : runDecode(codec, stored)
  })
  const readDecoded = judged((value, path, issues) => {
    const stored = readStored(value, path, issues)
    return issues.length > 0 ? undefined : readOwn(runDecode(codec, stored), path, issues)
  })
  return (value, path, issues) => {
    const [asOwn, asStored]: [Issue[], Issue[]] = [[], []]
    const own = readOwn(value, path, asOwn)
    if (asOwn.length === 0) return own
    const decoded = type.members ? undefined : readDecoded(value, path, asStored)
    if (type.members ?? asStored.length > 0) for (const issue of asOwn) issues.push(issue)
    return decoded
  }
}
