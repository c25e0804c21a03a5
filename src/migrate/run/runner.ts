import type { Connector } from '../../connect/api/session.js'
import { amend, DbError } from '../../errors.js'
import type { Migration } from '../files/migration-files.js'
import { readText } from '../files/read-text.js'
import type { RunOptions } from '../options.js'
import { refusal } from '../../schema/refusal.js'
import { isUnfinished, NO_PROGRESS, type HistoryRow } from './history.js'
import { ModuleMigration } from './module-migration.js'
import type { Compile } from './module-session.js'
import { Patience } from './patience.js'
import { inDoubt, Progress, type Direction } from './progress.js'
import { SqlMigration } from './sql-migration.js'
import { withoutPasswords } from './statement-text.js'
import { UNLOCK } from './table-lock.js'
import { Turn } from './turn.js'

/** What a dry run shows of one migration. */
export interface PlannedMigration {
  readonly name: string
  readonly path: string
  /** Absent for a module, whose statements are not known until it runs. Passwords are hidden. */
  readonly steps?: readonly {
    /** False: the statements run outside any transaction. */
    readonly transaction: boolean
    readonly statements: readonly { readonly line: number; readonly sql: string }[]
  }[]
}

type Runnable = SqlMigration | ModuleMigration

/** Runs migrations in one direction, for one command. */
export class Runner {
  readonly patience: Patience
  readonly #db: Connector
  readonly #direction: Direction
  readonly #loaded = new Map<Migration, Runnable>()
  #settle: RunOptions['settle']

  constructor(db: Connector, direction: Direction, options: RunOptions) {
    if (options.dryRun && options.settle) {
      throw new DbError('BAD_CONFIG', 'A dry run changes nothing, so it cannot settle anything.')
    }
    this.patience = new Patience(options)
    this.#db = db
    this.#direction = direction
    this.#settle = options.settle
  }

  /**
   * Runs the first migration that `choose` gives for the history, if any. The rest are only loaded,
   * so that one that cannot even be read stops the command before anything has run.
   */
  runNext(
    choose: (rows: readonly HistoryRow[]) => readonly Migration[],
  ): Promise<Migration | undefined> {
    return Turn.take(this.#db, this.patience, async (turn) => {
      const chosen = choose(turn.rows)
      this.#refuseIdleSettle(turn.rows)
      for (const each of chosen) await this.#load(each)
      const [migration] = chosen
      if (!migration) return undefined
      const runnable = await this.#load(migration)
      const progress = new Progress(turn, migration, this.#direction)
      try {
        await progress.takeOver(this.#settle)
        this.#settle = undefined
        await runnable.run(progress)
        return migration
      } catch (error) {
        if (!(error instanceof DbError)) throw error
        const { path } = runnable
        const isNamed = error.message.includes(path) || error.code === 'MIGRATION_IN_DOUBT'
        throw progress.explain(isNamed ? error : amend(error, {}, `${path}: ${error.message}`))
      }
    })
  }

  /** What running a migration would send. */
  async plan(migration: Migration, rows: readonly HistoryRow[]): Promise<PlannedMigration> {
    const { name } = migration
    const row = rows.find((each) => each.name === name)
    if (row?.doubt) throw inDoubt(row)
    const runnable = await this.#load(migration)
    const { path } = runnable
    if (runnable instanceof ModuleMigration) return { name, path }
    const steps = runnable.remaining(row ?? NO_PROGRESS).map(({ inTransaction, statements }) => ({
      transaction: inTransaction,
      statements: statements
        .flatMap(({ line, sql, lock }) =>
          lock ? [...lock, { line, sql }, { line, sql: UNLOCK }] : { line, sql },
        )
        .map(({ line, sql }) => ({ line, sql: withoutPasswords(sql) })),
    }))
    return { name, path, steps }
  }

  /** Left in a deploy script, it would decide a doubt that nobody has looked at. */
  #refuseIdleSettle(rows: readonly HistoryRow[]): void {
    const row = rows.find(isUnfinished)
    if (this.#settle === undefined || (this.#settle === 'restart' ? row : row?.doubt)) return
    const what = this.#settle === 'restart' ? 'migration is unfinished' : 'statement is in doubt'
    throw refusal(`No ${what}, so there is nothing to settle. Leave --settle out.`)
  }

  async #load(migration: Migration): Promise<Runnable> {
    const runnable = this.#loaded.get(migration) ?? (await this.#read(migration))
    if (!runnable) {
      const { name, isModule } = migration
      const cure = isModule ? 'Export down(db) from it' : `Write the statements in ${name}.down.sql`
      throw refusal(`${name} is the last migration, and nothing says how to undo it. ${cure}.`)
    }
    this.#loaded.set(migration, runnable)
    return runnable
  }

  async #read(migration: Migration): Promise<Runnable | undefined> {
    const db = this.#db
    const { downPath: path, isModule } = migration
    if (this.#direction === 'down' && path !== undefined) {
      const down = new SqlMigration({ path, text: await readText(path) }, db.dialect)
      return down.isEmpty ? undefined : down
    }
    const compile = db.compile.bind(db) as Compile
    if (isModule) return ModuleMigration.load(migration, this.#direction, compile)
    return this.#direction === 'up' ? new SqlMigration(migration, db.dialect) : undefined
  }
}
