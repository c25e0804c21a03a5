import { dialectFor } from '../../builder/dialects/index.js'
import type { ReferenceAction } from '../../builder/columns/column-definition.js'
import { tokenize, type Token } from '../../sql/tokens.js'
import type { Engine } from '../../engines/driver.js'

/** A token, or a pair of round brackets with what is `inner` to them. */
export interface Piece extends Token {
  readonly inner?: readonly Piece[]
}

const MYSQL_ESCAPES: Readonly<Record<string, string>> = {
  '0': '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
}

/** Splits SQL into tokens, and folds each pair of brackets into one piece. */
export function piecesOf(sql: string, engine: Engine): Piece[] {
  const open: { start: number; outer: Piece[] }[] = []
  let pieces: Piece[] = []
  for (const token of tokenize(sql, dialectFor(engine).lexical)) {
    const closed = token.text === ')' ? open.pop() : undefined
    if (closed) {
      const { start, outer } = closed
      outer.push({ kind: 'symbol', text: '()', start, end: token.end, inner: pieces })
      pieces = outer
    } else if (token.text === '(') {
      open.push({ start: token.start, outer: pieces })
      pieces = []
    } else {
      pieces.push(token)
    }
  }
  return [...open.flatMap(({ outer }) => outer), ...pieces]
}

/** The items of a list with commas. */
export function itemsOf(pieces: readonly Piece[] = []): Piece[][] {
  const items: Piece[][] = pieces.length > 0 ? [[]] : []
  for (const piece of pieces) {
    if (piece.text === ',') items.push([])
    else items.at(-1)?.push(piece)
  }
  return items
}

/** The pieces without the brackets that enclose them all. */
export function unwrapped(pieces: readonly Piece[]): readonly Piece[] {
  const inner = pieces.length === 1 ? pieces[0]?.inner : undefined
  return inner ? unwrapped(inner) : pieces
}

/** The part of `sql` from the first of the pieces to the last. */
export function textOf(sql: string, pieces: readonly Piece[] = []): string {
  return sql.slice(pieces[0]?.start ?? 0, pieces.at(-1)?.end ?? 0)
}

/** Where these words first stand in a row, or -1. */
export function indexOfWords(pieces: readonly Piece[], ...words: readonly string[]): number {
  return pieces.findIndex((_, at) => words.every((word, i) => pieces[at + i]?.text === word))
}

/** The action that a foreign key's clause names for `DELETE` or `UPDATE`. */
export function actionOn(clause: readonly Piece[], event: string): ReferenceAction | undefined {
  const at = indexOfWords(clause, 'ON', event)
  if (at < 0) return undefined
  const [first = '', second] = clause.slice(at + 2).map(({ text }) => text.toLowerCase())
  return (first === 'set' || first === 'no' ? `${first} ${second}` : first) as ReferenceAction
}

/** What a word, a quoted name or a string says. A word keeps its case. */
export function valueOf(sql: string, piece: Piece, engine: Engine): string {
  const text = sql.slice(piece.start, piece.end)
  if (piece.kind !== 'name' && piece.kind !== 'string') return text
  const quote = text.charAt(0)
  if (quote === '[') return text.slice(1, -1)
  if (quote === '$') return text.replace(/^(\$[^$]*\$)(.*)\1$/s, '$2')
  // PostgreSQL's E'...'. Its other escapes stay as they are, and so compare as unlike.
  if (/e/i.test(quote)) return text.slice(2, -1).replace(/\\([\\'])|'(')/g, '$1$2')
  const body = text.slice(1, -1)
  if (piece.kind === 'name' || !dialectFor(engine).lexical.backslashEscapes) {
    return body.replaceAll(quote + quote, quote)
  }
  return body.replace(new RegExp(`\\\\(.)|${quote}${quote}`, 'gs'), (_, escaped?: string) =>
    escaped === undefined ? quote : (MYSQL_ESCAPES[escaped] ?? escaped),
  )
}

/** `sql` with each piece for which `replace` gives text replaced by it, at any depth. */
export function rewrite(
  sql: string,
  engine: Engine,
  replace: (piece: Piece, at: number, siblings: readonly Piece[]) => string | undefined,
): string {
  let result = ''
  let copied = 0
  const visit = (piece: Piece, at: number, siblings: readonly Piece[]): void => {
    const text = replace(piece, at, siblings)
    if (text === undefined) return piece.inner?.forEach(visit)
    result += sql.slice(copied, piece.start) + text
    copied = piece.end
  }
  piecesOf(sql, engine).forEach(visit)
  return result + sql.slice(copied)
}

/** Every word and quoted name in `sql`, in lower case. */
export function namesIn(sql: string, engine: Engine): Set<string> {
  const names = new Set<string>()
  for (const token of tokenize(sql, dialectFor(engine).lexical)) {
    if (token.kind === 'word' || token.kind === 'name') {
      names.add(valueOf(sql, token, engine).toLowerCase())
    }
  }
  return names
}

/** The columns, in lower case, to which a trigger's body assigns as `NEW.column = ...`. */
export function assignedByTrigger(body: string): string[] {
  const assignment = /(?:^|[;,]|\b(?:set|begin|then|else))\s*new\.["`]?([\w$]+)["`]?\s*:?=/gi
  return Array.from(body.matchAll(assignment), ([, name = '']) => name.toLowerCase())
}
