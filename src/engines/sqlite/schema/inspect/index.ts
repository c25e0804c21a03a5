import { sqlite } from '../../dialect/dialect.js'
import type { Session } from '../../../../connect/api/session.js'
import type {
  Catalog,
  ColumnDescription,
  OtherObject,
  TableDescription,
} from '../../../../schema/model/description.js'
import { groupBy } from '../../../../schema/inspect/group-by.js'
import { rowsOf, unlessRefused } from '../../../../schema/inspect/rows.js'
import { namesIn } from '../../../../schema/inspect/syntax.js'
import { parseDefault, parseIndex, parseTable, parseView, selectWithNames } from './definitions.js'
import { parseTrigger } from './triggers.js'

interface ObjectRow {
  readonly kind: 'table' | 'view' | 'index' | 'trigger'
  readonly name: string
  readonly table: string
  readonly sql: string
}

interface TableRow {
  readonly name: string
  readonly type: 'table' | 'view' | 'virtual' | 'shadow'
  readonly withoutRowid: unknown
  readonly strict: unknown
}

interface ColumnRow {
  readonly table: string
  readonly name: string
  readonly type: string
  readonly notNull: unknown
  readonly default?: string
  readonly keyIndexes: unknown
}

const TABLES = `select name, type, wr as "withoutRowid", strict from pragma_table_list
  where schema = ? and name not like 'sqlite\\_%' escape '\\'`

// A view or virtual table that needs what only its own app has shows no columns, and asking fails.
const COLUMNS = `select t.name as "table", c.name, c.type, c."notnull" as "notNull", c.dflt_value as "default",
    case when c.pk then (select count(*) from pragma_index_list(t.name, t.schema) where origin = 'pk') end as "keyIndexes"
  from (select * from pragma_table_list where schema = ? and ncol > 0 limit -1) t,
    pragma_table_xinfo(t.name, t.schema) c
  where c.hidden <> 1 order by t.name, c.cid`

const OWN_COLUMNS = `select name, type from pragma_table_xinfo(?, ?) where hidden <> 1 order by cid`

const isSet = (flag: unknown): boolean => Number(flag) === 1

function describeTable(
  row: TableRow & { readonly sql: string },
  columns: readonly ColumnRow[],
  indexes: readonly ObjectRow[],
): Omit<TableDescription, 'schema'> & { readonly leftovers?: Iterable<string> } {
  const { name, type, sql } = row
  const names = columns.map((column) => column.name)
  if (type === 'view' || type === 'virtual') {
    return {
      name,
      sql,
      kind: type === 'view' ? 'view' : 'foreign table',
      select: type === 'view' ? parseView(sql) : undefined,
      namedSelect: type === 'view' ? selectWithNames(sql) : undefined,
      columns: columns.map((column) => ({ name: column.name, type: column.type, notNull: false })),
      indexes: [],
      checks: [],
      foreignKeys: [],
    }
  }
  const definition = parseTable(sql, names)
  const describeColumn = (column: ColumnRow): ColumnDescription => {
    // A key with no index of its own is the rowid.
    const isRowid = column.keyIndexes !== undefined && Number(column.keyIndexes) === 0
    const numbering = definition.autoincrement ? 'by default' : 'serial'
    return {
      ...definition.columns.get(column.name.toLowerCase()),
      name: column.name,
      type: column.type,
      notNull: isSet(column.notNull) || isRowid,
      default: isRowid ? undefined : parseDefault(column.default),
      identity: isRowid ? numbering : undefined,
    }
  }
  return {
    name,
    sql,
    kind: 'table',
    strict: isSet(row.strict),
    withoutRowid: isSet(row.withoutRowid),
    columns: columns.map(describeColumn),
    primaryKey: definition.primaryKey,
    indexes: [
      ...definition.uniques,
      ...indexes.map((index) => parseIndex(index.name, index.sql, names)),
    ],
    checks: definition.checks,
    foreignKeys: definition.foreignKeys,
    leftovers: definition.leftovers,
  }
}

