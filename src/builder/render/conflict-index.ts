import type { ColumnNode, Conflict, Node, SourceNode } from '../tree/node.js'
import { areColumns, declaredKeys, uniqueKeysOf } from '../nodes/declared-keys.js'
import { rewrite } from '../../sql/brackets.js'
import { valueOf } from '../../sql/quoting.js'
import type { Writer } from './writer.js'

/** The SQL of part of an index, with each column as `write` gives it. */
export type IndexText = (write: (column: ColumnNode) => string) => string

/** A unique index that is partial or on expressions, so that its columns alone do not name it. */
export interface ConflictIndex {
  readonly parts: readonly IndexText[]
  readonly where: IndexText | undefined
}

/** It goes by the text, since an index that was read from a database is a `sql` fragment. */
function indexText(w: Writer, table: SourceNode, node: Node): IndexText {
  const stored = w.scratch()
  stored.mode = 'stored'
  const sql = stored.operand(node)
  const { lexical } = w.dialect
  return (write) =>
    rewrite(sql, lexical, (token, at, siblings) => {
      const isFunctionOrType = siblings[at + 1]?.inner ?? siblings[at - 1]?.text === '::'
      if ((token.kind !== 'word' && token.kind !== 'name') || isFunctionOrType) return undefined
      const spelt = valueOf(sql, token, lexical)
      const column = table.columns.find(({ name }) =>
        token.kind === 'word' ? name.toLowerCase() === spelt.toLowerCase() : name === spelt,
      )
      return column && write(column)
    })
}

function columnsIn(parts: readonly IndexText[]): ColumnNode[] {
  const columns = new Set<ColumnNode>()
  for (const part of parts) part((column) => columns.add(column) && '')
  return [...columns]
}

/** The declared index that an upsert's key means, if those columns are not simply unique. */
export function conflictIndex(
  w: Writer,
  table: SourceNode,
  { key }: Conflict,
): ConflictIndex | undefined {
  if (key.length === 0 || uniqueKeysOf(table).some((columns) => areColumns(columns, key))) {
    return undefined
  }
  const [index, another] = declaredKeys(table)
    .filter(({ unique }) => unique)
    .map(({ parts, where }) => ({
      parts: parts.map((part) => indexText(w, table, part)),
      where: where && indexText(w, table, where),
    }))
    .filter(({ parts }) => areColumns(columnsIn(parts), key))
  if (!another) return index
  throw w.unsupported(
    `choosing among several partial or expression indexes on ${key.map(({ name }) => name).join(', ')}`,
    'use onConflict().doNothing(), or write the upsert with sql`...`',
  )
}
