import { formatFixedTime, parseTime } from '../../../codecs/calendar.js'
import { baseOf, type ColumnType } from '../../../codecs/column-type.js'
import { isNarrowDecimal, SQLITE_FUNCTIONS as OWN } from '../codecs/functions.js'
import { timestampWriter } from '../../../codecs/stored-timestamp.js'
import { DbError } from '../../../errors.js'
import { numberClass, scaleOf } from '../../../builder/nodes/value-types.js'
import type { AggregateNode, Expression, OperatorNode } from '../../../builder/tree/node.js'
import type { AggregateForm, Dialect, Form, Warn } from '../../../builder/dialects/dialect.js'
import { DATE_FORMS, fromStoredTimestamp, toStoredTimestamp } from './dates.js'
import {
  booleanCast,
  embeddedJson,
  features,
  firstType,
  holes,
  jsonSteps,
  limitOffset,
  COMMON_COMPARISONS,
  quoteText,
  roundDouble,
  standard,
  warnOfLooseCast,
  writeLiteral,
} from '../../../builder/dialects/standard.js'
import { indexing } from './indexing.js'
import { lexical } from './lexical.js'

/** Whether SQLite holds the value as decimal text, which it would not compare as a number. */
function isDecimalText(node: Expression): boolean {
  if (node.kind === 'operator' && node.operator === 'tuple') return node.args.some(isDecimalText)
  const type = baseOf(node.type)
  return type?.kind === 'decimal' && !isNarrowDecimal(type)
}

function key(hole: string): string {
  return `${OWN.decimalKey}(${hole})`
}

/** A comparison, made through sort keys when a side is decimal text. */
function comparing(template: string): Form {
  const keyed = template.replace(/\{\d\}/g, key)
  const normalised = template.replace(/\{\d\}/g, 'json($&)')
  return (node, warn) => {
    if (firstType(node)?.kind === 'json') {
      warn('SQLite compares JSON by its text, so the order of keys counts.')
      return normalised
    }
    if (!node.args.some(isDecimalText)) return template
    return node.args.some((arg) => arg.kind === 'operator' && arg.operator === 'tuple')
      ? null
      : keyed
  }
}

/** Exact for a decimal result, and SQLite's own otherwise. */
function exact(name: string, otherwise: string): Form {
  const template = `${name}({*})`
  return ({ type }) => (type?.kind === 'decimal' ? template : otherwise)
}

function extreme(name: string, comparison: string): Form {
  return (node) => {
    if (!isDecimalText(node)) return `${name}({*})`
    const arms = holes(node).map((hole) => {
      const tests = holes(node).map((other) => `${key(hole)} ${comparison} ${key(other)}`)
      return `WHEN ${tests.join(' AND ')} THEN ${hole}`
    })
    return `CASE ${arms.join(' ')} END`
  }
}

function toDecimal(value: string, type: ColumnType): string {
  const scale = scaleOf(type)
  if (scale === undefined) return `${OWN.decimalAdd}(${value}, 0)`
  const text = `${OWN.decimalRound}(${value}, ${scale})`
  return isNarrowDecimal(type) ? `CAST(${text} AS NUMERIC)` : text
}

const CASTS: Partial<Record<ColumnType['kind'], string>> = {
  text: 'CAST({0} AS TEXT)',
  enum: 'CAST({0} AS TEXT)',
  uuid: 'lower({0})',
  bytes: 'CAST({0} AS BLOB)',
  json: 'json({0})',
  date: 'substr({0}, 1, 10)',
  timestamp: "{0} || substr('0000-00-00 00:00:00.000000', length({0}) + 1)",
}

