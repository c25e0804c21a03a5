import type { Request, Result } from '../engines/driver.js'
import { DbError } from '../errors.js'
import type { Interrupt } from '../pool/interrupt.js'
import { clearTimeout, setTimeout } from '../timing.js'
import type { LoadRole } from './call-stack.js'
import type { HeldConnection } from './held-connection.js'
import { Mutex } from './mutex.js'

const MOST_PIPELINED = 512
const LOOK_FOR_LOAD_MS = 50
const PARTIAL_LOAD =
  'A read ran inside an executeMany that seemed to be waiting for it, so it sees only the rows ' +
  'loaded so far. Make the read inside the source, or await the executeMany first.'

/** The asynchronous source of an `executeMany`, which may be waiting for a read of its parent's. */
export interface AsyncSource {
  /** How long it may stay silent before that is assumed. */
  readonly patienceMs: number
  /** The position of the set that the load is waiting for, while it does. */
  awaited: number | undefined
  /** It has stalled behind a read once, so the later ones need not wait to find that out. */
  needsReads: boolean
  /** It gave nothing until a stream was let in, so it may need further streams. */
  needsStreams: boolean
  /** A read that was let in has been warned of. Once is enough for a load. */
  hasWarned?: boolean
  /** Whether the app writes its sets into it, and so may be reading a stream to get the next. */
  isFedByHand(): boolean
}

/** What a call that waits for its turn would take in place of it. */
export interface Ticket {
  /** Whoever is ahead may send this along, and hand over its result. */
  readonly request?: Request | undefined
  /** Set for a read that may run inside a load, if that load's source seems to be waiting for it. */
  readonly loadRole?: LoadRole | undefined
}

interface Child {
  readonly state: string
  readonly source: AsyncSource | undefined
}

/**
 * The calls of one scope, which take turns. A child scope keeps the turn for its whole life, so it
 * could be waiting for one of them. We cannot detect that wait, so a child that stays idle for the
 * time limit is taken to be stuck.
 */
export class TurnQueue<Scope extends Child> {
  /** The child that has the turn. */
  child: Scope | undefined
  /** How many loads with an asynchronous source have the turn or wait for it. */
  asyncLoads = 0

  readonly #held: HeldConnection
  readonly #mutex = new Mutex<Result | Scope, Ticket>()
  #stuckTimer: NodeJS.Timeout | undefined
  #stallTimer: NodeJS.Timeout | undefined

  constructor(held: HeldConnection) {
    this.#held = held
  }

  /**
   * Takes the turn, or gives a promise of it; whoever gets it must `give` it up. With a ticket, the
   * promise may instead give the statement's result, or the load to run it in.
   */
  take(interrupt?: Interrupt, ticket?: Ticket): Promise<Result | Scope | undefined> | undefined {
    const turn = this.#mutex.take(interrupt, ticket)
    if (!turn) return undefined
    if (!this.#stuckTimer) this.#watchForStuckChild()
    if (ticket?.loadRole) {
      if (this.child?.source?.needsReads) this.#letIntoLoad()
      if (!this.#stallTimer) this.#watchForStalledLoad()
    }
    return turn
  }

  /** Passes the turn on. */
  give(): void {
    this.#mutex.give()
  }

  /** Whether the next in line can be sent along with the statement that has the turn. */
  get hasFollower(): boolean {
    return this.#mutex.waiters.firstTag?.request !== undefined
  }

  /** The requests at the head of the line that can be sent along. They stay in line. */
  followers(): Request[] {
    const requests: Request[] = []
    for (const ticket of this.#mutex.waiters.tags()) {
      if (!ticket?.request || requests.push(ticket.request) === MOST_PIPELINED) break
    }
    return requests
  }

  /** Hands the first follower its outcome, unless it has been refused meanwhile. */
  answer(request: Request, outcome: Result | Error): void {
    const { waiters } = this.#mutex
    if (waiters.firstTag?.request !== request) return
    if (outcome instanceof Error) waiters.failFirst(outcome)
    else waiters.serve(outcome)
  }

  /** Rejects all who wait. */
  fail(makeError: () => DbError): void {
    this.#mutex.waiters.fail(makeError)
  }

  /** Leaves no timer running. */
  close(): void {
    clearTimeout(this.#stuckTimer)
    clearTimeout(this.#stallTimer)
  }

  #watchForStuckChild(): void {
    const held = this.#held
    const limitMs = held.pool.config.acquireTimeoutMs
    if (limitMs === 0) return
    const { exchanges } = held
    const { waiters } = this.#mutex
    this.#stuckTimer = setTimeout(() => {
      this.#stuckTimer = undefined
      const isIdle = held.lock.taken ? held.awaitsApp : this.child !== undefined
      if (isIdle && held.exchanges === exchanges) {
        if (this.child?.source?.awaited !== undefined) this.#letIntoLoad(true)
        waiters.fail(() => stuckError(limitMs), limitMs - 1)
      }
      if (waiters.size > 0) this.#watchForStuckChild()
    }, limitMs)
  }

  #watchForStalledLoad(): void {
    const source = this.child?.source
    const awaited = source?.awaited
    const waitMs = source && awaited !== undefined ? source.patienceMs : LOOK_FOR_LOAD_MS
    this.#stallTimer = setTimeout(() => {
      this.#stallTimer = undefined
      const isSame = source !== undefined && source === this.child?.source
      if (isSame && awaited !== undefined && awaited === source.awaited) this.#letIntoLoad()
      if (this.asyncLoads > 0 && this.#mutex.waiters.size > 0) this.#watchForStalledLoad()
    }, waitMs)
  }

  #letIntoLoad(isStuck = false): void {
    const load = this.child
    if (!load?.source || load.state !== 'open') return
    const { source } = load
    this.#mutex.waiters.serveWhere(load, (ticket) => {
      const role = ticket?.loadRole
      if (role === undefined) return false
      if (role === 'unlikely') {
        // Only streams come with this role. The callback may be feeding the load from one.
        if ((source.needsStreams ||= source.awaited === 0)) return true
        if (!isStuck && !source.isFedByHand()) return false
        source.needsStreams = true
      } else source.needsReads = true
      if (role !== 'stage' && !source.hasWarned) {
        source.hasWarned = true
        this.#held.pool.config.warn({ code: 'APPROXIMATED', message: PARTIAL_LOAD })
      }
      return true
    })
  }
}

function stuckError(limitMs: number): DbError {
  return new DbError(
    'LOCK_TIMEOUT',
    `Waited ${limitMs} ms for a nested transaction, executeMany or COPY that did nothing meanwhile, ` +
      'and may be waiting for this very call. Make the call inside it, or end it first.',
  )
}
