import { baseOf, type ColumnType } from '../../../codecs/column-type.js'
import { numberClass, scaleOf } from '../../../builder/nodes/value-types.js'
import type {
  AggregateNode,
  BoundNode,
  Expression,
  LiteralNode,
  OperatorNode,
} from '../../../builder/tree/node.js'
import type { AggregateForm, Dialect, Feature, Form } from '../../../builder/dialects/dialect.js'
import { BACKSLASH, literalForMariadb, literalForMysql, plainText } from './literals.js'
import {
  booleanCast,
  features,
  firstType,
  holes,
  limitOffset,
  quoteText,
  standard,
  warnOfLooseCast,
} from '../../../builder/dialects/standard.js'
import { indexing } from './indexing.js'
import { jsonForms, pathForms } from './json.js'
import { lexical } from './lexical.js'
import { emulateReturning } from './returning/compile-steps.js'

const CAST_TYPES: Partial<Record<ColumnType['kind'], string>> = {
  smallint: 'SIGNED',
  integer: 'SIGNED',
  bigint: 'SIGNED',
  count: 'SIGNED',
  double: 'DOUBLE',
  text: 'CHAR',
  uuid: 'CHAR',
  enum: 'CHAR',
  bytes: 'BINARY',
  date: 'DATE',
  time: 'TIME(6)',
  timestamp: 'DATETIME(6)',
}

/** A decimal of the most digits, `scale` of them after the point. */
function wideDecimal(scale = 30): string {
  return `DECIMAL(65, ${Math.min(scale, 30)})`
}

const cast: Form = (node, warn) => {
  const type = baseOf(node.type)
  warnOfLooseCast(node, warn)
  const value = booleanCast(node) ?? '{0}'
  if (type?.kind === 'boolean') return value === '{0}' ? null : value
  if (type?.kind === 'json') return "JSON_EXTRACT({0}, '$')"
  // A narrower type would clamp a value that does not fit, with no error.
  const name = type?.kind === 'decimal' ? wideDecimal(type.scale) : type && CAST_TYPES[type.kind]
  return name ? `CAST(${value} AS ${name})` : null
}

/**
 * MySQL gives a placeholder its type from what stands around it, before it sees the value. So
 * `? + ?` and `MAX(?)` are doubles, and a timestamp in a UNION loses its fraction.
 */
function typed(placeholder: string, { type: declared, column }: BoundNode): string {
  const type = baseOf(declared)
  if (!type || column) return placeholder
  if (type.kind === 'decimal') {
    // A cast would round it to fewer places than it may have.
    if (type.scale === undefined || type.scale > 30) return `(${placeholder} + 0.0)`
    return `CAST(${placeholder} AS ${wideDecimal(type.scale)})`
  }
  if (type.kind === 'boolean') return `CAST(${placeholder} AS SIGNED)`
  const name = type.unsigned && type.kind === 'bigint' ? 'UNSIGNED' : CAST_TYPES[type.kind]
  // Unlike a cast, this lets the collation of a column beside it decide.
  if (name === 'CHAR' || type.kind === 'varchar' || type.kind === 'json') {
    return `CONCAT(${placeholder})`
  }
  return name ? `CAST(${placeholder} AS ${name})` : placeholder
}

const ARITHMETIC = new Set(['add', 'sub', 'mul', 'div', 'mod'])

/** One operand of integer arithmetic. With an unsigned one, a result below zero would be an error. */
function signed(node: Expression, hole: string): string {
  const type = baseOf(node.type)
  const isSigned =
    node.kind === 'bound' ||
    node.kind === 'literal' ||
    (node.kind === 'operator' && ARITHMETIC.has(node.operator)) ||
    (node.kind === 'aggregate' && (node.name === 'SUM' || node.name === 'COUNT'))
  if (isSigned || numberClass(type) !== 'integer') return hole
  if (type?.kind !== 'bigint') return `CAST(${hole} AS SIGNED)`
  // That cast would wrap a value past 2^63 round to a negative one.
  return `CAST(${hole} AS DECIMAL(65, 0))`
}

