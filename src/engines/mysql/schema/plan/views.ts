import type { Session } from '../../../../connect/api/session.js'
import { inViewOrder, writeView } from '../../../../schema/operations/views.js'
import { displayName } from '../../../../schema/model/description.js'
import { isView, type Changes } from '../../../../schema/plan/changes.js'
import { cannotGenerate, type Plan } from '../../../../schema/plan/plan.js'
import type { TableSpec } from '../../../../builder/tree/table-spec.js'
import { showCreate } from '../inspect/definition.js'
import { keptHead } from '../inspect/objects.js'
import { parseView } from '../inspect/views.js'
import { NAMES_ACCOUNTS } from './accounts.js'

/** Creates the new views, and replaces the stale ones, which keep all that stands around their selects. */
export async function writeViews(session: Session, plan: Plan, changes: Changes): Promise<void> {
  const kept = new Map<TableSpec, { head: string; tail: string }>()
  for (const view of changes.staleViews) {
    const declared = changes.declarationOf(view)
    if (!declared) continue
    const row = await showCreate(session, 'view', view)
    if (!row) {
      throw cannotGenerate(
        `a change of the view ${displayName(view)}, whose definition this role may not see`,
      )
    }
    const statement = String(row[1])
    const head = await keptHead(session, statement, 'VIEW')
    kept.set(declared.source, { head, tail: parseView(statement).checkOption ?? '' })
  }
  const created = changes.created.filter(isView).map(({ source }) => source)
  plan.add(
    (script) => {
      for (const view of inViewOrder(script, [...created, ...kept.keys()])) {
        const { head = '', tail = '' } = kept.get(view) ?? {}
        const draft = script.draft()
        writeView(draft, view, { orReplace: true })
        for (const { sql, ...statement } of draft.statements) {
          const whole = sql.replace('REPLACE ', () => `REPLACE ${head && `${head} `}`)
          // The select may end in a comment, or state the option itself.
          const end = tail && !/\bcheck\s+option\s*$/i.test(sql) ? `\n${tail}` : ''
          script.statements.push({ ...statement, sql: whole + end })
        }
      }
    },
    [...kept.values()].some(({ head }) => head.includes('DEFINER=')) && NAMES_ACCOUNTS,
  )
}
