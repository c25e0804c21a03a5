import { realpathSync } from 'node:fs'
import { dialectFor } from '../../../builder/dialects/index.js'
import type { Statement } from '../../../builder/tree/statement.js'
import type { RowReader } from '../../../codecs/rows/row-shape.js'
import type { StoredValue } from '../codecs/sql-function.js'
import { DbError } from '../../../errors.js'
import type {
  BulkWriter,
  Connection,
  Cursor,
  DriverSettings,
  MaybePromise,
  Request,
  Result,
  SavepointAction,
  ServerInfo,
  TransactionMode,
} from '../../driver.js'
import { SqliteBulkWriter } from './bulk.js'
import { type RowSource, SqliteCursor } from './cursor.js'
import { isBusy, translate } from './errors.js'
import { MEMORY, type Target } from './location.js'
import { Locking } from './locking.js'
import { type NativeDatabase, queryValue } from './native.js'
import { changesRows, isQuery, setEncoder } from './prepared.js'
import { rememberSession } from './session-state.js'
import { type Reading, SharedDatabase } from './shared-database.js'
import { Statements } from './statements.js'

const LOCKING_BEGIN = /\b(?:immediate|exclusive)\b/i
const TAKES_NO_LOCK = /^\s*(?:savepoint|pragma\s+defer_foreign_keys)\b/i

/** One SQLite connection. Every call answers at once, unless it has to wait for a lock. */
export class SqliteConnection implements Connection {
  readonly server: ServerInfo
  broken: DbError | undefined
  readonly #db: NativeDatabase
  readonly #shared: SharedDatabase
  readonly #locking: Locking
  readonly #statements: Statements
  readonly #restoreSession: (() => void) | undefined
  #cursor: SqliteCursor | undefined
  #readOnlyTransaction = false
  /** What has run since a script's deferred BEGIN, for as long as none of it has taken a lock. */
  #sinceDeferredBegin: string[] | undefined

  constructor(db: NativeDatabase, { path, lockTimeoutMs }: Target, settings: DriverSettings) {
    this.server = {
      engine: 'sqlite',
      dialect: dialectFor('sqlite'),
      host: undefined,
      port: undefined,
      database: path,
      transactionalSchema: true,
      pipelining: false,
      interleavedCursors: false,
      inProcess: true,
    }
    this.#db = db
    this.#restoreSession = path === MEMORY ? rememberSession(db) : undefined
    this.#shared = SharedDatabase.join(path === MEMORY ? undefined : realpathSync(path))
    this.#locking = new Locking(db, this.#shared, lockTimeoutMs)
    this.#statements = new Statements(db, this.#shared, settings)
    this.#shared.readers.add(this.#reading)
  }

  get inTransaction(): boolean {
    return this.broken === undefined && this.#db.inTransaction()
  }

