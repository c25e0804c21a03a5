import type { ColumnType } from '../../../../codecs/column-type.js'
import {
  always,
  functionRules,
  numberType,
  ofConstantDivisor,
  ofText,
  sharedType,
  unproven,
  wideType,
} from '../../../../migrate/types/analysis/functions.js'
import { respell, type Spelling } from '../../../../migrate/types/analysis/respell.js'
import {
  allNotNull,
  DECIMAL,
  DOUBLE,
  INTEGER,
  JSON_TYPE,
  TEXT,
  type Value,
} from '../../../../migrate/types/analysis/value.js'
import type { Semantics } from '../../../../migrate/types/describer.js'
import { SQLITE_FUNCTIONS } from '../../codecs/functions.js'
import { lexical } from '../../dialect/lexical.js'
import { parseType, type Affinity } from '../types.js'

const SPELLING: Spelling = {
  lexical,
  rewrites: [
    [/\b(INSERT|UPDATE) OR \w+/, '$1'],
    [/ INDEXED BY \S+| NOT INDEXED\b/g, ''],
    [/\bX '\d+'/g, '"unhex" ( )'],
    [/==/g, '='],
    [/\b(?:GLOB|REGEXP)\b(?! \()/g, 'LIKE'],
    [/\bMATCH\b/g, '@@'],
    [/\bIS NOT (?!NULL\b|TRUE\b|FALSE\b|DISTINCT\b)/g, 'IS DISTINCT FROM '],
    [/\bIS (?!NOT\b|NULL\b|TRUE\b|FALSE\b|DISTINCT\b)/g, 'IS NOT DISTINCT FROM '],
  ],
}

const CASTS: Record<Affinity, ColumnType> = {
  integer: INTEGER,
  text: TEXT,
  blob: { kind: 'bytes' },
  real: DOUBLE,
  numeric: DECIMAL,
}

/** A real may be infinite, and SQLite gives null for what is then not a number, such as `inf - inf`. */
function isFinite({ type, literal }: Value): boolean {
  if (typeof literal === 'number') return Number.isFinite(literal)
  return ['boolean', 'integer', 'bigint', 'decimal'].includes(type?.kind ?? '')
}

function ofSum(args: readonly Value[]): boolean {
  return allNotNull(args) && (args.length === 1 || args.some(isFinite))
}

function ofProduct(args: readonly Value[]): boolean {
  return (
    allNotNull(args) && (args.every(isFinite) || args.some((arg) => isFinite(arg) && !!arg.literal))
  )
}

function ofTotal(args: readonly Value[], hasRows: boolean): boolean {
  return hasRows && allNotNull(args) && args.every(isFinite)
}

/** What is no date gives null. */
function ofNow(args: readonly Value[]): boolean {
  return args.length <= 1 && args.every(({ literal }) => literal === 'now')
}

const { decimalSum, decimalAvg, decimalKey, lower, upper } = SQLITE_FUNCTIONS
const DECIMAL_FUNCTIONS = Object.values(SQLITE_FUNCTIONS).filter((name) =>
  name.includes('_decimal_'),
)
const COMMON = functionRules([])

const RULES = functionRules([
  ['::', allNotNull],
  ['+ -', ofSum, numberType],
  ['*', ofProduct, COMMON.get('*')?.type],
  ['/ %', (args) => ofConstantDivisor(args) && isFinite(args[1]!), numberType],
  ['||', allNotNull, TEXT, [TEXT]],
  ['@@', unproven, undefined, [TEXT]],
  ['sum', ofTotal, wideType],
  ['avg', ofTotal, DOUBLE],
  ['total', (args) => args.every(isFinite), DOUBLE],
  ['min max', (args, hasRows) => allNotNull(args) && (hasRows || args.length > 1), sharedType],
  ['round', allNotNull, DOUBLE, [DOUBLE, INTEGER]],
  ['concat typeof quote hex sqlite_version', always, TEXT],
  ['concat_ws', ([first]) => !!first?.notNull, TEXT, [TEXT]],
  ['printf format', unproven, TEXT],
  ['changes total_changes last_insert_rowid', always, INTEGER],
  ['random', always, { kind: 'bigint' }],
  ['date time datetime strftime', ofNow, TEXT],
  ['unixepoch julianday', ofNow, DOUBLE],
  ['json_group_array json_group_object', always, JSON_TYPE],
  ['json json_patch', allNotNull, JSON_TYPE, [JSON_TYPE]],
  ['jsonb jsonb_patch', allNotNull, { kind: 'bytes' }, [JSON_TYPE]],
  ['json_each json_tree', unproven, undefined, [JSON_TYPE, TEXT]],
  [DECIMAL_FUNCTIONS.join(' '), allNotNull, DECIMAL],
  [`${decimalSum} ${decimalAvg}`, (args, hasRows) => hasRows && allNotNull(args), DECIMAL],
  [decimalKey, allNotNull, TEXT],
  [`${lower} ${upper}`, ofText, TEXT, [TEXT]],
])

/** What SQLite's SQL means. */
export function semanticsWith(aggregates: readonly string[]): Semantics {
  return {
    functionRule: (name) => RULES.get(name),
    mayAggregate: (name) => aggregates.includes(name),
    castType: (name) =>
      name === 'bigint' || name === 'boolean' ? { kind: name } : CASTS[parseType(name).affinity],
    usingColumns: 'in place',
    commaIsJoin: true,
    alwaysRecursive: true,
    respell: (sql) => respell(sql, SPELLING),
  }
}
