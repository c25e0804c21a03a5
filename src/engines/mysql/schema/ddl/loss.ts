import { baseOf } from '../../../../codecs/column-type.js'
import type { MysqlType } from '../types.js'
import type { QualifiedName, Script } from '../../../../schema/operations/script.js'
import type { TableColumn } from '../../../../builder/tree/table-spec.js'
import { countColons } from '../../../../schema/dialects/json-loss.js'

// Even in strict mode ALTER TABLE rounds numbers and times, drops trailing spaces, and takes a
// number for the position of an enum's label.

const MOST_BYTES: Readonly<Record<string, number>> = { tiny: 255, '': 65_535, medium: 16_777_215 }

// The server reads '31.12.24' as a day of 2031 and '930' as 00:09:30, so only ISO 8601 may pass.
const CLOCK = '[0-9]{2}(:[0-9]{2}([.][0-9]+)?)?'
const ISO_DAY = `^[0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}:${CLOCK}([+-][0-9]{2}:[0-9]{2})?)?$`
const TIME_OF_DAY = `^([01]?[0-9]|2[0-3]):${CLOCK}$`
const DURATION = `^-?[0-9]{1,3}:${CLOCK}$`
const UUID = '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$'

/** More digits than a double, or a 64-bit integer, is sure to hold. */
const MANY_DIGITS = '[0-9]{19}|(?=[0-9]*[.])[0-9.]{17}'
/** Before 9.6, MySQL may misread digits that it has to scale by more than 1e22. */
const FAR_EXPONENT =
  '[0-9.]+[eE][-+]?0*(2[3-9]|[3-9][0-9]|[1-9][0-9]{2})|[0-9]+[.][0-9]+[eE]-0*(9|[12][0-9])'
const LONG_NUMBER = `'(^|[^"[:alnum:].])(${MANY_DIGITS}|${FAR_EXPONENT})'`

function bytesOf(value: string): string {
  return `CAST(${value} AS BINARY)`
}

/** When `value` would change as `converted`. Text must also keep its spelling, as '007' would not. */
function changesAs(value: string, converted: string): string {
  const respelt = `COLLATION(${value}) <> 'binary' AND ${bytesOf(converted)} <> ${bytesOf(value)}`
  return `NOT (${converted} <=> ${value}) OR (${respelt})`
}

/** The nearest FLOAT. MySQL 8.0.31's cast alone does not round, so this keeps 24 bits first. */
function asFloat(value: string): string {
  const unit = `POW(2, FLOOR(LOG2(GREATEST(ABS(${value}), POW(2, -126)))) - 23)`
  return `CAST(ROUND(${value} / ${unit}) * ${unit} AS FLOAT)`
}

/** Holds for a number that its text does not give back. A FLOAT is written with six digits. */
function changesAsText(value: string): string {
  const text = `CAST(${value} AS CHAR)`
  return `(COLLATION(${value}) = 'binary' AND NOT (${text} <=> ${value} OR ${asFloat(text)} <=> ${value}))`
}

/** The condition under which `value` is cut or rounded as `type`, if there is one. */
function lossCondition(value: string, { name: word, sizes }: MysqlType): string | undefined {
  const [first, second] = sizes
  const exact = (places: number, of = value): string => `CAST(${of} AS DECIMAL(65, ${places}))`
  if (/^(tiny|small|medium|big)?int$/.test(word)) return changesAs(value, exact(0))
  const sized = /^(tiny|medium|)(?:text|blob)$/.exec(word)
  if (sized) return `LENGTH(${value}) > ${MOST_BYTES[sized[1] ?? '']}`
  switch (word) {
    case 'year':
      return `${changesAs(value, exact(0))} OR (${value} <> 0 AND ${exact(0)} < 1901)`
    case 'decimal':
      return changesAs(value, exact(second ?? 0))
    case 'float':
    case 'double': {
      // A comparison with a double would round both sides alike.
      const rounded = second === undefined ? value : `ROUND(${value}, ${second})`
      const converted = word === 'float' ? asFloat(rounded) : `CAST(${rounded} AS DOUBLE)`
      return `${changesAs(value, converted)} OR ${exact(30, converted)} <> ${exact(30)}`
    }
    case 'date':
      return `NOT (CAST(${value} AS DATE) <=> CAST(${value} AS DATETIME(6)))`
    case 'datetime':
    case 'timestamp':
      return `NOT (CAST(${value} AS DATETIME(${first ?? 0})) <=> CAST(${value} AS DATETIME(6)))`
    case 'time':
      return `NOT (CAST(${value} AS TIME(${first ?? 0})) <=> CAST(${value} AS TIME(6)))`
    case 'varchar':
      return `CHAR_LENGTH(${value}) > ${first}`
    case 'char':
      return `CHAR_LENGTH(${value}) > ${first ?? 1} OR CHAR_LENGTH(RTRIM(${value})) < CHAR_LENGTH(${value})`
    case 'varbinary':
      return `LENGTH(${value}) > ${first}`
    case 'binary':
      return `LENGTH(${value}) <> ${first ?? 1}`
    default:
      return undefined
  }
}

