import { ignore } from '../../timing.js'

type Step = IteratorResult<unknown>

/** What a source may be: any iterable, and so also a Node stream or a web stream. */
interface Candidate extends Partial<Iterable<unknown> & AsyncIterable<unknown>> {
  on?(event: 'error', listener: () => void): unknown
  destroy?(): unknown
  getReader?(): ReadableStreamDefaultReader<unknown>
}

/** An iterable or a stream of the app's, which a call reads from and may have to give up on. */
export class AppSource {
  /** Whether `next` gives promises. */
  readonly isAsync: boolean
  readonly #source: Candidate
  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>

  /** `undefined` for what cannot be iterated. */
  static of(data: unknown): AppSource | undefined {
    if (typeof data !== 'object' || data === null) return undefined
    const source = data as Candidate
    const asyncIterator = source.getReader
      ? iteratorOf(source.getReader())
      : source[Symbol.asyncIterator]?.()
    const iterator = asyncIterator ?? source[Symbol.iterator]?.()
    return iterator && new AppSource(source, iterator, asyncIterator !== undefined)
  }

  private constructor(
    source: Candidate,
    iterator: Iterator<unknown> | AsyncIterator<unknown>,
    isAsync: boolean,
  ) {
    this.isAsync = isAsync
    this.#source = source
    this.#iterator = iterator
    // A Node stream that fails before it is read would end the process. Its iterator tells us later.
    if (isAsync && source.destroy) source.on?.('error', ignore)
  }

  next(): Step | Promise<Step> {
    return this.#iterator.next()
  }

  /** Lets the source clean up. That is not awaited, since the source may be what is stuck. */
  close(): void {
    ;(async () => this.#iterator.return?.())().catch(ignore)
  }

  /** As `close`, and also ends a Node stream, whose iterator ignores that while unread or waiting. */
  destroy(): void {
    this.close()
    this.#source.destroy?.()
  }
}

/** A web stream's own iterator would cancel the stream only once a pending read had ended. */
function iteratorOf(reader: ReadableStreamDefaultReader<unknown>): AsyncIterator<unknown> {
  const unlock = (): void => reader.releaseLock()
  return {
    async next() {
      const step = await reader.read()
      if (step.done) unlock()
      return step as Step
    },
    async return() {
      const cancelled = reader.cancel()
      unlock()
      return { done: true, value: await cancelled }
    },
  }
}
