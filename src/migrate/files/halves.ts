// Reads the comments with which other tools divide one file of SQL.
import { refusal } from '../../schema/refusal.js'
import type { LexicalRules } from '../../sql/rules.js'
import { lineAt } from '../../sql/split-script.js'
import { tokenize } from '../../sql/tokens.js'
import type { SourceFile } from './migration.js'

/** The part of a file that runs in one direction. Its lines keep the numbers they have in the file. */
export interface Half extends SourceFile {
  /** The file asks that its statements share no transaction. */
  readonly commitsEach: boolean
}

/** A file's two directions. Without a marker, all of it is `up`. */
export interface Halves {
  readonly up: Half
  readonly down: Half | undefined
}

/** The start of a comment line. Text copied from a web page may have no-break spaces in it. */
const COMMENT = String.raw`^[^\S\n]*(?:#[^\S\n]*)?--(?:-|[^\S\n])*`
const GAP = String.raw`[^\S\n]`

function commentLine(words: string): RegExp {
  return new RegExp(`${COMMENT}(?:${words.replaceAll(' ', GAP)}).*`, 'gim')
}

// In turn: dbmate, goose, sql-migrate, node-pg-migrate, Play, MyBatis and tern.
const UP = commentLine(
  String.raw`(?:migrate: *up|\+ *goose +up|\+ *migrate +up|up +migration|!ups)\b`,
)
const DOWN = commentLine(
  String.raw`(?:migrate: *down|\+ *goose +down|\+ *migrate +down|!downs|// *@undo)\b|` +
    String.raw`down +migration(?:-| )*$|create above / drop below`,
)
/** These could be ordinary comments, so they count only as a pair. */
const LOOSE_PAIRS = [
  [commentLine(String.raw`up +migration\b`), commentLine(String.raw`down +migration\b`)],
  [commentLine('up(?:-| )*$'), commentLine('down(?:-| )*$')],
] as const
const NO_TRANSACTION = /\btransaction:false\b|\bnotransaction\b/i
const NO_TRANSACTION_IN_FILE = commentLine(String.raw`\+ *goose +no +transaction|tern: *disable-tx`)
const FILLS_IN_VARIABLES = commentLine(String.raw`\+ *goose +envsub +on`)
/** Drizzle's. MySQL would not take it for a comment, since no space follows the dashes. */
const BREAKPOINT = /--> statement-breakpoint/g

/** Divides a file at its markers. Text inside a string or a quoted body is never a marker. */
export function readHalves({ path, text: whole }: SourceFile, rules: LexicalRules): Halves {
  let text = whole
  const find = (pattern: RegExp): RegExpExecArray[] => outsideQuotes(whole, pattern, rules)
  const refuse = ({ index }: RegExpExecArray, problem: string): never => {
    const line = lineAt(whole, index)
    throw refusal(`${path}:${line}: ${problem}`, { line })
  }
  for (const marker of find(FILLS_IN_VARIABLES)) {
    refuse(marker, 'sqlkeel fills in no environment variables. Write the values, and remove this.')
  }
  const breakpoints = new Set(find(BREAKPOINT).map(({ index }) => index))
  text = text.replace(BREAKPOINT, (mark, at: number) =>
    breakpoints.has(at) ? ';'.padEnd(mark.length) : mark,
  )

  const loose = LOOSE_PAIRS.map((pair) => pair.map(find)).find((pair) => pair.every(hasItems))
  const [ups = [], downs = []] = find(DOWN).length > 0 || !loose ? [find(UP), find(DOWN)] : loose
  const [up] = ups
  const [down, secondDown] = downs
  const extra = secondDown ?? (down && ups.find((each) => each !== up && each.index > down.index))
  if (extra) refuse(extra, 'A file has one up half and one down half. Move this to a new file.')

  const commitsAll = find(NO_TRANSACTION_IN_FILE).length > 0
  const half = (marker: RegExpExecArray | undefined, part: string): Half => ({
    path,
    text: part,
    commitsEach: commitsAll || NO_TRANSACTION.test(marker?.[0] ?? ''),
  })
  // Not every marker is a comment to every engine.
  if (up) text = blank(text, up.index, up.index + up[0].length)
  if (!down) return { up: half(up, text), down: undefined }
  const end = up && up.index > down.index ? up.index : text.length
  return {
    up: half(up, blank(text, down.index, end)),
    down: half(down, blank(text.slice(0, end), 0, down.index + down[0].length)),
  }
}

function hasItems({ length }: readonly unknown[]): boolean {
  return length > 0
}

/** `text` with spaces from `start` to `end`, but for its line ends. */
function blank(text: string, start: number, end: number): string {
  const spaces = text.slice(start, end).replace(/[^\n]+/g, ({ length }) => ' '.repeat(length))
  return text.slice(0, start) + spaces + text.slice(end)
}

function outsideQuotes(text: string, pattern: RegExp, rules: LexicalRules): RegExpExecArray[] {
  const matches = [...text.matchAll(pattern)]
  const outside: RegExpExecArray[] = []
  if (matches.length === 0) return outside
  let next = 0
  for (const { start, end } of tokenize(text, rules)) {
    for (let match; (match = matches[next]) && match.index < end; next++) {
      if (match.index <= start) outside.push(match)
    }
  }
  return [...outside, ...matches.slice(next)]
}
