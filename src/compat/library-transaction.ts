import { routerOf } from '../connect/session/base-session.js'
import { begin, type Handle } from '../connect/session/begin.js'
import { READS, type Router, type Runtime } from '../connect/run/runtime.js'
import type { MaybePromise, TransactionMode } from '../engines/driver.js'
import { DbError } from '../errors.js'
import { clearInterval, type Deferred, deferred, ignore, setInterval } from '../timing.js'
import type { Scope } from '../txn/scope.js'
import type { TransactionScope } from '../txn/transaction-scope.js'

/** The library's transaction itself, or one of its savepoints. */
interface Level {
  /** The savepoint's name. Absent for what BEGIN opened. */
  readonly name: string | undefined
  readonly handle: Handle
  readonly router: Router
  readonly scope: TransactionScope
  /** A call of the host's that may have written has run here. */
  holdsHostsWork: boolean
}

type Use<T> = (scope: Scope) => MaybePromise<T>

/** How long the library may send nothing before it is taken to be waiting for a call of the host's. */
const PATIENCE_MS = 15

const HOSTS_WORK_UNDONE =
  "A write of this transaction ran inside another library's transaction, which then rolled it " +
  'back. To carry on after that, wrap the call of the library in a nested transaction().'

/**
 * A transaction that another library begins and ends by statements. It is a transaction or a
 * savepoint of ours inside a host scope, and each savepoint of the library's is one more.
 *
 * The library's callback runs in the host's async context, so a call on the host may come from
 * inside that callback, and would then wait for this transaction for good. We cannot tell such a
 * call from a concurrent one. Both wait while the library is at work, and are let in once it stalls.
 * If a write that was let in is rolled back, the host fails, so that it is never reported as stored.
 */
export class LibraryTransaction {
  readonly #runtime: Runtime
  readonly #host: Scope
  readonly #levels: Level[] = []
  /** What the host's calls wait for, until the library has stalled once. */
  #stalledOrEnded: Deferred<void> | undefined
  #hasStalled = false
  /** Set while a level is being opened or ended. Never rejects. */
  #changing: Promise<unknown> | undefined

  /** Opens it in `host`. With a `name` it stands for a savepoint that no BEGIN came before. */
  static async open(
    runtime: Runtime,
    host: Scope,
    mode: TransactionMode,
    name?: string,
  ): Promise<LibraryTransaction> {
    const transaction = new LibraryTransaction(runtime, host)
    await transaction.#push(host, mode, name)
    host.guest = transaction
    return transaction
  }

  private constructor(runtime: Runtime, host: Scope) {
    this.#runtime = runtime
    this.#host = host
  }

  /** False once it has been committed or rolled back. */
  get isOpen(): boolean {
    return this.#levels.length > 0
  }

  /** Whether the library opened it with BEGIN, and not with a savepoint. */
  get hasBegin(): boolean {
    return this.#levels[0]?.name === undefined
  }

  /** Whether it is a savepoint in a transaction of ours. */
  get isNested(): boolean {
    return this.#host.depth > 0
  }

  /** Whether it is an open transaction by itself, with no savepoint. */
  get standsAlone(): boolean {
    return !this.isNested && this.#levels.length === 1
  }

  /** Leads to its innermost level. */
  get router(): Router {
    return this.#top.router
  }

  /** Throws if it is nested, and `mode` asks for more isolation than the transaction around it has. */
  checkNested(mode: TransactionMode): void {
    this.#top.scope.transaction.checkNested(mode)
  }

  /** Sets a savepoint. */
  savepoint(name: string): Promise<void> {
    return this.#change(() => this.#push(this.#top.scope, {}, name))
  }

  /** Releases the newest savepoint of that name, and all that were set after it. */
  async release(name: string): Promise<void> {
    const index = this.#indexOf(name)
    // After a failure the savepoint stays, for the library to go back to.
    this.#top.scope.assertUsable()
    await this.#change(() => this.#commitFrom(index))
  }

