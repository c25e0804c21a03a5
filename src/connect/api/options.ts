import type { Int64Mode } from '../../codecs/column-type.js'
import type { Codec } from '../../codecs/custom.js'
import type { Notice, SslOptions } from '../../engines/driver.js'
import type { AdoptedDatabase } from '../../engines/names.js'
import type { DbWarning } from '../../errors.js'
import type { QueryEvent, QueryWrapper } from './events.js'
import type { Session } from './session.js'

/**
 * A URL, an app's own `pg` or `mysql2` pool, or its PGlite instance. `undefined` is refused at run
 * time, so that `process.env.DATABASE_URL` can be passed as it is and gets a clear error when it is unset.
 */
export type ConnectTarget = string | URL | undefined | { readonly pool: object } | AdoptedDatabase

/** The size and timing of the pool. For every duration, 0 or `Infinity` means off. */
export interface PoolOptions {
  /** Idle connections are not closed below this number. Default 0. */
  readonly min?: number | undefined
  /** The most connections open at once. Default 10, or the URL's `connection_limit`. */
  readonly max?: number | undefined
  /** The longest wait for a connection, before `POOL_TIMEOUT`. Default 30,000. */
  readonly acquireTimeoutMs?: number | undefined
  /** The most callers that may wait for a connection; more get `POOL_FULL`. Default `Infinity`. */
  readonly maxWaiting?: number | undefined
  /** A connection idle for this long is closed. Default 30,000. */
  readonly idleTimeoutMs?: number | undefined
  /** A connection is replaced at about this age, never while in use. Default 1,800,000. */
  readonly maxLifetimeMs?: number | undefined
  /** Warns of a connection held this long. Default 0, as it costs a stack trace for each loan. */
  readonly leakWarningMs?: number | undefined
}

/** The servers behind `db.replica`. */
export interface ReplicaOptions {
  /** One URL for each replica. Each gets a pool of its own, with the Connector's options. */
  readonly urls: readonly (string | URL)[]
  /** A replica further behind than this is skipped; 0 allows any lag. Default 10,000. */
  readonly maxLagMs?: number | undefined
  /** Uses a replica only once it has this Connector's earlier writes. Default false. */
  readonly readOwnWrites?: boolean | undefined
}

/** The options of `connect`. They outrank the URL's parameters; an unknown one is `BAD_CONFIG`. */
export interface ConnectOptions {
  /** The size and timing of the pool. */
  readonly pool?: PoolOptions | undefined
  /** Cancels any one statement that runs longer, with `TIMEOUT`; 0 is no limit. Default 60,000. */
  readonly timeoutMs?: number | undefined
  /** Bounds each attempt to connect to one host; 0 is no limit. Default 10,000. */
  readonly connectTimeoutMs?: number | undefined
  /** Keeps prepared statements. Default true, or false with `pgbouncer=true` in the URL. */
  readonly prepare?: boolean | undefined
  /** Sends statements without waiting for earlier replies, where that is safe. Default true. */
  readonly pipeline?: boolean | undefined
  /**
   * What a call on the Connector does inside a transaction's async context: `true` joins the
   * transaction, `false` runs outside it, and `'strict'` is refused. Default true.
   */
  readonly ambient?: boolean | 'strict' | undefined
  /** How raw SQL gives 64-bit integers. Default `'auto'`: a number when safe, else a bigint. */
  readonly int64?: Int64Mode | undefined
  /** Turns the snake_case column names of raw SQL into camelCase keys. Default false. */
  readonly camelCase?: boolean | undefined
  /** Your own mappings between database types and values. Default none. */
  readonly codecs?: readonly Codec[] | undefined
  /**
   * `true` or an object demands TLS and verifies the server; `false` turns TLS off. Merged with the
   * URL's TLS parameters. By default TLS is used, unverified, if the server offers it.
   */
  readonly ssl?: boolean | SslOptions | undefined
  /** Outranks the URL's password. A function is called for each new connection. */
  readonly password?: string | (() => string | Promise<string>) | undefined
  /** Read replicas for `db.replica`. Default none: it reads from the primary. */
  readonly replicas?: readonly (string | URL)[] | ReplicaOptions | undefined
  /** Sets up each new connection before its first use, and again after each reset. */
  readonly onConnect?: ((session: Session) => unknown) | undefined
  /** Receives sqlkeel's warnings, which fail no call. Default `process.emitWarning`. */
  readonly onWarning?: ((warning: DbWarning) => unknown) | undefined
  /** Receives the server's notices and warnings. If it throws, that goes to `onWarning`. */
  readonly onNotice?: ((notice: Notice) => unknown) | undefined
  /** Called after each query, with its duration. If it throws, that goes to `onWarning`. */
  readonly onQuery?: ((event: QueryEvent) => unknown) | undefined
  /** Runs around each query, to tag, rewrite or refuse it. */
  readonly wrapQuery?: QueryWrapper | undefined
  /** Shows parameter values to hooks, diagnostics channels and traces. Default false. */
  readonly logParams?: boolean | undefined
}
