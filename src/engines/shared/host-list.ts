import { DbError } from '../../errors.js'
import { clearTimeout, setTimeout, withDeadline } from '../../timing.js'
import type { Connection } from '../driver.js'

/** How long a host may stay silent before the next of the list is tried beside it. */
const HEAD_START_MS = 500

/** A connection that can be told that its server is not the primary any more. */
export interface Retirable extends Connection {
  /** Breaks the connection as soon as that can fail no work. */
  retire(reason: DbError): void
}

/** One pass through a host list. */
export interface Search<Host, Opened> {
  /**
   * What `open` accepts. `'any'`: every server, so only the list's order tells them apart.
   * `'primary'`: the one server that takes writes. `'other role'`: some servers, such as standbys.
   */
  readonly accepts: 'any' | 'primary' | 'other role'
  /** Connects, or rejects and leaves nothing open. `signal` asks it to destroy its socket. */
  open(host: Host, signal: AbortSignal, onBroken: () => void): Promise<Opened>
  /** As for `Driver.connect`. It hears only of the connection that is returned. */
  readonly onBroken: () => void
  /** Receives why each host that was tried would not do. */
  readonly failures: Map<Host, unknown>
}

/** The servers that a URL names. Finds one that will do, and remembers it for next time. */
export class HostList<Host, Opened extends Retirable> {
  readonly #hosts: readonly Host[]
  readonly #timeoutMs: number
  readonly #shuffles: boolean
  readonly #opened = new Map<Opened, Host>()
  /** Tried first, so that a dead server is not waited for again and writes stay on one node. */
  #lastGood: Host | undefined

  /** `timeoutMs` bounds each attempt. With `shuffles`, the hosts are tried in random order. */
  constructor(hosts: readonly Host[], timeoutMs: number, shuffles = false) {
    this.#hosts = hosts
    this.#timeoutMs = timeoutMs
    this.#shuffles = shuffles
  }

  /** The working connections that were opened to `host`. */
  connectionsTo(host: Host): Opened[] {
    return [...this.#opened].flatMap(([each, at]) => (at === host && !each.broken ? each : []))
  }

  /**
   * Tries each host once, and gives the first connection to open, or `undefined`. A machine that
   * has died refuses nothing, and waiting out its time limit would stall a failover. So where the
   * role tells the right host, the next is tried beside one that stays silent.
   */
  connect(search: Search<Host, Opened>): Promise<Opened | undefined> {
    const untried = this.#inOrder()
    const attempts = new Set<AbortController>()
    let timer: NodeJS.Timeout | undefined
    let winner: Opened | undefined
    return new Promise((resolve) => {
      const tryNext = (): void => {
        clearTimeout(timer)
        const host = winner ? undefined : untried.shift()
        if (host === undefined) return attempts.size === 0 ? resolve(undefined) : undefined
        if (untried.length > 0 && search.accepts !== 'any') {
          timer = setTimeout(tryNext, HEAD_START_MS)
        }
        const attempt = new AbortController()
        attempts.add(attempt)
        let hasWon = false
        const opening = search.open(host, attempt.signal, () => hasWon && search.onBroken())
        withinConnectLimit(opening, attempt, this.#timeoutMs).then(
          (connection) => {
            if (winner) return void connection.close()
            hasWon = true
            clearTimeout(timer)
            attempts.delete(attempt)
            for (const other of attempts) other.abort()
            this.#settleOn(host, connection, search.accepts === 'primary')
            resolve((winner = connection))
          },
          (error) => {
            attempts.delete(attempt)
            search.failures.set(host, error)
            tryNext()
          },
        )
      }
      tryNext()
    })
  }

  #inOrder(): Host[] {
    const rank = (host: Host): number =>
      this.#shuffles ? Math.random() : Number(host !== this.#lastGood)
    return this.#hosts
      .map((host) => ({ host, rank: rank(host) }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ host }) => host)
  }

  /** Once another host is the primary, the old one is not, even if it is cut off and cannot tell. */
  #settleOn(host: Host, connection: Opened, isPrimary: boolean): void {
    const hasMoved = isPrimary && host !== this.#lastGood && !this.#shuffles
    const message = 'The connection was closed, because another server has become the primary.'
    this.#lastGood = host
    for (const [other, at] of this.#opened) {
      if (other.broken) this.#opened.delete(other)
      else if (hasMoved && at !== host) other.retire(new DbError('CONNECTION_LOST', message))
    }
    this.#opened.set(connection, host)
  }
}

/** What `work` gives, unless `attempt` is aborted first. After `ms` (0 is never) it is. */
export function withinConnectLimit<T>(
  work: Promise<T>,
  attempt: AbortController,
  ms: number,
): Promise<T> {
  const { signal } = attempt
  const aborted = new Promise<never>((_, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason as Error))
  })
  return withDeadline(Promise.race([work, aborted]), ms, () =>
    attempt.abort(new Error(`no answer within ${ms} ms (connectTimeoutMs)`)),
  )
}
