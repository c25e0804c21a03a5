import type { Dialect } from '../builder/dialects/dialect.js'
import type { Statement } from '../builder/tree/statement.js'
import type { ReadSettings } from '../codecs/custom.js'
import type { BinaryForm } from '../codecs/rows/nested.js'
import type { RowReader } from '../codecs/rows/row-shape.js'
import type { DbError, DbWarning } from '../errors.js'
import type { Engine } from './names.js'

/** An embedded engine answers at once, and then the layers above skip their timers and queues. */
export type MaybePromise<T> = T | Promise<T>

export type { Engine }

/** One server of a URL's host list. A `host` that starts with `/` is a Unix socket. */
export interface Address {
  readonly host: string
  readonly port: number | undefined
}

/** A URL taken apart and decoded. What it leaves out, the driver fills from its own defaults. */
export interface Location {
  readonly addresses: readonly Address[]
  readonly user: string | undefined
  readonly password: string | undefined
  /** The database's name, or for an embedded engine its file's path or `:memory:`. */
  readonly database: string | undefined
  /** What the Connector did not take for itself. A driver warns of each that it does not know. */
  readonly parameters: ReadonlyMap<string, string>
}

/** TLS settings, as `node:tls` takes them. They are merged with those of the URL. */
export interface SslOptions {
  readonly ca?: string | Uint8Array | readonly (string | Uint8Array)[] | undefined
  readonly cert?: string | Uint8Array | undefined
  readonly key?: string | Uint8Array | undefined
  readonly passphrase?: string | undefined
  readonly servername?: string | undefined
  readonly rejectUnauthorized?: boolean | undefined
}

/** Something that the server said without failing a statement. It may quote a value. */
export interface Notice {
  /** In lower case and untranslated: `'warning'`, `'notice'`, `'note'`, `'info'` and so on. */
  readonly severity: string
  readonly message: string
  /** The SQLSTATE on PostgreSQL, and the error number on MySQL and MariaDB. */
  readonly code: string
  readonly detail?: string | undefined
  readonly hint?: string | undefined
}

/** The Connector's options that concern a driver, with defaults filled in. */
export interface DriverSettings extends ReadSettings {
  readonly ssl: boolean | SslOptions | undefined
  /** Outranks the URL's password. A function is called for each new connection. */
  readonly password: string | (() => MaybePromise<string>) | undefined
  /** False: keep no prepared statement or other session state, as a transaction pooler needs. */
  readonly prepare: boolean
  /** False: send nothing before the last command has been answered, as some proxies need. */
  readonly pipeline: boolean
  /** Bounds one attempt on one address, from the socket to the end of set-up. */
  readonly connectTimeoutMs: number
  /** The connections serve `db.replica`, so the engine must refuse writes on them. */
  readonly replica: boolean
  readonly warn: (warning: DbWarning) => void
  /** Never throws. While it is absent, no round trip is spent on asking for notices. */
  readonly onNotice: ((notice: Notice) => void) | undefined
}

/** What each engine's `driver/index.ts` exports. Nothing here does I/O on a server. */
export interface DriverModule {
  /** Throws `BAD_CONFIG` for a location or setting that cannot be honoured. */
  createDriver(location: Location, settings: DriverSettings): MaybePromise<Driver>
  /** Borrows from an app's own pool, whose queries must go on behaving as they did. */
  adoptPool?(pool: object, settings: DriverSettings): MaybePromise<Driver>
  /** Set if the engine's dialect sends some values of child rows in a binary form. */
  readonly binaryForm?: BinaryForm
}

/** Opens connections to one database, and holds what they share. */
export interface Driver {
  /**
   * `'owned'`: any number, opened and closed freely. `'single'`: the one connection is the
   * database, so it is never replaced. `'adopted'`: each is on loan, and closing gives it back.
   */
  readonly connections: 'owned' | 'single' | 'adopted'
  /** The size of an adopted pool, if it has one. Asking for more would wait on ourselves. */
  readonly max?: number | undefined
  /**
   * Tries each address once. Rejects with `CONNECT_FAILED` and leaves nothing open. `onBroken` is
   * called at most once, when the connection becomes unusable other than by `close` or `destroy`.
   */
  connect(onBroken: () => void): Promise<Connection>
}

/** What a connection is attached to, as the server itself told. */
export interface ServerInfo {
  readonly engine: Engine
  readonly dialect: Dialect
  readonly host: string | undefined
  readonly port: number | undefined
  readonly database: string | undefined
  /** Schema changes roll back with their transaction. */
  readonly transactionalSchema: boolean
  /** `run` may be called for a `'read'` statement before an earlier one, or a `ping`, has settled. */
  readonly pipelining: boolean
  /** Other calls may be made between the reads of a cursor that was opened in a transaction. */
  readonly interleavedCursors: boolean
  /** The engine runs on this thread, so its replies give the event loop no turn. */
  readonly inProcess?: boolean
  /** A pooler stands in between, so session state may not last. */
  readonly pooled?: boolean
}

