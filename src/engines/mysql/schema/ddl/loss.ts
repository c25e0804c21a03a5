import { columnParts } from '../../../../schema/operations/column-clause.js'
import type { QualifiedName, Script } from '../../../../schema/operations/script.js'
import type { TableModel } from '../../../../schema/model/table-model.js'
import type { TableColumn } from '../../../../builder/tree/table-spec.js'
import { countColons } from '../../../../schema/dialects/json-loss.js'

// Even in strict mode ALTER TABLE rounds numbers and times, drops trailing spaces, and takes a
// number for the position of an enum's label.

const MOST_BYTES: Readonly<Record<string, number>> = { tiny: 255, '': 65_535, medium: 16_777_215 }

const LABEL = /X?'(?:[^'\\]|''|\\[^])*'/g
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

/** The condition under which `value` does not survive as the type `sql`, if there is one. */
function lossCondition(value: string, sql: string): string | undefined {
  const [, word = '', first, second] =
    /^\s*(\w+)\s*(?:\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\))?/.exec(sql.toLowerCase()) ?? []
  const exact = (places: string, of = value): string => `CAST(${of} AS DECIMAL(65, ${places}))`
  if (/^(tiny|small|medium|big)?int(eger)?$/.test(word)) return changesAs(value, exact('0'))
  const sized = /^(tiny|medium|)(?:text|blob)$/.exec(word)
  if (sized) return `LENGTH(${value}) > ${MOST_BYTES[sized[1] ?? '']}`
  switch (word) {
    case 'boolean':
      return `${changesAs(value, exact('0'))} OR ${value} NOT IN (0, 1)`
    case 'year':
      return `${changesAs(value, exact('0'))} OR (${value} <> 0 AND ${exact('0')} < 1901)`
    case 'decimal':
    case 'numeric':
      return changesAs(value, exact(second ?? '0'))
    case 'float':
    case 'double':
    case 'real': {
      // A comparison with a double would round both sides alike.
      const rounded = second === undefined ? value : `ROUND(${value}, ${second})`
      const converted = word === 'float' ? asFloat(rounded) : `CAST(${rounded} AS DOUBLE)`
      return `${changesAs(value, converted)} OR ${exact('30', converted)} <> ${exact('30')}`
    }
    case 'date':
      return `NOT (CAST(${value} AS DATE) <=> CAST(${value} AS DATETIME(6)))`
    case 'datetime':
    case 'timestamp':
      return `NOT (CAST(${value} AS DATETIME(${first ?? 0})) <=> CAST(${value} AS DATETIME(6)))`
    case 'time': {
      const hasDay = `CAST(${value} AS CHAR) LIKE '____-__-__%'`
      return `${hasDay} OR NOT (CAST(${value} AS TIME(${first ?? 0})) <=> CAST(${value} AS TIME(6)))`
    }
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

/** The conditions under which `value` does not survive as the type `sql`. */
function lossConditions(script: Script, value: string, sql: string): (string | undefined)[] {
  const text = `CONVERT(${value} USING utf8mb4)`
  const labels = sql.match(LABEL) ?? []
  if (/^\s*enum\b/i.test(sql)) return [`${bytesOf(text)} NOT IN (${labels.join(', ')})`]
  if (/^\s*set\b/i.test(sql)) {
    // Its members may come in any order.
    const held = labels.map(
      (label) => `IF(FIND_IN_SET(${label}, ${bytesOf(text)}), ${label}, NULL)`,
    )
    return [`LENGTH(CONCAT_WS(',', ${held.join(', ')})) <> LENGTH(${text})`]
  }
  // MariaDB keeps JSON as text. MySQL reads a number in it as a double.
  if (/^\s*json\b/i.test(sql) && script.dialect.family === 'mysql') {
    const [before, after] = [bytesOf(text), bytesOf(`CAST(${text} AS JSON)`)]
    return [
      `${text} REGEXP ${LONG_NUMBER} AND ${after} <> ${before}`,
      `${countColons(script, after)} < ${countColons(script, before)}`,
    ]
  }
  return [
    lossCondition(value, sql),
    /^\s*((var)?char|(tiny|medium|long)?text)\b/i.test(sql) ? changesAsText(value) : undefined,
    // No cast keeps a seventh place to compare with.
    /^\s*(date|time)/i.test(sql) ? `${text} REGEXP '[.][0-9]{6}0*[1-9]'` : undefined,
  ]
}

/** Rows that must stop a change, and what to say of them. */
export interface RowTest {
  readonly condition: string
  readonly problem: string
}

/** The test, if one is needed, for values that the declared type would change. */
export function lossTests(script: Script, model: TableModel, column: TableColumn): RowTest[] {
  if (column.spec.generated) return []
  const value = script.name(column.name)
  const { type } = columnParts(script.draft(), column, model)
  const condition = lossConditions(script, value, type).filter(Boolean).join(' OR ')
  const problem = `The new type would cut or round a value of ${column.name}: change those rows first`
  return condition ? [{ condition: `${value} IS NOT NULL AND (${condition})`, problem }] : []
}

/** The test for nulls in the column `name`. */
export function nullTest(script: Script, name: string): RowTest {
  const problem = `${name} holds null: change those rows first`
  return { condition: `${script.name(name)} IS NULL`, problem }
}

/** Adds a statement for each test, which fails if a row of `table` meets its condition. */
export function refuseRows(script: Script, table: QualifiedName, tests: readonly RowTest[]): void {
  for (const { condition, problem } of tests) {
    const found = `EXISTS (SELECT 1 FROM ${script.qualified(table)} WHERE ${condition})`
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
  },
): void {
  const { clauses, tests, hasSequence } = change
  const alter = (list: readonly string[]): void => {
    const gap = list.length > 1 ? '\n  ' : ' '
    script.add(`ALTER TABLE ${script.qualified(table)}${gap}${list.join(`,${gap}`)}`)
  }
  if (tests.length === 0) return alter(clauses)
  if (hasSequence) {
    // MariaDB cannot alter such a table under LOCK TABLES, so a check keeps the values out.
    const check = script.name('sqlkeel_fits_the_new_type')
    const drop = `DROP CONSTRAINT IF EXISTS ${check}`
    const refused = tests.map(({ condition }) => condition).join(' OR ')
    refuseRows(script, table, tests)
    alter([drop, `ADD CONSTRAINT ${check} CHECK (NOT (${refused}))`])
    return alter([drop, ...clauses])
  }
  script.add(`LOCK TABLES ${script.qualified(table)} WRITE`)
  refuseRows(script, table, tests)
  alter(clauses)
  script.add('UNLOCK TABLES')
}
