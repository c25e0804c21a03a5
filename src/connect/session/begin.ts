import { Interrupt } from '../../pool/interrupt.js'
import { type Deferred, deferred, ignore } from '../../timing.js'
import { TransactionScope } from '../../txn/transaction-scope.js'
import { observeTransaction } from '../observe/calls.js'
import { stamp } from '../run/rows.js'
import type { Runtime } from '../run/runtime.js'
import type { BeginOptions } from '../api/session.js'
import { TransactionSession } from './base-session.js'
import type { Target } from '../../txn/target.js'

/** Starts a transaction that its caller ends. The observer goes on watching until then. */
export function begin(runtime: Runtime, target: Target, options: BeginOptions): Promise<Handle> {
  const interrupt = Interrupt.of(options)
  // The call ends before the handle's statements begin, so it counts as a write for them.
  if (target.scope && !options.readOnly) target.scope.held.writes++
  return new Promise((resolve, reject) => {
    observeTransaction(runtime, target, options, async () => {
      const ended = deferred<void>()
      resolve(
        new Handle(
          runtime,
          await TransactionScope.open(target, options, interrupt),
          interrupt,
          ended,
        ),
      )
      return ended.promise
    })
      .catch(reject)
      .finally(() => interrupt?.dispose())
  })
}

/** A transaction that is ended by a call, where others are ended by their callback. */
export class Handle extends TransactionSession {
  readonly #scope: TransactionScope
  readonly #ended: Deferred<void>
  #committing: Promise<void> | undefined
  #isUndone = false

  constructor(
    runtime: Runtime,
    scope: TransactionScope,
    interrupt: Interrupt | undefined,
    ended: Deferred<void>,
  ) {
    super(runtime, scope)
    this.#scope = scope
    this.#ended = ended
    scope.onAbort = (reason) => {
      if (!this.#committing) this.#undo(reason).catch(ignore)
    }
    interrupt?.listen((reason) => scope.abort(reason))
  }

  async commit(): Promise<void> {
    if (this.#committing) throw this.#scope.closedError()
    this.#committing = this.#scope.commit()
    try {
      await this.#committing
      this.#ended.resolve()
    } catch (error) {
      this.#ended.reject(error)
      throw stamp(error)
    } finally {
      await this.#scope.hooksDone
    }
  }

  async rollback(): Promise<void> {
    if (this.#committing) return this.#committing.catch(ignore)
    // A repeat may come from one of the hooks, so it must not wait for them.
    if (this.#isUndone) return this.#scope.rollback().catch(ignore)
    try {
      await this.#undo(undefined)
    } catch (error) {
      throw stamp(error)
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.rollback()
  }

  async #undo(reason: unknown): Promise<void> {
    this.#isUndone = true
    try {
      await this.#scope.rollback(reason)
    } finally {
      this.#ended.reject(reason ?? this.#scope.closedError())
      await this.#scope.hooksDone
    }
  }
}
