import { trimTime } from '../calendar.js'
import {
  bigintChecker,
  checkBigint,
  checkDouble,
  checkTime,
  checkTimestamp,
  integerChecker,
} from './check-scalar.js'
import { type ColumnType, integerRange, type StorageSize } from '../column-type.js'
import { Misfit } from '../misfit.js'
import { shortenFloat4 } from '../rows/read-value.js'
import { cutTimestamp } from '../stored-timestamp.js'
import { countCharacters } from '../text.js'

// The checks that go by a type's details. Every engine gets the verdict of the one that has the type.

const MOST_BYTES = {
  tiny: 2 ** 8 - 1,
  regular: 2 ** 16 - 1,
  medium: 2 ** 24 - 1,
  long: 2 ** 32 - 1,
}
const FIRST_YEAR = 1901

/** Checks an integer. Only one that is `stored` must be in the type's range. */
export function wholeNumberChecker(type: ColumnType, stored: boolean): (value: unknown) => unknown {
  const [min, max] = integerRange(type)
  if (type.kind === 'bigint') {
    return type.unsigned ? bigintChecker(stored ? min : -(2n ** 63n), max) : checkBigint
  }
  const check = stored
    ? integerChecker(Number(max), Number(min))
    : integerChecker(Number.MAX_SAFE_INTEGER - 1)
  if (!type.year) return check
  return (value) => {
    const year = check(value)
    // MySQL takes two digits for a year near 2000, also in a comparison.
    if (year <= 0 || year >= (stored ? FIRST_YEAR : 100)) return year
    throw new Misfit(`must be a year from ${FIRST_YEAR} to ${max}, or 0`)
  }
}

/** Checks a number for a 32-bit float, and gives it as it would be read back. */
export function checkSingle(value: unknown): number {
  const number = checkDouble(value)
  const single = Math.fround(number)
  if (Number.isFinite(single) && (single !== 0 || number === 0)) return shortenFloat4(single)
  throw new Misfit('is too large or too small for a 32-bit float')
}

/** Adds a limit to the check of text or bytes. A character takes one byte at least. */
export function sizeChecker(
  check: (value: unknown) => string | Uint8Array,
  size: StorageSize,
): (value: unknown) => unknown {
  const most = MOST_BYTES[size]
  return (value) => {
    const checked = check(value)
    const fits =
      checked.length <= most || (typeof checked === 'string' && countCharacters(checked) <= most)
    if (!fits) throw new Misfit(`is longer than ${most} bytes`)
    return checked
  }
}

/** Checks a time. A `stored` one is cut to the type's precision, where some engines would round. */
export function timeChecker(
  { precision = 6 }: ColumnType,
  stored: boolean,
): (value: unknown) => string {
  if (precision >= 6) return checkTime
  return (value) => {
    const time = checkTime(value)
    const cut = trimTime(time.slice(0, 'HH:MM:SS.'.length + precision))
    // MySQL rounds a compared time to its column's precision, whatever it is cast to.
    if (stored || cut === time) return cut
    throw new Misfit(`has more than the ${precision} decimal places of its column; cut it first`)
  }
}

/** Checks a timestamp and cuts it to the type's precision, where some engines would round. */
export function storedTimestampChecker({ precision = 6 }: ColumnType): (value: unknown) => Date {
  if (precision >= 6) return checkTimestamp
  return (value) => cutTimestamp(checkTimestamp(value), precision)
}