/** The conditions under which `value` does not survive as `type`. */
function lossConditions(script: Script, value: string, type: MysqlType): (string | undefined)[] {
  const text = `CONVERT(${value} USING utf8mb4)`
  const { name, literals: labels = [] } = type
  if (name === 'enum') return [`${bytesOf(text)} NOT IN (${labels.join(', ')})`]
  if (name === 'set') {
    // Its members may come in any order.
    const held = labels.map(
      (label) => `IF(FIND_IN_SET(${label}, ${bytesOf(text)}), ${label}, NULL)`,
    )
    return [`LENGTH(CONCAT_WS(',', ${held.join(', ')})) <> LENGTH(${text})`]
  }
  // MariaDB keeps JSON as text. MySQL reads a number in it as a double.
  if (name === 'json' && script.dialect.family === 'mysql') {
    const [before, after] = [bytesOf(text), bytesOf(`CAST(${text} AS JSON)`)]
    return [
      `${text} REGEXP ${LONG_NUMBER} AND ${after} <> ${before}`,
      `${countColons(script, after)} < ${countColons(script, before)}`,
    ]
  }
  return [
    lossCondition(value, type),
    /(char|text)$/.test(name) ? changesAsText(value) : undefined,
    // No cast keeps a seventh place to compare with.
    /^(date|time)/.test(name) ? `${text} REGEXP '[.][0-9]{6}0*[1-9]'` : undefined,
  ]
}

/** The condition under which `value` is not of the declared kind, though the server would take it. */
function misfitCondition(
  value: string,
  { spec }: TableColumn,
  type: MysqlType,
): string | undefined {
  const { kind } = baseOf(spec.type)
  const unlike = (pattern: string): string =>
    `CONVERT(${value} USING utf8mb4) COLLATE utf8mb4_bin NOT REGEXP '${pattern}'`
  if (kind === 'boolean' && type.name === 'tinyint') return `${value} NOT IN (0, 1)`
  if (kind === 'uuid' && type.name.endsWith('char')) return unlike(UUID)
  if (type.name === 'time') return unlike(kind === 'time' ? TIME_OF_DAY : DURATION)
  return /^(date|timestamp)/.test(type.name) ? unlike(ISO_DAY) : undefined
}

/** Rows that must stop a change, and what to say of them. */
export interface RowTest {
  readonly condition: string
  readonly problem: string
}

/** The test, if one is needed, for values of `column` that its new `type` would change. */
export function lossTests(script: Script, column: TableColumn, type: MysqlType): RowTest[] {
  if (column.spec.generated) return []
  const value = script.name(column.name)
  const condition = [misfitCondition(value, column, type), ...lossConditions(script, value, type)]
    .filter(Boolean)
    .join(' OR ')
  const problem = `The new type would cut or round a value of ${column.name}: change those rows first`
  return condition ? [{ condition: `${value} IS NOT NULL AND (${condition})`, problem }] : []
}

/** The test for nulls in the column `name`. */
export function nullTest(script: Script, name: string): RowTest {
  const problem = `${name} holds null: change those rows first`
  return { condition: `${script.name(name)} IS NULL`, problem }
}

/** MariaDB alters a system-versioned table only when told that its past rows may change with it. */
export const KEEP_HISTORY = 'SET STATEMENT system_versioning_alter_history = KEEP FOR '

/** Adds a statement for each test, which fails if a row of `table` meets its condition. */
export function refuseRows(
  script: Script,
  table: QualifiedName,
  tests: readonly RowTest[],
  isVersioned = false,
): void {
  const rows = script.qualified(table) + (isVersioned ? ' FOR SYSTEM_TIME ALL' : '')
  for (const { condition, problem } of tests) {
    const found = `EXISTS (SELECT 1 FROM ${rows} WHERE ${condition})`
    // Outside a stored program nothing else raises an error in our words. With no such row it
    // leaves the setting as it is.
    const value = `IF(${found}, ${script.literal(problem)}, IF(@@sql_warnings, 'ON', 'OFF'))`
    script.add(`SET sql_warnings = ${value}`, false)
  }
}

/** Adds an ALTER TABLE that fails if a row meets one of `tests`, even a row that is stored meanwhile. */
export function alterTested(
  script: Script,
  table: QualifiedName,
  change: {
    readonly clauses: readonly string[]
    readonly tests: readonly RowTest[]
    readonly hasSequence: boolean
    readonly isVersioned: boolean
  },
): void {
  const { clauses, tests, hasSequence, isVersioned } = change
  const head = `${isVersioned ? KEEP_HISTORY : ''}ALTER TABLE ${script.qualified(table)}`
  const alter = (list: readonly string[]): void => {
    const gap = list.length > 1 ? '\n  ' : ' '
    script.add(`${head}${gap}${list.join(`,${gap}`)}`)
  }
  if (tests.length === 0) return alter(clauses)
  if (hasSequence) {
    // MariaDB cannot alter such a table under LOCK TABLES, so a check keeps the values out.
    const check = script.name('sqlkeel_fits_the_new_type')
    const drop = `DROP CONSTRAINT IF EXISTS ${check}`
    const refused = tests.map(({ condition }) => condition).join(' OR ')
    refuseRows(script, table, tests, isVersioned)
    alter([drop, `ADD CONSTRAINT ${check} CHECK (NOT (${refused}))`])
    return alter([drop, ...clauses])
  }
  script.add(`LOCK TABLES ${script.qualified(table)} WRITE`)
  refuseRows(script, table, tests, isVersioned)
  alter(clauses)
  script.add('UNLOCK TABLES')
}
