import { baseOf, type ColumnCodec, type ColumnType } from '../../codecs/column-type.js'
import { isBytes, isDate } from '../../codecs/realm.js'
import { DbError } from '../../errors.js'

// SQLite reads a negative limit as none, where the others refuse it.
const NOT_NEGATIVE: ColumnCodec<number, number> = {
  encode(count) {
    if (count >= 0) return count
    throw new DbError('BAD_PARAMETER', 'A limit or an offset must not be negative')
  },
  decode: (count) => count,
}

// Each engine keeps an object's keys in an order of its own.
const SORTED: ColumnCodec<string[], string[]> = {
  encode: (keys) => keys,
  decode: (keys) => keys.toSorted(),
}

/** The types of computed values. Caches go by identity, so each exists once. */
export const TYPES = {
  boolean: { kind: 'boolean' },
  count: { kind: 'count' },
  rowCount: { kind: 'count', codec: NOT_NEGATIVE },
  bigint: { kind: 'bigint' },
  double: { kind: 'double' },
  decimal: { kind: 'decimal' },
  text: { kind: 'text' },
  bytes: { kind: 'bytes' },
  json: { kind: 'json' },
  jsonKeys: { kind: 'json', codec: SORTED },
  date: { kind: 'date' },
  timestamp: { kind: 'timestamp' },
} as const satisfies Record<string, ColumnType>

const decimals: ColumnType[] = []
const arrays = new WeakMap<ColumnType, ColumnType>()

/** The type of a computed decimal. */
export function decimalType(scale: number | undefined): ColumnType {
  return scale === undefined ? TYPES.decimal : (decimals[scale] ??= { kind: 'decimal', scale })
}

/** The type of a list of `element`. */
export function arrayType(element: ColumnType): ColumnType {
  let type = arrays.get(element)
  if (!type) arrays.set(element, (type = { kind: 'array', element }))
  return type
}

/** Which arithmetic a type takes; `undefined` when it is not known to be a number. */
export function numberClass(
  type: ColumnType | undefined,
): 'integer' | 'decimal' | 'double' | undefined {
  const kind = baseOf(type)?.kind
  if (kind === 'decimal' || kind === 'double') return kind
  const whole = kind === 'integer' || kind === 'count' || kind === 'bigint' || kind === 'smallint'
  return whole ? 'integer' : undefined
}

/** The digits after the point of an exact number; `undefined` when they are not fixed. */
export function scaleOf(type: ColumnType | undefined): number | undefined {
  const base = baseOf(type)
  return base?.kind === 'decimal' ? base.scale : numberClass(base) === 'integer' ? 0 : undefined
}

/** The type of a quotient or an average of exact numbers: six more places than they have. */
export function quotientType(...types: readonly (ColumnType | undefined)[]): ColumnType {
  return decimalType(Math.min(24, Math.max(...types.map((type) => scaleOf(type) ?? 10)) + 6))
}

/** The type that a JavaScript value has by itself. */
export function typeOfValue(value: unknown): ColumnType | undefined {
  if (typeof value === 'string') return TYPES.text
  if (typeof value === 'number') return Number.isSafeInteger(value) ? TYPES.count : TYPES.double
  if (typeof value === 'bigint') return TYPES.bigint
  if (typeof value === 'boolean') return TYPES.boolean
  if (isDate(value)) return TYPES.timestamp
  return isBytes(value) ? TYPES.bytes : undefined
}

/** The type that holds both numbers. `scale` combines their scales. */
export function widerNumber(
  left: ColumnType | undefined,
  right: ColumnType | undefined,
  scale: (left: number, right: number) => number = Math.max,
): ColumnType | undefined {
  const [a, b] = [numberClass(left), numberClass(right)]
  if (!a || !b) return undefined
  const big = baseOf(left)?.kind === 'bigint' || baseOf(right)?.kind === 'bigint'
  const decimal = a === 'decimal' || b === 'decimal'
  if (a === 'double' || b === 'double') {
    if (!big && !decimal) return TYPES.double
    throw new DbError(
      'BAD_QUERY',
      `Mixing a double with a ${big ? 'bigint' : 'decimal'} would lose digits: cast() one of them`,
    )
  }
  if (!decimal) return big ? TYPES.bigint : TYPES.count
  const [first, second] = [scaleOf(left), scaleOf(right)]
  return decimalType(first === undefined || second === undefined ? undefined : scale(first, second))
}

/** Whether two types read and write alike. */
export function sameType(a: ColumnType | undefined, b: ColumnType | undefined): boolean {
  if (a === b) return true
  if (!a || !b || a.kind !== b.kind) return false
  const facts = Object.entries(a)
  return (
    facts.length === Object.keys(b).length &&
    facts.every(([fact, value]) => value === b[fact as keyof ColumnType])
  )
}

const plainTypes = new WeakMap<ColumnType, ColumnType>()

/** A timestamp's or JSON's type as computed values have it: its codec, and no detail of storage. */
export function plainType(type: ColumnType, kind: 'timestamp' | 'json'): ColumnType {
  const base = type.kind === 'domain' ? plainType(type.base, kind) : TYPES[kind]
  if (!type.codec) return base
  let plain = plainTypes.get(type)
  if (!plain) {
    plain = type.kind === 'domain' ? { ...type, base } : { kind, codec: type.codec }
    plainTypes.set(type, plain)
  }
  return plain
}
