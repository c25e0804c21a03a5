import type { Session } from '../../connect/api/session.js'
import type { Engine } from '../../engines/driver.js'
import { loadModule, moduleFailure } from '../files/load-module.js'
import type { SourceFile } from '../files/migration.js'
import { refusal } from '../../schema/refusal.js'
import { intercept, sendWatched, statementsOf, type Compile } from './module-session.js'
import type { Direction, Progress } from './progress.js'
import { RecordedCalls } from './recorded-calls.js'
import { StartOver } from './turn.js'

/** The `up` or `down` of a migration module. */
export type MigrationFunction = (db: Session, context: { readonly dialect: Engine }) => unknown

/** A module's `up` or `down`, ready to run. */
export class ModuleMigration {
  readonly path: string
  readonly #body: MigrationFunction
  readonly #compile: Compile
  #fitsOneTransaction: boolean

  private constructor(path: string, body: MigrationFunction, compile: Compile, fits: boolean) {
    this.path = path
    this.#body = body
    this.#compile = compile
    this.#fitsOneTransaction = fits
  }

  /** `undefined` if it has no `down`. */
  static async load(
    { path, text }: SourceFile,
    direction: Direction,
    compile: Compile,
  ): Promise<ModuleMigration | undefined> {
    const loaded = await loadModule(path, text)
    const exported = ('up' in loaded ? loaded : Object(loaded.default)) as Record<string, unknown>
    if (typeof exported.up !== 'function') {
      throw refusal(`${path} exports no up(db). If it is no migration, start its name with _.`)
    }
    const body = exported[direction]
    if (typeof body !== 'function') return undefined
    const fits = exported.transaction !== false
    return new ModuleMigration(path, body as MigrationFunction, compile, fits)
  }

  /** Runs it in one transaction if it fits in one, and otherwise call by call. */
  async run(progress: Progress): Promise<void> {
    const { turn } = progress
    const isFresh = progress.recorded.done === 0
    if (this.#fitsOneTransaction && isFresh && (await progress.rollsBack())) {
      return this.#runWhole(progress)
    }
    await turn.lockSession()
    const calls = new RecordedCalls(this.path, progress, this.#compile)
    try {
      await this.#call(calls.session, turn.dialect)
    } finally {
      await calls.settled()
    }
    calls.assertResumed()
    await progress.finish()
  }

  async #runWhole(progress: Progress): Promise<void> {
    const { turn } = progress
    const { dialect, engine, waiter } = turn
    const step = { identities: [], label: '', canRetry: true }
    await progress.inTransaction(step, true, async (tx, watch) => {
      const session = intercept(tx, waiter.limits, (call) => {
        const statements = statementsOf(call, this.#compile, dialect)
        for (const kind of statements.map((each) => engine.kindOf(each))) {
          this.#fitsOneTransaction &&= kind === 'setting' || kind === 'transactional'
        }
        if (!this.#fitsOneTransaction) return Promise.reject(new StartOver())
        return sendWatched(call.session, statements, watch, () => call.sendTo(call.session))
      })
      try {
        await this.#call(session, dialect)
      } catch (error) {
        if (engine.refusedTransaction?.(error)) this.#fitsOneTransaction = false
        if (this.#fitsOneTransaction) throw error
      }
      // The module may have caught the StartOver.
      if (!this.#fitsOneTransaction) throw new StartOver()
    })
  }

  async #call(session: Session, dialect: Engine): Promise<void> {
    try {
      await this.#body(session, { dialect })
    } catch (thrown) {
      throw moduleFailure(this.path, thrown)
    }
  }
}
