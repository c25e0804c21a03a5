import type { LexicalRules } from './rules.js'
import { STRING_CONTINUATION, type Token } from './tokens.js'

const COMMON_ESCAPES: Readonly<Record<string, string>> = { b: '\b', n: '\n', r: '\r', t: '\t' }
/** Where every string takes backslashes. `\%` and `\_` keep theirs, for LIKE. */
const PLAIN_ESCAPES: Readonly<Record<string, string>> = {
  ...COMMON_ESCAPES,
  '0': '\0',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
}
const E_STRING_ESCAPES: Readonly<Record<string, string>> = { ...COMMON_ESCAPES, f: '\f', v: '\v' }
const E_STRING_PARTS = new RegExp(
  String.raw`((?:\\[0-7]{1,3}|\\x[\da-fA-F]{1,2})+)|\\(u[\da-fA-F]{4}|U[\da-fA-F]{8}|[^])|''|` +
    `'${STRING_CONTINUATION.source}`,
  'g',
)

/**
 * What a quoted name or a string says, given as it is written. Text that starts with no quote comes
 * back unchanged. `rules` matter only for a string that may hold backslashes.
 */
export function unquote(written: string, rules: LexicalRules = {}): string {
  const quote = written.charAt(0)
  if (quote === '[') return written.slice(1, -1)
  if (quote === '$') return written.replace(/^(\$[^$]*\$)(.*)\1$/s, '$2')
  if (/^e'/i.test(written)) return decodeEscapeString(written.slice(2, -1))
  if (quote !== "'" && quote !== '"' && quote !== '`') return written
  const body = written.slice(1, -1)
  if (quote === '`' || !rules.backslashEscapes) return body.replaceAll(quote + quote, quote)
  return body.replace(quote === '"' ? /\\(.)|""/gs : /\\(.)|''/gs, (_, escaped?: string) =>
    escaped === undefined ? quote : (PLAIN_ESCAPES[escaped] ?? escaped),
  )
}

/** What a token of `sql` says: a name or a string without its quotes, and a word in its own case. */
export function valueOf(sql: string, { start, end }: Token, rules: LexicalRules): string {
  return unquote(sql.slice(start, end), rules)
}

/** The name that a word or a quoted name stands for, as the engine's catalogue would hold it. */
export function nameOf(sql: string, token: Token, rules: LexicalRules): string {
  const name = valueOf(sql, token, rules)
  if (token.kind !== 'word' || !rules.lowersBareNames) return name
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())
}

function decodeEscapeString(body: string): string {
  return body.replace(E_STRING_PARTS, (whole, bytes?: string, escaped?: string) => {
    if (bytes !== undefined) return decodeBytes(bytes)
    if (escaped === undefined) return whole === "''" ? "'" : ''
    if (escaped.length === 1) return E_STRING_ESCAPES[escaped] ?? escaped
    return String.fromCodePoint(Math.min(parseInt(escaped.slice(1), 16), 0x10ffff))
  })
}

/** A run of octal and hexadecimal escapes spells out the bytes of UTF-8. */
function decodeBytes(escapes: string): string {
  const bytes = Uint8Array.from(escapes.slice(1).split('\\'), (digits) =>
    digits.startsWith('x') ? parseInt(digits.slice(1), 16) : parseInt(digits, 8),
  )
  return new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes)
}