  run({ statement, values, reader }: Request): MaybePromise<Result> {
    const stored: StoredValue[] = []
    setEncoder(statement)(values, stored)
    const work = (): Result => this.#execute(statement, stored, reader)
    const begun = this.#sinceDeferredBegin && this.#lockBefore(statement, this.#sinceDeferredBegin)
    return begun ? begun.then(() => this.#attempt(work, statement)) : this.#attempt(work, statement)
  }

  openCursor({ statement, values, reader }: Request, batchSize: number): MaybePromise<Cursor> {
    const stored: StoredValue[] = []
    setEncoder(statement)(values, stored)
    return this.#attempt(() => {
      this.#cursor = new SqliteCursor(this.#rowSource(statement, stored, reader), batchSize)
      return this.#cursor
    }, statement)
  }

  describe(sql: string): MaybePromise<unknown> {
    return this.#attempt(() => {
      try {
        const { statement, hasColumns } = this.#db.prepare(sql)
        return hasColumns ? statement.columns() : []
      } catch (thrown) {
        throw translate(thrown, sql)
      }
    })
  }

  openBulk(statement: Statement, reader: RowReader): MaybePromise<BulkWriter> {
    const host = {
      db: this.#db,
      statements: this.#statements,
      inTransaction: <T>(work: () => T): T => this.#withinTransaction(work),
    }
    return this.#attempt(() => new SqliteBulkWriter(host, statement, reader), statement)
  }

  // A transaction that took the write lock only at its first write could find its reads outdated.
  begin({ readOnly }: TransactionMode): MaybePromise<void> {
    if (this.broken !== undefined) throw this.broken
    if (readOnly) return this.#beginReadOnly()
    const work = (): void => this.#beginWriting()
    if (!this.#locking.tryTakeTurn()) return this.#locking.wait(work, true)
    return this.#attempt(work)
  }

  commit(): MaybePromise<void> {
    return this.#attempt(() => this.#finish('commit'))
  }

  rollback(): MaybePromise<void> {
    return this.#attempt(() => this.#finish('rollback'))
  }

  savepoint(action: SavepointAction, name: string): void {
    // Outside a transaction, SAVEPOINT would quietly start one.
    this.#withinTransaction(() => {
      if (action === 'rollback') {
        this.#control(`rollback to ${name}`)
        this.#statements.transactionMoved()
      }
      this.#control(`${action === 'create' ? 'savepoint' : 'release'} ${name}`)
    })
  }

  /** Only a wait for a lock can be stopped: a running statement has the thread to itself. */
  cancel(): Promise<void> {
    this.#locking.interrupt(new DbError('ABORTED', "The wait for SQLite's lock was cancelled."))
    return Promise.resolve()
  }

  ping(): void {
    if (this.broken !== undefined) throw this.broken
  }

  /** A file's connection is cheaper and surer to replace than to clean. */
  reset(): boolean {
    if (this.broken !== undefined || this.#restoreSession === undefined) return false
    try {
      this.#finish('rollback')
      this.#statements.schemaChanged()
      this.#restoreSession()
      return true
    } catch (thrown) {
      throw translate(thrown, 'pragma')
    }
  }

  /** An idle connection has no handle that could keep the process alive. */
  keepProcessAlive(): void {}

  close(): Promise<void> {
    this.destroy(new DbError('CLOSED', 'The connection is closed.'))
    return Promise.resolve()
  }

  destroy(reason: DbError): void {
    if (this.broken !== undefined) return
    this.broken = reason
    this.#locking.interrupt(reason)
    try {
      this.#cursor?.close(reason)
      if (this.#db.inTransaction()) this.#statements.schemaChanged()
      this.#db.close()
    } finally {
      this.#locking.close()
      this.#shared.readers.delete(this.#reading)
      this.#shared.leave()
    }
  }

  readonly #reading = (): Reading | undefined => {
    if (this.#cursor?.isOpen) return 'stream'
    return this.#readOnlyTransaction ? 'readOnly transaction' : undefined
  }

  /** Runs `work` now, or as soon as no lock is in its way. */
  #attempt<T>(work: () => T, statement?: Statement): MaybePromise<T> {
    if (this.broken !== undefined) throw this.broken
    if (statement === undefined || !changesRows(statement) || !this.#locking.mustQueue) {
      const wasInTransaction = this.#locking.hasTurn && this.#db.inTransaction()
      try {
        return work()
      } catch (error) {
        if (!isBusy(error) || (wasInTransaction && !this.#db.inTransaction())) {
          this.#settle()
          throw error
        }
      }
    }
    const writes = statement === undefined || !isQuery(statement)
    return this.#locking.wait(work, writes, statement?.sql).catch((error: unknown) => {
      this.#settle()
      throw error
    })
  }

  #withinTransaction<T>(work: () => T): T {
    if (this.broken !== undefined) throw this.broken
    if (!this.#db.inTransaction()) {
      throw new DbError('TRANSACTION_ABORTED', 'SQLite has rolled the transaction back.')
    }
    try {
      return work()
    } catch (error) {
      this.#settle()
      throw error
    }
  }

  /** Lets go of what a transaction held, if it has ended. SQLite ends one itself on some errors. */
  #settle(): void {
    if (this.broken !== undefined || this.#db.inTransaction()) return
    this.#sinceDeferredBegin = undefined
    this.#statements.transactionMoved()
    this.#locking.settle()
    if (this.#readOnlyTransaction) this.#db.exec('pragma query_only = off')
    this.#readOnlyTransaction = false
  }

  #execute(statement: Statement, values: StoredValue[], reader: RowReader): Result {
    const result = this.#statements.run(statement, values, reader)
    if (statement.operation === 'PRAGMA') this.#locking.adoptBusyTimeout()
    else if (statement.effect === 'transaction') {
      if (statement.operation === 'BEGIN' && !LOCKING_BEGIN.test(statement.sql)) {
        this.#sinceDeferredBegin = []
      }
      this.#settle()
    }
    return result
  }

  /**
   * A deferred transaction's first write waits for the lock, unless the transaction has read: then
   * it fails. We read the schema before a statement, so the transaction, which is still empty, is
   * begun again with the lock.
   */
  #lockBefore(statement: Statement, earlier: string[]): Promise<void> | undefined {
    if (TAKES_NO_LOCK.test(statement.sql)) return void earlier.push(statement.sql)
    this.#sinceDeferredBegin = undefined
    if (!changesRows(statement) && statement.effect !== 'schema') return undefined
    const repeatEarlier = (): void => earlier.forEach((sql) => this.#control(sql))
    this.#control('rollback')
    const begun = this.begin({})
    return begun instanceof Promise ? begun.then(repeatEarlier) : void repeatEarlier()
  }

  #rowSource(statement: Statement, values: StoredValue[], reader: RowReader): RowSource {
    const { sql } = statement
    const prepared = this.#statements.current(statement)
    const decode = prepared.decoder(reader)
    if (isQuery(statement)) return { decode, rows: prepared.iterate(values), sql, values }
    // A pragma may write, and left open it would keep the lock from the stream's own consumer.
    const rows = prepared.columns.length > 0 ? prepared.all(values) : []
    if (prepared.columns.length === 0) this.#execute(statement, values, reader)
    return { decode, rows: rows.values(), sql, values }
  }

  #beginWriting(): void {
    try {
      this.#control('begin immediate')
    } catch (error) {
      // A connection that cannot write has no use for the lock.
      if ((error as DbError).sqlState !== '25006') throw error
      this.#locking.releaseTurn()
      this.#control('begin')
    }
  }

  #beginReadOnly(): void {
    this.#control('begin')
    if (queryValue(this.#db, 'pragma query_only')) return
    this.#db.exec('pragma query_only = on')
    this.#readOnlyTransaction = true
  }

  #finish(how: 'commit' | 'rollback'): void {
    this.#cursor?.close()
    this.#cursor = undefined
    if (how === 'commit' || this.#db.inTransaction()) this.#control(how)
    this.#settle()
  }

  #control(sql: string): void {
    try {
      this.#db.exec(sql)
    } catch (thrown) {
      throw translate(thrown, sql)
    }
  }
}
