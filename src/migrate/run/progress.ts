import type { Session } from '../../connect/api/session.js'
import { amend, DbError, messageOf } from '../../errors.js'
import { sha256, type Migration } from '../files/migration.js'
import type { RunOptions } from '../options.js'
import { refusal } from '../../schema/refusal.js'
import { isUnfinished, NO_PROGRESS, type HistoryRow } from './history.js'
import type { TransactionWatch } from './migration-engine.js'
import { excerpt, type StatementText } from './statement-text.js'
import type { Turn } from './turn.js'

/** Whether a migration is being applied or undone. */
export type Direction = 'up' | 'down'

/** One or more statements whose completion is recorded in a single write of the history. */
export interface RecordedStep {
  /** For each of its statements, the text that goes into the checksum of the progress. */
  readonly identities: readonly string[]
  /** For people: where it is and how it starts. */
  readonly label: string
  /** It can be run again after a lock was in its way. */
  readonly canRetry: boolean
}

const OUTCOME_UNKNOWN = new Set(['COMMIT_UNKNOWN', 'TIMEOUT', 'ABORTED', 'CLOSED', 'BAD_ROW'])

/** The checksum of the statements so far, once `identities` are added. */
export function extendChecksum(checksum: string, identities: readonly string[]): string {
  return identities.reduce((sum, identity) => sha256(sum + identity), checksum)
}

/** The error for a row that has a statement in doubt. */
export function inDoubt(row: HistoryRow, cause?: unknown): DbError {
  const command = row.state === 'reverting' ? 'rollback' : 'migrate'
  const message =
    (cause === undefined ? '' : `${messageOf(cause)}\n`) +
    `It is not known how much of this statement of ${row.name} took effect:\n  ${row.doubt}\n` +
    `Look at the database. If all of it did, run \`sqlkeel ${command} --settle done\`. If none ` +
    `did, or once you have undone it, run \`sqlkeel ${command} --settle not-done\`.`
  return new DbError('MIGRATION_IN_DOUBT', message, { cause })
}

/** The error for a migration whose finished part is no longer what the history says. */
export function cannotResume(path: string, done: number, why: string): DbError {
  return refusal(
    `${path} stopped after ${done} ${done === 1 ? 'statement' : 'statements'}, and ${why} Or ` +
      'undo what it did, or make it safe to repeat, and add --settle restart to run it from its start.',
  )
}

/** Runs the steps of one migration, and keeps its row of the history in step with them. */
export class Progress {
  readonly turn: Turn
  readonly #migration: Migration
  readonly #direction: Direction
  #row: HistoryRow | undefined
  #withoutRollback: readonly string[] | undefined

  constructor(turn: Turn, migration: Migration, direction: Direction) {
    this.turn = turn
    this.#migration = migration
    this.#direction = direction
    this.#row = turn.rows.find(({ name }) => name === migration.name)
  }

  /** The migration's row of the history, if it has one. */
  get row(): HistoryRow | undefined {
    return this.#row
  }

  /** The statements that are recorded as done. */
  get recorded(): Pick<HistoryRow, 'done' | 'doneChecksum'> {
    return this.#row ?? NO_PROGRESS
  }

  /**
   * Makes ready to go on with a migration that another runner began, once that runner is gone. A
   * statement in doubt is settled as the user says, or else thrown.
   */
  async takeOver(settle: RunOptions['settle']): Promise<void> {
    const row = this.#row
    if (!row || !isUnfinished(row)) return
    await this.turn.lockSession()
    if (settle === 'restart') return this.#save(this.#unfinished(NO_PROGRESS))
    if (row.doubt === null) return
    if (settle === undefined) throw inDoubt(row)
    const { done, doneChecksum, doubtChecksum } = row
    const ifDone = { done: done + 1, doneChecksum: doubtChecksum ?? '' }
    await this.#save(this.#unfinished(settle === 'done' ? ifDone : { done, doneChecksum }))
  }

