import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import { DbError } from '../../errors.js'
import { formatTimestamp } from '../../codecs/timestamp.js'
import { JsonText } from '../../codecs/json.js'
import { numberClass } from '../nodes/value-types.js'
import type { OperatorNode } from '../tree/node.js'
import type { Dialect, Feature, Form, Page, Warn } from './dialect.js'

/** The type of an operator's first argument, under any domain. */
export function firstType(node: OperatorNode): ColumnType | undefined {
  return baseOf(node.args[0]?.type)
}

/** The holes of all an operator's arguments. */
export function holes(node: OperatorNode): string[] {
  return node.args.map((_, i) => `{${i}}`)
}

/** The holes of a change to JSON: each step with the path up to it, and the value to set. */
export function jsonSteps({ detail }: OperatorNode): {
  steps: { isKey: boolean; step: string; path: string }[]
  value: string
} {
  const kinds = `${detail}`
  const steps = Array.from(kinds, (kind, i) => ({
    isKey: kind !== 'i',
    step: `{${1 + i}}`,
    path: `{${1 + kinds.length + i}}`,
  }))
  return { steps, value: `{${1 + 2 * kinds.length}}` }
}

/** Any value as JSON, for an engine that embeds text and numbers itself. `parse` wraps JSON text. */
export function embeddedJson(parse: (text: string) => string): Form {
  return (node) => {
    const kind = firstType(node)?.kind
    if (kind === 'boolean') return parse("CASE WHEN {0} THEN 'true' WHEN NOT {0} THEN 'false' END")
    return kind === 'json' || kind === 'decimal' ? parse('{0}') : '{0}'
  }
}

/** Engines round a double's halves to even or away from zero; this is the same on all. */
export function roundDouble(node: OperatorNode): string {
  const unit = `1e${node.detail}`
  return `SIGN({0}) * FLOOR(ABS({0}) * ${unit} + 0.5) / ${unit}`
}

/** The casts, between kinds of value, that every engine makes alike. */
const EXACT_CASTS = new Set([
  'number number',
  'text text',
  'uuid text',
  'enum text',
  'date text',
  'boolean text',
  'boolean number',
  'date timestamp',
  'timestamp date',
  'timestamp time',
  'number boolean',
])

/** Warns of a cast that engines make differently, or where some do not refuse what makes no sense. */
export function warnOfLooseCast(node: OperatorNode, warn: Warn): void {
  const [from, to] = [firstType(node), baseOf(node.type)].map((type) =>
    numberClass(type) ? 'number' : type?.kind === 'varchar' ? 'text' : type?.kind,
  )
  const wholeToText = numberClass(firstType(node)) === 'integer' && to === 'text'
  if (!from || from === to || wholeToText || EXACT_CASTS.has(`${from} ${to}`)) return
  warn(`A cast from ${from} to ${to} follows this engine's own rules, which differ from others'.`)
}

/** The casts to and from a boolean, which engines without the type get wrong. */
export function booleanCast(node: OperatorNode): string | undefined {
  if (node.type?.kind === 'boolean') return numberClass(firstType(node)) && '{0} <> 0'
  if (firstType(node)?.kind !== 'boolean') return undefined
  const [yes, no] = numberClass(node.type) ? ['1', '0'] : ["'true'", "'false'"]
  return `CASE WHEN {0} THEN ${yes} WHEN NOT {0} THEN ${no} END`
}

/** LEAST or GREATEST, made null by any null also where the engine would skip it. */
function strict(name: string): Form {
  return (node) =>
    `CASE WHEN ${holes(node).join(' IS NOT NULL AND ')} IS NOT NULL THEN ${name}({*}) END`
}

const STANDARD_TYPES: Partial<Record<ColumnType['kind'], string>> = {
  smallint: 'SMALLINT',
  integer: 'INTEGER',
  double: 'DOUBLE PRECISION',
  date: 'DATE',
}

/** The comparisons that every dialect spells alike. */
export const COMMON_COMPARISONS = {
  eq: '{0} = {1}',
  ne: '{0} <> {1}',
  lt: '{0} < {1}',
  lte: '{0} <= {1}',
  gt: '{0} > {1}',
  gte: '{0} >= {1}',
  between: '{0} BETWEEN {1} AND {2}',
}

