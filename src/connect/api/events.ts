import type { Engine, Isolation } from '../../engines/driver.js'

/** The server that an event concerns. */
export interface EventSource {
  readonly dialect: Engine
  /** A host name, an IP address or a Unix socket's path; `undefined` for SQLite. */
  readonly host: string | undefined
  readonly port: number | undefined
  readonly database: string | undefined
}

/** A query that is about to run, as `wrapQuery` and the `sqlkeel:query` channel see it. */
export interface QueryInfo extends EventSource {
  /** `all`, `one`, `maybeOne` and `value` count as `'execute'`. */
  readonly method: 'execute' | 'executeMany' | 'batch' | 'stream'
  /** The statement, with the engine's placeholders where its values go. */
  readonly sql: string
  /** The first word of the main clause, in upper case. */
  readonly operation: string
  /** The values, in the placeholders' order. Only with `logParams`; empty for `executeMany`. */
  readonly params?: readonly unknown[]
  readonly inTransaction: boolean
}

/** A query that has ended, as `onQuery` sees it. */
export interface QueryEvent extends QueryInfo {
  /** From the call to its result, including any wait for a connection. */
  readonly durationMs: number
  /** Present if the query succeeded. */
  readonly rowCount?: number
  /** Present if the query failed. */
  readonly error?: unknown
}

/**
 * Runs around a query. Call `next` once, before any `await`, with other SQL if you wish (keeping its
 * placeholders); or throw, to refuse the query. After `next`, the caller gets the query's own outcome.
 */
export type QueryWrapper = (
  query: QueryInfo,
  next: (sql?: string) => Promise<{ readonly rowCount: number }>,
) => unknown

/** A transaction or savepoint, as the `sqlkeel:transaction` channel sees it. */
export interface TransactionInfo extends EventSource {
  /** 0 for a transaction, 1 for a savepoint in it, and so on. */
  readonly depth: number
  readonly isolation: Isolation | undefined
  readonly readOnly: boolean
}

/** One pool: the same object in all of its events. */
export interface PoolInfo extends EventSource {
  readonly role: 'primary' | 'replica'
  readonly max: number
  stats(): { total: number; idle: number; busy: number; waiting: number }
}

/** A message on the `sqlkeel:pool` channel. */
export interface PoolEvent {
  readonly type: 'connect' | 'acquire' | 'release' | 'destroy' | 'timeout' | 'close'
  /** How long connecting took, the caller waited, or (for `'release'`) the connection was held. */
  readonly durationMs?: number | undefined
  readonly pool: PoolInfo
}
