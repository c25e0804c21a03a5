// The driver sends commands of its own between the app's statements, such as SHOW WARNINGS, and each
// resets the server's ROW_COUNT(). So the driver keeps that count, and writes it into the statement.
import { rewrite, treesOf, type TokenTree } from '../../../../sql/brackets.js'
import { lexical } from '../../dialect/lexical.js'

const ENDS_COLUMN = /^(,|;|FROM|)$/

/** `sql` with `count` in place of each call of ROW_COUNT(). */
export function withRowCount(sql: string, count: number): string {
  const isCall = (trees: readonly TokenTree[], at: number): boolean =>
    trees[at]?.text === 'ROW_COUNT' &&
    trees[at + 1]?.inner?.length === 0 &&
    trees[at - 1]?.text !== '.'
  const columns = bareColumns(treesOf(sql, lexical))
  return rewrite(sql, lexical, (tree, at, siblings) => {
    if (isCall(siblings, at)) return `CAST(${count} AS SIGNED`
    if (!isCall(siblings, at - 1)) return undefined
    const { start, end } = siblings[at - 1] as TokenTree
    // A column with no alias is named after its text.
    return columns.has(start) ? `) AS \`${sql.slice(start, end)}()\`` : ')'
  })
}

/** Where each column of the outermost select starts that is a name and brackets, with no alias. */
function bareColumns(trees: readonly TokenTree[]): Set<number> {
  const starts = new Set<number>()
  let isInList = false
  trees.forEach(({ text, start }, at) => {
    const startsColumn = isInList && /^(SELECT|,)$/.test(trees[at - 1]?.text ?? '')
    if (startsColumn && ENDS_COLUMN.test(trees[at + 2]?.text ?? '')) starts.add(start)
    if (/^(SELECT|FROM|INTO|WHERE|GROUP|ORDER|ON)$/.test(text)) isInList = text === 'SELECT'
  })
  return starts
}
