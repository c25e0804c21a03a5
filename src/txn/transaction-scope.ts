import type { MaybePromise, TransactionMode } from '../engines/driver.js'
import { amend, DbError, messageOf } from '../errors.js'
import type { Interrupt } from '../pool/interrupt.js'
import type { Work } from '../pool/pooled-connection.js'
import { commit, isInDoubt, type CommitOptions } from './commit.js'
import { HeldConnection } from './held-connection.js'
import { Scope, scopeClosedError } from './scope.js'
import {
  abortedError,
  isConflict,
  failsTransaction,
  TransactionState,
  type Hook,
} from './transaction-state.js'
import type { AsyncSource } from './turn-queue.js'
import type { Target } from './target.js'

// Dropping the connection rolls back just as surely, so there is no reason to wait long.
const ROLLBACK_TIMEOUT_MS = 5000

/** How to open a scope. */
export interface ScopeOptions extends TransactionMode {
  /** It stands for one call, as `executeMany`'s does: if the engine refuses it, its parent fails. */
  readonly isLoad?: boolean
  /** The load's source, if it is asynchronous. */
  readonly source?: AsyncSource | undefined
  /** It stands in for a statement that would commit by itself, so limits cancel its COMMIT too. */
  readonly cancelsCommit?: boolean
  /** Whether BEGIN may wait for the first statement. Default: once this mode has been seen to work. */
  readonly deferBegin?: boolean | undefined
}

/** A transaction, or a savepoint in one. */
export class TransactionScope extends Scope {
  readonly transaction: TransactionState
  /** The reserved connection that the transaction was begun on, if any. */
  readonly outside: Scope | undefined
  /** Called when the scope is stopped from outside, so that its owner need not await its callback. */
  onAbort: ((reason: DbError) => void) | undefined

  /** The transaction or savepoint around it, if it is a savepoint. */
  readonly #outer: TransactionScope | undefined
  readonly #afterCommit: Hook[] = []
  readonly #afterRollback: Hook[] = []
  /** COMMIT or RELEASE is on its way, so nothing can stop it any more. */
  #sealed = false
  #abortedBy: DbError | undefined
  /** BEGIN or SAVEPOINT has been sent, and no rollback yet. */
  #isOnEngine = false
  #rollingBack: Promise<void> | undefined
  readonly #commitOptions: CommitOptions

  /** Begins a transaction, or inside one a savepoint. On failure nothing stays held. */
  static async open(
    target: Target,
    options: ScopeOptions,
    interrupt?: Interrupt,
  ): Promise<TransactionScope> {
    let scope: TransactionScope
    const { pool, scope: parent } = target
    if (!parent) {
      const acquired = pool.acquire(interrupt)
      const pooled = acquired instanceof Promise ? await acquired : acquired
      scope = new TransactionScope(new HeldConnection(pool, pooled), undefined, options, interrupt)
      pooled.onRevoked = (reason) => scope.abort(reason)
    } else {
      asTransaction(parent)?.transaction.checkNested(options)
      const { turns } = parent
      const turn = parent.enter(interrupt)
      if (options.source) turns.asyncLoads++
      try {
        if (turn) await turn
      } catch (error) {
        if (options.source) turns.asyncLoads--
        throw error
      }
      turns.child = scope = new TransactionScope(parent.held, parent, options, interrupt)
    }
    try {
      scope.parent?.assertUsable()
      const begun = scope.#outer
        ? scope.#createSavepoint(scope.#outer, interrupt)
        : scope.#begin(options, interrupt)
      if (begun) await begun
      return scope
    } catch (error) {
      if (scope.depth === 1) await scope.rollback(error)
      else scope.#finish('rolled back')
      throw error
    }
  }

  private constructor(
    held: HeldConnection,
    parent: Scope | undefined,
    options: ScopeOptions,
    interrupt: Interrupt | undefined,
  ) {
    super(held, parent, (parent?.depth ?? 0) + 1, options.readOnly ?? false)
    const outer = (this.#outer = asTransaction(parent))
    this.outside = outer ? outer.outside : parent
    this.transaction = outer?.transaction ?? new TransactionState(options, held.pool.config.warn)
    this.isLoad = options.isLoad ?? false
    this.source = options.source
    this.#commitOptions = {
      interrupt,
      isCancellable: options.cancelsCommit,
      readOnly: this.readOnly,
    }
  }

