import type { ColumnType } from '../../../codecs/column-type.js'

/**
 * The SQL functions that every SQLite connection has. Each gives NULL for a NULL argument, and the
 * aggregates skip NULLs and work as window functions too. The decimal ones take integers, reals (to
 * 15 digits) and decimal text, and give decimal text. Other tools lack them, so no DDL may use them.
 */
export const SQLITE_FUNCTIONS = {
  /** `(a, b)`, with the larger scale of the two. */
  decimalAdd: 'sqlkeel_decimal_add',
  /** `(a, b)`, with the larger scale of the two. */
  decimalSubtract: 'sqlkeel_decimal_subtract',
  /** `(a, b)`, with the sum of the scales. */
  decimalMultiply: 'sqlkeel_decimal_multiply',
  /** `(a, b, scale)`, rounded half away from zero. Division by zero is an error. */
  decimalDivide: 'sqlkeel_decimal_divide',
  /** `(a, b)`, with the sign of `a`. Division by zero is an error. */
  decimalRemainder: 'sqlkeel_decimal_remainder',
  /** `(a, scale)`, rounded half away from zero or padded: the stored form of a wide decimal. */
  decimalRound: 'sqlkeel_decimal_round',
  /** `(a)`. */
  decimalFloor: 'sqlkeel_decimal_floor',
  /** `(a)`. */
  decimalCeil: 'sqlkeel_decimal_ceil',
  /** `(a)`. */
  decimalAbs: 'sqlkeel_decimal_abs',
  /** `(a)`: text that sorts and compares as the number does, whatever its scale. */
  decimalKey: 'sqlkeel_decimal_key',
  /** `(key)`: the decimal again, without trailing zeros. It makes the least key the least value. */
  decimalOfKey: 'sqlkeel_decimal_of_key',
  /** Aggregate `(a)`. */
  decimalSum: 'sqlkeel_decimal_sum',
  /** Aggregate `(a, scale)`, or `(a)` for at least 16 places. */
  decimalAvg: 'sqlkeel_decimal_avg',
  /** `(pattern, text)`, which is also what `text REGEXP pattern` calls. */
  regexp: 'regexp',
  /** `(pattern, text)`. */
  regexpIgnoreCase: 'sqlkeel_regexp_ignore_case',
  /** `(text)`, for all of Unicode. */
  lower: 'sqlkeel_lower',
  /** `(text)`, for all of Unicode. */
  upper: 'sqlkeel_upper',
  /** `(date or timestamp, months, microseconds)`. A day past a month's end becomes its last. */
  addInterval: 'sqlkeel_add_interval',
  /** `(value, storedAs)`: text of any form, or a number of that form, as format 1 stores it. */
  timestamp: 'sqlkeel_timestamp',
  /** `(value, storedAs)`: the same in that form, with nothing cut, to compare. Also for `OWN_FORMS`. */
  timestampAs: 'sqlkeel_timestamp_as',
  /** `(value, storedAs)`: the same in that form, cut to its precision, to store. */
  timestampCut: 'sqlkeel_timestamp_cut',
  /** `(words, text)`: how often the words occur in the text, in any case; 0 unless all do. */
  search: 'sqlkeel_search',
  /** `(a, b)`, both JSON text: 1 if `a` contains `b` as with PostgreSQL's `@>`, else 0. */
  jsonContains: 'sqlkeel_json_contains',
  /** `(message)`: fails the statement with `QUERY_FAILED` and that message. */
  refuse: 'sqlkeel_refuse',
} as const

/** A double holds every decimal of this many digits exactly. */
export const DOUBLE_DIGITS = 15

/** Whether values of `type` are decimals that are stored and bound as numbers, not as text. */
export function isNarrowDecimal(type: ColumnType): boolean {
  return type.kind === 'decimal' && type.precision !== undefined && type.precision <= DOUBLE_DIGITS
}
