import type { MaybePromise, Request, Result, ServerInfo } from '../engines/driver.js'
import { amend, DbError } from '../errors.js'
import type { Interrupt } from '../pool/interrupt.js'
import type { Work } from '../pool/pooled-connection.js'
import type { Pool } from '../pool/pool.js'
import { loneWriteFailure, strayTransactionError } from '../pool/errors.js'
import { type Deferred, deferred, pauseIfDue, RESOLVED } from '../timing.js'
import { CallStack } from './call-stack.js'
import type { HeldConnection, Owner } from './held-connection.js'
import { canPipeline } from './pipeline.js'
import { type AsyncSource, type Ticket, TurnQueue } from './turn-queue.js'

/**
 * `'ending'`: its callback has returned, and what it started is finishing. A released savepoint, and
 * a reserved connection that ended well, count as `'committed'`; work in doubt as `'rolled back'`.
 */
export type ScopeStatus = 'open' | 'ending' | 'committed' | 'rolled back'

/**
 * Another library's transaction. Async context cannot show whether a call comes from its callback,
 * so it decides where the calls on the scope around it run.
 */
export interface Guest {
  admit<T>(use: (scope: Scope) => MaybePromise<T>, onlyReads: boolean): MaybePromise<T>
}

/**
 * A stretch of work on one held connection: a reserved connection, a transaction or a savepoint.
 * Its statements and its children take turns, and a child keeps the turn for its whole life, so the
 * open scopes of a connection always form one chain and only the innermost can be talking.
 */
export class Scope implements Owner {
  readonly held: HeldConnection
  readonly parent: Scope | undefined
  /** 0 outside any transaction, 1 in a transaction, and one more for each savepoint. */
  readonly depth: number
  readonly readOnly: boolean
  state: ScopeStatus = 'open'
  /** False for a handle from `begin`. */
  hasCallback = false
  /** It stands for one call of several statements, such as `executeMany`. */
  isLoad = false
  /** Its statements and children, which take turns. */
  readonly turns: TurnQueue<Scope>
  /** Set if it is an `executeMany` whose sets come from asynchronous code. */
  source: AsyncSource | undefined
  /** A statement of its parent's that may have written has run here, so they share one fate. */
  holdsParentsWork = false
  /** Set while another library's transaction is open directly inside. */
  guest: Guest | undefined
  /** Set when it was stopped: even statements that were waiting for their turn get this. */
  protected refusal: DbError | undefined
  /** The first failure, after which a transaction or savepoint can only be rolled back. */
  protected failure: { readonly error: unknown } | undefined

  #ended: Deferred<void> | undefined
  /** The calls that wait for the app's code, each as the way to reject it. */
  #appWaits: Set<(reason: DbError) => void> | undefined

  constructor(held: HeldConnection, parent: Scope | undefined, depth: number, readOnly: boolean) {
    this.held = held
    this.parent = parent
    this.depth = depth
    this.readOnly = readOnly || (parent?.readOnly ?? false)
    this.turns = new TurnQueue(held)
  }

  /** The pool that its connection came from. */
  get pool(): Pool {
    return this.held.pool
  }

  /** As a `Target`, it is its own scope. */
  get scope(): Scope {
    return this
  }

  get server(): ServerInfo {
    return this.held.pooled.connection.server
  }

  /** The scope that is open directly inside this one. */
  get child(): Scope | undefined {
    return this.turns.child
  }

  /** Whether this is `other`, or is nested in it. */
  isWithin(other: Owner): boolean {
    let ancestor = this.parent
    while (ancestor && ancestor !== other) ancestor = ancestor.parent
    return this === other || ancestor !== undefined
  }

