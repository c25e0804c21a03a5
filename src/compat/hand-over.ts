import { AsyncLocalStorage } from 'node:async_hooks'
import type { Session } from '../connect/api/session.js'
import { READS, type Router } from '../connect/run/runtime.js'
import { requireFunction, routerOf } from '../connect/session/base-session.js'
import { refuseOtherCopy } from '../copies.js'
import { DbError } from '../errors.js'
import type { Scope } from '../txn/scope.js'

// It costs nothing until `handOver` is first called.
const handOvers = new AsyncLocalStorage<readonly { router: Router; scope: Scope }[]>()

/**
 * Runs `fn`. Every library that was given this Session's Connector makes its calls from inside
 * `fn` on `session`. Use it where async context does not join by itself: under
 * `ambient: 'strict'` or `false`, and with a handle from `begin`.
 *
 * @example
 * ```ts
 * await db.transaction((tx) => handOver(tx, () => pool.query('select 1')))
 * ```
 */
export async function handOver<T>(session: Session, fn: () => T | PromiseLike<T>): Promise<T> {
  const router = requireRouter(session, 'handOver')
  requireFunction(fn, 'handOver')
  const { runtime } = router
  const scope = await router.route((target) => target.scope, READS)
  if (!scope) return await fn()
  const others = handOvers.getStore()?.filter((each) => each.router.runtime !== runtime) ?? []
  // A lazy query starts only when it is awaited, which must also happen inside.
  const run = async (): Promise<T> => await fn()
  return await handOvers.run([...others, { router, scope }], () => runtime.context.run(scope, run))
}

/** Gives, at each call of a library, the router that the call is to take. */
export type RouterSource = () => Router

/** The routers for a library that was given `session`. `caller` names the function, for errors. */
export function routerSource(session: unknown, caller: string): RouterSource {
  const own = requireRouter(session, caller)
  const isConnector = 'detached' in (session as object)
  if (!isConnector) return () => own
  const { context } = own.runtime
  return () => {
    const handed = handOvers.getStore()?.find(({ router }) => router.runtime === own.runtime)
    // Code that has since stepped out, or into another transaction, has left the hand-over behind.
    return handed && context.entered?.held === handed.scope.held ? handed.router : own
  }
}

function requireRouter(session: unknown, caller: string): Router {
  refuseOtherCopy(session)
  const router = routerOf(session)
  if (router) return router
  const message = `${caller} takes a Connector, a transaction or another Session. Await connect() first.`
  throw new DbError('BAD_CONFIG', message)
}