/** Arithmetic that is signed and 64 bits wide, whatever the columns really are. */
function arithmetic(template: string): (node: OperatorNode) => string {
  return ({ type, args }) => {
    if (numberClass(type) !== 'integer') return template
    const sql = template.replace(/\{(\d)\}/g, (hole, i: string) =>
      signed(args[Number(i)] as Expression, hole),
    )
    const isUnsigned = args.some((arg) => arg.type?.kind === 'bigint' && arg.type.unsigned)
    // DIV makes an integer of a decimal again, or fails if it does not fit.
    return sql.includes('DECIMAL') && !isUnsigned ? `(${sql}) DIV 1` : sql
  }
}

const INTEGER_ARITHMETIC = {
  add: '{0} + {1}',
  sub: '{0} - {1}',
  mul: '{0} * {1}',
  mod: 'MOD({0}, NULLIF({1}, 0))',
}

function division(ofIntegers: (node: OperatorNode) => string): Form {
  return (node) => {
    const { type } = node
    if (numberClass(type) === 'integer') return ofIntegers(node)
    if (type?.kind !== 'decimal') return '{0} / NULLIF({1}, 0)'
    return `ROUND(CAST({0} AS ${wideDecimal((type.scale ?? 0) + 6)}) / NULLIF({1}, 0), ${type.scale})`
  }
}

const INTEGER_DIVISION = '{0} DIV NULLIF({1}, 0)'
const LIKE = `{0} LIKE {1} ESCAPE ${BACKSLASH}`

/** LIKE goes by the column's collation, which by default ignores case and accents. */
function patterns(binary: string): Pick<Dialect['forms'], 'like' | 'ilike'> {
  const exact = (text: string, pattern: string): string =>
    `${text} LIKE CONVERT(${pattern} USING utf8mb4) COLLATE ${binary} ESCAPE ${BACKSLASH}`
  return {
    // The first test is the one that can use the column's index.
    like: ({ args }) =>
      args[0]?.kind === 'column' ? `(${LIKE} AND ${exact('{0}', '{1}')})` : exact('{0}', '{1}'),
    ilike: exact('LOWER({0})', 'LOWER({1})'),
  }
}

/** A native type in a child row: a number as it is, and text after a colon. */
function nestedNative(name: string): string | null {
  if (/^(year|(tiny|small|medium)?int)\b(?!\(1\))/i.test(name)) return '{0} + 0'
  const isText = /^(set|enum|(var)?char|(tiny|medium|long)?text|inet[46]|uuid|decimal|date)\b/i
  return isText.test(name) ? "CONCAT(':', CAST({0} AS CHAR))" : null
}

const nested: Form = (node) => {
  const type = firstType(node)
  const kind = type?.kind
  if (type?.kind === 'native') return nestedNative(type.name)
  if (kind === 'bytes') return 'HEX({0})'
  if (kind === undefined) return '{0}'
  // The text of a FLOAT has only six digits.
  if (type?.single) return "CONCAT(CAST({0} + 0e0 AS CHAR), '')"
  // A YEAR, a BIT or a ZEROFILL column would not be a plain number in JSON.
  if (kind === 'integer' || kind === 'smallint' || kind === 'boolean') return '{0} + 0'
  // CONCAT also keeps JSON text from being embedded as JSON.
  return "CONCAT(CAST({0} AS CHAR), '')"
}

const widen: Form = ({ type }) => {
  const kind = numberClass(type) ?? baseOf(type)?.kind
  if (kind === 'integer') return 'IF(TRUE, {0}, 9223372036854775807)'
  if (kind === 'decimal') return `CAST({0} AS ${wideDecimal(scaleOf(type))})`
  return kind === 'text' || kind === 'varchar' ? 'CAST({0} AS CHAR(1000000))' : '{0}'
}

