import { applying, tableColumn } from '../dialects/indexing.js'
import { declaredKeys } from '../nodes/declared-keys.js'
import { flatten, isNeverNull, type Rows } from '../nodes/nullability.js'
import { ranked } from '../nodes/operations.js'
import { sameExpression } from '../nodes/same-expression.js'
import type { ColumnNode, Expression, OrderNode, SourceNode } from '../tree/node.js'
import { DeclaredIndexes, isNamed, orderedIndexes } from './index-facts.js'
import { sortKey, templateOf } from './operators.js'
import { writeNestedFragment } from './terms.js'
import type { Writer } from './writer.js'

/** Whether `node` is declared never to be null, and no outer join or rollup around it says otherwise. */
function isDeclaredNotNull(w: Writer, node: Expression): boolean {
  if (node.kind === 'aggregate') return node.name === 'COUNT'
  if (node.kind !== 'column' || !node.source || !node.declared?.spec.notNull) return false
  const source = w.scope.findLast(({ name }) => name === node.source?.name)
  return source !== undefined && !w.optional?.has(source)
}

function isAlwaysNull(node: Expression, { where }: Rows): boolean {
  const tested = (where ? flatten(where, 'and') : []).map(
    (test) => applying('isNull', test)?.args[0],
  )
  return tested.some((each) => each !== undefined && sameExpression(each, node))
}

/** Whether a term puts nulls first. Unless it says otherwise they are the largest value. */
export function nullsComeFirst({ nulls, descending }: OrderNode): boolean {
  return nulls ? nulls === 'first' : descending
}

/** Whether the engine by itself puts the term's nulls where they are wanted. */
export function isNativeOrder(w: Writer, term: OrderNode): boolean {
  return nullsComeFirst(term) === (w.dialect.nullsAreLargest === term.descending)
}

/** The term with its nulls where the engine by itself puts them. */
export function inNativeOrder(w: Writer, term: OrderNode): OrderNode {
  return { ...term, nulls: w.dialect.nullsAreLargest === term.descending ? 'first' : 'last' }
}

/** For a column with no nulls to place: the term with the placing that its declared indexes have. */
function likeItsIndex(w: Writer, term: OrderNode): OrderNode | undefined {
  const column = tableColumn(term.by)
  if (!column || w.mode !== 'bound') return undefined
  const orders = declaredKeys(column.source as SourceNode).flatMap(({ parts, details }) =>
    details.filter((_, i) => isNamed(parts[i], column.name)).map(({ order }) => order),
  )
  const [order] = orders
  if (orders.length === 0) return undefined
  const isUnusual = (each?: OrderNode): each is OrderNode => !!each && !isNativeOrder(w, each)
  if (!isUnusual(order) || !orders.every(isUnusual)) return { ...term, nulls: undefined }
  // Read backwards, an index gives both its values and its nulls the other way round.
  const first = nullsComeFirst(order) === (order.descending === term.descending)
  return { ...term, nulls: first ? 'first' : 'last' }
}

/** Something to sort or group by. A bare constant would be read as a column's position, or refused. */
export function writeTerm(w: Writer, node: Expression): string {
  const sql = w.value(node)
  const bare = node.kind !== 'column' && /^(\?|TRUE|FALSE|NULL|\(?-?[\d.e+]+\)?|'[^]*')$/.test(sql)
  return bare ? `COALESCE(${sql}, NULL)` : sql
}

/** What the engine must sort by to get the order of `by`. */
function keyOf(by: Expression): Expression {
  return by.type?.kind === 'decimal' || by.type?.kind === 'domain'
    ? sortKey(ranked(by))
    : ranked(by)
}

/** Whether the engine sorts a column rightly as it is stored. */
export function sortsAsStored(w: Writer, column: ColumnNode): boolean {
  let key = keyOf(column)
  while (key.kind === 'operator' && templateOf(w, key) === '{0}') key = key.args[0] as Expression
  return key === column
}

