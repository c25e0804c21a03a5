import { markAsOurs } from '../../copies.js'
import type { Request, Result } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import { Interrupt, type Limits } from '../../pool/interrupt.js'
import type { TransactionScope } from '../../txn/transaction-scope.js'
import type { Scope } from '../../txn/scope.js'
import { runTransaction } from '../../txn/run-transaction.js'
import type { Hook } from '../../txn/transaction-state.js'
import { checkOptions } from '../config/call-options.js'
import { copyFrom, copyTo } from '../run/copy.js'
import { executeMany } from '../run/execute-many.js'
import { batch, execute } from '../run/execute.js'
import { observeTransaction } from '../observe/calls.js'
import { onlyRow, stamp, validateRows } from '../run/rows.js'
import { ON_REPLICA, routerTo, type Router, type Runtime } from '../run/runtime.js'
import { executeScript } from '../run/script.js'
import type {
  ExecuteManyOptions,
  QueryOptions,
  Session,
  StreamOptions,
  Transaction,
  TransactionOptions,
} from '../api/session.js'
import { stream } from '../run/stream.js'

/** `Session` gives the precise types. Here arguments are whatever JavaScript callers pass. */
type Untyped<Interface> = Record<keyof Interface, unknown>

type Want = 'result' | 'all' | 'one' | 'maybeOne' | 'value'

/** For each Connector, the statements whose further result sets it has warned of. */
const warnedOfDropped = new WeakMap<object, WeakSet<object>>()

/** The methods that every Session has. Its router is all that sets one kind apart from another. */
export class BaseSession implements Untyped<Session> {
  readonly #router: Router

  constructor(router: Router) {
    this.#router = router
  }

  /** The router of a Session; `undefined` for any other value. */
  static routerOf(session: unknown): Router | undefined {
    const isObject = typeof session === 'object' && session !== null
    return isObject && #router in session ? session.#router : undefined
  }

  execute(query: unknown, params?: unknown, options?: QueryOptions): Promise<unknown> {
    return this.#query('result', query, params, options)
  }

  all(query: unknown, params?: unknown, options?: QueryOptions): Promise<unknown> {
    return this.#query('all', query, params, options)
  }

  one(query: unknown, params?: unknown, options?: QueryOptions): Promise<unknown> {
    return this.#query('one', query, params, options)
  }

  maybeOne(query: unknown, params?: unknown, options?: QueryOptions): Promise<unknown> {
    return this.#query('maybeOne', query, params, options)
  }

  value(query: unknown, params?: unknown, options?: QueryOptions): Promise<unknown> {
    return this.#query('value', query, params, options)
  }

