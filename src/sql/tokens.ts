import type { LexicalRules } from './rules.js'

/** One word, name, value or symbol of SQL. White space and comments make no tokens. */
export interface Token {
  /**
   * `'name'` is a quoted name, `'named'` is `:name`, and `'positional'` is `$1` or `?`, whatever
   * the dialect makes of those. A `'symbol'` is one character, `::` or `:=`.
   */
  readonly kind: 'word' | 'name' | 'string' | 'number' | 'named' | 'positional' | 'symbol'
  /** As written, but a word is in upper case. */
  readonly text: string
  readonly start: number
  readonly end: number
}

// Each pattern repeats single characters only, so a long match cannot overflow the stack.
const SPACE = /[ \t\n\r\f\v\ufeff]+/y
const WORD = /[A-Za-z_\x80-\uffff][\w$\x80-\uffff]*/y
const NUMBER = /\d[\w.]*/y
const NAMED = /:[A-Za-z_\xaa-\u1fff\u3040-\ud7ff][\w\xaa-\u1fff\u3040-\ud7ff]*/y
const POSITIONAL = /\$\d+|\?\d*/y
const DOLLAR_TAG = /\$(?:[A-Za-z_\x80-\uffff][\w\x80-\uffff]*)?\$/y
const EXECUTABLE = /\/\*(M?)!(\d{5,6})?/y
const LINE_END = /[\n\r]/g

/** What joins two quoted parts into one string: a line break, and then the second part's quote. */
export const STRING_CONTINUATION =
  /[ \t\f]*(?:--[^\n\r]*)?[\n\r](?:[ \t\n\r\f\v]|--[^\n\r]*[\n\r]){0,999}'/y

/** MariaDB skips comments for MySQL 5.7 and later, and every server runs those for earlier ones. */
const FIRST_DOUBTFUL_VERSION = 50700

/**
 * Splits SQL into tokens in linear time. It never throws: a string or comment left open runs to
 * the end, for the server to refuse. An executable comment is code, unless `skipDoubtful` is set
 * and only some servers run it.
 */
export function* tokenize(
  sql: string,
  rules: LexicalRules,
  skipDoubtful = false,
): Generator<Token, void> {
  let previous: Token | undefined
  let inExecutable = false
  let at = 0
  while ((at = endOf(SPACE, sql, at)) < sql.length) {
    if (inExecutable && sql.startsWith('*/', at)) {
      inExecutable = false
      at += 2
      continue
    }
    const code = rules.executableComments ? enterExecutable(sql, at, skipDoubtful) : at
    const next = code > at ? code : skipComment(sql, at, rules)
    inExecutable ||= code > at
    if (next > at) {
      at = next
      continue
    }
    previous = readToken(sql, at, rules, previous)
    yield previous
    at = previous.end
  }
}

/** All the tokens of `sql` in an array. For text that may be very long, iterate over `tokenize`. */
export function tokensOf(sql: string, rules: LexicalRules): Token[] {
  return [...tokenize(sql, rules)]
}

/** Whether the token is a word or a quoted name. */
export function isName(token: Token | undefined): boolean {
  return token?.kind === 'word' || token?.kind === 'name'
}

/** A set of the words in `list`, which white space separates. */
export function wordSet(list: string): ReadonlySet<string> {
  return new Set(list.trim().split(/\s+/))
}

