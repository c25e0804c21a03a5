import { now } from '../../../timing.js'

/** No other client can make a change, and tell of it, in a shorter pause than this. */
const PAUSE_MS = 0.1
const LONGEST_RUN_MS = 1

/**
 * Says when to ask SQLite whether another client has changed the file. Asking costs half a point
 * read, so statements that follow each other without a pause share one answer.
 */
export class Recheck {
  #checkedAt = -Infinity
  #askedAt = -Infinity

  /** Whether to ask now. True counts as having asked. */
  isDue(): boolean {
    const time = now()
    const isDue = time - this.#askedAt >= PAUSE_MS || time - this.#checkedAt >= LONGEST_RUN_MS
    this.#askedAt = time
    if (isDue) this.#checkedAt = time
    return isDue
  }

  /** Makes the next check due. */
  expire(): void {
    this.#checkedAt = -Infinity
  }
}
