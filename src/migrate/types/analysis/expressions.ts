import type { A_Const, A_Expr, CaseExpr, FuncCall, Node, SubLink, TypeCast } from 'libpg-query'
import type { ColumnType } from '../../../codecs/column-type.js'
import { whereNotTrue, whereTrue } from './conditions.js'
import { lookUp, valueOf, type Level, type Scope } from './scope.js'
import { builtInName, itemsOf, namesOf, walk } from './tree.js'
import {
  allNotNull,
  BIGINT,
  BOOLEAN,
  DECIMAL,
  expect,
  holdsJson,
  INTEGER,
  oneOf,
  TEXT,
  UNKNOWN,
  type Value,
} from './value.js'

const CONDITION: Value = { notNull: true, type: BOOLEAN }
/** The bit of a window's options that says that it has a frame clause. */
const OWN_FRAME = 1

/** What is proven of an expression. It also notes what it meets: parameters, columns and aggregates. */
export function evaluate(node: Node | undefined, scope: Scope): Value {
  if (!node) return UNKNOWN
  const value = evaluateNode(node, scope)
  const isBlanked = scope.grouping?.blanksExpressions && !holdsAggregate(node, scope)
  return isBlanked ? { ...value, notNull: false } : value
}

/** Evaluates each expression within `tree`, for what that notes. */
export function visit(tree: unknown, scope: Scope): void {
  walk(tree, (node) => {
    evaluate(node, scope)
    return false
  })
}

/** Whether a window has a frame clause. Without one, its frame holds the current row. */
export function hasFrame({ frameOptions = 0 }: { readonly frameOptions?: number }): boolean {
  return (frameOptions & OWN_FRAME) !== 0
}

function evaluateNode(node: Node, scope: Scope): Value {
  const each = (nodes: readonly Node[] = []): Value[] => nodes.map((arg) => evaluate(arg, scope))
  if ('ColumnRef' in node) {
    const found = lookUp(namesOf(node.ColumnRef.fields), scope)
    scope.context.references.push(found?.scope.level)
    return found?.column ? valueOf(found.column, found.scope, scope.facts) : UNKNOWN
  }
  if ('A_Const' in node) return constant(node.A_Const)
  if ('ParamRef' in node) return scope.context.param(node.ParamRef.number ?? 0, {})
  if ('A_Expr' in node) return operation(node.A_Expr, scope)
  if ('FuncCall' in node) return call(node.FuncCall, scope)
  if ('TypeCast' in node) return cast(node.TypeCast, scope)
  if ('CaseExpr' in node) return choice(node.CaseExpr, scope)
  if ('SubLink' in node) return subquery(node.SubLink, scope)
  if ('CollateClause' in node) return evaluate(node.CollateClause.arg, scope)
  if ('CoalesceExpr' in node) return coalesce(each(node.CoalesceExpr.args))
  if ('MinMaxExpr' in node) return apply('greatest', alike(each(node.MinMaxExpr.args)), scope)
  if ('SQLValueFunction' in node) {
    const name = node.SQLValueFunction.op?.replace(/^SVFOP_|_N$/g, '').toLowerCase()
    return apply(name ?? '', [], scope)
  }
  if ('BoolExpr' in node) {
    const args = each(node.BoolExpr.args)
    for (const arg of args) expect(arg, BOOLEAN)
    return { notNull: allNotNull(args), type: BOOLEAN }
  }
  if ('NullTest' in node || 'BooleanTest' in node) {
    const arg = evaluate(('NullTest' in node ? node.NullTest : node.BooleanTest).arg, scope)
    if ('NullTest' in node) testsNull(arg)
    else expect(arg, BOOLEAN)
    return CONDITION
  }
  if ('A_ArrayExpr' in node) {
    const { notNull, type: element, elementsNotNull } = oneOf(each(node.A_ArrayExpr.elements))
    const isFlat = element !== undefined && element.kind !== 'array'
    const isEmpty = !node.A_ArrayExpr.elements
    return {
      notNull: true,
      type: arrayOf(element),
      elementsNotNull: notNull && (isFlat || isEmpty || elementsNotNull),
    }
  }
  if ('SelectStmt' in node) scope.context.query(node, scope)
  else visit(Object.values(node).map(Object.values), scope)
  if ('GroupingFunc' in node) return { notNull: true, type: INTEGER }
  return {
    notNull: 'RowExpr' in node || 'JsonObjectConstructor' in node || 'JsonArrayConstructor' in node,
  }
}

function arrayOf(element: ColumnType | undefined): ColumnType | undefined {
  return element && { kind: 'array', element }
}

