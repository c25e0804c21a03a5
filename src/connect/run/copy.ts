import { AsyncResource } from 'node:async_hooks'
import type { Statement } from '../../builder/tree/statement.js'
import { isBytes } from '../../codecs/realm.js'
import type { Connection, MaybePromise } from '../../engines/driver.js'
import { lacksCopy } from '../../engines/lacking.js'
import { DbError } from '../../errors.js'
import { Interrupt, type Limits } from '../../pool/interrupt.js'
import { type Deferred, deferred, ignore } from '../../timing.js'
import { runTransaction } from '../../txn/run-transaction.js'
import type { Scope } from '../../txn/scope.js'
import { checkOptions } from '../config/call-options.js'
import { observeStatement } from '../observe/calls.js'
import { AppSource } from './app-source.js'
import { stamp } from './rows.js'
import { ON_REPLICA, type Router } from './runtime.js'
import type { Target } from '../../txn/target.js'

const AROUND_LONE_COPY = { deferBegin: true, cancelsCommit: true }

/**
 * Runs a `COPY ... FROM STDIN` as one statement. If that fails, the source is closed. Outside a
 * transaction it gets one of its own, so that a lost reply to the commit can be looked into.
 */
export async function copyFrom(
  router: Router,
  query: unknown,
  data: unknown,
  options: Limits | undefined,
): Promise<{ rowCount: number }> {
  const source = AppSource.of(typeof data === 'string' || isBytes(data) ? [data] : data)
  let interrupt: Interrupt | undefined
  try {
    if (source === undefined) {
      const message = 'copyFrom takes a string, bytes, or a stream or an iterable of them.'
      throw new DbError('BAD_PARAMETER', message)
    }
    const statement = statementOf(router, query, options)
    interrupt = Interrupt.of(options)
    return await router.route((target) => {
      if (router.readOnly || target.readOnly) {
        const message =
          'copyFrom cannot run in db.replica or a readOnly transaction, which only read.'
        throw new DbError('BAD_QUERY', message, { sql: statement.sql })
      }
      return observeCopy(router, target, statement, (sent) => {
        const body = (scope: Scope): Promise<number> => copyIn(scope, sent, source, interrupt)
        if (target.scope?.depth) return body(target.scope)
        // With no context, queries that the source makes do not join, and so wait for, the COPY.
        return runTransaction({ target, mode: AROUND_LONE_COPY, interrupt, body })
      })
    })
  } catch (error) {
    source?.destroy()
    throw stamp(error)
  } finally {
    interrupt?.dispose()
  }
}

function copyIn(
  scope: Scope,
  statement: Statement,
  source: AppSource,
  interrupt: Interrupt | undefined,
): Promise<number> {
  const chunks = { next: () => scope.held.whileAppRuns(scope.awaitApp(source.next())) }
  const work = (connection: Connection): Promise<number> =>
    (connection.copyFrom?.(statement, chunks) ?? refuse()).catch((error: unknown) => {
      // Also when the fault is the source's, the server has had to refuse the statement.
      scope.markFailed(error)
      throw error
    })
  return scope.exchange(work, interrupt)
}

/** Gives the output of a `COPY ... TO STDOUT`. Every failure, a wrong call too, comes with a chunk. */
export function copyTo(
  router: Router,
  query: unknown,
  options: Limits | undefined,
): AsyncGenerator<Uint8Array, void, undefined> {
  // It runs where it was made, and not where it is first read.
  return readChunks(router, query, options, new AsyncResource('sqlkeel.copyTo'))
}

async function* readChunks(
  router: Router,
  query: unknown,
  options: Limits | undefined,
  asyncContext: AsyncResource,
): AsyncGenerator<Uint8Array, void, undefined> {
  const statement = statementOf(router, query, options)
  const left = new AbortController()
  const signal = options?.signal ? AbortSignal.any([options.signal, left.signal]) : left.signal
  const interrupt = Interrupt.of({ ...options, signal })
  const queue = new ChunkQueue()
  let inTransaction = false
  const use = (target: Target): Promise<unknown> => {
    const { scope } = target
    inTransaction = target.depth > 0
    const write = (chunk: Uint8Array): Promise<void> | undefined => {
      const emptied = queue.write(chunk)
      return emptied && scope ? scope.held.whileAppRuns(emptied) : emptied
    }
    const copying = observeCopy(router, target, statement, (sent) => {
      const work = (connection: Connection): Promise<number> =>
        connection.copyTo?.(sent, write) ?? refuse()
      if (scope || !router.readOnly) return target.exchange(work, interrupt)
      // The primary may stand in for a replica, and would let a function in the query write.
      const body = (own: Scope): Promise<number> => own.exchange(work, interrupt)
      return runTransaction({ target, mode: ON_REPLICA, interrupt, body })
    })
    // A rollback waits for the running statement, whose reader may never come back.
    scope?.awaitApp(copying.catch(ignore)).catch((reason: unknown) => left.abort(reason))
    return copying
  }
  const hints = { onlyReads: true, canRepeat: (): boolean => queue.isUnused }
  const ended = asyncContext.runInAsyncScope(async () => router.route(use, hints))
  ended.then(queue.end, queue.end)
  try {
    for (let chunk = await queue.read(); chunk; chunk = await queue.read()) yield chunk
    await ended
  } catch (error) {
    throw stamp(error)
  } finally {
    // A cancel would fail the transaction, so there the rest is read and dropped.
    queue.end()
    if (!inTransaction) left.abort()
    await ended.catch(ignore)
    interrupt?.dispose()
  }
}

/** Passes chunks from the driver to the reader, and holds the driver back until they are read. */
class ChunkQueue {
  isUnused = true
  readonly #chunks: Uint8Array[] = []
  #hasEnded = false
  #filled: Deferred<void> | undefined
  #emptied: Deferred<void> | undefined

  readonly write = (chunk: Uint8Array): Promise<void> | undefined => {
    if (this.#hasEnded) return undefined
    this.isUnused = false
    this.#chunks.push(chunk)
    this.#filled?.resolve()
    return (this.#emptied ??= deferred()).promise
  }

  /** From here on, chunks are dropped. */
  readonly end = (): void => {
    this.#hasEnded = true
    this.#filled?.resolve()
    this.#emptied?.resolve()
  }

  async read(): Promise<Uint8Array | undefined> {
    if (this.#chunks.length === 0 && !this.#hasEnded) await (this.#filled = deferred()).promise
    if (this.#chunks.length <= 1) {
      this.#emptied?.resolve()
      this.#emptied = undefined
    }
    return this.#chunks.shift()
  }
}

function statementOf({ runtime }: Router, query: unknown, options: Limits | undefined): Statement {
  if (options !== undefined) checkOptions(options, 'batch')
  const [request, ...more] = runtime.binder.prepare(
    query,
    undefined,
    runtime.primary.server.dialect,
  )
  if (request?.values.length === 0 && more.length === 0) return request.statement
  throw new DbError('BAD_QUERY', 'A COPY is one statement, and can take no parameters.')
}

function observeCopy(
  { runtime }: Router,
  target: Target,
  statement: Statement,
  run: (sent: Statement) => MaybePromise<number>,
): Promise<{ rowCount: number }> {
  const observed = { method: 'execute', statement, values: [] } as const
  return observeStatement(runtime, target, observed, async (sent) => ({
    rowCount: await run(sent),
  }))
}

function refuse(): never {
  throw lacksCopy()
}
