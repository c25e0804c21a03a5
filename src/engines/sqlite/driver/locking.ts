import { amend, type DbError } from '../../../errors.js'
import { backoffMs, clearTimeout, now, setTimeout } from '../../../timing.js'
import { isBusy, lockTimeoutError } from './errors.js'
import { type NativeDatabase, queryValue } from './native.js'
import type { SharedDatabase } from './shared-database.js'

const LONGEST_PAUSE_MS = 20

/** How long to pause after finding a lock held, when `tries` pauses have gone before. */
export function lockPauseMs(tries: number): number {
  return backoffMs(tries + 1, 1, LONGEST_PAUSE_MS)
}

/**
 * One connection's waits for locks. SQLite's own busy handler would sleep on the event loop, where
 * the lock's holder may need to run, so it is off: this queues for writers of this process and
 * backs off for others. A connection has the turn only while it waits or is in a transaction.
 */
export class Locking {
  readonly #db: NativeDatabase
  readonly #shared: SharedDatabase
  /** How long to wait without any writer of this process finishing. */
  #timeoutMs: number
  #hasTurn = false
  #closed = false
  #interruption: DbError | undefined
  #wake: (() => void) | undefined

  constructor(db: NativeDatabase, shared: SharedDatabase, timeoutMs: number) {
    this.#db = db
    this.#shared = shared
    this.#timeoutMs = timeoutMs
  }

  /** Whether a write now would go ahead of another connection of this process. */
  get mustQueue(): boolean {
    return this.#shared.taken && !this.#hasTurn && !this.#db.inTransaction()
  }

  /** Whether this connection has the turn to write. */
  get hasTurn(): boolean {
    return this.#hasTurn
  }

  /** Takes over a `busy_timeout` that a pragma has set, so that SQLite still never sleeps. */
  adoptBusyTimeout(): void {
    const timeoutMs = Number(queryValue(this.#db, 'pragma busy_timeout'))
    if (timeoutMs === 0) return
    this.#timeoutMs = timeoutMs
    this.#db.exec('pragma busy_timeout = 0')
  }

  /** To be called once the database is closed. */
  close(): void {
    this.#closed = true
    this.releaseTurn()
  }

  /** Takes the turn to write, if it is free. */
  tryTakeTurn(): boolean {
    return (this.#hasTurn ||= this.#shared.tryTake())
  }

  /** Passes the turn on, unless a transaction still needs it. */
  settle(): void {
    if (this.#hasTurn && (this.#closed || !this.#db.inTransaction())) this.releaseTurn()
  }

  /** Passes the turn on, if this connection has it. */
  releaseTurn(): void {
    if (!this.#hasTurn) return
    this.#hasTurn = false
    this.#shared.release()
  }

  /** Makes the wait under way, if any, reject with `reason` and try nothing more. */
  interrupt(reason: DbError): void {
    if (!this.#closed) this.#interruption = reason
    this.#wake?.()
  }

  /** Runs `work` until it finds no lock in its way. With `writes`, it first waits for the turn. */
  async wait<T>(work: () => T, writes: boolean, sql?: string): Promise<T> {
    const started = now()
    const wasInTransaction = this.#db.inTransaction()
    this.#interruption = undefined
    try {
      if (writes && !wasInTransaction && !this.tryTakeTurn()) await this.#queue(started, sql)
      for (let tries = 0; ; tries++) {
        this.#throwIfInterrupted()
        try {
          this.#noteBlocked(false)
          return work()
        } catch (error) {
          // Once SQLite has dropped the transaction, another try would run outside it.
          if (!isBusy(error) || wasInTransaction !== this.#db.inTransaction()) throw error
          this.#noteBlocked(true)
          const left = this.#timeLeft(started)
          if (left <= 0) throw amend(this.#timedOut(true), { cause: error.cause, sql })
          await this.#pause(Math.min(left, lockPauseMs(tries)))
        }
      }
    } finally {
      this.settle()
    }
  }

  async #queue(started: number, sql: string | undefined): Promise<void> {
    const grant = (): void => {
      this.#hasTurn = true
      this.#wake?.()
    }
    this.#shared.enqueue(grant)
    try {
      while (!this.#hasTurn) {
        const left = this.#timeLeft(started)
        if (left <= 0) throw amend(this.#timedOut(this.#shared.blockedFromOutside), { sql })
        await this.#pause(left)
        this.#throwIfInterrupted()
      }
    } finally {
      this.#shared.dequeue(grant)
    }
  }

  #pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms)
      this.#wake = (): void => {
        clearTimeout(timer)
        resolve()
      }
    })
  }

  #timeLeft(started: number): number {
    return Math.max(started, this.#shared.lastProgress) + this.#timeoutMs - now()
  }

  #noteBlocked(blocked: boolean): void {
    if (this.#hasTurn) this.#shared.blockedFromOutside = blocked
  }

  #throwIfInterrupted(): void {
    if (this.#interruption !== undefined) throw this.#interruption
  }

  /** Without a write-ahead log, a commit waits for every reader. */
  #readerInTheWay(): string | undefined {
    const reading = Array.from(this.#shared.readers, (ask) => ask()).find(Boolean)
    if (reading === undefined || this.#usesLog()) return undefined
    return (
      `A ${reading} of this process is still reading, and without journal_mode=wal a write waits ` +
      'for every reader. Write after it has ended, put the reading and the writing in one ' +
      'transaction, use journal_mode=wal'
    )
  }

  #usesLog(): boolean {
    try {
      return queryValue(this.#db, 'pragma journal_mode') === 'wal'
    } catch {
      // A waiting writer keeps out new readers, which it does not with the log.
      return false
    }
  }

  #timedOut(fromOutside: boolean): DbError {
    const cause = fromOutside
      ? (this.#readerInTheWay() ??
        'Another process or library has the database locked. End its transaction')
      : 'Another transaction of this process holds it. SQLite has one writer at a time, so a ' +
        'write from db.detached() or a second Connector that is awaited inside a transaction ' +
        'waits for itself: move it to afterCommit. Otherwise shorten that transaction'
    return lockTimeoutError(
      `Waited ${this.#timeoutMs} ms for SQLite's lock. ${cause}, or raise busy_timeout in the URL.`,
    )
  }
}
