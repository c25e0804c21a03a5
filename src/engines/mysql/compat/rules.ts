import type { Statement } from '../../../builder/tree/statement.js'
import {
  callsUnknownFunction,
  type LibraryRules,
  NO_READER,
  readSql,
  type SessionChange,
} from '../../../compat/library-sql.js'
import { type Token, wordSet } from '../../../sql/tokens.js'

const SETS_SESSION = wordSet('SET USE LOCK PREPARE HANDLER FLUSH')
const RUNS_CODE = wordSet('DO CALL EXECUTE BEGIN')
const LEAVES_STATE = wordSet('TEMPORARY GET_LOCK')

/** How MySQL and MariaDB treat another library's statements. */
export const MYSQL_RULES: LibraryRules = {
  savepointsKeepCase: false,
  setsNextTransaction: true,
  secondBegin: 'commits',
  changesSession,
  // A snapshot can only be taken as a transaction starts, so the empty one is begun again.
  applyClauses({ clauses, isolation, readOnly }, dialect) {
    if (!clauses.includes('WITH CONSISTENT SNAPSHOT')) return []
    const access = readOnly === undefined ? '' : readOnly ? ', READ ONLY' : ', READ WRITE'
    const level = isolation ? ['COMMIT', `SET TRANSACTION ISOLATION LEVEL ${isolation}`] : []
    return [...level, `START TRANSACTION WITH CONSISTENT SNAPSHOT${access}`].map((sql) => {
      const { statement } = readSql(sql, 0, dialect, MYSQL_RULES)
      return { statement, values: [], reader: NO_READER }
    })
  },
}

function changesSession(statement: Statement, tokens: readonly Token[]): SessionChange {
  const { operation, effect } = statement
  // The count is asked for by the next statement, which must find the same session.
  if (tokens.some(({ text }) => text === 'SQL_CALC_FOUND_ROWS')) return 'maybe'
  if (effect === 'read') return 'no'
  const leavesState = ({ text }: Token, at: number): boolean =>
    LEAVES_STATE.has(text) || text === ':=' || (text === 'INTO' && tokens[at + 1]?.text === '@')
  if (SETS_SESSION.has(operation) || tokens.some(leavesState)) return 'surely'
  return RUNS_CODE.has(operation) || callsUnknownFunction(statement, tokens) ? 'maybe' : 'no'
}
