import type { Connection, MaybePromise, Request, Result } from '../../engines/driver.js'
import type { Interrupt } from '../../pool/interrupt.js'
import { ignore } from '../../timing.js'
import type { TransactionScope } from '../../txn/transaction-scope.js'
import { runInOrder } from '../../txn/pipeline.js'
import { runTransaction } from '../../txn/run-transaction.js'
import type { Scope } from '../../txn/scope.js'
import { withReserved } from '../../txn/with-connection.js'
import { admit, refuseImplicitCommit } from './admit.js'
import { observeRequests } from '../observe/calls.js'
import { READS, routerTo, type Router, type Runtime } from './runtime.js'
import type { Target } from '../../txn/target.js'

/** Runs one query, whatever number of statements it takes. */
export function execute(
  router: Router,
  requests: readonly Request[],
  interrupt: Interrupt | undefined,
): MaybePromise<Result> {
  if (requests.some(hasSteps)) return runWithSteps(router, requests, interrupt).then(merge)
  const only = requests.length === 1 ? requests[0] : undefined
  return router.route(
    (target) =>
      only && !router.runtime.observer.watchesQueries
        ? runOne(router, target, only, interrupt)
        : executeInGeneral(router, target, requests, interrupt),
    only?.statement.effect === 'read' ? READS : undefined,
  )
}

/** Runs several queries, all or nothing, and gives a result for each. */
export async function batch(
  router: Router,
  queries: readonly (readonly Request[])[],
  interrupt: Interrupt | undefined,
): Promise<Result[]> {
  const all = queries.flat()
  const results = all.some(hasSteps)
    ? await runWithSteps(router, all, interrupt)
    : await router.route(
        (target) =>
          observeRequests(router.runtime, target, 'batch', all, (requests) =>
            runAtomically(router, target, requests, interrupt),
          ),
        all.every(({ statement }) => statement.effect === 'read') ? READS : undefined,
      )
  let taken = 0
  return queries.map(({ length }) => merge(results.slice(taken, (taken += length))))
}

/** Runs a request in a scope that is all or nothing, whatever number of steps it takes. */
export function executeIn(
  runtime: Runtime,
  scope: TransactionScope,
  request: Request,
  interrupt: Interrupt | undefined,
): MaybePromise<Result> {
  const router = routerTo(runtime, () => scope)
  const send = (step: Request): MaybePromise<Result> => execute(router, [step], interrupt)
  const { connection } = scope.held.pooled
  return hasSteps(request) && connection.runSteps
    ? connection.runSteps(request, send)
    : send(request)
}

function hasSteps({ statement }: Request): boolean {
  return statement.steps !== undefined
}

/** Nothing may come between the steps of one statement, and a failure must undo them all. */
async function runWithSteps(
  router: Router,
  requests: readonly Request[],
  interrupt: Interrupt | undefined,
): Promise<Result[]> {
  const { runtime } = router
  const body = async (scope: TransactionScope): Promise<Result[]> => {
    const results: Result[] = []
    for (const request of requests) {
      results.push(await executeIn(runtime, scope, request, interrupt))
    }
    return results
  }
  return router.route((target) => {
    admitAll(requests, target, router)
    const mode = { isLoad: true, deferBegin: true }
    return runTransaction({ context: runtime.context, target, mode, interrupt, body })
  })
}

function admitAll(requests: readonly Request[], target: Target, router: Router): void {
  for (const { statement } of requests) {
    admit(statement, target, router)
    refuseImplicitCommit(statement)
  }
}

async function executeInGeneral(
  router: Router,
  target: Target,
  requests: readonly Request[],
  interrupt: Interrupt | undefined,
): Promise<Result> {
  // A table lock belongs to one connection, and must not outlast a failure.
  const last = requests.at(-1)
  const unlock = requests.length > 1 && last?.statement.operation === 'UNLOCK' ? last : undefined
  if (unlock && !target.scope) {
    const body = (scope: Scope): Promise<Result> =>
      executeInGeneral(router, scope, requests, interrupt)
    return withReserved(target.pool, body, interrupt)
  }
  // Where schema changes cannot be atomic, the steps of one are simply run in order.
  const isAtomic = !requests.some(({ statement }) => statement.commitsImplicitly)
  const send = async (group: readonly Request[]): Promise<Result[]> =>
    group.length === 1
      ? [await runOne(router, target, group[0] as Request, interrupt)]
      : runAtomically(router, target, group, interrupt)
  const results: Result[][] = []
  try {
    for (const group of isAtomic ? [requests] : requests.map((request) => [request])) {
      results.push(await observeRequests(router.runtime, target, 'execute', group, send))
    }
  } catch (error) {
    // With no result yet, the lock itself was refused.
    if (unlock && results.length > 0) await Promise.resolve(target.run(unlock)).catch(ignore)
    throw error
  }
  return merge(results.flat())
}

function merge(results: readonly Result[]): Result {
  if (results.length === 1) return results[0] as Result
  return {
    rows: results.flatMap(({ rows }) => rows),
    rowCount: results.reduce((sum, { rowCount }) => sum + rowCount, 0),
    columns: results[0]?.columns ?? [],
  }
}

function runOne(
  router: Router,
  target: Target,
  request: Request,
  interrupt: Interrupt | undefined,
): MaybePromise<Result> {
  if (request.statement.effect === 'read') return target.run(request, interrupt)
  admit(request.statement, target, router)
  if (!standsInForReplica(router, target)) return target.run(request, interrupt)
  return inTransaction(router, target, interrupt, (scope) => scope.run(request, interrupt))
}

function runAtomically(
  router: Router,
  target: Target,
  requests: readonly Request[],
  interrupt: Interrupt | undefined,
): MaybePromise<Result[]> {
  admitAll(requests, target, router)
  if (requests.length === 0) return []
  const inScope = (scope: Scope): Promise<Result[]> => runInTransaction(scope, requests, interrupt)
  if (target.scope?.depth) return inScope(target.scope)
  if (!router.runtime.primary.canBatch || standsInForReplica(router, target)) {
    return inTransaction(router, target, interrupt, inScope)
  }
  const work = (connection: Connection): Promise<Result[]> => connection.runBatch!(requests)
  return target.exchange(work, interrupt)
}

function runInTransaction(
  scope: Scope,
  requests: readonly Request[],
  interrupt: Interrupt | undefined,
): Promise<Result[]> {
  return scope.exchange(async () => {
    try {
      return await runInOrder(scope.held, requests)
    } catch (error) {
      // Even if the engine had no part in it, the statements before it must not commit alone.
      scope.markFailed(error)
      throw error
    }
  }, interrupt)
}

/** The primary would allow a write that a replica refuses, so a transaction must refuse it there. */
function standsInForReplica(router: Router, target: Target): boolean {
  return router.readOnly && target === router.runtime.primary
}

function inTransaction<T>(
  router: Router,
  target: Target,
  interrupt: Interrupt | undefined,
  body: (scope: TransactionScope) => Promise<T>,
): Promise<T> {
  const mode = { readOnly: router.readOnly || undefined, deferBegin: true }
  return runTransaction({ context: router.runtime.context, target, mode, interrupt, body })
}
