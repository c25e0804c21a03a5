import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import type { Operator } from '../tree/operator.js'
import type { Expression, OperatorNode, RawNode, SelectNode } from '../tree/node.js'
import { withNodes } from './projection.js'
import { nodeOf } from '../tree/query.js'
import {
  badQuery,
  bound,
  freeOperand,
  listed,
  literal,
  nameNode,
  notJson,
  operand,
  operation,
  ownOperand,
  subquery,
  syntax,
} from './constructors.js'
import { comparable, inOneForm, standardForm } from './standard-form.js'
import {
  arrayType,
  decimalType,
  numberClass,
  plainType,
  quotientType,
  sameType,
  TYPES,
  typeOfValue,
  widerNumber,
} from './value-types.js'

// The typing rules of operators: what type an argument is bound with, and what the result has.

function isTuple(node: Expression): node is OperatorNode {
  return node.kind === 'operator' && node.operator === 'tuple'
}

/** The type of a value that is compared with `left`. */
function comparedType({ type }: Expression): ColumnType | undefined {
  return type?.kind === 'decimal' && type.precision === undefined ? TYPES.decimal : type
}

/** `input` as the other side of a comparison with `left`. */
export function comparand(left: Expression, input: unknown): Expression {
  if (isTuple(left) && Array.isArray(input)) {
    if (input.length !== left.args.length) {
      throw badQuery(
        `A tuple of ${left.args.length} cannot be compared with ${input.length} values`,
      )
    }
    return operation(
      'tuple',
      undefined,
      left.args.map((part, i) => comparand(part, input[i])),
    )
  }
  if (typeof input === 'number' && !Number.isInteger(input) && !left.type?.codec) {
    if (numberClass(left.type) === 'integer') return bound(input, TYPES.double)
  }
  return operand(input, comparedType(left), left.kind === 'column' ? left : undefined)
}

/** `CASE WHEN ... THEN ... ELSE ... END`, from conditions and results in turn. */
export function caseNode(type: ColumnType | undefined, parts: readonly Expression[]): Expression {
  const words = parts.map((_, i) => (i % 2 ? ' THEN ' : i + 1 < parts.length ? ' WHEN ' : ' ELSE '))
  return syntax(type, ['CASE WHEN ', ...words.slice(1), ' END'], parts)
}

/** An enum sorts by its labels' order, also where it is stored as text. */
export function ranked(node: Expression, type = baseOf(node.type)): Expression {
  if (type?.kind !== 'enum') return node
  const words = type.labels.map(
    (_, i) => ` THEN ${i}${i + 1 < type.labels.length ? ' WHEN ' : ' END'}`,
  )
  const labels = type.labels.map((label) => literal(label))
  return operation('rank', undefined, [
    node,
    syntax(undefined, ['CASE ', ' WHEN ', ...words], [node, ...labels]),
  ])
}

function rankedAs(model: Expression, node: Expression): Expression {
  if (node.kind === 'operator' && node.operator === 'quantified') return node
  if (!isTuple(model) || !isTuple(node)) return model.type ? ranked(node, baseOf(model.type)) : node
  return { ...node, args: node.args.map((part, i) => rankedAs(model.args[i] ?? part, part)) }
}

/** `node` in a form in which equal values are the same, for whatever tells rows apart. */
export function canonical(node: Expression): Expression {
  const { kind, type } = node
  if (node.kind === 'operator' && (node.operator === 'sortKey' || node.operator === 'store')) {
    return node
  }
  const computed = type?.kind === 'decimal' && type.precision === undefined && kind !== 'column'
  return computed ? operation('canonical', type, [node]) : node
}

/** The sides of a comparison, or those of each part of tuples, in forms that compare rightly. */
export function sidesOf(sides: readonly Expression[]): readonly Expression[] {
  const [left, right] = sides as [Expression, Expression?]
  if (right?.kind === 'any' || right?.kind === 'all') {
    const [sought, query] = besideRows(left, right.query)
    return [sought, { ...right, query, type: query.projection.shape.types[0] }]
  }
  if (right?.kind === 'operator' && right.operator === 'quantified') {
    const isValue = left.kind === 'bound' && right.type && !left.type?.codec
    return [isValue ? { ...left, type: right.type } : left, right]
  }
  if (!isTuple(left) || !sides.every(isTuple)) return comparable(sides)
  if (sides.some(({ args }) => args.length !== left.args.length)) return sides
  const parts = left.args.map((_, i) => sidesOf(sides.map(({ args }) => args[i] as Expression)))
  return sides.map((side, at) => ({ ...side, args: parts.map((part) => part[at] as Expression) }))
}

/** A value and the select that it is sought in, in one form. */
function besideRows(left: Expression, query: SelectNode): [Expression, SelectNode] {
  const [item, another] = query.projection.items
  if (!item || another || inOneForm(left, item.node)) return [left, query]
  return [standardForm(left), { ...query, projection: withNodes(query.projection, standardForm) }]
}

