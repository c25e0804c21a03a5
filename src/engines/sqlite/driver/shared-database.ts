import { now } from '../../../timing.js'

const openFiles = new Map<string, SharedDatabase>()

/** What keeps a snapshot open while other code runs. */
export type Reading = 'stream' | 'readOnly transaction'

/** The last time that a column was read whole. */
export interface ColumnScan {
  /** In lower case. */
  readonly table: string
  readonly schemaEpoch: number
  readonly endedAt: number
  readonly tookMs: number
  /** Raw SQL or another process has written since. */
  isOutdated: boolean
}

/**
 * What all of this process's connections to one database share, whichever Connector they serve.
 * SQLite has one writer at a time and no queue, so they take turns here, first come first served.
 */
export class SharedDatabase {
  /** Rises whenever a connection may have changed what the schema looks like to any of them. */
  schemaEpoch = 0
  /** Whoever has the turn is itself waiting for another process. */
  blockedFromOutside = false
  /** When a writer last finished while others waited, by `now()`. */
  lastProgress = 0
  /** For each connection, whether it is in the middle of a stream or of a read-only transaction. */
  readonly readers = new Set<() => Reading | undefined>()
  /** Rises with each change that a connection of this process makes or commits. */
  changes = 0
  /** The columns that were read whole and found to hold one form of timestamp. */
  readonly columnScans = new Map<string, ColumnScan>()
  readonly #waiting = new Set<() => void>()
  readonly #file: string | undefined
  #taken = false
  #connections = 0

  private constructor(file: string | undefined) {
    this.#file = file
  }

  /** Joins those that have `file`, a real path, open. A database in memory has no file. */
  static join(file: string | undefined): SharedDatabase {
    const shared = (file !== undefined && openFiles.get(file)) || new SharedDatabase(file)
    if (file !== undefined) openFiles.set(file, shared)
    shared.#connections++
    return shared
  }

  /** Undoes one `join`. */
  leave(): void {
    if (--this.#connections === 0 && this.#file !== undefined) openFiles.delete(this.#file)
  }

  /** Whether a connection has the turn to write. */
  get taken(): boolean {
    return this.#taken
  }

  /** Takes the turn if it is free. Nobody waits while it is, so this never jumps the queue. */
  tryTake(): boolean {
    if (this.#taken) return false
    this.#taken = true
    return true
  }

  /** Calls `grant` when the turn has become the caller's. */
  enqueue(grant: () => void): void {
    this.#waiting.add(grant)
  }

  /** Gives up a place in the queue. */
  dequeue(grant: () => void): void {
    this.#waiting.delete(grant)
  }

  /** Passes the turn straight to the longest waiter. */
  release(): void {
    const wasBlocked = this.blockedFromOutside
    if (this.#waiting.size === 0) {
      this.#taken = this.blockedFromOutside = false
      return
    }
    if (!wasBlocked) this.lastProgress = now()
    const next = this.#waiting.values().next().value as () => void
    this.#waiting.delete(next)
    next()
  }
}
