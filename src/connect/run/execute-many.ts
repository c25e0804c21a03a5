import { Writable } from 'node:stream'
import type { Compiled, Statement } from '../../builder/tree/statement.js'
import type { BulkWriter } from '../../engines/driver.js'
import { amend, DbError, hookFailed } from '../../errors.js'
import type { Interrupt } from '../../pool/interrupt.js'
import { deferred, endOfTurn, pauseIfDue } from '../../timing.js'
import type { Scope } from '../../txn/scope.js'
import type { ScopeOptions, TransactionScope } from '../../txn/transaction-scope.js'
import type { AsyncSource } from '../../txn/turn-queue.js'
import { runTransaction } from '../../txn/run-transaction.js'
import { admit } from './admit.js'
import { execute, executeIn } from './execute.js'
import { observeStatement } from '../observe/calls.js'
import { validateRows } from './rows.js'
import { ON_REPLICA, routerTo, type Router } from './runtime.js'
import type { ExecuteManyOptions, ManyResult } from '../api/session.js'
import { SetSource } from './set-source.js'
import { markAsSource } from './stream.js'
import { callHook } from '../config/warn.js'

// A chunk that is not full goes early if the engine has nothing to do. It must be a fair share of
// the load so far, since a chunk may cost a savepoint and many of those slow a server down.
const LOOK_EVERY = 1024
const EARLY_SHARE = 16

// How long a source may be silent before it is taken to wait for a read that waits for the load. A
// stream's stages run outside the load's context, so there that is likely. A generator's do not.
const STREAM_PATIENCE_MS = 100
const SOURCE_PATIENCE_MS = 1000

/** One call of `executeMany`. */
export interface ManyCall {
  readonly query: unknown
  readonly paramSets: unknown
  readonly options: ExecuteManyOptions | undefined
  readonly interrupt: Interrupt | undefined
  /** Makes the Session that a source which is a function is given. */
  readonly sessionOf: (scope: Scope) => unknown
}

/**
 * Runs a query for each parameter set, in a transaction or savepoint of its own so that a failure leaves nothing. The
 * connection is free whenever the source is being read, so the source may run queries too.
 */
export async function executeMany(router: Router, call: ManyCall): Promise<ManyResult<unknown>> {
  const { paramSets, interrupt } = call
  const { context } = router.runtime
  const makeSets =
    typeof paramSets === 'function' ? (paramSets as (load: unknown) => unknown) : undefined
  let source = makeSets ? undefined : new SetSource(paramSets)
  markAsSource(paramSets)
  const mode: ScopeOptions = {
    isLoad: true,
    source: describeIfAsync(paramSets),
    deferBegin: true,
    ...(router.readOnly && ON_REPLICA),
  }
  const load = async (scope: TransactionScope): Promise<ManyResult<unknown>> => {
    source ??= new SetSource(await makeSets?.(call.sessionOf(scope)))
    // The function may have given its source only after the call had failed.
    if (scope.state !== 'open') source.abandon()
    return await new Load(router, call, scope, source).run()
  }
  const body = (scope: TransactionScope): Promise<ManyResult<unknown>> => {
    const loading = load(scope)
    return mode.source ? scope.awaitApp(loading) : loading
  }
  try {
    return await router.route(
      (target) => runTransaction({ context, target, mode, interrupt, body }),
      { canRepeat: () => !source?.started },
    )
  } catch (error) {
    source?.abandon()
    throw error
  }
}

function describeIfAsync(paramSets: unknown): AsyncSource | undefined {
  const sets = paramSets as object
  if (typeof sets !== 'function' && !(Symbol.asyncIterator in sets)) return undefined
  const isPushed = 'pipe' in sets || 'pipeTo' in sets
  const patienceMs = isPushed ? STREAM_PATIENCE_MS : SOURCE_PATIENCE_MS
  // Whatever pipes into a stream listens for one of these.
  const isFedByHand = (): boolean =>
    sets instanceof Writable && sets.listenerCount('unpipe') + sets.listenerCount('drain') === 0
  return { patienceMs, awaited: undefined, needsReads: false, needsStreams: false, isFedByHand }
}

class Load {
  readonly #router: Router
  readonly #call: ManyCall
  readonly #scope: TransactionScope
  readonly #source: SetSource
  readonly #rows: unknown[] = []
  #rowCount = 0
  #running: Promise<void> | undefined
  #isRunning = false
  readonly #failure = deferred<never>()

  constructor(router: Router, call: ManyCall, scope: TransactionScope, source: SetSource) {
    this.#router = router
    this.#call = call
    this.#scope = scope
    this.#source = source
  }

