import { applying } from '../dialects/indexing.js'
import { uniqueKeysOf } from '../nodes/declared-keys.js'
import { flatten, isNeverNull, selectBehind } from '../nodes/nullability.js'
import { sameExpression } from '../nodes/same-expression.js'
import type { ColumnNode, Expression, SelectNode, SourceNode } from '../tree/node.js'

// Finds what must be added to an order so that no two rows of a select tie.

type Key = readonly Expression[]

function has(known: Key, node: Expression): boolean {
  return known.some((each) => sameExpression(each, node))
}

/** The sets of columns that tell a source's rows apart, if they hold no null. */
function keysOf(source: SourceNode): readonly Key[] {
  const { origin } = source
  if (origin.kind === 'table') return origin.systemTime ? [] : uniqueKeysOf(source)
  const query = origin.kind === 'query' || origin.kind === 'cte' ? origin.query : undefined
  // A lateral subquery gives its rows anew for each row before it, which are told apart as well.
  if (query?.kind === 'compound') return query.all ? [] : [source.columns]
  const inner = selectBehind(source)
  const items = inner?.projection.items ?? []
  const outer = (node: Expression): ColumnNode | undefined => {
    const alias = items.find((item) => sameExpression(item.node, node))?.alias
    return source.columns.find(({ name }) => name === alias)
  }
  const key = inner && tieBreakers(inner, [])?.map(outer)
  return key?.every((column) => column !== undefined) ? [key] : []
}

/** Whether a join's condition finds at most one row of `source` for each row of those before it. */
function isToOne(source: SourceNode, on: Expression | undefined, earlier: Key): boolean {
  const matched = (on ? flatten(on, 'and') : []).flatMap((test) => {
    const [a, b] = applying('eq', test)?.args ?? []
    if (!a || !b || a.type?.kind !== b.type?.kind || a.type?.collation !== b.type?.collation) {
      return []
    }
    return has(earlier, a) ? [b] : has(earlier, b) ? [a] : []
  })
  return keysOf(source).some((key) => key.every((column) => has(matched, column)))
}

/** The key of `source` that adds the least to `known`. */
function bestKey(query: SelectNode, source: SourceNode, known: Key): Key | undefined {
  // Any number of a table's rows may hold null in a unique column. A row that a join missed is one.
  const alone = { from: source, joins: [], where: query.where }
  const keys = keysOf(source).filter(
    (key) => source.origin.kind !== 'table' || key.every((column) => isNeverNull(column, alone)),
  )
  return keys.find((key) => key.every((column) => has(known, column))) ?? keys[0]
}

function rowKey(query: SelectNode, known: Key): Key | undefined {
  const { from, joins, distinct, groupBy, projection } = query
  if (query.rollup) return undefined
  if (distinct) return distinct === true ? projection.items.map(({ node }) => node) : distinct
  if (groupBy.length > 0) return groupBy
  const key: Expression[] = []
  const earlier: Expression[] = []
  for (const { type, source, on } of from
    ? [{ type: 'cross', source: from, on: undefined }, ...joins]
    : []) {
    if (!((type === 'inner' || type === 'left') && isToOne(source, on, earlier))) {
      const own = bestKey(query, source, known)
      if (!own) return undefined
      key.push(...own)
    }
    earlier.push(...source.columns)
  }
  return key
}

/** What to sort by after `known` so that no rows tie; `undefined` if the declarations do not tell. */
export function tieBreakers(query: SelectNode, known: Key): Key | undefined {
  return rowKey(query, known)?.filter((node) => !has(known, node))
}
