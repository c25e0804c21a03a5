import type { Session } from '../../../../connect/api/session.js'
import { DbError } from '../../../../errors.js'
import { sameType } from '../../../../schema/compare/columns.js'
import type { Context } from '../../../../schema/compare/context.js'
import type { ColumnAspect } from '../../../../schema/compare/differences.js'
import type { ColumnPair, CompareRules, Verdicts } from '../../../../schema/compare/rules.js'
import {
  binaryLiteral,
  sameDefault,
  storedNumber,
  type Literal,
} from '../../../../schema/compare/sql-text.js'
import { withSettings } from '../../../../schema/model/description.js'
import { itemsOf, rewrite, textOf, type TokenTree } from '../../../../sql/brackets.js'
import { valueOf } from '../../../../sql/quoting.js'
import { lexical } from '../../dialect/lexical.js'
import { plainText } from '../../dialect/literals.js'
import { hasLostDefault } from '../inspect/show-create.js'
import { parseType, printType } from '../types.js'
import { objectRules } from './objects.js'

const REWRITTEN_QUERY = 1003
const BACKSLASH = /^(char\(\s*92( using utf8mb4)?\s*\)|_utf8mb4 (x'5c'|0x5c))$/i

/** Text as the catalogue shows it, with `?` for each character past U+FFFF. */
function asShown(text: string): string {
  return text.replace(/[\u{10000}-\u{10ffff}]/gu, '?')
}

/** The server shows a string's character set only if it was named, and `?` for some characters. */
function withPlainStrings(sql: string): string {
  const text = sql.replace(/_utf8mb4 (x'5c'|0x5c\b)/gi, "'\\\\'")
  return rewrite(text, lexical, (tree, at, siblings) => {
    if (/^_UTF8/.test(tree.text) && siblings[at + 1]?.kind === 'string') return ''
    if (tree.kind !== 'string') return undefined
    const value = valueOf(text, tree, lexical)
    if (siblings[at - 1]?.text === 'ESCAPE') return plainText(value)
    return `'${value.replace(/[^ -}]|['\\]/g, (character) => `~${character.charCodeAt(0)}~`)}'`
  })
}