/** A test of equality. */
export function equality(operator: Operator, left: Expression, input: unknown): Expression {
  return operation(operator, TYPES.boolean, sidesOf([left, comparand(left, input)]))
}

/** A test of order. */
export function inequality(operator: Operator, left: Expression, ...inputs: unknown[]): Expression {
  const args = sidesOf([notJson(left), ...inputs.map((input) => comparand(left, input))])
  return operation(
    operator,
    TYPES.boolean,
    args.map((arg) => rankedAs(left, arg)),
  )
}

/** For the right of a comparison: any or all of the rows of a select, or the elements of an array. */
export function quantified(kind: 'any' | 'all', input: unknown): Expression {
  const node = nodeOf(input)
  const type = node && 'type' in node ? baseOf(node.type) : undefined
  if (node?.kind === 'select') return subquery(kind, node)
  if (type?.kind !== 'array') {
    throw badQuery(`fn.${kind}() takes a select query, or an array column`)
  }
  return operation('quantified', type.element, [node as Expression], kind.toUpperCase())
}

/** `left [NOT] IN input`. */
export function membership(given: Expression, input: unknown, negated: boolean): Expression {
  const node = nodeOf(input)
  if (node?.kind === 'select') {
    const [left, list] = besideRows(given, node)
    return { kind: 'in', type: TYPES.boolean, negated, left, list }
  }
  let left = given.kind === 'column' && !given.type?.textual ? given : standardForm(given)
  const element = comparedType(left)
  const column = left.kind === 'column' ? left : undefined
  let list
  if (node?.kind === 'raw') list = [node]
  else if (node?.kind === 'bound' && node.param !== undefined && !isTuple(left)) {
    list = bound(undefined, element && arrayType(element), column, node.param)
  } else if (!Array.isArray(input)) {
    if (input === undefined) comparand(left, input)
    throw badQuery('in() takes an array, a select, or param() for a list of single values')
  } else {
    const items = Array.from(input as unknown[])
    const plain = element && items.every((item) => item !== undefined && !nodeOf(item))
    if (plain) list = bound(items, arrayType(element), column)
    else {
      const sides = sidesOf([left, ...items.map((item) => comparand(left, item))])
      left = sides[0] as Expression
      list = sides.slice(1)
    }
  }
  return { kind: 'in', type: TYPES.boolean, negated, left, list }
}

/** `input` as a number beside one of type `other`. Decimal text is bound with its own scale. */
function numberOperand(other: ColumnType | undefined, input: unknown): Expression {
  const kind = numberClass(other)
  if (!kind) return other ? freeOperand(input) : operand(input, undefined)
  const exact = kind === 'decimal' || baseOf(other)?.kind === 'bigint'
  if (typeof input === 'string' || (kind === 'decimal' && typeof input === 'number')) {
    const text = String(input)
    const [, fraction = ''] = text.split('.')
    const fixed = !/e/i.test(text) && fraction.length <= 1000
    return bound(text, decimalType(fixed ? fraction.length : undefined))
  }
  if (kind === 'double') return operand(input, TYPES.double)
  const like = kind === 'decimal' ? TYPES.decimal : exact ? TYPES.bigint : TYPES.count
  return operand(input, typeOfValue(input) ?? like)
}

/** One of the five operators of arithmetic. */
export function arithmetic(
  operator: 'add' | 'sub' | 'mul' | 'div' | 'mod',
  left: Expression,
  input: unknown,
): Expression {
  const right = notJson(numberOperand(notJson(left).type, input))
  const type = widerNumber(left.type, right.type, operator === 'mul' ? (a, b) => a + b : Math.max)
  const divides = operator === 'div' && type?.kind === 'decimal'
  return operation(operator, divides ? quotientType(left.type, right.type) : type, [left, right])
}

/** Rounds half away from zero. */
export function rounded(node: Expression, places: number): Expression {
  const kind = numberClass(node.type)
  if (kind === 'integer') return node
  return operation('round', kind === 'decimal' ? decimalType(places) : node.type, [node], places)
}

/** Converts to another type. A fraction is rounded half away from zero. */
export function cast(node: Expression, type: ColumnType): Expression {
  if (node.kind === 'bound' && !node.type) return bound(node.value, type, undefined, node.param)
  const from = numberClass(node.type)
  const exact = from && numberClass(type) === 'integer' ? rounded(node, 0) : node
  if (type.kind === 'varchar') {
    const text = cast(node, TYPES.text)
    return operation('substring', type, [text, literal(1), literal(type.length)])
  }
  if (type.kind === 'timestamp') {
    return operation('cast', plainType(type, 'timestamp'), [standardForm(node)])
  }
  return operation('cast', type, [baseOf(node.type)?.textual ? node : standardForm(exact)])
}

