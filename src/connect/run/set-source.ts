import { DbError } from '../../errors.js'
import { AppSource } from './app-source.js'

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

  readonly #source: AppSource
  #isWaiting = false
  #isOver = false

  /**
   * Takes the members of an array or a Set at once, so that the caller may empty it. Throws
   * `BAD_PARAMETER` for what cannot be iterated.
   */
  constructor(paramSets: unknown) {
    const members = isCollection(paramSets) ? [...paramSets] : undefined
    const source = AppSource.of(members ?? paramSets)
    this.length = members?.length
    if (!source) {
      const message =
        'executeMany takes its parameter sets as an array, an Iterable or an AsyncIterable.'
      throw new DbError('BAD_PARAMETER', message)
    }
    this.#source = source
  }

  /** Moves to the next set. False at the end. */
  advance(): boolean | Promise<boolean> {
    this.started = true
    if (this.#isOver) return false
    const step = this.#source.next()
    if (!this.#source.isAsync) return this.#accept(step as IteratorResult<unknown>)
    this.#isWaiting = true
    return Promise.resolve(step).then(this.#accept)
  }

  /** Lets the source clean up, unless it has ended by itself. Safe to repeat. */
  abandon(): void {
    if (this.#isOver) return
    this.#isOver = true
    if (this.#isWaiting) this.#source.destroy()
    else this.#source.close()
  }

  readonly #accept = (step: IteratorResult<unknown>): boolean => {
    this.#isWaiting = false
    if (step.done) this.#isOver = true
    if (this.#isOver) return false
    this.current = step.value
    this.index++
    return true
  }
}
