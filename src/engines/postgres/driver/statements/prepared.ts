import { randomBytes } from 'node:crypto'
import { StatementCache } from '../../../shared/statement-cache.js'
import type { ColumnCheck } from './column-check.js'
import type { StatementPlan } from './plan.js'
import type { Field } from '../protocol/replies.js'
import type { SqlTraits } from './sql-traits.js'

/** A statement as the server described it. */
export interface Prepared {
  readonly sql: string
  /** Empty when the server does not hold it, and it must be parsed in each exchange. */
  name: string
  readonly parameterTypes: readonly number[]
  readonly fields: readonly Field[]
  readonly traits: SqlTraits
  /** What must go ahead of it, unless its tables have been locked since it last ran. */
  readonly check: ColumnCheck | undefined
  /** The wire's `literalSettings` when it was parsed. */
  readonly literalSettings: string
  /** That of the type registry when it was described. */
  readonly generation: number
  /** No check would show that its description is stale, so each call needs a new one. */
  readonly isForOneCall: boolean
  /** The session's span in which it last ran. Its tables have been locked since. */
  span: object
  /** How it was last used, which is nearly always how it is used next. */
  plan: StatementPlan | undefined
}

/** One session's described statements. Those evicted are closed by the next exchange. */
export class PreparedStatements {
  /** The names that are still to be closed on the server. */
  readonly closing: string[] = []
  readonly cache = new StatementCache<Prepared>((prepared) => {
    for (const held of [prepared, prepared.check]) {
      if (!held?.name) continue
      this.closing.push(held.name)
      // A call that holds it may yet run it.
      held.name = ''
    }
  })
  // Behind a pooler, a name that two clients shared could run the wrong statement.
  readonly #prefix = `sk${randomBytes(6).toString('base64url')}`
  #count = 0

  /** A name that no other statement has had. */
  nextName(): string {
    return this.#prefix + (this.#count++).toString(36)
  }
}