/** One term. `rows` are the clauses around it, which may show that it is never null. */
export function writeOrderTerm(w: Writer, given: OrderNode, rows?: Rows): string {
  const { by, descending, nulls } = given
  const direction = descending ? ' DESC' : ''
  // A lone fragment may hold its own direction, and an index takes the engine's own order.
  if (by.kind === 'raw' && !by.type && !descending && !nulls) return writeNestedFragment(w, by)
  if (w.mode === 'stored' && !nulls) return w.operand(by) + direction
  const isQuery = rows !== undefined && w.mode === 'bound'
  const isDeclared = isDeclaredNotNull(w, by)
  const hasNoNulls = isDeclared || (isQuery && isNeverNull(by, rows))
  // Where an index may place its nulls either way, one that is not declared may be as the term says.
  const indexed = hasNoNulls && w.dialect.nullsAreLargest ? likeItsIndex(w, given) : undefined
  const term = indexed ?? given
  const isFree = w.dialect.nullsAreLargest
    ? !indexed && isDeclared
    : hasNoNulls || (isQuery && isAlwaysNull(by, rows))
  const isPlain = isQuery && !w.grouped && !w.shared
  const key = keyOf(isPlain ? new DeclaredIndexes(w).asIndexed(by) : by)
  if (isFree || isNativeOrder(w, term)) return writeTerm(w, key) + direction
  const first = nullsComeFirst(term)
  if (w.can('nullsOrder')) {
    return `${writeTerm(w, key)}${direction} NULLS ${first ? 'FIRST' : 'LAST'}`
  }
  const isNull = `CASE WHEN ${w.operand(by)} IS NULL THEN 1 ELSE 0 END`
  return `${isNull}${first ? ' DESC' : ''}, ${writeTerm(w, key)}${direction}`
}

/** ` ORDER BY ...`, or nothing. */
export function writeOrderBy(w: Writer, terms: readonly OrderNode[], rows?: Rows): string {
  // Without NULLS FIRST an engine may sort every row by a column that is null in all of them.
  const dropsNullColumns = rows !== undefined && w.mode === 'bound' && !w.can('nullsOrder')
  let sql = ''
  for (const term of terms) {
    const isIdle = dropsNullColumns && term.by.kind === 'column' && isAlwaysNull(term.by, rows)
    if (isIdle && term !== terms.at(-1)) continue
    sql += (sql === '' ? ' ORDER BY ' : ', ') + writeOrderTerm(w, term, rows)
  }
  return sql
}

/** Whether a declared index has `column` first, or after keys that `where` fixes to one value each. */
export function isSortedByIndex(column: ColumnNode, where: Expression | undefined): boolean {
  const table = column.source as SourceNode
  const fixed = (where ? flatten(where, 'and') : []).flatMap(
    (test) => (applying('eq', test) ?? applying('isNull', test))?.args[0] ?? [],
  )
  const isFixed = (name: string): boolean =>
    fixed.some((side) => isNamed(side, name) && tableColumn(side)?.source?.name === table.name)
  return orderedIndexes(table).some((parts) => {
    const next = parts.find(
      (part) => part.kind !== 'column' || part.name === column.name || !isFixed(part.name),
    )
    return isNamed(next, column.name) && !fixed.some((side) => sameExpression(side, column))
  })
}

/** For a limited select or change: warns if an index that was made for its order cannot give it. */
export function checkOrder(w: Writer, [first]: readonly OrderNode[], rows: Rows): void {
  if (!first || w.mode !== 'bound') return
  const facts = new DeclaredIndexes(w)
  w.dialect.indexing?.checkOrder?.(facts.asIndexed(first.by), facts)
  const column = tableColumn(first.by)
  if (!column) return
  const placesNulls = !w.can('nullsOrder') && !isNativeOrder(w, first) && !isNeverNull(column, rows)
  const isStored = sortsAsStored(w, column)
  if ((isStored && !placesNulls) || !isSortedByIndex(column, rows.where)) return
  if (isStored) {
    const cure = 'Filter with isNotNull(), or sort by asc().nullsFirst() or desc().nullsLast()'
    facts.warn(column, "this engine's indexes put nulls at the other end", cure)
  } else {
    const cure = 'Sort by another column, such as an integer that is generated from this one'
    facts.warn(column, 'this engine stores its values in a form that sorts differently', cure)
  }
}
