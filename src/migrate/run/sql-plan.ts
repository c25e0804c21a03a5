import { dialectFor } from '../../builder/dialects/index.js'
import { splitScript, type ScriptStatement } from '../../sql/split-script.js'
import type { Engine } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import type { Half } from '../files/halves.js'
import { refusal } from '../../schema/refusal.js'
import { ENGINES } from './engines.js'
import type { StatementKind } from './migration-engine.js'
import { pasteHint, readStatement, type StatementText } from './statement-text.js'
import { foldTableLocks } from './table-lock.js'

/** A statement of a migration file. The engine may show its `kind` to be another. */
export interface FileStatement extends ScriptStatement, StatementText {
  kind: StatementKind
  /** It may share a transaction with the statement before it. */
  joinsPrevious: boolean
  /** The LOCK TABLES that it runs under, and the tests of the rows that follow that. */
  readonly lock?: readonly (ScriptStatement & StatementText)[]
}

/** Statements that share a transaction, or one that runs outside any. */
export interface Group {
  readonly inTransaction: boolean
  readonly statements: FileStatement[]
}

const BEGIN = /^(BEGIN( DEFERRED| IMMEDIATE| EXCLUSIVE)?( WORK| TRANSACTION)?|START TRANSACTION) $/
const COMMIT = /^(COMMIT|END)( WORK| TRANSACTION)? $/
/** The record of the statement before would come between, and be what is counted. */
const READS_LAST_COUNT = /\b(row_count|found_rows)\s*\(/i
const LOCKS_TABLES = /^(UN)?LOCK (TABLES?|INSTANCE) /

/** Splits a file, and takes its BEGINs and COMMITs as the bounds of its transactions. */
export function readStatements(
  { path, text, commitsEach }: Half,
  dialect: Engine,
): FileStatement[] {
  const engine = ENGINES[dialect]
  const statements: FileStatement[] = []
  let openedAt: number | undefined
  let isAfterBound = false
  const all = split(path, text, dialect).map((each) => ({
    ...each,
    ...readStatement(each.sql, dialect),
  }))
  for (const statement of foldTableLocks(all)) {
    const { sql, line, head, effect } = statement
    if (BEGIN.test(head)) {
      isAfterBound ||= !engine.groupsStatements
      openedAt = line
    } else if (COMMIT.test(head)) {
      isAfterBound = true
      openedAt = undefined
    } else if (effect === 'transaction' || (!engine.groupsStatements && LOCKS_TABLES.test(head))) {
      const message =
        `${path}:${line}: The runner must keep its own record between the statements, so a ` +
        'migration takes no transaction control but a plain BEGIN and COMMIT, and no table lock but ' +
        'one around a single ALTER TABLE. Remove this.'
      throw refusal(message, { line })
    } else {
      const isTied = openedAt !== undefined || READS_LAST_COUNT.test(sql)
      const joinsPrevious = !isAfterBound && ((engine.groupsStatements && !commitsEach) || isTied)
      statements.push({ ...statement, kind: engine.kindOf(statement), joinsPrevious })
      isAfterBound = false
    }
  }
  if (openedAt === undefined) return statements
  throw refusal(`${path}:${openedAt}: This BEGIN has no COMMIT.`, { line: openedAt })
}

function split(path: string, text: string, dialect: Engine): ScriptStatement[] {
  try {
    return splitScript(text, dialectFor(dialect).lexical)
  } catch (error) {
    if (!(error instanceof DbError)) throw error
    const { line = 1 } = error
    const message = error.message + pasteHint(text.split('\n')[line - 1] ?? '')
    throw refusal(
      message.replace(/^Line /, () => `${path}:`),
      { line },
    )
  }
}

/** Whether running a statement counts as progress. The others are run again after a failure. */
export function isRecorded({ kind }: { readonly kind: StatementKind }): boolean {
  return kind !== 'setting' && kind !== 'repeatable'
}

/** Gathers statements into as few transactions as the engine and the file allow. */
export function groupStatements(statements: readonly FileStatement[]): Group[] {
  const groups: Group[] = []
  for (const [index, statement] of statements.entries()) {
    const { kind, joinsPrevious } = statement
    const isJoined = joinsPrevious || statements[index + 1]?.joinsPrevious === true
    const inTransaction = kind === 'transactional' || (kind === 'setting' && isJoined)
    const last = groups.at(-1)
    if (inTransaction && joinsPrevious && last?.inTransaction) last.statements.push(statement)
    else groups.push({ inTransaction, statements: [statement] })
  }
  return groups
}
