import { execute } from '../connect/run/execute.js'
import {
  ON_REPLICA,
  READS,
  type RouteHints,
  type Router,
  routerTo,
  type Runtime,
} from '../connect/run/runtime.js'
import type { Connection, MaybePromise, Request, Result } from '../engines/driver.js'
import { amend, DbError, messageOf } from '../errors.js'
import { Interrupt, type Limits } from '../pool/interrupt.js'
import type { Pool } from '../pool/pool.js'
import { ignore } from '../timing.js'
import type { Scope } from '../txn/scope.js'
import type { Target } from '../txn/target.js'
import { borrowScope } from '../txn/with-connection.js'
import { type Control, type LibraryMode, unknownControl } from './control.js'
import type { LibraryRules, LibrarySql } from './library-sql.js'
import { LibraryTransaction, noSuchSavepoint } from './library-transaction.js'
import { Sequence } from './sequence.js'

/** One statement of a library's, ready to send. */
export interface LibraryCall {
  readonly sql: LibrarySql
  readonly request: Request
  readonly limits?: Limits | undefined
}

/** What a session tells whoever stands for it towards the library. */
export interface SessionListener {
  /** It has taken a connection for itself. Returns what to do before that goes back. */
  onReserved?(connection: Connection): () => void
  /** That connection has broken, or the Connector has taken it back by force. */
  onLost?(error: DbError): void
}

type Use<T> = (target: Target) => MaybePromise<T>

/** A library's thenables and callbacks cut the stack that would show who awaits a write. */
const LIBRARY_WRITE: RouteHints = { hidesCaller: true }
const NOTHING_TO_RELEASE = Promise.resolve()
const NO_MODE: LibraryMode = { clauses: [] }

/** Runs one statement wherever `router` leads, as a call on a pool does. */
export async function runCall(router: Router, call: LibraryCall): Promise<Result> {
  const { sql, request, limits } = call
  if (sql.statement.effect === 'transaction') throw unknownControl(sql.statement.sql)
  const interrupt = Interrupt.of(limits)
  try {
    const { runtime, readOnly } = router
    const route: Router['route'] = (use, hints) => router.route(use, hints ?? LIBRARY_WRITE)
    return await execute({ runtime, readOnly, route }, [request], interrupt)
  } finally {
    interrupt?.dispose()
  }
}

/**
 * What another library takes for a connection that it has borrowed. Borrowed inside a transaction
 * or `withConnection`, it stands for that connection. Otherwise it takes one from the pool at
 * `connect`, or at its first statement that is not a plain read: until then all are alike.
 */
export class LibrarySession implements Router {
  readonly runtime: Runtime
  readonly readOnly: boolean
  readonly #origin: Router
  /** The scope that the borrower was inside, if any. */
  readonly #borrowedIn: Scope | undefined
  readonly #rules: LibraryRules
  readonly #listener: SessionListener
  readonly #sequence = new Sequence()
  #reserved: { scope: Scope; router: Router; onRelease: (() => void) | undefined } | undefined
  #transaction: LibraryTransaction | undefined
  /** Set while the library believes that it is in a transaction which a schema change has ended. */
  #leftTransaction: { lastFailure?: unknown } | undefined
  #nextMode = NO_MODE
  #released: Promise<void> | undefined

  constructor(origin: Router, rules: LibraryRules, listener: SessionListener = {}) {
    this.runtime = origin.runtime
    this.readOnly = origin.readOnly
    this.#origin = origin
    this.#borrowedIn = origin.runtime.context.entered
    this.#rules = rules
    this.#listener = listener
  }

  /** Whether the library has a transaction of its own open. */
  get inTransaction(): boolean {
    return this.#transaction?.isOpen ?? false
  }

