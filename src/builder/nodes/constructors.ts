import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import { JsonText } from '../../codecs/json.js'
import { DbError } from '../../errors.js'
import type { Operator } from '../tree/operator.js'
import type {
  BoundNode,
  ColumnNode,
  Expression,
  NameNode,
  Node,
  OperatorNode,
  OrderNode,
  SelectNode,
  SyntaxNode,
} from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import { TYPES, typeOfValue } from './value-types.js'

/** An empty list, shared. */
export const NONE: readonly never[] = Object.freeze([])

/** An error for a query that cannot mean anything. */
export function badQuery(message: string): DbError {
  return new DbError('BAD_QUERY', message)
}

/** Applies an operator. */
export function operation(
  operator: Operator,
  type: ColumnType | undefined,
  args: readonly Expression[],
  detail?: string | number,
): OperatorNode {
  return { kind: 'operator', type, operator, args, detail }
}

/** Syntax that every dialect shares. */
export function syntax(
  type: ColumnType | undefined,
  strings: readonly string[],
  args: readonly Node[],
): SyntaxNode {
  return { kind: 'syntax', type, strings, args }
}

/** `open`, then the nodes with commas between them, then `close`. */
export function listed(
  type: ColumnType | undefined,
  open: string,
  args: readonly Node[],
  close: string,
): SyntaxNode {
  const commas = args.slice(1).map(() => ', ')
  return syntax(type, args.length > 0 ? [open, ...commas, close] : [open + close], args)
}

/** A value written into the SQL. */
export function literal(value: unknown, type = typeOfValue(value)): Expression {
  return { kind: 'literal', type, value }
}

/** A value, or with `param` a run-time placeholder, that travels as a parameter. */
export function bound(
  value: unknown,
  type: ColumnType | undefined,
  column?: ColumnNode,
  param?: string,
): BoundNode {
  return { kind: 'bound', type, param, value, column }
}

/** Throws unless `name` can be quoted. */
export function checkName(name: string, what: string): string {
  if (typeof name === 'string' && name !== '' && !name.includes('\0')) return name
  throw badQuery(`${what} must be a string that is not empty and has no NUL`)
}

/** A name in parts. */
export function nameNode(parts: readonly string[]): NameNode {
  if (parts.length === 0) throw badQuery('A name needs at least one part')
  return { kind: 'name', type: undefined, parts: parts.map((part) => checkName(part, 'A name')) }
}

/** A select of one column, as a value. */
export function subquery(kind: 'scalar' | 'any' | 'all', query: SelectNode): Expression {
  return { kind, type: onlyColumn(query).type, query }
}

function onlyColumn({ projection: { items } }: SelectNode): Expression {
  if (items.length === 1 && items[0]?.alias) return items[0].node
  throw badQuery('A subquery used as a value must select exactly one column, by name')
}

function asExpression(node: Node): Expression {
  switch (node.kind) {
    case 'select':
      return subquery('scalar', node)
    case 'order':
    case 'source':
    case 'join':
    case 'compound':
    case 'insert':
    case 'update':
    case 'delete':
    case 'schema':
    case 'inSchema':
      throw badQuery(`Expected a value or an expression, not a whole ${node.kind} clause`)
    default:
      return node
  }
}

/**
 * The tree for an argument. What the builder did not make is a value, however it looks. A value or
 * placeholder that has no type yet takes `type`.
 */
export function operand(
  input: unknown,
  type: ColumnType | undefined,
  column?: ColumnNode,
): Expression {
  const node = nodeOf(input)
  if (node) {
    const open = node.kind === 'bound' && node.type === undefined
    return open ? bound(node.value, type, column, node.param) : asExpression(node)
  }
  if (input !== undefined) return bound(input, type, column)
  const what = column ? `The value for "${column.key}"` : 'A value in the query'
  throw new DbError('BAD_PARAMETER', `${what} is undefined: pass a value, or null for NULL`, {
    column: column?.name,
  })
}

/** An argument of the user's own SQL or function. JSON is marked, or some engines would take it for text. */
export function ownOperand(input: unknown): Expression {
  const node = operand(input, undefined)
  const isJson =
    node.kind === 'bound' && (node.value instanceof JsonText || baseOf(node.type)?.kind === 'json')
  return isJson ? operation('jsonArgument', node.type, [node]) : node
}

/** An argument that nothing else gives a type to, so a value keeps its own. */
export function freeOperand(input: unknown): Expression {
  return operand(input, typeOfValue(input))
}

/** The tree of something that must be an expression. A plain value here is always a mistake. */
export function expression(input: unknown, where: string): Expression {
  const node = nodeOf(input)
  if (node) return asExpression(node)
  const given = input === undefined || input === null ? String(input) : `a plain ${typeof input}`
  throw badQuery(`${where} takes expressions such as t.c.id.eq(1), but was given ${given}`)
}

/** The tree of a condition. A bare placeholder is a boolean. */
export function condition(input: unknown, where: string): Expression {
  const node = expression(input, where)
  return node.kind === 'bound' ? operand(input, TYPES.boolean) : node
}

/** `previous AND inputs...`, in constant time for each input. */
export function conjoin(
  previous: Expression | undefined,
  inputs: readonly unknown[],
  where: string,
): Expression | undefined {
  let all = previous
  for (const input of inputs) {
    const next = condition(input, where)
    all = all ? { kind: 'and', type: TYPES.boolean, args: [all, next] } : next
  }
  return all
}

/** A term to sort or group by. A constant there would be read as a column's position. */
export function sortable(input: unknown, where: string): Expression {
  const node = expression(input, where)
  if (node.kind !== 'literal') return node
  throw badQuery(`${where} was given a constant: pass a column or an expression`)
}

/** Refuses JSON where order or arithmetic is meant: some engines would go by its text, 10 before 9. */
export function notJson(node: Expression): Expression {
  if (baseOf(node.type)?.kind !== 'json') return node
  throw badQuery(
    "JSON has no order and no arithmetic: use jsonText('key'), and cast(col.double()) for a number",
  )
}

/** An ORDER BY term. */
export function order(by: Expression, descending = false, nulls?: 'first' | 'last'): OrderNode {
  return { kind: 'order', by: notJson(by), descending, nulls }
}

/** The ORDER BY term for an ordering or an expression. */
export function orderTerm(input: unknown): OrderNode {
  const node = nodeOf(input)
  return node?.kind === 'order' ? node : order(sortable(input, 'orderBy()'))
}

/** The tree of something that must be a select. */
export function selectNode(input: unknown, where: string): SelectNode {
  const node = nodeOf(input)
  if (node?.kind === 'select') return node
  throw badQuery(`${where} takes a select query`)
}

/** A count of rows, for LIMIT and OFFSET. */
export function rowCount(input: unknown, where: string): Expression {
  const whole = typeof input === 'bigint' || Number.isSafeInteger(input)
  const node = nodeOf(input)
  // By this very type the binder knows to refuse null: no limit to PostgreSQL, and zero to MariaDB.
  if (node?.kind === 'bound') return bound(node.value, TYPES.rowCount, undefined, node.param)
  if (node || (whole && (input as number) >= 0)) return operand(input, TYPES.rowCount)
  throw new DbError('BAD_PARAMETER', `${where} takes a whole number that is not negative`)
}
