import type { MaybePromise } from '../engines/driver.js'
import { CallStack } from './call-stack.js'
import type { Scope } from './scope.js'

/** The calls that are being watched in each scope. A loop's calls are all alike, and count once. */
const watched = new WeakMap<Scope, Set<string>>()

/**
 * Makes a call that has joined `scope` by async context alone. If it writes, the scope's callback is
 * not awaiting it, and a rollback undoes it, that is warned of: it may be another request's, which
 * was told that it was stored. `ownDepth` is that of the Session which the call was made on, whose
 * own rollback can surprise nobody.
 */
export function joinWrite<T>(
  scope: Scope,
  ownDepth: number,
  use: (scope: Scope) => MaybePromise<T>,
): MaybePromise<T> {
  return scope.depth > ownDepth ? runAndWatch(scope, ownDepth, use) : use(scope)
}

async function runAndWatch<T>(
  scope: Scope,
  ownDepth: number,
  use: (scope: Scope) => MaybePromise<T>,
): Promise<T> {
  const stack = new CallStack(scope)
  const { writes } = scope.held
  const result = await use(scope)
  if (scope.held.writes === writes || stack.isCallbacksOwn()) return result
  const trace = stack.toError()
  const calls = watched.get(scope) ?? new Set()
  const call = `${ownDepth} ${trace.stack}`
  if (!calls.has(call)) void warnIfUndone(scope, ownDepth, trace)
  watched.set(scope, calls.add(call))
  return result
}

async function warnIfUndone(joined: Scope, ownDepth: number, trace: Error): Promise<void> {
  for (let scope = joined; scope.depth > ownDepth;) {
    await scope.ended()
    if (scope.state === 'rolled back') {
      const message =
        'A rollback undid a write that had been reported as done. It had joined the transaction, ' +
        'savepoint or executeMany by async context alone, and the callback was not awaiting it, so ' +
        "it may be another request's, run by a shared queue, loader or timer. Bind each task with " +
        "AsyncResource.bind(), or set ambient: 'strict'. The cause has the call's stack."
      return scope.held.pool.config.warn({ code: 'UNAWAITED_WRITE_UNDONE', message, cause: trace })
    }
    if (!scope.parent) return
    scope = scope.parent
  }
}
