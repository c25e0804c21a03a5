import type { Script } from '../../../../schema/operations/script.js'
import {
  baseOf,
  integerRange,
  type ColumnType,
  type TimestampStorage,
} from '../../../../codecs/column-type.js'
import { isNarrowDecimal, SQLITE_FUNCTIONS } from '../../codecs/functions.js'
import { OWN_STORAGE } from '../../../../codecs/stored-timestamp.js'
import type { ColumnChange } from '../../../../schema/plan/table-change.js'
import { parseType, type SqliteType } from '../types.js'

/** How a value gets to the stored form of a new type. SQLite itself would store anything. */
export interface Conversion {
  readonly sql: string
  /** Holds for a value, other than null, that comes through whole. */
  readonly isWhole: string
}

const { decimalAdd, decimalKey, decimalRound, timestamp, timestampAs, timestampCut } =
  SQLITE_FUNCTIONS

const HEX = '[0-9a-f]'
const UUID = [8, 4, 4, 4, 12].map((length) => HEX.repeat(length)).join('-')
const TIME = '[0-2][0-9]:[0-5][0-9]:[0-5][0-9]'

/** A condition for each storage class. A class that is not listed does not come through. */
function byClass(value: string, conditions: Readonly<Record<string, string>>): string {
  const cases = Object.entries(conditions).map(([name, holds]) => `WHEN '${name}' THEN ${holds}`)
  return `CASE typeof(${value}) ${cases.join(' ')} ELSE 0 END`
}

/** The conversion of `value`, which is SQL, for a column that changes its type or its `oldForm` of time. */
export function conversionOf(
  script: Script,
  value: string,
  change: ColumnChange,
  oldForm: TimestampStorage | undefined,
): Conversion {
  const type = baseOf(change.declared.source.spec.type)
  const from = parseType(change.found.type)
  const asTime = (): string => `${timestamp}(${value}, ${script.literal(oldForm ?? OWN_STORAGE)})`
  // Other text must keep its spelling too, as '007' would not.
  const holdsDecimals = from.name.startsWith('decimal')
  const spelt = (converted: string): string =>
    holdsDecimals
      ? `${decimalKey}(${converted}) = ${decimalKey}(${value})`
      : `CAST(${converted} AS TEXT) = ${value}`
  switch (type.kind) {
    case 'boolean':
    case 'smallint':
    case 'integer':
    case 'bigint': {
      const sql = `CAST(${value} AS INTEGER)`
      const [least, most] = type.kind === 'boolean' ? [0n, 1n] : integerRange(type)
      const isExact = byClass(value, { integer: '1', real: `${sql} = ${value}`, text: spelt(sql) })
      // Past 64 bits a cast gives the nearest end of the range.
      return { sql, isWhole: `${isExact} AND ${sql} BETWEEN ${least} AND ${most}` }
    }
    case 'double': {
      const sql = `CAST(${value} AS REAL)`
      const text = `(${spelt(sql)} OR CAST(${sql} AS TEXT) = ${value} || '.0')`
      return { sql, isWhole: byClass(value, { integer: `${sql} = ${value}`, real: '1', text }) }
    }
    case 'decimal':
      return toDecimal(value, type, holdsDecimals)
    case 'bytes':
      return { sql: `CAST(${value} AS BLOB)`, isWhole: byClass(value, { text: '1', blob: '1' }) }
    case 'date': {
      const full = asTime()
      const text = `substr(${full}, 12) = '00:00:00.000000'`
      return {
        sql: `substr(${full}, 1, 10)`,
        isWhole: byClass(value, { text, ...(oldForm && { integer: text, real: text }) }),
      }
    }
    case 'time': {
      const text = `(${value} GLOB '${TIME}' OR ${value} GLOB '${TIME}.${'[0-9]'.repeat(6)}')`
      return { sql: `substr(${value} || '.000000', 1, 15)`, isWhole: byClass(value, { text }) }
    }
    case 'timestamp': {
      const form = script.literal(type.storedAs ?? OWN_STORAGE)
      const time = oldForm ? asTime() : value
      const sql = `${timestampCut}(${time}, ${form})`
      const same = `${sql} = ${timestampAs}(${time}, ${form})`
      // Nothing tells what a number counts, unless the old column or the declaration does.
      const isKnown = /^(epoch|julian)/.test(oldForm ?? type.storedAs ?? '')
      const numbers = isKnown && { integer: same, real: same }
      return { sql, isWhole: byClass(value, { text: same, ...numbers }) }
    }
    case 'native':
      return toNative(value, change.declared.type)
    default:
      return toText(script, value, type, from)
  }
}

function toDecimal(
  value: string,
  type: Extract<ColumnType, { kind: 'decimal' }>,
  holdsDecimals: boolean,
): Conversion {
  const { precision, scale = 0 } = type
  const text =
    precision === undefined ? `${decimalAdd}(${value}, 0)` : `${decimalRound}(${value}, ${scale})`
  const isEqual = `${decimalKey}(${text}) = ${decimalKey}(${value})`
  const isExact = byClass(value, {
    integer: '1',
    real: `CAST(${text} AS REAL) = ${value}`,
    text: holdsDecimals ? isEqual : `${isEqual} AND ${decimalAdd}(${value}, 0) = ${value}`,
  })
  const digits = `instr(ltrim(${text}, '-0') || '.', '.') - 1`
  return {
    sql: isNarrowDecimal(type) ? `CAST(${text} AS REAL)` : text,
    isWhole: precision === undefined ? isExact : `${isExact} AND ${digits} <= ${precision - scale}`,
  }
}

function toText(script: Script, value: string, type: ColumnType, from: SqliteType): Conversion {
  // A narrow decimal is stored as a number, which has lost the zeros at its end.
  const scale = from.name === 'decimal' ? from.sizes[1] : undefined
  const text = scale ? `${decimalRound}(${value}, ${scale})` : `CAST(${value} AS TEXT)`
  const conditions = [
    byClass(value, { integer: '1', real: `CAST(${text} AS REAL) = ${value}`, text: '1' }),
  ]
  if (type.kind === 'varchar') conditions.push(`length(${text}) <= ${type.length}`)
  if (type.kind === 'json') conditions.push(`json_valid(${text})`)
  if (type.kind === 'uuid') conditions.push(`lower(${text}) GLOB '${UUID}'`)
  if (type.kind === 'enum') {
    conditions.push(`${text} IN (${type.labels.map((label) => script.literal(label)).join(', ')})`)
  }
  return { sql: type.kind === 'uuid' ? `lower(${text})` : text, isWhole: conditions.join(' AND ') }
}

/** Only the affinity of the type's name changes a value. */
function toNative(value: string, name: string): Conversion {
  const as = (type: string): string => `CAST(${value} AS ${type})`
  const { affinity } = parseType(name)
  const [isText, isReal, keepsAll] = ['text', 'real', 'blob'].map((each) => each === affinity)
  const keepsSpelling = `(${as('NUMERIC')} <> ${value} OR CAST(${as('NUMERIC')} AS TEXT) = ${value})`
  const isWhole = byClass(value, {
    integer: isReal ? `${as('REAL')} = ${value}` : '1',
    real: isText ? `CAST(${as('TEXT')} AS REAL) = ${value}` : '1',
    text: isText || keepsAll ? '1' : keepsSpelling,
    blob: '1',
  })
  return { sql: value, isWhole }
}
