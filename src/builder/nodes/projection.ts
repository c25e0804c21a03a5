import type { ColumnType } from '../../codecs/column-type.js'
import type { RowShape, ShapeField } from '../../codecs/rows/row-shape.js'
import { badQuery, literal, NONE, operation, syntax } from './constructors.js'
import { TYPES } from './value-types.js'
import type {
  AggregateNode,
  ColumnNode,
  CompoundNode,
  Expression,
  Item,
  JoinNode,
  ObjectNode,
  Origin,
  Projection,
  SelectNode,
  SourceNode,
} from '../tree/node.js'
import type { TableColumn } from '../tree/table-spec.js'

// Select lists, and the sources that are made of them. Both the builder and the emulations use them.

/** The column that is added to a source to tell whether an outer join found a row of it. */
export const MARKER = 'sqlkeel_found'

const STAR = syntax(undefined, ['*'], NONE)

/** `*`, over columns that are not declared. Its rows are read as raw SQL's are. */
export const UNDECLARED: Projection = {
  items: [{ node: STAR, alias: '' }],
  shape: { types: NONE, fields: NONE },
  owner: undefined,
  text: undefined,
}

// What every engine keeps as it is: at most 63 bytes, with no space at an end and no surrogate.
const PORTABLE_ALIAS = /^(?! )(?:[ -~]{1,63}|[ -~\xa1-\ud7ff]{1,21})(?<! )$/

type Entry = readonly [string, ColumnNode | ObjectNode]
type ColumnFacts = [
  key: string,
  name: string,
  type: ColumnType | undefined,
  declared?: TableColumn,
  rows?: RowShape,
]

/** A column of `source`. */
export function columnNode(
  source: SourceNode | undefined,
  ...[key, name, type, declared, rows]: ColumnFacts
): ColumnNode {
  return { kind: 'column', type, source, key, name, declared, rows, text: undefined }
}

/** A source whose columns `declare` makes, through `add`, and gives by their keys. */
export function sourceNode(
  name: string,
  origin: Origin,
  declare: (add: (...facts: ColumnFacts) => ColumnNode) => readonly Entry[],
): SourceNode {
  const columns: ColumnNode[] = []
  const fields = new Map<string, ColumnNode | ObjectNode>()
  const source: SourceNode = {
    kind: 'source',
    name,
    origin,
    fields,
    columns,
    everything: undefined,
    lists: undefined,
    text: undefined,
  }
  const entries = declare((...facts) => {
    const column = columnNode(source, ...facts)
    columns.push(column)
    return column
  })
  for (const [key, field] of entries) fields.set(key, field)
  return source
}

/** The same columns under another name, or from another origin. */
export function copySource(source: SourceNode, name: string, origin: Origin): SourceNode {
  return sourceNode(name, origin, (add) => {
    const copies = new Map(
      source.columns.map((old) => [old, add(old.key, old.name, old.type, old.declared, old.rows)]),
    )
    const copyColumn = (column: ColumnNode): ColumnNode => copies.get(column) as ColumnNode
    const copyAll = (fields: ObjectNode['fields']): Entry[] =>
      Array.from(fields, ([key, field]) => [
        key,
        field.kind === 'object'
          ? {
              ...field,
              fields: new Map(copyAll(field.fields)),
              nullWhen: field.nullWhen?.map(copyColumn),
            }
          : copyColumn(field as ColumnNode),
      ])
    return copyAll(source.fields)
  })
}

const excludedRows = new WeakMap<SourceNode, SourceNode>()
const EXCLUDED: Origin = { kind: 'excluded' }

/** The row that an upsert could not insert into `table`. */
export function excludedOf(table: SourceNode): SourceNode {
  let row = excludedRows.get(table)
  if (!row) excludedRows.set(table, (row = copySource(table, 'excluded', EXCLUDED)))
  return row
}

function leafColumns(node: Expression): ColumnNode[] {
  if (node.kind === 'object') return [...node.fields.values()].flatMap(leafColumns)
  return node.kind === 'column' ? [node] : []
}

/** The sources of `columns`, provided that an outer join may miss every one of them. */
function missedWith(
  columns: readonly ColumnNode[],
  missing: readonly SourceNode[],
): SourceNode[] | undefined {
  const sources = [
    ...new Set(columns.map(({ source }) => missing.find(({ name }) => name === source?.name))),
  ]
  return sources.length > 0 && sources.every((source) => source !== undefined) ? sources : undefined
}

