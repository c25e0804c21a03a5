import type { ColumnType, PlainKind } from '../../codecs/column-type.js'
import { DbError } from '../../errors.js'
import { unquote } from '../../sql/quoting.js'
import type { LexicalRules } from '../../sql/rules.js'
import { splitScript } from '../../sql/split-script.js'
import { tokenize, wordSet } from '../../sql/tokens.js'

/** What a `-- param:` or `-- column:` comment says. What it leaves open is `undefined`. */
export interface Annotation {
  readonly line: number
  readonly type: ColumnType | undefined
  readonly notNull: boolean | undefined
  readonly elementsNotNull: boolean | undefined
}

/** One query of a file. */
export interface NamedQuery {
  readonly name: string
  readonly sql: string
  /** The line, from 1, on which `sql` starts. */
  readonly line: number
  /** The lines of the comments around its name. */
  readonly doc: readonly string[]
  readonly params: ReadonlyMap<string, Annotation>
  readonly columns: ReadonlyMap<string, Annotation>
}

interface Comment {
  /** Without its marks. */
  readonly text: string
  readonly start: number
  readonly end: number
  readonly line: number
  readonly isBlock: boolean
}

const KINDS = wordSet(
  'smallint integer bigint double decimal text uuid boolean bytes json date time timestamp interval',
)
const DIRECTIVE = /^\s*(name|param|column)\s*:\s*(.*?)\s*$/is
/** sqlc's `:one`, `:many` and the like may follow. They mean nothing here: the caller chooses. */
const NAME = /^(\S+?)(?:\s+:\w+)?$/
const LABEL = /'(?:[^']|'')*'/g
const ANNOTATION = new RegExp(
  String.raw`^:?("(?:[^"]|"")+"|\S+)` +
    String.raw`(?:\s+(?!not\b|null\b|elements\b)(\w+|${LABEL.source}(?:\s*\|\s*${LABEL.source})*)((?:\[\])*))?` +
    String.raw`(?:\s+(not\s+)?(null))?(,?\s+elements\s+not\s+null)?$`,
  'i',
)

/** The error for what is wrong at a line of a query file. */
export function faultAt(line: number, message: string): DbError {
  return new DbError('BAD_QUERY', message, { line })
}

/** Splits a file at its `-- name:` comments. Throws `BAD_QUERY`, with the line. */
export function readQueries(text: string, rules: LexicalRules): NamedQuery[] {
  const comments = commentsIn(text, rules)
  const heads = comments.filter((comment) => directiveOf(comment)?.kind === 'name')
  const [unnamed] = splitScript(text.slice(0, heads[0]?.start), rules)
  if (unnamed) {
    throw faultAt(unnamed.line, 'Put a comment such as "-- name: userById" above this statement.')
  }
  return heads.map((head, index) => {
    const name = NAME.exec(directiveOf(head)?.rest ?? '')?.[1]
    if (name === undefined) throw faultAt(head.line, 'Write one name, as in "-- name: userById".')
    const end = heads[index + 1]?.start ?? text.length
    const section = text.slice(head.start, end)
    // With the lines before it left blank, every line keeps its number.
    const [statement, extra] = splitScript('\n'.repeat(head.line - 1) + section, rules)
    if (!statement) throw faultAt(head.line, `No statement follows the name ${name}.`)
    if (extra) throw faultAt(extra.line, 'This statement needs a "-- name:" comment of its own.')
    const own = comments.filter(({ start }) => start > head.start && start < end)
    const lastLine = statement.line + statement.sql.split('\n').length - 1
    const stray = own.find((comment) => comment.line > lastLine && directiveOf(comment))
    if (stray) throw faultAt(stray.line, 'Put this comment between a name and its statement.')
    const prose = own.filter((comment) => comment.line < statement.line && !directiveOf(comment))
    return {
      name,
      sql: statement.sql,
      line: statement.line,
      doc: [...commentsAbove(head, comments, text), ...prose].flatMap(linesOf),
      params: annotations(own, 'param'),
      columns: annotations(own, 'column'),
    }
  })
}

