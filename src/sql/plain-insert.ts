import { itemsOf, treesOf, type TokenTree } from './brackets.js'
import { nameOf } from './quoting.js'
import type { LexicalRules } from './rules.js'
import { isName, type Token } from './tokens.js'

/** An insert of one row that holds nothing but placeholders. */
export interface PlainInsert {
  /** The words before the table, such as `INSERT INTO`, `INSERT IGNORE INTO` or `REPLACE`. */
  readonly verb: string
  readonly table: { readonly name: string; readonly schema: string | undefined }
  /** One for each placeholder. `undefined` if the statement lists none. */
  readonly columns: readonly string[] | undefined
  /** The text up to the row, with a space after `VALUES`. */
  readonly head: string
  /** As written, in order. */
  readonly placeholders: readonly string[]
}

const VERB = /^(?:INSERT|REPLACE)(?: (?:LOW|HIGH)_PRIORITY)?(?: IGNORE)?(?: INTO)?$/

/**
 * Describes SQL of the form `INSERT INTO t (a, b) VALUES (?, ?)`, whose row can be repeated to insert
 * many. Anything more, even a cast, makes it no plain insert.
 */
export function plainInsertOf(sql: string, rules: LexicalRules): PlainInsert | undefined {
  // Servers differ in which executable comments they run.
  if (!/\b(?:insert|replace)\b/i.test(sql) || /\/\*M?!/.test(sql)) return undefined
  const trees = treesOf(sql, rules)
  while (trees.at(-1)?.text === ';') trees.pop()
  const row = listOf(trees.pop(), ({ kind }) => kind === 'positional')
  const keyword = trees.pop()
  if (!row || keyword?.text !== 'VALUES') return undefined

  const columnList = trees.at(-1)?.inner && trees.pop()
  const columns = listOf(columnList, isName)
  if (columnList && columns?.length !== row.length) return undefined

  const name = trees.pop()
  const schema = trees.at(-1)?.text === '.' ? trees.splice(-2)[0] : undefined
  const verb = trees.map(({ text }) => text).join(' ')
  if (!name || !isName(name) || (schema && !isName(schema)) || !VERB.test(verb)) return undefined
  return {
    verb,
    table: { name: nameOf(sql, name, rules), schema: schema && nameOf(sql, schema, rules) },
    columns: columns?.map((column) => nameOf(sql, column, rules)),
    head: `${sql.slice(0, keyword.end)} `,
    placeholders: row.map(({ text }) => text),
  }
}

/** The items in a pair of brackets, if there are some, and each is one token that `fits`. */
function listOf(pair: TokenTree | undefined, fits: (item: Token) => boolean): Token[] | undefined {
  const items = itemsOf(pair?.inner)
  const isPlain = items.length > 0 && items.every((item) => item.length === 1 && item.every(fits))
  return isPlain ? items.flat() : undefined
}
