import { verbatim } from '../../builder/compile/verbatim.js'
import type { ScriptStatement } from '../../sql/split-script.js'
import type { Session } from '../../connect/api/session.js'
import type { Engine } from '../../engines/driver.js'
import { amend, DbError } from '../../errors.js'
import type { Half } from '../files/halves.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import { sendGuarded } from './guarded.js'
import type { MigrationEngine } from './migration-engine.js'
import type { HistoryRow } from './history.js'
import {
  cannotResume,
  extendChecksum,
  labelOf,
  type Progress,
  type RecordedStep,
} from './progress.js'
import {
  groupStatements,
  isRecorded,
  readStatements,
  type FileStatement,
  type StatementGroup,
} from './sql-plan.js'
import { pasteHint } from './statement-text.js'
import { StartOver } from './turn.js'

type Recorded = Pick<HistoryRow, 'done' | 'doneChecksum'>

const READS_LAST_ID = /\blast_insert_(id|rowid)\s*\(\s*\)/i

/** A file of SQL, ready to run. */
export class SqlMigration {
  readonly path: string
  readonly #engine: MigrationEngine
  readonly #statements: readonly FileStatement[]

  constructor(file: Half, dialect: Engine) {
    this.path = file.path
    this.#engine = schemaToolsFor(dialect).run
    this.#statements = readStatements(file, dialect)
  }

  /** Whether it holds no statement. */
  get isEmpty(): boolean {
    return this.#statements.length === 0
  }

  /** What is left to run. The settings of the finished part come first, since they are made again. */
  remaining(recorded: Recorded): StatementGroup[] {
    const start = this.#resumeAt(recorded)
    const finished = this.#statements.slice(0, start)
    const rest = this.#statements.slice(start)
    this.#refuseLostVariables(finished, rest, recorded.done)
    this.#refuseLostId(finished, rest, recorded.done)
    const settings = finished
      .filter(
        (each) =>
          !isRecorded(each) && each.operation !== 'VACUUM' && !this.#engine.isComputed?.(each),
      )
      .map((each) => ({ inTransaction: false, statements: [each] }))
    return [...settings, ...groupStatements(rest)]
  }

  /** Runs what is left, and records the end. */
  async run(progress: Progress): Promise<void> {
    const groups = this.remaining(progress.recorded)
    const isSwitch = ({ statements }: StatementGroup): boolean =>
      this.#engine.isConnectionSwitch?.(statements[0] as FileStatement) === true
    const last = groups.findLast((group) => !isSwitch(group))
    for (const group of groups) {
      if (group.inTransaction && !(await progress.canRollBack(stepOf(group.statements)))) {
        // No transaction protects them, so each is sent by itself and may fail halfway.
        for (const statement of group.statements) await this.#runAlone(progress, statement)
      } else if (group.inTransaction) {
        await this.#runTogether(progress, group.statements, group === last)
        if (group === last) return
      } else {
        if (!isSwitch(group)) await progress.turn.lockSession()
        await this.#runAlone(progress, group.statements[0] as FileStatement)
      }
    }
    await progress.finish()
  }

