import { badQuery } from '../../builder/nodes/constructors.js'
import { valueOf } from '../../sql/quoting.js'
import type { LexicalRules } from '../../sql/rules.js'
import { isName, tokensOf } from '../../sql/tokens.js'
import { writeNewComments } from './comments.js'
import { writeIndex } from './indexes.js'
import type { Script } from './script.js'
import { when } from './script.js'
import { constraintsOf, resolve } from '../model/declaration.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'
import { viewColumns } from '../model/view-columns.js'

/** What to do when the view is there already. By default it is an error. */
export interface ViewOptions {
  readonly orReplace?: boolean | undefined
  readonly ifNotExists?: boolean | undefined
}

/** The word or words by which DDL names a table or a view. */
export function objectKind({ view, materialized }: TableSpec): string {
  return view === undefined ? 'TABLE' : `${when(materialized, 'MATERIALIZED')}VIEW`
}

/** A view's select. */
export function viewSql(script: Script, view: TableSpec): string {
  const select = resolve(view.view)
  const sql = script.select(select)
  const columns = viewColumns(view, select)
  return (columns && script.engine.viewSelect?.(script, sql, columns)) ?? sql
}

function needKind(script: Script, view: TableSpec): void {
  if (view.materialized && !script.engine.can.has('materializedViews')) {
    const cure = `make ${view.name} a plain view, or a table that you fill`
    throw script.unsupported('materialized views', cure)
  }
}

/** Adds the statement that drops a view. */
export function writeDropView(script: Script, view: TableSpec, ifExists?: boolean): void {
  needKind(script, view)
  const kind = `${when(view.materialized, 'MATERIALIZED')}VIEW`
  script.add(`DROP ${kind} ${when(ifExists, 'IF EXISTS')}${script.qualified(view)}`)
}

/** Adds the statements that create a view, with its comments and a materialized one's indexes. */
export function writeView(script: Script, view: TableSpec, options: ViewOptions = {}): void {
  const { engine } = script
  const { orReplace, ifNotExists } = options
  needKind(script, view)
  const replace = orReplace && engine.can.has('replaceViews') && !view.materialized
  if (orReplace && !replace) writeDropView(script, view, true)
  const head = `CREATE ${when(replace, 'OR REPLACE')}${objectKind(view)} `
  const columns = viewColumns(view, resolve(view.view))
  const rest =
    script.qualified(view) +
    (columns ? ` ${script.names(columns)}` : '') +
    `${engine.viewOptions?.(script, view) ?? ''} AS ${viewSql(script, view)}`
  script.add(ifNotExists ? engine.viewIfMissing(script, head, rest) : head + rest)
  writeNewComments(script, view)
  if (!view.materialized) return
  for (const index of constraintsOf(view).indexes) writeIndex(script, view, index, ifNotExists)
}

/** Adds the statement that fills a materialized view anew. */
export function writeRefreshView(script: Script, view: TableSpec, concurrently?: boolean): void {
  if (!view.materialized) throw badQuery(`${view.name} is not declared as a materialized view`)
  needKind(script, view)
  const name = script.qualified(view)
  script.add(`REFRESH MATERIALIZED VIEW ${when(concurrently, 'CONCURRENTLY')}${name}`)
}

/** The names in a select, in lower case: all of them, and those that follow FROM or JOIN. */
function namesIn(select: string, rules: LexicalRules): { all: Set<string>; sources: Set<string> } {
  const [all, sources] = [new Set<string>(), new Set<string>()]
  let isSource = false
  const tokens = tokensOf(select, rules)
  tokens.forEach((token, at) => {
    if (token.text === '(' || token.text === '.' || tokens[at + 1]?.text === '.') return
    if (isName(token) || (isSource && token.kind === 'string')) {
      const name = valueOf(select, token, rules).toLowerCase()
      all.add(name)
      if (isSource) sources.add(name)
    }
    isSource = token.text === 'FROM' || token.text === 'JOIN'
  })
  return { all, sources }
}

/**
 * Puts each view after those that its select names. A column may have the name of a view, so where
 * that makes a cycle, only the names after FROM or JOIN count.
 */
export function inViewOrder(script: Script, views: readonly TableSpec[]): TableSpec[] {
  // The selects are written again later, so their warnings must not be kept here.
  const draft = script.draft()
  const waiting = [...new Set(views)].map((view) => {
    const { all, sources } = namesIn(viewSql(draft, view), script.dialect.lexical)
    const among = (names: Set<string>): TableSpec[] =>
      views.filter((other) => other !== view && names.has(other.name.toLowerCase()))
    return { view, possibly: among(all), surely: among(sources) }
  })
  const placed = new Set<TableSpec>()
  const firstReady = (reads: 'possibly' | 'surely'): number =>
    waiting.findIndex((each) => each[reads].every((view) => placed.has(view)))
  while (waiting.length > 0) {
    const ready = firstReady('possibly')
    const next = ready < 0 ? Math.max(0, firstReady('surely')) : ready
    for (const { view } of waiting.splice(next, 1)) placed.add(view)
  }
  return [...placed]
}