function constant({ isnull, ival, fval, sval, boolval }: A_Const): Value {
  if (isnull) return { notNull: false, literal: null }
  if (ival) return { notNull: true, type: INTEGER, literal: ival.ival ?? 0 }
  if (sval) {
    const literal = sval.sval ?? ''
    return { notNull: true, type: TEXT, literal, elementsNotNull: literal === '{}' }
  }
  if (boolval) return { ...CONDITION, literal: boolval.boolval ?? false }
  if (!fval) return { notNull: true }
  const text = fval.fval ?? ''
  return { notNull: true, type: /^-?\d+$/.test(text) ? BIGINT : DECIMAL, literal: Number(text) }
}

/** Gives the parameters among `values` the type of the others. */
function alike(values: Value[]): Value[] {
  const [first] = values.filter(({ type, literal }) => type && literal === undefined)
  for (const value of values) expect(value, first?.type)
  oneOf(values)
  return values
}

function testsNull({ param }: Value): void {
  if (param) param.nulls = 'tested'
}

function coalesce(args: Value[]): Value {
  args.slice(0, -1).forEach(testsNull)
  return { ...oneOf(args), notNull: args.some(({ notNull }) => notNull) }
}

function apply(name: string, args: readonly Value[], { context }: Scope, hasRows = false): Value {
  const rule = context.semantics.functionRule(name)
  if (!rule) return UNKNOWN
  const { type, takes = [] } = rule
  args.forEach((arg, at) => expect(arg, takes[Math.min(at, takes.length - 1)]))
  return {
    notNull: rule.notNull(args, hasRows),
    type: typeof type === 'function' ? type(args) : type,
  }
}

function operation({ kind, name, lexpr, rexpr }: A_Expr, scope: Scope): Value {
  const operator = builtInName(name)
  const right = rexpr && 'List' in rexpr ? itemsOf(rexpr) : [rexpr]
  const nodes = lexpr ? [lexpr, ...right] : right
  if (nodes.some((node) => node && 'RowExpr' in node)) return compareRows(nodes, scope)
  const args = nodes.map((node) => evaluate(node, scope))
  switch (kind) {
    case 'AEXPR_OP':
    case 'AEXPR_LIKE':
    case 'AEXPR_ILIKE': {
      const isSymmetric = /^[-+*/%<>=]+$/.test(operator) && !operator.startsWith('->')
      if (!isSymmetric) return apply(operator, args, scope)
      const value = apply(operator, alike(args), scope)
      return value.type ? value : { ...value, untyped: oneOf(args).untyped }
    }
    case 'AEXPR_IN':
    case 'AEXPR_BETWEEN':
    case 'AEXPR_NOT_BETWEEN':
      return apply('=', alike(args), scope)
    case 'AEXPR_DISTINCT':
    case 'AEXPR_NOT_DISTINCT': {
      alike(args).forEach(testsNull)
      // Other engines read `a IS b = c` as `(a IS b) = c`.
      const isDoubtful =
        scope.context.semantics.respell &&
        args[1]?.type?.kind === 'boolean' &&
        !!rexpr &&
        !('ColumnRef' in rexpr)
      return { notNull: !isDoubtful || allNotNull(args), type: BOOLEAN }
    }
    case 'AEXPR_NULLIF':
      return { notNull: false, type: alike(args)[0]?.type }
    case 'AEXPR_OP_ANY':
    case 'AEXPR_OP_ALL': {
      const { notNull } = apply(operator, args, scope)
      return { notNull: notNull && !!args[1]?.elementsNotNull, type: BOOLEAN }
    }
    default:
      return UNKNOWN
  }
}

/** `(a, b) > (:a, :b)`. A row that is not null may hold one. */
function compareRows(nodes: readonly (Node | undefined)[], scope: Scope): Value {
  const rows = nodes.map((node) =>
    (node && 'RowExpr' in node ? (node.RowExpr.args ?? []) : [node]).map((each) =>
      evaluate(each, scope),
    ),
  )
  rows[0]?.forEach((_, at) => alike(rows.flatMap((row) => row[at] ?? [])))
  return UNKNOWN
}

function cast({ arg, typeName }: TypeCast, scope: Scope): Value {
  const value = evaluate(arg, scope)
  const name = builtInName(typeName?.names)
  if (name === 'unknown') return value
  const base = scope.context.semantics.castType(name)
  const type = typeName?.arrayBounds ? arrayOf(base) : base
  expect(value, type)
  const { notNull } = apply('::', [value, { notNull: true, type }], scope)
  // JSON's null may become SQL's.
  const elementsNotNull = value.elementsNotNull && !holdsJson(value.type)
  return { notNull, type, elementsNotNull, param: value.param }
}

