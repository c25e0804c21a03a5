import type { ColumnNode, Conflict, Node, SourceNode } from '../tree/node.js'
import { areColumns, declaredKeys, uniqueKeysOf } from '../nodes/declared-keys.js'
import { tokenize } from '../../sql/tokens.js'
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
  const tokens = [...tokenize(sql, w.dialect.lexical)]
  return (write) => {
    let [text, written] = ['', 0]
    tokens.forEach(({ kind, start, end }, i) => {
      const isFunctionOrType = tokens[i + 1]?.text === '(' || tokens[i - 1]?.text === '::'
      if ((kind !== 'word' && kind !== 'name') || isFunctionOrType) return
      const spelt = sql.slice(start, end)
      const column = table.columns.find(({ name }) =>
        kind === 'word'
          ? name.toLowerCase() === spelt.toLowerCase()
          : name === spelt.slice(1, -1) || w.dialect.quote(name) === spelt,
      )
      if (!column) return
      text += sql.slice(written, start) + write(column)
      written = end
    })
    return text + sql.slice(written)
  }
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
