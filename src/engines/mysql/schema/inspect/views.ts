import { mysql } from '../../dialect/dialect.js'
import type { TableDescription } from '../../../../schema/model/description.js'
import { piecesOf, rewrite, valueOf, type Piece } from '../../../../schema/inspect/syntax.js'

/** The server puts the database's name before every table, which would tie the view to it. */
function withoutDatabase(select: string, database: string | undefined): string {
  let dropsDot = false
  return rewrite(select, 'mysql', (piece, at, siblings) => {
    const wasDropping = dropsDot
    const leads = siblings[at - 1]?.text !== '.' && siblings[at + 1]?.text === '.'
    // In `a`.`b` of a select list, `a` may be a table that is called as its database is.
    const isPath =
      siblings[at + 3]?.text === '.' ||
      /^(FROM|JOIN|STRAIGHT_JOIN|)$/.test(siblings[at - 1]?.text ?? '')
    dropsDot =
      piece.kind === 'name' && leads && isPath && valueOf(select, piece, 'mysql') === database
    return dropsDot || wasDropping ? '' : undefined
  })
}

function aliasesIn(select: string, pieces: readonly Piece[]): string[] {
  const inner = pieces[0]?.inner
  if (inner) return aliasesIn(select, inner)
  return pieces
    .filter(({ kind }, at) => kind === 'name' && pieces[at - 1]?.text === 'AS')
    .map((alias) => valueOf(select, alias, 'mysql'))
}

/** A view's select, from the text that the server keeps. */
export function describeSelect(
  stored: string,
  columns: readonly string[],
  database: string | undefined,
): Pick<TableDescription, 'select' | 'namedSelect'> {
  const select = withoutDatabase(stored, database)
  const aliases = aliasesIn(select, piecesOf(select, 'mysql'))
  if (columns.every((name, at) => name === aliases[at])) return { select }
  const list = columns.map((name) => mysql.quote(name)).join(', ')
  return { select, namedSelect: `with named (${list}) as (${select}) select * from named` }
}
