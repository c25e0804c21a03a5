import type { Dialect } from '../dialects/dialect.js'
import { tokenize, type Token } from '../../sql/tokens.js'
import type { BulkShape, Statement } from '../tree/statement.js'

/** Matches a letter or a sign for each token: `n` is a name, and `?` a placeholder. */
const PLAIN_INSERT = /^nn(n|n\.n)\((n(?:,n)*)\)n\((\?(?:,\?)*)\);*$/

/**
 * Describes SQL that is exactly `INSERT INTO t (a, b) VALUES (?, ?)`, with a placeholder of its own
 * for each column, in order. Anything more, even a cast, makes it no plain insert.
 */
export function rawInsertShape(
  { sql, slots }: Pick<Statement, 'sql' | 'slots'>,
  dialect: Dialect,
): BulkShape | undefined {
  // Servers differ in which of these comments they run.
  if (slots.length === 0 || !/\binsert\b/i.test(sql) || /\/\*M?!/.test(sql)) return undefined
  const tokens = [...tokenize(sql, dialect.lexical)]
  const [insert, into] = tokens
  if (insert?.text !== 'INSERT' || into?.text !== 'INTO') return undefined
  if (tokens.length > 4 * slots.length + 10) return undefined
  const match = PLAIN_INSERT.exec(tokens.map(letterOf).join(''))
  if (!match || match[2]?.length !== match[3]?.length) return undefined

  const open = tokens.findIndex(({ text }) => text === '(')
  const close = tokens.findIndex(({ text }) => text === ')')
  const keyword = tokens[close + 1]
  const marks = tokens.filter(({ kind }) => kind === 'positional').map(({ text }) => text)
  const inOrder = marks.every((mark, index) => mark === dialect.placeholder(index + 1))
  if (keyword?.text !== 'VALUES' || marks.length !== slots.length || !inOrder) return undefined

  const names = (from: number, to: number): string[] =>
    tokens
      .slice(from, to)
      .filter(({ kind }) => kind !== 'symbol')
      .map((token) => nameOf(token, sql, dialect))
  const [name = '', schema] = names(2, open).reverse()
  return {
    kind: 'insert',
    table: { name, schema },
    columns: names(open, close),
    head: `${sql.slice(0, keyword.end)} `,
    row: `(${marks.join(', ')})`,
    tail: '',
  }
}

function letterOf({ kind, text }: Token): string {
  if (kind === 'word' || kind === 'name') return 'n'
  return kind === 'positional' ? '?' : kind === 'symbol' ? text : '!'
}

function nameOf({ kind, start, end }: Token, sql: string, { lexical }: Dialect): string {
  const written = sql.slice(start, end)
  if (kind === 'word') {
    // The dialects with backticks keep a bare name as it is written. PostgreSQL lowers its ASCII.
    return lexical.backticks ? written : written.replace(/[A-Z]+/g, (run) => run.toLowerCase())
  }
  const quote = written.charAt(0)
  const inner = written.slice(1, -1)
  return quote === '[' ? inner : inner.replaceAll(quote + quote, quote)
}
