import type { Session } from '../../connect/api/session.js'
import type { Guarded } from './guarded.js'
import type { StatementText } from './statement-text.js'

/**
 * How a statement must be run.
 *
 * - `'transactional'`: in a transaction, which also records it in the history.
 * - `'setting'`: it changes only the session, so it is run again when a file is resumed.
 * - `'repeatable'`: outside a transaction, and running it twice does no harm.
 * - `'alone'`: outside a transaction. If it fails, it has done nothing.
 * - `'compound'`: outside a transaction. If it fails, part of it may be stored.
 */
export type StatementKind = 'transactional' | 'setting' | 'repeatable' | 'alone' | 'compound'

/** Where one of sqlkeel's own tables is, or is to be. */
export interface TablePlace {
  readonly schema: string
  readonly exists: boolean
}

/** Something that a database holds. */
export interface DroppableObject {
  readonly name: string
  /** The statement that drops it, and does nothing if it has gone with another object. */
  readonly drop: string
}

/** A connection that is set up to run one migration in several steps. */
export interface RunnerSession {
  /**
   * Takes the lock that lets one runner work at a time, until the session ends. Gives false at once
   * if another runner has it.
   */
  tryLock(): Promise<boolean>
  /** Runs a write of the history under the runner's own role, whichever the migration has set. */
  asRunner?(session: Session, write: () => Promise<void>): Promise<void>
  /** Surrounds each statement that runs outside a transaction. */
  aroundStatement?<T>(statement: StatementText, run: () => Promise<T>): Promise<T>
  /** Frees what the end of the session does not. */
  close?(): Promise<void>
}

/** Looks out for damage that the engine would let a transaction commit in silence. */
export interface TransactionWatch {
  /** Called before each statement. It gives a promise only if the statement must wait for it. */
  before?(session: Session, statement: StatementText): Promise<void> | undefined
  /** Called before the commit. Throws if the transaction must be rolled back. */
  verify(): void | Promise<void>
}

/** Settings that end with their transaction, such as `SET LOCAL`. */
export interface LocalSettings {
  isLocal(statement: StatementText): boolean
  /**
   * Makes these settings, which `send` runs, hold outside a transaction too. Gives the function
   * that ends them.
   */
  hold(
    connection: Session,
    settings: readonly StatementText[],
    send: (tx: Session) => Promise<unknown>,
  ): Promise<() => Promise<void>>
}

/** What differs between engines when migrations are run. */
export interface MigrationEngine {
  // The database

  /** What follows the brackets of the history's CREATE TABLE. */
  readonly tableOptions: string
  findTable(session: Session, table: string): Promise<TablePlace>
  /** Whether the database has any table besides sqlkeel's own. */
  hasTables(session: Session): Promise<boolean>
  /** The tables whose changes no rollback undoes. */
  tablesWithoutRollback?(connection: Session): Promise<string[]>
  /** All that the database holds, in an order in which it can be dropped. `schema` itself stays. */
  listObjects(session: Session, schema: string): Promise<DroppableObject[]>
  /** The setting that lets tables be dropped whatever refers to them. */
  readonly beforeDrops?: string

  // Planning a file

  /** Schema changes roll back, so statements that follow each other share a transaction. */
  readonly groupsStatements: boolean
  /** Fits a script to the runner, such as by leaving out what a dump has only for its own loader. */
  adapt?<T extends StatementText>(statements: readonly T[]): Guarded<T>[]
  /** Why a statement cannot be part of a migration, and the cure. */
  objectionTo?(statement: StatementText): string | undefined
  kindOf(statement: StatementText): StatementKind
  /** It reads what the statement before it did, so no write of the history may come between. */
  readsPrevious?(statement: StatementText): boolean
  /** It acts on the connection alone, so it needs neither the lock nor a place in the history. */
  isConnectionSwitch?(statement: StatementText): boolean
  /** What it makes can be used only once it is committed. */
  needsCommit?(statement: StatementText): boolean
  /** Whether a statement failed only for being in a transaction: `'alone'`, or `'first'` in one. */
  refusedTransaction?(error: unknown): 'alone' | 'first' | undefined
  readonly localSettings?: LocalSettings

  // Resuming a file

  /** It is a setting that might come out otherwise if it were made again. */
  isComputed?(statement: StatementText): boolean
  /** The variables of the session that a statement sets, and that read as null when never set. */
  variablesSetBy?(statement: StatementText): string[]

  // Running

  /** Lifts the server's time limits and shortens its waits for locks, for the whole session. */
  openSession(connection: Session, schema: string, lockWaitMs: number): Promise<RunnerSession>
  /**
   * The same for one transaction, which then has the runners' lock unless this gives false. Absent
   * where only a session can have the lock.
   */
  openTransaction?(tx: Session, schema: string, lockWaitMs: number): Promise<boolean>
  /** Called at the start of each transaction. */
  watchTransaction?(tx: Session): Promise<TransactionWatch>
  /** Undoes what a migration did to its session, at the end of a transaction that holds all of it. */
  resetSession?(tx: Session): Promise<void>
}
