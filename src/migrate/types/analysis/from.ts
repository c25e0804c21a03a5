import type { Alias, JoinExpr, Node, RangeFunction, RangeVar } from 'libpg-query'
import { whereTrue } from './conditions.js'
import { evaluate, visit } from './expressions.js'
import {
  isOpen,
  NO_FROM,
  pad,
  settle,
  valueOf,
  type Column,
  type From,
  type Output,
  type Scope,
} from './scope.js'
import { builtInName, itemsOf, namesOf } from './tree.js'
import { INTEGER, oneOf, UNKNOWN, Unreadable } from './value.js'

/** Reads a FROM clause, which follows `first`. */
export function readFrom(items: readonly Node[] = [], scope: Scope, first = NO_FROM): From {
  let from = first
  for (const item of items) {
    const isChained = scope.context.semantics.commaIsJoin
    from = isChained
      ? readChain(item, from, scope)
      : beside(from, readItem(item, { ...scope, from }))
  }
  return from
}

/** One source with these columns, under its alias. */
export function sourceOf(
  outputs: readonly Output[] | undefined,
  name: string | undefined,
  alias?: Alias,
): From {
  const names = namesOf(alias?.colnames)
  const columns = outputs?.map(({ name, value, hidden }, at) => ({
    name: names[at] ?? name,
    value,
    hidden,
    paddings: [],
  }))
  const row: Column = {
    name: undefined,
    value: { notNull: columns !== undefined, type: { kind: 'composite', name: '', fields: [] } },
    paddings: [],
  }
  return { sources: [{ name: alias?.aliasname ?? name, columns, row }], columns: columns ?? [] }
}

function beside(left: From, right: From): From {
  return {
    sources: [...left.sources, ...right.sources],
    columns: [...left.columns, ...right.columns],
  }
}

/** Where a comma is a join like any other, all that stands before it is the left side of the next. */
function readChain(item: Node, before: From, scope: Scope): From {
  if (!('JoinExpr' in item) || before.sources.length === 0) {
    return beside(before, readItem(item, { ...scope, from: before }))
  }
  // Brackets would set the join apart, and the tree does not show them.
  const { larg, jointype, quals } = item.JoinExpr
  if (!larg || !quals || (jointype !== 'JOIN_INNER' && jointype !== 'JOIN_LEFT')) {
    throw new Unreadable()
  }
  return readJoin(item.JoinExpr, readChain(larg, before, scope), { ...scope, from: NO_FROM })
}

/** `scope.from` holds what stands before the item, which a lateral one may read. */
function readItem(item: Node | undefined, scope: Scope): From {
  if (!item) throw new Unreadable()
  if ('RangeVar' in item) return readTable(item.RangeVar, scope)
  if ('RangeTableSample' in item) return readItem(item.RangeTableSample.relation, scope)
  if ('JoinExpr' in item) return readJoin(item.JoinExpr, readItem(item.JoinExpr.larg, scope), scope)
  if ('RangeFunction' in item) return readFunction(item.RangeFunction, scope)
  if ('RangeSubselect' in item) {
    const { subquery, lateral, alias } = item.RangeSubselect
    const { columns } = scope.context.query(subquery, lateral ? scope : { ...scope, from: NO_FROM })
    return sourceOf(columns, undefined, alias)
  }
  visit(Object.values(item).map(Object.values), scope)
  const [{ alias }] = Object.values(item) as [{ alias?: Alias }]
  return sourceOf(undefined, undefined, alias)
}

function readTable(table: RangeVar, { ctes, context }: Scope): From {
  const { schemaname, relname = '', alias } = table
  const cte = schemaname === undefined ? ctes.get(relname) : undefined
  return sourceOf((cte ? cte() : context.relation(table))?.columns, relname, alias)
}

/** Only two functions have columns that are known without asking. */
function readFunction({ functions = [], ordinality, alias }: RangeFunction, scope: Scope): From {
  const calls = functions.flatMap((node) => itemsOf(node)[0] ?? [])
  const [call] = calls.flatMap((node) => ('FuncCall' in node ? node.FuncCall : []))
  const name = builtInName(call?.funcname)
  // A function here multiplies no row of the output.
  const inner = { ...scope, level: {} }
  for (const node of calls) evaluate(node, inner)
  const isKnown = calls.length === 1 && scope.context.semantics.functionRule(name) !== undefined
  const [arg, ...rest] = isKnown ? (call?.args ?? []).map((node) => evaluate(node, inner)) : []
  const element = arg?.type?.kind === 'array' && rest.length === 0 ? arg.type.element : undefined
  let value
  if (arg && name === 'generate_series') {
    value = { notNull: true, type: oneOf([arg, ...rest.slice(0, 1)]).type }
  } else if (
    name === 'unnest' &&
    element &&
    !['composite', 'native', 'array'].includes(element.kind)
  ) {
    value = { notNull: !!arg?.elementsNotNull, type: element }
  }
  const place = { name: 'ordinality', value: { notNull: true, type: INTEGER } }
  const columns = value && [
    { name: alias?.aliasname ?? name, value },
    ...(ordinality ? [place] : []),
  ]
  return sourceOf(columns, namesOf(call?.funcname).at(-1), alias)
}