  /** Resolves once it has committed, or can only be rolled back. */
  ended(): Promise<void> {
    if (this.state === 'committed' || this.state === 'rolled back') return Promise.resolve()
    return (this.#ended ??= deferred<void>()).promise
  }

  /**
   * For every wait that the app's code controls, such as for a source's next item or a reader's next
   * request. Gives what `pending` gives, but rejects as soon as the scope ends. The caller must then
   * let go of what it holds.
   */
  awaitApp<T>(pending: T | Promise<T>): Promise<T> {
    const waits = (this.#appWaits ??= new Set())
    return new Promise((resolve, reject) => {
      waits.add(reject)
      void Promise.resolve(pending)
        .then(resolve, reject)
        .then(() => waits.delete(reject))
      if (this.state === 'committed' || this.state === 'rolled back') reject(this.closedError())
    })
  }

  /**
   * Runs one statement, after all that this scope started before it. In a transaction, statements
   * that wait in a row are sent together. One with an `interrupt` goes alone, so that its cancel can
   * reach no other.
   */
  async run(request: Request, interrupt?: Interrupt): Promise<Result> {
    const { held, turns } = this
    const { effect, operation } = request.statement
    if (effect !== 'read') held.writes++
    const isPipelined = !interrupt && this.depth > 0 && held.pipelines && canPipeline(request)
    // What a SELECT writes is undone with the load, and only a transaction then fails with it.
    const mayJoinLoad = operation === 'SELECT' && (effect === 'read' || this.depth > 0)
    const role = mayJoinLoad && turns.asyncLoads > 0 ? new CallStack(this).loadRole : undefined
    const turn = this.enter(interrupt, {
      request: isPipelined ? request : undefined,
      loadRole: role === 'unlikely' ? undefined : role,
    })
    // Even with nothing to wait for, this lets the statements of one `Promise.all` line up.
    const answer = turn || isPipelined ? await (turn ?? RESOLVED) : undefined
    if (answer instanceof Scope) {
      if (effect !== 'read') answer.holdsParentsWork = true
      return answer.run(request, interrupt)
    }
    if (answer) return answer
    if (isPipelined && turns.hasFollower) return await this.#runWithFollowers(request)
    try {
      return await this.send((connection) => connection.run(request), interrupt, true)
    } catch (error) {
      throw this.depth === 0 && effect !== 'read' ? loneWriteFailure(error) : error
    } finally {
      if (this.depth === 0) held.pool.writes++
      turns.give()
    }
  }

  /** Runs an exchange that may write, after all that this scope started before it. */
  async exchange<T>(work: Work<T>, interrupt?: Interrupt): Promise<T> {
    this.held.writes++
    const turn = this.enter(interrupt)
    if (turn) await turn
    try {
      return await this.send(work, interrupt, true)
    } catch (error) {
      throw this.depth === 0 ? loneWriteFailure(error) : error
    } finally {
      if (this.depth === 0) this.held.pool.writes++
      this.turns.give()
    }
  }

  /** Like `exchange`, for work that writes nothing. */
  async probe<T>(work: Work<T>, interrupt?: Interrupt): Promise<T> {
    await this.enter(interrupt)
    try {
      return await this.send(work, interrupt, false)
    } finally {
      this.turns.give()
    }
  }

  /**
   * Runs an exchange for whoever has this scope's turn. A `statement` is the user's, so it might
   * have begun or ended a transaction.
   */
  send<T>(work: Work<T>, interrupt: Interrupt | undefined, statement: boolean): MaybePromise<T> {
    const { held } = this
    const lock = held.lock.take(interrupt)
    // Timers and signals can only fire in a pause, and the exchange then sees them.
    const pause = this.server.inProcess ? pauseIfDue() : undefined
    if (!lock && !pause && held.cursors.size === 0) return this.#sendNow(work, interrupt, statement)
    return this.#clearTheWay(lock, pause, interrupt).then(() =>
      this.#sendNow(work, interrupt, statement),
    )
  }

  /** Runs an exchange for whoever holds the lock, and takes note if it fails. */
  async call<T>(work: Work<T>, interrupt: Interrupt | undefined): Promise<T> {
    this.#admitExchange(interrupt)
    try {
      return await this.held.pooled.call(work, interrupt)
    } catch (error) {
      throw this.noteFailure(error)
    }
  }

  /** Takes the turn for new work, which only an open scope accepts. */
  enter(
    interrupt: Interrupt | undefined,
    ticket?: Ticket,
  ): Promise<Result | Scope | undefined> | undefined {
    if (this.state !== 'open') throw this.closedError()
    return this.turns.take(interrupt, ticket)
  }

  /** The error for new work, once the scope has stopped accepting any. */
  closedError(): DbError {
    return this.refusal ? amend(this.refusal, {}) : scopeClosedError(this)
  }

  /** Throws why no statement can run here, if none can. */
  assertUsable(): void {
    if (this.refusal) throw amend(this.refusal, {})
    if (this.held.released) {
      throw new DbError('CONNECTION_LOST', 'The connection was dropped after an earlier failure.')
    }
    const { broken } = this.held.pooled.connection
    if (broken) throw amend(broken, {})
  }

  /** Refuses all further work here and in every scope inside, and stops the running statement. */
  abort(reason: DbError): void {
    for (const scope of this.#chainFromInnermost()) scope.abortItself(reason)
  }

  /** Refuses all further work here and in every scope inside, but lets the running statement end. */
  refuse(reason: DbError): void {
    if (this.refusal || this.state === 'committed') return
    for (const scope of this.#chainFromInnermost()) {
      if (scope.refusal) continue
      scope.refusal = reason
      scope.state = 'rolled back'
      scope.turns.fail(() => amend(reason, {}))
      scope.#announceEnd()
    }
  }

  /** This scope's part in `abort`, after those inside it have done theirs. */
  protected abortItself(reason: DbError): void {
    if (this.refusal || this.state === 'committed') return
    this.refuse(reason)
    this.held.stop(this, reason)
  }

  /** Marks the end of the scope's life. */
  end(state: 'committed' | 'rolled back'): void {
    this.state = state
    this.turns.close()
    this.#announceEnd()
  }

  /** Called with each failure of an exchange. Returns what its caller is to be told. */
  protected noteFailure(error: unknown): unknown {
    const { held } = this
    // A cursor may have a transaction of its own, which closing it ends.
    if (held.cursors.size === 0 && held.pooled.connection.inTransaction) held.release(false)
    return error
  }

  /** Called when a statement began or ended a transaction. Returns what its caller is to be told. */
  protected noteChangeOfTransaction(): DbError {
    this.held.release(false)
    return strayTransactionError()
  }

  /** Makes later statements here, and the commit, fail with `error` as their cause. */
  markFailed(error: unknown): void {
    this.failure ??= { error }
  }

  /** Resolves with the lock held, and no cursor in the way. */
  async #clearTheWay(
    lock: Promise<unknown> | undefined,
    pause: Promise<void> | undefined,
    interrupt: Interrupt | undefined,
  ): Promise<void> {
    await lock
    try {
      await this.held.spoolCursors(interrupt)
      await pause
    } catch (error) {
      this.held.unlock()
      throw error
    }
  }

  /** Like `call`, but gives the lock up afterwards. Every statement comes here, so it makes few promises. */
  #sendNow<T>(
    work: Work<T>,
    interrupt: Interrupt | undefined,
    statement: boolean,
  ): MaybePromise<T> {
    const { held } = this
    const succeed = (result: T): T => {
      const isAsBefore = !statement || held.pooled.connection.inTransaction === this.depth > 0
      const error = isAsBefore ? undefined : this.noteChangeOfTransaction()
      held.unlock()
      if (error) throw error
      return result
    }
    const fail = (error: unknown): never => {
      const reported = this.noteFailure(error)
      held.unlock()
      throw reported
    }
    try {
      this.#admitExchange(interrupt)
    } catch (error) {
      held.unlock()
      throw error
    }
    let outcome: MaybePromise<T>
    try {
      outcome = held.pooled.call(work, interrupt)
    } catch (error) {
      return fail(error)
    }
    return outcome instanceof Promise ? outcome.then(succeed, fail) : succeed(outcome)
  }

