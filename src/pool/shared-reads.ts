import type { Connection, MaybePromise, Request, Result } from '../engines/driver.js'
import { amend, DbError } from '../errors.js'
import { clearTimeout, endOfTurn, now, setImmediate, setTimeout, settlesWithin } from '../timing.js'
import type { PooledConnection, Work } from './pooled-connection.js'

// Reads travel together only if they should take the server less than this in all.
const BUDGET_MS = 4
const MOST_READS = 32
// A longer round trip cannot be told from a slow statement, so it counts as one.
const LONGEST_ROUND_TRIP_MS = 5
const STALL_MS = 25
// Well under the second after which PostgreSQL would end a lock cycle by failing somebody.
const CANCEL_AFTER_MS = 100
// Whoever joins a group that awaits a connection shares its deadline, so only the prompt may.
const JOIN_WITHIN_MS = 50

/** What shared reads need of their pool. */
export interface PoolAccess {
  /** Whether no connection is on loan. */
  isQuiet(): boolean
  /** Whether no connection is on loan, ready or on its way. */
  isAsleep(): boolean
  acquire(): MaybePromise<PooledConnection>
  release(pooled: PooledConnection): void
  read<T>(work: Work<T>): MaybePromise<T>
  /** As `read`, for a caller that has had its turn once: it goes first, and is not turned away. */
  readAgain<T>(work: Work<T>): Promise<T>
}

/** The server's time for one statement. It is a moving average, so that one late reply does not end its sharing. */
interface Cost {
  ms: number
}

interface Read {
  readonly request: Request
  readonly cost: Cost
  readonly resolve: (result: MaybePromise<Result>) => void
  readonly reject: (error: unknown) => void
}

type Outcome = Result | { readonly error: unknown }

interface Group {
  readonly reads: Read[]
  loadMs: number
  /** When it began to wait for a connection, if it had to. */
  readonly waitingSince: number | undefined
  /** Its reads have been sent again elsewhere, so its own answers go to nobody. */
  abandoned: boolean
}

/**
 * Sends the quick reads that arrive in one turn of the event loop, or while a connection is awaited,
 * as one exchange. That saves a system call and a wake-up on each side for each of them. Only
 * statements that are harmless to run twice may come here: if a group fails or stalls, its reads run
 * again one by one, so that nobody gets another's error or waits for another's lock.
 */
export class SharedReads {
  readonly #pool: PoolAccess
  readonly #costs = new WeakMap<Request['statement'], Cost>()
  #gathering: Group | undefined
  #lastHadCompany = false
  #roundTripMs = LONGEST_ROUND_TRIP_MS

  constructor(pool: PoolAccess) {
    this.#pool = pool
  }

  /** Runs a read, beside others if it is known to be quick. */
  run(request: Request): MaybePromise<Result> {
    let cost = this.#costs.get(request.statement)
    if (!cost) this.#costs.set(request.statement, (cost = { ms: BUDGET_MS }))
    // A lone caller would gain nothing from waiting for the end of the turn.
    const isLone = this.#lastHadCompany ? this.#pool.isAsleep() : this.#pool.isQuiet()
    if (isLone || cost.ms > BUDGET_MS / 2) {
      return this.#pool.read(this.#alone(request, cost))
    }
    return new Promise((resolve, reject) => this.#gather({ request, cost, resolve, reject }))
  }

  /** Lets no later read join those that have gathered, since it would overtake another caller. */
  closeGroup(): void {
    this.#gathering = undefined
  }

  #alone(request: Request, cost: Cost): Work<Result> {
    return async (connection) => {
      const sentAt = now()
      try {
        return await connection.run(request)
      } finally {
        const ms = now() - sentAt
        // Drifting up lets it follow a process that has become too busy to see replies promptly.
        this.#noteRoundTrip(Math.min(ms, this.#roundTripMs * 1.02))
        note(cost, ms - this.#roundTripMs)
      }
    }
  }

  #noteRoundTrip(ms: number): void {
    this.#roundTripMs = Math.min(ms, LONGEST_ROUND_TRIP_MS)
  }

