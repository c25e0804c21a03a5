import { badQuery } from '../../builder/nodes/constructors.js'
import { writeNewComments } from './comments.js'
import { writeIndex } from './indexes.js'
import type { Script } from './script.js'
import { when } from './script.js'
import { modelOf, resolve } from '../model/table-model.js'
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
  const model = modelOf(view)
  writeNewComments(script, model)
  if (!view.materialized) return
  for (const index of model.indexes) writeIndex(script, model, index, ifNotExists)
}

/** Adds the statement that fills a materialized view anew. */
export function writeRefreshView(script: Script, view: TableSpec, concurrently?: boolean): void {
  if (!view.materialized) throw badQuery(`${view.name} is not declared as a materialized view`)
  needKind(script, view)
  const name = script.qualified(view)
  script.add(`REFRESH MATERIALIZED VIEW ${when(concurrently, 'CONCURRENTLY')}${name}`)
}

/** Whether `sql` holds `name` as a word, by a match of `before` just ahead of it. */
function mentions(sql: string, name: string, before: string): boolean {
  const word = name.replace(/[^\p{L}\p{N}_]/gu, '[^]{1,2}')
  return new RegExp(`${before}["\`[]?${word}(?![\\p{L}\\p{N}_$])`, 'iu').test(sql)
}

// Where a source's name can stand: surely, and possibly. A column may have a view's name too.
const AS_SOURCE = '\\b(from|join)[\\s(]+([^\\s(),.]+\\.)?'
const ANYWHERE = '(?<![\\p{L}\\p{N}_$])'

/** Puts each view after those that its select names. */
export function inViewOrder(script: Script, views: readonly TableSpec[]): TableSpec[] {
  // The selects are written again later, so their warnings must not be kept here.
  const draft = script.draft()
  const namedIn = (sql: string, among: readonly TableSpec[], before: string): TableSpec[] =>
    among.filter(({ name }) => mentions(sql, name, before))
  const waiting = [...new Set(views)].map((view) => {
    const sql = viewSql(draft, view)
    const lowered = sql.toLowerCase()
    const candidates = views.filter(
      (other) =>
        other !== view && (/["`]/.test(other.name) || lowered.includes(other.name.toLowerCase())),
    )
    const possibly = namedIn(sql, candidates, ANYWHERE)
    return { view, possibly, surely: namedIn(sql, possibly, AS_SOURCE) }
  })
  const placed = new Set<TableSpec>()
  const arePlaced = (list: readonly TableSpec[]): boolean => list.every((view) => placed.has(view))
  while (waiting.length > 0) {
    let next = waiting.findIndex(({ possibly }) => arePlaced(possibly))
    if (next < 0) {
      next = Math.max(
        0,
        waiting.findIndex(({ surely }) => arePlaced(surely)),
      )
    }
    for (const { view } of waiting.splice(next, 1)) placed.add(view)
  }
  return [...placed]
}