  executeMany(query: unknown, paramSets: unknown, options?: ExecuteManyOptions): Promise<unknown> {
    const sessionOf = (scope: Scope): unknown => new ScopeSession(this.#router.runtime, scope)
    return bounded(options, 'executeMany', (interrupt) =>
      executeMany(this.#router, { query, paramSets, options, interrupt, sessionOf }),
    )
  }

  batch(queries: unknown, options?: Limits): Promise<unknown> {
    return bounded(options, 'batch', (interrupt) => {
      if (!Array.isArray(queries)) {
        throw new DbError('BAD_QUERY', 'batch takes an array of queries or [query, values] pairs.')
      }
      const { binder, primary } = this.#router.runtime
      const prepared = Array.from(queries, (item: unknown) => {
        const [query, params] = Array.isArray(item) ? (item as unknown[]) : [item]
        return binder.prepare(query, params, primary.server.dialect)
      })
      return batch(this.#router, prepared, interrupt)
    })
  }

  executeScript(script: unknown, options?: Limits): Promise<unknown> {
    return bounded(options, 'batch', (interrupt) => executeScript(this.#router, script, interrupt))
  }

  stream(query: unknown, params?: unknown, options?: StreamOptions): AsyncIterable<unknown> {
    return stream(this.#router, query, params, options)
  }

  copyFrom(query: unknown, source: unknown, options?: Limits): Promise<unknown> {
    return copyFrom(this.#router, query, source, options)
  }

  copyTo(query: unknown, options?: Limits): AsyncIterable<unknown> {
    return copyTo(this.#router, query, options)
  }

  transaction(fn: (tx: Transaction) => unknown, options?: TransactionOptions): Promise<unknown> {
    const router = this.#router
    const { runtime } = router
    return bounded(options, 'transaction', (interrupt) => {
      requireFunction(fn, 'transaction')
      const mode = router.readOnly ? { ...options, ...ON_REPLICA } : (options ?? {})
      let hasRun = false
      const body = (scope: TransactionScope): unknown => {
        hasRun = true
        return fn(new TransactionSession(runtime, scope) as unknown as Transaction)
      }
      const { context } = runtime
      return router.route(
        (target) =>
          observeTransaction(runtime, target, mode, () =>
            runTransaction({ context, target, mode, interrupt, body }),
          ),
        { canRepeat: () => !hasRun },
      )
    })
  }

  // One async function, and no await when the engine answers at once: this is the hottest path.
  async #query(
    want: Want,
    query: unknown,
    params: unknown,
    options?: QueryOptions,
  ): Promise<unknown> {
    const { binder, primary } = this.#router.runtime
    let requests: Request[] | undefined
    let interrupt: Interrupt | undefined
    try {
      if (options !== undefined) checkOptions(options, 'query')
      const rowOptions = want === 'value' ? AS_ARRAYS : options
      requests = binder.prepare(query, params, primary.server.dialect, rowOptions)
      interrupt = Interrupt.of(options)
      const outcome = execute(this.#router, requests, interrupt)
      const result = outcome instanceof Promise ? await outcome : outcome
      if (result.moreResults && want !== 'result') this.#warnOfDropped(result, requests)
      const rows = want === 'value' ? [(onlyRow(result.rows, true) as unknown[])[0]] : result.rows
      if (options?.schema) await validateRows(rows, options.schema)
      return pick(want, result, rows)
    } catch (error) {
      throw stamp(error, requests)
    } finally {
      interrupt?.dispose()
    }
  }

  #warnOfDropped({ moreResults = [] }: Result, [request]: readonly Request[]): void {
    const { config } = this.#router.runtime
    const warned = warnedOfDropped.get(config) ?? new WeakSet()
    if (!request || warned.has(request.statement)) return
    warnedOfDropped.set(config, warned.add(request.statement))
    const message =
      `There were ${moreResults.length + 1} result sets, and only the first one's rows are ` +
      `returned. Use execute to get the others too. The statement: ${request.statement.sql}`
    config.warn({ code: 'APPROXIMATED', message })
  }
}

markAsOurs(BaseSession.prototype)

/** The router of a Session; `undefined` for any other value. */
export function routerOf(session: unknown): Router | undefined {
  return BaseSession.routerOf(session)
}

const AS_ARRAYS: QueryOptions = { rowMode: 'array' }

function pick(want: Want, result: Result, rows: unknown[]): unknown {
  if (want === 'result') return result
  return want === 'all' ? rows : onlyRow(rows, want !== 'maybeOne')
}

/** A Session whose calls run in one scope, or in a child of it that the caller is inside. */
export class ScopeSession extends BaseSession {
  constructor(runtime: Runtime, scope: Scope) {
    super(routerTo(runtime, () => runtime.context.scopeFor(scope), scope))
  }
}

/** The Session of a transaction or a savepoint. */
export class TransactionSession extends ScopeSession implements Untyped<Transaction> {
  readonly #runtime: Runtime
  readonly #scope: TransactionScope

  constructor(runtime: Runtime, scope: TransactionScope) {
    super(runtime, scope)
    this.#runtime = runtime
    this.#scope = scope
  }

  afterCommit(fn: Hook): void {
    this.#addHook('commit', fn, 'afterCommit')
  }

  afterRollback(fn: Hook): void {
    this.#addHook('rollback', fn, 'afterRollback')
  }

  #addHook(when: 'commit' | 'rollback', fn: Hook, method: string): void {
    requireFunction(fn, method)
    const { context } = this.#runtime
    // Like a statement, a hook that is added from inside a savepoint shares that savepoint's fate.
    const scope = context.innermostOf(this.#scope) as TransactionScope
    scope.addHook(when, () => context.run(scope.outside, fn, true))
  }
}

/** Checks a call's options, and runs it under its signal and time limit. */
export async function bounded<T>(
  options: Limits | undefined,
  kind: Parameters<typeof checkOptions>[1],
  run: (interrupt: Interrupt | undefined) => T | Promise<T>,
): Promise<T> {
  let interrupt: Interrupt | undefined
  try {
    if (options !== undefined) checkOptions(options, kind)
    interrupt = Interrupt.of(options)
    return await run(interrupt)
  } catch (error) {
    throw stamp(error)
  } finally {
    interrupt?.dispose()
  }
}

/** Throws `BAD_CONFIG` unless `fn` can be called. */
export function requireFunction(fn: unknown, method: string): void {
  if (typeof fn !== 'function') {
    throw new DbError('BAD_CONFIG', `${method} needs a function to call.`)
  }
}
