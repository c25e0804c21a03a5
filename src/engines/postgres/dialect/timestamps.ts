import { baseOf } from '../../../codecs/column-type.js'
import { firstType } from '../../../builder/dialects/standard.js'
import type { OperatorNode } from '../../../builder/tree/node.js'

// `col.timestamp()` may describe a column with or without a zone, so the SQL must be right for both.

/** A constant of the type that `hole` really has. The planner works it out, and never reads `hole`. */
const epochAs = (hole: string): string => `COALESCE('epoch', ${hole})`

/** Whether `hole` is really a timestamp with no zone: only that moves forward at a western zone. */
export const lacksZone = (hole: string): string => `${epochAs(hole)} AT TIME ZONE 'UTC+1' > 'epoch'`

/**
 * A column with no zone holds UTC, but the server would read it in the session's zone. For a column
 * with a zone the planner reduces all this to the column itself, so its indexes still serve.
 */
export function instant(node: OperatorNode, unknown: string): string {
  const zone = firstType(node)?.zone
  return zone === undefined ? unknown : zone ? '{0}' : "{0} AT TIME ZONE 'UTC'"
}

/** The template for a column that may or may not have a zone. */
export const ANY_INSTANT = `CASE WHEN ${lacksZone('{0}')} THEN ({0} AT TIME ZONE 'UTC')::timestamptz ELSE {0}::timestamptz END`

/** The way back. Where the column may or may not have a zone, the result takes its real type. */
export function store({ type: declared, args, detail }: OperatorNode): string {
  const type = baseOf(declared)
  if (type?.kind !== 'timestamp' || type.zone) return '{0}'
  if (type.zone === false) return "{0} AT TIME ZONE 'UTC'"
  if (args.length < 2) return '{0}'
  const epoch = epochAs('{1}')
  if (detail) return `${epoch} + EXTRACT(EPOCH FROM {0}) * INTERVAL '1 second'`
  // That would lose microseconds after the year 2242, and fail for an infinite time.
  const since = "({0} - 'epoch')"
  return (
    "CASE WHEN {0} = 'infinity' THEN 'infinity' WHEN {0} = '-infinity' THEN '-infinity' " +
    `WHEN ${lacksZone('{1}')} THEN ${epoch} + ${since} ` +
    `ELSE (${epoch} AT TIME ZONE 'UTC' + ${since}) AT TIME ZONE 'UTC' END`
  )
}
