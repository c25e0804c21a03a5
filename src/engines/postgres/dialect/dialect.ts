import { baseOf, type ColumnType } from '../../../codecs/column-type.js'
import { Interval } from '../../../codecs/interval.js'
import { Range } from '../../../codecs/range.js'
import { formatTimestamp } from '../../../codecs/timestamp.js'
import { numberClass, scaleOf } from '../../../builder/nodes/value-types.js'
import type {
  AggregateNode,
  BoundNode,
  Expression,
  OperatorNode,
} from '../../../builder/tree/node.js'
import type { AggregateForm, Dialect, Form } from '../../../builder/dialects/dialect.js'
import {
  booleanCast,
  features,
  firstType,
  holes,
  jsonSteps,
  limitOffset,
  quoteText,
  roundDouble,
  standard,
  toHex,
  writeLiteral,
} from '../../../builder/dialects/standard.js'
import { indexing } from './indexing.js'
import { ANY_INSTANT, instant, store } from './timestamps.js'
import { lexical } from './lexical.js'

const TYPE_NAMES: Partial<Record<ColumnType['kind'], string>> = { count: 'bigint', bytes: 'bytea' }

/** PostgreSQL's name for a type. */
export function postgresTypeName(type: ColumnType): string {
  switch (type.kind) {
    case 'varchar':
      return `${type.fixed ? 'char' : 'varchar'}(${type.length})`
    case 'smallint':
      return type.unsigned && !type.bits ? 'integer' : 'smallint'
    case 'integer':
      return type.unsigned && !type.bits ? 'bigint' : 'integer'
    case 'double':
      return type.single ? 'real' : 'double precision'
    case 'json':
      return type.textual ? 'json' : 'jsonb'
    case 'time':
    case 'timestamp': {
      const name = type.kind === 'timestamp' && type.zone !== false ? 'timestamptz' : type.kind
      return type.precision === undefined ? name : `${name}(${type.precision})`
    }
    case 'decimal':
      return type.precision ? `numeric(${type.precision}, ${type.scale})` : 'numeric'
    case 'array':
      return `${postgresTypeName(type.element)}[]`
    case 'native':
      return type.name
    case 'enum':
    case 'range':
    case 'domain':
    case 'composite':
      return (type.schema ? `${standard.quote(type.schema)}.` : '') + standard.quote(type.name)
    default:
      return TYPE_NAMES[type.kind] ?? type.kind
  }
}

/** A type's name without the limits to which a cast would cut a value, and wide for an integer. */
function looseTypeName(declared: ColumnType): string {
  const type = baseOf(declared)
  if (numberClass(type) === 'integer') return 'bigint'
  if (type.kind === 'decimal') return 'numeric'
  if (type.kind === 'varchar') return 'text'
  return postgresTypeName(type.precision === undefined ? type : { ...type, precision: undefined })
}

/** A type's name inside a template, where a brace in it could pass for a hole. */
function inTemplate(name: string): string {
  return name.replaceAll('{', '{{}')
}

function typed(placeholder: string, { type, column }: BoundNode): string {
  // Beside a column the server knows the type, but a compared integer may be wider than the column.
  if (!type || (column && numberClass(type) !== 'integer')) return placeholder
  return `${placeholder}::${looseTypeName(type)}`
}

function text(value: string): string {
  return value.includes('\\') ? `E${quoteText(value.replaceAll('\\', '\\\\'))}` : quoteText(value)
}

function member(value: unknown, type: ColumnType | undefined): string {
  return value === null ? 'NULL' : literal(value, type)
}

function literal(value: unknown, declared: ColumnType | undefined): string {
  const type = baseOf(declared)
  if (value instanceof Date) {
    return `${text(formatTimestamp(value, '+00'))}::timestamp${type?.zone === false ? '' : 'tz'}`
  }
  if (value instanceof Uint8Array) return `${text(`\\x${toHex(value)}`)}::bytea`
  if (value instanceof Interval) return `${text(String(value))}::interval`
  if (!type) return writeLiteral(value, type, text)
  const cast = `::${postgresTypeName(type)}`
  if (type.kind === 'array') {
    return `ARRAY[${(value as unknown[]).map((item) => member(item, type.element)).join(', ')}]${cast}`
  }
  if (type.kind === 'composite') {
    const record = value as Record<string, unknown>
    return `ROW(${type.fields.map((field) => member(record[field.name], field.type)).join(', ')})${cast}`
  }
  if (type.kind === 'range' && value instanceof Range) {
    if (value.isEmpty) return `'empty'${cast}`
    const ends = [value.lower, value.upper].map(
      (end) => `${member(end, type.element)}::${postgresTypeName(type.element)}`,
    )
    return `${postgresTypeName(type)}(${ends.join(', ')}, '${value.bounds}')`
  }
  const plain =
    ['text', 'varchar', 'boolean', 'native'].includes(type.kind) ||
    (numberClass(type) ?? 'double') !== 'double'
  return writeLiteral(value, type, text) + (plain ? '' : cast)
}

