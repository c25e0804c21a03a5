import type { StorageSize, TimestampStorage, TypeDetails } from '../../codecs/column-type.js'
import { DbError } from '../../errors.js'
import { checkOptions } from '../tree/known-options.js'

// Checks the options of `col`'s types, and turns them into the details of a `ColumnType`.

/** The options of an integer type. */
export interface IntegerOptions {
  /** It starts at zero and goes twice as high. */
  readonly unsigned?: boolean
}

/** The options of `col.text` and `col.bytes`. */
export interface SizeOptions {
  /** MySQL and MariaDB: TINYTEXT, TEXT, MEDIUMTEXT or LONGTEXT, and the BLOBs of those sizes. */
  readonly size?: StorageSize
}

/** The options of `col.time`. */
export interface TimeOptions {
  /** The decimal places of its seconds, from 0 to 6, which is the default. */
  readonly precision?: number
}

/** The options of `col.timestamp`. */
export interface TimestampOptions extends TimeOptions {
  /**
   * `false`: on PostgreSQL it has no zone, and holds the time in UTC. `true`: on MySQL and MariaDB
   * it is a TIMESTAMP, not a DATETIME.
   */
  readonly zone?: boolean
  /** SQLite: the form in which another tool stores it. */
  readonly storedAs?: TimestampStorage
}

const SIZES: readonly unknown[] = ['tiny', 'regular', 'medium', 'long']
const STORAGE =
  /^(epoch (milli)?seconds|julian day|YYYY-MM-DD[ T]HH:MM:SS(\.SSS|\.SSSSSS)?(Z| ?\+00:00)?)$/

// A backslash is refused, since the engines disagree on whether it escapes a quote.
const QUOTED = /'[^'\\\0]*'|"[^"\\\0]*"/g
// Words, one bracketed list, more words, then array brackets.
const TYPE_TEXT =
  /^([\p{L}_][\p{L}\p{N}_. ]*(\(([\p{L}\p{N}_., +]|-(?!-))*\)[\p{L}\p{N}_ ]*)?(\[\d*\])*)?$/u

/** Gives `value` if it is a whole number from `min` to `max`. */
export function wholeNumber(what: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value
  throw new DbError('BAD_QUERY', `${what} must be a whole number from ${min} to ${max}`)
}

/** Gives `text` if it has the form of a type's name, so that it cannot end its column's clause. */
export function typeText(caller: string, text: string): string {
  if (typeof text === 'string' && TYPE_TEXT.test(text.replace(QUOTED, ' q ').trim())) return text
  throw new DbError('BAD_QUERY', `${caller} takes a type's name, such as 'inet' or 'bit(8)'`)
}

/** The details of an integer type. */
export function integerDetails(caller: string, options: IntegerOptions): TypeDetails {
  return checkOptions(caller, options, ['unsigned']).unsigned ? { unsigned: true } : {}
}

/** The details of text or bytes. */
export function sizeDetails(caller: string, options: SizeOptions): TypeDetails {
  const { size } = checkOptions(caller, options, ['size'])
  if (size === undefined) return {}
  if (SIZES.includes(size)) return { size }
  throw new DbError('BAD_QUERY', `${caller} takes one of the sizes ${SIZES.join(', ')}`)
}

/** The details of a time or a timestamp. `more` names the options that it takes beside precision. */
export function timeDetails(
  caller: string,
  options: TimestampOptions,
  more: readonly string[] = [],
): TypeDetails {
  const { precision, zone, storedAs } = checkOptions(caller, options, ['precision', ...more])
  if (storedAs !== undefined && !STORAGE.test(storedAs)) {
    const forms =
      "'epoch seconds', 'epoch milliseconds', 'julian day' or 'YYYY-MM-DD HH:MM:SS', which may " +
      'have T for the space, then .SSS or .SSSSSS, then Z or +00:00'
    throw new DbError('BAD_QUERY', `${caller} takes as storedAs ${forms}`)
  }
  if (precision !== undefined) wholeNumber(`The precision of ${caller}`, precision, 0, 6)
  return {
    ...(precision !== undefined && { precision }),
    ...(zone !== undefined && { zone }),
    ...(storedAs !== undefined && { storedAs }),
  }
}
