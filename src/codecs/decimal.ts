import { trimZeros } from './text.js'

/** A decimal's digits, without leading zeros in `whole`. `fraction` keeps those it was given. */
export interface DecimalParts {
  readonly negative: boolean
  readonly whole: string
  readonly fraction: string
}

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,4}))?$/

/** Reads `'-1.50'`, `'.5'` or `'1e-7'` exactly; gives `undefined` for any other text. */
export function parseDecimal(text: string): DecimalParts | undefined {
  const match = DECIMAL.exec(text)
  if (!match) return undefined
  let [, , whole = '', fraction = ''] = match
  if (whole === '' && fraction === '') return undefined
  if (match[4] !== undefined) {
    const point = whole.length + Number(match[4])
    const digits = '0'.repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, '0')
    whole = digits.slice(0, Math.max(0, point))
    fraction = digits.slice(whole.length)
  }
  return { negative: match[1] === '-', whole: whole.replace(/^0+/, ''), fraction }
}

/** The canonical text: no exponent, no negative zero, and `scale` places, or more if it needs them. */
export function formatDecimal({ negative, whole, fraction }: DecimalParts, scale = 0): string {
  const needed = trimZeros(fraction)
  const sign = negative && (whole !== '' || needed !== '') ? '-' : ''
  const places = needed.padEnd(scale, '0')
  return `${sign}${whole || '0'}${places && '.'}${places}`
}

/** The decimal as a count of units of 10^-scale, rounded half away from zero as the engines do. */
export function toUnits({ negative, whole, fraction }: DecimalParts, scale: number): bigint {
  const cut = BigInt(whole + fraction.slice(0, scale).padEnd(scale, '0'))
  const units = (fraction[scale] ?? '0') >= '5' ? cut + 1n : cut
  return negative ? -units : units
}

/** The text of a count of units of 10^-scale, with exactly `scale` places. */
export function formatUnits(units: bigint | number, scale: number): string {
  const digits = (units < 0 ? -units : units).toString().padStart(scale + 1, '0')
  const point = digits.length - scale
  return `${units < 0 ? '-' : ''}${digits.slice(0, point)}${scale ? '.' : ''}${digits.slice(point)}`
}
