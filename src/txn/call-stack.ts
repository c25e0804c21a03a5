// Async context tells where a call's async chain began, not who waits for it: a queue runs everyone's
// tasks in the context of whoever woke it. The async stack trace does follow the awaits, so each
// scope's callback is awaited by a function with a name of its own, which the trace then shows.
import type { PooledConnection } from '../pool/pooled-connection.js'

/** A scope, as far as it can be told apart in a stack trace. */
interface Nested {
  readonly held: { readonly pooled: PooledConnection }
  readonly depth: number
  hasCallback: boolean
}

type Awaiter = <T>(
  callback: () => T | Promise<T>,
  resolve: (value: T) => void,
  reject: (error: unknown) => void,
) => Promise<void>

/**
 * `'stage'`: a stage of a Node or web stream made the call. `'possible'`: the scope's callback is not
 * awaiting it, so a queue or a timer may have. `'unlikely'`: neither.
 */
export type LoadRole = 'stage' | 'possible' | 'unlikely'

const MOST_FRAMES = 200
const NODE_STREAMS = /^node:internal\/(?:web)?streams\//

// One for each depth on each connection, since no two open scopes share both.
const awaiters = new WeakMap<PooledConnection, Awaiter[]>()
const made = { awaiters: 0 }

function awaiterOf({ held, depth }: Nested): Awaiter {
  let byDepth = awaiters.get(held.pooled)
  if (!byDepth) awaiters.set(held.pooled, (byDepth = []))
  return (byDepth[depth] ??= makeAwaiter(`sqlkeel_scope_${++made.awaiters}_callback`))
}

// A computed name survives a minifier.
function makeAwaiter(name: string): Awaiter {
  const named: Record<string, Awaiter> = {
    async [name](callback, resolve, reject) {
      try {
        resolve(await callback())
      } catch (error) {
        reject(error)
      }
    },
  }
  return named[name] as Awaiter
}

/** Calls a scope's callback so that a {@link CallStack} knows it, and passes on its outcome. */
export function awaitCallback<T>(
  scope: Nested,
  callback: () => T | Promise<T>,
  resolve: (value: T) => void,
  reject: (error: unknown) => void,
): void {
  scope.hasCallback = true
  void awaiterOf(scope)(callback, resolve, reject)
}

/** The calling code's stack, as it bears on one scope. Capturing it takes some microseconds. */
export class CallStack {
  /** Whether the scope's callback is calling or awaiting that code. */
  readonly reachesCallback: boolean
  readonly #scope: Nested
  readonly #trace: Error
  /** Innermost first, as far as the callback. Empty on a runtime that does not show them. */
  #frames: NodeJS.CallSite[] = []

  constructor(scope: Nested) {
    const limit = Error.stackTraceLimit
    const format: unknown = Reflect.get(Error, 'prepareStackTrace')
    Reflect.set(Error, 'stackTraceLimit', MOST_FRAMES)
    // Formatting costs as much again as capturing, and is seldom needed.
    Reflect.set(Error, 'prepareStackTrace', (_: Error, frames: NodeJS.CallSite[]) => {
      this.#frames = frames
      return ''
    })
    this.#scope = scope
    this.#trace = new Error('The call was made here')
    const text = this.#trace.stack ?? ''
    Reflect.set(Error, 'stackTraceLimit', limit)
    Reflect.set(Error, 'prepareStackTrace', format)
    const { name } = awaiterOf(scope)
    const end = this.#frames.findIndex((frame) => frame.getFunctionName() === name)
    if (end >= 0) this.#frames.length = end
    this.reachesCallback = end >= 0 || text.includes(name)
  }

  /** How likely it is that a load's source is waiting for this call. */
  get loadRole(): LoadRole {
    if (this.reachesCallback) return 'unlikely'
    if (this.#frames.some((frame) => NODE_STREAMS.test(frame.getFileName() ?? ''))) return 'stage'
    // A handle has no callback whose absence from the stack would mean anything.
    return this.#scope.hasCallback ? 'possible' : 'unlikely'
  }

  /** An error with this stack. */
  toError(): Error {
    const trace = this.#trace
    const format: unknown = Reflect.get(Error, 'prepareStackTrace')
    trace.stack ||=
      typeof format === 'function'
        ? String(Reflect.apply(format, Error, [trace, this.#frames]))
        : [trace, ...this.#frames].map(String).join('\n    at ')
    return trace
  }

  /**
   * Whether the call that began with this stack is the callback's own. Ask as it ends, from the same
   * async function, when the stack shows who is awaiting it.
   */
  isCallbacksOwn(): boolean {
    const atEnd = new CallStack(this.#scope)
    if (this.reachesCallback) {
      // A queue may start the next task from the end of the last, and somebody else awaits that one.
      if (atEnd.reachesCallback) return true
      const callers = this.#functions()
      return atEnd.#functions(true).every((awaiter) => callers.includes(awaiter))
    }
    // A promise that an async function returns is linked to its awaiter one microtask late.
    const outermost = this.#functions().at(-1)
    return atEnd.reachesCallback && (!outermost || atEnd.#functions().includes(outermost))
  }

  #functions(onlyAwaiting = false): string[] {
    // Not every runtime has these two methods.
    type Frame = NodeJS.CallSite & Partial<{ isAsync(): boolean }>
    return this.#frames.flatMap((frame: Frame) => {
      const file = frame.getFileName()
      if (!file || file.startsWith('node:') || (onlyAwaiting && !frame.isAsync?.())) return []
      return `${file} ${(frame as Partial<Frame>).getEnclosingLineNumber?.()} ${frame.getFunctionName()}`
    })
  }
}
