import type { BulkShape } from '../../../../builder/tree/statement.js'
import { tableName, type ColumnFacts, type TableFacts } from './table-facts.js'
import type { StatementPlan } from '../statements/plan.js'
import type { PgSession } from '../statements/session.js'
import { quoteName } from '../protocol/quote.js'

/** One statement that stands for many rows. */
export type Strategy =
  | {
      readonly kind: 'copy'
      readonly sql: string
      /** A foreign key is checked after the last row, when COPY no longer says which it was. */
      readonly namesRow: boolean
    }
  | {
      readonly kind: 'arrays'
      readonly sql: string
      readonly arrayTypes: readonly number[]
      /** The parameters whose values, together, must not come twice in one statement. */
      readonly distinct: readonly number[]
    }

type Insert = Extract<BulkShape, { kind: 'insert' }>
type Change = Exclude<BulkShape, Insert>

/** bool, bytea, the integers, text, varchar, date, time, the timestamps and uuid. */
const EQUAL_BY_BYTES = new Set([16, 17, 20, 21, 23, 25, 1043, 1082, 1083, 1114, 1184, 2950])

/** The fastest statement that leaves what one for each row would; `undefined` if there is none. */
export function chooseStrategy(
  shape: BulkShape,
  table: TableFacts,
  plan: StatementPlan,
  { settings: { types }, facts }: PgSession,
): Strategy | undefined {
  const { parameterTypes, fields } = plan.prepared
  if (parameterTypes.length === 0) return undefined
  const isPlainInsert =
    shape.kind === 'insert' && shape.conflict === undefined && fields.length === 0
  if (isPlainInsert && facts.takesCopyData) {
    const copy = copyStrategy(shape, table, parameterTypes)
    if (copy !== undefined) return copy
  }
  const arrayTypes = parameterTypes.map((oid) => types.arrayOf(oid))
  if (!arrayTypes.every((oid) => oid !== undefined)) return undefined
  const rows = `select ${arrayTypes.map((_, at) => `pg_catalog.unnest($${at + 1}) as v${at}`).join(', ')}`
  const statement =
    shape.kind === 'insert'
      ? insertFrom(rows, shape, table)
      : changeFrom(rows, shape, table, parameterTypes)
  return statement && { kind: 'arrays', arrayTypes, ...statement }
}

function copyStrategy(
  shape: Insert,
  table: TableFacts,
  parameterTypes: readonly number[],
): Strategy | undefined {
  // COPY casts nothing.
  const sameTypes = shape.columns.every((name, at) =>
    allOf(table, [name], ({ type }) => type === parameterTypes[at]),
  )
  if (!sameTypes || shape.tail.trim() !== '') return undefined
  const columns = shape.columns.map(quoteName).join(', ')
  const sql = `copy ${tableName(shape.table)} (${columns}) from stdin (format binary)`
  return { kind: 'copy', sql, namesRow: !table.hasForeignKey }
}

/**
 * The server inserts the rows in order, each seeing those before, and refuses to update one twice.
 * So keys that are equal in some way that their bytes do not show make an error, never a wrong row.
 */
function insertFrom(
  rows: string,
  { head, tail, columns, conflict }: Insert,
  table: TableFacts,
): { sql: string; distinct: number[] } | undefined {
  const into = /^(.*)\bvalues\s*$/is.exec(head)?.[1]
  // A subquery or a function there could read the table.
  if (into === undefined || /\breturning\b.*\(/is.test(tail)) return undefined
  const sql = `${into} ${rows} ${tail}`
  if (conflict === undefined || conflict.update.length === 0) return { sql, distinct: [] }
  if (!keepsClear(table, conflict.update, ({ referenced }) => referenced)) return undefined
  return {
    sql,
    distinct: conflict.key.map((name) => columns.indexOf(name)).filter((at) => at >= 0),
  }
}

/** A join takes the rows in any order, and of two with one key it silently applies either. */
function changeFrom(
  rows: string,
  shape: Change,
  table: TableFacts,
  parameterTypes: readonly number[],
): { sql: string; distinct: number[] } | undefined {
  const set = shape.kind === 'update' ? shape.set : []
  const keyAt = shape.key.map((_, at) => set.length + at)
  if (keyAt.length === 0) return undefined
  const target = `${tableName(shape.table)} as t`
  const where = shape.key.map((name, at) => `t.${quoteName(name)} = r.v${keyAt[at]}`).join(' and ')
  if (shape.kind === 'delete') {
    if (table.cascades) return undefined
    return { sql: `delete from ${target} using (${rows}) as r where ${where}`, distinct: [] }
  }
  const keyIsPlain =
    keyAt.every((at) => EQUAL_BY_BYTES.has(parameterTypes[at]!)) &&
    allOf(table, shape.key, (key) => EQUAL_BY_BYTES.has(key.type) && key.deterministic)
  const ordersRows = ({ name, unique }: ColumnFacts): boolean => unique || shape.key.includes(name)
  if (!keyIsPlain || !keepsClear(table, set, ordersRows)) return undefined
  const assignments = set.map((name, at) => `${quoteName(name)} = r.v${at}`).join(', ')
  const sql = `update ${target} set ${assignments} from (${rows}) as r where ${where}`
  return { sql, distinct: keyAt }
}

/** Setting `names`, and so perhaps any generated column, changes none that is `delicate`. */
function keepsClear(
  table: TableFacts,
  names: readonly string[],
  delicate: (column: ColumnFacts) => boolean,
): boolean {
  const changed = table.columns.filter(({ name, generated }) => generated || names.includes(name))
  return !changed.some(delicate)
}

function allOf(
  table: TableFacts,
  names: readonly string[],
  test: (column: ColumnFacts) => boolean,
): boolean {
  return names.every((name) => {
    const found = table.columns.filter((column) => column.name === name)
    return found.length > 0 && found.every(test)
  })
}