  /** The hooks to wait for. A savepoint's may need the connection that its transaction holds. */
  get hooksDone(): Promise<void> | undefined {
    return this.depth === 1 ? this.transaction.hooksDone : undefined
  }

  /** Runs `hook` if this scope's work ends up committed, or else if it ends up rolled back. */
  addHook(when: 'commit' | 'rollback', hook: Hook): void {
    ;(when === 'commit' ? this.#afterCommit : this.#afterRollback).push(hook)
  }

  /** Waits for all that was started here, then commits. On failure it has rolled back. */
  async commit(): Promise<void> {
    if (this.refusal) await this.rollback()
    if (this.state !== 'open') throw this.closedError()
    this.state = 'ending'
    const { held } = this
    try {
      const turn = this.turns.take()
      if (turn) await turn
      const lock = held.lock.take()
      if (lock) await lock
      try {
        if (held.cursors.size > 0) await held.clearCursors(this)
        this.assertUsable()
        this.#sealed = true
        await (this.depth === 1 ? commit(held, this.#commitOptions) : this.#release())
      } finally {
        held.lock.give()
      }
    } catch (error) {
      if (this.#sealed && isConflict(error)) this.transaction.conflict = error
      if (this.#sealed && isInDoubt(error)) this.transaction.inDoubt = true
      await this.rollback(error)
      throw error
    }
    // A savepoint that was released while its parent rolled back has gone with it.
    this.#finish(
      this.depth > 1 && this.parent?.state === 'rolled back' ? 'rolled back' : 'committed',
    )
  }

  /**
   * Refuses all further work, waits for the running statement, and undoes the scope. Safe to
   * repeat. Rejects only with `IMPLICIT_COMMIT`, when the engine kept some of the work.
   */
  rollback(cause?: unknown): Promise<void> {
    return (this.#rollingBack ??= this.#undo(cause))
  }

  protected override abortItself(reason: DbError): void {
    if (this.#sealed) return
    if (this.refusal) {
      // It is being rolled back already, which waits for its running statement.
      if (this.#holdsEngine) this.held.stop(this, reason)
      return
    }
    // Late work is told that the transaction is closed; only its owner is told why.
    this.#abortedBy = reason
    this.state = 'rolled back'
    this.refuse(scopeClosedError(this, reason))
    this.held.stop(this, reason)
    this.onAbort?.(reason)
  }

  /** Whether the engine has this transaction or savepoint open. */
  get isOnEngine(): boolean {
    return this.#isOnEngine
  }

  /** Whether it can only be rolled back, and no savepoint inside it is still at work. */
  get isDoomed(): boolean {
    return this.refusal !== undefined || (this.failure !== undefined && !this.child)
  }

  override assertUsable(): void {
    if (this.refusal) throw amend(this.refusal, {})
    this.transaction.assertAlive()
    if (this.failure) throw abortedError(this.failure.error)
    super.assertUsable()
  }

  protected override noteFailure(error: unknown): unknown {
    const { connection } = this.held.pooled
    if (isConflict(error)) this.transaction.conflict = error
    if (connection.broken) return this.transaction.lose(error)
    if (!connection.inTransaction && this.transaction.begun) {
      return this.transaction.loseAfterFailure(error, connection)
    }
    if (failsTransaction(error)) this.markFailed(error)
    return error
  }

  protected override noteChangeOfTransaction(): DbError {
    const { broken, rolledBackBy, server } = this.held.pooled.connection
    if (rolledBackBy) return this.transaction.lose(rolledBackBy)
    // A connection that broke right after its reply has left the transaction by rolling it back.
    if (!broken || !server.transactionalSchema) return this.transaction.loseToImplicitCommit()
    const lost = this.transaction.lose(amend(broken, {}))
    // Whatever stopped the scope also dropped its connection, and is the cause to report.
    return this.refusal ? amend(this.refusal, {}) : lost
  }

  get #savepoint(): string {
    return `sqlkeel_${this.depth - 1}`
  }

  get #holdsEngine(): boolean {
    let outer = this.#outer
    while (outer && outer.#isOnEngine) outer = outer.#outer
    return this.#isOnEngine && !outer
  }

  async #createSavepoint(outer: Scope, interrupt: Interrupt | undefined): Promise<void> {
    const create: Work<void> = (connection) => {
      this.#isOnEngine = true
      return connection.savepoint('create', this.#savepoint, this.held.pool.config.pipeline)
    }
    await outer.send(create, interrupt, false)
    // The parent may have been stopped while the savepoint was on its way.
    if (this.refusal) throw amend(this.refusal, {})
  }

  #begin(mode: ScopeOptions, interrupt: Interrupt | undefined): MaybePromise<void> {
    // Sending BEGIN with the first statement saves a round trip, but lets the callback start before
    // BEGIN is known to have worked. So each mode is first tried by itself.
    const { config, provenModes } = this.held.pool
    const isPlain = mode.isolation === undefined && mode.readOnly === undefined
    const key = isPlain ? 'plain' : `${mode.isolation} ${mode.readOnly}`
    const deferrable = config.pipeline && (mode.deferBegin ?? provenModes.has(key))
    const begin: Work<void> = (connection) => {
      this.#isOnEngine = true
      return connection.begin(mode, deferrable)
    }
    const noteBegun = (): void => {
      this.transaction.begun = true
      if (!deferrable) provenModes.add(key)
      // It was stopped while BEGIN was on its way, when it had no owner to tell.
      if (this.#abortedBy) throw this.#abortedBy
    }
    const sent = this.send(begin, interrupt, false)
    return sent instanceof Promise ? sent.then(noteBegun) : noteBegun()
  }

  #release(): Promise<void> {
    const { pipeline } = this.held.pool.config
    return this.call((c) => c.savepoint('release', this.#savepoint, pipeline), undefined)
  }

  async #undo(cause: unknown): Promise<void> {
    this.state = 'rolled back'
    this.refuse(scopeClosedError(this, cause))
    const { held } = this
    const lock = held.lock.take()
    if (lock) await lock
    try {
      // A parent that has been undone took this scope with it, and may have let the connection go.
      if (this.parent?.state !== 'rolled back' && !held.released) await this.undoOnEngine()
      else await held.closeCursors(this)
    } finally {
      held.lock.give()
      if (this.isLoad && this.failure && !this.#abortedBy) {
        this.#outer?.markFailed(this.failure.error)
      } else if (this.holdsParentsWork) this.#outer?.markFailed(cause)
      this.#finish('rolled back')
    }
    this.transaction.assertNothingKept(cause)
  }

  /** With the lock held: sends the rollback, unless it has been sent. The scope stays as it is. */
  async undoOnEngine(): Promise<void> {
    const { held } = this
    const { pooled } = held
    if (!this.#isOnEngine) return
    this.#isOnEngine = false
    if (held.cursors.size > 0) await held.clearCursors(this)
    if (pooled.connection.broken || !pooled.connection.inTransaction) return
    try {
      if (this.depth === 1) await pooled.callWithin(ROLLBACK_TIMEOUT_MS, (c) => c.rollback())
      else await pooled.callToEnd((c) => c.savepoint('rollback', this.#savepoint))
    } catch (error) {
      if (error instanceof DbError && error.code === 'IMPLICIT_COMMIT') this.transaction.lose(error)
      else if (this.depth === 1) held.release(false)
      else this.transaction.lose(savepointError(error))
    }
  }

  #finish(state: 'committed' | 'rolled back'): void {
    const { parent } = this
    this.#isOnEngine = false
    this.end(state)
    if (state === 'committed' && this.#outer) {
      for (const hook of this.#afterCommit.splice(0)) this.#outer.#afterCommit.push(hook)
      for (const hook of this.#afterRollback.splice(0)) this.#outer.#afterRollback.push(hook)
    } else if (!this.transaction.inDoubt) {
      this.transaction.due(state === 'committed' ? this.#afterCommit : this.#afterRollback)
    }
    if (this.hooksDone) this.held.pool.stayOpenFor(this.hooksDone)
    if (!parent) return this.held.release()
    if (this.source) parent.turns.asyncLoads--
    parent.turns.child = undefined
    parent.turns.give()
  }
}

/** The scope, if it is a transaction or a savepoint. */
export function asTransaction(scope: Scope | undefined): TransactionScope | undefined {
  return scope instanceof TransactionScope ? scope : undefined
}

function savepointError(error: unknown): unknown {
  if (!(error instanceof DbError)) return error
  return amend(error, {}, `Could not roll back to a savepoint: ${messageOf(error)}`)
}
