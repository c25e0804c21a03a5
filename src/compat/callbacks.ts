import { givenToLibrary } from '../txn/transaction-state.js'

/** A callback in Node's style. */
export type Callback = (error: unknown, ...results: unknown[]) => void

/** Gives the outcome to `callback` if there is one, and else returns it. */
export function answer<T>(outcome: Promise<T>, callback?: Callback): Promise<T> | undefined {
  if (!callback) return outcome
  // Outside the promise chain, what the callback throws is an uncaught exception, as drivers have it.
  outcome.then(
    (value) => process.nextTick(callback, null, value),
    (error: unknown) => process.nextTick(callback, error),
  )
  return undefined
}

/** Hides `cause` on a driver's error, where a retry can find it and a comparison does not. */
export function withCause<T extends Error>(error: T, cause: Error): T {
  givenToLibrary.add(cause)
  return Object.defineProperty(error, 'cause', { value: cause, configurable: true, writable: true })
}
