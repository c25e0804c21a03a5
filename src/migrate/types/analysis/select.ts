import type { CommonTableExpr, Node, SelectStmt, WithClause } from 'libpg-query'
import { whereTrue } from './conditions.js'
import { evaluate, hasFrame, visit } from './expressions.js'
import { readFrom } from './from.js'
import {
  lookUp,
  nested,
  settle,
  valueOf,
  type Column,
  type Grouping,
  type Output,
  type Rows,
  type Scope,
} from './scope.js'
import { itemsOf, namesOf, walk } from './tree.js'
import { BOOLEAN, expect, INTEGER, oneOf, UNKNOWN, Unreadable } from './value.js'

/** Reads a SELECT, a VALUES or a set operation. */
export function readSelect(select: SelectStmt, outer: Scope): Rows {
  const scope = nested(withCtes(select.withClause, outer))
  const { larg, rarg, valuesLists, limitCount, limitOffset } = select
  const [limit] = [limitCount, limitOffset].map((node) => {
    const value = evaluate(node, scope)
    expect(value, INTEGER)
    return value.literal
  })
  let rows: Rows
  if (larg && rarg) rows = combine(select.op, readSelect(larg, scope), readSelect(rarg, scope))
  else if (valuesLists) rows = readValues(valuesLists, scope)
  else rows = readPlain(select, scope)
  const keepsRow = !limitOffset && (!limitCount || (typeof limit === 'number' && limit >= 1))
  return { columns: rows.columns, hasRow: rows.hasRow && keepsRow }
}

/** The columns of a select list or a RETURNING clause. */
export function readOutputs(targets: readonly Node[] = [], scope: Scope): Output[] {
  return targets.flatMap((target): Output[] => {
    const { name, val } = 'ResTarget' in target ? target.ResTarget : {}
    if (
      val &&
      'A_Indirection' in val &&
      val.A_Indirection.indirection?.some((each) => 'A_Star' in each)
    ) {
      throw new Unreadable()
    }
    const names = val && 'ColumnRef' in val ? namesOf(val.ColumnRef.fields) : undefined
    if (!names || names.at(-1) !== undefined) {
      return [{ name: name ?? names?.at(-1), value: evaluate(val, scope) }]
    }
    const table = names.at(-2)
    const sources = scope.from.sources.filter(
      (source) => table === undefined || source.name === table,
    )
    if (sources.some(({ columns }) => !columns) || (table !== undefined && sources.length !== 1)) {
      throw new Unreadable()
    }
    const columns = table === undefined ? scope.from.columns : (sources[0]?.columns ?? [])
    return columns
      .filter(({ hidden }) => !hidden)
      .map((column) => ({ name: column.name, value: valueOf(column, scope, scope.facts) }))
  })
}

/** Reads a WHERE clause, and records what it proves of `scope`'s own columns. */
export function applyWhere(condition: Node | undefined, scope: Scope): void {
  expect(evaluate(condition, scope), BOOLEAN)
  settle(scope.from, whereTrue(condition, scope))
}

/** `scope` with the queries of a WITH clause. */
export function withCtes(clause: WithClause | undefined, scope: Scope): Scope {
  if (!clause) return scope
  const isRecursive = !!(clause.recursive || scope.context.semantics.alwaysRecursive)
  const ctes = new Map(scope.ctes)
  const recursion = { depth: 0 }
  const readers = (clause.ctes ?? []).flatMap((node) => {
    if (!('CommonTableExpr' in node)) return []
    const cte = node.CommonTableExpr
    const read = cteReader(cte, { ...scope, ctes: isRecursive ? ctes : new Map(ctes) }, recursion)
    ctes.set(cte.ctename ?? '', read)
    return read
  })
  // One that nothing reads may still have parameters.
  for (const read of readers) read()
  return { ...scope, ctes }
}

/**
 * A query that reads itself is first taken to give what its first arm does. That guess is weakened
 * until one more round changes nothing. `recursion.depth` counts the guesses in use, since what
 * rests on one must not be kept.
 */
