// Test runners that fake timers replace the globals, and some also the exports of `node:timers`. A
// database call must go on by the real clock, so the real functions are taken once, here.
import * as timers from 'node:timers'
import { performance } from 'node:perf_hooks'

/** The real timers, which work under a test runner's fake ones. Use these, not the globals. */
export const { setTimeout, clearTimeout, setInterval, clearInterval, setImmediate } = timers

/** The real `Date.now`, for ages that must count the time for which a machine has slept. */
export const wallClock: () => number = Date.now

/** The real monotonic clock, in milliseconds. */
export function now(): number {
  return performance.now()
}

/** Resolves after `ms`, by the real clock. */
export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms))
}

/** Resolves once the event loop has read its sockets. */
export function endOfTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve))
}

/** Awaiting this takes one microtask, and makes one promise fewer than `await undefined`. */
export const RESOLVED: Promise<undefined> = Promise.resolve(undefined)

/** Calls `fn` in a microtask. Fake timers may hold back `queueMicrotask` and `process.nextTick`. */
export function soon(fn: () => void): void {
  void RESOLVED.then(fn)
}

/** A longer delay overflows `setTimeout`, which then fires at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1

/** A random wait that about doubles with each failure, so that rivals do not return together. */
export function backoffMs(failures: number, firstMs: number, longestMs: number): number {
  const ceiling = Math.min(longestMs, firstMs * 2 ** (failures - 1))
  return ceiling * (0.5 + Math.random() / 2)
}

/** Whether `pending` settled, either way, within `ms`. Never rejects, and leaves no timer. */
export function settlesWithin(pending: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false)
    const settled = (): void => {
      clearTimeout(timer)
      resolve(true)
    }
    pending.then(settled, settled)
  })
}

/**
 * What `work` gives. If it takes longer than `ms` (0 is no limit), `giveUp` is called, and must
 * make it settle.
 */
export async function withDeadline<T>(
  work: Promise<T>,
  ms: number,
  giveUp: () => void,
): Promise<T> {
  const timer = ms > 0 ? setTimeout(giveUp, ms) : undefined
  try {
    return await work
  } finally {
    clearTimeout(timer)
  }
}

/** For an event or a rejection that is reported elsewhere, or that nobody can act on. */
export function ignore(): void {}

/** A promise with its two ends. */
export interface Deferred<T> {
  readonly promise: Promise<T>
  readonly resolve: (value: T | Promise<T>) => void
  readonly reject: (error: unknown) => void
}

/** Like `Promise.withResolvers`, which Node 20 lacks. Its rejection never counts as unhandled. */
export function deferred<T>(): Deferred<T> {
  let ends!: Omit<Deferred<T>, 'promise'>
  const promise = new Promise<T>((resolve, reject) => (ends = { resolve, reject }))
  promise.catch(ignore)
  return { promise, ...ends }
}

const LONGEST_RUN_MS = 10

/** When, in this turn of the event loop, `pauseIfDue` was first called. */
const turn: { startedAt: number | undefined } = { startedAt: undefined }

/**
 * For loops that may never wait for I/O, as over an engine that runs in this process. Once such
 * loops have kept the thread for 10 ms, gives a pause to await, in which timers and I/O run.
 */
export function pauseIfDue(): Promise<void> | undefined {
  if (turn.startedAt !== undefined) {
    return now() - turn.startedAt < LONGEST_RUN_MS ? undefined : endOfTurn()
  }
  turn.startedAt = now()
  setImmediate(() => (turn.startedAt = undefined))
  return undefined
}
