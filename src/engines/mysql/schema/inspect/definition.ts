import type { Session } from '../../../../connect/api/session.js'
import { rowsOf, unlessRefused } from '../../../../schema/inspect/rows.js'
import type { ObjectName, TableDescription } from '../../../../schema/model/description.js'
import { indexOfWords, itemsOf, treesOf, type TokenTree } from '../../../../sql/brackets.js'
import { valueOf } from '../../../../sql/quoting.js'
import { tokenize, wordSet } from '../../../../sql/tokens.js'
import { mysql } from '../../dialect/dialect.js'
import { lexical } from '../../dialect/lexical.js'
import type { Engine } from '../../../driver.js'
import { isSpatial, parseType } from '../types.js'

// Cuts the server's own CREATE TABLE into pieces. Each word belongs to some piece, whether or not
// we know what it means. So a change can replace one piece and put all the others back as they were.

/** The pieces of a column's definition that a declaration can state. */
export type AttributeKind =
  | 'type'
  | 'collation'
  | 'identity'
  | 'default'
  | 'onUpdate'
  | 'generated'
  | 'notNull'
  | 'comment'
  | 'check'

/** A column's definition, after its name. */
export interface ColumnText {
  readonly attributes: Readonly<Partial<Record<AttributeKind, string>>>
  /** What no declaration can state, such as `INVISIBLE` or `SRID 4326`. */
  readonly others: readonly string[]
}

/** A key, an index or a check of a table. */
export interface ClauseText {
  readonly object: 'primary key' | 'index' | 'foreign key' | 'check'
  /** Absent for the primary key. */
  readonly name: string | undefined
  readonly sql: string
  /** What follows its last bracket, such as `COMMENT 'x'` or `NOT ENFORCED`. */
  readonly options: readonly string[]
}

/** A CREATE TABLE statement. */
export interface TableText {
  /** By their names in lower case. */
  readonly columns: ReadonlyMap<string, ColumnText>
  readonly clauses: readonly ClauseText[]
  readonly periods: readonly { readonly name: string; readonly columns: readonly string[] }[]
  /** Such as `ENGINE=InnoDB`. Its partitions are the last one. */
  readonly options: readonly string[]
}

// The one attribute that MariaDB leaves out of SHOW CREATE.
const SRIDS = `select g_geometry_column as name, srid as srid from information_schema.geometry_columns
  where g_table_schema = coalesce(?, database()) and g_table_name = ? and srid <> 0`

const TYPE_WORDS = wordSet('() UNSIGNED SIGNED ZEROFILL PRECISION VARYING')
/** The next word is part of the same option. */
const LEADING_WORDS = wordSet(`WITH WITHOUT SYSTEM USING NOT ON DELETE UPDATE SET NO DEFAULT DATA
  INDEX STORAGE COLUMN_FORMAT GENERATED ALWAYS AS ROW TABLESPACE =`)

/** `sql` without the marks of the comments, such as `/*!80023`, that hide code from older servers. */
function withoutComments(sql: string): string {
  let text = ''
  let end = 0
  for (const token of tokenize(sql, lexical)) {
    const gap = sql.slice(end, token.start)
    text += (gap.trim() ? ' ' : gap) + sql.slice(token.start, token.end)
    end = token.end
  }
  return text
}

function sliceOf(sql: string, trees: readonly TokenTree[], from: number, to?: number): string {
  return sql.slice(trees[from]?.start, trees[(to ?? trees.length) - 1]?.end)
}

/** Where the option that starts at `from` ends. One is a word or a few, and perhaps a value. */
function endOfOption(trees: readonly TokenTree[], from: number): number {
  const continues = (at: number): boolean =>
    LEADING_WORDS.has(trees[at - 1]?.text ?? '') ||
    (trees[at]?.kind !== 'word' && trees[at + 1]?.text !== '=')
  let at = from + 1
  while (at < trees.length && continues(at)) at++
  return at
}

/** Cuts a run of options, such as `COMMENT 'x' INVISIBLE`, into single ones. */
function optionsOf(sql: string, trees: readonly TokenTree[]): string[] {
  const options = []
  for (let at = 0, end; at < trees.length; at = end) {
    end = trees[at]?.text === 'PARTITION' ? trees.length : endOfOption(trees, at)
    options.push(sliceOf(sql, trees, at, end))
  }
  return options
}

/** Where a default ends. It has no space outside brackets and quotes, but for these two forms. */
function endOfValue(trees: readonly TokenTree[], from: number): number {
  let open = 0
  let at = from
  do {
    const { text } = trees[at++] ?? {}
    open += Number(text === 'CASE') - Number(text === 'END')
  } while (
    at < trees.length &&
    (open > 0 || trees[at]?.start === trees[at - 1]?.end || trees[at]?.kind === 'string')
  )
  return at
}

