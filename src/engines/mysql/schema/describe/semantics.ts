import type { ColumnType, PlainKind } from '../../../../codecs/column-type.js'
import {
  always,
  firstType,
  functionRules,
  numberType,
  ofConstantDivisor,
  ofSomeRow,
  ofText,
  sharedType,
  unproven,
} from '../../../../migrate/types/analysis/functions.js'
import { respell, type Spelling } from '../../../../migrate/types/analysis/respell.js'
import {
  allNotNull,
  DECIMAL,
  DOUBLE,
  INTEGER,
  isNumeric,
  JSON_TYPE,
  TEXT,
  TIMESTAMP,
  type Value,
} from '../../../../migrate/types/analysis/value.js'
import type { Semantics } from '../../../../migrate/types/describer.js'
import { valueOf } from '../../../../sql/quoting.js'
import { tokensOf, wordSet } from '../../../../sql/tokens.js'
import { lexical } from '../../dialect/lexical.js'

const KINDS: readonly (readonly [RegExp, PlainKind | 'decimal'])[] = [
  [/^(bigint|signed|unsigned)$/, 'bigint'],
  [/^((tiny|small|medium)?int|year)$/, 'integer'],
  [/^decimal$/, 'decimal'],
  [/^(double|float)$/, 'double'],
  [/^(datetime|timestamp)$/, 'timestamp'],
  [/^date$/, 'date'],
  [/^time$/, 'time'],
  [/^json$/, 'json'],
  [/^uuid$/, 'uuid'],
  [/^(char|inet[46])$/, 'text'],
]

const AGGREGATES = wordSet(`
  avg bit_and bit_or bit_xor count group_concat json_arrayagg json_objectagg max min st_collect std
  stddev stddev_pop stddev_samp sum var_pop var_samp variance`)

const UNIT = '(?:(?:MICRO)?SECOND|MINUTE|HOUR|DAY|WEEK|MONTH|QUARTER|YEAR)(?:_[A-Z]+)?'

