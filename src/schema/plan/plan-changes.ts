import type { Connector } from '../../connect/api/session.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import type { Declarations } from '../compare/declarations.js'
import type { Comparison } from '../compare/differences.js'
import { compare } from '../compare/index.js'
import { renamed } from '../compare/renames.js'
import { Changes } from './changes.js'
import type { Choices } from './choices.js'
import { Plan, type PlanStep } from './plan.js'
import { Renames } from './renames.js'
import { respellings } from './spelling.js'

/** What the caller has decided. */
export interface PlanOptions {
  readonly rename: readonly string[]
  /** Gives the answers for what is not declared, once the renames have been applied. */
  choose(comparison: Comparison): Choices
  readonly online: boolean
  readonly schemas?: readonly string[] | undefined
}

/** What is to be done, and the SQL for it. */
export interface Planned {
  readonly changes: Changes
  readonly steps: readonly PlanStep[]
}

/** Works out the steps that bring `db` to its declarations. It only reads. */
export async function planChanges(
  db: Connector,
  declarations: Declarations,
  options: PlanOptions,
): Promise<Planned> {
  const { schemas, online } = options
  const before = await compare(db, declarations, { schemas })
  const renames = new Renames(options.rename, before)
  const respelt = respellings(before, renames)
  const all = [...renames.list, ...respelt]
  const comparison =
    all.length > 0 ? await compare(db, declarations, { schemas, renames: all }) : before
  const changes = new Changes(comparison, renames, options.choose(comparison))
  const plan = new Plan(db.dialect)
  try {
    const context = { db, before: renamed(before.found, respelt), online }
    await schemaToolsFor(db.dialect).plan(changes, plan, context)
  } catch (error) {
    // With a question open, the planner was given changes that do not fit together.
    changes.refuseIfAsked()
    throw error
  }
  changes.choices.refuseUnused()
  changes.refuseIfAsked()
  return { changes, steps: plan.steps }
}
