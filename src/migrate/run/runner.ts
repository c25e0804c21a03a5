import { dialectFor } from '../../builder/dialects/index.js'
import type { Connector } from '../../connect/api/session.js'
import { amend, DbError } from '../../errors.js'
import { readHalves, type Half, type Halves } from '../files/halves.js'
import type { Migration, SourceFile } from '../files/migration.js'
import { readText } from '../files/read-text.js'
import type { RunOptions } from '../options.js'
import { refusal } from '../../schema/refusal.js'
import { isUnfinished, NO_PROGRESS, type HistoryRow } from './history.js'
import { ModuleMigration } from './module-migration.js'
import type { Compile } from './module-session.js'
import { Waiter } from './waiter.js'
import { inDoubt, Progress, type Direction } from './progress.js'
import { SqlMigration } from './sql-migration.js'
import { withoutPasswords } from './statement-text.js'
import { Turn, type KnownHistory } from './turn.js'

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

/** Picks the migrations that are to run, in order, given the history's rows. */
type Choose = (rows: readonly HistoryRow[]) => readonly Migration[]

/** Runs migrations in one direction, for one command. */
export class Runner {
  readonly waiter: Waiter
  readonly #db: Connector
  readonly #direction: Direction
  readonly #loaded = new Map<Migration, Runnable>()
  #settle: RunOptions['settle']

  constructor(db: Connector, direction: Direction, options: RunOptions) {
    if (options.dryRun && options.settle) {
      throw new DbError('BAD_CONFIG', 'A dry run changes nothing, so it cannot settle anything.')
    }
    this.waiter = new Waiter(options)
    this.#db = db
    this.#direction = direction
    this.#settle = options.settle
  }

  /** Runs the first migration that `choose` gives for the history, if there is one. */
  async runFirst(choose: Choose): Promise<Migration | undefined> {
    for await (const migration of this.runAll(choose)) return migration
    return undefined
  }

  /**
   * Runs the migrations that `choose` gives for the history, and yields each once it has run. All
   * are loaded first, so that one that cannot be read stops the command before anything runs. The
   * history is read again only when another runner has changed it, and at the end.
   */
  async *runAll(choose: Choose): AsyncGenerator<Migration, void> {
    let queue: Migration[] = []
    let expected: KnownHistory | undefined
    const runNext = async (turn: Turn): Promise<Migration | undefined> => {
      if (turn.rows !== expected?.rows) {
        queue = [...choose(turn.rows)]
        this.#refuseIdleSettle(turn.rows)
        for (const each of queue) await this.#load(each)
      }
      const [migration] = queue
      if (!migration) return undefined
      const row = await this.#run(turn, migration)
      queue.shift()
      const isPredictable =
        row && row.ordinal > (turn.rows.at(-1)?.ordinal ?? 0) && queue[0]?.role === 'once'
      expected = isPredictable ? { history: turn.history, rows: [...turn.rows, row] } : undefined
      return migration
    }
    for (let ran; (ran = await Turn.take(this.#db, this.waiter, runNext, expected));) yield ran
  }

  /** Gives the migration's row of the history, as it is afterwards. */
  async #run(turn: Turn, migration: Migration): Promise<HistoryRow | undefined> {
    const runnable = await this.#load(migration)
    const progress = new Progress(turn, migration, this.#direction)
    try {
      await progress.takeOver(this.#settle)
      this.#settle = undefined
      await runnable.run(progress)
      return progress.row
    } catch (error) {
      if (!(error instanceof DbError)) throw error
      const { path } = runnable
      const isNamed = error.message.includes(path) || error.code === 'MIGRATION_IN_DOUBT'
      throw progress.explain(isNamed ? error : amend(error, {}, `${path}: ${error.message}`))
    }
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
        .flatMap(({ line, sql, guard }) =>
          guard ? [...guard.before, { line, sql }, { line, sql: guard.after }] : { line, sql },
        )
        .map(({ line, sql }) => ({ line, sql: withoutPasswords(sql) })),
    }))
    return { name, path, steps }
  }

  /**
   * Refuses `--settle` when there is nothing to settle. Left in a deploy script, it would one day
   * decide the outcome of a statement that nobody has looked at.
   */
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
    const { downPath, isModule, obstacle } = migration
    const isUp = this.#direction === 'up'
    const halvesOf = (file: SourceFile): Halves => readHalves(file, dialectFor(db.dialect).lexical)
    let half: Half | undefined
    if (isUp && obstacle !== undefined) throw refusal(obstacle)
    if (!isUp && downPath !== undefined) {
      const { up, down } = halvesOf({ path: downPath, text: await readText(downPath) })
      half = down ?? up
    } else if (isModule) {
      return ModuleMigration.load(migration, this.#direction, db.compile.bind(db) as Compile)
    } else half = halvesOf(migration)[this.#direction]
    const runnable = half && new SqlMigration(half, db.dialect)
    return isUp || !runnable?.isEmpty ? runnable : undefined
  }
}
