import { displayName, type TableDescription } from '../../../../schema/model/description.js'
import type { Changes } from '../../../../schema/plan/changes.js'
import { itemsOf, treesOf } from '../../../../sql/brackets.js'
import { valueOf } from '../../../../sql/quoting.js'
import { lexical } from '../../dialect/lexical.js'

/** The value of a module's argument such as `content='post'`, in lower case. */
function argumentOf({ sql = '' }: TableDescription, key: string): string | undefined {
  const items = itemsOf(treesOf(sql, lexical).find(({ inner }) => inner)?.inner)
  const value = items.find(([word, sign]) => word?.text === key && sign?.text === '=')?.[2]
  return value && valueOf(sql, value, lexical).toLowerCase()
}

/**
 * Asks about each full-text table that reads its content from a table or column that is renamed or
 * dropped. SQLite does not edit a module's arguments, so every later search would fail.
 */
export function askOfFullTextTables(changes: Changes): void {
  const { comparison, renames, dropped, choices } = changes
  for (const virtual of comparison.found.tables) {
    if (virtual.kind !== 'foreign table' || dropped.includes(virtual)) continue
    const content = argumentOf(virtual, 'CONTENT')
    const source = comparison.found.tables.find(
      (table) =>
        table.schema === virtual.schema && renames.oldName(table).name.toLowerCase() === content,
    )
    if (!source) continue
    const read = [
      ...virtual.columns.map(({ name }) => name.toLowerCase()),
      argumentOf(virtual, 'CONTENT_ROWID'),
    ]
    const lost =
      dropped.includes(source) || source.name.toLowerCase() !== content
        ? [content]
        : [...renames.columnsOf(source).values(), ...(changes.tableOf(source)?.removed ?? [])]
            .filter((column) => read.includes(column.toLowerCase()))
            .map((column) => `${source.name}.${column}`)
    const name = displayName(virtual)
    if (lost.length === 0 || choices.isAnswered(name)) continue
    changes.ask(
      `The full-text table ${name} reads ${lost.join(', ')}, which would be renamed or gone. ` +
        `Add --keep ${name}, and make it anew by hand at the end of the migration.`,
    )
  }
}