function cteReader(cte: CommonTableExpr, scope: Scope, recursion: { depth: number }): () => Rows {
  const { ctequery, aliascolnames, search_clause: search, cycle_clause: cycle } = cte
  const names = namesOf(aliascolnames)
  const named = ({ columns }: Rows): Rows => ({
    columns: columns.map(({ name, value }, at) => ({ name: names[at] ?? name, value })),
  })
  let kept: Rows | undefined
  let guess: Rows | undefined
  let isReading = false
  let readsItself = false
  return () => {
    if (kept) return kept
    if (isReading) {
      if (!guess || search || cycle) throw new Unreadable()
      readsItself = true
      return guess
    }
    isReading = true
    const whole = ctequery && 'SelectStmt' in ctequery ? ctequery.SelectStmt : undefined
    let anchor = whole?.larg
    while (anchor?.larg) anchor = anchor.larg
    guess = anchor && named(readSelect(anchor, withCtes(whole?.withClause, scope)))
    if (guess) recursion.depth++
    let rows = named(scope.context.query(ctequery, scope))
    while (guess && readsItself) {
      const weaker = combine('SETOP_UNION', guess, rows)
      if (claimsOf(weaker) === claimsOf(guess)) break
      guess = weaker
      rows = named(scope.context.query(ctequery, scope))
    }
    if (guess) recursion.depth--
    guess = undefined
    isReading = false
    if (recursion.depth === 0) kept = rows
    return rows
  }
}

function claimsOf({ columns }: Rows): string {
  return JSON.stringify(
    columns.map(({ value }) => [value.notNull, value.type, value.elementsNotNull]),
  )
}

function combine(operation: SelectStmt['op'], left: Rows, right: Rows): Rows {
  if (left.columns.length !== right.columns.length) throw new Unreadable()
  const columns = left.columns.map(({ name, value: a }, at) => {
    const b = right.columns[at]?.value ?? UNKNOWN
    const either = oneOf([a, b])
    if (operation === 'SETOP_UNION') return { name, value: either }
    const notNull = a.notNull || (operation === 'SETOP_INTERSECT' && b.notNull)
    return { name, value: { ...either, notNull } }
  })
  return { columns }
}

function readValues(lists: readonly Node[], scope: Scope): Rows {
  const rows = lists.map((list) => itemsOf(list).map((node) => evaluate(node, scope)))
  // Engines name these columns differently.
  const columns = (rows[0] ?? []).map((_, at) => ({
    name: undefined,
    value: oneOf(rows.map((row) => row[at] ?? UNKNOWN)),
  }))
  return { columns, hasRow: true }
}

function readPlain(select: SelectStmt, empty: Scope): Rows {
  const { targetList = [], whereClause, groupClause, havingClause, windowClause = [] } = select
  const aliases = targetList.map((node) => ('ResTarget' in node ? node.ResTarget.name : undefined))
  const named = { ...empty, aliases: empty.context.semantics.respell ? aliases : [] }
  const hasFrames = windowClause.some((node) => 'WindowDef' in node && hasFrame(node.WindowDef))
  const rows: Scope = { ...named, hasFrames, from: readFrom(select.fromClause, named) }
  applyWhere(whereClause, rows)
  visit(groupClause, rows)
  const read = (grouping: Grouping): Output[] => {
    visit([havingClause, select.sortClause, select.distinctClause, windowClause], {
      ...rows,
      grouping,
    })
    return readOutputs(targetList, { ...rows, grouping })
  }
  if (groupClause) return { columns: read(groupingOf(groupClause, aliases, rows)) }
  const plain = { rows, hasRows: false, blanks: () => false, blanksExpressions: false }
  let columns = read(plain)
  const { aggregates, mayAggregate, mayReturnSet } = rows.level
  // With no GROUP BY, an aggregate gives a row even of none. Any other column is then null.
  if (mayAggregate) columns = read({ ...plain, blanks: () => true })
  const isOneRow = aggregates || (!select.fromClause && !whereClause)
  return { columns, hasRow: isOneRow && !havingClause && !mayReturnSet }
}

function groupingOf(
  keys: readonly Node[],
  aliases: readonly (string | undefined)[],
  rows: Scope,
): Grouping {
  if (!keys.some((key) => 'GroupingSet' in key)) {
    return { rows, hasRows: true, blanks: () => false, blanksExpressions: false }
  }
  const columnOf = (node: Node): Column | undefined => {
    const names = 'ColumnRef' in node ? namesOf(node.ColumnRef.fields) : undefined
    const found =
      names && !(names.length === 1 && aliases.includes(names[0])) ? lookUp(names, rows) : undefined
    return found?.scope.level === rows.level ? found.column : undefined
  }
  // A total has a null in the place of each key that it is not for, be that a column or an expression.
  let blanksExpressions = !!rows.context.semantics.respell
  walk(keys, (node) => {
    if ('GroupingSet' in node || 'RowExpr' in node) return true
    blanksExpressions ||= !columnOf(node)
    return false
  })
  const inEverySet = blanksExpressions ? [] : keys.flatMap((key) => columnOf(key) ?? [])
  return {
    rows,
    hasRows: inEverySet.length > 0,
    blanks: (column) => !inEverySet.includes(column),
    blanksExpressions,
  }
}