async function explain(tx: Session, select: string, style: string): Promise<string> {
  await tx.execute(`EXPLAIN ${style} ${withPlainStrings(select)}`, [])
  const notes = await tx.all('SHOW WARNINGS', [], { rowMode: 'array' })
  const note = notes.find(([, code]) => Number(code) === REWRITTEN_QUERY)
  if (!note) throw new DbError('UNSUPPORTED', 'EXPLAIN gave no note, as when sql_notes is off')
  return String(note[2]).replace(/ AS `([^`]|``)*`/g, '')
}

/** The spellings of a text: with a character set, converted to one, or joined at backslashes. */
function textIn(sql: string, trees: readonly TokenTree[]): string | undefined {
  const [first, second, third] = trees
  if (!first) return undefined
  if (BACKSLASH.test(textOf(sql, trees))) return '\\'
  if (third) return undefined
  if (!second) return first.kind === 'string' ? valueOf(sql, first, lexical) : undefined
  if (/^(_UTF8\w*|TIMESTAMP|DATE|TIME)$/.test(first.text)) return textIn(sql, [second])
  if (first.text === 'CONVERT' && second.inner?.at(-1)?.text === 'UTF8MB4') {
    return textIn(sql, second.inner.slice(0, -2))
  }
  if (first.text !== 'CONCAT') return undefined
  const parts = itemsOf(second.inner).map((part) => textIn(sql, part))
  return parts.includes(undefined) || !parts.includes('\\') ? undefined : parts.join('')
}

function storedValue(literal: Literal, type: string): string {
  const { kind, text } = literal
  const number = storedNumber(literal, type)
  // The server shows six digits of a FLOAT.
  if (number !== undefined) return type === 'float' ? Number(text).toPrecision(6) : number
  if (/^(datetime|time)/.test(type) && kind === 'text') {
    return text
      .replace(/^[\d-]{10}$/, '$& 00:00:00')
      .replace(/\.(\d*?)0*$/, (_, digits) => digits && `.${digits}`)
  }
  const hex = kind === 'bytes' ? text : Buffer.from(text).toString('hex')
  if (type.startsWith('binary')) return hex.replace(/(00)*$/, '')
  return type.startsWith('char') ? hex.replace(/(20)*$/, '') : hex
}

/** Passes labels and defaults that differ only where the catalogue garbles them, with a note. */
async function reviseColumn(
  context: Context,
  { table, declared, found }: ColumnPair,
  usual: Verdicts<ColumnAspect>,
): Promise<Verdicts<ColumnAspect>> {
  const revised: Verdicts<ColumnAspect> = {}
  const pass = (aspect: ColumnAspect, what: string): void => {
    const reason = `the server shows ? for some characters of its ${what}`
    context.unverified.push({ table: table.found, column: found.name, reason })
    revised[aspect] = true
  }
  const shown = { ...declared, labels: declared.labels?.map(asShown) }
  if (usual.type !== true && (await sameType(context, shown, found))) pass('type', 'labels')
  if (declared.default !== undefined && found.default !== undefined) {
    const isGarbled =
      usual.default !== true &&
      context.catalog.garblesDefaults &&
      sameDefault(asShown(declared.default), found.default, found.type, context.engine)
    if (isGarbled || hasLostDefault(found)) pass('default', 'default')
  }
  // One that is not declared is the database's, and a column that is not text has none.
  if (declared.collation === undefined || found.collation === undefined) revised.collation = true
  return revised
}

/** How declarations are compared with a MySQL database. */
export const mysqlCompare: CompareRules = {
  ignoresCase: true,
  columnAsStored(column, table) {
    const type = parseType(column.type)
    const identity = column.identity && 'by default'
    const collation = column.collation ?? table.collation
    return { ...column, type: printType(type), labels: type.labels, identity, collation }
  },
  tableAsStored(table) {
    const stored = {
      ...table,
      engine: table.engine ?? 'InnoDB',
      primaryKey: table.primaryKey && { ...table.primaryKey, name: undefined },
      indexes: table.indexes.map((index) => ({ ...index, with: undefined })),
      partitionOf: undefined,
    }
    if (table.kind !== 'table') return withSettings(stored, [])
    return withSettings(stored, [
      'comment',
      'partitionBy',
      'collation',
      'engine',
      'systemVersioned',
      'periods',
    ])
  },
  sameTypeName(declared, found) {
    const [a, b] = [declared, found].map(({ type }) =>
      printType({ ...parseType(type), literals: undefined }),
    )
    return a === b
  },
  plainCollation: (name) =>
    name
      .toLowerCase()
      .replace(/^utf8_/, 'utf8mb3_')
      .replace(/^binary$|^\w+?_(?=uca\d)/, ''),
  shownComment: asShown,
  // InnoDB makes a B-tree when it is asked for a hash.
  plainMethod: (method) => (method === 'hash' ? undefined : method),
  plainAction: (action) => (action === 'restrict' ? 'no action' : action),
  isImpliedIndex(index, { columns, foreignKeys }) {
    if (index.unique || index.method) return false
    const keys = index.keys.map(({ column }) => column).join('\0')
    const identity = columns.find((column) => column.identity)
    return keys === identity?.name || foreignKeys.some((key) => key.columns.join('\0') === keys)
  },
  reviseColumn,
  objects: objectRules,
  literal(sql, trees) {
    const text = textIn(sql, trees)
    return binaryLiteral(trees) ?? (text === undefined ? undefined : { kind: 'text', text })
  },
  storedValue,
  explain: (tx, select) => explain(tx, select, 'FORMAT=TRADITIONAL'),
  madeUpRow: (alias, columns) =>
    `JSON_TABLE('[]', '$[*]' COLUMNS (${columns.map(({ name }) => `${name} TEXT PATH '$'`).join(', ')})) AS ${alias}`,
}

/** How declarations are compared with a MariaDB database. */
export const mariadbCompare: CompareRules = {
  ...mysqlCompare,
  objects: { ...objectRules, kinds: [...objectRules.kinds, 'sequence'] },
  explain: (tx, select) => explain(tx, select, 'EXTENDED'),
}
