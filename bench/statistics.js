// Student's t for a 95% interval, by degrees of freedom from 1. Beyond these it is close to 2.1.
const T_95 = [12.71, 4.3, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23, 2.2, 2.18, 2.16, 2.14]

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length

/**
 * How many times `tops` is `bottoms`, as the geometric mean over the rounds. Each round's two runs
 * are divided first, which cancels the machine's slow changes. With two rounds or more, `low` and
 * `high` give the 95% interval.
 */
export function pairedRatio(tops, bottoms) {
  const logs = tops.slice(0, bottoms.length).map((top, round) => Math.log(top / bottoms[round]))
  const centre = mean(logs)
  const freedom = logs.length - 1
  if (freedom === 0) return { ratio: Math.exp(centre) }
  const error = Math.sqrt(mean(logs.map((log) => (log - centre) ** 2)) / freedom)
  const margin = (T_95[freedom - 1] ?? 2.1) * error
  return {
    ratio: Math.exp(centre),
    low: Math.exp(centre - margin),
    high: Math.exp(centre + margin),
  }
}
