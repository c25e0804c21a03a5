import { AsyncLocalStorage } from 'node:async_hooks'
import type { MaybePromise } from '../engines/driver.js'
import { DbError } from '../errors.js'
import type { Scope } from './scope.js'
import type { Target } from './target.js'

/** One step into a Connector's scope or, with no scope, out of all of them. */
interface Frame {
  readonly owner: AmbientContext
  readonly scope: Scope | undefined
  /** It finishes a transaction that has begun, so a closing pool still serves it. */
  readonly isFinishing: boolean
}

// One for the process, because each one in use slows every promise on Node 20 and 22.
const storage = new AsyncLocalStorage<readonly Frame[]>()

/** Knows which of one Connector's scopes the calling code is inside, and so where its calls run. */
export class AmbientContext {
  readonly #mode: boolean | 'strict'

  /** `mode` is the `ambient` option. */
  constructor(mode: boolean | 'strict') {
    this.#mode = mode
  }

  /** The scope that the calling code was started in, open or not. */
  get entered(): Scope | undefined {
    return this.#frame?.scope
  }

  /** Whether the calling code has stepped out of a scope on purpose. */
  get isDetached(): boolean {
    const frame = this.#frame
    return frame !== undefined && !frame.scope && !frame.isFinishing
  }

  /** Whether the calling code is a transaction's hook or its retry. */
  get isFinishing(): boolean {
    return this.#frame?.isFinishing ?? false
  }

  /** Runs `fn`, and all that it starts, inside `scope`, or outside any. */
  run<T>(scope: Scope | undefined, fn: () => T, isFinishing = this.isFinishing): T {
    const frame: Frame = { owner: this, scope, isFinishing }
    const outer = storage.getStore()
    if (!outer) return scope || isFinishing ? storage.run([frame], fn) : fn()
    // Older frames are still needed for handles on other connections: one for each, and only while
    // it is open. So neither deep savepoints nor a job that reschedules itself grow the list.
    const kept = outer.flatMap((each) => {
      if (each.owner !== this) return each
      const open = nearestStillOpen(each.scope)
      return open && open.held !== scope?.held ? { ...each, scope: open } : []
    })
    return storage.run([...kept, frame], fn)
  }

  /**
   * The scope that a call on the Connector joins, if any. Work that has outlived a scope moves
   * outwards if that scope committed, and is refused if it was rolled back.
   */
  scopeForConnector(): MaybePromise<Scope | undefined> {
    const scope = this.entered
    if (!scope) return undefined
    if (this.#mode === true) return nearestOpen(scope)
    // Even with joining off, a source that queries must not wait for its own load's connection.
    if (this.#mode === false) return isOwnLoad(scope) ? scope : undefined
    const uncommitted = nearestUncommitted(scope)
    if (uncommitted) throw ambiguousError('the Connector', uncommitted)
    return undefined
  }

  /** The scope that a call on `handle` runs in: its own, or a child that the caller is inside. */
  scopeFor(handle: Scope): MaybePromise<Scope> {
    const scope = this.innermostOf(handle)
    return scope.state === 'open' ? scope : scope.ended().then(() => this.scopeFor(handle))
  }

  /** As `scopeFor`, but a child that is still ending is given as it is. */
  innermostOf(handle: Scope): Scope {
    if (handle.state !== 'open') throw handle.closedError()
    const entered = storage.getStore()?.findLast(({ scope }) => scope?.held === handle.held)?.scope
    if (entered === handle || !entered?.isWithin(handle)) return handle
    const scope = nearestUncommitted(entered) ?? handle
    if (this.#mode === 'strict' && scope !== handle) throw ambiguousError('an outer handle', scope)
    return scope
  }

  /**
   * Where a stream runs that was made for `target`, and is first read from inside `reader`. That is
   * its target, unless it would wait there for `reader` to end. `isSource`: it was handed to
   * `executeMany` as it is.
   */
  targetOfStream(target: Target, reader: Scope | undefined, isSource: boolean): Target {
    if (reader?.state !== 'open' || reader === target) return target
    if (!target.scope) {
      if (reader.pool !== target.pool) return target
      const feedsLoad = isOwnLoad(reader) && (isSource || this.#mode !== 'strict')
      if (!feedsLoad && (target.pool.max > 1 || this.#mode === false)) return target
    } else if (!reader.isWithin(target.scope)) return target
    if (this.#mode === 'strict' && !isSource) throw ambiguousError('an outer Session', reader)
    return reader
  }

  get #frame(): Frame | undefined {
    return storage.getStore()?.findLast((frame) => frame.owner === this)
  }
}

/** Whether it is an open `executeMany` that is a transaction by itself. */
function isOwnLoad(scope: Scope): boolean {
  return scope.isLoad && !scope.parent && scope.state === 'open'
}

function nearestStillOpen(from: Scope | undefined): Scope | undefined {
  let scope = from
  while (scope && scope.state !== 'open') scope = scope.parent
  return scope
}

function nearestUncommitted(from: Scope | undefined): Scope | undefined {
  let scope = from
  while (scope?.state === 'committed') scope = scope.parent
  if (scope?.state === 'rolled back') throw scope.closedError()
  return scope
}

function nearestOpen(from: Scope | undefined): MaybePromise<Scope | undefined> {
  const scope = nearestUncommitted(from)
  return scope?.state === 'ending' ? scope.ended().then(() => nearestOpen(scope)) : scope
}

function ambiguousError(session: string, scope: Scope): DbError {
  const { isLoad } = scope
  const inside = isLoad
    ? "an executeMany's source"
    : (['withConnection', 'a transaction'][scope.depth] ?? 'a savepoint')
  const own = isLoad
    ? 'give executeMany a function as its source, and use the Session which that is given'
    : 'use the handle that the callback was given'
  return new DbError(
    'AMBIGUOUS_TRANSACTION',
    `With ambient: 'strict', a call on ${session} from inside ${inside} is refused. If it belongs ` +
      `there, ${own}. If not, step out with db.detached(), or bind a queue's tasks with ` +
      'AsyncResource.bind().',
  )
}