function isWide({ kind, type }: Expression): boolean {
  return (
    kind === 'bound' || type?.kind === 'bigint' || (kind === 'operator' && type?.kind === 'count')
  )
}

/** Integer arithmetic is 64-bit, as on the other engines. */
function arithmetic(rest: string): (node: OperatorNode) => string {
  return (node) => {
    const narrow = numberClass(node.type) === 'integer' && !node.args.some(isWide)
    return `${narrow ? '{0}::bigint' : '{0}'} ${rest}`
  }
}

/** A date or timestamp as the time of day in UTC, so that the session's zone plays no part. */
function utc(node: OperatorNode): string {
  return firstType(node)?.kind === 'date' ? '{0}::timestamp' : "({0} AT TIME ZONE 'UTC')"
}

const JSON_AS_TEXT = "{0} #>> '{}'"
const SHIFT = "{1} * interval '1 month' + {2} * interval '1 microsecond'"
const DATE_FIELDS: Readonly<Record<string, string>> = { dayOfWeek: 'isodow', dayOfYear: 'doy' }

/** A form that names its JSON many times. Anything but a column is computed once, in a subquery. */
function onDocument(write: (doc: string, node: OperatorNode) => string): Form {
  return (node) =>
    node.args[0]?.kind === 'column'
      ? write('{0}', node)
      : `(SELECT ${write('sqlkeel_json.doc', node)} FROM (SELECT {0} AS doc OFFSET 0) AS sqlkeel_json)`
}

function child(doc: string, { isKey, step }: { isKey: boolean; step: string }): string {
  return `${doc} -> ${step}${isKey ? '' : '::integer'}`
}

const jsonSet = onDocument((root, node) => {
  const { steps, value } = jsonSteps(node)
  const put = (doc: string, [next, ...rest]: typeof steps): string => {
    if (!next) return value
    const inner = put(child(doc, next), rest)
    if (!next.isKey) return `JSONB_SET(${doc}, ARRAY[${next.step}::text], ${inner})`
    const object = `COALESCE(${doc}, '{}')`
    return `CASE JSONB_TYPEOF(${object}) WHEN 'object' THEN ${object} || JSONB_BUILD_OBJECT(${next.step}, ${inner}) ELSE ${doc} END`
  }
  return put(root, steps)
})

// `#-` fails on a scalar, and takes a key such as '0' for an index.
const jsonRemove = onDocument((doc, node) => {
  const { steps } = jsonSteps(node)
  const path = steps.map(({ step }) => `${step}::text`).join(', ')
  return `CASE WHEN ${steps.reduce(child, doc)} IS NULL THEN ${doc} ELSE ${doc} #- ARRAY[${path}] END`
})

/** The other engines store text in a column of any type, where PostgreSQL wants a cast. */
function fromText(node: OperatorNode): string | undefined {
  const to = baseOf(node.type)
  const isText = /^(text|varchar)$/.test(`${firstType(node)?.kind}`)
  if (!isText || !to || !/^(uuid|enum|date|time|decimal|native)$/.test(to.kind)) return undefined
  // Such a cast cuts a value that is too long, where the column would refuse it.
  if (to.sqlType !== undefined || (to.kind === 'native' && to.name.includes('('))) return undefined
  return `CAST({0} AS ${inTemplate(looseTypeName(to))})`
}

const searchDocument: Form = (node) => {
  const type = firstType(node)
  if (node.args.length === 1 && type?.kind === 'native' && /^tsvector$/i.test(type.name)) {
    return '{0}'
  }
  const texts = holes(node).map((hole) => `COALESCE(${hole}, '')`)
  return `TO_TSVECTOR('${node.detail}', ${texts.join(" || ' ' || ")})`
}

