import type { ColumnType } from '../../../../codecs/column-type.js'
import type { Connector } from '../../../../connect/api/session.js'
import { DbError } from '../../../../errors.js'
import {
  prepareOnly,
  type Described,
  type Describer,
  type Relation,
} from '../../../../migrate/types/describer.js'
import { rowsOf } from '../../../../schema/inspect/rows.js'
import { indexOfWords, rewrite, textOf, treesOf } from '../../../../sql/brackets.js'
import { holdsBytes, typeNameOf, WireType, type Column } from '../../codecs/column.js'
import { mysql } from '../../dialect/dialect.js'
import { lexical } from '../../dialect/lexical.js'
import type { Prepared } from '../../driver/protocol/wire.js'
import { parseType } from '../types.js'
import { semanticsWith, typeNamed } from './semantics.js'

interface ColumnRow {
  readonly schema: string
  readonly table: string
  readonly name: string
  readonly type: string
  readonly nullable: string
}

const WHERE = 'where table_schema = coalesce(?, database()) and lower(table_name) = ?'
const COLUMNS = `select table_schema as \`schema\`, table_name as \`table\`, column_name as name,
  column_type as type, is_nullable as nullable from information_schema.columns ${WHERE}`
const VIEW = `select view_definition as \`select\` from information_schema.views ${WHERE}`
// MariaDB's stored functions may be aggregates.
const FUNCTIONS = `select lower(routine_name) as name from information_schema.routines
  where routine_type = 'FUNCTION'`

/** MySQL says "text" of a parameter that it cannot type, and MariaDB types none. */
const PARAMETER_TYPES = new Map<number, ColumnType>([
  [WireType.LONGLONG, { kind: 'bigint' }],
  [WireType.DECIMAL, { kind: 'decimal' }],
  [WireType.DOUBLE, { kind: 'double' }],
  [WireType.DATE, { kind: 'date' }],
  [WireType.TIME, { kind: 'time' }],
  [WireType.DATETIME, { kind: 'timestamp' }],
  [WireType.JSON, { kind: 'json' }],
])

const CASTS: Partial<Record<ColumnType['kind'], string>> = {
  smallint: 'SIGNED',
  integer: 'SIGNED',
  bigint: 'SIGNED',
  boolean: 'SIGNED',
  decimal: 'DECIMAL(65, 30)',
  double: 'DOUBLE',
  bytes: 'BINARY',
  date: 'DATE',
  time: 'TIME(6)',
  timestamp: 'DATETIME(6)',
}

/** Describes queries by preparing them. The server asks for the rights that running them would need. */
export async function openDescriber(db: Connector): Promise<Describer> {
  const functions = db.dialect === 'mariadb' ? await rowsOf<{ name: string }>(db, FUNCTIONS) : []
  return {
    semantics: semanticsWith(functions.map(({ name }) => name)),
    describe: (sql) => describe(db, sql),
    columnsFor: async (sql, params) => (await unlessRefused(db, withCasts(sql, params)))?.columns,
    lineOf: ({ message }) => Number(/ at line (\d+)$/.exec(message)?.[1] ?? 1),
    relation: (schema, name) => readRelation(db, schema, name),
  }
}

/** A result's NOT NULL flags are not taken, since MariaDB sets them on the keys of a ROLLUP. */
async function describe(db: Connector, sql: string): Promise<Described> {
  const { parameterTypes, columns } = await prepareOnly<Prepared>(db, sql)
  const select = columns.length === 0 ? returningAsSelect(sql) : undefined
  const result = select ? (await prepareOnly<Prepared>(db, select)).columns : columns
  return {
    params: parameterTypes.map((type) => PARAMETER_TYPES.get(type)),
    columns: result.map((column) => ({ name: column.name, type: typeOf(column) })),
  }
}

function unlessRefused(db: Connector, sql: string): Promise<Described | undefined> {
  return describe(db, sql).catch((error: unknown) => {
    if (error instanceof DbError && error.code === 'QUERY_FAILED') return undefined
    throw error
  })
}

/** Left to guess, MariaDB takes `concat(?, ?)` for bytes and `price - ?` for a double. */
function withCasts(sql: string, params: readonly (ColumnType | undefined)[]): string {
  let count = 0
  return rewrite(sql, lexical, ({ text }, at, siblings) => {
    if (text !== '?') return undefined
    const type = CASTS[params[count++]?.kind ?? 'text'] ?? 'CHAR'
    const countsRows = [1, 3].some((back) =>
      /^(LIMIT|OFFSET)$/.test(siblings[at - back]?.text ?? ''),
    )
    return countsRows ? undefined : ` CAST(? AS ${type}) `
  })
}

/** MariaDB describes no RETURNING clause before it runs. */
function returningAsSelect(sql: string): string | undefined {
  const trees = treesOf(sql, lexical)
  const returning = trees.findIndex(
    ({ text }, at) => text === 'RETURNING' && trees[at - 1]?.text !== '.',
  )
  if (returning < 0) return undefined
  const from = trees[0]?.text === 'DELETE' ? indexOfWords(trees, 'FROM') : 0
  const table = trees.findIndex(
    ({ text }, at) => at > from && !/^(INTO|IGNORE|DELAYED|(LOW|HIGH)_PRIORITY)$/.test(text),
  )
  const name = trees.slice(table, table + (trees[table + 1]?.text === '.' ? 3 : 1))
  return `select ${textOf(sql, trees.slice(returning + 1))} from ${textOf(sql, name)}`
}

function typeOf(column: Column): ColumnType | undefined {
  const { wireType, width } = column
  if (wireType === WireType.NULL) return undefined
  if (width === 1 && (wireType === WireType.TINY || wireType === WireType.BIT)) {
    return { kind: 'boolean' }
  }
  if (wireType === WireType.BIT) return { kind: width > 32 ? 'bigint' : 'integer' }
  const isBytes = holdsBytes(column) || wireType === WireType.GEOMETRY
  return typeNamed(typeNameOf(column)) ?? { kind: isBytes ? 'bytes' : 'text' }
}

/** The names come in lower case, so two tables that differ only in case are neither of them read. */
async function readRelation(
  db: Connector,
  schema: string | undefined,
  name: string,
): Promise<Relation | undefined> {
  const values = [schema ?? null, name]
  const rows = await rowsOf<ColumnRow>(db, COLUMNS, values)
  const [first] = rows
  if (!first || rows.some(({ table }) => table !== first.table)) return undefined
  const [view] = await rowsOf<{ select?: string }>(db, VIEW, values)
  const path = `${mysql.quote(first.schema)}.${mysql.quote(first.table)}`
  const shown = await unlessRefused(db, `select * from ${path}`)
  if (!shown) return undefined
  const hidden = rows.filter((row) => !shown.columns.some((column) => column.name === row.name))
  const columns = [
    ...shown.columns,
    ...hidden.map((row) => ({ name: row.name, type: undefined, hidden: true })),
  ]
  return {
    select: view && (view.select ?? ''),
    columns: columns.map((column) => {
      const row = rows.find((each) => each.name === column.name)
      const { name: typeName, labels } = parseType(row?.type ?? '')
      const type: ColumnType | undefined =
        typeName === 'enum' && labels ? { kind: 'enum', name: '', labels } : column.type
      return { ...column, type, notNull: !view && row?.nullable === 'NO' }
    }),
  }
}