/** A statement ready to send. Typed values are in their checked form; none is `undefined`. */
export interface Request {
  readonly statement: Statement
  readonly values: readonly unknown[]
  readonly reader: RowReader
  /** Set for another library's statement. The engine's compat folder made it, and its driver knows its type. */
  readonly library?: object | undefined
}

/** One column of a result, as the server describes it. */
export interface ResultColumn {
  readonly name: string
  /** The engine's name for the type, in lower case; `undefined` where it reports none. */
  readonly type: string | undefined
}

/** What a statement gave. */
export interface Result<Row = unknown> {
  readonly rows: Row[]
  /** The rows returned, inserted, deleted or, for an update, matched. An upserted row counts once. */
  readonly rowCount: number
  /** The key generated by an insert of one row, on engines that report it. */
  readonly insertId?: number | bigint
  readonly columns: readonly ResultColumn[]
  /** The result sets after the first, when a procedure gives several. No `schema` applies to them. */
  readonly moreResults?: readonly Result[]
}

/** How far a transaction is kept from the effects of others. */
export type Isolation = 'read uncommitted' | 'read committed' | 'repeatable read' | 'serializable'

/** How one transaction, and no later one, is to run. */
export interface TransactionMode {
  readonly isolation?: Isolation | undefined
  /** `false` asks for read-write in so many words; `undefined` leaves it to the session. */
  readonly readOnly?: boolean | undefined
}

/** What to do with a savepoint. `'rollback'` undoes it and then releases it. */
export type SavepointAction = 'create' | 'release' | 'rollback'

/** What became of a COMMIT whose reply was lost. */
export type CommitOutcome = 'committed' | 'rolled back' | 'unknown'

/** A result that is read in parts. Reading and decoding are apart so that parts can wait on disk. */
export interface Cursor {
  /** The next rows, undecoded, in a form that `v8.serialize` keeps; `undefined` at the end. */
  read(): MaybePromise<unknown>
  /** Makes rows of what `read` gave. Works after `close` too. `firstRow` is for errors. */
  decode(part: unknown, firstRow: number): unknown[]
  /** Leaves the connection ready, or broken, in bounded time. Never throws. Safe to repeat. */
  close(): MaybePromise<void>
}

/** Sends some parameter sets. A failure carries the `rowIndex` at fault wherever it can be found. */
export type BulkChunk = () => MaybePromise<Pick<Result, 'rows' | 'rowCount'>>

/**
 * Gathers the parameter sets of one `executeMany` into chunks, in bounded memory. Chunks run in
 * order inside a transaction, and other calls may come between them. The next is filled while one
 * runs, so `add` and `take` never touch the connection.
 */
export interface BulkWriter {
  /** Takes one set, which it may keep. True when the chunk is full. Throws for a bad value. */
  add(values: readonly unknown[], rowIndex: number): boolean
  /** Closes the chunk, which holds at least one set, and starts the next. */
  take(): BulkChunk
  /**
   * For a chunk that was refused its turn, where chunks may resolve before the engine has judged
   * them: rejects if an earlier one has failed since. It sends nothing.
   */
  checkEarlierChunks?(): Promise<void>
}

/**
 * One session on the engine. Its owner makes one call at a time, bar `cancel`, `destroy` and
 * pipelined reads. Every failure is a `DbError`, with a `sqlState` exactly when the engine refused
 * the statement. A failure without one, on a connection that is not broken, left the session as it
 * was or, for `BAD_ROW`, as the statement left it. Outside a transaction, a write that the server
 * committed without the confirmation that it was set to wait for fails with `COMMIT_UNKNOWN`.
 */
export interface Connection {
  readonly server: ServerInfo
  /** Why it can never be used again: a lost link, a demoted server, or `destroy`. */
  readonly broken: DbError | undefined
  /** The engine's own word, current whenever a call has settled, also after a failure. */
  readonly inTransaction: boolean
  /** Why the engine itself rolled the transaction back, if it did. Kept until the next `begin`. */
  readonly rolledBackBy?: DbError | undefined

