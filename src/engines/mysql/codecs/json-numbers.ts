// MySQL before 9.6 reads a number in JSON as its digits times a power of ten, rounding at each step.
// That changes the last digit of one double in ten (MySQL bug 116160). Such a number is sent in
// another spelling, which gives the right double both there and in an exact parser.

/** Follows a JSON literal that only an exact parser reads right. The driver refuses it on the others. */
export const NEEDS_EXACT_JSON = '/* sqlkeel: needs MySQL 9.6 */'

/** Up to 15 digits, with no exponent, are always read exactly. */
const MAY_BE_MISREAD = /\d[\d.]{15}|\de/
const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|-?\d[\d.]*(?:e[+-]\d+)?/g
const NUMBER_PARTS = /^(-?)(\d+)(?:\.(\d+))?(?:e(.+))?$/
const LEAST_POWER = -308
/** So many digits always fit the server's integer. A longer spelling adds zeros. */
const MOST_DIGITS = 18
/** The server refuses a significand that overflows a double. */
const LONGEST = 300
/** Steps in the last digit. One double spans up to 222 of them in the 18th. */
const OFFSETS = [0n, 1n, -1n, 2n, -2n, 5n, -5n, 10n, -10n, 22n, -22n, 50n, -50n, 90n, -90n]

/** The largest magnitude that the server reads as an integer. */
function integerLimit(sign: string): bigint {
  return sign ? 2n ** 63n : 2n ** 64n - 1n
}

/** `significand` times ten to the `power`, rounded as the server does it. */
function scaled(significand: number, power: number): number {
  if (power < LEAST_POWER) return scaled(scaled(significand, LEAST_POWER), power - LEAST_POWER)
  const factor = Number(`1e${Math.abs(power)}`)
  return power < 0 ? significand / factor : significand * factor
}

function isReadExactly(spelling: string): boolean {
  const [, sign = '', whole = '', fraction = '', exponent] = NUMBER_PARTS.exec(spelling) ?? []
  const digits = BigInt(whole + fraction)
  if (!fraction && exponent === undefined) return digits <= integerLimit(sign)
  // Past 53 bits, each further digit of a fraction is one more rounding.
  if (digits / 10n > Number.MAX_SAFE_INTEGER) return false
  const power = Number(exponent ?? 0) - fraction.length
  return scaled(Number(digits), power) === Math.abs(Number(spelling))
}

/** What the server makes of `digits`, which fit its integer, followed by `zeros`. */
function significandOf(digits: bigint, zeros: number, limit: bigint): number {
  if (zeros === 0) return Number(digits)
  if (digits * 10n <= limit) return significandOf(digits * 10n, zeros - 1, limit)
  return significandOf(digits, zeros - 1, limit) * 10
}

/** A spelling of `value` with `length` digits that both parsers read exactly, if there is one. */
function spellingOf(value: number, length: number): string | undefined {
  const sign = value < 0 ? '-' : ''
  const magnitude = Math.abs(value)
  const zeros = Math.max(0, length - MOST_DIGITS)
  const [mantissa = '', exponent] = magnitude.toExponential(length - zeros - 1).split('e')
  const nearest = BigInt(mantissa.replace('.', ''))
  const power = Number(exponent) - length + 1
  for (const offset of OFFSETS) {
    const digits = nearest + offset
    if (scaled(significandOf(digits, zeros, integerLimit(sign)), power) !== magnitude) continue
    const spelling = `${sign}${digits}${'0'.repeat(zeros)}e${power}`
    if (Number(spelling) === value) return spelling
  }
  return undefined
}

function exactSpelling(value: number): string | undefined {
  for (let length = 15; length <= LONGEST; length++) {
    const spelling = spellingOf(value, length)
    if (spelling !== undefined) return spelling
  }
  return undefined
}

/**
 * `text`, as `JSON.stringify` writes it, with each number spelt so that MySQL keeps its value. A few
 * doubles in a million have no such spelling: they stay as they are, and `onInexact` is called.
 */
export function withExactNumbers(text: string, onInexact: () => void): string {
  if (!MAY_BE_MISREAD.test(text)) return text
  let inString = false
  return text.replace(ESCAPE_QUOTE_OR_NUMBER, (token) => {
    if (token === '"') inString = !inString
    if (inString || token === '"' || isReadExactly(token)) return token
    const spelling = exactSpelling(Number(token))
    if (spelling === undefined) onInexact()
    return spelling ?? token
  })
}
