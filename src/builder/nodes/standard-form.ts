import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import type { Operator } from '../tree/operator.js'
import type { Expression } from '../tree/node.js'
import { bound, operation } from './constructors.js'
import { plainType } from './value-types.js'

// A stored timestamp may be a number or lack a zone, and stored JSON may be text. Before such a
// value meets a computed one, or goes into a function, it is put in the form that those have.

const GIVE_STANDARD_FORM: ReadonlySet<Operator> = new Set([
  'now',
  'instant',
  'cast',
  'dateTrunc',
  'shiftTimestamp',
  'addInterval',
  'subInterval',
  'coalesce',
  'least',
  'greatest',
])

/** Whether a timestamp is known to be in the standard form. A column's never is: it may lack a zone. */
export function isStandardInstant(node: Expression): boolean {
  if (baseOf(node.type)?.storedAs || baseOf(node.type)?.zone === false) return false
  if (node.kind === 'operator') return GIVE_STANDARD_FORM.has(node.operator)
  return node.kind === 'bound' || node.kind === 'literal' || node.kind === 'syntax'
}

/** `node` in the form of a computed value of its type. */
export function standardForm(node: Expression): Expression {
  const { type } = node
  const base = baseOf(type)
  if (!type || node.kind === 'any' || node.kind === 'all') return node
  if (base?.textual) return operation('binaryJson', plainType(type, 'json'), [node])
  if (base?.kind !== 'timestamp' || isStandardInstant(node)) return node
  const plain = plainType(type, 'timestamp')
  if (node.kind === 'bound') return bound(node.value, plain, undefined, node.param)
  return operation('instant', plain, [node])
}

/** Whether two types are declared to be stored in the same form. */
export function storedAlike(
  first: ColumnType | undefined,
  second: ColumnType | undefined,
): boolean {
  const [a, b] = [baseOf(first), baseOf(second)]
  return (
    a?.storedAs === b?.storedAs &&
    (a?.zone === false) === (b?.zone === false) &&
    !a?.textual === !b?.textual
  )
}

/** Whether the values can stand in one column of a result as they are. */
export function inOneForm(a: Expression, b: Expression): boolean {
  const mixed =
    baseOf(a.type)?.kind === 'timestamp' && isStandardInstant(a) !== isStandardInstant(b)
  return !a.type || !b.type || (storedAlike(a.type, b.type) && !mixed)
}

/** The sides of a comparison, in forms that compare rightly and where possible leave an index usable. */
export function comparable(sides: readonly Expression[]): readonly Expression[] {
  const left = sides[0] as Expression
  const type = baseOf(left.type)
  if (type?.kind === 'json') return sides.map(standardForm)
  if (type?.kind !== 'timestamp') return sides
  const isDeclared = type.storedAs !== undefined || type.zone !== undefined
  const fits = (side: Expression): boolean =>
    side === left ||
    // The engine or the driver converts a value to the form of the column beside it.
    (side.kind === 'bound' && side.column === left) ||
    (isDeclared && side.kind === 'column' && side.type === left.type)
  if (sides.every(fits)) return sides
  if (type.zone !== false || type.storedAs) return sides.map(standardForm)
  return sides.map((side) => (fits(side) ? side : operation('store', type, [standardForm(side)])))
}
