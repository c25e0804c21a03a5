import { literal, NONE } from '../nodes/constructors.js'
import { TYPES } from '../nodes/value-types.js'
import type { SelectNode } from '../tree/node.js'
import {
  flatProjection,
  project,
  selectOf,
  subquerySource,
  UNDECLARED,
} from '../nodes/projection.js'

const COUNT = project([
  ['count', { kind: 'aggregate', type: TYPES.count, name: 'COUNT', args: NONE }],
])
const ONE = flatProjection([literal(1)])
/** What is selected and cannot change the number of rows, as an aggregate or `unnest` would. */
const ONE_FOR_EACH_ROW = new Set(['column', 'presence', 'rows', 'scalar', 'exists'])

/** The select that counts the rows of `query`. */
export function countOf(query: SelectNode): SelectNode {
  const { projection, distinct, groupBy, having, limit, offset, ctes } = query
  const listMatters =
    distinct !== false ||
    groupBy.length > 0 ||
    having !== undefined ||
    (projection !== UNDECLARED &&
      !projection.items.every(({ node }) => ONE_FOR_EACH_ROW.has(node.kind)))
  // Which rows a page or distinctOn() keeps depends on the order, but how many does not.
  const rows = { ...query, orderBy: NONE, lock: undefined }
  if (!listMatters && !limit && !offset) return { ...rows, projection: COUNT }
  const inner = { ...rows, projection: listMatters ? projection : ONE, ctes: NONE }
  return { ...selectOf(COUNT, subquerySource('sqlkeel_rows', inner)), ctes }
}
