// MySQL gives each parameter a type when it prepares a statement: that of the column beside it, or
// of the first value that did not fit. It converts every later value to that type, even after the
// column's own has changed, so '007' can be stored as '7'. MariaDB goes by each value, and needs
// nothing of this file.
import { WireType } from '../../codecs/column.js'
import type { Input, Use } from './placeholders.js'

/** What to write in place of a statement's placeholders, so that no value is converted. */
interface Adaptation {
  readonly placeholders: readonly string[]
  /** False if some value would be converted all the same. Then the statement must run only once. */
  readonly keepable: boolean
}

/** The wire type that marks text with more digits than a double holds. The server reads it as text. */
const LONG_NUMBER: number = WireType.STRING
/** Inside a function, a parameter stays text, and is stored and compared as a literal would be. */
const AS_TEXT = 'CONCAT(?)'
/** Bytes are otherwise read as UTF-8 wherever the server expects text. */
const AS_BYTES = 'CAST(? AS BINARY)'
/** Stored in a text column as it is, a time would lose its fraction of a second. */
const TIME_AS_TEXT = "TRIM(TRAILING '.000000' FROM CONCAT(?))"
/** For a temporal column. These keep the fraction whatever the column is later altered to. */
const AS_TIME = 'CAST(? AS TIME(6))'
const AS_DATETIME = 'CAST(? AS DATETIME(6))'
/** A day, or a day and a time, as the server reads them from a number. */
const DAY_AS_NUMBER = /^\d{4}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:\d{6})?(?:\.|$)/
const INT64_END = 2n ** 63n
const UINT64_END = 2n ** 64n

const DAYS: readonly number[] = [WireType.DATE, WireType.DATETIME, WireType.TIMESTAMP]
const TEMPORAL = [...DAYS, WireType.TIME]
/** Compared with a literal's text, these give what they give with a converted parameter. */
const COMPARES_WITH_TEXT = [...DAYS, WireType.LONGLONG, WireType.DOUBLE]
const STORES_TEXT = [...COMPARES_WITH_TEXT, WireType.DECIMAL, WireType.TIME, WireType.YEAR]

/** The wire type to send for a value that was encoded as `type`. */
export function markedType(type: number, value: unknown, { slot, use }: Input): number {
  if (typeof value !== 'string' || value.length < 16 || use === 'stored') return type
  return slot.type === undefined && /^[-+ \d.]+$/.test(value) ? LONG_NUMBER : type
}

/**
 * Whether a number such as 20240102 is compared with a column of no declared type. Only a statement
 * that is prepared afresh reads it as a day, once that column has been altered to hold days.
 */
export function mayMeanDay(value: unknown, { slot, use }: Input): boolean {
  if (use !== 'compared' || slot.type !== undefined) return false
  if (typeof value !== 'number' && typeof value !== 'bigint') return false
  return value >= 10_000_000 && DAY_AS_NUMBER.test(String(value))
}

/** What to write for a value that a bare placeholder would give the wrong type; else `undefined`. */
export function placeholderFor(value: unknown, combinesRows: boolean): string | undefined {
  // A NULL parameter counts as text, which would turn its whole column into text.
  if (value === null) return combinesRows ? 'NULL' : undefined
  // A DECIMAL parameter has 30 places.
  const isWide = typeof value === 'bigint' && (value < -INT64_END || value >= UINT64_END)
  return isWide ? 'CAST(? AS DECIMAL(65))' : undefined
}

/**
 * For values of the wire types `sent`, in a statement whose parameters MySQL took for `inferred`.
 * There may be several sets of them.
 */
export function adapt(
  inputs: readonly Input[],
  sent: readonly number[],
  inferred: readonly number[],
): Adaptation {
  const placeholders = sent.map((type, index) => {
    const use = inputs[index % inputs.length]?.use ?? 'other'
    return adaptOne(use, type, inferred[index] ?? WireType.VAR_STRING)
  })
  return {
    placeholders: placeholders.map((placeholder) => placeholder ?? '?'),
    keepable: !placeholders.includes(undefined),
  }
}

/** `undefined`: there is no way to write it that keeps both the value and the statement's meaning. */
function adaptOne(use: Use, sent: number, inferred: number): string | undefined {
  if (use === 'cast' || sent === WireType.NULL) return '?'
  if (sent === LONG_NUMBER) return undefined
  if (sent === WireType.VAR_STRING) return adaptText(use, inferred)
  if (sent === WireType.BLOB) {
    if (!isString(inferred)) return undefined
    const isInExpression = use !== 'stored' && use !== 'compared'
    return isInExpression && inferred === WireType.VAR_STRING ? AS_BYTES : '?'
  }
  if (!isString(inferred)) {
    if (use === 'stored' && sent === WireType.TIME && inferred === sent) return AS_TIME
    if (use === 'stored' && sent === WireType.DATETIME && DAYS.includes(inferred)) {
      return AS_DATETIME
    }
    return TEMPORAL.includes(sent) === TEMPORAL.includes(inferred) ? '?' : undefined
  }
  const losesFraction = use === 'stored' && (sent === WireType.DATETIME || sent === WireType.TIME)
  return losesFraction && inferred !== WireType.JSON ? TIME_AS_TEXT : '?'
}

function adaptText(use: Use, inferred: number): string | undefined {
  if (use === 'ranked') return undefined
  if (isString(inferred)) return '?'
  if (use === 'compared') return COMPARES_WITH_TEXT.includes(inferred) ? AS_TEXT : undefined
  return use !== 'other' && STORES_TEXT.includes(inferred) ? AS_TEXT : undefined
}

/** Text, bytes, and the types that travel as one of the two. */
function isString(type: number): boolean {
  return type >= WireType.VECTOR && type !== WireType.DECIMAL
}

/** The types of the values that one kept statement has run with. It takes no others. */
export class Signature {
  readonly #types: number[]
  readonly #inferred: readonly number[]

  constructor(types: readonly number[], inferred: readonly number[]) {
    this.#types = [...types]
    this.#inferred = inferred
  }

  /** Whether values of these types give what they would in a statement prepared for them alone. */
  admits(types: readonly number[], inputs: readonly Input[]): boolean {
    const own = this.#types
    for (let index = 0; index < own.length; index++) {
      const type = types[index] ?? WireType.NULL
      if (type === own[index]) continue
      // In an expression, a NULL changes the type of the whole. Stored by itself, it goes with any.
      const input = inputs[index]
      if (input?.use !== 'stored') return false
      if (type === WireType.NULL) continue
      const inferred = this.#inferred[index] ?? WireType.VAR_STRING
      if (own[index] !== WireType.NULL || adaptOne(input.use, type, inferred) !== '?') return false
      own[index] = type
    }
    return true
  }
}
