import type { TracingChannel } from 'node:diagnostics_channel'
import type { Statement } from '../../builder/tree/statement.js'
import type { Isolation, ServerInfo } from '../../engines/driver.js'
import { DbError, hookFailed } from '../../errors.js'
import type { PoolListener } from '../../pool/settings.js'
import { ignore, now } from '../../timing.js'
import type { Config } from '../config/config.js'
import { poolChannel, queryChannel, transactionChannel, transactionWrappers } from './channels.js'
import type {
  EventSource,
  PoolEvent,
  PoolInfo,
  QueryEvent,
  QueryInfo,
  QueryWrapper,
  TransactionInfo,
} from '../api/events.js'
import { callHook } from '../config/warn.js'

/** A query on its way to a connection. */
export interface ObservedQuery {
  readonly method: QueryInfo['method']
  readonly statement: Statement
  readonly values: readonly unknown[]
  readonly server: ServerInfo
  readonly inTransaction: boolean
}

/** A transaction, at depth 0, or a savepoint. */
export interface ObservedTransaction {
  readonly server: ServerInfo
  readonly depth: number
  readonly isolation: Isolation | undefined
  readonly readOnly: boolean | undefined
}

/** A pool. Its `server` is read at each event, since it may change with a failover. */
export interface ObservedPool extends Pick<PoolInfo, 'role' | 'max' | 'stats'> {
  /** `undefined` until it first connects, and till then its events are dropped. */
  readonly server: ServerInfo | undefined
}

type Counted = { readonly rowCount: number }
type Run<T> = (sql: string) => Promise<T>

/** Shows one Connector's work to its hooks and to the diagnostics channels. */
export class Observer {
  readonly #config: Config
  readonly #hasHooks: boolean

  constructor(config: Config) {
    this.#config = config
    this.#hasHooks = config.onQuery !== undefined || config.wrapQuery !== undefined
  }

  /** While this is false, a query need not go through `query`. */
  get watchesQueries(): boolean {
    return this.#hasHooks || isHeard(queryChannel)
  }

  /** Calls `run` at most once, with the SQL to send. If it was called, its outcome is the result. */
  query<T extends Counted>(observed: ObservedQuery, run: Run<T>): Promise<T> {
    const { method, statement, values, server, inTransaction } = observed
    const { logParams, wrapQuery } = this.#config
    const query: QueryInfo = {
      method,
      sql: statement.sql,
      operation: statement.operation,
      ...(logParams && { params: [...values] }),
      inTransaction,
      ...sourceOf(server),
    }
    if (wrapQuery === undefined) return this.#measure(query, run)
    return this.#wrap(wrapQuery, query, run)
  }

  /** Calls `run`, which spans a transaction or a savepoint, and gives its outcome. */
  transaction<T>(observed: ObservedTransaction, run: () => Promise<T>): Promise<T> {
    if (transactionWrappers.size === 0 && !isHeard(transactionChannel)) return run()
    const { server, depth, isolation, readOnly = false } = observed
    const info: TransactionInfo = { depth, isolation, readOnly, ...sourceOf(server) }
    let scoped = (): Promise<T> => trace(transactionChannel, { ...info }, run, () => undefined)
    for (const scope of transactionWrappers) {
      const inner = scoped
      scoped = () => scope(info, inner)
    }
    return scoped()
  }

  /** The listener that publishes one pool's events. */
  pool(observed: ObservedPool): PoolListener {
    const known = { role: observed.role, max: observed.max, stats: () => observed.stats() }
    return {
      get active() {
        return poolChannel.hasSubscribers
      },
      emit({ type, durationMs }) {
        const { server } = observed
        if (server === undefined || !poolChannel.hasSubscribers) return
        const pool = Object.assign(known, sourceOf(server))
        poolChannel.publish({ type, durationMs, pool } satisfies PoolEvent)
      },
    }
  }

  async #wrap<T extends Counted>(wrapper: QueryWrapper, query: QueryInfo, run: Run<T>): Promise<T> {
    let outcome: Promise<T> | undefined
    let isOpen = true
    const next = (sql: unknown = query.sql): Promise<T> => {
      if (!isOpen) throw misuse('must call next() once, before its first await')
      if (typeof sql !== 'string') throw misuse('must give next() a string of SQL, or nothing')
      isOpen = false
      outcome = this.#measure({ ...query, sql }, run)
      // The wrapper may be busy with something else when the query fails.
      outcome.catch(ignore)
      return outcome
    }
    try {
      const returned = wrapper({ ...query }, next)
      // A later call would let other statements of its transaction, or the COMMIT, go first.
      isOpen = false
      await returned
    } catch (thrown) {
      isOpen = false
      if (outcome === undefined) throw thrown
      // The statement has run, so the wrapper's own failure must not pass for the statement's.
      const isQueryError = await outcome.then(
        () => false,
        (error: unknown) => error === thrown,
      )
      if (!isQueryError) this.#config.warn(hookFailed('wrapQuery', thrown))
    }
    if (outcome === undefined) throw misuse('returned without calling next(), so nothing ran')
    return outcome
  }

  async #measure<T extends Counted>(query: QueryInfo, run: Run<T>): Promise<T> {
    const started = now()
    try {
      const send = (): Promise<T> => run(query.sql)
      const result = await trace(queryChannel, { ...query }, send, ({ rowCount }) => ({ rowCount }))
      this.#report(query, started, { rowCount: result.rowCount })
      return result
    } catch (error) {
      this.#report(query, started, { error })
      throw error
    }
  }

  #report(query: QueryInfo, started: number, end: Pick<QueryEvent, 'rowCount' | 'error'>): void {
    const { onQuery, warn } = this.#config
    if (onQuery === undefined) return
    const event = { ...query, durationMs: now() - started, ...end }
    callHook(onQuery, event, (thrown) => warn(hookFailed('onQuery', thrown)))
  }
}

function isHeard<Message extends object>(channel: TracingChannel<unknown, Message>): boolean {
  const { start, end, asyncStart, asyncEnd, error } = channel
  return (
    start.hasSubscribers ||
    end.hasSubscribers ||
    asyncStart.hasSubscribers ||
    asyncEnd.hasSubscribers ||
    error.hasSubscribers
  )
}

/** Subscribers see only a summary of the result, since rows are the user's data. */
async function trace<T, Message extends object>(
  channel: TracingChannel<unknown, Message>,
  message: Message,
  run: () => Promise<T>,
  summarise: (result: T) => unknown,
): Promise<T> {
  if (!isHeard(channel)) return run()
  let result!: T
  await channel.tracePromise(async () => summarise((result = await run())), message)
  return result
}

function sourceOf({ engine, host, port, database }: ServerInfo): EventSource {
  return { dialect: engine, host, port, database }
}

function misuse(fault: string): DbError {
  return new DbError('BAD_CONFIG', `The wrapQuery hook ${fault}.`)
}
