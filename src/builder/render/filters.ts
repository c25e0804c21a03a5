import { baseOf } from '../../codecs/column-type.js'
import { among, applying, type Filter, narrowed, tableColumn } from '../dialects/indexing.js'
import { literal } from '../nodes/constructors.js'
import { MAX_DEPTH } from '../nodes/fields.js'
import { flatten } from '../nodes/nullability.js'
import type { Expression } from '../tree/node.js'
import { DeclaredIndexes } from './index-facts.js'
import { templateOf } from './operators.js'
import type { Writer } from './writer.js'

// Rewrites the conditions that pick rows, so that indexes can serve them. Only whether such a
// condition is true matters, so this stops at a NOT, under which null and false differ.

const COMPARISON = /^(eq|[lg]te?|between|like|ilike|notDistinct|isNull|isNotNull|jsonContains)$/

const ORDER_TESTS: Readonly<Record<string, (a: number, b: number, c: number) => boolean>> = {
  lt: (a, b) => a < b,
  lte: (a, b) => a <= b,
  gt: (a, b) => a > b,
  gte: (a, b) => a >= b,
  between: (a, b, c) => a >= b && a <= c,
}

/** An enum that is compared by its label's position is also sought by the labels that qualify. */
function byLabels(w: Writer, test: Filter, facts: DeclaredIndexes): Expression | undefined {
  if (test.kind !== 'operator') return undefined
  const [rank, ...others] = test.args.map((side) => applying('rank', side))
  const column = tableColumn(rank?.args[0])
  const type = baseOf(column?.type)
  const qualifies = ORDER_TESTS[test.operator]
  if (!rank || !column || type?.kind !== 'enum' || !qualifies) return undefined
  if (templateOf(w, rank) === '{0}' || !facts.covers(column)) return undefined
  const [low = -1, high = low] = others.map((side) =>
    type.labels.indexOf(side ? (facts.valueOf(side.args[0] as Expression) as string) : ''),
  )
  if (low < 0 || high < 0) {
    facts.warn(column, "this engine does not order an enum's labels", 'List them with in()')
    return undefined
  }
  const labels = type.labels.filter((_, at) => qualifies(at, low, high))
  return narrowed(
    among(
      column,
      labels.map((label) => literal(label)),
    ),
    test,
  )
}

/**
 * A plan that is kept for any values cannot use a partial index whose condition depends on one. So
 * a value that such a condition names too is written into the SQL. No other value ever is.
 */
function forPartialIndex(test: Filter, facts: DeclaredIndexes): Expression | undefined {
  const [left, right, third] = test.kind === 'in' ? [test.left, test.list].flat() : test.args
  const column = tableColumn(left as Expression | undefined)
  if (!column || right?.kind !== 'bound' || third) return undefined
  const isComparison =
    test.kind === 'in' ? 'kind' in test.list : /^(eq|ne|[lg]te?)$/.test(test.operator)
  const conditions = isComparison ? facts.conditionsOn(column) : []
  const given = conditions.length > 0 ? facts.valueOf(right) : undefined
  const values = test.kind === 'in' && Array.isArray(given) ? (given as unknown[]) : [given]
  const kind = `${baseOf(column.type)?.kind}`
  const isNamed = (value: unknown): boolean => {
    if (typeof value === 'boolean') return kind === 'boolean'
    const isText = typeof value === 'string' && /^(text|varchar|enum)$/.test(kind)
    const isWhole = Number.isSafeInteger(value) && /^(smallint|integer|bigint)$/.test(kind)
    const word = isText ? ` '${value}' ` : isWhole && ` ${value as number} `
    return word !== false && conditions.some((words) => words.includes(word))
  }
  if (values.length === 0 || !values.every(isNamed)) return undefined
  const list = values.map((value) => literal(value))
  return test.kind === 'in' ? { ...test, list } : { ...test, args: [column, ...list] }
}

/** `test` with each computed side as a declared index holds it. */
function withIndexedSides(test: Filter, facts: DeclaredIndexes): Filter {
  if (test.kind === 'in') {
    const left = applying('tuple', test.left) ?? facts.asIndexed(test.left)
    return left === test.left ? test : { ...test, left }
  }
  if (!COMPARISON.test(test.operator)) return test
  const args = test.args.map((side) => applying('tuple', side) ?? facts.asIndexed(side))
  return args.every((side, i) => side === test.args[i]) ? test : { ...test, args }
}

function rewritten(w: Writer, node: Expression, facts: DeclaredIndexes, depth: number): Expression {
  if (node.kind === 'and' || node.kind === 'or') {
    if (depth > MAX_DEPTH) return node
    const terms = flatten(node, node.kind)
    const args = terms.map((term) => rewritten(w, term, facts, depth + 1))
    return args.every((term, i) => term === terms[i]) ? node : { ...node, args }
  }
  if (node.kind !== 'operator' && node.kind !== 'in') return node
  const test = withIndexedSides(node, facts)
  return (
    (w.can('genericPlans') ? forPartialIndex(test, facts) : undefined) ??
    byLabels(w, test, facts) ??
    w.dialect.indexing?.filter?.(test, facts) ??
    test
  )
}

/** The condition of a WHERE or an ON, in a form that picks the same rows and that indexes can serve. */
export function indexable(w: Writer, condition: Expression): Expression {
  // A view or a trigger keeps the SQL that it was declared with.
  return w.mode === 'bound' ? rewritten(w, condition, new DeclaredIndexes(w), 0) : condition
}
