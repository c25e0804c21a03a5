import type { ColumnDescription, TableDescription } from '../../../../schema/model/description.js'
import {
  actionOn,
  indexOfWords,
  itemsOf,
  piecesOf,
  textOf,
  valueOf,
  type Piece,
} from '../../../../schema/inspect/syntax.js'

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

function bracketsAfter(sql: string, clause: readonly Piece[], word: string): string | undefined {
  const at = indexOfWords(clause, word, '()')
  return at < 0 ? undefined : textOf(sql, clause[at + 1]?.inner)
}

/** A constant or a call. MySQL's catalogue has a bracketed default whole, and here it is garbled. */
function shownDefault(sql: string, clause: readonly Piece[]): string | undefined {
  const at = indexOfWords(clause, 'DEFAULT')
  const [value, next] = clause.slice(at + 1)
  if (at < 0 || !value || value.inner) return undefined
  return textOf(sql, next?.start === value.end ? [value, next] : [value])
}

function mendColumn(sql: string, clause: Piece[], column: ColumnDescription): ColumnDescription {
  const { generated } = column
  const isGarbled = column.default?.includes('?') || column.default?.startsWith('0x')
  const expression = generated?.expression.includes('????') && bracketsAfter(sql, clause, 'AS')
  return {
    ...column,
    default: (isGarbled && shownDefault(sql, clause)) || column.default,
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
  sql: string,
  { lacksActions, isEarlyMysql }: { lacksActions: boolean; isEarlyMysql: boolean },
): TableDescription {
  const clauses = itemsOf(piecesOf(sql, 'mysql').find(({ inner }) => inner)?.inner)
  const named = (at: number, name: string | undefined): Piece[] =>
    clauses.find((clause) => {
      const piece = clause[at]
      const isRightKind = (clause[0]?.text === 'CONSTRAINT') === (at === 1)
      return isRightKind && piece !== undefined && valueOf(sql, piece, 'mysql') === name
    }) ?? []
  const periods = clauses.flatMap(([word, , name, list]) => {
    if (word?.text !== 'PERIOD' || name?.kind !== 'name') return []
    const columns = itemsOf(list?.inner)
      .flat()
      .map((column) => valueOf(sql, column, 'mysql'))
    return { name: valueOf(sql, name, 'mysql'), columns }
  })
  return {
    ...table,
    periods,
    columns: table.columns
      .map((column) => mendColumn(sql, named(0, column.name), column))
      .map((column) => (isEarlyMysql ? withLostBytes(column) : column)),
    checks: table.checks
      .filter((check) => !periods.some(({ name }) => name === check.name))
      .map((check) => {
        if (!check.expression.includes('????')) return check
        const clause = check.column === undefined ? named(1, check.name) : named(0, check.column)
        return { ...check, expression: bracketsAfter(sql, clause, 'CHECK') ?? check.expression }
      }),
    foreignKeys: table.foreignKeys.map((key) => {
      if (!lacksActions) return key
      const clause = named(1, key.name)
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
