import { ComputedValue } from '../column-type.js'
import { Misfit, nameMisfit } from '../misfit.js'

/** Whether a held value is still to be computed. */
export function isComputed(value: unknown): value is ComputedValue {
  return value instanceof ComputedValue
}

type Named = Parameters<typeof nameMisfit>[1]

/**
 * The values for one run of a statement: `held` itself, unless the app has to compute some. Each is
 * computed once, however often the SQL names it. Throws `BAD_PARAMETER`.
 */
export function computeValues(
  held: readonly unknown[],
  slots: readonly Named[],
): readonly unknown[] {
  if (!held.some(isComputed)) return held
  const made = new Map<ComputedValue, unknown>()
  return held.map((value, index) => {
    if (!isComputed(value)) return value
    try {
      if (!made.has(value)) made.set(value, value.compute())
    } catch (cause) {
      const misfit = new Misfit(
        'could not be computed: its function threw; `cause` says why',
        cause,
      )
      throw nameMisfit(misfit, slots[index] as Named)
    }
    return made.get(value)
  })
}
