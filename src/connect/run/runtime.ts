import type { MaybePromise } from '../../engines/driver.js'
import type { Pool } from '../../pool/pool.js'
import type { AmbientContext } from '../../txn/ambient-context.js'
import { joinWrite } from '../../txn/joined-writes.js'
import type { Binder } from './binder.js'
import type { Config } from '../config/config.js'
import type { Observer } from '../observe/observer.js'
import type { Target } from '../../txn/target.js'

/** What all the Sessions of one Connector share. */
export interface Runtime {
  readonly config: Config
  readonly primary: Pool
  readonly context: AmbientContext
  readonly binder: Binder
  readonly observer: Observer
}

/** What a router may want to know of a call. */
export interface RouteHints {
  /** It plainly writes nothing. */
  readonly onlyReads?: boolean
  /** Another library's code cuts its async stack, so that cannot show who awaits it. */
  readonly hidesCaller?: boolean
  /** Whether it may go to another replica when one has failed. By default it may. */
  readonly canRepeat?: () => boolean
}

/** The hints of a plain read. */
export const READS: RouteHints = { onlyReads: true }

/** The mode of `db.replica`'s transactions. Only before the callback can another replica take over. */
export const ON_REPLICA = { readOnly: true, deferBegin: false } as const

/** Decides where one Session's calls run. */
export interface Router {
  readonly runtime: Runtime
  readonly readOnly: boolean
  /** Calls `use` with the target. */
  route<T>(use: (target: Target) => MaybePromise<T>, hints?: RouteHints): MaybePromise<T>
}

/**
 * A router to whichever target `locate` gives. `own` is the Session's own target: any other has
 * been joined by async context alone.
 */
export function routerTo(
  runtime: Runtime,
  locate: () => MaybePromise<Target>,
  own?: Target,
): Router {
  const ownDepth = own?.depth ?? 0
  return {
    runtime,
    readOnly: false,
    route(use, hints) {
      const found = locate()
      if (found === own) return useTarget(own, use, hints)
      const isWatched = own !== undefined && !hints?.onlyReads && !hints?.hidesCaller
      const go = (target: Target): ReturnType<typeof use> =>
        isWatched && target.scope
          ? joinWrite(target.scope, ownDepth, (scope) => useTarget(scope, use, hints))
          : useTarget(target, use, hints)
      return found instanceof Promise ? found.then(go) : go(found)
    },
  }
}

/** The last step of routing: calls `use`, unless another library's transaction has a say in where. */
export function useTarget<T>(
  target: Target,
  use: (target: Target) => MaybePromise<T>,
  hints: RouteHints | undefined,
): MaybePromise<T> {
  const guest = target.scope?.guest
  return guest ? guest.admit(use, hints?.onlyReads ?? false) : use(target)
}
