import type { MaybePromise, Request, Result, ServerInfo } from '../engines/driver.js'
import type { Interrupt } from '../pool/interrupt.js'
import type { Work } from '../pool/pooled-connection.js'
import type { Pool } from '../pool/pool.js'
import type { Scope } from './scope.js'

/** Where a call runs: a `Pool`, which lends any of its connections, or a `Scope`, which holds one. */
export interface Target {
  /** The pool itself, or the one that the scope's connection came from. */
  readonly pool: Pool
  /** The scope itself; `undefined` for a pool. */
  readonly scope: Scope | undefined
  readonly server: ServerInfo
  /** 0 outside any transaction, 1 in a transaction, and one more for each savepoint. */
  readonly depth: number
  readonly readOnly: boolean
  /** Runs one statement. */
  run(request: Request, interrupt?: Interrupt): MaybePromise<Result>
  /** Gives `work`, which may write, a connection to itself until it settles. */
  exchange<T>(work: Work<T>, interrupt?: Interrupt): MaybePromise<T>
  /** Like `exchange`, for work that writes nothing. */
  probe<T>(work: Work<T>, interrupt?: Interrupt): MaybePromise<T>
}
