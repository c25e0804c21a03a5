import { checkString } from '../../codecs/check/check-scalar.js'
import type { ColumnType } from '../../codecs/column-type.js'
import type { ColumnNode, Expression } from '../tree/node.js'
import { areColumns, declaredKeys } from '../nodes/declared-keys.js'
import { columnNode } from '../nodes/projection.js'
import { checkOptions } from '../tree/known-options.js'
import type { Operand, Param, ParamsOf } from '../tree/types.js'
import { expr } from './expr.js'
import type { Condition, Expr } from './expr.js'
import { badQuery, bound, expression, nameNode, operand, operation } from '../nodes/constructors.js'
import { TYPES } from '../nodes/value-types.js'

/** How a full-text search runs. Each option is for one engine, and the others ignore it. */
export interface SearchOptions {
  /** PostgreSQL: the text search configuration. Default: the declared index's, else `'simple'`. */
  readonly language?: string
  /** SQLite: an FTS5 table whose rowids are those of the columns' table. Without it, all rows are read. */
  readonly fts5?: string
}

// InnoDB indexes none of these, nor a word of under three letters, so to require one finds nothing.
const STOP_WORDS = new Set(
  'about are com for from how that the this und was what when where who will with www'.split(' '),
)

/** The type of a user's text that is sent in an engine's query syntax, in which each word is inert. */
function wordsType(write: (words: string[]) => string): ColumnType {
  const encode = (text: unknown): string =>
    write(checkString(text).match(/[\p{L}\p{N}\p{M}_]+/gu) ?? [])
  return { kind: 'text', codec: { encode, decode: (text) => text } }
}

/** A binary collation makes the index tell cases apart, so the usual spellings are all sought. */
function requiredWord(word: string): string {
  const lower = word.toLowerCase()
  const [first = '', ...rest] = lower
  const spellings = new Set([word, lower, first.toUpperCase() + rest.join(''), word.toUpperCase()])
  const isIndexed = rest.length >= 2 && !STOP_WORDS.has(lower)
  return `${isIndexed ? '+' : ''}(${[...spellings].join(' ')})`
}

const BOOLEAN_MODE = wordsType((words) => words.map(requiredWord).join(' '))
const FTS5 = wordsType((words) => `"${words.join('" "')}"`)

function documentOf(columns: readonly Expression[], language: unknown): Expression {
  if (typeof language === 'string' && /^[\w.]+$/.test(language)) {
    return operation('searchDocument', undefined, columns, language)
  }
  throw badQuery("A search's language is the name of a configuration, such as 'english'")
}

/** What a search of `columns` looks in, and so what PostgreSQL's index must hold. */
export function searchDocument(columns: readonly Operand[], language: string): Expr {
  const nodes = columns.map((column) => expression(column, 'A full-text index'))
  return expr(documentOf(nodes, language))
}

function columnsOf(input: unknown, where: string): [ColumnNode, ...ColumnNode[]] {
  const [first, ...rest] = [input].flat().map((each) => expression(each, where))
  if (first?.kind === 'column') {
    const isBeside = (node: Expression): node is ColumnNode =>
      node.kind === 'column' && node.source?.name === first.source?.name
    if (rest.every(isBeside)) return [first, ...rest]
  }
  throw badQuery(`${where} takes a column, or an array of columns of one table`)
}

/** A full-text search: whether a row matches, or how well. */
function search(
  operator: 'search' | 'searchRank',
  input: unknown,
  text: unknown,
  options: SearchOptions = {},
): Expression {
  const where = `fn.${operator}()`
  const { language, fts5 } = checkOptions(where, options, ['language', 'fts5'])
  const given = columnsOf(input, where)
  const { source } = given[0]
  const words = operand(text, TYPES.text)
  if (words.kind !== 'bound') throw badQuery(`${where} takes its words as a string or a param()`)
  const index = (source ? declaredKeys(source) : []).find(
    ({ using, parts }) => using === 'fulltext' && areColumns(parts, given),
  )
  // PostgreSQL uses the index only for the very expression that it holds.
  const place = ({ name }: ColumnNode): number =>
    index?.parts.findIndex((part) => part.kind === 'column' && part.name === name) ?? 0
  const columns = given.toSorted((a, b) => place(a) - place(b))
  const configuration = language ?? index?.language ?? 'simple'
  const as = (type: ColumnType): Expression => bound(words.value, type, undefined, words.param)
  const args = [documentOf(columns, configuration), as(TYPES.text), as(BOOLEAN_MODE)]
  if (fts5 !== undefined) {
    args.push(as(FTS5), nameNode([fts5]), columnNode(source, 'rowid', '_rowid_', undefined))
  }
  const type = operator === 'search' ? TYPES.boolean : TYPES.double
  return operation(operator, type, args, configuration as string)
}

/** The full-text functions of `fn`. */
export const searches = {
  /**
   * Full-text search: whether `columns`, of one table, together hold all of `words`. No sign in the
   * words is an operator. MySQL and MariaDB need a full-text index on exactly these columns.
   *
   * @example `post.select().where(fn.search([post.c.title, post.c.body], 'green tea'))`
   */
  search: <X extends string | Param>(
    columns: Operand | readonly Operand[],
    words: X,
    options?: SearchOptions,
  ): Condition<ParamsOf<X, string>> => expr(search('search', columns, words, options)),

  /**
   * How well `columns` match `words`: a number that is larger for a better match, on the engine's
   * own scale.
   *
   * @example `post.select().where(found).orderBy(fn.searchRank(post.c.body, words).desc())`
   */
  searchRank: <X extends string | Param>(
    columns: Operand | readonly Operand[],
    words: X,
    options?: SearchOptions,
  ): Expr<number | null, ParamsOf<X, string>, never> =>
    expr(search('searchRank', columns, words, options)),
}
