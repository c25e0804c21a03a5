import { baseOf } from '../../codecs/column-type.js'
import { anyOf } from '../dialects/indexing.js'
import { bound, operation } from '../nodes/constructors.js'
import { ranked } from '../nodes/operations.js'
import { TYPES } from '../nodes/value-types.js'
import { nullsComeFirst } from '../render/ordering.js'
import type { Expression, OrderNode } from '../tree/node.js'
import { boundType } from './cursor.js'

/** One term of a page's order. */
export interface SortKey {
  readonly term: OrderNode
  /** The term's value, as it is read and bound: with no codec, since one may lose digits. */
  readonly stored: Expression
  readonly isNullable: boolean
}

/** Rows that lie next to each other in the order, and so in an index that has it. */
export interface Stretch {
  readonly tests: readonly Expression[]
  /** How many of the first keys are the same in all of its rows. */
  readonly fixed: number
}

function test(
  operator: 'eq' | 'lt' | 'gt' | 'isNull' | 'isNotNull',
  ...args: Expression[]
): Expression {
  return operation(operator, TYPES.boolean, args)
}

/** A key and a value of it, ready to be compared. */
function sides({ term: { by }, stored }: SortKey, value: unknown): [Expression, Expression] {
  return [by, bound(value, boundType(stored, value), by.kind === 'column' ? by : undefined)]
}

/** Whether a key can be part of a tuple, which has one direction and compares values as they are stored. */
function fitsTuple({ term, isNullable }: SortKey, descending: boolean): boolean {
  const kind = baseOf(term.by.type)?.kind
  return !isNullable && term.descending === descending && kind !== 'decimal' && kind !== 'enum'
}

/** The stretches that hold the rows after the one whose keys are `values`, in order. */
export function stretchesAfter(keys: readonly SortKey[], values: readonly unknown[]): Stretch[] {
  const pairs = keys.map((key, i) => sides(key, values[i]))
  const same = pairs.map(([by, value], i) =>
    values[i] === null ? test('isNull', by) : test('eq', by, value),
  )
  const stretches: Stretch[] = []
  for (let end = keys.length; end > 0;) {
    const last = keys[end - 1] as SortKey
    const { by, descending } = last.term
    let start = end - 1
    const fits = (at: number): boolean =>
      values[at] !== null && fitsTuple(keys[at] as SortKey, descending)
    while (start > 0 && fits(start) && fits(start - 1)) start--
    const add = (next: Expression): number =>
      stretches.push({ tests: [...same.slice(0, start), next], fixed: start })
    const side = (at: 0 | 1): Expression => {
      const parts = pairs.slice(start, end).map((pair) => pair[at])
      return parts.length > 1
        ? operation('tuple', undefined, parts)
        : ranked(parts[0] as Expression, baseOf(by.type))
    }
    const hasValue = values[start] !== null
    if (hasValue) add(test(descending ? 'lt' : 'gt', side(0), side(1)))
    if (last.isNullable && hasValue !== nullsComeFirst(last.term)) {
      add(test(hasValue ? 'isNull' : 'isNotNull', by))
    }
    end = start
  }
  return stretches
}

/** All those rows as one stretch, for a query that no index can sort. */
export function joined(stretches: readonly Stretch[]): Stretch {
  const each = stretches.map(({ tests }): Expression => ({
    kind: 'and',
    type: TYPES.boolean,
    args: tests,
  }))
  return { tests: [anyOf(each)], fixed: 0 }
}
