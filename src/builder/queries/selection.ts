import { badQuery, checkName, expression, NONE } from '../nodes/constructors.js'
import type {
  ColumnNode,
  Expression,
  JoinNode,
  ObjectNode,
  Projection,
  SourceNode,
} from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import { MAX_DEPTH } from '../render/writer.js'
import { columnNode, everything, project } from '../nodes/projection.js'

// Turns the arguments of select() and returning() into select lists.

const MAX_LISTS = 64

/** A source's column or embedded object. A source that declares none has every column. */
export function lookUp(source: SourceNode, key: string): ColumnNode | ObjectNode {
  const field = source.fields.get(key)
  if (field) return field
  if (source.columns.length === 0) {
    return columnNode(source, key, checkName(key, "A column's name"), undefined)
  }
  const keys = [...source.fields.keys()].join(', ')
  if (typeof key !== 'string') {
    throw badQuery(`Name the columns of "${source.name}" by their keys, one string each: ${keys}`)
  }
  throw badQuery(`"${source.name}" has no column "${key}". It has: ${keys}`)
}

/** The columns under a key: one, or those of an embedded object. */
export function columnsUnder(source: SourceNode, key: string): ColumnNode[] {
  const field = lookUp(source, key)
  return field.kind === 'column' ? [field] : ([...field.fields.values()] as ColumnNode[])
}

/** Whether `value` is an object of keys, such as a row. */
export function isKeyed(value: unknown): value is Readonly<Record<string, unknown>> {
  return !nodeOf(value) && Object.prototype.toString.call(value) === '[object Object]'
}

function fieldsOf(
  selection: Readonly<Record<string, unknown>>,
  depth: number,
): [string, Expression][] {
  if (depth > MAX_DEPTH) throw badQuery('A selection must not contain itself')
  return Object.keys(selection).map((key) => {
    const value = selection[key]
    if (isKeyed(value)) {
      const fields = new Map(fieldsOf(value, depth + 1))
      if (fields.size > 0) return [key, { kind: 'object', type: undefined, fields }]
      throw badQuery(`The selection's key "${key}" holds no expression. A fn.when() ends in else()`)
    }
    const node = expression(value, `The selection's key "${key}"`)
    if (node.kind !== 'bound' || node.type || node.param === undefined) return [key, node]
    throw badQuery(
      `The placeholder selected as "${key}" needs a type: use fn.value(param(...), col.text())`,
    )
  })
}

/** The sources that the outer joins among `joins` may not find. */
export function missingSources(
  from: SourceNode | undefined,
  joins: readonly JoinNode[],
): readonly SourceNode[] {
  if (!from || joins.length === 0) return NONE
  const lastRight = joins.findLastIndex(({ type }) => type === 'right' || type === 'full')
  const joined = joins.filter(({ type }, i) => i < lastRight || type === 'left' || type === 'full')
  return [...(lastRight >= 0 ? [from] : []), ...joined.map(({ source }) => source)]
}

/** The list for an object of expressions. */
export function selectionList(selection: unknown, missing: readonly SourceNode[]): Projection {
  if (isKeyed(selection)) return project(fieldsOf(selection, 0), missing)
  throw badQuery('A selection is an object of expressions, such as { id: t.c.id }')
}

/** The list for no argument, for keys of `source`, or for an object of expressions. */
export function listOf(source: SourceNode, args: readonly unknown[]): Projection {
  if (args.length === 0) return everything(source)
  if (args.length === 1 && typeof args[0] !== 'string') return selectionList(args[0], NONE)
  const lists = (source.lists ??= [])
  for (const { keys, list } of lists) {
    if (keys.length === args.length && keys.every((key, i) => key === args[i])) return list
  }
  if (!args.every((key) => typeof key === 'string')) {
    throw badQuery('Pass the keys of columns, or one object of expressions such as { id: t.c.id }')
  }
  const fields = [...new Set(args)].map((key) => [key, lookUp(source, key)] as const)
  const list = project(fields, NONE, source)
  if (lists.length >= MAX_LISTS) lists.shift()
  lists.push({ keys: args, list })
  return list
}
