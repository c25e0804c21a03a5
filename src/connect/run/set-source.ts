import { DbError } from '../../errors.js'
import { ignore } from '../../timing.js'

type Sets = Partial<Iterable<unknown> & AsyncIterable<unknown>>

function isCollection(sets: unknown): sets is Iterable<unknown> {
  return Array.isArray(sets) || Object.prototype.toString.call(sets) === '[object Set]'
}

/** Reads parameter sets one at a time, with no promise for each unless the source is asynchronous. */
export class SetSource {
  /** The set that `advance` last moved to. */
  current: unknown
  /** Its position, from 0. */
  index = -1
  started = false
  /** How many sets there are, when they came in an array or a Set, which no code stands behind. */
  readonly length: number | undefined

  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>
  readonly #isAsync: boolean
  #isOver = false

  /**
   * Takes the members of an array or a Set at once, so that the caller may empty it. Throws
   * `BAD_PARAMETER` for what cannot be iterated.
   */
  constructor(paramSets: unknown) {
    const members = isCollection(paramSets) ? [...paramSets] : undefined
    const sets = (members ?? (typeof paramSets === 'object' ? paramSets : null)) as Sets | null
    this.length = members?.length
    const asyncIterator = sets?.[Symbol.asyncIterator]?.()
    const iterator = asyncIterator ?? sets?.[Symbol.iterator]?.()
    if (!iterator) {
      const message =
        'executeMany takes its parameter sets as an array, an Iterable or an AsyncIterable.'
      throw new DbError('BAD_PARAMETER', message)
    }
    this.#iterator = iterator
    this.#isAsync = asyncIterator !== undefined
  }

  /** Moves to the next set. False at the end. */
  advance(): boolean | Promise<boolean> {
    this.started = true
    if (this.#isOver) return false
    const step = this.#iterator.next()
    if (!this.#isAsync) return this.#accept(step as IteratorResult<unknown>)
    return Promise.resolve(step).then(this.#accept)
  }

  /** Lets the source clean up. It is not awaited, since the source may be what is stuck. */
  abandon(): void {
    if (this.#isOver) return
    this.#isOver = true
    ;(async () => this.#iterator.return?.())().catch(ignore)
  }

  readonly #accept = (step: IteratorResult<unknown>): boolean => {
    if (step.done) this.#isOver = true
    if (this.#isOver) return false
    this.current = step.value
    this.index++
    return true
  }
}
