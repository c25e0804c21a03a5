import { verbatim } from '../../builder/compile/verbatim.js'
import type { ScriptStatement } from '../../sql/split-script.js'
import type { Session } from '../../connect/api/session.js'
import type { Engine } from '../../engines/driver.js'
import { amend, DbError } from '../../errors.js'
import type { Half } from '../files/halves.js'
import type { HistoryRow } from './history.js'
import { cannotResume, extendChecksum, labelOf, type Progress, type Step } from './progress.js'
import {
  groupStatements,
  isRecorded,
  readStatements,
  type FileStatement,
  type Group,
} from './sql-plan.js'
import { pasteHint } from './statement-text.js'
import { sendLocked } from './table-lock.js'
import { StartOver } from './turn.js'

type Recorded = Pick<HistoryRow, 'done' | 'doneChecksum'>

/** It acts on the connection alone, so it needs no lock, and nothing after the file needs it. */
const SWITCHES_KEYS = /^PRAGMA FOREIGN_KEYS /
const READS_LAST_ID = /\blast_insert_(id|rowid)\s*\(\s*\)/i
const ADDS_LABEL = /^ALTER TYPE .* ADD VALUE /
/** Only a user variable is null, rather than an error, when it was never set. */
const SETS_VARIABLE = /@([\w$]+)\s*:?=|\binto\s+((?:@[\w$]+\s*,?\s*)+)/gi

/** A file of SQL, ready to run. */
export class SqlMigration {
  readonly path: string
  readonly #statements: readonly FileStatement[]

  constructor(file: Half, dialect: Engine) {
    this.path = file.path
    this.#statements = readStatements(file, dialect)
  }

  /** Whether it holds no statement. */
  get isEmpty(): boolean {
    return this.#statements.length === 0
  }

  /** What is left to run, after the settings that the part that is done had made. */
  remaining(recorded: Recorded): Group[] {
    const start = this.#resumeAt(recorded)
    const finished = this.#statements.slice(0, start)
    const rest = this.#statements.slice(start)
    this.#refuseLostVariables(finished, rest, recorded.done)
    this.#refuseLostId(finished, rest, recorded.done)
    const settings = finished
      .filter((each) => !isRecorded(each) && each.operation !== 'VACUUM' && !isComputed(each))
      .map((each) => ({ inTransaction: false, statements: [each] }))
    return [...settings, ...groupStatements(rest)]
  }

  /** Runs what is left, and records the end. */
  async run(progress: Progress): Promise<void> {
    const groups = this.remaining(progress.recorded)
    const switchesKeys = ({ statements }: Group): boolean =>
      SWITCHES_KEYS.test(statements[0]?.head ?? '')
    const last = groups.findLast((group) => !switchesKeys(group))
    for (const group of groups) {
      if (group.inTransaction && !(await progress.canRollBack(stepOf(group.statements)))) {
        // No transaction protects them, so each is sent by itself and may fail halfway.
        for (const statement of group.statements) await this.#runAlone(progress, statement)
      } else if (group.inTransaction) {
        await this.#runTogether(progress, group.statements, group === last)
        if (group === last) return
      } else {
        if (!switchesKeys(group)) await progress.turn.lockSession()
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
    await progress.inTransaction(stepOf(statements), isLast, async (tx) => {
      for (const statement of statements) {
        await this.#send(tx, statement, progress).catch((error: unknown) => {
          const need = turn.engine.refusedTransaction?.(error)
          const earlier = statements.slice(0, statements.indexOf(statement))
          const label = earlier.findLastIndex(({ head }) => ADDS_LABEL.test(head))
          const first = statements[label < 0 ? earlier.length : label + 1] as FileStatement
          if (need === 'alone') statement.kind = mayCommit(statement) ? 'compound' : 'alone'
          else if (need === 'first' && earlier.length > 0) first.joinsPrevious = false
          else throw error
          throw new StartOver()
        })
      }
      if (!turn.locksSession && !statements.every(isRecorded)) await turn.engine.resetSettings?.(tx)
    })
  }

  async #runAlone(progress: Progress, statement: FileStatement): Promise<void> {
    const { connection, patience } = progress.turn
    const send = (): Promise<unknown> =>
      sendLocked<ScriptStatement>(connection, statement, (each) =>
        this.#send(connection, each, progress),
      )
    if (!isRecorded(statement)) await patience.retrying(send)
    else await progress.alone(stepOf([statement]), statement, statement.kind !== 'alone', send)
  }

  async #send(session: Session, statement: ScriptStatement, { turn }: Progress): Promise<unknown> {
    const { sql, line, copyData } = statement
    const { limits } = turn.patience
    try {
      if (copyData === undefined) return await session.execute(verbatim(sql), {}, limits)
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

  /** In a new session the last id is 0, which would be stored as if it were one. */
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
    const lost = finished.filter((each) => isRecorded(each) || isComputed(each))
    for (const name of new Set(lost.flatMap(variablesSetBy))) {
      const mention = new RegExp(`@${name.replaceAll('$', '\\$')}(?![\\w$])`, 'i')
      const user = rest.find(({ sql }) => mention.test(sql))
      if (!user || variablesSetBy(user).includes(name)) continue
      const why = `@${name} went with that session. Set it again before line ${user.line}.`
      throw cannotResume(this.path, done, why)
    }
  }
}

function stepOf(statements: readonly FileStatement[]): Step {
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

function variablesSetBy({ sql, operation }: FileStatement): string[] {
  if (!['SET', 'SELECT', 'DO'].includes(operation)) return []
  return [...sql.matchAll(SETS_VARIABLE)]
    .flatMap(([, one, several]) => one ?? several?.match(/[\w$]+/g) ?? [])
    .map((name) => name.toLowerCase())
}

/** What was made from a function, a query or a variable might come out otherwise a second time. */
function isComputed(statement: FileStatement): boolean {
  const { operation, sql, head } = statement
  if (operation === 'DEALLOCATE' || /^(DROP PREPARE|PREPARE \S+ FROM @) /.test(head)) return true
  if (operation !== 'SET' || !sql.includes('(')) return false
  return /\bselect\b/i.test(sql) || variablesSetBy(statement).length > 0
}
