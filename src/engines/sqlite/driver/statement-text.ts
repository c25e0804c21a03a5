import { dialectFor } from '../../../builder/dialects/index.js'
import { type Token, tokenize } from '../../../sql/tokens.js'
import { DbError } from '../../../errors.js'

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

const TRIGGER = /^(EXPLAIN (QUERY PLAN )?)?CREATE (TEMP |TEMPORARY )?TRIGGER /
const BEFORE_WILDCARD = ['.', ',', 'SELECT', 'DISTINCT', 'ALL', 'RETURNING']
const OTHER_PLACEHOLDER = /^([:@$#]|\?\d)/

/**
 * Throws `BAD_QUERY` unless `sql` is exactly one statement whose placeholders are all `?`. This
 * comes before SQLite sees it, because node:sqlite drops a second statement and binds NULL to an
 * unknown placeholder, and some pragmas act as soon as they are prepared.
 */
export function readStatementText(sql: string): StatementText {
  const all = [...tokenize(sql, dialectFor('sqlite').lexical)]
  const isCode = ({ text }: Token): boolean => text !== ';'
  const tokens = all.slice(all.findIndex(isCode), all.findLastIndex(isCode) + 1)
  const texts = tokens.map(({ text }) => text)
  const fault = faultOf(texts, sql)
  if (fault !== undefined) throw new DbError('BAD_QUERY', `The SQL holds ${fault}.`, { sql })
  return {
    valueCount: texts.filter((text) => text === '?').length,
    isSelect: ['SELECT', 'WITH', 'VALUES'].includes(all[0]?.text ?? ''),
    hasWildcard: BEFORE_WILDCARD.some((before) => indexOfPair(texts, before, '*') >= 0),
    insertsInto: indexOfPair(texts, 'DO', 'UPDATE') < 0 ? insertTarget(tokens, sql) : undefined,
    setsForeignKeys: foreignKeysSetting(texts),
  }
}

/** As SQLite reads it: any word that it does not know, and a negative number, mean off. */
function foreignKeysSetting(texts: readonly string[]): boolean | undefined {
  if (texts[0] !== 'PRAGMA') return undefined
  const bare = texts
    .join('')
    .toUpperCase()
    .replace(/['"`[\]]/g, '')
  const value = /^PRAGMA(?:.*\.)?FOREIGN_KEYS[=(]=?\+?([^)]*)/s.exec(bare)?.[1]
  return value === undefined ? undefined : /^(ON|YES|TRUE)$|^0*[1-9]/.test(value)
}

function faultOf(texts: readonly string[], sql: string): string | undefined {
  if (texts.length === 0) return 'no statement'
  if (sql.includes('\0')) return 'a NUL character, where SQLite would stop reading'
  if (texts.some((text) => OTHER_PLACEHOLDER.test(text))) return 'a placeholder that has no value'
  // A trigger's body has semicolons of its own, the last of them just before END.
  const isTrigger = TRIGGER.test(texts.slice(0, 8).join(' '))
  const bodyEnd = isTrigger ? indexOfPair(texts, ';', 'END') : 0
  if (bodyEnd < 0 || !texts.includes(';', bodyEnd + 1)) return undefined
  return 'several statements; run them one by one, or with batch()'
}

function indexOfPair(texts: readonly string[], first: string, second: string): number {
  return texts.findIndex((text, i) => text === first && texts[i + 1] === second)
}

function insertTarget(tokens: readonly Token[], sql: string): string | undefined {
  const into = tokens.findIndex(({ text }) => text === 'INTO')
  const token = tokens[into + (tokens[into + 2]?.text === '.' ? 3 : 1)]
  if (into < 0 || token === undefined) return undefined
  const name = sql.slice(token.start, token.end)
  const quote = name.charAt(0)
  return token.kind === 'word' ? name : name.slice(1, -1).replaceAll(quote + quote, quote)
}