  async #runTogether(
    progress: Progress,
    statements: readonly FileStatement[],
    isLast: boolean,
  ): Promise<void> {
    const { turn } = progress
    await progress.inTransaction(stepOf(statements), isLast, async (tx, watch) => {
      await this.#sendAll(tx, statements[0]?.localSettings ?? [], progress)
      for (const statement of statements) {
        await watch?.before?.(tx, statement)
        await this.#send(tx, statement, progress).catch((error: unknown) => {
          const need = turn.engine.refusedTransaction?.(error)
          const earlier = statements.slice(0, statements.indexOf(statement))
          const cause = earlier.findLastIndex((each) => turn.engine.needsCommit?.(each))
          const first = statements[cause < 0 ? earlier.length : cause + 1] as FileStatement
          if (need === 'alone') statement.kind = mayCommit(statement) ? 'compound' : 'alone'
          else if (need === 'first' && earlier.length > 0) first.joinsPrevious = false
          else throw error
          throw new StartOver()
        })
      }
    })
  }

  async #runAlone(progress: Progress, statement: FileStatement): Promise<void> {
    const { connection, waiter } = progress.turn
    const send = (): Promise<unknown> =>
      sendGuarded<ScriptStatement>(connection, statement, (each) =>
        this.#send(connection, each, progress),
      )
    const settings = statement.kind === 'setting' ? [] : statement.localSettings
    const release =
      settings.length > 0
        ? await this.#engine.localSettings?.hold(connection, settings, (tx) =>
            this.#sendAll(tx, settings, progress),
          )
        : undefined
    if (!isRecorded(statement)) {
      await waiter.retrying(() => progress.turn.aroundStatement(statement, send))
    } else await progress.alone(stepOf([statement]), statement, statement.kind !== 'alone', send)
    // After a failure the whole session is reset.
    await release?.()
  }

  async #sendAll(
    session: Session,
    statements: readonly ScriptStatement[],
    progress: Progress,
  ): Promise<void> {
    for (const statement of statements) await this.#send(session, statement, progress)
  }

  async #send(session: Session, statement: ScriptStatement, { turn }: Progress): Promise<unknown> {
    const { sql, line, copyData } = statement
    const { limits } = turn.waiter
    try {
      // As arrays, since the columns of a SELECT such as a dump's may share a name.
      const options = { ...limits, rowMode: 'array' } as const
      if (copyData === undefined) return await session.execute(verbatim(sql), {}, options)
      return await session.copyFrom(verbatim(sql), copyData, limits)
    } catch (error) {
      if (!(error instanceof DbError)) throw error
      const hint = /syntax/i.test(error.message) ? pasteHint(sql) : ''
      throw amend(error, { line }, `${this.path}:${line}: ${error.message}${hint}`)
    }
  }

  /** The index of the first statement that is not done. */
  #resumeAt({ done, doneChecksum }: Recorded): number {
    if (done === 0) return 0
    const finished = this.#statements.filter(isRecorded).slice(0, done)
    if (extendChecksum('', finished.map(identityOf)) === doneChecksum) {
      return this.#statements.indexOf(finished.at(-1) as FileStatement) + 1
    }
    const why = 'that part has been edited since. Put it back, and change only what follows it.'
    throw cannotResume(this.path, done, why)
  }

  /** In a new session the last inserted id is 0, which would be stored as if it were a real id. */
  #refuseLostId(
    finished: readonly FileStatement[],
    rest: readonly FileStatement[],
    done: number,
  ): void {
    const at = rest.findIndex(({ sql }) => READS_LAST_ID.test(sql))
    const isInsert = (each: FileStatement | undefined): boolean => each?.operation === 'INSERT'
    if (at < 0 || isInsert(rest[at - 1]) || !finished.some(isInsert)) return
    const why = `the last inserted id went with that session. Look it up in line ${rest[at]?.line}.`
    throw cannotResume(this.path, done, why)
  }

  #refuseLostVariables(
    finished: readonly FileStatement[],
    rest: readonly FileStatement[],
    done: number,
  ): void {
    const setBy = (each: FileStatement): string[] => this.#engine.variablesSetBy?.(each) ?? []
    const lost = finished.filter((each) => isRecorded(each) || this.#engine.isComputed?.(each))
    for (const name of new Set(lost.flatMap(setBy))) {
      const mention = new RegExp(`${name.replaceAll('$', '\\$')}(?![\\w$])`, 'i')
      const user = rest.find(({ sql }) => mention.test(sql))
      if (!user || setBy(user).includes(name)) continue
      const why = `${name} went with that session. Set it again before line ${user.line}.`
      throw cannotResume(this.path, done, why)
    }
  }
}

function stepOf(statements: readonly FileStatement[]): RecordedStep {
  const [first] = statements
  return {
    identities: statements.filter(isRecorded).map(identityOf),
    label: labelOf(first?.sql ?? '', first?.line),
    canRetry: true,
  }
}

function identityOf({ sql, copyData = '' }: FileStatement): string {
  return sql + copyData
}

function mayCommit({ operation }: FileStatement): boolean {
  return operation === 'DO' || operation === 'CALL'
}
