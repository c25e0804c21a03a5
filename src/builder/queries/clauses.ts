import { badQuery, NONE, order } from '../nodes/constructors.js'
import { UNDECLARED } from '../nodes/projection.js'
import type { OrderNode, SelectNode } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import { lookUp } from './selection.js'

// Reads the arguments of a select's orderBy(), clear() and with().

/** A selected key to sort by. */
export type SortKey<Row> = (keyof Row & string) | `${keyof Row & string} ${'asc' | 'desc'}`

/** The term for a selected key, given as `'total'` or `'total desc'`. */
export function sortKeyTerm({ projection, from }: SelectNode, term: string): OrderNode {
  const { fields } = projection.shape
  const [, key = term, direction] =
    (!fields.some((field) => field.key === term) && /^(.*) (asc|desc)$/s.exec(term)) || []
  if (projection === UNDECLARED && from) return order(lookUp(from, key), direction === 'desc')
  const field = fields.find((each) => each.key === key)
  const node = field?.kind === 'column' ? projection.items[field.index]?.node : undefined
  if (node) return order(node, direction === 'desc')
  throw badQuery(
    `orderBy() was given a key that is not selected. Selected: ${fields.map((each) => each.key).join(', ')}`,
  )
}

/** Each clause that can be taken off a select, as it is when absent. */
export const CLEARED = {
  distinct: { distinct: false },
  where: { where: undefined },
  groupBy: { groupBy: NONE, rollup: false },
  having: { having: undefined },
  orderBy: { orderBy: NONE },
  limit: { limit: undefined },
  offset: { offset: undefined },
  lock: { lock: undefined },
} as const

/** `node` without these clauses. */
export function withoutClauses(
  node: SelectNode,
  clauses: readonly (keyof typeof CLEARED)[],
): SelectNode {
  if (!clauses.every((clause) => Object.hasOwn(CLEARED, clause))) {
    throw badQuery(`clear() takes ${Object.keys(CLEARED).join(', ')}`)
  }
  return clauses.reduce<SelectNode>((query, clause) => ({ ...query, ...CLEARED[clause] }), node)
}

/** `node`, also running these common table expressions. */
export function withCtes(node: SelectNode, ctes: readonly unknown[]): SelectNode {
  const added = ctes.map((cte) => {
    const source = nodeOf(cte)
    if (source?.kind === 'source' && source.origin.kind === 'cte') return source.origin
    throw badQuery('with() takes what cte() gives')
  })
  return { ...node, ctes: [...node.ctes, ...added] }
}
