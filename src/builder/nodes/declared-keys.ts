import type { ColumnNode, Node, OrderNode, SourceNode } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import type { TableSpec } from '../tree/table-spec.js'

/** A unique constraint or an index, as a table's `constraints` option declares it. */
export interface DeclaredKey {
  /** Columns and expressions, without their directions. */
  readonly parts: readonly Node[]
  /** For each part, its direction and its collation, if it declares them. */
  readonly details: readonly { readonly order?: OrderNode; readonly collation?: unknown }[]
  readonly unique: boolean
  readonly where: Node | undefined
  readonly using: unknown
  readonly language: unknown
}

const declared = new WeakMap<TableSpec, readonly DeclaredKey[]>()

function partOf(input: unknown): (DeclaredKey['details'][number] & { part: Node })[] {
  const { key = input, collation } = (nodeOf(input) ? {} : Object(input)) as Record<string, unknown>
  const node = nodeOf(key)
  if (!node) return []
  return [
    node.kind === 'order' ? { part: node.by, order: node, collation } : { part: node, collation },
  ]
}

// What is malformed is for `create()` to report.
function keysIn(entry: unknown): DeclaredKey[] {
  const { index, unique, primaryKey, where, using, language } = Object(entry) as Record<
    string,
    unknown
  >
  const parts = index ?? unique ?? primaryKey
  if (!Array.isArray(parts)) return []
  const details = parts.flatMap(partOf)
  return [
    {
      parts: details.map(({ part }) => part),
      details,
      unique: index === undefined || unique === true,
      where: nodeOf(where),
      using,
      language,
    },
  ]
}

/** The keys and indexes in a table's `constraints`. */
export function declaredKeys({ origin }: SourceNode): readonly DeclaredKey[] {
  if (origin.kind !== 'table') return []
  let keys = declared.get(origin.spec)
  if (!keys) declared.set(origin.spec, (keys = origin.spec.constraints().flatMap(keysIn)))
  return keys
}

/** Whether `parts` are these columns and no more, in any order. */
export function areColumns(parts: readonly Node[], columns: readonly ColumnNode[]): boolean {
  const has = ({ name }: ColumnNode): boolean =>
    parts.some((part) => part.kind === 'column' && part.name === name)
  return parts.length === columns.length && columns.every(has)
}

/** The columns of a table's primary key. */
export function primaryKeyOf(table: SourceNode): ColumnNode[] {
  return table.columns.filter((column) => column.declared?.spec.primaryKey)
}

/** The sets of columns that are unique over all of a table's rows, the primary key first. */
export function uniqueKeysOf(table: SourceNode): ColumnNode[][] {
  const single = table.columns.filter((column) => column.declared?.spec.unique)
  const others = declaredKeys(table).flatMap(({ parts, unique, where }) => {
    const columns = table.columns.filter(({ name }) =>
      parts.some((part) => part.kind === 'column' && part.name === name),
    )
    return unique && !where && columns.length === parts.length ? [columns] : []
  })
  return [primaryKeyOf(table), ...single.map((column) => [column]), ...others].filter(
    (key) => key.length > 0,
  )
}