/** One child row, of these columns in the form in which they travel inside JSON. */
export function childRow(nodes: readonly Expression[]): Expression {
  const columns = nodes.map((node) => operation('nested', undefined, [node]))
  return operation('childRow', undefined, columns)
}

/**
 * The aggregate that gathers `object`s, once it is known which sources may be missed. An object that
 * would be null for that reason is left out.
 */
function gathering(
  node: AggregateNode,
  object: ObjectNode,
  missing: readonly SourceNode[],
): { call: Expression; shape: RowShape } {
  const sources = missedWith(leafColumns(object), missing) ?? NONE
  const found = sources.map((source) =>
    operation('isNotNull', TYPES.boolean, [{ kind: 'presence', type: undefined, source }]),
  )
  const tests: Expression[] = node.filter ? [node.filter] : []
  if (found.length > 0) tests.push({ kind: 'or', type: TYPES.boolean, args: found })
  const filter: Expression | undefined = tests[0] && {
    kind: 'and',
    type: TYPES.boolean,
    args: tests,
  }
  const stillMissing =
    sources.length === 1 ? missing.filter((each) => each !== sources[0]) : missing
  const { items, shape } = project(object.fields, stillMissing)
  return { call: { ...node, filter, args: [childRow(items.map((item) => item.node))] }, shape }
}

/** The select list for `fields`. `missing` holds the sources that an outer join may not find. */
export function project(
  fields: NonNullable<Projection['fields']>,
  missing: readonly SourceNode[] = NONE,
  owner?: SourceNode,
): Projection {
  const items: Item[] = []
  const taken = new Set<string>()
  function add(node: Expression, wanted: string): number {
    let alias = wanted
    for (let n = items.length; !PORTABLE_ALIAS.test(alias) || taken.has(alias.toLowerCase()); n++) {
      alias = `_${n}`
    }
    taken.add(alias.toLowerCase())
    return items.push({ node, alias }) - 1
  }
  function witnesses(object: ObjectNode): number[] | undefined {
    if (object.nullWhen) return object.nullWhen.map((column) => add(column, ''))
    return missedWith(leafColumns(object), missing)?.map((source) => {
      const sure = items.findIndex(
        ({ node }) =>
          node.kind === 'column' && node.source === source && node.declared?.spec.notNull,
      )
      return sure >= 0 ? sure : add({ kind: 'presence', type: undefined, source }, '')
    })
  }
  function visit(entries: Iterable<readonly [string, Expression]>, prefix: string): ShapeField[] {
    const visited: ShapeField[] = []
    for (const [key, node] of entries) {
      if (node.kind === 'object') {
        visited.push({
          kind: 'object',
          key,
          fields: visit(node.fields, `${prefix}${key}__`),
          nullWhen: witnesses(node),
        })
      } else if (node.kind === 'rows') {
        const { shape } = node.query.projection
        visited.push({
          kind: 'rows',
          key,
          index: add(node, prefix + key),
          shape: node.single ? { ...shape, single: true } : shape,
        })
      } else if (node.kind === 'aggregate' && node.gathers) {
        const { call, shape } = gathering(node, node.gathers, missing)
        visited.push({ kind: 'rows', key, index: add(call, prefix + key), shape })
      } else if (node.kind === 'column' && node.rows) {
        const filled = operation('coalesce', node.type, [node, literal('[]')])
        visited.push({ kind: 'rows', key, index: add(filled, prefix + key), shape: node.rows })
      } else visited.push({ kind: 'column', key, index: add(node, prefix + key) })
    }
    return visited
  }
  const shapeFields = visit(fields, '')
  if (items.length === 0) throw badQuery('A selection needs at least one column')
  return {
    items,
    shape: { types: items.map(({ node }) => node.type), fields: shapeFields },
    fields,
    owner,
    text: undefined,
  }
}

/** A select list whose keys do not matter. */
export function flatProjection(nodes: readonly Expression[]): Projection {
  if (nodes.includes(STAR)) {
    throw badQuery('This query needs its columns by name: pass them to select()')
  }
  const items = nodes.map((node, index) => ({ node, alias: `_${index}` }))
  const fields = items.map(({ alias }, index): ShapeField => ({
    kind: 'column',
    key: alias,
    index,
  }))
  return {
    items,
    shape: { types: nodes.map(({ type }) => type), fields },
    owner: undefined,
    text: undefined,
  }
}