/** The kind of the attribute that starts at `at`, and where it ends. */
function attributeAt(trees: readonly TokenTree[], at: number): [AttributeKind | undefined, number] {
  const [word, next] = [trees[at]?.text, trees[at + 1]?.text]
  if (word === 'CHARACTER' && next === 'SET') return ['collation', at + 3]
  if (word === 'CHARSET' || word === 'COLLATE') return ['collation', at + 2]
  if (word === 'AUTO_INCREMENT') return ['identity', at + 1]
  if (word === 'DEFAULT') return ['default', endOfValue(trees, at + 1)]
  if (word === 'ON' && next === 'UPDATE') return ['onUpdate', endOfValue(trees, at + 2)]
  if (word === 'GENERATED' && trees[at + 3]?.inner) return ['generated', at + 5]
  if (word === 'NOT' && next === 'NULL') return ['notNull', at + 2]
  if (word === 'NULL') return ['notNull', at + 1]
  if (word === 'COMMENT') return ['comment', at + 2]
  if (word === 'CHECK') return ['check', at + 2]
  return [undefined, endOfOption(trees, at)]
}

function columnOf(sql: string, trees: readonly TokenTree[]): ColumnText {
  let at = 2
  while (TYPE_WORDS.has(trees[at]?.text ?? '')) at++
  const attributes: Partial<Record<AttributeKind, string>> = { type: sliceOf(sql, trees, 1, at) }
  const others = []
  while (at < trees.length) {
    const [kind, end] = attributeAt(trees, at)
    const text = sliceOf(sql, trees, at, end)
    if (kind === undefined) others.push(text)
    else attributes[kind] = attributes[kind] ? `${attributes[kind]} ${text}` : text
    at = end
  }
  return { attributes, others }
}

/** Reads one column's definition, which starts with its name. */
export function parseColumn(sql: string): ColumnText {
  return columnOf(sql, treesOf(sql, lexical))
}

function clauseOf(sql: string, trees: readonly TokenTree[]): ClauseText {
  const has = (...words: string[]): boolean => indexOfWords(trees, ...words) >= 0
  const kind = has('FOREIGN', 'KEY') ? 'foreign key' : has('CHECK', '()') ? 'check' : 'index'
  const object = has('PRIMARY', 'KEY') ? 'primary key' : kind
  const name = trees.find((tree) => tree.kind === 'name')
  return {
    object,
    name: name && object !== 'primary key' ? valueOf(sql, name, lexical) : undefined,
    sql: sliceOf(sql, trees, 0),
    options: optionsOf(sql, trees.slice(trees.findLastIndex(({ inner }) => inner) + 1)),
  }
}

/** Reads a statement that SHOW CREATE TABLE gave. */
function parseTable(statement: string): TableText {
  const sql = withoutComments(statement)
  const trees = treesOf(sql, lexical)
  const body = trees.findIndex(({ inner }) => inner)
  const nameOf = (tree: TokenTree): string => valueOf(sql, tree, lexical)
  const columns = new Map<string, ColumnText>()
  const clauses = []
  const periods = []
  for (const item of itemsOf(trees[body]?.inner)) {
    const [first, , name, list] = item
    if (first?.kind === 'name') columns.set(nameOf(first).toLowerCase(), columnOf(sql, item))
    else if (first?.text !== 'PERIOD') clauses.push(clauseOf(sql, item))
    else if (name?.kind === 'name') {
      periods.push({ name: nameOf(name), columns: itemsOf(list?.inner).flat().map(nameOf) })
    }
  }
  return { columns, clauses, periods, options: optionsOf(sql, trees.slice(body + 1)) }
}

/** The clause of a key, an index or a check. */
export function clauseNamed(
  { clauses }: TableText,
  object: string,
  name: string | undefined,
): ClauseText | undefined {
  return clauses.find((each) => each.object === object && each.name === name)
}

/** The row that SHOW CREATE gives for an object. `undefined` if this role may not see it. */
export async function showCreate(
  session: Session,
  kind: string,
  { schema, name }: ObjectName,
): Promise<readonly unknown[] | undefined> {
  const path = [schema ?? [], name].flat().map((part) => mysql.quote(part))
  const sql = `show create ${kind} ${path.join('.')}`
  return unlessRefused(session, (tx) => tx.one(sql, [], { rowMode: 'array' }))
}

/** The server's definition of a table. `undefined` if this role has rights on only some columns. */
export async function readTable(
  session: Session,
  table: TableDescription,
  engine: Engine,
): Promise<TableText | undefined> {
  const row = await showCreate(session, 'table', table)
  const text = row && parseTable(String(row[1]))
  const hasShapes = table.columns.some(({ type }) => isSpatial(parseType(type)))
  if (!text || engine !== 'mariadb' || !hasShapes) return text
  const columns = new Map(text.columns)
  const values = [table.schema ?? null, table.name]
  for (const { name, srid } of await rowsOf<{ name: string; srid: number }>(
    session,
    SRIDS,
    values,
  )) {
    const column = columns.get(name.toLowerCase())
    if (column) {
      columns.set(name.toLowerCase(), {
        ...column,
        others: [`REF_SYSTEM_ID=${srid}`, ...column.others],
      })
    }
  }
  return { ...text, columns }
}