  #gather(read: Read): void {
    const open = this.#gathering
    if (open && hasRoom(open, read)) {
      open.reads.push(read)
      open.loadMs += read.cost.ms
      return
    }
    const acquired = this.#pool.acquire()
    const waitingSince = acquired instanceof Promise ? now() : undefined
    const group: Group = { reads: [read], loadMs: read.cost.ms, waitingSince, abandoned: false }
    void this.#dispatch(group, acquired)
    this.#gathering = group
  }

  async #dispatch(group: Group, acquired: MaybePromise<PooledConnection>): Promise<void> {
    let pooled: PooledConnection | undefined
    try {
      try {
        pooled = await acquired
        await endOfTurn()
      } finally {
        if (this.#gathering === group) this.#gathering = undefined
      }
      await this.#send(group, pooled)
    } catch (error) {
      for (const { reject } of group.reads) reject(copy(error))
    } finally {
      if (pooled) this.#pool.release(pooled)
    }
  }

  async #send(group: Group, pooled: PooledConnection): Promise<void> {
    const { reads } = group
    this.#lastHadCompany = reads.length > 1
    if (reads.length === 1) {
      const [{ request, cost, resolve }] = reads as [Read]
      return resolve(await pooled.call(this.#alone(request, cost)))
    }
    const sentAt = now()
    const answered = pooled.call((connection) => runTogether(connection, group))
    // The check comes after the event loop has read its sockets, so a busy process is no stall.
    let isAnswered = false
    const check = (): void => void (isAnswered || this.#abandon(group, pooled, answered))
    const stallTimer = setTimeout(() => setImmediate(check), STALL_MS)
    try {
      const outcomes = await answered
      if (!group.abandoned) this.#deliver(reads, outcomes, now() - sentAt)
    } finally {
      isAnswered = true
      clearTimeout(stallTimer)
    }
  }

  #deliver(reads: readonly Read[], outcomes: readonly Outcome[], ms: number): void {
    this.#noteRoundTrip(Math.min(ms, this.#roundTripMs))
    const eachMs = (ms - this.#roundTripMs) / reads.length
    for (const [index, { cost, resolve, reject }] of reads.entries()) {
      const outcome = outcomes[index] as Outcome
      note(cost, eachMs)
      if ('error' in outcome) reject(copy(outcome.error))
      else resolve(outcome)
    }
  }

  async #abandon(
    group: Group,
    pooled: PooledConnection,
    answered: MaybePromise<unknown>,
  ): Promise<void> {
    group.abandoned = true
    for (const { request, cost, resolve } of group.reads) {
      // Which of them is slow will show when each has run alone.
      cost.ms = Math.max(cost.ms, BUDGET_MS)
      resolve(this.#pool.readAgain(this.#alone(request, cost)))
    }
    if (await settlesWithin(Promise.resolve(answered), CANCEL_AFTER_MS)) return
    pooled.stop(new DbError('ABORTED', 'Its reads have been sent again.'))
  }
}

function hasRoom({ reads, loadMs, waitingSince }: Group, read: Read): boolean {
  if (reads.length >= MOST_READS || loadMs + read.cost.ms > BUDGET_MS) return false
  return waitingSince === undefined || now() - waitingSince < JOIN_WITHIN_MS
}

async function runTogether(connection: Connection, group: Group): Promise<readonly Outcome[]> {
  const requests = group.reads.map(({ request }) => request)
  try {
    if (connection.runBatch) return await connection.runBatch(requests)
  } catch {
    // A batch stops at its first failure, and does not say whose it was.
    if (group.abandoned) return []
  }
  return Promise.all(
    requests.map(async (request) => {
      try {
        return await connection.run(request)
      } catch (error) {
        return { error }
      }
    }),
  )
}

function note(cost: Cost, ms: number): void {
  cost.ms = Math.min(cost.ms, BUDGET_MS * 4) * 0.875 + ms * 0.125
}

/** One failure may reach many callers, and each gets a stack of their own. */
function copy(error: unknown): unknown {
  return error instanceof DbError ? amend(error, {}) : error
}
