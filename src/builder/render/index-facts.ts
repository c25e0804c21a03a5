import { baseOf, ComputedValue } from '../../codecs/column-type.js'
import { DbError } from '../../errors.js'
import { valueOf } from '../../sql/quoting.js'
import { tokenize } from '../../sql/tokens.js'
import type { Dialect } from '../dialects/dialect.js'
import type { IndexFacts } from '../dialects/indexing.js'
import { operation } from '../nodes/constructors.js'
import { type DeclaredKey, declaredKeys, primaryKeyOf } from '../nodes/declared-keys.js'
import { MAX_DEPTH } from '../nodes/fields.js'
import type { ColumnNode, Expression, Node, SourceNode, TableOrigin } from '../tree/node.js'
import type { TableSpec } from '../tree/table-spec.js'
import type { Writer } from './writer.js'

// Expression indexes are recognised by their text, since one that was read from a database is a
// `sql` fragment. A match only picks among our own ways to write a value, so a false match can
// cost an index but never change a result.

/** The words of a table's computed index keys, and of its partial indexes' conditions. */
interface IndexWords {
  readonly keys: readonly string[]
  readonly conditions: readonly string[]
}

const wordsByTable = new WeakMap<TableSpec, WeakMap<Dialect['forms'], IndexWords>>()
/** What catalogues add to an expression: casts to text, and the character sets of strings. */
const ADDED = / :: (text|character varying|varchar)( \[ \])?| _utf8\w*(?= ')/g

/** The tokens of `node` as a table would store it, without brackets, quotes or case. */
function wordsOf(w: Writer, node: Node): { words: string; warnings: string[] } | undefined {
  const { lexical } = w.dialect
  const stored = w.scratch()
  stored.mode = 'stored'
  let sql: string
  try {
    sql = stored.value(node)
  } catch (error) {
    if (error instanceof DbError) return undefined
    throw error
  }
  let words = ''
  for (const token of tokenize(sql, lexical)) {
    if (token.text === '(' || token.text === ')') continue
    const text = token.kind === 'symbol' ? token.text : valueOf(sql, token, lexical)
    words += token.kind === 'string' ? ` '${text}'` : ` ${text.toLowerCase()}`
  }
  return { words: `${words.replace(ADDED, '')} `, warnings: stored.warnings ?? [] }
}

function indexWords(w: Writer, table: SourceNode): IndexWords {
  const { spec } = table.origin as TableOrigin
  let byDialect = wordsByTable.get(spec)
  if (!byDialect) wordsByTable.set(spec, (byDialect = new WeakMap()))
  let found = byDialect.get(w.dialect.forms)
  if (found) return found
  const keys = declaredKeys(table)
  const words = (node: Node | undefined): string[] => {
    const text = node && wordsOf(w, node)
    return text ? [text.words] : []
  }
  found = {
    keys: keys.flatMap(({ parts }) => parts.filter(({ kind }) => kind !== 'column').flatMap(words)),
    conditions: keys.flatMap(({ where }) => words(where)),
  }
  byDialect.set(w.dialect.forms, found)
  return found
}

/** The columns that `node` is computed from, if it is made of columns and held values alone. */
function columnsIn(node: Node, depth = 0): ColumnNode[] | undefined {
  if (node.kind === 'column') return [node]
  if (node.kind === 'literal' || node.kind === 'name') return []
  if (node.kind === 'bound') return node.param === undefined ? [] : undefined
  if (!('args' in node) || node.kind === 'aggregate' || depth > MAX_DEPTH) return undefined
  // In a table's definition a pattern may go by the column's collation.
  if (node.kind === 'operator' && /like$/.test(node.operator)) return undefined
  const parts = node.args.map((arg) => columnsIn(arg, depth + 1))
  return parts.every((part) => part !== undefined) ? parts.flat() : undefined
}

/** Whether an index can find or sort rows by its keys, as a full-text or an inverted one cannot. */
function isOrdered({ using }: DeclaredKey): boolean {
  return using === undefined || /^b-?tree$/i.test(using as string)
}

/** The keys of each of a table's ordered indexes, with those that its columns imply. */
export function orderedIndexes(table: SourceNode): (readonly Node[])[] {
  const single = table.columns.filter(({ declared }) => declared?.spec.unique)
  const others = declaredKeys(table).filter((key) => isOrdered(key) && !key.where)
  return [primaryKeyOf(table), ...single.map((key) => [key]), ...others.map(({ parts }) => parts)]
}

/** Whether `node` is the column called `name`. */
export function isNamed(node: Node | undefined, name: string): boolean {
  return node?.kind === 'column' && node.name === name
}

/** Answers a dialect's questions about indexes, for one statement. */
export class DeclaredIndexes implements IndexFacts {
  readonly #w: Writer
  readonly mayReread: boolean
  readonly takesQuestionMark: boolean

  constructor(w: Writer) {
    this.#w = w
    this.mayReread = !w.writes
    this.takesQuestionMark = w.dialect.placeholder(1) !== '?'
  }

  /** The words of `node` and of its table's computed keys, if it has any. */
  #compare(
    node: Expression,
  ): { words: string; isExact: boolean; keys: readonly string[] } | undefined {
    const w = this.#w
    const columns = columnsIn(node) ?? []
    const table = columns[0]?.source
    if (table?.origin.kind !== 'table' || columns.some(({ source }) => source !== table)) {
      return undefined
    }
    const { keys } = indexWords(w, table)
    if (keys.length === 0) return undefined
    w.shapedByValues = true
    const own = wordsOf(w, node)
    // Where a stored time may have any form, the statement must be free to convert it.
    const isTemporal = ({ type }: ColumnNode): boolean =>
      /^(time|date)/.test(`${baseOf(type)?.kind}`)
    const isConverted = w.dialect.inStoredForm !== undefined && columns.some(isTemporal)
    // A dialect warns where a table must make do with something near to what a query computes.
    const isNear = own?.warnings.some((text) => !w.inspect([node]).warnings?.includes(text))
    return own && { words: own.words, isExact: !isNear && !isConverted, keys }
  }

  holds(node: Expression): boolean {
    const found = this.#compare(node)
    return found?.keys.includes(found.words) ?? false
  }

  mentions(node: Expression): boolean {
    const found = this.#compare(node)
    return found?.keys.some((key) => key.includes(found.words)) ?? false
  }

  /** `node` as a declared index holds it, if one does and the value is the same. */
  asIndexed(node: Expression): Expression {
    if (node.kind !== 'operator' && node.kind !== 'syntax') return node
    const own = this.#compare(node)
    if (!own?.isExact) return node
    const others = node.kind === 'operator' ? this.#w.dialect.indexing?.spellings?.(node) : []
    const held = own.keys.includes(own.words) ? node : others?.find((each) => this.holds(each))
    return held ? operation('indexed', node.type, [held]) : node
  }

  /** Whether a partial index's condition names `column`, and so may be implied by a test of it. */
  conditionsOn({ source, name }: ColumnNode): readonly string[] {
    const { conditions } = indexWords(this.#w, source as SourceNode)
    return conditions.filter((words) => words.includes(` ${name.toLowerCase()} `))
  }

  covers({ source, name }: ColumnNode): boolean {
    return orderedIndexes(source as SourceNode).some((parts) => isNamed(parts[0], name))
  }

  collationsOf({ source, name, type }: ColumnNode): readonly string[] {
    const table = source as SourceNode
    const ofKeys = declaredKeys(table).flatMap(({ parts, details }) =>
      parts.map((part, i) => (isNamed(part, name) ? details[i]?.collation : undefined)),
    )
    return [type?.collation ?? (table.origin as TableOrigin).spec.collation, ...ofKeys].flatMap(
      (collation) => (typeof collation === 'string' ? collation.toLowerCase() : []),
    )
  }

  valueOf(node: Expression): unknown {
    if (node.kind === 'literal') return node.value
    if (node.kind !== 'bound' || node.param !== undefined) return undefined
    const element = node.type?.kind === 'array' ? node.type.element : undefined
    if (node.type?.codec ?? element?.codec ?? node.value instanceof ComputedValue) return undefined
    this.#w.shapedByValues = true
    return node.value
  }

  warn({ source, name }: ColumnNode, reason: string, cure: string): void {
    const table = (source?.origin as TableOrigin).spec.name
    const message = `A query cannot use the index on ${table}.${name}: ${reason}. ${cure}.`
    const w = this.#w
    if (!w.slowPaths?.includes(message)) (w.slowPaths ??= []).push(message)
  }
}
