import { DbError } from '../../../errors.js'
import {
  type DecimalParts,
  formatDecimal,
  formatUnits,
  parseDecimal,
  toUnits,
} from '../../../codecs/decimal.js'
import { trimZeros } from '../../../codecs/text.js'
import { DOUBLE_DIGITS } from './functions.js'
import { badArgument, type Present } from './sql-function.js'

/** The number `units` × 10^-`scale`. */
export interface Exact {
  readonly units: bigint
  readonly scale: number
}

const MAX_SCALE = 16_383
const KEY_LENGTH_DIGITS = 9

function partsOf(value: Present): DecimalParts {
  // A real stands for the decimal that it was made from, which its first 15 digits give back.
  const text = String(typeof value === 'number' ? +value.toPrecision(DOUBLE_DIGITS) : value)
  const parts = value instanceof Uint8Array ? undefined : parseDecimal(text.trim())
  if (parts === undefined) throw badArgument('a decimal')
  return parts
}

/** Reads an integer, a real or decimal text. */
export function exactOf(value: Present): Exact {
  if (typeof value === 'bigint') return { units: value, scale: 0 }
  const parts = partsOf(value)
  return { units: toUnits(parts, parts.fraction.length), scale: parts.fraction.length }
}

/** Reads a count of decimal places, which may be negative to round to tens. */
export function scaleOf(value: Present): number {
  const scale = Number(value)
  if (Number.isInteger(scale) && Math.abs(scale) <= MAX_SCALE) return scale
  throw badArgument(`a whole number of decimal places up to ${MAX_SCALE}`)
}

/** The canonical text. */
export function formatExact({ units, scale }: Exact): string {
  return scale < 0 ? String(units * power(-scale)) : formatUnits(units, scale)
}

function power(exponent: number): bigint {
  return 10n ** BigInt(exponent)
}

function widen({ units, scale }: Exact, wider: number): bigint {
  return wider === scale ? units : units * power(wider - scale)
}

/** `a + b`. */
export function add(a: Exact, b: Exact): Exact {
  const scale = Math.max(a.scale, b.scale)
  return { units: widen(a, scale) + widen(b, scale), scale }
}

/** `-a`. */
export function negate({ units, scale }: Exact): Exact {
  return { units: -units, scale }
}

/** `a × b`. */
export function multiply(a: Exact, b: Exact): Exact {
  return { units: a.units * b.units, scale: a.scale + b.scale }
}

/** `a / b` to `scale` places, rounded half away from zero. */
export function divide(a: Exact, b: Exact, scale: number): Exact {
  const shift = scale + b.scale - a.scale
  const dividend = magnitude(a.units) * power(Math.max(shift, 0))
  const divisor = magnitude(nonZero(b).units) * power(Math.max(-shift, 0))
  const units = (2n * dividend + divisor) / (2n * divisor)
  return { units: a.units < 0n === b.units < 0n ? units : -units, scale }
}

/** What is left of `a` after whole multiples of `b`. It has the sign of `a`. */
export function remainder(a: Exact, b: Exact): Exact {
  const scale = Math.max(a.scale, b.scale)
  return { units: widen(a, scale) % widen(nonZero(b), scale), scale }
}

/** The greatest whole number that is not above `a`. */
export function floor({ units, scale }: Exact): Exact {
  const one = power(scale)
  return { units: units / one - (units % one < 0n ? 1n : 0n), scale: 0 }
}

/** A whole number without its sign. */
export function magnitude(units: bigint): bigint {
  return units < 0n ? -units : units
}

function nonZero(divisor: Exact): Exact {
  if (divisor.units !== 0n) return divisor
  throw new DbError('QUERY_FAILED', 'Division by zero.', { sqlState: '22012' })
}

/**
 * Text that sorts as the number does: a letter for the sign, the length of the whole part, and the
 * digits. A negative number has its digits inverted, and ends in a mark that outranks them all.
 */
export function sortKey(value: Present): string {
  const { negative, whole, fraction } = partsOf(value)
  const digits = whole + trimZeros(fraction)
  if (digits === '') return 'O'
  const size = String(whole.length).padStart(KEY_LENGTH_DIGITS, '0') + digits
  return negative ? `N${invert(size)}~` : `P${size}`
}

/** The decimal that a {@link sortKey} stands for. */
export function decimalOfKey(key: Present): string {
  if (key === 'O') return '0'
  if (typeof key !== 'string' || !/^(P\d+|N\d+~)$/.test(key)) throw badArgument("a decimal's key")
  const negative = key.startsWith('N')
  const size = negative ? invert(key.slice(1, -1)) : key.slice(1)
  const point = KEY_LENGTH_DIGITS + Number(size.slice(0, KEY_LENGTH_DIGITS))
  const whole = size.slice(KEY_LENGTH_DIGITS, point)
  return formatDecimal({ negative, whole, fraction: size.slice(point) })
}

function invert(digits: string): string {
  return digits.replace(/\d/g, (digit) => String(9 - Number(digit)))
}