function readJoin(join: JoinExpr, left: From, scope: Scope): From {
  const { jointype, quals, alias, rarg } = join
  const lateral = { ...scope, from: beside(scope.from, left) }
  const right = readItem(rarg, lateral)
  const both = beside(left, right)
  const on = { ...scope, from: both }
  const isTrue = evaluate(quals, on).literal === true
  const pairs = sharedColumns(join, left, right)
  const sides = pairs.flat()
  const before = new Map(sides.map((column) => [column, valueOf(column, scope, scope.facts)]))
  const isEquality = scope.context.semantics.functionRule('=') !== undefined
  const equated = isEquality ? sides.flatMap((column) => [column, ...column.paddings]) : []
  const facts = new Set([...whereTrue(quals, on), ...equated])
  // A side that is only there when it matches is known to meet the condition.
  if (jointype === 'JOIN_INNER' || jointype === 'JOIN_RIGHT') settle(left, facts)
  if (jointype === 'JOIN_INNER' || jointype === 'JOIN_LEFT') settle(right, facts)
  if (jointype === 'JOIN_RIGHT' || jointype === 'JOIN_FULL') pad(left)
  const alwaysMatches = jointype === 'JOIN_LEFT' && isTrue && givesRow(rarg, lateral)
  if ((jointype === 'JOIN_LEFT' || jointype === 'JOIN_FULL') && !alwaysMatches) pad(right)

  const merged = pairs.map(([a, b]): Column => {
    if (jointype !== 'JOIN_FULL') return jointype === 'JOIN_RIGHT' ? b : a
    return {
      name: a.name,
      value: oneOf([before.get(a) ?? UNKNOWN, before.get(b) ?? UNKNOWN]),
      paddings: [],
    }
  })
  const columns = arrange(join, { left, right, pairs, merged }, scope)
  if (!alias) return { sources: both.sources, columns }
  const outputs = columns.map((column) => ({
    ...column,
    value: valueOf(column, scope, scope.facts),
  }))
  return sourceOf(isOpen(both) ? undefined : outputs, undefined, alias)
}

function givesRow(item: Node | undefined, scope: Scope): boolean {
  if (!item || !('RangeSubselect' in item)) return false
  const { subquery, lateral } = item.RangeSubselect
  return !!scope.context.query(subquery, lateral ? scope : { ...scope, from: NO_FROM }).hasRow
}

/** The columns that USING or NATURAL makes one. */
function sharedColumns(
  { isNatural, usingClause, join_using_alias: usingAlias }: JoinExpr,
  left: From,
  right: From,
): [Column, Column][] {
  if (usingAlias || (isNatural && (isOpen(left) || isOpen(right)))) throw new Unreadable()
  const visible = ({ columns }: From): (string | undefined)[] =>
    columns.flatMap(({ name, hidden }) => (hidden ? [] : [name]))
  const names = isNatural
    ? visible(left).filter((name) => visible(right).includes(name))
    : namesOf(usingClause)
  const find = ({ columns }: From, name: string | undefined): Column => {
    const [column, other] = columns.filter((each) => each.name === name)
    if (!column || other) throw new Unreadable()
    return column
  }
  return names.map((name) => [find(left, name), find(right, name)])
}

interface Joined {
  readonly left: From
  readonly right: From
  readonly pairs: readonly (readonly Column[])[]
  readonly merged: readonly Column[]
}

/** The join's columns in the order of `*`. */
function arrange(
  { jointype, isNatural }: JoinExpr,
  { left, right, pairs, merged }: Joined,
  scope: Scope,
): Column[] {
  const { usingColumns } = scope.context.semantics
  const mergedFor = (column: Column): Column | undefined =>
    merged[pairs.findIndex((pair) => pair.includes(column))]
  const rest = ({ columns }: From): Column[] => columns.filter((column) => !mergedFor(column))
  if (usingColumns === 'as listed') return [...merged, ...rest(left), ...rest(right)]
  if (usingColumns === 'in place') {
    return [...left.columns.map((each) => mergedFor(each) ?? each), ...rest(right)]
  }
  const isSwapped = jointype === 'JOIN_RIGHT' && (isNatural || pairs.length > 0)
  const [outer, inner] = isSwapped ? [right, left] : [left, right]
  return [
    ...outer.columns.flatMap((column) => mergedFor(column) ?? []),
    ...rest(outer),
    ...rest(inner),
  ]
}
