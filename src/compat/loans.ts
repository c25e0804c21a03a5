import { type Deferred, deferred } from '../timing.js'

/** Counts the connections and queries that a library has under way, so that its `end` can wait for them. */
export class Loans {
  /** Whether `end` has been called. */
  isEnding = false
  readonly #refusal: string
  #count = 0
  #drained: Deferred<void> | undefined

  /** `refusal` is the driver's own message for a pool that has been ended. */
  constructor(refusal: string) {
    this.#refusal = refusal
  }

  /** Whether it has been ended, and nothing is under way. */
  get hasEnded(): boolean {
    return this.isEnding && this.#count === 0
  }

  /** Counts one more. Throws once `end` has been called. */
  add(): void {
    if (this.isEnding) throw new Error(this.#refusal)
    this.#count++
  }

  /** Counts one as finished. */
  remove(): void {
    if (--this.#count === 0) this.#drained?.resolve()
  }

  /** Refuses further loans, and waits for those under way. */
  async end(): Promise<void> {
    this.isEnding = true
    if (this.#count > 0) await (this.#drained ??= deferred<void>()).promise
  }
}
