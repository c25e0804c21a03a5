import { badQuery, condition } from '../nodes/constructors.js'
import { relation } from '../nodes/foreign-keys.js'
import type { JoinNode, SourceNode } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'

/** The tree of something that must be a source. */
export function sourceOf(input: unknown, where: string): SourceNode {
  const node = nodeOf(input)
  if (node?.kind === 'source') return node
  throw badQuery(`${where} takes a table, a cte(), or a select named with as()`)
}

/** The first source of a query and those joined to it. */
export function sourcesOf(query: {
  readonly from: SourceNode | undefined
  readonly joins: readonly JoinNode[]
}): SourceNode[] {
  return [...(query.from ? [query.from] : []), ...query.joins.map(({ source }) => source)]
}

/**
 * The join that a method's arguments ask for. With no second argument it goes by a foreign key to one
 * of the `earlier` sources. An `undefined` there is a mistake, as it is in `where`.
 */
export function joinOf(
  type: JoinNode['type'],
  earlier: readonly SourceNode[],
  args: readonly unknown[],
): JoinNode {
  const caller = `${type}Join()`
  const source = sourceOf(args[0], caller)
  if (type === 'cross') return { type, source, on: undefined }
  const on = args.length < 2 ? relation(source, earlier, caller) : condition(args[1], caller)
  return { type, source, on }
}
