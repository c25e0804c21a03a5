import { tokenize } from '../../sql/tokens.js'
import { dialectFor } from '../../builder/dialects/index.js'
import type { Engine } from '../../engines/driver.js'

// The few kinds of TypeScript expression that declarations need. Text from the database gets into
// one only through `stringCode`, `sqlCode` and the identifiers of names.ts, so it stays text.

/** One `.name(args)` of a chain. */
export interface Call {
  readonly name: string
  readonly args: readonly Code[]
}

/** An expression. An `'atom'` is a name, a path, a number or a boolean. */
export type Code =
  | { readonly kind: 'atom' | 'string' | 'template'; readonly text: string }
  | { readonly kind: 'array'; readonly items: readonly Code[] }
  | {
      readonly kind: 'object'
      readonly entries: readonly (readonly [string, Code])[]
      expanded?: boolean
    }
  | { readonly kind: 'arrow'; readonly parameter: string; readonly body: Code }
  | { readonly kind: 'chain'; readonly head: string; readonly calls: readonly Call[] }
  | ({ readonly kind: 'call' } & Call)

// What would end a line, is invisible, or turns the text's direction, and half of a pair.
const UNSEEN = /[\p{Cc}\p{Cf}\p{Cs}\u2028\u2029]/gu
const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

/** `text` on one line, with an escape for each character that cannot be seen. */
export function visible(text: string): string {
  return text.replace(
    UNSEEN,
    (each) => SHORT_ESCAPES[each] ?? `\\u{${each.codePointAt(0)?.toString(16)}}`,
  )
}

/** A name or a path of our own making. */
export function atom(text: string): Code {
  return { kind: 'atom', text }
}

/** A string, in the quotes that need fewer escapes. */
export function stringCode(text: string): Extract<Code, { text: string }> {
  const quote = text.split("'").length > text.split('"').length ? '"' : "'"
  const body = text.replaceAll('\\', '\\\\').replaceAll(quote, `\\${quote}`)
  return { kind: 'string', text: quote + visible(body) + quote }
}

function escapeTemplate(text: string): string {
  return visible(text.replace(/[\\`]|\$(?=\{)/g, '\\$&'))
}

/** Lines under their option's name, the later ones no further in than they need to be. */
function indented([first, ...rest]: readonly string[]): string {
  const margin = Math.min(...rest.map((line) => line.search(/[^ ]/)))
  return [first, ...rest.map((line) => line.slice(margin))]
    .map((line) => `\n      ${line}`)
    .join('')
}

/** SQL as a `sql` template, without its comments. It is one line unless it `keepsLines`. */
export function sqlCode(sql: string, engine: Engine, keepsLines = false): Code {
  const lines = ['']
  let end: number | undefined
  for (const token of tokenize(sql, dialectFor(engine).lexical)) {
    const gap = sql.slice(end ?? token.start, token.start)
    const margin = keepsLines ? /\n([ \t]*)$/.exec(gap)?.[1] : undefined
    const before = margin?.replaceAll('\t', '  ') ?? `${lines.pop()}${gap && ' '}`
    lines.push(before + sql.slice(token.start, token.end))
    end = token.end
  }
  const escaped = lines.map(escapeTemplate)
  return { kind: 'template', text: `sql\`${escaped.length > 1 ? indented(escaped) : escaped[0]}\`` }
}

/** Text that must come back exactly, such as a function's body. Its lines stay lines. */
export function textCode(text: string): Code {
  if (!text.includes('\n')) return stringCode(text)
  const escaped = text.split(/([\n\t])/).map((part, at) => (at % 2 ? part : escapeTemplate(part)))
  return { kind: 'template', text: `\`${escaped.join('')}\`` }
}

/** An object of those entries that are not `undefined`. Plain values become code. */
export function objectCode(
  entries: Readonly<Record<string, unknown>>,
): Extract<Code, { kind: 'object' }> {
  const present = Object.entries(entries).filter(([, value]) => value !== undefined)
  return { kind: 'object', entries: present.map(([key, value]) => [key, codeOf(value)]) }
}

/** The options as a call's last argument, or no argument if there are none. */
export function optionsCode(entries: Readonly<Record<string, unknown>>): Code[] {
  const options = objectCode(entries)
  return options.entries.length > 0 ? [options] : []
}

/** Code as it is, or a string, number, bigint, boolean, array or object of our own keys as code. */
export function codeOf(value: unknown): Code {
  if (typeof value === 'string') return stringCode(value)
  if (typeof value === 'bigint') return atom(`${value}n`)
  if (typeof value === 'number' || typeof value === 'boolean') {
    return atom(String(value).replace('e+', 'e'))
  }
  if (Array.isArray(value)) return { kind: 'array', items: value.map(codeOf) }
  const object = value as Record<string, unknown>
  return 'kind' in object ? (value as Code) : objectCode(object)
}

/** `() => body`. */
export function later(body: Code): Code {
  return { kind: 'arrow', parameter: '', body }
}

/** `target.name(args)`, where `target` is a name, a path or a chain. */
export function chained(target: Code, name: string, ...args: readonly unknown[]): Code {
  const call = { name, args: args.map(codeOf) }
  if (target.kind === 'chain') return { ...target, calls: [...target.calls, call] }
  return { kind: 'chain', head: 'text' in target ? target.text : '', calls: [call] }
}

/** Adds the variables that `code` uses to `names`. */
export function collectNames(code: Code, names = new Set<string>()): Set<string> {
  const collect = (each: Code): void => void collectNames(each, names)
  const collectRoot = (path: string): void => void names.add(/^[^.`]*/.exec(path)?.[0] ?? '')
  switch (code.kind) {
    case 'array':
      code.items.forEach(collect)
      break
    case 'object':
      for (const [, value] of code.entries) collect(value)
      break
    case 'arrow':
      collect(code.body)
      break
    case 'chain':
      collectRoot(code.head)
      for (const { args } of code.calls) args.forEach(collect)
      break
    case 'call':
      names.add(code.name)
      code.args.forEach(collect)
      break
    case 'atom':
    case 'template':
      collectRoot(code.text)
  }
  return names
}
