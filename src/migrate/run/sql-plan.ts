import { dialectFor } from '../../builder/dialects/index.js'
import { splitScript, type ScriptStatement } from '../../sql/split-script.js'
import { unquote } from '../../sql/quoting.js'
import type { Engine } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import type { Half } from '../files/halves.js'
import { refusal } from '../../schema/refusal.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import type { Guarded } from './guarded.js'
import { HISTORY_TABLE } from './history.js'
import type { StatementKind } from './migration-engine.js'
import { pasteHint, readStatement, type StatementText } from './statement-text.js'

/** A statement of a migration file. Its `kind` is corrected if the server refuses it in a transaction. */
export interface FileStatement extends Guarded<ScriptStatement & StatementText> {
  kind: StatementKind
  /** It may share a transaction with the statement before it. */
  joinsPrevious: boolean
  /**
   * The settings from the first local one on, since the file's last COMMIT. Where the runner ends a
   * transaction that the file did not, it makes these again.
   */
  readonly localSettings: readonly (ScriptStatement & StatementText)[]
}

/** Statements that share a transaction, or one that runs outside any. */
export interface StatementGroup {
  readonly inTransaction: boolean
  readonly statements: FileStatement[]
}

const BEGIN = /^(BEGIN( DEFERRED| IMMEDIATE| EXCLUSIVE)?( WORK| TRANSACTION)?|START TRANSACTION) $/
const COMMIT = /^(COMMIT|END)( WORK| TRANSACTION)? $/
/** The words that come before a table's name, where a dump makes or refills the table. */
const REPLACES_TABLE = /^((CREATE|DROP) TABLE (IF (NOT )?EXISTS )?|COPY |TRUNCATE (TABLE )?)/

/** Splits a file, and takes its BEGINs and COMMITs as the bounds of its transactions. */
export function readStatements(
  { path, text, commitsEach }: Half,
  dialect: Engine,
): FileStatement[] {
  const engine = schemaToolsFor(dialect).run
  const statements: FileStatement[] = []
  let openedAt: number | undefined
  let isAfterBound = false
  let localSettings: FileStatement['localSettings'] = []
  const all = split(path, text, dialect).map((each) => ({
    ...each,
    ...readStatement(each.sql, dialect),
  }))
  for (const statement of engine.adapt?.(all) ?? all) {
    const { line, head } = statement
    if (BEGIN.test(head)) {
      isAfterBound ||= !engine.groupsStatements
      openedAt = line
    } else if (COMMIT.test(head)) {
      isAfterBound = true
      openedAt = undefined
      localSettings = []
    } else {
      const objection = engine.objectionTo?.(statement) ?? objectionTo(statement)
      if (objection) throw refusal(`${path}:${line}: ${objection}`, { line })
      const isTied = openedAt !== undefined || engine.readsPrevious?.(statement) === true
      const joinsPrevious = !isAfterBound && ((engine.groupsStatements && !commitsEach) || isTied)
      const kind = engine.kindOf(statement)
      statements.push({ ...statement, kind, joinsPrevious, localSettings })
      const isCarried = localSettings.length > 0 || engine.localSettings?.isLocal(statement)
      if (kind === 'setting' && isCarried) localSettings = [...localSettings, statement]
      isAfterBound = false
    }
  }
  if (openedAt === undefined) return statements
  throw refusal(`${path}:${openedAt}: This BEGIN has no COMMIT.`, { line: openedAt })
}

/** Why no engine takes this statement in a migration, if none does. */
function objectionTo({ effect, head, tokens }: StatementText): string | undefined {
  if (effect === 'transaction') {
    return (
      'The runner writes its history between the statements, so a migration takes no transaction ' +
      'control but a plain BEGIN and COMMIT. Remove this.'
    )
  }
  const [start] = REPLACES_TABLE.exec(head) ?? []
  if (start === undefined) return undefined
  const [first, dot, second] = tokens.slice(start.split(' ').length - 1)
  const table = unquote((dot?.text === '.' ? second : first)?.text ?? '')
  if (table.toLowerCase() !== HISTORY_TABLE) return undefined
  return (
    `This would replace ${HISTORY_TABLE}, the history of migrations. Remove the statements for ` +
    'that table, or leave it out when you make the dump.'
  )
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
export function groupStatements(statements: readonly FileStatement[]): StatementGroup[] {
  const groups: StatementGroup[] = []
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