  #admitExchange(interrupt: Interrupt | undefined): void {
    this.assertUsable()
    interrupt?.check()
    this.held.exchanges++
  }

  /** A loop, since savepoints may nest more deeply than the call stack allows. */
  #chainFromInnermost(): Scope[] {
    const chain: Scope[] = [this]
    // All that is inside a refused scope has been refused too.
    for (let scope = this.child; scope; scope = scope.refusal ? undefined : scope.child) {
      chain.push(scope)
    }
    return chain.reverse()
  }

  #announceEnd(): void {
    this.#ended?.resolve()
    const waits = this.#appWaits
    this.#appWaits = undefined
    for (const reject of waits ?? []) reject(this.closedError())
  }

  /**
   * With the turn: sends `first` and the statements behind it at once. Those stay in line until
   * their outcome comes, so any that gets none takes its own turn, and is sent or refused there.
   */
  #runWithFollowers(first: Request): Promise<Result> {
    const { held, turns } = this
    const requests = [first, ...turns.followers()]
    return new Promise((resolve, reject) => {
      let answered = 0
      let wasSent = false
      const deliver = (outcome: Result | Error): void => {
        const request = requests[answered++]
        if (request === first) return outcome instanceof Error ? reject(outcome) : resolve(outcome)
        if (request) turns.answer(request, outcome)
      }
      const work = (): Promise<void> => {
        wasSent = true
        return held.pooled.runPipeline(requests, deliver)
      }
      const send = async (): Promise<void> => this.send(work, undefined, true)
      send().then(
        () => turns.give(),
        (error: unknown) => {
          // The later ones may have run, so they must not be sent again.
          if (wasSent) this.markFailed(error)
          deliver(error as Error)
          turns.give()
        },
      )
    })
  }
}

/** The error for work on a scope that has ended. */
export function scopeClosedError(scope: Scope, cause?: unknown): DbError {
  if (scope.depth === 0) {
    const message = 'The reserved connection has gone back to the pool. Await all work on it.'
    return new DbError('CLOSED', message, { cause })
  }
  const message =
    scope.state === 'rolled back'
      ? 'The transaction that this work belongs to was rolled back, so the work was refused. ' +
        'Await it inside the callback. A timer, queue or listener that was first started inside ' +
        'a transaction stays tied to it: start it with db.detached().'
      : 'The transaction has ended. Await all of its work inside its callback.'
  return new DbError('TRANSACTION_CLOSED', message, { cause })
}
