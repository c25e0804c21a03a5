import { observeStatement } from '../connect/observe/calls.js'
import { admit } from '../connect/run/admit.js'
import { READS, type Router } from '../connect/run/runtime.js'
import { Interrupt } from '../pool/interrupt.js'
import { deferred } from '../timing.js'
import { HeldCursor } from '../txn/held-cursor.js'
import type { LibraryCall } from './library-session.js'

/** Runs a query through a cursor, and gives its rows in parts of at most `size`. It throws what `translate` makes of a failure. */
export async function* readParts(
  router: Router,
  { request, limits }: LibraryCall,
  size: number,
  translate: (error: unknown) => unknown,
): AsyncGenerator<unknown[], void, undefined> {
  const ended = deferred<{ rowCount: number }>()
  const opened = deferred<HeldCursor>()
  const interrupt = Interrupt.of(limits)
  let cursor: HeldCursor | undefined
  let rowCount = 0
  try {
    cursor = await router.route((target) => {
      const observed = { method: 'stream', ...request } as const
      observeStatement(router.runtime, target, observed, async (statement) => {
        admit(statement, target, router)
        opened.resolve(await HeldCursor.open(target, { ...request, statement }, size, interrupt))
        return ended.promise
      }).catch(opened.reject)
      return opened.promise
    }, READS)
    interrupt?.listen((reason) => void cursor?.close(reason))
    for (let rows = await cursor.read(); rows; rows = await cursor.read()) {
      rowCount += rows.length
      yield rows
    }
  } catch (error) {
    ended.reject(error)
    throw translate(error)
  } finally {
    interrupt?.dispose()
    await cursor?.close()
    ended.resolve({ rowCount })
  }
}
