/** Runs calls in the order in which they are made. Calls that all allow it may overlap. */
export class Sequence {
  readonly #waiting: (() => void)[] = []
  #running = 0
  /** Every running call allows others beside it. */
  #isShared = false

  /** Whether no call is running or waiting. */
  get isIdle(): boolean {
    return this.#running === 0
  }

  /** Starts `work` at once if it can, so that it keeps its caller's stack. */
  async run<T>(work: () => Promise<T>, overlaps: boolean): Promise<T> {
    if (this.#running === 0 || (overlaps && this.#isShared && this.#waiting.length === 0)) {
      this.#running++
      this.#isShared = overlaps
    } else {
      await new Promise<void>((resolve) => this.#waiting.push(resolve))
    }
    try {
      return await work()
    } finally {
      const next = this.#running === 1 ? this.#waiting.shift() : undefined
      // The next call takes over this one's count, so that no later call can slip in before it.
      if (next) {
        this.#isShared = false
        next()
      } else this.#running--
    }
  }
}
