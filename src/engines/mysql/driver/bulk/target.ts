import { plainInsertOf } from '../../../../sql/plain-insert.js'
import { isName, tokensOf, type Token } from '../../../../sql/tokens.js'
import { lexical } from '../../dialect/lexical.js'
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
export function bulkTargetOf({ sql, bulk }: Statement): BulkTarget {
  const tokens = tokensOf(sql, lexical)
  const verb = tokens[0]?.text ?? ''
  if (!CHANGES.has(verb)) return { table: undefined, insert: undefined, repeatable: false }
  const has = (word: string): boolean => tokens.some(({ text }) => text === word)
  const plain = plainInsertOf(sql, lexical)
  const parts = plain && { head: plain.head, row: `(${plain.placeholders.join()})`, tail: '' }
  const insert = bulk?.kind === 'insert' ? bulk : parts
  const changesRows = (verb === 'UPDATE' || verb === 'DELETE') && !has('SELECT')
  const repeatable = (insert !== undefined || changesRows) && !has('RETURNING')
  const columns = bulk?.kind === 'insert' ? bulk.columns : plain?.columns
  const insertedColumns = insert && (columns?.map((name) => name.toLowerCase()) ?? 'all')
  return { table: tableOf(sql, tokens), insert, insertedColumns, repeatable }
}

function tableOf(sql: string, tokens: readonly Token[]): string | undefined {
  const at = tokens.findIndex(({ text }, index) => index > 0 && !BEFORE_TABLE.has(text))
  const parts = tokens[at + 1]?.text === '.' ? [tokens[at], tokens[at + 2]] : [tokens[at]]
  const names = parts.map((part) =>
    part && isName(part) ? sql.slice(part.start, part.end) : undefined,
  )
  return names.includes(undefined) ? undefined : names.join('.')
}