/** The type that can hold any of the nodes' values. */
export function commonType(nodes: readonly Expression[]): ColumnType | undefined {
  let common: ColumnType | undefined
  for (const { type } of nodes) {
    if (!type || sameType(type, common)) continue
    const longer = common?.kind === 'varchar' && !common.codec && /^(varchar|text)$/.test(type.kind)
    common = longer ? TYPES.text : common ? (widerNumber(common, type) ?? common) : type
  }
  return common
}

/** `node` as a value of `type`, which is its own or wider. */
export function widened(node: Expression, type: ColumnType | undefined): Expression {
  if (!type || !node.type || sameType(node.type, type)) return node
  if (type.kind === 'double') return cast(node, type)
  return type.kind === 'decimal' ? operation('cast', type, [node]) : node
}

/** The trees of values among which an expression chooses, and the one type that they take. */
export function alternatives(inputs: readonly unknown[]): {
  type: ColumnType | undefined
  nodes: Expression[]
} {
  const lead = commonType(
    inputs.filter((input) => nodeOf(input)).map((input) => standardForm(freeOperand(input))),
  )
  const numeric = numberClass(lead) && !lead?.codec
  const loose = lead?.kind === 'varchar' && !lead.codec ? TYPES.text : lead
  const trees = inputs.map((input) => {
    if (input === null) return literal(null)
    if (numeric) return numberOperand(lead, input)
    return standardForm(operand(input, loose ?? typeOfValue(input)))
  })
  const type = commonType(trees)
  const nodes = trees.map((node) => {
    const open = node.kind === 'bound' && !node.type
    return open ? bound(node.value, type, undefined, node.param) : widened(node, type)
  })
  return { type, nodes }
}

/** A field of a composite or of a selected object. */
export function fieldOf(node: Expression, key: string): Expression {
  const type = baseOf(node.type)
  const member = node.kind === 'object' ? node.fields.get(key) : undefined
  if (member) return member
  const field =
    type?.kind === 'composite' ? type.fields.find((each) => each.key === key) : undefined
  if (!field && (type ?? node.kind === 'object')) {
    throw badQuery(`This ${type?.kind ?? 'object'} has no field "${key}"`)
  }
  return operation('field', field?.type, [node, nameNode([field?.name ?? key])])
}

/** A plain name is left unquoted, because engines do not find their built-in functions quoted. */
export function functionName(name: string | readonly string[]): Expression {
  if (typeof name !== 'string') return nameNode(name)
  return /^[a-z_]\w*$/i.test(name) ? syntax(undefined, [name], []) : nameNode([name])
}

/** A call of the user's own function. */
export function call(name: string | readonly string[], inputs: readonly unknown[]): RawNode {
  const args = listed(undefined, '(', inputs.map(ownOperand), ')')
  return { kind: 'raw', type: undefined, strings: ['', '', ''], args: [functionName(name), args] }
}

const MONTHS = { years: 12, months: 1 }
const MICROSECONDS = {
  weeks: 604_800e6,
  days: 86_400e6,
  hours: 3600e6,
  minutes: 60e6,
  seconds: 1e6,
  milliseconds: 1000,
  microseconds: 1,
}

/** The units of a duration. */
export type DurationUnit = keyof typeof MONTHS | keyof typeof MICROSECONDS

/** Moves a date or a timestamp: by the months first, then by the rest. */
export function shifted(moment: Expression, duration: object, sign: 1 | -1): Expression {
  const node = standardForm(moment)
  if (nodeOf(duration)) {
    return operation(sign > 0 ? 'addInterval' : 'subInterval', TYPES.timestamp, [
      node,
      freeOperand(duration),
    ])
  }
  const isDate = baseOf(node.type)?.kind === 'date'
  const totals: (Expression | undefined)[] = []
  for (const [unit, amount] of Object.entries(duration)) {
    const part = Object.hasOwn(MONTHS, unit) ? 0 : 1
    const sizes: Readonly<Record<string, number>> = part === 0 ? MONTHS : MICROSECONDS
    const size = Object.hasOwn(sizes, unit) ? sizes[unit] : undefined
    if (!size) throw badQuery(`A duration has no unit "${unit}": use years, months, days and so on`)
    if (isDate && part === 1 && size < MICROSECONDS.days) {
      throw badQuery(`A date cannot move by ${unit}: cast() it to a timestamp first`)
    }
    const term = operation('mul', TYPES.count, [operand(amount, TYPES.count), literal(size * sign)])
    const sum = totals[part]
    totals[part] = sum ? operation('add', TYPES.count, [sum, term]) : term
  }
  const args = [node, totals[0] ?? literal(0), totals[1] ?? literal(0)]
  return operation(isDate ? 'shiftDate' : 'shiftTimestamp', node.type ?? TYPES.timestamp, args)
}
