import type { DbError } from '../errors.js'
import type { Interrupt } from '../pool/interrupt.js'
import { backoffMs, deferred, settlesWithin } from '../timing.js'
import type { AmbientContext } from './ambient-context.js'
import { awaitCallback } from './call-stack.js'
import { TransactionScope, type ScopeOptions } from './transaction-scope.js'
import { givenToLibrary } from './transaction-state.js'
import type { Target } from './target.js'

const FIRST_RETRY_MS = 10
const LONGEST_RETRY_MS = 1000
const LONGEST_CAUSE_CHAIN = 10

/** One call of `transaction`. */
export interface TransactionCall<T> {
  /** Absent if calls that `body` starts are not to join the transaction. */
  readonly context?: AmbientContext
  readonly target: Target
  readonly mode: ScopeOptions & { readonly retries?: number | undefined }
  readonly interrupt: Interrupt | undefined
  readonly body: (scope: TransactionScope) => T | Promise<T>
}

/** Runs `body` in a new transaction or savepoint: commits if it returns, else rolls back and throws what it threw. */
export function runTransaction<T>(call: TransactionCall<T>): Promise<T> {
  const running = runAttempts(call)
  // Between two attempts it holds no connection.
  if (call.mode.retries && !call.target.scope) call.target.pool.stayOpenFor(running)
  return running
}

async function runAttempts<T>(call: TransactionCall<T>): Promise<T> {
  const { context, target, mode, interrupt, body } = call
  for (let attempt = 1; ; attempt++) {
    const scope = await (attempt === 1
      ? TransactionScope.open(target, mode, interrupt)
      : reopen(call, attempt - 1))
    let stopListening: (() => void) | undefined
    let stopped: DbError | undefined
    try {
      let value: T
      try {
        // A callback that hangs must not hold its connection past an abort, so this is a race.
        value = await new Promise<T>((resolve, reject) => {
          scope.onAbort = (reason) => reject((stopped = reason))
          stopListening = interrupt?.listen((reason) => scope.abort(reason))
          scope.assertUsable()
          const start = (): T | Promise<T> => body(scope)
          awaitCallback(scope, context ? () => context.run(scope, start) : start, resolve, reject)
        })
      } catch (error) {
        await scope.rollback(error)
        throw error
      }
      await scope.commit()
      return value
    } catch (error) {
      if (stopped && scope.state === 'rolled back' && !scope.transaction.inDoubt) throw stopped
      if (attempt > (mode.retries ?? 0) || !canRetry(scope, error)) throw error
    } finally {
      stopListening?.()
      if (scope.hooksDone) await scope.hooksDone
    }
  }
}

/** Only a conflict that this very transaction met counts, however the callback has wrapped it. */
function canRetry(scope: TransactionScope, error: unknown): boolean {
  const { conflict, inDoubt } = scope.transaction
  if (scope.depth > 1 || inDoubt || conflict === undefined) return false
  if (givenToLibrary.has(conflict as object)) return true
  let each = error
  for (let depth = 0; depth < LONGEST_CAUSE_CHAIN && each instanceof Error; depth++) {
    if (each === conflict) return true
    each = each.cause
  }
  return false
}

/** Opens the scope for another attempt, after a pause. A pool that is closing still serves that. */
async function reopen<T>(call: TransactionCall<T>, failures: number): Promise<TransactionScope> {
  const { context, target, mode, interrupt } = call
  await pause(backoffMs(failures, FIRST_RETRY_MS, LONGEST_RETRY_MS), interrupt)
  const open = (): Promise<TransactionScope> => TransactionScope.open(target, mode, interrupt)
  return context ? context.run(context.entered, open, true) : open()
}

async function pause(ms: number, interrupt: Interrupt | undefined): Promise<void> {
  const interrupted = deferred<unknown>()
  const stopListening = interrupt?.listen(interrupted.resolve)
  await settlesWithin(interrupted.promise, ms)
  stopListening?.()
}
