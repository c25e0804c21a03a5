import type { Expression, Filtered, SelectNode, SourceNode } from '../tree/node.js'
import type { Operator } from '../tree/operator.js'
import { MAX_DEPTH, missingSources } from './fields.js'
import { sameExpression } from './same-expression.js'

/** The operators that give null exactly when their first argument is null. */
const KEEP_NULLNESS: ReadonlySet<Operator> = new Set([
  'instant',
  'rank',
  'lower',
  'upper',
  'trim',
  'length',
  'abs',
])
/** The conditions that are not true when any argument is null. */
const NEED_VALUES: ReadonlySet<Operator> = new Set([
  'isNotNull',
  'eq',
  'ne',
  'lt',
  'lte',
  'gt',
  'gte',
  'between',
  'like',
  'ilike',
  'matches',
  'imatches',
])

/** The conditions of a chain of one junction, in order, found without recursion. */
export function flatten(root: Expression, kind: 'and' | 'or'): Expression[] {
  const terms: Expression[] = []
  const pending = [root]
  for (let node = pending.pop(); node; node = pending.pop()) {
    if (node.kind !== kind) terms.push(node)
    else for (let i = node.args.length - 1; i >= 0; i--) pending.push(node.args[i] as Expression)
  }
  return terms
}

/** The expression whose nullness is that of `node`. */
function nullnessSource(node: Expression): Expression {
  while (node.kind === 'operator' && KEEP_NULLNESS.has(node.operator)) {
    node = node.args[0] as Expression
  }
  return node
}

function isQuantified(node: Expression): boolean {
  return node.kind === 'all' || (node.kind === 'operator' && node.operator === 'quantified')
}

/** Whether `condition` is true only where `node` is not null. */
function rulesOutNull(condition: Expression, node: Expression, depth = 0): boolean {
  const isNode = (side: Expression): boolean => sameExpression(nullnessSource(side), node)
  const holds = (term: Expression): boolean => rulesOutNull(term, node, depth + 1)
  if (depth > MAX_DEPTH) return false
  if (condition.kind === 'and') return flatten(condition, 'and').some(holds)
  if (condition.kind === 'or') return flatten(condition, 'or').every(holds)
  if (condition.kind === 'in') return !condition.negated && isNode(condition.left)
  if (condition.kind !== 'operator' || !NEED_VALUES.has(condition.operator)) return false
  // Even null is greater than ALL of nothing.
  if (condition.args.some(isQuantified)) return false
  return condition.args.some((side) => {
    const isTuple = side.kind === 'operator' && side.operator === 'tuple'
    if (!isTuple) return isNode(side)
    // Only the first of a tuple must be known to tell its order.
    return /^(eq|[lg]te?)$/.test(condition.operator) && isNode(side.args[0] as Expression)
  })
}

/** The clauses that tell which values of a select or a change may be null. */
export type Rows = Pick<Filtered, 'joins' | 'where'> & {
  readonly from: SourceNode | undefined
  readonly rollup?: boolean
}

/** The select that a subquery or a common table expression stands for. */
export function selectBehind({ origin }: SourceNode): SelectNode | undefined {
  const query = origin.kind === 'query' || origin.kind === 'cte' ? origin.query : undefined
  return query?.kind === 'select' ? query : undefined
}

/** Whether the declarations or the query's own conditions show that `given` is never null in `rows`. */
export function isNeverNull(given: Expression, rows: Rows): boolean {
  const node = nullnessSource(given)
  if (node.kind === 'aggregate') return node.name === 'COUNT'
  if (rows.rollup) return false
  if (rows.where && rulesOutNull(rows.where, node)) return true
  if (node.kind === 'operator' && node.operator === 'coalesce') {
    return node.args.some((arg) => isNeverNull(arg, rows))
  }
  if (node.kind !== 'column') return false
  const { from, joins } = rows
  const source = [from, ...joins.map((join) => join.source)].find(
    (each) => each?.name === node.source?.name,
  )
  if (!source || missingSources(from, joins).includes(source)) return false
  const inner = selectBehind(source)
  const item = inner?.projection.items.find(({ alias }) => alias === node.name)
  return inner && item ? isNeverNull(item.node, inner) : node.declared?.spec.notNull === true
}