  run(request: Request): MaybePromise<Result>
  /**
   * Runs the requests in order in one round trip, stopping at the first failure. Outside a
   * transaction they are atomic. Absent where the engine cannot.
   */
  runBatch?(requests: readonly Request[]): Promise<Result[]>
  /**
   * Only in a transaction, and only for statements that read or change rows. Sends the requests
   * without waiting for replies, and calls `onOutcome` for each, in order, as soon as it is known:
   * with its result, or with a failure that left the transaction sound, such as `BAD_ROW`.
   *
   * Any other failure rejects, once the connection is quiet, and belongs to the first request that
   * has no outcome. The requests after it may have run, but a rollback must still undo them, even
   * if that failure ended the transaction.
   *
   * It may resolve early, after at least one outcome. The other requests have then had no effect,
   * and the owner sends them again. Absent where the engine cannot.
   */
  runPipeline?(
    requests: readonly Request[],
    onOutcome: (outcome: Result | DbError) => void,
  ): Promise<void>
  /**
   * Runs a statement that has `steps`, each by `send`. The caller must undo what was sent if this
   * rejects. Present if the dialect has `emulateReturning`.
   */
  runSteps?(request: Request, send: (step: Request) => MaybePromise<Result>): Promise<Result>
  /** Works inside and outside a transaction. A part has at most `batchSize` rows. */
  openCursor(request: Request, batchSize: number): MaybePromise<Cursor>
  /** Picks the fastest way that leaves what one run for each set would. Only in a transaction. */
  openBulk(statement: Statement, reader: RowReader): MaybePromise<BulkWriter>
  /**
   * Has the engine prepare `sql`, without running it, and gives what it says of the parameters and
   * the columns. The form is the engine's own, and its schema tools read it.
   */
  describe?(sql: string): MaybePromise<unknown>
  /** Runs a `COPY ... FROM STDIN` on these bytes, and gives its row count. Absent where the engine cannot. */
  copyFrom?(
    statement: Statement,
    source: AsyncIterator<unknown> | Iterator<unknown>,
  ): Promise<number>
  /** Runs a `COPY ... TO STDOUT`, and reads no further while a promise from `write` is pending. */
  copyTo?(
    statement: Statement,
    write: (chunk: Uint8Array) => Promise<void> | undefined,
  ): Promise<number>

  /**
   * With `deferrable`, BEGIN may wait to travel with the next call. `inTransaction` is true
   * meanwhile. If BEGIN then fails, so does that call, and nothing of it is stored.
   */
  begin(mode: TransactionMode, deferrable: boolean): MaybePromise<void>
  /** Resolves only if the engine committed. A lost reply is `CONNECTION_LOST`. */
  commit(): MaybePromise<void>
  rollback(): MaybePromise<void>
  /**
   * `name` is a plain identifier, which siblings reuse. With `deferrable`, a `'create'` or a
   * `'release'` may wait to travel with the next call. If it then fails, so does that call, and so
   * must each later `'rollback'` in the transaction, which could reach the wrong savepoint.
   */
  savepoint(action: SavepointAction, name: string, deferrable?: boolean): MaybePromise<void>
  /**
   * After `commit` lost its reply: asks, over `other`, what became of it, and first makes sure that
   * it cannot still happen. `'unknown'` unless the server proves it. Absent where it never can.
   */
  findCommitOutcome?(other: Connection): Promise<CommitOutcome>

  /**
   * Asks the engine, out of band, to stop the running call, which then fails or finishes by itself.
   * Once this resolves the request cannot hit a later call; if that is unsure, the connection is
   * broken. Never rejects.
   */
  cancel(): Promise<void>
  /** One round trip. Also fails, and breaks the connection, if the server has lost its role. */
  ping(): MaybePromise<void>
  /** Makes the session as it was when opened. False if it cannot: the owner then destroys it. */
  reset(): MaybePromise<boolean>
  /** Whether the connection keeps the process alive. It does when opened. */
  keepProcessAlive(keep: boolean): void
  /** Ends an idle connection politely, in bounded time. Never rejects. */
  close(): Promise<void>
  /** Ends it at once. Calls under way reject with `reason`. Safe to repeat. */
  destroy(reason: DbError): void

  /** Absent where the engine has no replication. */
  readonly replication?: Replication
  /** Absent where the engine has no notifications. */
  readonly notifications?: Notifications
}

/** What the routing of reads asks of a primary and of its replicas. */
export interface Replication {
  /**
   * On a primary: a mark at or past every commit so far; `undefined` if it keeps none. Like
   * `hasReached`, it rejects if the server refuses to say.
   */
  position(): Promise<string | undefined>
  /** On a replica: whether reads there see everything up to the primary's mark. */
  hasReached(position: string): Promise<boolean>
}

/** LISTEN and NOTIFY. A channel's name is data, never SQL. */
export interface Notifications {
  /** Sets the one receiver of this connection's notifications. */
  receive(receiver: (channel: string, payload: string, senderId?: number) => void): void
  /** Sets, or clears, a further receiver of the server's notices, which come in the driver's own form. */
  receiveNotices(receiver: ((notice: Error) => void) | undefined): void
  listen(channel: string): Promise<void>
  unlisten(channel: string): Promise<void>
  notify(channel: string, payload: string): Promise<void>
}