/** Gives foreign keys and views the real names of what they refer to, which may differ in case. */
function linked(tables: readonly TableDescription[]): TableDescription[] {
  const byName = new Map(tables.map((table) => [table.name.toLowerCase(), table]))
  return tables.map((table) => ({
    ...table,
    reads:
      table.select === undefined
        ? undefined
        : Array.from(namesIn(table.select, 'sqlite'))
            .flatMap((name) => byName.get(name) ?? [])
            .filter((other) => other !== table)
            .map(({ schema, name }) => ({ schema, name })),
    foreignKeys: table.foreignKeys.map((key) => {
      const target = byName.get(key.target.name.toLowerCase())
      const real = (name: string): string =>
        target?.columns.find((column) => column.name.toLowerCase() === name.toLowerCase())?.name ??
        name
      return {
        ...key,
        target: { schema: table.schema, name: target?.name ?? key.target.name },
        targetColumns:
          key.targetColumns.length > 0
            ? key.targetColumns.map(real)
            : (target?.primaryKey?.columns ?? []),
      }
    }),
  }))
}

async function readSchema(
  session: Session,
  real: string,
): Promise<Pick<Catalog, 'tables' | 'others'>> {
  const schema = real === 'main' ? undefined : real
  const objects = await rowsOf<ObjectRow>(
    session,
    `select type as kind, name, tbl_name as "table", sql from ${sqlite.quote(real)}.sqlite_master where sql is not null`,
  )
  const rows = await rowsOf<TableRow>(session, TABLES, [real])
  const columns = groupBy(await rowsOf<ColumnRow>(session, COLUMNS, [real]), ({ table }) => table)
  // The list gives up at the first such view, so those after it are asked one by one.
  for (const { name } of rows.filter((row) => !columns.has(row.name))) {
    const [first, ...rest] =
      (await unlessRefused(session, (tx) => rowsOf<ColumnRow>(tx, OWN_COLUMNS, [name, real]))) ?? []
    if (first) columns.set(name, [first, ...rest])
  }
  const parts = groupBy(objects, ({ table }) => table.toLowerCase())
  const virtual = rows.filter(({ type }) => type === 'virtual')
  const others: OtherObject[] = []
  const tables = rows.map((row): TableDescription => {
    const own = parts.get(row.name.toLowerCase()) ?? []
    const ofKind = (...kinds: string[]): ObjectRow[] =>
      own.filter(({ kind }) => kinds.includes(kind))
    const sql = ofKind('table', 'view')[0]?.sql ?? ''
    const { leftovers = [], ...table } = describeTable(
      { ...row, sql },
      columns.get(row.name) ?? [],
      ofKind('index'),
    )
    for (const trigger of ofKind('trigger')) {
      others.push({ ...trigger, schema, table: row.name, definition: parseTrigger(trigger.sql) })
    }
    for (const kind of leftovers) others.push({ kind, schema, name: row.name })
    const owner =
      row.type === 'shadow'
        ? virtual.find(({ name }) => row.name.startsWith(`${name}_`))
        : undefined
    return { ...table, schema, extension: owner?.name }
  })
  return { tables: linked(tables), others }
}

/** Reads SQLite's catalogue, in three queries for each attached database. */
export async function readSqlite(
  session: Session,
  wanted: readonly (string | undefined)[] | undefined,
): Promise<Catalog> {
  const attached = await rowsOf<{ name: string }>(session, 'select name from pragma_database_list')
  const asked = (wanted ?? [undefined]).map((schema) => schema ?? 'main')
  const schemas = attached.map(({ name }) => name).filter((name) => asked.includes(name))
  const read = []
  for (const schema of schemas) read.push(await readSchema(session, schema))
  return {
    engine: 'sqlite',
    defaultSchema: 'main',
    searchPath: ['main'],
    schemas,
    foldsTableNames: true,
    hidden: [],
    tables: read.flatMap(({ tables }) => tables),
    types: [],
    others: read.flatMap(({ others }) => others),
  }
}
