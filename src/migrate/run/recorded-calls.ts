import { AsyncLocalStorage } from 'node:async_hooks'
import { randomUUID } from 'node:crypto'
import { verbatim } from '../../builder/compile/verbatim.js'
import type { Session } from '../../connect/api/session.js'
import type { DbError } from '../../errors.js'
import { ignore } from '../../timing.js'
import { sendGuarded } from './guarded.js'
import type { TransactionWatch } from './migration-engine.js'
import type { HistoryRow } from './history.js'
import {
  intercept,
  QUERY_METHODS,
  sendWatched,
  statementsOf,
  type Call,
  type CallStatement,
  type Compile,
} from './module-session.js'
import {
  cannotResume,
  extendChecksum,
  labelOf,
  type Progress,
  type RecordedStep,
} from './progress.js'
import { isRecorded } from './sql-plan.js'

/**
 * The `db` of a module that cannot run in one transaction. Each write is a step of its own. When
 * the module runs again, the writes that are done are skipped, but only if they are the very same:
 * what it reads may have changed, and with that what it means to write.
 */
export class RecordedCalls {
  readonly session: Session
  readonly #path: string
  readonly #progress: Progress
  readonly #compile: Compile
  readonly #earlier: Pick<HistoryRow, 'done' | 'doneChecksum'>
  readonly #insideStep = new AsyncLocalStorage<true>()
  #queue: Promise<unknown> = Promise.resolve()
  #skipped = { done: 0, doneChecksum: '' }
  #refusal: DbError | undefined
  /** Of the step's transaction, while one is open. */
  #watch: TransactionWatch | undefined

