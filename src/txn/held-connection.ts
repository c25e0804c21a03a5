import type { DbError } from '../errors.js'
import type { Interrupt } from '../pool/interrupt.js'
import type { PooledConnection } from '../pool/pooled-connection.js'
import type { Pool } from '../pool/pool.js'
import { Mutex } from './mutex.js'

const RESET_TIMEOUT_MS = 5000

/** A scope, as far as its connection needs to know it. */
export interface Owner {
  isWithin(other: Owner): boolean
}

/** A cursor that is open on the engine, as far as its connection needs to know it. */
export interface OpenCursor {
  readonly owner: Owner
  readonly interleaves: boolean
  spool(isWanted: () => boolean): Promise<void>
  orphan(): Promise<void>
}

/** A connection that is held for more than one exchange, and shared by the scopes nested on it. */
export class HeldConnection {
  readonly pool: Pool
  readonly pooled: PooledConnection
  /** Only whoever holds this may talk on the connection. */
  readonly lock = new Mutex()
  /** The cursors that are open on the engine. */
  readonly cursors = new Set<OpenCursor>()
  /** Counts exchanges, to tell a slow scope from a stuck one. */
  exchanges = 0
  /** Counts the calls that may have written. */
  writes = 0
  /** Whether a transaction's statements may be sent without waiting for replies. */
  readonly pipelines: boolean
  /** Whose cursor is being read just now, which may be an outer scope's. */
  reader: Owner | undefined
  /** A COPY holds the lock, and waits for its source or its reader. */
  awaitsApp = false
  /** Its session has been changed, so it is reset before it goes back to the pool. */
  needsReset = false
  #released = false
  readonly #borrowed: boolean

  /** One that is not `borrowed` works on a connection that its maker disposes of. */
  constructor(pool: Pool, pooled: PooledConnection, borrowed = true) {
    this.pool = pool
    this.pooled = pooled
    this.pipelines = pool.config.pipeline && pooled.connection.runPipeline !== undefined
    this.#borrowed = borrowed
  }

  /** Once true, the connection may belong to another borrower and must not be touched. */
  get released(): boolean {
    return this.#released
  }

  /** Gives up the lock after an exchange. */
  unlock(): void {
    this.awaitsApp = false
    this.lock.give()
  }

  /** Gives the connection back. Safe to repeat. */
  release(reusable = true): void {
    if (this.#released) return
    this.#released = true
    if (!this.#borrowed) return
    const { pool, pooled } = this
    if (reusable && this.needsReset) void this.reset().then((isNew) => pool.release(pooled, isNew))
    else pool.release(pooled, reusable)
  }

  /** Undoes what was done to the session. False if it cannot be made as good as new. */
  async reset(): Promise<boolean> {
    const { pool, pooled } = this
    this.needsReset = false
    try {
      const isReset = await pooled.callWithin(RESET_TIMEOUT_MS, (connection) => connection.reset())
      if (isReset) await pool.config.setUp?.(pooled)
      return isReset
    } catch {
      return false
    }
  }

  /** Notes that a COPY keeps the lock while `pending`, which the app's code settles, is open. */
  async whileAppRuns<T>(pending: T | Promise<T>): Promise<T> {
    this.exchanges++
    this.awaitsApp = true
    try {
      return await pending
    } finally {
      this.awaitsApp = false
    }
  }

  /** Stops the running call, unless it reads for a scope that outlives `scope`. */
  stop(scope: Owner, reason: DbError): void {
    if (!this.#released && (this.reader?.isWithin(scope) ?? true)) this.pooled.stop(reason)
  }

  /**
   * With the lock held: reads to its end any cursor that would be in another call's way. It stops
   * short if that call's `interrupt` fires.
   */
  async spoolCursors(interrupt?: Interrupt): Promise<void> {
    const isWanted = (): boolean => interrupt?.reason === undefined
    for (const cursor of this.cursors) if (!cursor.interleaves) await cursor.spool(isWanted)
  }

  /** With the lock held: closes the cursors of a scope that is ending, and of those inside it. */
  async closeCursors(scope: Owner): Promise<void> {
    for (const cursor of this.cursors) if (cursor.owner.isWithin(scope)) await cursor.orphan()
  }

  /** With the lock held: leaves no cursor in the way of a scope's commit or rollback. */
  async clearCursors(scope: Owner): Promise<void> {
    await this.closeCursors(scope)
    await this.spoolCursors()
  }
}
