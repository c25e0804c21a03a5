import { AsyncResource } from 'node:async_hooks'
import type { Statement } from '../../builder/tree/statement.js'
import { isBytes } from '../../codecs/realm.js'
import type { Connection } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import { Interrupt, type Limits } from '../../pool/interrupt.js'
import { Pool } from '../../pool/pool.js'
import { type Deferred, deferred, ignore } from '../../timing.js'
import { runTransaction } from '../../txn/run-transaction.js'
import type { Scope } from '../../txn/scope.js'
import { checkOptions } from '../config/call-options.js'
import { observeStatement } from '../observe/calls.js'
import { stamp } from './rows.js'
import { ON_REPLICA, type Router } from './runtime.js'
import type { Target } from '../../txn/target.js'

type Chunks = AsyncIterator<unknown> | Iterator<unknown>
type Copy = (connection: Connection, statement: Statement) => Promise<number> | undefined

/** What a Node stream has besides its iterator. */
interface Source extends Partial<Iterable<unknown> & AsyncIterable<unknown>> {
  on?(event: 'error', listener: () => void): unknown
  destroy?(): unknown
}

/** Runs a `COPY ... FROM STDIN` as one statement. If that fails, the source is closed. */
export async function copyFrom(
  router: Router,
  query: unknown,
  data: unknown,
  options: Limits | undefined,
): Promise<{ rowCount: number }> {
  const source = (typeof data === 'string' || isBytes(data) ? [data] : data) as Source | undefined
  const chunks: Chunks | undefined =
    source?.[Symbol.asyncIterator]?.() ?? source?.[Symbol.iterator]?.()
  let interrupt: Interrupt | undefined
  try {
    if (chunks === undefined) {
      const message = 'copyFrom takes a string, bytes, or a stream or an iterable of them.'
      throw new DbError('BAD_PARAMETER', message)
    }
    // A stream that fails before it is read would end the process. Its iterator tells us later.
    source?.on?.('error', ignore)
    const statement = statementOf(router, query, options)
    interrupt = Interrupt.of(options)
    return await router.route((target) => {
      if (router.readOnly || (!(target instanceof Pool) && target.readOnly)) {
        const message =
          'copyFrom cannot run in db.replica or a readOnly transaction, which only read.'
        throw new DbError('BAD_QUERY', message, { sql: statement.sql })
      }
      const watched =
        target instanceof Pool
          ? chunks
          : { next: (): Promise<IteratorResult<unknown>> => target.held.awaitApp(chunks.next()) }
      const copy: Copy = (connection, sent) =>
        connection.copyFrom?.(sent, watched).catch((error: unknown) => {
          // Also when the fault is the source's, the server has had to refuse the statement.
          if (!(target instanceof Pool) && target.depth > 0) target.markFailed(error)
          throw error
        })
      return run(router, target, statement, copy, interrupt)
    })
  } catch (error) {
    // Not awaited, since the source may be what is stuck.
    ;(async () => chunks?.return?.())().catch(ignore)
    source?.destroy?.()
    throw stamp(error)
  } finally {
    interrupt?.dispose()
  }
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
    let { write } = queue
    if (!(target instanceof Pool)) {
      inTransaction = target.depth > 0
      write = (chunk) => {
        const emptied = queue.write(chunk)
        return emptied && target.held.awaitApp(emptied)
      }
      // A rollback waits for the running statement, whose reader may never come back.
      void target.ended().then(() => left.abort(target.closedError()))
    }
    return run(router, target, statement, (c, sent) => c.copyTo?.(sent, write), interrupt)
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

function run(
  { runtime, readOnly }: Router,
  target: Target,
  statement: Statement,
  copy: Copy,
  interrupt: Interrupt | undefined,
): Promise<{ rowCount: number }> {
  const observed = { method: 'execute', statement, values: [] } as const
  return observeStatement(runtime, target, observed, async (sent) => {
    const work = (connection: Connection): Promise<number> => copy(connection, sent) ?? refuse()
    if (target.scope || !readOnly) return { rowCount: await target.exchange(work, interrupt) }
    // The primary may stand in for a replica, and would let a function in the query write.
    const body = (scope: Scope): Promise<number> => scope.exchange(work, interrupt)
    const { context } = runtime
    return {
      rowCount: await runTransaction({ context, target, mode: ON_REPLICA, interrupt, body }),
    }
  })
}

function refuse(): never {
  throw new DbError('UNSUPPORTED', 'Only PostgreSQL has COPY. Use executeMany or stream.')
}
