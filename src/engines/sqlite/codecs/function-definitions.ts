import { DbError } from '../../../errors.js'
import { addInterval } from './add-interval.js'
import { decimalAvg, decimalSum } from './decimal-aggregates.js'
import * as exact from './exact-decimal.js'
import { type Exact, exactOf, formatExact, negate, scaleOf } from './exact-decimal.js'
import { SQLITE_FUNCTIONS } from './functions.js'
import { type ScalarFunction, type SqlFunction, strict } from './sql-function.js'
import { jsonContains, lower, matcher, search, upper } from './text-functions.js'
import { timestamp, timestampAs, timestampCut } from './timestamp-functions.js'

const ONE: Exact = { units: 1n, scale: 0 }

function unary(operation: (a: Exact) => Exact): ScalarFunction {
  return strict((a) => formatExact(operation(exactOf(a))))
}

function binary(operation: (a: Exact, b: Exact) => Exact): ScalarFunction {
  return strict((a, b) => formatExact(operation(exactOf(a), exactOf(b))))
}

const DEFINITIONS: Record<keyof typeof SQLITE_FUNCTIONS, SqlFunction> = {
  decimalAdd: binary(exact.add),
  decimalSubtract: binary((a, b) => exact.add(a, negate(b))),
  decimalMultiply: binary(exact.multiply),
  decimalDivide: strict((a, b, scale) =>
    formatExact(exact.divide(exactOf(a), exactOf(b), scaleOf(scale))),
  ),
  decimalRemainder: binary(exact.remainder),
  decimalRound: strict((a, scale) => formatExact(exact.divide(exactOf(a), ONE, scaleOf(scale)))),
  decimalFloor: unary(exact.floor),
  decimalCeil: unary((a) => negate(exact.floor(negate(a)))),
  decimalAbs: unary(({ units, scale }) => ({ units: exact.magnitude(units), scale })),
  decimalKey: strict(exact.sortKey),
  decimalOfKey: strict(exact.decimalOfKey),
  decimalSum,
  decimalAvg,
  regexp: matcher('su'),
  regexpIgnoreCase: matcher('isu'),
  lower: strict(lower),
  upper: strict(upper),
  addInterval: strict(addInterval),
  timestamp: strict(timestamp),
  timestampAs: strict(timestampAs),
  timestampCut: strict(timestampCut),
  search: strict(search),
  jsonContains: strict(jsonContains),
  refuse: {
    deterministic: false,
    call(message) {
      throw new DbError('QUERY_FAILED', String(message), { sqlState: 'P0001' })
    },
  },
}

/** Each function that a connection registers, with its name in SQL. */
export const SQL_FUNCTIONS = Object.entries(DEFINITIONS).map(
  ([key, definition]) => [SQLITE_FUNCTIONS[key as keyof typeof DEFINITIONS], definition] as const,
)