const DATE_PARTS: Readonly<Record<string, string>> = {
  dayOfWeek: 'WEEKDAY({0}) + 1',
  dayOfYear: 'DAYOFYEAR({0})',
}
const DATE_FORMATS: Readonly<Record<string, string>> = {
  year: '%Y-01-01',
  month: '%Y-%m-01',
  day: '%Y-%m-%d',
  hour: '%Y-%m-%d %H:00:00',
  minute: '%Y-%m-%d %H:%i:00',
  second: '%Y-%m-%d %H:%i:%s',
}
const SHIFT = '{0} + INTERVAL {1} MONTH + INTERVAL {2} MICROSECOND'

function jsonArrayOf(elements: string): string {
  return `COALESCE(CONCAT('[', COALESCE(${elements}, ''), ']'), 'too long')`
}

function aggregate(name: string, node: AggregateNode): AggregateForm | undefined {
  if (name === 'STRING_AGG') {
    const separator = plainText((node.args[1] as LiteralNode).value as string)
    return node.over ? undefined : { name: 'GROUP_CONCAT', separator }
  }
  if (name === 'OBJECT_AGG') return { name: 'GROUP_CONCAT', result: jsonArrayOf('{0}') }
  if ((name === 'MIN' || name === 'MAX') && baseOf(node.type)?.kind === 'enum') return undefined
  if (name !== 'AVG') return standard.aggregate(name, node)
  if (node.type?.kind !== 'decimal') return { name, argument: 'CAST({0} AS DOUBLE)' }
  const scale = node.type.scale ?? 0
  return {
    name,
    argument: `CAST({0} AS ${wideDecimal(scale + 6)})`,
    result: `ROUND({0}, ${scale})`,
  }
}

const forms: Dialect['forms'] = {
  ...standard.forms,
  xor: '{0} XOR {1}',
  widen,
  nested,
  // A string longer than max_allowed_packet becomes NULL, which must not pass for "no rows". What
  // takes its place is not JSON, so reading it fails.
  childRow: "COALESCE(JSON_ARRAY({*}), 'too long')",
  childRows: jsonArrayOf('GROUP_CONCAT({0}{1})'),
  excluded: 'VALUES({0})',
  // COUNT would skip a row in which any argument is null.
  distinctTuple: (node) =>
    holes(node)
      .map((hole) => `${hole} IS NULL, COALESCE(${hole}, '')`)
      .join(', '),
  matches: "{0} REGEXP CONCAT('(?s-i)', {1})",
  imatches: "{0} REGEXP CONCAT('(?si)', {1})",
  add: arithmetic(INTEGER_ARITHMETIC.add),
  sub: arithmetic(INTEGER_ARITHMETIC.sub),
  mul: arithmetic(INTEGER_ARITHMETIC.mul),
  mod: arithmetic(INTEGER_ARITHMETIC.mod),
  div: division(arithmetic(INTEGER_DIVISION)),
  random: 'RAND()',
  least: 'LEAST({*})',
  greatest: 'GREATEST({*})',
  sqrt: 'SQRT({0})',
  cast,
  concat: 'CONCAT({*})',
  position: 'INSTR({0}, {1})',
  now: 'UTC_TIMESTAMP(6)',
  extract: ({ detail }) => DATE_PARTS[`${detail}`] ?? `EXTRACT(${detail} FROM {0})`,
  dateTrunc({ detail }) {
    const format = DATE_FORMATS[`${detail}`]
    const start = format ? `DATE_FORMAT({0}, '${format}')` : 'DATE({0}) - INTERVAL WEEKDAY({0}) DAY'
    return `CAST(${start} AS DATETIME(6))`
  },
  daysBetween: 'DATEDIFF({1}, {0})',
  shiftDate: `DATE(${SHIFT})`,
  shiftTimestamp: `CAST(${SHIFT} AS DATETIME(6))`,
  searchDocument: 'MATCH({*})',
  search: '{0} AGAINST({2} IN BOOLEAN MODE) > 0',
  searchRank: '{0} AGAINST({2} IN BOOLEAN MODE)',
  jsonKeys: 'JSON_KEYS({0})',
  jsonContains: 'JSON_CONTAINS({0}, {1})',
  // A `#` would start a comment.
  custom: ({ detail }) => (`${detail}`.includes('#') ? null : `{0} ${detail} {1}`),
}

