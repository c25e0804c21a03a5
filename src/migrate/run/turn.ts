import type { Connector, Session } from '../../connect/api/session.js'
import type { Engine } from '../../engines/driver.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import type { MigrationEngine, RunnerSession } from './migration-engine.js'
import { History, type HistoryRow } from './history.js'
import { isLockConflict, type Waiter } from './waiter.js'
import type { StatementText } from './statement-text.js'

/** Thrown to make the runner read the history afresh and choose again. */
export class StartOver extends Error {}

class LockIsTaken extends StartOver {}

/** The history table and its rows. */
export interface KnownHistory {
  readonly history: History
  readonly rows: readonly HistoryRow[]
}

/**
 * One attempt to run a migration, on a connection of its own. The history is read without the
 * lock, so a runner with nothing to do never waits, and read again once the lock is held.
 */
export class Turn {
  readonly connection: Session
  readonly dialect: Engine
  readonly engine: MigrationEngine
  readonly waiter: Waiter
  readonly history: History
  readonly rows: readonly HistoryRow[]
  readonly #isPredicted: boolean
  #session: RunnerSession | undefined

  private constructor(
    connection: Session,
    dialect: Engine,
    waiter: Waiter,
    { history, rows }: KnownHistory,
    isPredicted: boolean,
  ) {
    this.connection = connection
    this.dialect = dialect
    this.engine = schemaToolsFor(dialect).run
    this.waiter = waiter
    this.history = history
    this.rows = rows
    this.#isPredicted = isPredicted
  }

  /**
   * Calls `use` until it does not throw `StartOver`. The session is reset after each call. The first
   * call goes by `expected`, if that is given: the history as this runner's last migration left it.
   */
  static async take<T>(
    db: Connector,
    waiter: Waiter,
    use: (turn: Turn) => Promise<T>,
    expected?: KnownHistory,
  ): Promise<T> {
    for (let tries = 1; ; tries++) {
      let turn: Turn | undefined
      try {
        return await db.withConnection(async (connection) => {
          const predicted = tries === 1 ? expected : undefined
          const found =
            predicted ?? (await waiter.retrying(() => History.open(connection, db.dialect)))
          return use((turn = new Turn(connection, db.dialect, waiter, found, found === predicted)))
        })
      } catch (error) {
        if (!(error instanceof StartOver)) throw error
        if (error instanceof LockIsTaken) await waiter.waitForRunner(tries)
      } finally {
        if (turn) await turn.#session?.close?.()
      }
    }
  }

  /** Whether the lock is held for the session, rather than taken by each transaction. */
  get locksSession(): boolean {
    return this.#session !== undefined
  }

  /**
   * Takes the lock for the session. It is on the connection that runs the statements, so a killed
   * runner keeps it for exactly as long as the server goes on with its last one.
   */
  async lockSession(): Promise<void> {
    const { connection, engine, history, waiter } = this
    if (this.#session) return
    this.#session = await engine.openSession(connection, history.schema, waiter.lockWaitMs)
    for (let tries = 1; !(await this.#session.tryLock()); tries++) {
      await waiter.waitForRunner(tries)
    }
    await waiter.retrying(() =>
      // Only a transaction keeps out the runners that lock by transaction, on every engine.
      engine.openTransaction
        ? connection.transaction((tx) => this.#confirm(tx))
        : this.#confirm(connection),
    )
  }

  /** Runs `work` in a transaction, under the lock. More than one call needs `lockSession` first. */
  async transaction<T>(work: (tx: Session) => Promise<T>): Promise<T> {
    const { connection, engine, history, waiter } = this
    if (!engine.openTransaction) await this.lockSession()
    if (this.#session) return connection.transaction(work, waiter.limits)
    let hasBegun = false
    const lockAndWork = async (tx: Session): Promise<T> => {
      hasBegun = true
      const isLocked = await engine.openTransaction?.(tx, history.schema, waiter.lockWaitMs)
      if (!isLocked) throw new LockIsTaken()
      await this.#confirm(tx)
      return work(tx)
    }
    try {
      // A stricter level would show the history as it was before the lock was taken.
      const mode = { ...waiter.limits, isolation: 'read committed' } as const
      return await connection.transaction(lockAndWork, mode)
    } catch (error) {
      throw !hasBegun && isLockConflict(error) ? new LockIsTaken() : error
    }
  }

  /** Replaces a row of the history. See `History.replace`. */
  record(
    session: Session,
    from: HistoryRow | undefined,
    to: HistoryRow | undefined,
  ): Promise<void> {
    const write = (): Promise<void> => this.history.replace(session, from, to)
    return this.#session?.asRunner?.(session, write) ?? write()
  }

  /** Runs a statement outside any transaction, with what the engine does before and after it. */
  aroundStatement<T>(statement: StatementText, run: () => Promise<T>): Promise<T> {
    return this.#session?.aroundStatement?.(statement, run) ?? run()
  }

  /** Starts over if another runner changed the history before this one had the lock. */
  async #confirm(session: Session): Promise<void> {
    if (this.#isPredicted) {
      if (await this.history.stillEndsWith(session, this.rows)) return
      throw new StartOver()
    }
    const { rows, exists } = await History.open(session, this.dialect)
    if (JSON.stringify(rows) !== JSON.stringify(this.rows)) throw new StartOver()
    if (!exists) await this.history.create(session)
  }
}
