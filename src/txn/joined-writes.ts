import type { MaybePromise } from '../engines/driver.js'
import { CallStack } from './call-stack.js'
import type { Scope } from './scope.js'

/** A stack takes some kilobytes, so writes that join beyond this many at once go unwatched. */
const MOST_WATCHED_AT_ONCE = 1000

/** The writes that have joined one scope. */
interface Joined {
  /** How many are running, each with its stack. */
  running: number
  /** The stacks of those that a rollback would warn of. A loop's calls are alike, and count once. */
  readonly unawaited: Set<string>
}

const joinedByScope = new WeakMap<Scope, Joined>()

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
  if (scope.depth <= ownDepth) return use(scope)
  let joined = joinedByScope.get(scope)
  if (!joined) joinedByScope.set(scope, (joined = { running: 0, unawaited: new Set() }))
  if (joined.running >= MOST_WATCHED_AT_ONCE) return use(scope)
  return runAndWatch(scope, joined, ownDepth, use)
}

async function runAndWatch<T>(
  scope: Scope,
  joined: Joined,
  ownDepth: number,
  use: (scope: Scope) => MaybePromise<T>,
): Promise<T> {
  const stack = new CallStack(scope)
  const { writes } = scope.held
  let result: T
  joined.running++
  try {
    result = await use(scope)
  } finally {
    joined.running--
  }
  if (scope.held.writes === writes || stack.isCallbacksOwn()) return result
  const trace = stack.toError()
  const call = `${ownDepth} ${trace.stack}`
  if (!joined.unawaited.has(call)) void warnIfUndone(scope, ownDepth, trace)
  joined.unawaited.add(call)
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