const FORMS: Dialect['forms'] = {
  true: 'TRUE',
  false: 'FALSE',
  ...COMMON_COMPARISONS,
  isNull: '{0} IS NULL',
  isNotNull: '{0} IS NOT NULL',
  distinct: '{0} IS DISTINCT FROM {1}',
  notDistinct: '{0} IS NOT DISTINCT FROM {1}',
  not: 'NOT {0}',
  xor: '{0} <> {1}',
  tuple: '({*})',
  tuples: '({*})',
  inArray: null,
  rank: '{1}',
  sought: '{0}',
  canonical: '{0}',
  typed: '{0}',
  sortKey: '{0}',
  store: '{0}',
  instant: '{0}',
  binaryJson: '{0}',
  jsonArgument: '{0}',
  toJson: null,
  distinctTuple: '({*})',
  widen: '{0}',
  nested: null,
  childRow: null,
  childRows: null,
  excluded: 'excluded.{0}',
  like: "{0} LIKE {1} ESCAPE '\\'",
  ilike: "LOWER({0}) LIKE LOWER({1}) ESCAPE '\\'",
  matches: null,
  imatches: null,
  add: '{0} + {1}',
  sub: '{0} - {1}',
  mul: '{0} * {1}',
  div: (node) => {
    const scale = node.type?.kind === 'decimal' ? node.type.scale : undefined
    return scale === undefined ? '{0} / NULLIF({1}, 0)' : `ROUND({0} / NULLIF({1}, 0), ${scale})`
  },
  mod: 'MOD({0}, NULLIF({1}, 0))',
  abs: 'ABS({0})',
  round: (node) =>
    node.type?.kind === 'double' ? roundDouble(node) : `ROUND({0}, ${node.detail})`,
  floor: 'FLOOR({0})',
  ceil: 'CEIL({0})',
  sqrt: 'CASE WHEN {0} >= 0 THEN SQRT({0}) END',
  power: 'POWER({0}, {1})',
  random: null,
  coalesce: 'COALESCE({*})',
  nullIf: 'NULLIF({0}, {1})',
  least: strict('LEAST'),
  greatest: strict('GREATEST'),
  cast: ({ type }) => {
    const name =
      type?.kind === 'decimal'
        ? `DECIMAL(${type.precision ?? 38}, ${type.scale ?? 10})`
        : type && STANDARD_TYPES[type.kind]
    return name ? `CAST({0} AS ${name})` : null
  },
  lower: 'LOWER({0})',
  upper: 'UPPER({0})',
  trim: 'TRIM({0})',
  length: 'CHAR_LENGTH({0})',
  byteLength: 'OCTET_LENGTH({0})',
  concat: (node) => holes(node).join(' || '),
  substring: (node) => `SUBSTRING({0} FROM {1}${node.args[2] ? ' FOR {2}' : ''})`,
  replace: 'REPLACE({0}, {1}, {2})',
  position: 'POSITION({1} IN {0})',
  now: 'CURRENT_TIMESTAMP',
  extract: ({ detail }) =>
    /^(year|month|day|hour|minute)$/.test(`${detail}`) ? `EXTRACT(${detail} FROM {0})` : null,
  dateTrunc: null,
  daysBetween: null,
  shiftDate: null,
  shiftTimestamp: null,
  addInterval: null,
  subInterval: null,
  jsonKey: null,
  jsonIndex: null,
  jsonText: null,
  jsonKeys: null,
  jsonContains: null,
  jsonSet: null,
  jsonRemove: null,
  searchDocument: null,
  search: null,
  searchRank: null,
  contains: null,
  overlaps: null,
  element: null,
  cardinality: null,
  field: null,
  custom: ({ detail }) => `{0} ${detail} {1}`,
  template: ({ detail }) => `${detail}`,
  indexed: '{0}',
  sharing: '({0})',
  quantified: null,
}

/** Text between single quotes, for an engine in which a backslash is no escape. */
export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`
}

/** Bytes as hexadecimal digits. */
export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
}

/** A checked value as a literal, with `text` to quote strings. */
export function writeLiteral(
  value: unknown,
  type: ColumnType | undefined,
  text: (text: string) => string,
): string {
  if (typeof value === 'boolean') return value ? 'TRUE' : 'FALSE'
  if (typeof value === 'bigint' || Number.isFinite(value) || baseOf(type)?.kind === 'decimal') {
    let digits = String(value)
    // Without an exponent, engines read a double as an integer or a decimal.
    if (numberClass(type) === 'double' && !digits.includes('e')) digits += 'e0'
    return digits.startsWith('-') ? `(${digits})` : digits
  }
  if (typeof value === 'string') return text(value)
  if (value instanceof Uint8Array) return `X'${toHex(value)}'`
  if (value instanceof Date) return text(formatTimestamp(value))
  if (value instanceof JsonText) return text(value.text)
  throw new DbError(
    'UNSUPPORTED',
    `A value of type ${type?.kind ?? typeof value} cannot be written into the SQL; pass it as a parameter, or write it with sql\`...\``,
  )
}

/** `features` as a set. */
export function features(...list: readonly Feature[]): ReadonlySet<Feature> {
  return new Set(list)
}

/** Standard SQL, from which every dialect differs by what it lists. */
export const standard: Dialect = {
  name: 'standard',
  family: 'standard',
  lexical: {},
  numbered: false,
  maxParameters: 65_535,
  transactionalSchema: true,
  can: features(
    'anyAll',
    'bracketedArms',
    'correlatedSources',
    'defaultInValues',
    'groupsInExpressions',
    'fullJoin',
    'lateral',
    'limitInList',
    'lockOf',
    'locksThroughSources',
    'nullsOrder',
    'recursiveKeyword',
    'rollup',
    'rowLocks',
    'setOperationsAll',
    'singleRowScalars',
    'subqueriesOnTarget',
    'valuesColumnNames',
  ),
  forms: FORMS,
  nullsAreLargest: true,
  sourceAs: ' AS ',
  emptyFrom: '',
  defaultRow: ' DEFAULT VALUES',
  shareLock: 'FOR SHARE',
  rowIdentity: [],
  quote: (name) => `"${name.includes('"') ? name.replaceAll('"', '""') : name}"`,
  placeholder: () => '?',
  literal: (value, type) => writeLiteral(value, type, quoteText),
  paging: ({ limit, offset }) =>
    [offset && `OFFSET ${offset} ROWS`, limit && `FETCH NEXT ${limit} ROWS ONLY`]
      .filter(Boolean)
      .join(' '),
  aggregate(name, { type }) {
    if (name.endsWith('_AGG')) return undefined
    if (name !== 'AVG') return { name }
    if (type?.kind === 'decimal') return { name, result: `ROUND({0}, ${type.scale})` }
    return { name, argument: 'CAST({0} AS DOUBLE PRECISION)' }
  },
}

/** LIMIT and OFFSET, for an engine that wants `unlimited` as the limit before a lone offset. */
export function limitOffset(unlimited: string): (page: Page) => string {
  return ({ limit = unlimited, offset }) =>
    offset ? `LIMIT ${limit} OFFSET ${offset}` : `LIMIT ${limit}`
}
