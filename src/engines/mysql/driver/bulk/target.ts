import type { LexicalRules } from '../../../../sql/rules.js'
import { tokenize, type Token } from '../../../../sql/tokens.js'
import type { Statement } from '../../../../builder/tree/statement.js'

const CHANGES = new Set(['INSERT', 'REPLACE', 'UPDATE', 'DELETE'])
const BEFORE_TABLE = new Set(['LOW_PRIORITY', 'HIGH_PRIORITY', 'QUICK', 'IGNORE', 'INTO', 'FROM'])

/** An insert as `head + row + tail`, where `row` holds all the placeholders and nothing else. */
interface InsertParts {
  readonly head: string
  readonly row: string
  readonly tail: string
}

/** What a statement's text says about running it for many parameter sets. */
export interface BulkTarget {
  /** The first table that it changes, as written. */
  readonly table: string | undefined
  /** Present when several rows in one statement do the same as one at a time. */
  readonly insert: InsertParts | undefined
  /** For raw SQL's `insert`: the column of each placeholder, in lower case; `'all'` with no list. */
  readonly insertedColumns?: readonly string[] | 'all' | undefined
  /** MariaDB's bulk command does the same as one execution for each set. */
  readonly repeatable: boolean
}

/** Reads a statement, built or raw. */
export function bulkTargetOf({ sql, bulk }: Statement, rules: LexicalRules): BulkTarget {
  const tokens = [...tokenize(sql, rules)]
  const verb = tokens[0]?.text ?? ''
  if (!CHANGES.has(verb)) return { table: undefined, insert: undefined, repeatable: false }
  const has = (word: string): boolean => tokens.some(({ text }) => text === word)
  const insert = bulk?.kind === 'insert' ? bulk : plainInsertOf(sql, tokens)
  const changesRows = (verb === 'UPDATE' || verb === 'DELETE') && !has('SELECT')
  const repeatable = (insert !== undefined || changesRows) && !has('RETURNING')
  const insertedColumns = insert && columnListOf(tokens)
  return { table: tableOf(sql, tokens), insert, insertedColumns, repeatable }
}

function tableOf(sql: string, tokens: readonly Token[]): string | undefined {
  const at = tokens.findIndex(({ text }, index) => index > 0 && !BEFORE_TABLE.has(text))
  const parts = tokens[at + 1]?.text === '.' ? [tokens[at], tokens[at + 2]] : [tokens[at]]
  const names = parts.map((part) =>
    part?.kind === 'word' || part?.kind === 'name' ? sql.slice(part.start, part.end) : undefined,
  )
  return names.includes(undefined) ? undefined : names.join('.')
}

/** Raw SQL that ends in `VALUES (?, ?)`. */
function plainInsertOf(sql: string, tokens: readonly Token[]): InsertParts | undefined {
  const at = tokens.findIndex(({ text }) => text === 'VALUES' || text === 'SELECT' || text === '?')
  const row = tokens
    .slice(at + 1)
    .map(({ text }) => text)
    .join('')
    .replace(/;$/, '')
  const keyword = tokens[at]
  const isPlain = keyword?.text === 'VALUES' && row.replaceAll(',?', '') === '(?)'
  if (!isPlain || sql.includes('/*!') || sql.includes('/*M!')) return undefined
  return { head: `${sql.slice(0, keyword.end)} `, row, tail: '' }
}

function columnListOf(tokens: readonly Token[]): readonly string[] | 'all' {
  const head = tokens.slice(
    0,
    tokens.findIndex(({ text }) => text === 'VALUES'),
  )
  const start = head.findLastIndex(({ text }) => text === '(')
  if (start < 0) return 'all'
  return head
    .slice(start)
    .filter(({ kind }) => kind !== 'symbol')
    .map(({ kind, text }) => (kind === 'name' ? text.slice(1, -1).replaceAll('``', '`') : text))
    .map((name) => name.toLowerCase())
}
