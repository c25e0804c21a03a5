import type { Session } from '../../connect/api/session.js'
import type { StatementText } from './statement-text.js'

/**
 * How a statement must be run.
 *
 * - `'transactional'`: in a transaction, with the record of it.
 * - `'setting'`: it changes only the session, so it is run again when a file is resumed.
 * - `'repeatable'`: outside a transaction, and running it twice does no harm.
 * - `'alone'`: outside a transaction. If it fails, it has done nothing.
 * - `'compound'`: outside a transaction. If it fails, part of it may be stored.
 */
export type StatementKind = 'transactional' | 'setting' | 'repeatable' | 'alone' | 'compound'

/** Where the history table is, or is to be. */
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

/** The lock that lets one runner work at a time. It ends with the session, if not before. */
export interface RunnerLock {
  /** False if another runner has it. It never waits on the server. */
  tryTake(): Promise<boolean>
  /** Frees what the end of the session does not. */
  close?(): Promise<void>
}

/** What differs between engines when migrations are run. */
export interface MigrationEngine {
  /** Schema changes roll back, so statements that follow each other share a transaction. */
  readonly groupsStatements: boolean
  /** What follows the brackets of the history's CREATE TABLE. */
  readonly tableOptions: string
  findTable(session: Session, table: string): Promise<TablePlace>
  /** Whether the database has any table besides sqlkeel's own. */
  hasTables(session: Session): Promise<boolean>
  /** All that the database holds, in an order in which it can be dropped. `schema` itself stays. */
  listObjects(session: Session, schema: string): Promise<DroppableObject[]>
  /** The setting that lets tables be dropped whatever refers to them. */
  readonly beforeDrops?: string
  kindOf(statement: StatementText): StatementKind
  /** Whether a statement failed only for being in a transaction: `'alone'`, or `'first'` in one. */
  refusedTransaction?(error: unknown): 'alone' | 'first' | undefined
  /** Lifts the server's time limits and shortens its waits for locks, for the whole session. */
  openSession(connection: Session, schema: string, lockWaitMs: number): Promise<RunnerLock>
  /**
   * The same for one transaction, which then has the runners' lock unless this gives false. Absent
   * where only a session can have it.
   */
  openTransaction?(tx: Session, schema: string, lockWaitMs: number): Promise<boolean>
  /** Surrounds the statements of each transaction. */
  aroundTransaction?<T>(tx: Session, run: () => Promise<T>): Promise<T>
  /** Undoes a migration's settings, at the end of a transaction that holds all of it. */
  resetSettings?(tx: Session): Promise<void>
  /** Surrounds each statement that runs outside a transaction. */
  aroundStatement?<T>(connection: Session, text: StatementText, run: () => Promise<T>): Promise<T>
  /** The tables whose changes no rollback undoes. */
  tablesWithoutRollback?(connection: Session): Promise<string[]>
}
