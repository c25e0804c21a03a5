import { mysql } from '../../dialect/dialect.js'
import type { TableDescription } from '../../../../schema/model/description.js'
import { treesOf, rewrite, indexOfWords, textOf, type TokenTree } from '../../../../sql/brackets.js'
import { valueOf } from '../../../../sql/quoting.js'
import { lexical } from '../../dialect/lexical.js'

/** The server puts the database's name before every table, which would tie the view to it. */
function withoutDatabase(select: string, database: string | undefined): string {
  let dropsDot = false
  return rewrite(select, lexical, (tree, at, siblings) => {
    const wasDropping = dropsDot
    const leads = siblings[at - 1]?.text !== '.' && siblings[at + 1]?.text === '.'
    // In `a`.`b` of a select list, `a` may be a table that is called as its database is.
    const isPath =
      siblings[at + 3]?.text === '.' ||
      /^(FROM|JOIN|STRAIGHT_JOIN|)$/.test(siblings[at - 1]?.text ?? '')
    dropsDot =
      tree.kind === 'name' && leads && isPath && valueOf(select, tree, lexical) === database
    return dropsDot || wasDropping ? '' : undefined
  })
}

function aliasesIn(select: string, trees: readonly TokenTree[]): string[] {
  const inner = trees[0]?.inner
  if (inner) return aliasesIn(select, inner)
  return trees
    .filter(({ kind }, at) => kind === 'name' && trees[at - 1]?.text === 'AS')
    .map((alias) => valueOf(select, alias, lexical))
}

/** A view's select, from the text that the server keeps. */
export function describeSelect(
  stored: string,
  columns: readonly string[],
  database: string | undefined,
): Pick<TableDescription, 'select' | 'namedSelect'> {
  const select = withoutDatabase(stored, database)
  const aliases = aliasesIn(select, treesOf(select, lexical))
  if (columns.every((name, at) => name === aliases[at])) return { select }
  const list = columns.map((name) => mysql.quote(name)).join(', ')
  return { select, namedSelect: `with named (${list}) as (${select}) select * from named` }
}

/** A statement that SHOW CREATE VIEW gave, cut around its select. */
export function parseView(sql: string): { select: string; checkOption: string | undefined } {
  const trees = treesOf(sql, lexical)
  const start = trees[indexOfWords(trees, 'AS') + 1]?.start
  const hasOption = indexOfWords(trees.slice(-2), 'CHECK', 'OPTION') === 0
  const option = hasOption ? trees.slice(-4) : undefined
  return {
    select: sql.slice(start, option?.[0]?.start).trim(),
    checkOption: option && textOf(sql, option),
  }
}