function choice({ arg, args = [], defresult }: CaseExpr, outer: Scope): Value {
  const subject = arg && evaluate(arg, outer)
  const results: Value[] = []
  let scope = outer
  for (const { expr, result } of args.flatMap((node) =>
    'CaseWhen' in node ? node.CaseWhen : [],
  )) {
    const test = evaluate(expr, scope)
    if (subject) alike([subject, test])
    else expect(test, BOOLEAN)
    results.push(evaluate(result, subject ? scope : { ...scope, facts: whereTrue(expr, scope) }))
    if (!subject) scope = { ...scope, facts: whereNotTrue(expr, scope) }
  }
  return oneOf([
    ...results,
    defresult ? evaluate(defresult, scope) : { notNull: false, literal: null },
  ])
}

function subquery({ subLinkType, testexpr, operName, subselect }: SubLink, scope: Scope): Value {
  const { columns, hasRow } = scope.context.query(subselect, scope)
  const first = columns[0]?.value ?? UNKNOWN
  if (subLinkType === 'EXISTS_SUBLINK') return CONDITION
  if (subLinkType === 'ARRAY_SUBLINK') return { ...collected(first), notNull: true }
  // A row that is not null may hold one, and then compares as null.
  const isRow = columns.length > 1 || (testexpr !== undefined && 'RowExpr' in testexpr)
  if (subLinkType === 'EXPR_SUBLINK') {
    if (isRow) return UNKNOWN
    return {
      notNull: first.notNull && !!hasRow,
      type: first.type,
      elementsNotNull: first.elementsNotNull,
    }
  }
  const sought = evaluate(testexpr, scope)
  if (isRow) return { notNull: false, type: BOOLEAN }
  return apply(builtInName(operName) || '=', alike([sought, first]), scope)
}

/** An array of the values that an expression takes. */
function collected({ notNull, type }: Value): Omit<Value, 'notNull'> {
  return {
    type: arrayOf(type),
    elementsNotNull: notNull && type !== undefined && type.kind !== 'array',
  }
}

function call(node: FuncCall, scope: Scope): Value {
  const { semantics, references } = scope.context
  const { over, agg_filter: filter } = node
  const name = builtInName(node.funcname)
  const ownName = name.slice(name.lastIndexOf('.') + 1)
  const isAggregate = isAggregateCall(node, scope)
  if (semantics.mayReturnSet?.(ownName)) scope.level.mayReturnSet = true
  let rows = (isAggregate && scope.grouping?.rows) || scope
  // A window reads other rows, of which a CASE around it has shown nothing.
  if (over) rows = { ...rows, facts: new Set() }
  const seen = references.length
  visit([filter, node.agg_order, over], rows)
  const filtered = filter ? { ...rows, facts: whereTrue(filter, rows) } : rows
  const args = (node.args ?? []).map((arg) => evaluate(arg, filtered))
  let hasRows = !!over && !hasFrame(over) && !((over.name ?? over.refname) && scope.hasFrames)
  if (isAggregate) {
    const isOwn = noteAggregate(
      scope,
      references.slice(seen),
      semantics.functionRule(name) !== undefined,
    )
    hasRows = isOwn && !!scope.grouping?.hasRows
  }
  if (node.func_variadic) return UNKNOWN
  if (semantics.respell && name === 'ifnull') return coalesce(args)
  if (semantics.respell && (name === 'if' || name === 'iif') && args.length === 3) {
    expect(args[0], BOOLEAN)
    return oneOf(args.slice(1))
  }
  const value = apply(name, args, scope, hasRows && !filter)
  return name === 'array_agg' && value !== UNKNOWN
    ? { ...value, ...collected(args[0] ?? UNKNOWN) }
    : value
}

function isAggregateCall({ funcname, over, args = [] }: FuncCall, { context }: Scope): boolean {
  const name = namesOf(funcname).at(-1) ?? ''
  const isScalar =
    (name === 'min' || name === 'max') && args.length > 1 && !!context.semantics.respell
  return !over && !isScalar && context.semantics.mayAggregate(name)
}

/**
 * An aggregate belongs to the innermost SELECT whose columns it reads, which need not be the one
 * that it stands in. Marks that SELECT, or all that it may be. True if it surely is this one.
 */
function noteAggregate(
  scope: Scope,
  read: readonly (Level | undefined)[],
  isKnown: boolean,
): boolean {
  const isOwn = read.length === 0 || read.includes(scope.level)
  scope.level.mayAggregate = true
  if (isOwn && isKnown) scope.level.aggregates = true
  for (let outer = scope.outer; outer && !isOwn; outer = outer.outer) {
    outer.level.mayAggregate = true
  }
  return isOwn
}

function holdsAggregate(tree: Node, scope: Scope): boolean {
  let isFound = false
  walk(tree, (node) => {
    isFound ||=
      'GroupingFunc' in node ||
      ('FuncCall' in node &&
        isAggregateCall(node.FuncCall, scope) &&
        !!scope.context.semantics.functionRule(builtInName(node.FuncCall.funcname)))
    return !('SubLink' in node)
  })
  return isFound
}