/** The same keys over other expressions. */
export function withNodes(
  projection: Projection,
  replace: (node: Expression, index: number) => Expression,
  owner?: SourceNode,
): Projection {
  if (projection === UNDECLARED) return projection
  const items = projection.items.map(({ node, alias }, i) => ({ node: replace(node, i), alias }))
  const shape = { types: items.map(({ node }) => node.type), fields: projection.shape.fields }
  return { items, shape, owner, text: undefined }
}

/** The list of all of a source's columns. */
export function everything(source: SourceNode): Projection {
  return (source.everything ??=
    source.columns.length > 0 ? project(source.fields, NONE, source) : UNDECLARED)
}

function childShapes(fields: readonly ShapeField[]): [number, RowShape][] {
  return fields.flatMap((field) =>
    field.kind === 'object'
      ? childShapes(field.fields)
      : field.kind === 'rows'
        ? [[field.index, field.shape]]
        : [],
  )
}

/** A source whose rows are those of a select list. */
export function derivedSource(name: string, origin: Origin, projection: Projection): SourceNode {
  if (projection === UNDECLARED) return sourceNode(name, origin, () => NONE)
  const rows = new Map(childShapes(projection.shape.fields))
  const source = sourceNode(name, origin, (add) => {
    const columns = projection.items.map(({ node, alias }, i) =>
      add(alias, alias, node.type, undefined, rows.get(i)),
    )
    const at = (index: number): ColumnNode => columns[index] as ColumnNode
    const mirror = (fields: readonly ShapeField[]): Entry[] =>
      fields.map((field) => [
        field.key,
        field.kind === 'object'
          ? {
              kind: 'object',
              type: undefined,
              fields: new Map(mirror(field.fields)),
              nullWhen: field.nullWhen?.map(at),
            }
          : at(field.index),
      ])
    return mirror(projection.shape.fields)
  })
  const list = withNodes(projection, (_, i) => source.columns[i] as ColumnNode, source)
  source.everything = { ...list, fields: source.fields }
  return source
}

/** A subquery in FROM. */
export function subquerySource(
  name: string,
  query: SelectNode | CompoundNode,
  lateral = false,
): SourceNode {
  const { projection } = query.kind === 'select' ? query : (query.arms[0] as SelectNode)
  return derivedSource(name, { kind: 'query', query, lateral }, projection)
}

/** A select with no clause yet. */
export function selectOf(
  projection: Projection,
  from: SourceNode | undefined,
  joins: readonly JoinNode[] = NONE,
): SelectNode {
  return {
    kind: 'select',
    projection,
    from,
    joins,
    distinct: false,
    where: undefined,
    groupBy: NONE,
    rollup: false,
    having: undefined,
    orderBy: NONE,
    limit: undefined,
    offset: undefined,
    lock: undefined,
    ctes: NONE,
  }
}

/** A select of all that a source has. */
export function selectFrom(source: SourceNode): SelectNode {
  return selectOf(everything(source), source)
}

/** A select that the engine cannot fold into the query around it: a limit that no table reaches. */
export function keptWhole(query: SelectNode): SelectNode {
  return query.limit ? query : { ...query, limit: literal(Number.MAX_SAFE_INTEGER) }
}

/** A select that computes something from each column of another. */
export function selectOver(
  query: SelectNode,
  name: string,
  compute: (column: Expression, index: number) => Expression,
): SelectNode {
  const source = subquerySource(name, query)
  return selectOf(withNodes(everything(source), compute), source)
}

/** The set operation that a select is, if it adds nothing to it. */
export function bareCompound(node: SelectNode): CompoundNode | undefined {
  const { from, joins, groupBy, orderBy, distinct, where, having, limit, offset, lock } = node
  if (from?.origin.kind !== 'query' || from.origin.query.kind !== 'compound') return undefined
  const clauses = [joins[0], groupBy[0], orderBy[0], distinct, where, having, limit, offset, lock]
  return !clauses.some(Boolean) && node.projection === everything(from)
    ? from.origin.query
    : undefined
}
