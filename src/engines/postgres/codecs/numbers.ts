import { checkBigint, integerChecker } from '../../../codecs/check/check-scalar.js'
import type { Int64Mode } from '../../../codecs/column-type.js'
import { type DecimalParts, formatUnits, parseDecimal, toUnits } from '../../../codecs/decimal.js'
import { expected, Misfit } from '../../../codecs/misfit.js'
import { presentInt64, shortenFloat4 } from '../../../codecs/rows/read-value.js'
import { checkText, trimZeros } from '../../../codecs/text.js'
import type { Output } from './output.js'
import { malformed, orLiteral, type Read, type WireType } from './wire-type.js'

const TWO_32 = 2 ** 32

/** Reads 32 signed bits without the argument checks of Buffer's own method. */
export function int32At(buffer: Buffer, at: number): number {
  const high = ((buffer[at] as number) << 24) | ((buffer[at + 1] as number) << 16)
  return high | ((buffer[at + 2] as number) << 8) | (buffer[at + 3] as number)
}

/** Reads 64 signed bits; exact while the result is a safe integer. */
export function int64At(buffer: Buffer, at: number): number {
  return int32At(buffer, at) * TWO_32 + (int32At(buffer, at + 4) >>> 0)
}

// These types are written out one by one, with no shared wrapper, so that each call site in the
// hottest encoders sees one function and can inline it. A string in the plainest form is parsed
// here, so that a load from a text file stays binary.

const checkInt2 = integerChecker(0x7fff)
const checkInt4 = integerChecker(0x7fffffff)

function literalOr(check: (value: unknown) => number | bigint): WireType['format'] {
  return (value) => (typeof value === 'string' ? checkText(value) : String(check(value)))
}

/** `smallint`. */
export const int2: WireType = {
  read: (buffer, start) => buffer.readInt16BE(start),
  parse: Number,
  write(value, out) {
    if (typeof value === 'string' && !/^-?\d{1,4}$/.test(value)) return false
    out.int16(typeof value === 'string' ? Number(value) : checkInt2(value))
    return true
  },
  format: literalOr(checkInt2),
}

/** `integer`. */
export const int4: WireType = {
  read: int32At,
  parse: Number,
  write(value, out) {
    if (typeof value === 'number' && (value | 0) === value) out.int32(value)
    else if (typeof value !== 'string') out.int32(checkInt4(value))
    else if (/^-?\d{1,10}$/.test(value) && Math.abs(+value) < 2 ** 31) out.int32(+value)
    else return false
    return true
  },
  format: literalOr(checkInt4),
}

/** `oid`, `xid` and `cid`. */
export const uint4: WireType = {
  read: (buffer, start) => buffer.readUInt32BE(start),
  parse: Number,
  format: literalOr(checkBigint),
}

/** `bigint`, read as `mode` says. */
export function int8(mode: Int64Mode): WireType {
  const readExact: Read = (buffer, start) => presentInt64(buffer.readBigInt64BE(start), mode)
  const readAuto: Read = (buffer, start, end) => {
    const number = int64At(buffer, start)
    return Number.isSafeInteger(number) ? number : readExact(buffer, start, end)
  }
  return {
    read: mode === 'auto' ? readAuto : readExact,
    parse(text) {
      if (!/^-?\d{1,19}$/.test(text)) throw malformed('bigint')
      return presentInt64(BigInt(text), mode)
    },
    write(value, out) {
      if (typeof value === 'string' && !/^-?\d{1,18}$/.test(value)) return false
      out.int64(Number.isSafeInteger(value) ? (value as number) : checkBigint(value))
      return true
    },
    format: literalOr(checkBigint),
  }
}

/** Checks a value for a float type, which takes NaN and the infinities. */
export function checkFloat8(value: unknown): number {
  if (typeof value === 'number') return value
  if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) return Number(value)
  throw expected('a number', value)
}

/** Checks a value for `real`, refusing what the server would: overflow, and underflow to zero. */
export function checkFloat4(value: unknown): number {
  const number = checkFloat8(value)
  const single = Math.fround(number)
  if (Number.isFinite(number) && (!Number.isFinite(single) || (single === 0 && number !== 0))) {
    throw new Misfit('is out of range for a 32-bit float')
  }
  return single
}

/** A float's text, with the sign of zero. */
export function formatFloat(number: number): string {
  return Object.is(number, -0) ? '-0' : String(number)
}

/** `real`. */
export const float4: WireType = orLiteral({
  read: (buffer, start) => shortenFloat4(buffer.readFloatBE(start)),
  parse: (text) => shortenFloat4(Math.fround(Number(text))),
  write(value, out) {
    out.float32(checkFloat4(value))
    return true
  },
  format: (value) => formatFloat(checkFloat4(value)),
})