  /** Whether a rollback undoes a change to any table. */
  async rollsBack(): Promise<boolean> {
    return (await this.#tablesWithoutRollback()).length === 0
  }

  /** False if the step names a table whose changes no rollback undoes. */
  async canRollBack({ identities }: RecordedStep): Promise<boolean> {
    if (identities.length === 0) return true
    const isNamed = (table: string): boolean =>
      identities.some((text) => text.toLowerCase().includes(table.toLowerCase()))
    return !(await this.#tablesWithoutRollback()).some(isNamed)
  }

  /** Runs `work` in one transaction with the record of it. `isLast` ends the migration there. */
  async inTransaction<T>(
    step: RecordedStep,
    isLast: boolean,
    work: (tx: Session, watch: TransactionWatch | undefined) => Promise<T>,
  ): Promise<T> {
    const { turn } = this
    const { engine } = turn
    this.#refuseIfInDoubt()
    if (!isLast || !engine.openTransaction) await turn.lockSession()
    const next = isLast ? this.#finished() : this.#after(step)
    const attempt = (): Promise<T> =>
      turn.transaction(async (tx) => {
        // First, since the work may take on a role that cannot write the history.
        await turn.record(tx, this.#row, next)
        const watch = await engine.watchTransaction?.(tx)
        const result = await work(tx, watch)
        await watch?.verify()
        if (!turn.locksSession) await engine.resetSession?.(tx)
        return result
      })
    const result = await this.#retrying(step, attempt)
    this.#row = next
    return result
  }

  /** Runs one statement outside any transaction. It is in doubt until it has answered. */
  async alone<T>(
    step: RecordedStep,
    text: StatementText | undefined,
    mayFailHalfway: boolean,
    work: () => Promise<T>,
  ): Promise<T> {
    this.#refuseIfInDoubt()
    await this.turn.lockSession()
    this.#withoutRollback = undefined
    const run = (): Promise<T> => (text ? this.turn.aroundStatement(text, work) : work())
    const attempt = (): Promise<T> => this.#inDoubtDuring(step, mayFailHalfway, run)
    const result = await this.#retrying(step, attempt)
    await this.#save(this.#after(step))
    return result
  }

  /** Records the migration as applied, or as undone. */
  async finish(): Promise<void> {
    const step = { identities: [], label: '', canRetry: true }
    await this.inTransaction(step, true, () => Promise.resolve())
  }

  /** Adds to an error how much of the migration is done, and how to go on. */
  explain(error: DbError): DbError {
    const { done } = this.recorded
    if (done === 0 || error.code === 'MIGRATION_IN_DOUBT' || error.code === 'MIGRATION_REFUSED') {
      return error
    }
    const before = done === 1 ? 'One earlier statement is' : `${done} earlier statements are`
    const cure = 'Mend the rest of the file, and run the command again: it goes on from there.'
    return amend(error, {}, `${error.message}\n${before} done and recorded. ${cure}`)
  }

  #retrying<T>({ canRetry }: RecordedStep, work: () => Promise<T>): Promise<T> {
    return canRetry ? this.turn.waiter.retrying(work) : work()
  }

  async #inDoubtDuring<T>(
    step: RecordedStep,
    mayFailHalfway: boolean,
    work: () => Promise<T>,
  ): Promise<T> {
    const { done, doneChecksum } = this.recorded
    const doubtChecksum = extendChecksum(doneChecksum, step.identities)
    const marked = { ...this.#started(), done, doneChecksum, doubt: step.label, doubtChecksum }
    await this.#save(marked)
    try {
      return await work()
    } catch (error) {
      if (mayFailHalfway || isOutcomeUnknown(error)) throw inDoubt(marked, error)
      await this.#save(this.#unfinished({ done, doneChecksum })).catch(() => {
        throw inDoubt(marked, error)
      })
      throw error
    }
  }

  async #tablesWithoutRollback(): Promise<readonly string[]> {
    const { connection, engine } = this.turn
    return (this.#withoutRollback ??= (await engine.tablesWithoutRollback?.(connection)) ?? [])
  }

  /** A module may have caught the error that left a statement in doubt. It must not go on. */
  #refuseIfInDoubt(): void {
    if (this.#row?.doubt) throw inDoubt(this.#row)
  }

  async #save(row: HistoryRow | undefined): Promise<void> {
    const { connection, waiter } = this.turn
    await waiter.retrying(() => this.turn.record(connection, this.#row, row))
    this.#row = row
  }

  #started(): HistoryRow {
    const { name, checksum } = this.#migration
    if (this.#direction === 'down') return { ...(this.#row as HistoryRow), state: 'reverting' }
    const ordinal = this.#row?.ordinal ?? (this.turn.rows.at(-1)?.ordinal ?? 0) + 1
    const appliedAt = new Date().toISOString()
    return { ...NO_PROGRESS, name, ordinal, checksum, state: 'applying', appliedAt }
  }

  /** The row for this much progress. With none, the history is as if the migration had not been tried. */
  #unfinished(progress: Pick<HistoryRow, 'done' | 'doneChecksum'>): HistoryRow | undefined {
    const row = { ...this.#started(), ...NO_PROGRESS, ...progress }
    if (row.done > 0) return row
    return this.#direction === 'down' ? { ...row, state: 'applied' } : undefined
  }

  #after({ identities }: RecordedStep): HistoryRow | undefined {
    const { done, doneChecksum } = this.recorded
    const checksum = extendChecksum(doneChecksum, identities)
    return this.#unfinished({ done: done + identities.length, doneChecksum: checksum })
  }

  #finished(): HistoryRow | undefined {
    return this.#direction === 'up' ? { ...this.#started(), state: 'applied' } : undefined
  }
}

/** Describes a step for people, by its line and the start of its SQL. */
export function labelOf(sql: string, line?: number): string {
  return `${line === undefined ? '' : `line ${line}: `}${excerpt(sql)}`
}

function isOutcomeUnknown(error: unknown): boolean {
  if (!(error instanceof DbError) || error.code === 'CONNECTION_LOST') return true
  return error.sqlState === undefined && OUTCOME_UNKNOWN.has(error.code)
}