  constructor(path: string, progress: Progress, compile: Compile) {
    this.#path = path
    this.#progress = progress
    this.#compile = compile
    this.#earlier = progress.recorded
    const { connection, waiter } = progress.turn
    const send = (call: Call): Promise<unknown> => {
      const statements = this.#watch?.before
        ? statementsOf(call, compile, progress.turn.dialect)
        : []
      return sendWatched(call.session, statements, this.#watch, () => call.sendTo(call.session))
    }
    const handle = (call: Call): Promise<unknown> =>
      this.#insideStep.getStore() ? send(call) : this.#enqueue(call)
    this.session = intercept(connection, waiter.limits, handle, send)
  }

  /** Resolves when every call so far has ended. */
  async settled(): Promise<void> {
    await this.#queue
    this.#insideStep.disable()
  }

  /** Throws unless the module has made again every call that an earlier run recorded. */
  assertResumed(): void {
    if (this.#refusal || this.#skipped.done < this.#earlier.done) throw this.#refuse()
  }

  #enqueue(call: Call): Promise<unknown> {
    const statements = statementsOf(call, this.#compile, this.#progress.turn.dialect)
    const result = this.#queue.then(() =>
      this.#insideStep.run(true, () => this.#handle(call, statements)),
    )
    this.#queue = result.catch(ignore)
    return result
  }

  async #handle(call: Call, statements: readonly CallStatement[]): Promise<unknown> {
    const { connection, engine, waiter } = this.#progress.turn
    if (this.#refusal) throw this.#refusal
    const [first] = statements
    if (QUERY_METHODS.includes(call.method) && statements.length === 1 && first) {
      if (first.effect === 'read') return waiter.retrying(() => call.sendTo(connection))
      // Only `execute` is called for its effect alone. The others must give rows, so cannot be skipped.
      if (call.method !== 'execute' && this.#skipped.done < this.#earlier.done) throw this.#refuse()
      return this.#runStatement(first, (session) => call.sendTo(session))
    }
    const fitsTransaction = statements.every((each) => engine.kindOf(each) === 'transactional')
    if (fitsTransaction || call.method === 'batch') {
      return this.#runStep(this.#stepOf(call, statements), statements, (session) =>
        call.sendTo(session),
      )
    }
    const results: unknown[] = []
    for (const statement of engine.adapt?.(statements) ?? statements) {
      const send = (session: Session): Promise<unknown> =>
        sendGuarded<CallStatement>(session, statement, ({ sql }) =>
          session.execute(verbatim(sql), {}, waiter.limits),
        )
      results.push(await this.#runStatement(statement, send))
    }
    return call.method === 'executeScript' ? results : results.at(-1)
  }

  async #runStatement(
    statement: CallStatement,
    send: (session: Session) => Promise<unknown>,
  ): Promise<unknown> {
    const progress = this.#progress
    const { connection, engine, waiter } = progress.turn
    const kind = engine.kindOf(statement)
    const sendAlone = (): Promise<unknown> => send(connection)
    if (engine.localSettings?.isLocal(statement)) {
      // The module was written as one transaction, so the setting lasts until its end.
      await engine.localSettings.hold(connection, [statement], send)
    }
    if (!isRecorded({ kind })) {
      return waiter.retrying(() => progress.turn.aroundStatement(statement, sendAlone))
    }
    const step = {
      identities: [identityOf(statement)],
      label: labelOf(statement.sql),
      canRetry: true,
    }
    if (kind === 'transactional') {
      try {
        return await this.#runStep(step, [statement], send)
      } catch (error) {
        if (engine.refusedTransaction?.(error) !== 'alone') throw error
      }
    } else if (this.#skips(step)) return this.#resultOfSkipped()
    return progress.alone(step, statement, kind !== 'alone', sendAlone)
  }

  async #runStep(
    step: RecordedStep,
    statements: readonly CallStatement[],
    send: (session: Session) => Promise<unknown>,
  ): Promise<unknown> {
    const progress = this.#progress
    if (this.#skips(step)) return this.#resultOfSkipped()
    // A step that shows none of its SQL may write any table.
    const isUndoable = step.canRetry ? await progress.canRollBack(step) : await progress.rollsBack()
    if (!isUndoable) {
      return progress.alone(step, undefined, true, () => send(progress.turn.connection))
    }
    return progress.inTransaction(step, false, (tx, watch) => {
      this.#watch = watch
      return sendWatched(tx, statements, watch, () => send(tx)).finally(
        () => (this.#watch = undefined),
      )
    })
  }

  /** A call with a callback or a source of rows can be neither compared with an earlier run nor retried. */
  #stepOf({ method }: Call, statements: readonly CallStatement[]): RecordedStep {
    const [first] = statements
    if (first) {
      const identities = [statements.map(identityOf).join(';')]
      return { identities, label: labelOf(first.sql), canRetry: true }
    }
    return { identities: [randomUUID()], label: `${method}(...)`, canRetry: false }
  }

  #skips({ identities }: RecordedStep): boolean {
    const { done, doneChecksum } = this.#skipped
    if (done === this.#earlier.done) return false
    this.#skipped = { done: done + 1, doneChecksum: extendChecksum(doneChecksum, identities) }
    const isLast = done + 1 === this.#earlier.done
    if (isLast && this.#skipped.doneChecksum !== this.#earlier.doneChecksum) throw this.#refuse()
    return true
  }

  /** The result of a skipped call was not stored, so a module that reads it cannot be resumed. */
  #resultOfSkipped(): unknown {
    return new Proxy(
      {},
      {
        get: (_target, key) => {
          if (key !== 'then') throw this.#refuse()
        },
      },
    )
  }

  #refuse(): DbError {
    const why =
      'it cannot go on from there: it no longer makes the same calls, or needs what one of them ' +
      'gave. Put that part back as it was.'
    return (this.#refusal ??= cannotResume(this.#path, this.#earlier.done, why))
  }
}

function identityOf({ sql, values }: CallStatement): string {
  const exact = (_key: string, value: unknown): unknown =>
    typeof value === 'bigint' ? String(value) : value
  return values.length === 0 ? sql : sql + JSON.stringify(values, exact)
}
