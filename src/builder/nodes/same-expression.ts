import type { Node } from '../tree/node.js'
import { sameType } from './value-types.js'

function sameValue(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b)) return samePairs(a, b, sameValue)
  return Object.is(a, b)
}

function samePairs<Item>(
  a: readonly Item[],
  b: readonly Item[],
  same: (a: Item, b: Item) => boolean,
): boolean {
  return a.length === b.length && a.every((item, i) => same(item, b[i] as Item))
}

function sameFacts(a: Node, other: Node): boolean {
  const as = <Kind>(_: Kind): Kind => other as Kind
  switch (a.kind) {
    case 'column':
      return a.name === as(a).name && a.source?.name === as(a).source?.name
    case 'bound':
      return a.param === as(a).param && sameValue(a.value, as(a).value)
    case 'literal':
      return sameValue(a.value, as(a).value)
    case 'name':
      return sameValue(a.parts, as(a).parts)
    case 'operator':
      return a.operator === as(a).operator && a.detail === as(a).detail
    case 'raw':
    case 'syntax':
      return sameValue(a.strings, as(a).strings)
    case 'and':
    case 'or':
      return true
    case 'in': {
      const { negated, left, list } = as(a)
      const sides = [a.left, a.list].flat()
      return a.negated === negated && samePairs(sides, [left, list].flat(), sameExpression)
    }
    case 'scalar':
    case 'exists':
      return a.query === as(a).query
    default:
      return false
  }
}

/** Whether two trees say the same, as an expression that was written twice does. */
export function sameExpression(a: Node, b: Node): boolean {
  if (a === b) return true
  if (a.kind !== b.kind || !('type' in a && 'type' in b) || !sameFacts(a, b)) return false
  if (a.kind !== 'column' && !sameType(a.type, b.type)) return false
  return !('args' in a && 'args' in b) || samePairs<Node>(a.args, b.args, sameExpression)
}
