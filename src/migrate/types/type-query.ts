import type { Dialect } from '../../builder/dialects/dialect.js'
import type { ColumnType } from '../../codecs/column-type.js'
import { compileText } from '../../connect/run/raw-sql.js'
import { DbError } from '../../errors.js'
import { rewrite } from '../../sql/brackets.js'
import { tokenize, tokensOf, wordSet } from '../../sql/tokens.js'
import type { Analyzer } from './analysis/index.js'
import { holdsJson, type Value } from './analysis/value.js'
import type { Described, DescribedColumn, Describer } from './describer.js'
import { faultAt, type Annotation, type NamedQuery } from './query-file.js'

/** A parameter or a column. */
export interface TypedField {
  readonly name: string
  readonly type: ColumnType
  readonly notNull: boolean
  readonly elementsNotNull?: boolean | undefined
}

/** A query with all that is known of it. */
export interface TypedQuery extends Pick<NamedQuery, 'name' | 'sql' | 'doc'> {
  readonly params: readonly TypedField[]
  readonly columns: readonly TypedField[]
}

/** What typing a query needs of its database. */
export interface Typing {
  readonly dialect: Dialect
  readonly describer: Describer
  readonly analyzer: Analyzer
}

/** What a column is when nothing tells its type: whatever the engine stores. */
const ANY_STORED: ColumnType = { kind: 'native', name: '' }
/** Some of the others act as soon as they are prepared, or give rows that no engine describes. */
const OPERATIONS = wordSet(
  'SELECT VALUES TABLE INSERT UPDATE DELETE MERGE REPLACE CALL TRUNCATE REFRESH',
)
const WHOLE_NUMBERS = wordSet('smallint integer bigint')

/** Joins the engine's word, what the SQL proves, and its comments. Throws `BAD_QUERY`, with the line. */
export async function typeQuery(query: NamedQuery, typing: Typing): Promise<TypedQuery> {
  const { name, sql, doc } = query
  const { described, sent, slots } = await describe(query, typing)
  const names = [...new Set(slots)]
  refuseStrays(query.params, names, 'parameter')
  const numbered = rewrite(sql, typing.dialect.lexical, ({ kind, text }) =>
    kind === 'named' ? ` $${names.indexOf(text.slice(1)) + 1} ` : undefined,
  )
  const analysis = await typing.analyzer.read(numbered)
  const uses = analysis.params()
  const params = names.map((param, index): TypedField => {
    const said = query.params.get(param)
    const type =
      said?.type ?? refined(described.params[slots.indexOf(param)], uses[index]?.type, typing)
    if (type) return { name: param, type, notNull: said?.notNull ?? !uses[index]?.takesNull }
    throw faultAt(
      query.line,
      `The type of :${param} is not known. Give it in a comment, as in "-- param: ${param} text".`,
    )
  })
  const proven = analysis.columns(params, described.columns)
  const slotTypes = slots.map((slot) => params[names.indexOf(slot)]?.type)
  const isOpen = slots.length > 0 && described.columns.length > 0
  const retyped = isOpen ? await typing.describer.columnsFor?.(sent, slotTypes) : undefined
  const columns =
    described.columns.length === 0 && /^call\b/i.test(sql)
      ? [...query.columns.keys()].map((each) => ({ name: each, type: undefined }))
      : described.columns.map((each, at) => ({ ...each, type: (retyped?.[at] ?? each).type }))
  const keys = columns.map((column) => column.name)
  refuseStrays(query.columns, keys, 'column')
  const twice = keys.find((key, at) => keys.indexOf(key) < at)
  if (twice !== undefined) {
    throw faultAt(query.line, `Two columns are called "${twice}". Give one an alias.`)
  }
  const typed = columns.map((column, at) =>
    typeColumn(column, proven?.[at], query.columns.get(column.name)),
  )
  return { name, sql, doc, params, columns: typed }
}

