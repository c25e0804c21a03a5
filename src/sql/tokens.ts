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

const HASH = 0x23
const STAR = 0x2a
const DASH = 0x2d
const SLASH = 0x2f
const BACKSLASH = 0x5c
const BYTE_ORDER_MARK = 0xfeff

// Each pattern repeats single characters only, so a long match cannot overflow the stack.
const WORD = /[A-Za-z_\x80-\uffff][\w$\x80-\uffff]*/y
const NUMBER = /\d[\w.]*/y
const NAMED = /:[A-Za-z_\xaa-\u1fff\u3040-\ud7ff][\w\xaa-\u1fff\u3040-\ud7ff]*/y
const POSITIONAL = /\$\d+|\?\d*/y
const DOLLAR_TAG = /\$(?:[A-Za-z_\x80-\uffff][\w\x80-\uffff]*)?\$/y
// No server has version 999999. MariaDB's dumps use it for a command to its own shell.
const EXECUTABLE = /\/\*(M?)!(?!999999)(\d{5,6})?/y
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
  for (let at = 0; at < sql.length;) {
    const code = sql.charCodeAt(at)
    let next = at
    if (isSpace(code)) {
      next++
    } else if (code === STAR && inExecutable && sql[at + 1] === '/') {
      inExecutable = false
      next += 2
    } else if (code === SLASH || code === DASH || code === HASH) {
      if (rules.executableComments) next = enterExecutable(sql, at, skipDoubtful)
      if (next > at) inExecutable = true
      else next = skipComment(sql, at, rules)
    }
    if (next === at) {
      previous = readToken(sql, at, rules, previous)
      yield previous
      next = previous.end
    }
    at = next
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

function isSpace(code: number): boolean {
  return code === 0x20 || (code >= 0x09 && code <= 0x0d) || code === BYTE_ORDER_MARK
}

function readToken(sql: string, start: number, rules: LexicalRules, previous?: Token): Token {
  const first = sql.charAt(start)
  let kind: Token['kind'] = 'symbol'
  let end = start
  switch (first) {
    case ',':
    case '(':
    case ')':
      return { kind, text: first, start, end: start + 1 }
    case "'":
    case '"':
      // Where every string takes backslashes, double quotes make a string too.
      kind = first === "'" || rules.backslashEscapes ? 'string' : 'name'
      end = skipQuoted(sql, start, rules.backslashEscapes)
      break
    case '`':
      kind = 'name'
      if (rules.backticks) end = skipQuoted(sql, start)
      break
    case '[':
      kind = 'name'
      if (rules.brackets) end = after(']', sql, start)
      break
    case ':':
      if (sql[start + 1] === ':' || sql[start + 1] === '=') end = start + 2
      else if (!followsOperand(previous, start)) [kind, end] = ['named', endOf(NAMED, sql, start)]
      break
    case '?':
    case '$':
      kind = 'positional'
      end = endOf(POSITIONAL, sql, start)
      if (end === start && rules.dollarQuotes) [kind, end] = ['string', skipDollars(sql, start)]
      break
    default:
      if (first >= '0' && first <= '9') {
        kind = 'number'
        end = endOf(NUMBER, sql, start)
      } else if (rules.escapeStrings && sql[start + 1] === "'" && /e/i.test(first)) {
        kind = 'string'
        end = skipEscapeString(sql, start + 1)
      } else {
        kind = 'word'
        end = endOf(WORD, sql, start)
      }
  }
  if (end === start) return { kind: 'symbol', text: first, start, end: start + 1 }
  const text = sql.slice(start, end)
  return { kind, text: kind === 'word' ? text.toUpperCase() : text, start, end }
}

/** A colon straight after an operand starts no placeholder: it is part of a slice, label or pair. */
function followsOperand(previous: Token | undefined, at: number): boolean {
  if (previous === undefined) return false
  if (previous.kind === 'number' || previous.text === ']') return true
  if (previous.end < at || previous.text === '?') return false
  return previous.kind !== 'symbol' || previous.text === ')'
}

function skipQuoted(sql: string, start: number, backslashEscapes = false): number {
  const quote = sql.charCodeAt(start)
  for (let at = start + 1; at < sql.length; at++) {
    const code = sql.charCodeAt(at)
    if (code === quote && sql.charCodeAt(at + 1) !== quote) return at + 1
    if (code === quote || (code === BACKSLASH && backslashEscapes)) at++
  }
  return sql.length
}

function skipDollars(sql: string, start: number): number {
  const tagEnd = endOf(DOLLAR_TAG, sql, start)
  return tagEnd > start ? after(sql.slice(start, tagEnd), sql, tagEnd) : start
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