const cast: Form = (node) => {
  const [from, to] = [firstType(node)?.kind, node.type]
  if (!to) return '{0}'
  if (from === 'timestamp' && (to.kind === 'date' || to.kind === 'time')) {
    return `${utc(node)}::${to.kind}`
  }
  if (from === 'date' && to.kind === 'timestamp') return `${utc(node)} AT TIME ZONE 'UTC'`
  if (from === 'date' && to.kind === 'text') return `TO_CHAR(${utc(node)}, 'YYYY-MM-DD')`
  const converted = `CAST(${booleanCast(node) ?? '{0}'} AS ${inTemplate(postgresTypeName(to))})`
  const rescale = to.kind === 'decimal' && !to.precision && to.scale !== undefined
  return rescale ? `ROUND(${converted}, ${to.scale})` : converted
}

/** The types that have no binary reader, and are read as their text in any row. */
const READ_AS_TEXT =
  /^(\w+\.)?(ts(vector|query)|pg_(lsn|snapshot)|tid|xid8|reg[a-z]+|cube|seg|lquery|geo(metry|graphy))(\(.*\))?$/i

/** Whether a child row carries a native type as its text. */
export function isReadAsText(type: ColumnType | undefined): boolean {
  return type?.kind === 'native' && READ_AS_TEXT.test(type.name)
}

const nested: Form = (node) => {
  const type = firstType(node)
  if (isReadAsText(type)) return "':' || {0}::text"
  switch (type?.kind) {
    case 'bigint':
    case 'count':
    case 'decimal':
    case 'json':
      return '{0}::text'
    case 'bytes':
      return "ENCODE({0}, 'hex')"
    // Their text depends on the session's settings; their binary form does not. COALESCE turns a
    // domain, which the reader would not know, into its base type.
    case 'double':
    case 'native':
    case 'interval':
    case 'array':
    case 'range':
    case 'composite':
      return "CHR(92) || 'x' || ENCODE(RECORD_SEND(ROW(COALESCE({0}, NULL))), 'hex')"
    default:
      return '{0}'
  }
}

/** A function takes at most 100 arguments. */
const childRow: Form = ({ args }) => {
  if (args.length <= 100) return 'JSON_BUILD_ARRAY({*})'
  return `TO_JSON(ARRAY[${args.map((_, i) => `TO_JSON({${i}})`).join(', ')}])`
}

function aggregate(name: string, node: AggregateNode): AggregateForm | undefined {
  const kind = baseOf(node.type)?.kind
  if (name === 'STRING_AGG' || name === 'ARRAY_AGG') return { name }
  if (name === 'OBJECT_AGG') return { name: 'JSON_AGG', result: "COALESCE({0}, '[]')" }
  if (name === 'SUM' && numberClass(node.type) === 'integer') {
    return { name, result: 'CAST({0} AS bigint)' }
  }
  if (name === 'AVG' && kind === 'decimal') {
    const scale = scaleOf(node.type) ?? 0
    return { name, argument: `{0} + 0.${'0'.repeat(scale + 10)}`, result: `ROUND({0}, ${scale})` }
  }
  if (name === 'MIN' || name === 'MAX') {
    if (kind === 'boolean') return { name: name === 'MIN' ? 'BOOL_AND' : 'BOOL_OR' }
    if (kind === 'uuid') {
      return { name, argument: '{0}::text COLLATE "C"', result: 'CAST({0} AS uuid)' }
    }
  }
  return standard.aggregate(name, node)
}