const scratch = new DataView(new ArrayBuffer(8))

/** `double precision`. */
export const float8: WireType = {
  read(buffer, start) {
    scratch.setInt32(0, int32At(buffer, start))
    scratch.setInt32(4, int32At(buffer, start + 4))
    return scratch.getFloat64(0)
  },
  parse: Number,
  write(value, out) {
    if (typeof value !== 'string') out.float64(checkFloat8(value))
    else if (/^-?\d{1,20}(?:\.\d{1,30})?$/.test(value)) out.float64(Number(value))
    else return false
    return true
  },
  format: (value) =>
    typeof value === 'string' ? checkText(value) : formatFloat(checkFloat8(value)),
}

function decimalText(value: unknown): string {
  if (typeof value === 'string') return checkText(value)
  if (typeof value === 'number' || typeof value === 'bigint') return String(value)
  throw expected('a decimal in a string', value)
}

const NEGATIVE = 0x4000
const SPECIAL_SIGNS = new Map([
  [0xc000, 'NaN'],
  [0xd000, 'Infinity'],
  [0xf000, '-Infinity'],
])
const MAX_BINARY_DIGITS = 0x3fff

/** `numeric`. Its binary format is a count, a weight, a sign, a scale, and digits in base 10,000. */
export const numeric: WireType = {
  prefersText: true,
  read(buffer, start) {
    const count = buffer.readUInt16BE(start)
    const weight = buffer.readInt16BE(start + 2)
    const sign = buffer.readUInt16BE(start + 4)
    const scale = buffer.readUInt16BE(start + 6)
    const group = (i: number): string =>
      `${i >= 0 && i < count ? buffer.readUInt16BE(start + 8 + i * 2) : 0}`.padStart(i ? 4 : 0, '0')
    let whole = weight < 0 ? '0' : ''
    for (let i = 0; i <= weight; i++) whole += group(i)
    let fraction = ''
    for (let i = weight + 1; fraction.length < scale; i++) fraction += group(i).padStart(4, '0')
    const digits = scale ? `${whole}.${fraction.slice(0, scale)}` : whole
    return SPECIAL_SIGNS.get(sign) ?? (sign === NEGATIVE ? `-${digits}` : digits)
  },
  parse: (text) => text,
  write(value, out) {
    const parts = parseDecimal(decimalText(value))
    if (!parts || parts.whole.length + parts.fraction.length > MAX_BINARY_DIGITS) return false
    writeNumeric(parts, out)
    return true
  },
  format: decimalText,
}

/** The server strips groups of zeros from both ends, and the sign from zero. */
function writeNumeric({ negative, whole, fraction }: DecimalParts, out: Output): void {
  const wholeGroups = Math.ceil(whole.length / 4)
  const count = wholeGroups + Math.ceil(fraction.length / 4)
  out.int16(count)
  out.int16(wholeGroups - 1)
  out.int16(negative ? NEGATIVE : 0)
  out.int16(fraction.length)
  const digits = whole + fraction
  for (let i = 0, at = whole.length - wholeGroups * 4; i < count; i++) {
    let group = 0
    for (const end = at + 4; at < end; at++) {
      group = group * 10 + (at >= 0 && at < digits.length ? digits.charCodeAt(at) - 48 : 0)
    }
    out.int16(group)
  }
}

/** The hundredths in a plain decimal; `undefined` for text such as `'$1,000'`. */
function centsOf(value: unknown): bigint | undefined {
  const parts = parseDecimal(decimalText(value))
  if (parts && trimZeros(parts.fraction).length > 2) {
    throw new Misfit('has more than 2 decimal places; round it first')
  }
  return parts && checkBigint(toUnits(parts, 2))
}

/** `money`, as a decimal with two places whatever `lc_monetary` says. */
export const money: WireType = {
  read: (buffer, start) => formatUnits(buffer.readBigInt64BE(start), 2),
  parse(text) {
    const digits = text.replace(/\D/g, '')
    if (digits === '' || digits.length > 19) throw malformed('amount of money')
    return formatUnits(/[-(]/.test(text) ? -BigInt(digits) : BigInt(digits), 2)
  },
  write(value, out) {
    const cents = centsOf(value)
    if (cents !== undefined) out.int64(cents)
    return cents !== undefined
  },
  format(value) {
    const cents = centsOf(value)
    return cents === undefined ? decimalText(value) : formatUnits(cents, 2)
  },
}
