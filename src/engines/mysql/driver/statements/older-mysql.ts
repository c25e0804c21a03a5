// Workarounds for bugs that later releases of MySQL have fixed.
import { forEachNested } from '../../../../sql/brackets.js'
import { lexical } from '../../dialect/lexical.js'
import { tokensOf, type Token } from '../../../../sql/tokens.js'
import { DbError } from '../../../../errors.js'
import { NEEDS_EXACT_JSON, withExactNumbers } from '../../codecs/json-numbers.js'
import type { FitJson } from '../../codecs/parameters.js'
import type { DriverSettings } from '../../../driver.js'
import { replacePlaceholders } from './placeholders.js'
import { versionNumber, type Product } from '../protocol/session.js'

const INEXACT_NUMBER =
  'A JSON value holds a number whose last digit MySQL before 9.6 may change, however it is written. ' +
  'Round such numbers, store them as strings, or upgrade the server.'

const INEXACT_LITERAL =
  'This JSON holds a number that MySQL before 9.6 would change; round it, or write it as a string.'

const warned = new WeakSet<DriverSettings>()

/** What may stand between SELECT and its first value, besides brackets, and leave that value bare. */
const TRANSPARENT = /^(\+|ALL|DISTINCT(ROW)?|STRAIGHT_JOIN|SQL_\w+)$/
/** After these a bracketed select is a table, whose column is named by its text. */
const BEFORE_TABLE = new Set<unknown>(['FROM', 'JOIN', 'AS', 'LATERAL'])

function isMysqlBefore(server: Product, version: number): boolean {
  return server.engine === 'mysql' && versionNumber(server) < version
}

/** Tells each Connector once if its server may give wrong rows in a way that we cannot avoid. */
export function warnOfWrongJoins(server: Product, settings: DriverSettings): void {
  if (!isMysqlBefore(server, 80_033) || warned.has(settings)) return
  warned.add(settings)
  const message = `MySQL ${server.version} gives wrong rows for some outer joins. Upgrade to 8.0.33 or later.`
  settings.warn({ code: 'OUTDATED_SERVER', message })
}

/** The error for SQL with a JSON literal that this server would change, if it has one. */
export function inexactJsonCheck(server: Product): (sql: string) => DbError | undefined {
  if (!isMysqlBefore(server, 90_600)) return () => undefined
  return (sql) =>
    sql.includes(NEEDS_EXACT_JSON) ? new DbError('UNSUPPORTED', INEXACT_LITERAL) : undefined
}

/** What keeps the numbers in a JSON parameter whole, if the server needs that. */
export function fitJsonFor(server: Product, settings: DriverSettings): FitJson | undefined {
  if (!isMysqlBefore(server, 90_600)) return undefined
  const warn = (): void => settings.warn({ code: 'APPROXIMATED', message: INEXACT_NUMBER })
  return (text) => withExactNumbers(text, warn)
}

/** What rewrites SQL that would crash the server when it is prepared, if any can. */
export function fitSqlFor(server: Product): ((sql: string) => string) | undefined {
  return isMysqlBefore(server, 80_400) ? wrapBareSubqueries : undefined
}

/** MySQL 8.0 crashes on a scalar subquery that has no table and gives a placeholder: `(SELECT ?)`. */
function wrapBareSubqueries(sql: string): string {
  if (!sql.includes('?') || !/select/i.test(sql)) return sql
  const tokens = tokensOf(sql, lexical)
  const isBare: boolean[] = []
  let startsSubquery = false
  forEachNested(tokens, ({ text }, at, openers) => {
    if (text === '?') isBare.push(startsSubquery && !hasMoreOrTable(tokens, at + 1))
    if (text !== 'SELECT') startsSubquery &&= TRANSPARENT.test(text)
    else startsSubquery = openers.length > 0 && !BEFORE_TABLE.has(openers.at(-1)?.text)
  })
  if (!isBare.includes(true)) return sql
  return replacePlaceholders(sql, (index) => (isBare[index] ? 'COALESCE(?)' : '?'))
}

/** Whether a select's first value, which ends before `at`, is plainly not all that the select has. */
function hasMoreOrTable(tokens: readonly Token[], at: number): boolean {
  const next = tokens[at]?.text === 'AS' ? at + 2 : at
  const word = tokens[next]?.text
  return word === ',' || (word === 'FROM' && tokens[next + 1]?.text !== 'DUAL')
}
