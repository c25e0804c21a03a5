import { badQuery, checkName, NONE } from '../nodes/constructors.js'
import type { ColumnNode, ObjectNode, Projection, SourceNode } from '../tree/node.js'
import { fieldsOf, isKeyed } from '../nodes/fields.js'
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

/** The list for an object of expressions. */
export function selectionList(selection: unknown, missing: readonly SourceNode[]): Projection {
  if (isKeyed(selection)) return project(fieldsOf(selection), missing)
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
