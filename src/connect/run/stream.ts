import { AsyncResource } from 'node:async_hooks'
import type { Request } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import { Interrupt } from '../../pool/interrupt.js'
import { type Deferred, deferred, ignore } from '../../timing.js'
import { HeldCursor } from '../../txn/held-cursor.js'
import { admit, isChange } from './admit.js'
import { checkOptions } from '../config/call-options.js'
import { observeStatement } from '../observe/calls.js'
import { stamp, validateRows } from './rows.js'
import { READS, type Router } from './runtime.js'
import type { StreamOptions } from '../api/session.js'
import type { Target } from '../../txn/target.js'

const DEFAULT_BATCH_SIZE = 1000

type Rows = AsyncGenerator<unknown, void, undefined>

/** What is fixed when `stream` is called, though nothing is sent until a row is asked for. */
interface StreamCall {
  readonly router: Router
  readonly options: StreamOptions | undefined
  readonly bound: { readonly request: Request } | { readonly error: unknown }
  readonly asyncContext: AsyncResource
  readonly isDetached: boolean
  /** It was handed to `executeMany` as it is. */
  isSource: boolean
}

/** How one opened stream is read. */
interface Reading {
  readonly interrupt: Interrupt | undefined
  readonly ended: Deferred<{ rowCount: number }>
}

const calls = new WeakMap<object, StreamCall>()

/** Gives a query's rows one by one. Every failure, a wrong call too, comes with the first. */
export function stream(
  router: Router,
  query: unknown,
  params: unknown,
  options: StreamOptions | undefined,
): Rows {
  const call: StreamCall = {
    router,
    options,
    bound: bind(router, query, params, options),
    asyncContext: new AsyncResource('sqlkeel.stream'),
    isDetached: router.runtime.context.isDetached,
    isSource: false,
  }
  const rows = readRows(call)
  calls.set(rows, call)
  return rows
}

/** Notes that these parameter sets, if they are a stream, are read by an `executeMany`. */
export function markAsSource(paramSets: unknown): void {
  const call = calls.get(paramSets as object)
  if (call) call.isSource = true
}

function bind(
  { runtime }: Router,
  query: unknown,
  params: unknown,
  options: StreamOptions | undefined,
): StreamCall['bound'] {
  try {
    if (options !== undefined) checkOptions(options, 'stream')
    const { dialect } = runtime.primary.server
    const [request, ...more] = runtime.binder.prepare(query, params, dialect, options)
    if (request && more.length === 0 && !isChange(request.statement, dialect)) return { request }
    const message =
      'A stream only reads, since leaving it early would leave a change half done. Use execute().'
    throw new DbError('BAD_QUERY', message, { sql: request?.statement.sql })
  } catch (error) {
    return { error }
  }
}

async function* readRows(call: StreamCall): Rows {
  const { bound, options } = call
  if ('error' in bound) throw stamp(bound.error)
  const ended = deferred<{ rowCount: number }>()
  const interrupt = Interrupt.of(options)
  let cursor: HeldCursor | undefined
  let rowCount = 0
  try {
    const opened = await locate(call, (target) =>
      open(call, target, bound.request, { interrupt, ended }),
    )
    cursor = opened
    // The loop may be busy elsewhere, or gone for good, so nothing is kept until it comes back.
    const letGo = (reason: unknown): void => {
      interrupt?.dispose()
      ended.reject(reason)
      void opened.close(reason)
    }
    interrupt?.listen(letGo)
    if (!opened.isBorrowed) opened.owner.awaitApp(ended.promise.catch(ignore)).catch(letGo)
    for (let rows = await cursor.read(); rows; rows = await cursor.read()) {
      if (options?.schema) await validateRows(rows, options.schema, rowCount)
      for (const row of rows) {
        interrupt?.check()
        rowCount++
        yield row
      }
    }
  } catch (error) {
    ended.reject(error)
    throw stamp(error, [bound.request])
  } finally {
    interrupt?.dispose()
    await cursor?.close()
    ended.resolve({ rowCount })
  }
}

/** Routes the stream from where it was made, and not from where it is first read. */
function locate(
  { router, asyncContext, isDetached, isSource }: StreamCall,
  use: (target: Target) => Promise<HeldCursor>,
): HeldCursor | Promise<HeldCursor> {
  const { context } = router.runtime
  const reader = isDetached ? undefined : context.entered
  return asyncContext.runInAsyncScope(() =>
    router.route((target) => use(context.targetOfStream(target, reader, isSource)), READS),
  )
}

/** Resolves with the cursor, while the observer goes on watching until `ended` settles. */
function open(
  { router, options }: StreamCall,
  target: Target,
  request: Request,
  { interrupt, ended }: Reading,
): Promise<HeldCursor> {
  const batchSize = options?.batchSize ?? DEFAULT_BATCH_SIZE
  return new Promise((resolve, reject) => {
    const observed = { method: 'stream', ...request } as const
    observeStatement(router.runtime, target, observed, async (statement) => {
      admit(statement, target, router)
      resolve(await HeldCursor.open(target, { ...request, statement }, batchSize, interrupt))
      return ended.promise
    }).catch(reject)
  })
}