function readToken(sql: string, start: number, rules: LexicalRules, previous?: Token): Token {
  const token = (kind: Token['kind'], end: number): Token => {
    const text = sql.slice(start, end)
    return { kind, text: kind === 'word' ? text.toUpperCase() : text, start, end }
  }
  const first = sql[start]
  if (first === "'" || first === '"') {
    const end = skipQuoted(sql, start, rules.backslashEscapes)
    // Where every string takes backslashes, double quotes make a string too.
    return token(first === "'" || rules.backslashEscapes ? 'string' : 'name', end)
  }
  if (first === '`' && rules.backticks) return token('name', skipQuoted(sql, start))
  if (first === '[' && rules.brackets) return token('name', after(']', sql, start))
  if ((first === 'e' || first === 'E') && sql[start + 1] === "'" && rules.escapeStrings) {
    return token('string', skipEscapeString(sql, start + 1))
  }
  let end: number
  if (first === ':') {
    if (sql[start + 1] === ':' || sql[start + 1] === '=') return token('symbol', start + 2)
    end = followsOperand(previous, start) ? start : endOf(NAMED, sql, start)
    return end > start ? token('named', end) : token('symbol', start + 1)
  }
  if ((end = endOf(WORD, sql, start)) > start) return token('word', end)
  if ((end = endOf(NUMBER, sql, start)) > start) return token('number', end)
  if ((end = endOf(POSITIONAL, sql, start)) > start) return token('positional', end)
  if (rules.dollarQuotes && (end = endOf(DOLLAR_TAG, sql, start)) > start) {
    return token('string', after(sql.slice(start, end), sql, end))
  }
  return token('symbol', start + 1)
}

/** A colon straight after an operand starts no placeholder: it is part of a slice, label or pair. */
function followsOperand(previous: Token | undefined, at: number): boolean {
  if (previous === undefined) return false
  if (previous.kind === 'number' || previous.text === ']') return true
  if (previous.end < at || previous.text === '?') return false
  return previous.kind !== 'symbol' || previous.text === ')'
}

function skipQuoted(sql: string, start: number, backslashEscapes = false): number {
  const quote = sql[start]
  for (let at = start + 1; at < sql.length; at++) {
    const character = sql[at]
    if (character === quote && sql[at + 1] !== quote) return at + 1
    if (character === quote || (character === '\\' && backslashEscapes)) at++
  }
  return sql.length
}

/** The parts that continue an `E'...'` string take backslashes too, so they belong to its token. */
function skipEscapeString(sql: string, quoteAt: number): number {
  let end = skipQuoted(sql, quoteAt, true)
  for (let next; (next = endOf(STRING_CONTINUATION, sql, end)) > end;) {
    end = skipQuoted(sql, next - 1, true)
  }
  return end
}

function skipComment(sql: string, start: number, rules: LexicalRules): number {
  if (sql[start] === '#' && rules.hashComments) return after('\n', sql, start)
  if (sql.startsWith('--', start)) {
    const isMinusMinus = rules.dashCommentsNeedSpace && sql.charCodeAt(start + 2) > 0x20
    if (isMinusMinus) return start
    if (!rules.returnEndsComments) return after('\n', sql, start)
    LINE_END.lastIndex = start
    return LINE_END.test(sql) ? LINE_END.lastIndex : sql.length
  }
  if (!sql.startsWith('/*', start)) return start
  if (!rules.nestedComments) return after('*/', sql, start + 2)
  let depth = 0
  for (let at = start; at < sql.length; at++) {
    const step = sql.startsWith('/*', at) ? 1 : sql.startsWith('*/', at) ? -1 : 0
    if (step === 0) continue
    at++
    if ((depth += step) === 0) return at + 1
  }
  return sql.length
}

function enterExecutable(sql: string, start: number, skipDoubtful: boolean): number {
  EXECUTABLE.lastIndex = start
  const match = EXECUTABLE.exec(sql)
  if (match === null) return start
  const isDoubtful = match[1] === 'M' || Number(match[2]) >= FIRST_DOUBTFUL_VERSION
  return isDoubtful && skipDoubtful ? start : EXECUTABLE.lastIndex
}

function endOf(pattern: RegExp, sql: string, start: number): number {
  pattern.lastIndex = start
  return pattern.test(sql) ? pattern.lastIndex : start
}

function after(closer: string, sql: string, from: number): number {
  const at = sql.indexOf(closer, from)
  return at < 0 ? sql.length : at + closer.length
}
