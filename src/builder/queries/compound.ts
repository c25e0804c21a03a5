import { badQuery, operation } from '../nodes/constructors.js'
import { commonType, widened } from '../nodes/operations.js'
import { inOneForm, standardForm } from '../nodes/standard-form.js'
import { sameType, TYPES } from '../nodes/value-types.js'
import type { CompoundNode, Expression, Projection, SelectNode } from '../tree/node.js'
import { sameFields } from '../statement/statement-pool.js'
import {
  bareCompound,
  selectFrom,
  selectOver,
  subquerySource,
  UNDECLARED,
  withNodes,
} from '../nodes/projection.js'

/** A select whose rows have the keys of `Row`. */
export interface Arm<Row> {
  readonly $row: { readonly [Key in keyof Row]: Row[Key] | null }
  readonly $rows: unknown
  readonly $params: (params: never) => void
}

/** `Row` where each key may also hold what it does in `Other`. */
export type Widened<Row, Other> = { [Key in keyof Row]: Row[Key] | Other[Key & keyof Other] } & {}

/** Engines match the arms' columns by position, and users by key. */
function inOrderOf(model: Projection, arm: Projection): Projection {
  if (model === UNDECLARED || arm === UNDECLARED || sameFields(model.shape, arm.shape)) return arm
  const [wanted, given] = [model.shape.fields, arm.shape.fields]
  const nodes = wanted.map(({ key, kind }) => {
    const match = given.find((field) => field.key === key)
    return kind === 'column' && match?.kind === 'column' ? arm.items[match.index]?.node : undefined
  })
  if (wanted.length === given.length && nodes.every((node) => node !== undefined)) {
    return withNodes(model, (_, i) => nodes[i] as Expression)
  }
  const [left, right] = [wanted, given].map((fields) => fields.map(({ key }) => key).join(', '))
  throw badQuery(
    `Both sides of a set operation must select the same keys, nested alike: one has ${left} and the other ${right}`,
  )
}

function retyped(
  arm: SelectNode,
  projection: Projection,
  convert: (node: Expression, index: number) => Expression,
): SelectNode {
  const converted = withNodes(projection, convert)
  const same =
    projection === arm.projection &&
    converted.items.every(({ node }, i) => node === projection.items[i]?.node)
  if (same) return arm
  // Rows must be told apart, and sorted, as the arm itself selects them.
  if (arm.distinct === true) return selectOver({ ...arm, projection }, 'sqlkeel_arm', convert)
  return { ...arm, projection: converted }
}

/** Both arms with their columns in one order, and each column of one type. */
function aligned(left: SelectNode, right: SelectNode): [SelectNode, SelectNode] {
  const ordered = inOrderOf(left.projection, right.projection)
  const pairs = left.projection.items.map(
    ({ node }, i) => [node, ordered.items[i]?.node ?? node] as const,
  )
  const mixed = pairs.map((pair) => !inOneForm(...pair))
  const types = pairs.map((pair, i) => commonType(mixed[i] ? pair.map(standardForm) : pair))
  const convert = (node: Expression, i: number): Expression => {
    const wide = widened(mixed[i] ? standardForm(node) : node, types[i])
    // The rows are read by the first arm's types, so an arm that knows less takes the other's.
    return sameType(wide.type, types[i]) ? wide : operation('typed', types[i], [wide])
  }
  return [retyped(left, left.projection, convert), retyped(right, ordered, convert)]
}

/** `first UNION second` and its kin. A chain of one operator stays flat. */
export function combine(
  operator: CompoundNode['operator'],
  all: boolean,
  first: SelectNode,
  second: SelectNode,
): SelectNode {
  const [left, right] = aligned(first, second)
  const chain = left.ctes.length === 0 ? bareCompound(left) : undefined
  const flat = chain?.operator === operator && chain.all === all && (operator === 'UNION' || !all)
  const arms = flat ? [...chain.arms, right] : [left, right]
  return selectFrom(subquerySource('sqlkeel_set', { kind: 'compound', operator, all, arms }))
}

/** The first rows of a recursive query, in types wide enough for those that follow. */
export function widenedAnchor(anchor: SelectNode): SelectNode {
  return retyped(anchor, anchor.projection, (node) => {
    const kind = node.type?.codec ? undefined : node.type?.kind
    if (kind === 'decimal') return operation('widen', TYPES.decimal, [widened(node, TYPES.decimal)])
    const start = standardForm(node)
    const type = kind === 'integer' || kind === 'smallint' ? TYPES.count : start.type
    return operation('widen', type, [start])
  })
}

/** A recursive query's later rows, with their columns in the order and types of the first. */
export function recursion(anchor: SelectNode, step: SelectNode, all: boolean): CompoundNode {
  const ordered = inOrderOf(anchor.projection, step.projection)
  const fitted = retyped(step, ordered, (node, i) =>
    widened(standardForm(node), anchor.projection.shape.types[i]),
  )
  return { kind: 'compound', operator: 'UNION', all, arms: [anchor, fitted] }
}