const cast: Form = (node, warn) => {
  const [from, to] = [firstType(node), baseOf(node.type)]
  warnOfLooseCast(node, warn)
  const value = booleanCast(node)
  const number = numberClass(to)
  if (to?.kind === 'decimal') return toDecimal(value ?? '{0}', to)
  if (number) return `CAST(${value ?? '{0}'} AS ${number === 'integer' ? 'INTEGER' : 'REAL'})`
  if (from?.kind === 'decimal' && to?.kind === 'boolean') return `${key('{0}')} <> ${key('0')}`
  if (from?.kind === 'decimal' && to?.kind === 'text') {
    return toDecimal('{0}', { kind: 'decimal', scale: from.scale })
  }
  if (from?.kind === 'timestamp' && to?.kind === 'time') return 'substr({0}, 12)'
  return value ?? (to && CASTS[to.kind]) ?? null
}

function instant(node: OperatorNode): string {
  const form = firstType(node)?.storedAs
  return form ? `${OWN.timestamp}({0}, '${form}')` : '{0}'
}

const nested: Form = (node) => {
  const kind = firstType(node)?.kind
  if (kind === 'bytes') return 'CASE WHEN {0} IS NOT NULL THEN hex({0}) END'
  if (kind === 'double') return "CASE WHEN {0} IS NOT NULL THEN printf('%!.20e', {0}) END"
  if (kind === 'native') return null
  if (kind === 'timestamp') return instant(node)
  if (kind === 'decimal') return "CASE WHEN typeof({0}) = 'real' THEN {0} ELSE {0} || '' END"
  return kind === 'json' || kind === 'bigint' || kind === 'count' ? "{0} || ''" : '{0}'
}

// LIKE ignores the case of ASCII letters and GLOB does not, so a pattern is rewritten for GLOB.
// Once `[` is escaped, the marks [b], [p] and [u] cannot be anything else.
const TO_GLOB = [
  ['[', '[[]'],
  ['*', '[*]'],
  ['?', '[?]'],
  ['\\\\', '[b]'],
  ['\\%', '[p]'],
  ['\\_', '[u]'],
  ['\\', ''],
  ['%', '*'],
  ['_', '?'],
  ['[p]', '%'],
  ['[u]', '_'],
  ['[b]', '\\'],
] as const

const GLOB_PATTERN: ColumnType = {
  kind: 'text',
  codec: {
    encode(pattern) {
      if (typeof pattern !== 'string') {
        throw new DbError('BAD_PARAMETER', 'A pattern must be a string')
      }
      return TO_GLOB.reduce((text, [from, to]) => text.replaceAll(from, to), pattern)
    },
    decode: (pattern) => pattern,
  },
}
const GLOB_HOLE = TO_GLOB.reduce((sql, [from, to]) => `replace(${sql}, '${from}', '${to}')`, '{1}')

function globPattern(node: OperatorNode): string {
  return node.args[1]?.type === GLOB_PATTERN ? '{1}' : GLOB_HOLE
}

function aggregate(name: string, node: AggregateNode): AggregateForm | undefined {
  const { type } = node
  if (name === 'OBJECT_AGG') return { name: 'json_group_array' }
  if (name === 'STRING_AGG') return node.distinct ? undefined : { name: 'group_concat' }
  if ((name === 'MIN' || name === 'MAX') && baseOf(type)?.kind === 'enum') return undefined
  if (type && isDecimalText(node)) {
    if (name === 'SUM') return { name: OWN.decimalSum }
    if (name === 'MIN' || name === 'MAX') {
      return { name, argument: key('{0}'), result: toDecimal(`${OWN.decimalOfKey}({0})`, type) }
    }
    // An aggregate with DISTINCT takes one argument.
    if (name === 'AVG' && node.distinct) {
      return { name: OWN.decimalAvg, result: `${OWN.decimalRound}({0}, ${scaleOf(type)})` }
    }
    if (name === 'AVG') return { name: OWN.decimalAvg, argument: `{0}, ${scaleOf(type)}` }
  }
  return name === 'ARRAY_AGG' ? undefined : { name }
}

function literal(value: unknown, declared: ColumnType | undefined): string {
  const type = baseOf(declared)
  if (type?.kind === 'decimal' && !isNarrowDecimal(type)) return quoteText(value as string)
  if (type?.storedAs) {
    return writeLiteral(timestampWriter(type.storedAs)(value as Date), undefined, quoteText)
  }
  if (type?.kind === 'time') return quoteText(formatFixedTime(parseTime(value as string) ?? 0))
  return writeLiteral(value, type, quoteText)
}

