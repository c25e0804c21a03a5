import type { ColumnDescription, TableDescription } from '../../../../schema/model/description.js'
import { actionOn } from '../../../../schema/inspect/syntax.js'
import { textOf, treesOf } from '../../../../sql/brackets.js'
import { lexical } from '../../dialect/lexical.js'
import { clauseNamed, type ColumnText, type TableText } from './definition.js'

// `information_schema` cuts a binary default at its first zero byte, and writes `?` for a character
// past U+FFFF. MariaDB also hides a foreign key's actions from a role that may only select.
// It lists a period as a check. SHOW CREATE TABLE has these, at the price of a query for each table concerned.

const LOST_BYTE = '\ufffd'
const PERIOD = /^`[^`]+` < `[^`]+`$/

/** Whether the catalogue may have garbled one of the table's expressions. */
export function mayBeGarbled({ columns, checks }: TableDescription, isMariadb: boolean): boolean {
  return (
    checks.some(
      ({ expression }) => expression.includes('????') || (isMariadb && PERIOD.test(expression)),
    ) ||
    columns.some(
      (column) =>
        column.generated?.expression.includes('????') ||
        column.default?.includes('?') ||
        (column.default?.startsWith('0x') && column.type.includes('binary')),
    )
  )
}

/** What the first brackets of `sql` hold. */
function inBrackets(sql = ''): string {
  return textOf(sql, treesOf(sql, lexical).find(({ inner }) => inner)?.inner)
}

function mendColumn(column: ColumnDescription, text: ColumnText | undefined): ColumnDescription {
  const { generated } = column
  const isGarbled = column.default?.includes('?') || column.default?.startsWith('0x')
  // MySQL's catalogue has a bracketed default whole, and it is this text that garbles it.
  const shown = /^DEFAULT ([^(].*)/s.exec(text?.attributes.default ?? '')?.[1]
  const expression =
    generated?.expression.includes('????') && inBrackets(text?.attributes.generated)
  return {
    ...column,
    default: (isGarbled && shown) || column.default,
    generated: generated && expression ? { ...generated, expression } : generated,
  }
}

/** MySQL before 8.0.33 writes `?` for a byte that is not text. Marks that as MariaDB does. */
function withLostBytes(column: ColumnDescription): ColumnDescription {
  if (!column.type.includes('binary')) return column
  return { ...column, default: column.default?.replaceAll('?', LOST_BYTE) }
}

/** The table, with what its CREATE statement tells better, the keys' actions too if it lacks them. */
export function mended(
  table: TableDescription,
  text: TableText,
  { lacksActions, isEarlyMysql }: { lacksActions: boolean; isEarlyMysql: boolean },
): TableDescription {
  const { periods } = text
  const columnText = (name: string): ColumnText | undefined => text.columns.get(name.toLowerCase())
  return {
    ...table,
    periods,
    columns: table.columns
      .map((column) => mendColumn(column, columnText(column.name)))
      .map((column) => (isEarlyMysql ? withLostBytes(column) : column)),
    checks: table.checks
      .filter((check) => !periods.some(({ name }) => name === check.name))
      .map((check) => {
        if (!check.expression.includes('????')) return check
        const sql =
          check.column === undefined
            ? clauseNamed(text, 'check', check.name)?.sql
            : columnText(check.column)?.attributes.check
        return { ...check, expression: inBrackets(sql) || check.expression }
      }),
    foreignKeys: table.foreignKeys.map((key) => {
      if (!lacksActions) return key
      const clause = treesOf(clauseNamed(text, 'foreign key', key.name)?.sql ?? '', lexical)
      return {
        ...key,
        onDelete: actionOn(clause, 'DELETE') ?? 'restrict',
        onUpdate: actionOn(clause, 'UPDATE') ?? 'restrict',
      }
    }),
  }
}

/** Whether even that statement garbled the default: some releases write bytes as text. */
export function hasLostDefault({ type, default: sql }: ColumnDescription): boolean {
  return type.includes('binary') && sql?.includes(LOST_BYTE) === true
}