const SPELLING: Spelling = {
  lexical,
  rewrites: [
    [
      /\b(?:DISTINCTROW|(?:HIGH|LOW)_PRIORITY|SQL_(?:CALC_FOUND_ROWS|NO_CACHE|CACHE|\w+_RESULT)|BINARY|_UTF8\w*|_LATIN1) /g,
      '',
    ],
    [/\b(INSERT|UPDATE|DELETE|SELECT) (?:IGNORE|STRAIGHT_JOIN)\b/, '$1'],
    [/\bSTRAIGHT_JOIN\b/g, 'JOIN'],
    [/ (?:USE|FORCE|IGNORE) (?:INDEX|KEY)(?: FOR \w+(?: BY)?)? \(\d+\)/g, ''],
    [
      / LOCK IN SHARE MODE\b| FROM DUAL\b| SEPARATOR '\d+'|(?<=^[^,]+) USING (?:UTF8|LATIN1|ASCII)\w*$/g,
      '',
    ],
    [/ , '\d+' COLUMNS \(\d+\)$/, ''],
    [/ WITH ROLLUP\b/g, ' , ( )'],
    [/\b(?:[XB]|_BINARY) '\d+'/g, '0x0'],
    [/\b(?:DATE|TIME|TIMESTAMP) ('\d+')/g, '$1'],
    [new RegExp(String.raw`\bINTERVAL (.+?) ${UNIT}\b`, 'g'), '"interval" ( $1 )'],
    [/<=>/g, 'IS NOT DISTINCT FROM'],
    [/\|\||\bXOR\b/g, 'OR'],
    [/&&/g, 'AND'],
    [/\bDIV\b/g, '/'],
    [/\bMOD\b(?! \()/g, '%'],
    [/\b(?:REGEXP|RLIKE)\b/g, 'LIKE'],
    [/\bISNULL (?=\()/g, '"isnull" '],
    [/\bMATCH \(\d+\) AGAINST \((\d+)\)/g, '"against" ($1)'],
    [/ IN (?:NATURAL LANGUAGE|BOOLEAN) MODE$/, ''],
    [/(?<!^(?:INSERT|REPLACE) (?:(?! UPDATE ).)*)\bVALUES (?=\()/g, '"values" '],
    [/(?:(?<=\)) AS \S+(?: \(\d+\))?)? ON DUPLICATE KEY UPDATE /, ' ON CONFLICT DO UPDATE SET '],
    [/^(?:INSERT|REPLACE) INTO (\S+ SET .*)/, 'UPDATE $1'],
    [/^(UPDATE .*) ON CONFLICT DO UPDATE SET /, '$1 , '],
    [/^UPDATE ((?:(?! SET ).)*? (?:JOIN|,) .*?) (SET .*?)( WHERE .*)?$/, 'UPDATE "-" $2 FROM $1$3'],
    [/^DELETE (?!FROM).*? FROM /, 'DELETE FROM "-" USING '],
  ],
}

/** The type of a name in a CAST, or of a result's column. */
export function typeNamed(name: string): ColumnType | undefined {
  const kind = KINDS.find(([pattern]) => pattern.test(name))?.[1]
  return kind && { kind }
}

/** A value that a date or a character set cannot hold is cast to null. */
function ofCast([operand, target]: readonly Value[]): boolean {
  const isPlain = isNumeric(operand?.type) || operand?.type?.kind === 'timestamp'
  const to = target?.type?.kind
  if (operand?.type?.kind === 'json') return false
  return !!operand?.notNull && (to === 'text' ? isPlain : isNumeric(target?.type))
}

/** Text that is compared with a date is read as one, and may then be null. */
function ofOneKind(args: readonly Value[]): boolean {
  return (
    allNotNull(args) &&
    (args.every(({ type }) => isNumeric(type)) ||
      args.every(({ type }) => type && type.kind === args[0]?.type?.kind))
  )
}

const RULES = functionRules([
  ['::', ofCast],
  ['/', ofConstantDivisor, DECIMAL],
  ['% mod', ofConstantDivisor, numberType],
  ['round truncate ceil ceiling floor sign', allNotNull, firstType, [undefined, INTEGER]],
  ['greatest', ofOneKind, sharedType],
  ['concat', allNotNull, TEXT, [TEXT]],
  ['concat_ws', ([first]) => !!first?.notNull, TEXT, [TEXT]],
  ['lcase ucase reverse md5 sha1 hex', ofText, TEXT, [TEXT]],
  ['against find_in_set', unproven, undefined, [TEXT]],
  ['json_table', unproven, undefined, [JSON_TYPE]],
  ['interval', unproven, undefined, [INTEGER]],
  ['json_arrayagg json_objectagg', ofSomeRow, JSON_TYPE],
  ['utc_timestamp sysdate', always, TIMESTAMP],
  ['curdate utc_date', always, { kind: 'date' }],
  ['uuid version', always, TEXT],
  ['rand', always, DOUBLE],
  ['last_insert_id found_rows row_count', allNotNull],
])

/** Tables and their aliases differ by case here, and the respelt SQL would not tell them apart. */
function tellsTablesByCase(sql: string): boolean {
  const tokens = tokensOf(sql, lexical)
  const hasCtes = tokens.some(({ text }) => text === 'WITH')
  const namesTable = (_: unknown, at: number): boolean => {
    const [before, next, afterNext] = [-1, 1, 2].map((step) => tokens[at + step]?.text)
    if (next === '.') return true
    return (
      hasCtes && (before === 'FROM' || before === 'JOIN' || (next === 'AS' && afterNext === '('))
    )
  }
  const tables = tokens.filter(namesTable).map((token) => valueOf(sql, token, lexical))
  return new Set(tables).size > new Set(tables.map((name) => name.toLowerCase())).size
}

/** What the SQL of MySQL and MariaDB means. `functions` are stored ones that may be aggregates. */
export function semanticsWith(functions: readonly string[]): Semantics {
  return {
    functionRule: (name) => RULES.get(name),
    mayAggregate: (name) => AGGREGATES.has(name) || functions.includes(name),
    castType: typeNamed,
    usingColumns: 'as in outer table',
    respell: (sql) => (tellsTablesByCase(sql) ? undefined : respell(sql, SPELLING)),
  }
}