/** PostgreSQL 12 and later. */
export const postgres: Dialect = {
  ...standard,
  name: 'postgres',
  family: 'postgres',
  lexical,
  indexing,
  numbered: true,
  maxNameBytes: 63,
  can: features(
    ...standard.can,
    'aggregateFilter',
    'arrayLists',
    'changingCtes',
    'ctesOnChanges',
    'ctesOnInserts',
    'distinctOn',
    'keyLocks',
    'materializedCtes',
    'genericPlans',
    'groupByPosition',
    'onConflict',
    'orderedSources',
    'returningDelete',
    'returningInsert',
    'returningUpdate',
    'tableFunctions',
    'updateFrom',
  ),
  rowIdentity: ['tableoid', 'ctid'],
  placeholder: (position) => `$${position}`,
  typed,
  literal,
  paging: limitOffset('ALL'),
  aggregate,
  forms: {
    ...standard.forms,
    inArray(node) {
      const type = firstType(node)
      const wide = numberClass(type) === 'integer' ? '::bigint[]' : ''
      // The server searches a long array of another width item by item, but hashes a subquery.
      return wide && node.detail ? `{0} IN (SELECT UNNEST({1}${wide}))` : `{0} = ANY({1}${wide})`
    },
    rank: '{0}',
    store: (node) => fromText(node) ?? store(node),
    instant: (node) => instant(node, ANY_INSTANT),
    binaryJson: '{0}::jsonb',
    toJson: "COALESCE(TO_JSONB({0}), 'null')",
    jsonSet,
    jsonRemove,
    searchDocument,
    search: ({ detail }) => `{0} @@ PLAINTO_TSQUERY('${detail}', {1})`,
    searchRank: ({ detail }) => `TS_RANK({0}, PLAINTO_TSQUERY('${detail}', {1}))::float8`,
    widen: ({ type }) => (type ? `CAST({0} AS ${inTemplate(looseTypeName(type))})` : '{0}'),
    nested,
    childRow,
    childRows: "COALESCE(JSON_AGG({0}), '[]')",
    like: '{0} LIKE {1}',
    ilike: '{0} ILIKE {1}',
    matches: '{0} ~ {1}',
    imatches: '{0} ~* {1}',
    add: arithmetic('+ {1}'),
    sub: arithmetic('- {1}'),
    mul: arithmetic('* {1}'),
    div(node) {
      if (node.type?.kind !== 'decimal') return arithmetic('/ NULLIF({1}, 0)')(node)
      // A quotient has as many places as its dividend, but is otherwise cut at 16 digits.
      const scale = node.type.scale ?? 0
      return `ROUND(({0} + 0.${'0'.repeat(scale + 10)}) / NULLIF({1}, 0), ${scale})`
    },
    mod: ({ type }) => (type?.kind === 'double' ? null : '{0} % NULLIF({1}, 0)'),
    round: (node) =>
      node.type?.kind === 'double' ? roundDouble(node) : `ROUND({0}::numeric, ${node.detail})`,
    random: 'RANDOM()',
    cast,
    substring: ({ args }) => `SUBSTR({0}, {1}::integer${args[2] ? ', {2}::integer' : ''})`,
    position: 'STRPOS({0}, {1})',
    now: 'STATEMENT_TIMESTAMP()',
    extract: (node) =>
      `FLOOR(EXTRACT(${DATE_FIELDS[`${node.detail}`] ?? node.detail} FROM ${utc(node)}))::bigint`,
    dateTrunc: (node) => `DATE_TRUNC('${node.detail}', ${utc(node)}) AT TIME ZONE 'UTC'`,
    daysBetween: '{1} - {0}',
    shiftDate: `CAST({0} + ${SHIFT} AS date)`,
    shiftTimestamp: (node) => `(${utc(node)} + ${SHIFT}) AT TIME ZONE 'UTC'`,
    addInterval: (node) => `(${utc(node)} + {1}) AT TIME ZONE 'UTC'`,
    subInterval: (node) => `(${utc(node)} - {1}) AT TIME ZONE 'UTC'`,
    jsonKey: '{0} -> {1}',
    // `->` would take a scalar for an array of one.
    jsonIndex: "CASE JSONB_TYPEOF({0}) WHEN 'array' THEN {0} -> {1}::integer END",
    jsonText: ({ args }) => (args[1] ? '{1} ->> {2}' : JSON_AS_TEXT),
    quantified: ({ detail }) => `${detail}({0})`,
    jsonKeys:
      "CASE jsonb_typeof({0}) WHEN 'object' THEN to_jsonb(ARRAY(SELECT jsonb_object_keys({0}))) END",
    jsonContains: '{0} @> {1}',
    contains: '{0} @> {1}',
    overlaps: '{0} && {1}',
    element: '({0})[{1}]',
    cardinality: 'CARDINALITY({0})',
    field: '({0}).{1}',
  },
  // A table that is made from its declaration has the declared type.
  storedForms: { instant: (node) => instant(node, '{0}'), jsonText: JSON_AS_TEXT },
}