  route<T>(use: Use<T>, hints?: RouteHints): MaybePromise<T> {
    if (this.#transaction?.isOpen) return this.#transaction.router.route(use, hints)
    if (this.#reserved) return this.#reserved.router.route(use, hints)
    const { context } = this.runtime
    const { entered } = context
    const home = this.#borrowedIn
    // A session stays where it was borrowed, whoever calls it.
    if (entered === home || (home && entered?.isWithin(home))) return this.#origin.route(use, hints)
    return context.run(home, () => this.#origin.route(use, hints))
  }

  /** Takes its connection now, and gives it. */
  connect(): Promise<Connection> {
    return this.inOrder(() => this.#inScope((scope) => scope.held.pooled.connection, READS))
  }

  /** Runs a statement after all earlier ones. A control of the transaction gives no result. */
  run(call: LibraryCall): Promise<Result | undefined> {
    return this.inOrder(() => this.runNow(call), !call.sql.control && this.inTransaction)
  }

  /** Runs `work` once all earlier calls have ended. If it `overlaps`, it may start beside others that do. */
  inOrder<T>(work: () => Promise<T>, overlaps = false): Promise<T> {
    return this.#released ? Promise.reject(releasedError()) : this.#sequence.run(work, overlaps)
  }

  /** As `run`, from inside `inOrder`. */
  runNow(call: LibraryCall): Promise<Result | undefined> {
    const { control, statement, changesSession } = call.sql
    if (control) return this.#control(control, call).then(() => undefined)
    if (statement.effect === 'read' && changesSession === 'no') return runCall(this, call)
    if (statement.commitsImplicitly && this.#transaction?.standsAlone) {
      return this.#leaveAndRun(this.#transaction, call)
    }
    // The primary, where it stands in for a replica, refuses writes only in a transaction.
    if (this.readOnly && changesSession !== 'surely') return runCall(this, call)
    const { runtime, readOnly } = this
    const route = <T>(use: Use<T>, hints?: RouteHints): Promise<T> =>
      this.#inScope(
        (scope) => {
          const isOwn = scope.held === this.#reserved?.scope.held
          if (changesSession === 'surely' || (changesSession === 'maybe' && isOwn)) {
            scope.held.needsReset = true
          }
          return use(scope)
        },
        hints,
        call.limits,
      )
    const running = runCall({ runtime, readOnly, route }, call)
    const left = this.#leftTransaction
    if (left) running.catch((error: unknown) => (left.lastFailure = error))
    return running
  }

  /** From inside `inOrder`: begins a transaction, or inside one of ours a savepoint. */
  async begin(given: LibraryMode = NO_MODE, savepoint?: string): Promise<void> {
    const { clauses, ...asked } = { ...this.#nextMode, ...given }
    const mode = this.readOnly ? { ...asked, ...ON_REPLICA } : asked
    this.#nextMode = NO_MODE
    this.#leftTransaction = undefined
    const transaction = await this.#inScope((host) => {
      if (savepoint === undefined || host.depth > 0) {
        return LibraryTransaction.open(this.runtime, host, mode, savepoint)
      }
      throw new DbError('BAD_QUERY', 'SAVEPOINT needs a transaction. Send BEGIN first.')
    })
    this.#transaction = transaction
    if (clauses.length === 0 || transaction.isNested) return
    const { dialect } = this.runtime.primary.server
    const requests = this.#rules.applyClauses?.({ ...mode, clauses }, dialect) ?? []
    const apply = async (connection: Connection): Promise<void> => {
      for (const request of requests) await connection.run(request)
    }
    try {
      await this.route((scope) => scope.exchange(apply))
    } catch (error) {
      await transaction.rollback()
      throw error
    }
  }

  /** From inside `inOrder`: ends the library's transaction, if it has one. */
  async end(action: 'commit' | 'rollback'): Promise<void> {
    const left = this.#leftTransaction
    this.#leftTransaction = undefined
    if (this.#transaction?.isOpen) return this.#transaction[action]()
    if (left && action === 'rollback') throw notUndoneError(left.lastFailure)
  }

  /**
   * Gives the connection back, after all that was started on it. An open transaction is rolled back.
   * To `destroy` it stops the running statement and closes the connection. Never rejects.
   */
  release(destroy = false): Promise<void> {
    if (!this.#reserved && !this.inTransaction && this.#sequence.isIdle) {
      return (this.#released ??= NOTHING_TO_RELEASE)
    }
    if (destroy && !this.#released) this.#reserved?.scope.abort(releasedError())
    return (this.#released ??= this.#sequence.run(async () => {
      const transaction = this.#transaction
      if (transaction?.isOpen) {
        // Savepoints that were set straight in our transaction are no reason to undo their work.
        await (transaction.hasBegin ? transaction.rollback() : transaction.commit()).catch(ignore)
      }
      const reserved = this.#reserved
      if (!reserved) return
      this.#reserved = undefined
      const { scope, onRelease } = reserved
      onRelease?.()
      const { held } = scope
      if (held.cursors.size > 0) {
        await held.lock.take()
        await held.closeCursors(scope).finally(() => held.lock.give())
      }
      const isReusable = !destroy && scope.state === 'open'
      scope.end(isReusable ? 'committed' : 'rolled back')
      held.release(isReusable)
    }, false))
  }

  /**
   * Migration tools wrap their schema changes in a transaction even where the first one ends it.
   * That transaction is the library's alone, so it commits as the engine would have it, and a later
   * ROLLBACK says that it undid nothing.
   */
  async #leaveAndRun(
    transaction: LibraryTransaction,
    call: LibraryCall,
  ): Promise<Result | undefined> {
    await transaction.commitOrStayFailed()
    this.#leftTransaction = {}
    return this.runNow(call)
  }

  async #control(control: Control, call: LibraryCall): Promise<unknown> {
    const transaction = this.#transaction?.isOpen ? this.#transaction : undefined
    switch (control.action) {
      case 'begin':
        if (transaction?.hasBegin && this.#rules.secondBegin === 'ignores') return
        if (transaction && this.#rules.secondBegin === 'refuses') {
          throw new DbError('BAD_QUERY', 'BEGIN came inside an open transaction. Use a SAVEPOINT.')
        }
        await transaction?.commit()
        return this.begin(control.mode)
      case 'set mode':
        if (transaction?.isNested) {
          transaction.checkNested(control.mode)
          if (control.mode.readOnly !== true) return
        } else if (!transaction && this.#rules.setsNextTransaction) {
          return (this.#nextMode = { ...this.#nextMode, ...control.mode })
        }
        return runCall(this, call)
      case 'commit':
      case 'rollback':
        return this.end(control.action)
      case 'savepoint':
        return transaction ? transaction.savepoint(control.name) : this.begin(NO_MODE, control.name)
      case 'release':
      case 'rollback to':
        if (!transaction) throw noSuchSavepoint(control.name)
        return transaction[control.action === 'release' ? 'release' : 'rollBackTo'](control.name)
    }
  }

  /** As `route`, but where that would lead to a pool, it first reserves one of its connections. */
  async #inScope<T>(
    use: (scope: Scope) => MaybePromise<T>,
    hints?: RouteHints,
    limits?: Limits,
  ): Promise<T> {
    return await this.route(
      (target) => (target.scope ? use(target.scope) : this.#reserve(target.pool, limits).then(use)),
      { hidesCaller: true, onlyReads: hints?.onlyReads ?? false, canRepeat: () => !this.#reserved },
    )
  }

  async #reserve(pool: Pool, limits: Limits | undefined): Promise<Scope> {
    const interrupt = Interrupt.of(limits)
    const scope = await borrowScope(pool, interrupt).finally(() => interrupt?.dispose())
    const { pooled } = scope.held
    const { runtime } = this
    this.#reserved = {
      scope,
      router: routerTo(runtime, () => runtime.context.scopeFor(scope), scope),
      onRelease: this.#listener.onReserved?.(pooled.connection),
    }
    pooled.onBroken = () => this.#listener.onLost?.(amend(pooled.connection.broken as DbError, {}))
    pooled.onRevoked = (reason) => {
      scope.abort(reason)
      scope.held.release(false)
      this.#listener.onLost?.(reason)
    }
    return scope
  }
}

function notUndoneError(cause: unknown): DbError {
  const message =
    'A schema change ended the transaction, as it does on this engine, so the rollback undid ' +
    `nothing.${cause ? ` The last failure: ${messageOf(cause)}` : ''}`
  return new DbError('IMPLICIT_COMMIT', message, { cause })
}

function releasedError(): DbError {
  return new DbError('CLOSED', 'This connection has been released. Borrow another from the pool.')
}