/** A stored expression cannot call this library's functions, because other tools lack them. */
function builtIn(template: string, loss: string): Form {
  return (_, warn) => {
    warn(`In a table or an index, SQLite ${loss}.`)
    return template
  }
}

function asDoubles(template: string): Form {
  return (node: OperatorNode, warn: Warn) => {
    if (!node.args.some(isDecimalText) && numberClass(node.type) !== 'decimal') return template
    warn('In a table or an index, SQLite computes and compares decimals as doubles.')
    const sql = template.replace(/\{\d\}/g, 'CAST($& AS REAL)')
    const scale = scaleOf(node.type)
    return scale === undefined ? sql : `round(${sql}, ${scale})`
  }
}

const COMPARISONS = {
  ...COMMON_COMPARISONS,
  distinct: '{0} IS NOT {1}',
  notDistinct: '{0} IS {1}',
}

function each(
  templates: Readonly<Record<string, string>>,
  form: (template: string) => Form,
): Record<string, Form> {
  return Object.fromEntries(
    Object.entries(templates).map(([name, template]) => [name, form(template)]),
  )
}

/** SQLite 3.47 and later, with the functions that this library's driver registers. */
export const sqlite: Dialect = {
  ...standard,
  name: 'sqlite',
  family: 'sqlite',
  lexical,
  indexing,
  maxParameters: 32_766,
  can: features(
    'aggregateFilter',
    'arrayLists',
    'bareReturning',
    'correlatedSources',
    'ctesOnChanges',
    'ctesOnInserts',
    'groupsInExpressions',
    'fullJoin',
    'groupByPosition',
    'indexedBy',
    'joinWithoutOn',
    'orderedSources',
    'valuesAsSource',
    'limitInList',
    'materializedCtes',
    'nullsOrder',
    'onConflict',
    'recursiveKeyword',
    'replace',
    'returningDelete',
    'returningInsert',
    'returningUpdate',
    'singleWriter',
    'subqueriesOnTarget',
    'tableFunctions',
    'updateFrom',
  ),
  faults: ['valuesSeeChanges'],
  nullsAreLargest: false,
  rowIdentity: ['_rowid_'],
  patternType: GLOB_PATTERN,
  inStoredForm: (column, form) => `${OWN.timestampAs}(${column}, '${form}')`,
  literal,
  paging: limitOffset('-1'),
  aggregate,
  forms: {
    ...standard.forms,
    ...each(COMPARISONS, comparing),
    true: '1',
    false: '0',
    tuples: '(VALUES {*})',
    inArray(node) {
      if (node.args.slice(0, 1).some(isDecimalText)) {
        return `${key('{0}')} IN (SELECT ${key('value')} FROM json_each({1}))`
      }
      return `{0} IN (SELECT ${firstType(node)?.kind === 'bytes' ? 'unhex(value)' : 'value'} FROM json_each({1}))`
    },
    sortKey: (node) => (isDecimalText(node) ? key('{0}') : '{0}'),
    canonical: ({ type }) =>
      type && scaleOf(type) !== undefined
        ? toDecimal('{0}', type)
        : `${OWN.decimalOfKey}(${key('{0}')})`,
    store(node) {
      const type = baseOf(node.type)
      if (type?.storedAs) return `${OWN.timestampCut}({0}, '${type.storedAs}')`
      return type?.kind === 'decimal' ? toDecimal('{0}', type) : '{0}'
    },
    instant,
    distinctTuple: ({ args }) =>
      args
        .map((arg, i) => `quote(${isDecimalText(arg) ? key(`{${i}}`) : `{${i}}`})`)
        .join(" || ',' || "),
    nested,
    childRow: 'json_array({*})',
    childRows: 'json_group_array({0})',
    like: (node) => `{0} GLOB ${globPattern(node)}`,
    ilike: (node) => `${OWN.lower}({0}) GLOB ${OWN.lower}(${globPattern(node)})`,
    matches: '{0} REGEXP {1}',
    imatches: `${OWN.regexpIgnoreCase}({1}, {0})`,
    add: exact(OWN.decimalAdd, '{0} + {1}'),
    sub: exact(OWN.decimalSubtract, '{0} - {1}'),
    mul: exact(OWN.decimalMultiply, '{0} * {1}'),
    div: ({ type }) =>
      type?.kind === 'decimal'
        ? `CASE WHEN CAST({1} AS REAL) <> 0 THEN ${OWN.decimalDivide}({0}, {1}, ${type.scale}) END`
        : '{0} / {1}',
    mod({ type }) {
      if (type?.kind === 'decimal') {
        return `CASE WHEN CAST({1} AS REAL) <> 0 THEN ${OWN.decimalRemainder}({0}, {1}) END`
      }
      return type?.kind === 'double' ? 'mod({0}, {1})' : '{0} % {1}'
    },
    abs: (node) => (isDecimalText(node) ? `${OWN.decimalAbs}({0})` : 'abs({0})'),
    round: (node) =>
      node.type?.kind === 'decimal' ? toDecimal('{0}', node.type) : roundDouble(node),
    floor: exact(OWN.decimalFloor, 'floor({0})'),
    ceil: exact(OWN.decimalCeil, 'ceil({0})'),
    random: '(random() & 9007199254740991) / 9007199254740992.0',
    nullIf: (node) =>
      node.args.some(isDecimalText)
        ? `CASE WHEN ${key('{0}')} = ${key('{1}')} THEN NULL ELSE {0} END`
        : 'nullif({0}, {1})',
    least: extreme('min', '<='),
    greatest: extreme('max', '>='),
    cast,
    lower: `${OWN.lower}({0})`,
    upper: `${OWN.upper}({0})`,
    length: 'length({0})',
    byteLength: 'length({0})',
    substring: 'substr({*})',
    position: 'instr({0}, {1})',
    ...DATE_FORMS,
    jsonKey: '{0} -> {2}',
    jsonIndex: '{0} -> {2}',
    jsonText: "CASE json_type({0}) WHEN 'text' THEN {0} ->> '$' WHEN 'null' THEN NULL ELSE {0} END",
    jsonKeys:
      "CASE json_type({0}) WHEN 'object' THEN (SELECT json_group_array(key) FROM json_each({0})) END",
    jsonContains: `${OWN.jsonContains}({0}, {1})`,
    jsonArgument: 'json({0})',
    toJson: embeddedJson((text) => `json(${text})`),
    jsonSet(node) {
      const { steps, value } = jsonSteps(node)
      return `json_set(coalesce({0}, '{}'), ${steps.at(-1)?.path}, ${value})`
    },
    jsonRemove: (node) => `json_remove({0}, ${jsonSteps(node).steps.at(-1)?.path})`,
    searchDocument: "concat_ws(' ', {*})",
    search: ({ args }) =>
      args[3] ? '{5} IN (SELECT rowid FROM {4}({3}))' : `${OWN.search}({1}, {0}) > 0`,
    searchRank: ({ args }) =>
      args[3]
        ? 'coalesce((SELECT -rank FROM {4}({3}) AS sqlkeel_fts WHERE sqlkeel_fts.rowid = {5}), 0)'
        : `${OWN.search}({1}, {0})`,
  },
  storedForms: {
    ...each(
      { ...COMPARISONS, add: '{0} + {1}', sub: '{0} - {1}', mul: '{0} * {1}', div: '{0} / {1}' },
      asDoubles,
    ),
    instant: (node) => fromStoredTimestamp(firstType(node)?.storedAs),
    store(node) {
      const type = baseOf(node.type)
      return type?.storedAs ? toStoredTimestamp(type.storedAs) : '{0}'
    },
    lower: builtIn('lower({0})', 'changes the case of ASCII letters only'),
    upper: builtIn('upper({0})', 'changes the case of ASCII letters only'),
    ilike: builtIn(`lower({0}) GLOB lower(${GLOB_HOLE})`, 'ignores the case of ASCII letters only'),
  },
}
