import { DbError } from '../../../errors.js'
import { valueOf } from '../../../sql/quoting.js'
import { StatementEnd } from '../../../sql/statement-end.js'
import { type Token, tokenize, wordSet } from '../../../sql/tokens.js'
import { lexical } from '../dialect/lexical.js'

/** What the driver must know of a statement's text, and the libraries do not both tell. */
export interface StatementText {
  /** How many values it takes. */
  readonly valueCount: number
  /** It starts as a query does, with nothing before it. */
  readonly isSelect: boolean
  /** It has a `*` that may stand for a table's columns. */
  readonly hasWildcard: boolean
  /** The table of an INSERT that cannot update instead, unquoted. */
  readonly insertsInto: string | undefined
  /** What a `PRAGMA foreign_keys = ...` asks for. */
  readonly setsForeignKeys: boolean | undefined
}

const QUERIES = wordSet('SELECT WITH VALUES')
const BEFORE_WILDCARD = wordSet('. , SELECT DISTINCT ALL RETURNING')
const OTHER_PLACEHOLDER = /^([:@$#]|\?\d)/

/**
 * Throws `BAD_QUERY` unless `sql` is exactly one statement whose placeholders are all `?`. This
 * comes before SQLite sees it, because node:sqlite drops a second statement and binds NULL to an
 * unknown placeholder, and some pragmas act as soon as they are prepared.
 */
export function readStatementText(sql: string): StatementText {
  const fault = (what: string): DbError =>
    new DbError('BAD_QUERY', `The SQL holds ${what}.`, { sql })
  if (sql.includes('\0')) throw fault('a NUL character, where SQLite would stop reading')
  const end = new StatementEnd(lexical, 'one statement')
  const pragma: Token[] = []
  /** The tokens after the first INTO: a table's name, or a schema's, a dot and a table's. */
  let target: Token[] | undefined
  let first: string | undefined
  let before = ''
  let valueCount = 0
  let [hasEnded, hasWildcard, mayUpdate] = [false, false, false]
  for (const token of tokenize(sql, lexical)) {
    const { kind, text } = token
    first ??= text
    if (text === ';' && (hasEnded || before === '')) continue
    if (hasEnded) throw fault('several statements; run them one by one, or with batch()')
    hasEnded = end.isAt(token)
    if (hasEnded) continue
    if (text === '?') valueCount++
    else if (kind !== 'string' && OTHER_PLACEHOLDER.test(text)) {
      throw fault('a placeholder that has no value')
    }
    hasWildcard ||= text === '*' && BEFORE_WILDCARD.has(before)
    mayUpdate ||= text === 'UPDATE' && before === 'DO'
    if (end.firstWord === 'PRAGMA') pragma.push(token)
    if (target && target.length < 3) target.push(token)
    if (text === 'INTO') target ??= []
    before = text
  }
  if (before === '') throw fault('no statement')
  const table = mayUpdate ? undefined : target?.[target[1]?.text === '.' ? 2 : 0]
  return {
    valueCount,
    isSelect: QUERIES.has(first ?? ''),
    hasWildcard,
    insertsInto: table && valueOf(sql, table, lexical),
    setsForeignKeys: foreignKeysSetting(sql, pragma),
  }
}

/** As SQLite reads it: any word that it does not know, and a negative number, mean off. */
function foreignKeysSetting(sql: string, pragma: readonly Token[]): boolean | undefined {
  const bare = pragma.map((token) => valueOf(sql, token, lexical).toUpperCase()).join('')
  const value = /^PRAGMA(?:.*\.)?FOREIGN_KEYS[=(]=?\+?([^)]*)/s.exec(bare)?.[1]
  return value === undefined ? undefined : /^(ON|YES|TRUE)$|^0*[1-9]/.test(value)
}