/** Equality, which for JSON must not go by its text. */
function equals(json: string): Pick<Dialect['forms'], 'eq' | 'ne' | 'distinct' | 'notDistinct'> {
  const nullSafe = `COALESCE(${json}, {0} IS NULL AND {1} IS NULL)`
  const form =
    (forJson: string, otherwise: string): Form =>
    (node) =>
      firstType(node)?.kind === 'json' ? forJson : otherwise
  return {
    eq: form(json, '{0} = {1}'),
    ne: form(`NOT (${json})`, '{0} <> {1}'),
    distinct: form(`NOT ${nullSafe}`, 'NOT ({0} <=> {1})'),
    notDistinct: form(nullSafe, '{0} <=> {1}'),
  }
}

const SHARED: readonly Feature[] = [
  'anyAll',
  'bracketedArms',
  'defaultInValues',
  'groupByPosition',
  'indexHints',
  'limitedChanges',
  'onDuplicateKey',
  'recursiveKeyword',
  'replace',
  'rowLocks',
  'setOperationsAll',
  'singleRowScalars',
  'updateTableList',
  'withRollup',
]

/** MySQL 8.0.31 and later. */
export const mysql: Dialect = {
  ...standard,
  name: 'mysql',
  family: 'mysql',
  lexical,
  emulateReturning,
  indexing,
  transactionalSchema: false,
  can: features(...SHARED, 'correlatedSources', 'ctesOnChanges', 'lateral', 'lockOf'),
  forms: {
    ...forms,
    ...equals('{0} = CAST({1} AS JSON)'),
    ...patterns('utf8mb4_0900_bin'),
    ...pathForms(false),
    // JSON_TYPE's collation does not mix with the connection's.
    ...jsonForms(
      (text) => `CAST(${text} AS JSON)`,
      (name) => `_utf8mb4'${name}' COLLATE utf8mb4_bin`,
    ),
  },
  // A table's definition goes by its columns' own types and collations.
  storedForms: {
    ...INTEGER_ARITHMETIC,
    div: division(() => INTEGER_DIVISION),
    like: LIKE,
    ilike: `LOWER({0}) LIKE LOWER({1}) ESCAPE ${BACKSLASH}`,
  },
  typed,
  faults: [
    'crashesOnNestedSets',
    'foldsConstants',
    'losesExceptRows',
    'losesSortedAggregates',
    'losesUnionNulls',
    'mergesBeforeHaving',
    'mergesGroupsOnRerun',
    'mistakesSetNulls',
    'refusesMergedSort',
    'storesZeroForDefault',
  ],
  nullsAreLargest: false,
  emptyFrom: ' FROM DUAL',
  defaultRow: ' () VALUES ()',
  quote: (name) => `\`${name.includes('`') ? name.replaceAll('`', '``') : name}\``,
  literal: literalForMysql,
  paging: limitOffset('18446744073709551615'),
  aggregate,
}

/** MariaDB 10.7 and later. */
export const mariadb: Dialect = {
  ...mysql,
  name: 'mariadb',
  family: 'mariadb',
  can: features(
    ...SHARED,
    'aggregateRowsInPlace',
    'periods',
    'returningDelete',
    'returningInsert',
    'subqueriesOnTarget',
    'systemTime',
  ),
  forms: {
    ...forms,
    // As a bare condition, MariaDB 10.11's JSON_EQUALS is true for NULL.
    ...equals('JSON_EQUALS({0}, {1}) = 1'),
    ...patterns('utf8mb4_nopad_bin'),
    ...pathForms(true),
    ...jsonForms((text) => `JSON_COMPACT(${text})`, quoteText),
    // It can also answer wrongly when a bare subquery is sought in a correlated one.
    sought: 'COALESCE({0}, NULL)',
  },
  typed: undefined,
  literal: literalForMariadb,
  faults: ['foldsConstants', 'refusesJoinedDelete', 'storesZeroForDefault'],
  shareLock: 'LOCK IN SHARE MODE',
}