  async run(): Promise<ManyResult<unknown>> {
    const { runtime } = this.#router
    if (!(await this.#advance())) return this.#result()
    const compiled = this.#compile()
    const [only] = compiled
    if (!only || compiled.length > 1 || only.statement.sizedByParams || only.statement.steps) {
      return this.#runOneByOne()
    }
    const observed = { method: 'executeMany', statement: only.statement, values: [] } as const
    // A slow source could take long to give its next set, so a failure must not wait for that.
    return observeStatement(runtime, this.#scope, observed, (sent) =>
      Promise.race([this.#runInChunks(only, sent), this.#failure.promise]),
    )
  }

  /** Moves to the next set, and lets the parent scope see for how long that is waited for. */
  #advance(): boolean | Promise<boolean> {
    const watched = this.#scope.source
    if (watched) watched.awaited = this.#source.index + 1
    return this.#source.advance()
  }

  #stopAwaitingSource(): void {
    if (this.#scope.source) this.#scope.source.awaited = undefined
  }

  #compile(): readonly Compiled[] {
    const { binder, primary } = this.#router.runtime
    try {
      return binder.compile(this.#call.query, this.#source.current, primary.server.dialect)
    } catch (error) {
      throw nameSet(error, 0)
    }
  }

  async #runInChunks(compiled: Compiled, statement: Statement): Promise<ManyResult<unknown>> {
    const { binder } = this.#router.runtime
    const { query, options, interrupt } = this.#call
    const source = this.#source
    admit(statement, this.#scope, this.#router)
    const bind = binder.bindMany(
      compiled,
      typeof query === 'string' && Array.isArray(source.current),
    )
    const reader = binder.reader(statement, options)
    this.#stopAwaitingSource()
    const writer = await this.#scope.exchange((c) => c.openBulk(statement, reader), interrupt)
    try {
      let gathered = 0
      for (let more: boolean | Promise<boolean> = true; more;) {
        const isFull = this.#add(writer, bind)
        const mayGoEarly = ++gathered % LOOK_EVERY === 0 && gathered * EARLY_SHARE > source.index
        if (isFull || (mayGoEarly && (await this.#engineIsIdle()))) {
          await this.#start(writer, source.index + 1)
          gathered = 0
        }
        more = this.#advance()
        if (typeof more !== 'boolean') more = await more
      }
      if (gathered > 0) await this.#start(writer, source.index + 1)
    } finally {
      this.#stopAwaitingSource()
      // The running chunk holds earlier sets, so its failure outranks one met since.
      await this.#running
    }
    return this.#result()
  }

  #add(writer: BulkWriter, bind: (set: unknown) => unknown[]): boolean {
    const { current, index } = this.#source
    try {
      return writer.add(bind(current), index)
    } catch (error) {
      throw nameSet(error, index)
    }
  }

  async #engineIsIdle(): Promise<boolean> {
    if (this.#isRunning) await endOfTurn()
    return !this.#isRunning
  }

  /** Starts a chunk once the last has ended, and returns while it runs. */
  async #start(writer: BulkWriter, setsDone: number): Promise<void> {
    const chunk = writer.take()
    this.#stopAwaitingSource()
    await this.#running
    await pauseIfDue()
    this.#isRunning = true
    this.#running = this.#scope.exchange(chunk, this.#call.interrupt).then(
      (result) => {
        this.#isRunning = false
        return this.#record(result, setsDone)
      },
      async (error: unknown) => {
        // A call between two chunks may have been the first to meet the load's own failure.
        if (error instanceof DbError && error.code === 'TRANSACTION_ABORTED') {
          await writer.checkEarlierChunks?.()
        }
        throw error
      },
    )
    this.#running.catch(this.#failure.reject)
  }

  /** For a query whose SQL depends on each set's values, or that takes several statements. */
  async #runOneByOne(): Promise<ManyResult<unknown>> {
    const { runtime } = this.#router
    const { query, options, interrupt } = this.#call
    const router = routerTo(runtime, () => this.#scope)
    const { dialect } = runtime.primary.server
    do {
      this.#stopAwaitingSource()
      const { current, index } = this.#source
      const run = async (): Promise<ManyResult<unknown>> => {
        const requests = runtime.binder.prepare(query, current, dialect, options)
        const only = requests.length === 1 ? requests[0] : undefined
        return only
          ? executeIn(runtime, this.#scope, only, interrupt)
          : execute(router, requests, interrupt)
      }
      const result = await run().catch((error: unknown) => {
        throw error instanceof DbError ? Object.assign(error, { rowIndex: index }) : error
      })
      await this.#record(result, index + 1)
      await pauseIfDue()
    } while (await this.#advance())
    return this.#result()
  }

  async #record({ rows, rowCount }: ManyResult<unknown>, setsDone: number): Promise<void> {
    const { context, config } = this.#router.runtime
    const { schema, onProgress } = this.#call.options ?? {}
    if (schema) await validateRows(rows, schema, this.#rows.length)
    for (const row of rows) this.#rows.push(row)
    this.#rowCount += rowCount
    if (!onProgress) return
    const onFailure = (thrown: unknown): void => config.warn(hookFailed('onProgress', thrown))
    context.run(undefined, () => callHook(onProgress, setsDone, onFailure))
  }

  #result(): ManyResult<unknown> {
    return { rows: this.#rows, rowCount: this.#rowCount }
  }
}

function nameSet(error: unknown, rowIndex: number): unknown {
  if (!(error instanceof DbError) || error.rowIndex !== undefined) return error
  if (error.code !== 'BAD_PARAMETER' && error.code !== 'LIMIT_EXCEEDED') return error
  return amend(error, { rowIndex }, `Parameter set ${rowIndex}: ${error.message}`)
}