/** All that lies between tokens is white space and comments. */
function commentsIn(text: string, rules: LexicalRules): Comment[] {
  const comments: Comment[] = []
  let line = 1
  let counted = 0
  let from = 0
  for (const token of [...tokenize(text, rules), { start: text.length, end: text.length }]) {
    const gap = text.slice(from, token.start)
    const opener = /--+|#+|\/\*/g
    for (let match; (match = opener.exec(gap));) {
      const isBlock = match[0] === '/*'
      const end = isBlock
        ? blockEnd(gap, match.index, rules)
        : `${gap}\n`.indexOf('\n', match.index)
      for (; counted < from + match.index; counted++) if (text[counted] === '\n') line++
      const body = gap.slice(opener.lastIndex, isBlock ? end - 2 : end)
      comments.push({ text: body, start: counted, end: from + end, line, isBlock })
      opener.lastIndex = end
    }
    from = token.end
  }
  return comments
}

function blockEnd(gap: string, start: number, { nestedComments }: LexicalRules): number {
  const mark = nestedComments ? /\/\*|\*\//g : /\*\//g
  mark.lastIndex = start + 2
  for (let depth = 1, match; (match = mark.exec(gap));) {
    if ((depth += match[0] === '/*' ? 1 : -1) === 0) return mark.lastIndex
  }
  return gap.length
}

function directiveOf({ text, isBlock }: Comment): { kind: string; rest: string } | undefined {
  const [, kind, rest = ''] = (isBlock && text.includes('\n') ? null : DIRECTIVE.exec(text)) ?? []
  return kind === undefined ? undefined : { kind: kind.toLowerCase(), rest }
}

/** The comments that have lines to themselves directly above `head`. */
function commentsAbove(head: Comment, comments: readonly Comment[], text: string): Comment[] {
  const above = [head]
  for (let at = comments.indexOf(head) - 1; at >= 0; at--) {
    const comment = comments[at]!
    const isAdjacent = /^[ \t]*\n[ \t]*$/.test(text.slice(comment.end, above[0]!.start))
    const before = text.slice(text.lastIndexOf('\n', comment.start) + 1, comment.start)
    if (!isAdjacent || before.trim() !== '') break
    above.unshift(comment)
  }
  return above.slice(0, -1)
}

function linesOf({ text, isBlock }: Comment): string[] {
  if (!isBlock) return [text.replace(/^ /, '').trimEnd()]
  return text.split('\n').map((line) => line.replace(/^\s*\*? ?/, '').trimEnd())
}

function annotations(comments: readonly Comment[], kind: string): Map<string, Annotation> {
  const found = new Map<string, Annotation>()
  for (const comment of comments) {
    const directive = directiveOf(comment)
    if (directive?.kind !== kind) continue
    const { line } = comment
    const [, written, base, brackets = '', not, nulls, elements] =
      ANNOTATION.exec(directive.rest) ?? []
    if (written === undefined || (base ?? nulls ?? elements) === undefined) {
      throw faultAt(
        line,
        `Write a name, and then a type, "null" or "not null", as in "-- ${kind}: total decimal not null".`,
      )
    }
    const name = unquote(written)
    if (found.has(name)) throw faultAt(line, `An earlier comment is also about ${name}.`)
    let type = base === undefined ? undefined : namedType(base, line)
    for (let left = brackets.length; type && left > 0; left -= 2) {
      type = { kind: 'array', element: type }
    }
    const notNull = nulls === undefined ? undefined : not !== undefined
    found.set(name, {
      line,
      type,
      notNull,
      elementsNotNull: elements === undefined ? undefined : true,
    })
  }
  return found
}

function namedType(written: string, line: number): ColumnType {
  const labels = written.match(LABEL)?.map((label) => unquote(label))
  if (labels) return { kind: 'enum', name: '', labels }
  if (KINDS.has(written.toLowerCase())) return { kind: written.toLowerCase() as PlainKind }
  const known = [...KINDS].join(', ')
  throw faultAt(line, `${written} is no type. Write one of ${known}, or labels such as 'a' | 'b'.`)
}
