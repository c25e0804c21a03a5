import type { Statement } from '../../../builder/tree/statement.js'
import {
  callsUnknownFunction,
  type LibraryRules,
  NO_READER,
  readSql,
  type SessionChange,
} from '../../../compat/library-sql.js'
import { nesting } from '../../../sql/brackets.js'
import { type Token, wordSet } from '../../../sql/tokens.js'

const SETS_SESSION = wordSet('SET RESET LISTEN PREPARE DEALLOCATE DISCARD LOAD')
const ENDS_WITH_TRANSACTION = wordSet('LOCAL TRANSACTION CONSTRAINTS')
const RUNS_CODE = wordSet('DO CALL EXECUTE')
const LEAVES_STATE = /^(?:TEMP|TEMPORARY|PG_TEMP|HOLD|PG_(?:TRY_)?ADVISORY_LOCK(?:_SHARED)?)$/

/** How PostgreSQL treats another library's statements. */
export const POSTGRES_RULES: LibraryRules = {
  savepointsKeepCase: true,
  setsNextTransaction: false,
  secondBegin: 'ignores',
  changesSession,
  applyClauses({ clauses }, dialect) {
    if (!clauses.includes('DEFERRABLE')) return []
    const { statement } = readSql('set transaction deferrable', 0, dialect, POSTGRES_RULES)
    return [{ statement, values: [], reader: NO_READER }]
  },
}

function changesSession(statement: Statement, tokens: readonly Token[]): SessionChange {
  const { operation, effect } = statement
  if (effect === 'read') return 'no'
  if (SETS_SESSION.has(operation)) {
    return ENDS_WITH_TRANSACTION.has(tokens[1]?.text ?? '') ? 'no' : 'surely'
  }
  if (tokens.some(({ kind, text }) => kind === 'word' && LEAVES_STATE.test(text))) return 'surely'
  const settings = tokens.flatMap(({ text }, at) => (text === 'SET_CONFIG' ? [at] : []))
  if (settings.length > 0) return settings.every((at) => isLocal(tokens, at)) ? 'no' : 'surely'
  return RUNS_CODE.has(operation) || callsUnknownFunction(statement, tokens) ? 'maybe' : 'no'
}

/** Whether the `set_config` at `start` has `true` for its last argument, and so ends with the transaction. */
function isLocal(tokens: readonly Token[], start: number): boolean {
  let depth = 0
  const end = tokens.findIndex((token, at) => at > start && (depth += nesting(token)) === 0)
  return tokens[end - 1]?.text === 'TRUE' && tokens[end - 2]?.text === ','
}
