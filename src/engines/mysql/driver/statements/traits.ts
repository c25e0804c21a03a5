import { itemsOf, treesOf } from '../../../../sql/brackets.js'
import { holdsRawBytes } from '../../../../sql/script-bytes.js'
import { lexical } from '../../dialect/lexical.js'
import { SKIPPED } from '../../../../builder/tree/markers.js'
import { tokenize, tokensOf, type Token } from '../../../../sql/tokens.js'
import type { Statement } from '../../../../builder/tree/statement.js'
import { inputsOf, type Input } from './placeholders.js'
import { touchesOnlyRows } from './send-ahead.js'
import type { Outcome } from '../protocol/wire.js'

/** What the driver needs to know of a statement, worked out once. */
export interface Traits {
  readonly statement: Statement
  readonly inputs: readonly Input[]
  /** Worth keeping prepared. */
  readonly reusable: boolean
  /** It comes from a script, and holds bytes that are not UTF-8, such as a dump's BLOB. */
  readonly hasRawBytes: boolean
  /** Cannot start or end a transaction, unless it fails inside one. */
  readonly plain: boolean
  /** Runs other statements, which may end one transaction and start the next. */
  readonly runsProgram: boolean
  /** Prepared statements keep the database and the settings that they were prepared under. */
  readonly outdatesPrepared: boolean
  /** MySQL fixes a user variable's type when it prepares the statement. */
  readonly readsUserVariable: boolean
  /** A column's type comes from several rows or branches together. */
  readonly combinesRows: boolean
  /** Going by its text, it reads or changes rows and does nothing that outlasts a rollback. */
  readonly touchesOnlyRows: boolean
  readonly changesRows: boolean
  readonly inserts: boolean
  /** It calls ROW_COUNT() when it runs, and does not merely define a routine that will. */
  readonly readsRowCount: boolean
  /** A built upsert that counts, in a user variable, the rows that it skips. */
  readonly countsSkipped: boolean
  /** The server may cut a long value of its result, with only a warning. */
  readonly mayCutResult: boolean
  /** It has parameters of no declared type, which the server may round or convert. */
  readonly mayAlterValue: boolean
  /** When killed it may return as if it had finished. */
  readonly hidesKill: boolean
}

const PLAIN = new Set(['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'REPLACE', 'VALUES', 'TABLE', 'DO'])
const SIMPLE = new Set(['SET', 'SHOW', 'EXPLAIN', 'DESCRIBE', 'DESC', 'CREATE', 'DROP', 'USE'])
const COMBINES = new Set(['UNION', 'EXCEPT', 'INTERSECT', 'ROW'])
const known = new WeakMap<Statement, Traits>()

/** The traits of a statement. */
export function traitsOf(statement: Statement): Traits {
  let traits = known.get(statement)
  if (traits === undefined) known.set(statement, (traits = findTraits(statement)))
  return traits
}

function findTraits(statement: Statement): Traits {
  const { sql, operation, effect } = statement
  const inserts = operation === 'INSERT' || operation === 'REPLACE'
  const hasRawBytes = statement.verbatim === true && holdsRawBytes(sql)
  // A dump's inserts run once and may be huge, so they are neither prepared nor split into tokens.
  const isFromDump = hasRawBytes || (statement.verbatim === true && inserts)
  const tokens = isFromDump ? [] : tokensOf(sql, lexical)
  const plain = PLAIN.has(operation) || effect === 'read'
  const selects = operation === 'SELECT' || operation === 'DO'
  const isUsersVariable = (_: Token, at: number): boolean =>
    startsUserVariable(tokens, at) && !sql.startsWith(SKIPPED, tokens[at]?.start)
  return {
    statement,
    inputs: inputsOf(statement, tokens),
    reusable: !isFromDump && (plain || operation === 'CALL'),
    hasRawBytes,
    plain,
    runsProgram: !plain && effect !== 'transaction' && !SIMPLE.has(operation),
    outdatesPrepared: operation === 'USE' || (operation === 'SET' && changesSetting(sql)),
    readsUserVariable: tokens.some(isUsersVariable),
    combinesRows: plain && tokens.some(({ text }) => COMBINES.has(text)),
    touchesOnlyRows: plain && !isFromDump && touchesOnlyRows(sql, tokens),
    changesRows: inserts || operation === 'UPDATE' || operation === 'DELETE',
    inserts,
    readsRowCount:
      (plain || operation === 'SET' || operation === 'CALL') &&
      /row_count/i.test(sql) &&
      someToken(sql, 'ROW_COUNT'),
    countsSkipped: statement.onConflict !== undefined && sql.includes(SKIPPED),
    mayCutResult: selects && /CONCAT|REPEAT|JSON_(ARRAY|OBJECT)/i.test(sql),
    mayAlterValue: plain && statement.slots.some((slot) => !slot.type),
    hidesKill: selects && /\b(SLEEP|BENCHMARK|GET_LOCK)\s*\(/i.test(sql),
  }
}

function someToken(sql: string, wanted: string): boolean {
  for (const { text } of tokenize(sql, lexical)) if (text === wanted) return true
  return false
}

function startsUserVariable(tokens: readonly Token[], at: number): boolean {
  return tokens[at]?.text === '@' && tokens[at - 1]?.text !== '@' && tokens[at + 1]?.text !== '@'
}

/** Whether a SET assigns anything but user variables. */
function changesSetting(sql: string): boolean {
  const assignments = itemsOf(treesOf(sql, lexical).slice(1))
  return assignments.some((assignment) => !startsUserVariable(assignment, 0))
}

/**
 * The rows that a statement without a result set dealt with. The server counts a replaced or
 * upserted row twice, and without `foundRows` an unchanged one not at all.
 */
export function countRows(
  { inserts, statement }: Traits,
  { affectedRows, info }: Outcome,
  sets: number,
  foundRows: boolean,
): number {
  if (!inserts && (foundRows || statement.operation !== 'UPDATE')) return affectedRows
  // In every language the summary starts with the rows offered, or for an update those matched.
  const first = /\d+/.exec(info)?.[0]
  if (!inserts) return Number(first ?? affectedRows)
  const offered = Number(first ?? sets)
  return statement.onConflict === undefined ? Math.min(affectedRows, offered) : offered
}
