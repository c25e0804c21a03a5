// The server gives each parameter and literal its type once, when it parses a statement. These find
// the ones whose type comes from something other than a column.
import { forEachNested } from '../../../../sql/brackets.js'
import { unquote } from '../../../../sql/quoting.js'
import { isName, type Token } from '../../../../sql/tokens.js'

/** The words before a bracket that holds no arguments of a function that could be replaced. */
const NOT_A_CALL = new Set(
  `SELECT FROM JOIN LATERAL USING ON WHERE HAVING BY SET VALUES RETURNING AS MATERIALIZED UNION
  INTERSECT EXCEPT AND OR NOT IN EXISTS ANY ALL SOME BETWEEN CASE WHEN THEN ELSE ROW ARRAY COALESCE
  NULLIF GREATEST LEAST`.split(/\s+/),
)
const MAX_LABEL_LENGTH = 63
const MEMBER = /"([^"\\]*(?:(?:\\.|"")[^"\\]*)*)"|(?:[^{}()[\],"\\]+|\\.)+/gs
const BUILT_IN_TYPE =
  /^(?:TEXT|VARCHAR|CHAR(?:ACTER)?|NAME|BYTEA|UUID|JSON(?:B|PATH)?|BOOL(?:EAN)?|(?:SMALL|BIG)?INT(?:EGER|\d)?|NUMERIC|DECIMAL|REAL|DOUBLE|FLOAT\d?|DATE|TIME(?:STAMP)?(?:TZ)?|INTERVAL|INET|TS(?:QUERY|VECTOR)|REG(?:CLASS|CONFIG|TYPE))$/

/** Whether the token is a parameter that is given no type in the text. */
export function isUncastParameter(token: Token, at: number, tokens: readonly Token[]): boolean {
  return isParameter(token) && !isCast(tokens, at)
}

/** The parameters, counted from 0, that may take their types from a function's arguments. */
export function functionArguments(tokens: readonly Token[]): number[] {
  const found: number[] = []
  const isCall = (opener: Token | undefined): boolean =>
    isName(opener) && !NOT_A_CALL.has(opener!.text)
  forEachNested(tokens, (token, at, openers) => {
    if (isUncastParameter(token, at, tokens) && openers.some(isCall)) found.push(indexOf(token))
  })
  return found
}

/** For each parameter that has a cast, counted from 0, the type's name as written. */
export function parameterCasts(sql: string, tokens: readonly Token[]): Map<number, string> {
  const casts = new Map<number, string>()
  tokens.forEach((token, at) => {
    if (!isParameter(token) || !isCast(tokens, at) || casts.has(indexOf(token))) return
    const first = tokens[at + 2]
    let last = at + 2
    while (tokens[last + 1]?.text === '.') last += 2
    if (first === undefined || BUILT_IN_TYPE.test(first.text)) return
    const isArray = /^(?:\[|ARRAY)$/.test(tokens[last + 1]?.text ?? '')
    casts.set(indexOf(token), sql.slice(first.start, tokens[last]?.end) + (isArray ? '[]' : ''))
  })
  return casts
}

/** What its literals hold that could be an enum's label, also inside an array or a row. */
export function possibleLabels(sql: string, tokens: readonly Token[]): string[] {
  const texts = tokens.flatMap(({ kind, start, end }) => {
    if (kind !== 'string') return []
    // As the server gets it, with no half of a surrogate pair.
    const text = unquote(Buffer.from(sql.slice(start, end)).toString())
    // Whether a backslash escapes depends on a prefix and on a setting.
    return [text, unescape(text)].flatMap(withMembers)
  })
  return [...new Set(texts)].filter((text) => text.length <= MAX_LABEL_LENGTH)
}

/** Whether a literal is spelt in a way that `possibleLabels` does not read: in parts, or by code. */
export function hasOpaqueLiteral(sql: string, tokens: readonly Token[]): boolean {
  return tokens.some(({ kind, start, end }, at) => {
    if (kind !== 'string') return false
    if (tokens[at - 1]?.kind === 'string' || /u&$/i.test(sql.slice(start - 2, start))) return true
    return /^e'.*\\[0-7xubfnrt]/is.test(sql.slice(start, end).replaceAll('\\\\', ''))
  })
}

/** The text and, if it may be an array, a row or a range, all that it holds at any depth. */
function withMembers(text: string): string[] {
  if (!/^\s*[{([]/.test(text)) return [text]
  const members = [...text.matchAll(MEMBER)].flatMap(([whole, quoted]) =>
    quoted === undefined
      ? [unescape(whole), unescape(whole.trim())]
      : withMembers(unescape(quoted.replace(/\\.|""/gs, (pair) => (pair === '""' ? '"' : pair)))),
  )
  return [text, ...members]
}

function unescape(text: string): string {
  return text.replace(/\\(.)/gs, '$1')
}

function isParameter({ kind, text }: Token): boolean {
  return kind === 'positional' && text.startsWith('$')
}

function isCast(tokens: readonly Token[], at: number): boolean {
  const after = tokens[at + 1]?.text
  return after === '::' || (after === 'AS' && tokens[at - 2]?.text === 'CAST')
}

function indexOf({ text }: Token): number {
  return Number(text.slice(1)) - 1
}
