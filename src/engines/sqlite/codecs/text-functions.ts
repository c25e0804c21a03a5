import { DbError } from '../../../errors.js'
import { badArgument, type Present, type ScalarFunction, strict, textOf } from './sql-function.js'

// The servers' patterns have these classes, and JavaScript's would take them for plain letters.
const POSIX_CLASSES: Readonly<Record<string, string>> = {
  '[:alnum:]': '\\p{L}\\d',
  '[:alpha:]': '\\p{L}',
  '[:blank:]': ' \\t',
  '[:cntrl:]': '\\p{Cc}',
  '[:digit:]': '\\d',
  '[:graph:]': '\\p{L}\\p{M}\\p{N}\\p{P}\\p{S}',
  '[:lower:]': '\\p{Ll}',
  '[:print:]': '\\P{C}',
  '[:punct:]': '\\p{P}\\p{S}',
  '[:space:]': '\\s',
  '[:upper:]': '\\p{Lu}',
  '[:xdigit:]': '\\da-fA-F',
}

function compilePattern(pattern: string, flags: string): RegExp {
  const source = pattern.replace(/\\(.)|\[:[a-z]+:\]/gsu, (found, escaped?: string) => {
    if (escaped === undefined) return POSIX_CLASSES[found] ?? found
    // The servers let any sign be escaped; JavaScript's Unicode mode takes only some.
    return /[a-z\d]/i.test(escaped) ? found : `\\u{${escaped.codePointAt(0)?.toString(16)}}`
  })
  try {
    return new RegExp(source, flags)
  } catch (cause) {
    const message = 'The regular expression is not valid; `cause` says why.'
    throw new DbError('QUERY_FAILED', message, { cause, sqlState: '2201B' })
  }
}

/** `(pattern, text)`. It keeps the last pattern compiled, since a statement mostly has one. */
export function matcher(flags: string): ScalarFunction {
  let last: { readonly pattern: Present; readonly compiled: RegExp } | undefined
  return strict((pattern, text) => {
    if (last?.pattern !== pattern) {
      last = { pattern, compiled: compilePattern(textOf(pattern), flags) }
    }
    return last.compiled.test(textOf(text)) ? 1n : 0n
  })
}

// The servers map one letter to one, whatever stands around it: ß stays, and Σ is always σ.
const ASCII_RUN_OR_OTHER = /[ -~]+|[^ -~]/gu

/** Lower case, letter by letter. */
export function lower(text: Present): string {
  return textOf(text).replace(ASCII_RUN_OR_OTHER, (run) => (run === 'İ' ? 'i' : run.toLowerCase()))
}

/** Upper case, letter by letter. */
export function upper(text: Present): string {
  return textOf(text).replace(ASCII_RUN_OR_OTHER, (run) => {
    const mapped = run.toUpperCase()
    return mapped.length === run.length ? mapped : run
  })
}

/** How often `words` occur in `text`, whatever their case; 0 unless all of them do. */
export function search(words: Present, text: Present): bigint {
  const wanted = new Set(wordsOf(words))
  const found = wordsOf(text).filter((word) => wanted.has(word))
  return new Set(found).size === wanted.size ? BigInt(found.length) : 0n
}

function wordsOf(text: Present): string[] {
  return lower(text).match(/[\p{L}\p{N}\p{M}]+/gu) ?? []
}

/** PostgreSQL's `@>` on two JSON texts. */
export function jsonContains(outerText: Present, innerText: Present): bigint {
  const outer = parseJson(outerText)
  const inner = parseJson(innerText)
  // Only at the top may an array contain a bare scalar.
  const wanted = Array.isArray(outer) && !isContainer(inner) ? [inner] : inner
  return contains(outer, wanted) ? 1n : 0n
}

function parseJson(text: Present): unknown {
  try {
    return JSON.parse(textOf(text))
  } catch {
    throw badArgument('JSON')
  }
}

function isContainer(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null
}

function contains(outer: unknown, inner: unknown): boolean {
  if (!isContainer(outer) || !isContainer(inner)) return outer === inner
  if (Array.isArray(outer) && Array.isArray(inner)) {
    return inner.every((wanted) => outer.some((element) => contains(element, wanted)))
  }
  if (Array.isArray(outer) || Array.isArray(inner)) return false
  return Object.keys(inner).every(
    (key) => Object.hasOwn(outer, key) && contains(outer[key], inner[key]),
  )
}