  /** Undoes all that followed the newest savepoint of that name, which stays set. */
  async rollBackTo(name: string): Promise<void> {
    const index = this.#indexOf(name)
    await this.#change(async () => {
      await this.#rollBackFrom(index)
      await this.#push(this.#levels.at(-1)?.scope ?? this.#host, {}, name)
    })
  }

  /** Commits. On failure it has rolled back. */
  commit(): Promise<void> {
    return this.#change(async () => {
      try {
        await this.#commitFrom(0)
      } catch (error) {
        await this.#rollBackFrom(0)
        throw error
      }
    })
  }

  /** Commits, unasked by the library. On failure it stays open, so that the library's COMMIT fails too. */
  commitOrStayFailed(): Promise<void> {
    return this.#change(() => this.#commitFrom(0))
  }

  /** Rolls back. Rejects only if the engine kept some of the work. */
  rollback(): Promise<void> {
    return this.#change(() => this.#rollBackFrom(0))
  }

  /** Runs a call that was made on the host: here, or in the host once this has ended. */
  admit<T>(use: Use<T>, onlyReads: boolean): MaybePromise<T> {
    const host = this.#host
    if (host.guest !== this) return host.guest ? host.guest.admit(use, onlyReads) : use(host)
    // A reserved connection has no commit that could fail if the write were undone.
    if (!onlyReads && !this.isNested) return use(host)
    const wait = this.#hasStalled ? this.#changing : this.#watchForStall()
    if (wait) return wait.then(() => this.admit(use, onlyReads))
    const level = this.#top
    level.holdsHostsWork ||= !onlyReads
    return level.router.route((target) => use(target as Scope), onlyReads ? READS : undefined)
  }

  get #top(): Level {
    return this.#levels.at(-1) as Level
  }

  #indexOf(name: string): number {
    const index = this.#levels.findLastIndex((level) => level.name === name)
    if (index >= 0) return index
    const error = noSuchSavepoint(name)
    // The library may believe that it has undone something.
    this.#top.scope.markFailed(error)
    throw error
  }

  async #push(parent: Scope, mode: TransactionMode, name: string | undefined): Promise<void> {
    const handle = await begin(this.#runtime, parent, mode)
    const router = routerOf(handle) as Router
    const scope = (await router.route((target) => target, READS)) as TransactionScope
    this.#levels.push({ name, handle, router, scope, holdsHostsWork: false })
  }

  async #commitFrom(index: number): Promise<void> {
    while (this.#levels.length > index) {
      const { handle, holdsHostsWork } = this.#top
      await handle.commit()
      this.#levels.pop()
      if (holdsHostsWork && this.isOpen) this.#top.holdsHostsWork = true
    }
  }

  async #rollBackFrom(index: number): Promise<void> {
    const undone = this.#levels.splice(index)
    if (undone.some((level) => level.holdsHostsWork)) {
      this.#host.markFailed(new DbError('TRANSACTION_ABORTED', HOSTS_WORK_UNDONE))
    }
    // The outermost takes the others with it on the engine, so they need only end.
    const [outermost, ...inner] = undone.map(({ handle }) => handle.rollback())
    await Promise.all([outermost, Promise.allSettled(inner)])
  }

  #change(work: () => Promise<void>): Promise<void> {
    const changed = work().finally(() => {
      this.#changing = undefined
      if (this.isOpen) return
      if (this.#host.guest === this) this.#host.guest = undefined
      this.#stalledOrEnded?.resolve()
    })
    this.#changing = changed.catch(ignore)
    return changed
  }

  #watchForStall(): Promise<void> {
    if (this.#stalledOrEnded) return this.#stalledOrEnded.promise
    const { held } = this.#host
    const { promise, resolve } = (this.#stalledOrEnded = deferred<void>())
    let { exchanges } = held
    const timer = setInterval(() => {
      this.#hasStalled = !held.lock.taken && held.exchanges === exchanges
      exchanges = held.exchanges
      if (this.#hasStalled) resolve()
    }, PATIENCE_MS)
    void promise.then(() => clearInterval(timer))
    return promise
  }
}

/** The error for RELEASE or ROLLBACK TO with a name that the library has not set. */
export function noSuchSavepoint(name: string): DbError {
  return new DbError('BAD_QUERY', `The savepoint "${name}" does not exist.`)
}
