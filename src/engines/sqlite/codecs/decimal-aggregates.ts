import { add, divide, type Exact, exactOf, formatExact, negate, scaleOf } from './exact-decimal.js'
import type { AggregateFunction } from './sql-function.js'

interface Total {
  readonly sum: Exact
  readonly count: bigint
  /** The places that an average was asked for. */
  readonly scale?: number | undefined
}

const AVERAGE_PLACES = 16

function totalling(finish: (total: Total) => Exact): AggregateFunction<Total> {
  return {
    start: () => ({ sum: { units: 0n, scale: 0 }, count: 0n }),
    step(total, value = null, places = null) {
      if (value === null) return total
      const scale = places === null ? undefined : scaleOf(places)
      return { sum: add(total.sum, exactOf(value)), count: total.count + 1n, scale }
    },
    inverse(total, value = null) {
      if (value === null) return total
      return { ...total, sum: add(total.sum, negate(exactOf(value))), count: total.count - 1n }
    },
    result: (total) => (total.count === 0n ? null : formatExact(finish(total))),
  }
}

/** The exact sum. */
export const decimalSum = totalling(({ sum }) => sum)

/** The exact sum over the count, rounded once. */
export const decimalAvg = totalling(({ sum, count, scale }) =>
  divide(sum, { units: count, scale: 0 }, scale ?? Math.max(sum.scale, AVERAGE_PLACES)),
)