/** `slots` names the parameter of each placeholder that the engine sees. */
async function describe(
  { sql, line }: NamedQuery,
  { dialect, describer }: Typing,
): Promise<{ described: Described; sent: string; slots: string[] }> {
  const lineOf = (offset: number): number => line + sql.slice(0, offset).split('\n').length - 1
  for (const { kind, text, start } of tokenize(sql, dialect.lexical)) {
    if (kind === 'positional' && (text.startsWith('$') || !dialect.numbered)) {
      throw faultAt(lineOf(start), `Write each parameter as :name, not as ${text}.`)
    }
  }
  let sent = sql
  try {
    const { statement } = compileText(sql, dialect, undefined)
    if (!OPERATIONS.has(statement.operation)) {
      throw faultAt(
        line,
        `Only ${[...OPERATIONS].join(', ')} can be typed. Run this one as a string.`,
      )
    }
    sent = statement.sql
    return {
      described: await describer.describe(sent),
      sent,
      slots: statement.slots.map(({ label }) => label),
    }
  } catch (error) {
    const isRefusal = error instanceof DbError && (error.sqlState || error.code.startsWith('BAD_'))
    if (!isRefusal || error.code === 'CONNECTION_LOST') throw error
    // Text that was copied from a web page has these, and the engines take them for letters.
    const pasted = tokensOf(sql, dialect.lexical).find(
      ({ kind, text }) => kind === 'word' && text.includes('\u00a0'),
    )
    if (pasted) {
      throw faultAt(
        lineOf(pasted.start),
        'This line has a no-break space. Put a plain space there.',
      )
    }
    throw faultAt(line + (describer.lineOf?.(error, sent) ?? 1) - 1, error.message)
  }
}

/** An engine that needs its SQL respelt gives a parameter's type only roughly, if at all. */
function refined(
  engine: ColumnType | undefined,
  inferred: ColumnType | undefined,
  { describer }: Typing,
): ColumnType | undefined {
  return describer.semantics.respell ? (inferred ?? engine) : engine && deepened(engine, inferred)
}

function refuseStrays(
  said: ReadonlyMap<string, Annotation>,
  names: readonly string[],
  what: string,
): void {
  for (const [name, { line }] of said) {
    if (names.includes(name)) continue
    const known = names.length > 0 ? `It has ${names.join(', ')}.` : 'It has none.'
    throw faultAt(line, `The query has no ${what} "${name}". ${known}`)
  }
}

function typeColumn(
  column: DescribedColumn,
  proven: Value | undefined,
  said: Annotation | undefined,
): TypedField {
  const { name } = column
  const found = narrowed(column.type, proven?.type) ?? ANY_STORED
  const type = said?.type ?? found
  // Nothing converts a value to one of these, so a wrong word would make a wrong type.
  const isInvented = ['array', 'interval'].includes(type.kind) && type.kind !== found.kind
  if (said && (isInvented || (said.elementsNotNull && type.kind !== 'array'))) {
    throw faultAt(said.line, `The column "${name}" is no ${isInvented ? type.kind : 'array'}.`)
  }
  return {
    name,
    type,
    notNull: said?.notNull ?? proven?.notNull ?? false,
    // JSON's null is read as `null`.
    elementsNotNull:
      type.kind === 'array' &&
      !holdsJson(type) &&
      (said?.elementsNotNull ?? proven?.elementsNotNull),
  }
}

/** The engine's type, unless the SQL proves a narrower one: a count, a condition, a set of labels. */
function narrowed(
  engine: ColumnType | undefined,
  proven: ColumnType | undefined,
): ColumnType | undefined {
  if (!engine || !proven) return engine ?? proven
  const isNarrower = WHOLE_NUMBERS.has(engine.kind)
    ? proven.kind === 'integer' || proven.kind === 'boolean'
    : engine.kind === 'text' && proven.kind === 'enum'
  return isNarrower ? proven : deepened(engine, proven)
}

/** The engine does not tell an array's dimensions. Its column or its constructor may. */
function deepened(type: ColumnType, proven: ColumnType | undefined): ColumnType {
  if (type.kind !== 'array' || proven?.kind !== 'array') return type
  const isDeeper = proven.element.kind === 'array' && type.element.kind !== 'array'
  return { ...type, element: deepened(isDeeper ? type : type.element, proven.element) }
}
