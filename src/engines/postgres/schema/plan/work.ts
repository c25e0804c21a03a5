import type { Equivalence } from '../../../../schema/compare/equivalence.js'
import type { Changes } from '../../../../schema/plan/changes.js'
import type { Plan } from '../../../../schema/plan/plan.js'
import type { Dependencies } from './dependencies.js'
import type { OnlineSteps } from './online.js'
import type { SetAside } from './set-aside.js'
import type { Teardown } from './teardown.js'

/** What the parts of the planner share while they write one migration. */
export interface Work {
  readonly changes: Changes
  readonly plan: Plan
  readonly dependencies: Dependencies
  readonly teardown: Teardown
  readonly aside: SetAside
  /** Asks the server whether two pieces of SQL mean the same. */
  readonly same: Equivalence
  /** Present if other sessions must be able to go on writing. */
  readonly online: OnlineSteps | undefined
}
