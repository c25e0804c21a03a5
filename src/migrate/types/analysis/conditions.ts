// Which columns cannot be null, given how a condition came out.
import type { Node } from 'libpg-query'
import { lookUp, type Column, type Facts, type Padding, type Scope } from './scope.js'
import { builtInName, namesOf } from './tree.js'

type Found = (Column | Padding)[]

/** These give null for any null operand. */
const COMPARISONS = new Set(['=', '<>', '<', '<=', '>', '>=', '~~', '!~~', '~~*', '!~~*'])
const PASS_NULL_ON = new Set(['+', '-', '*', '/', 'lower', 'upper', 'length', 'char_length', 'abs'])
const OF_LEFT_OPERAND = new Set(['AEXPR_IN', 'AEXPR_BETWEEN', 'AEXPR_NOT_BETWEEN'])

/** The facts of `scope`, and those that follow where `condition` is true. */
export function whereTrue(condition: Node | undefined, scope: Scope): Facts {
  return new Set([...scope.facts, ...given(condition, true, scope)])
}

/** The facts of `scope`, and those that follow where `condition` is false or null. */
export function whereNotTrue(condition: Node | undefined, scope: Scope): Facts {
  const isNeverNull = condition !== undefined && 'NullTest' in condition
  return isNeverNull ? new Set([...scope.facts, ...given(condition, false, scope)]) : scope.facts
}

function given(node: Node | undefined, outcome: boolean, scope: Scope): Found {
  if (!node) return []
  if ('BoolExpr' in node) {
    const { boolop, args = [] } = node.BoolExpr
    if (boolop === 'NOT_EXPR') return given(args[0], !outcome, scope)
    const each = args.map((arg) => given(arg, outcome, scope))
    // A false OR would tell as much as a true AND, but an XOR is respelt as OR.
    if (boolop === 'AND_EXPR' && outcome) return each.flat()
    if (boolop === 'OR_EXPR' && !outcome) return []
    return each.reduce((shared, found) => shared.filter((fact) => found.includes(fact)))
  }
  if ('NullTest' in node) {
    const { arg, nulltesttype } = node.NullTest
    return (nulltesttype === 'IS_NOT_NULL') === outcome ? needed(arg, scope) : []
  }
  if ('BooleanTest' in node) {
    const { arg, booltesttype } = node.BooleanTest
    const isDefinite = booltesttype === 'IS_TRUE' || booltesttype === 'IS_FALSE'
    return isDefinite && outcome ? given(arg, booltesttype === 'IS_TRUE', scope) : []
  }
  if ('SubLink' in node) {
    const { subLinkType, testexpr, operName } = node.SubLink
    const isIn = subLinkType === 'ANY_SUBLINK' && isComparison(builtInName(operName) || '=', scope)
    return isIn && outcome ? needed(testexpr, scope) : []
  }
  if (!('A_Expr' in node)) return needed(node, scope)
  const { kind = '', name, lexpr, rexpr } = node.A_Expr
  if (OF_LEFT_OPERAND.has(kind)) return isComparison('=', scope) ? needed(lexpr, scope) : []
  if (!isComparison(builtInName(name), scope)) return []
  if (kind === 'AEXPR_OP_ANY') return outcome ? needed(lexpr, scope) : []
  if (kind !== 'AEXPR_OP' && kind !== 'AEXPR_LIKE' && kind !== 'AEXPR_ILIKE') return []
  // A setting can turn `= NULL` into `IS NULL`, and engines bind `a = b NOT IN (...)` differently.
  const isDoubtful = (side: Node | undefined): boolean =>
    !!side && (('A_Const' in side && !!side.A_Const.isnull) || 'BoolExpr' in side)
  return isDoubtful(lexpr) || isDoubtful(rexpr)
    ? []
    : [...needed(lexpr, scope), ...needed(rexpr, scope)]
}

function isComparison(name: string, { context }: Scope): boolean {
  return COMPARISONS.has(name) && context.semantics.functionRule(name) !== undefined
}

/** What must be there for `node` not to be null. */
function needed(node: Node | undefined, scope: Scope): Found {
  if (!node) return []
  const through = (name: string, args: readonly (Node | undefined)[]): Found =>
    (name === '::' || PASS_NULL_ON.has(name)) && scope.context.semantics.functionRule(name)
      ? args.flatMap((arg) => needed(arg, scope))
      : []
  if ('ColumnRef' in node) {
    const column = lookUp(namesOf(node.ColumnRef.fields), scope)?.column
    return column ? [column, ...column.paddings] : []
  }
  if ('CollateClause' in node) return needed(node.CollateClause.arg, scope)
  if ('TypeCast' in node) return through('::', [node.TypeCast.arg])
  if ('FuncCall' in node) {
    return through(builtInName(node.FuncCall.funcname), node.FuncCall.args ?? [])
  }
  if (!('A_Expr' in node) || node.A_Expr.kind !== 'AEXPR_OP') return []
  const { name, lexpr, rexpr } = node.A_Expr
  if (builtInName(name) !== '||') return through(builtInName(name), [lexpr, rexpr])
  // An array joined with null is that array.
  const isOfText = scope.context.semantics.functionRule('||') && isText(node, scope)
  return isOfText ? [...needed(lexpr, scope), ...needed(rexpr, scope)] : []
}

function isText(node: Node | undefined, scope: Scope): boolean {
  if (!node) return false
  if ('ColumnRef' in node) {
    return lookUp(namesOf(node.ColumnRef.fields), scope)?.column?.value.type?.kind === 'text'
  }
  if ('TypeCast' in node) {
    const { names, arrayBounds } = node.TypeCast.typeName ?? {}
    return !arrayBounds && /^(text|unknown)$/.test(builtInName(names))
  }
  if (!('A_Expr' in node)) return 'A_Const' in node
  const { name, lexpr, rexpr } = node.A_Expr
  return builtInName(name) === '||' && isText(lexpr, scope) && isText(rexpr, scope)
}
