import { mysql } from '../../dialect/dialect.js'
import type { ReferenceAction } from '../../../../builder/columns/column-definition.js'
import type { Session } from '../../../../connect/api/session.js'
import type { Engine } from '../../../driver.js'
import { DbError } from '../../../../errors.js'
import type {
  Catalog,
  IndexDescription,
  OtherObject,
  TableDescription,
} from '../../../../schema/model/description.js'
import { nameKey } from '../../../../schema/model/description.js'
import { groupBy } from '../../../../schema/inspect/group-by.js'
import { rowsOf } from '../../../../schema/inspect/rows.js'
import { assignedByTrigger, namesIn } from '../../../../schema/inspect/syntax.js'
import { describeColumn, storedExpression } from './columns.js'
import { legible, reservedWords } from './legible.js'
import { readRows, type KeyRow, type OfTable, type PartitionRow, type Rows } from './queries.js'
import { mayBeGarbled, mended } from './show-create.js'
import { readTable, showCreate } from './definition.js'
import { readObjects } from './objects.js'
import {
  leftoversOfRows,
  leftoversOfTable,
  leftoversOfView,
  mayHaveLeftovers,
  readGrants,
} from './leftovers.js'
import { describeSelect, parseView } from './views.js'

interface Server {
  readonly isMariadb: boolean
  readonly database: string | undefined
}

const SERVER = `select database() as \`database\`, schema_name as \`schema\`,
    @@lower_case_table_names as folds, version() as version
  from information_schema.schemata`

function describeIndex(
  keys: readonly [KeyRow, ...KeyRow[]],
  engine: string | undefined,
): IndexDescription {
  const [{ name, plain, method: type }] = keys
  const unique = Number(plain) === 0
  // MariaDB reports a unique key on long text as a hash, which is no choice of its author's.
  const isUsual = type === 'BTREE' || (type === 'HASH' && (unique || engine === 'MEMORY'))
  return {
    name,
    unique,
    constraint: false,
    method: isUsual ? undefined : type.toLowerCase(),
    include: [],
    keys: keys.map(({ column, expression, order, prefix }) => ({
      column,
      expression: expression && storedExpression(expression),
      descending: order === 'D',
      prefix: prefix === undefined || type === 'SPATIAL' ? undefined : Number(prefix),
    })),
  }
}

function partitioning(rows: readonly PartitionRow[]): string | undefined {
  const [first] = rows
  if (!first) return undefined
  const parts = Array.from(groupBy(rows, ({ name }) => name).values(), ([part]) => part)
  const head = `${first.method} (${first.expression ?? ''})`
  if (first.method === 'SYSTEM_TIME') return `SYSTEM_TIME PARTITIONS ${parts.length}`
  if (!/^(RANGE|LIST)/.test(first.method)) return `${head} PARTITIONS ${parts.length}`
  const values = first.method.startsWith('RANGE') ? 'VALUES LESS THAN' : 'VALUES IN'
  const list = parts.map(({ name, bound }) => `PARTITION ${mysql.quote(name)} ${values} (${bound})`)
  const within = first.submethod
    ? ` SUBPARTITION BY ${first.submethod} (${first.subexpression}) SUBPARTITIONS ${rows.length / parts.length}`
    : ''
  return `${head}${within} (${list.join(', ')})`
}

function describeTable(rows: Rows, server: Server): TableDescription {
  const { isMariadb, database } = server
  const [{ schema, table: name, kind, engine, collation, comment }] = rows.tables as [
    Rows['tables'][0],
  ]
  const relative = (real: string): string | undefined => (real === database ? undefined : real)
  const isView = kind?.includes('VIEW') === true
  const jsonChecks = rows.checks.filter(
    (check) =>
      check.level === 'Column' &&
      rows.columns.some(
        (column) =>
          check.expression === `json_valid(${mysql.quote(column.name)})` &&
          column.type === 'longtext' &&
          column.collation === 'utf8mb4_bin',
      ),
  )
  const filled = rows.triggers
    .filter(({ timing, event }) => timing === 'BEFORE' && event === 'INSERT')
    .flatMap(({ body }) => assignedByTrigger(body))
  // System versioning adds a hidden column to each unique key.
  const keys = rows.keys.filter(
    ({ column }) => column !== 'row_end' || rows.columns.some((own) => own.name === column),
  )
  const indexes = Array.from(groupBy(keys, (key) => key.name).values(), (own) =>
    describeIndex(own, engine),
  )
  const primary = indexes.find((index) => index.name === 'PRIMARY')
  const select = rows.views[0]?.select
  return {
    schema: relative(schema),
    name,
    kind: isView ? 'view' : 'table',
    engine,
    collation,
    comment: isView ? undefined : comment || undefined,
    systemVersioned: kind === 'SYSTEM VERSIONED',
    partitionBy: partitioning(rows.partitions),
    ...(select
      ? describeSelect(
          select,
          rows.columns.map((column) => column.name),
          database,
        )
      : {}),
    columns: rows.columns.map((column) =>
      describeColumn(column, {
        isMariadb,
        database,
        isJson: jsonChecks.some(
          (check) => check.expression === `json_valid(${mysql.quote(column.name)})`,
        ),
        isFilled: filled.includes(column.name.toLowerCase()),
      }),
    ),
    primaryKey: primary && { columns: primary.keys.flatMap(({ column }) => column ?? []) },
    indexes: indexes.filter((index) => index !== primary),
    checks: rows.checks
      .filter((check) => !jsonChecks.includes(check) && check.enforced === 'YES')
      .map((check) => ({
        name: check.name,
        expression: isMariadb ? check.expression : storedExpression(check.expression),
        column: check.level === 'Column' ? check.name : undefined,
      })),
    foreignKeys: Array.from(
      groupBy(rows.links, (link) => link.name),
      ([key, links]) => {
        const actions = rows.actions.find((action) => action.name === key)
        return {
          name: key,
          columns: links.map(({ column }) => column),
          target: { schema: relative(links[0].targetSchema), name: links[0].target },
          targetColumns: links.map(({ targetColumn }) => targetColumn),
          onDelete: (actions?.onDelete.toLowerCase() ?? 'restrict') as ReferenceAction,
          onUpdate: (actions?.onUpdate.toLowerCase() ?? 'restrict') as ReferenceAction,
        }
      },
    ),
  }
}

function splitByTable(rows: Rows): Rows[] {
  const keyOf = ({ schema, table }: OfTable): string => `${schema}\0${table}`
  const groups = Object.entries(rows).map(
    ([list, items]) => [list, groupBy(items as OfTable[], keyOf)] as const,
  )
  return rows.tables
    .filter(({ kind }) => kind !== 'SEQUENCE' && kind !== 'TEMPORARY')
    .map(
      (table) =>
        Object.fromEntries(
          groups.map(([list, group]) => [list, group.get(keyOf(table)) ?? []]),
        ) as unknown as Rows,
    )
}

/** The table, with the settings of each sequence that a column draws from. */
function withSequences(table: TableDescription, objects: readonly OtherObject[]): TableDescription {
  const columns = table.columns.map((column) => {
    const { sequence } = column
    const definition =
      sequence &&
      objects.find((each) => each.kind === 'sequence' && nameKey(each) === nameKey(sequence))
        ?.definition
    if (!sequence || definition?.kind !== 'sequence') return column
    const { start, increment, min, max, cache, cycle } = definition
    return { ...column, sequence: { ...sequence, start, increment, min, max, cache, cycle } }
  })
  return { ...table, columns }
}

/** Reads MySQL's or MariaDB's catalogue. */
export async function readMysql(
  session: Session,
  wanted: readonly (string | undefined)[] | undefined,
  engine: Engine,
  { whole }: { readonly whole: boolean },
): Promise<Catalog> {
  const known = await rowsOf<{
    database?: string
    schema: string
    folds: unknown
    version: string
  }>(session, SERVER)
  const folds = Number(known[0]?.folds) !== 0
  // Where the server ignores the case of a database's name, it goes by the spelling asked for.
  const spelt = (schema: string): string =>
    (folds && wanted?.find((name) => name?.toLowerCase() === schema.toLowerCase())) || schema
  const database = known[0]?.database && spelt(known[0].database)
  const server = { isMariadb: engine === 'mariadb', database }
  const isEarlyMysql = /^8\.0\.3[0-2]\b/.test(known[0]?.version ?? '')
  const asked = (wanted ?? [undefined]).map((schema) => schema ?? database)
  if (asked.includes(undefined)) {
    throw new DbError('BAD_CONFIG', 'The URL names no database: add one, as in mysql://host/shop')
  }
  const schemas = known
    .map(({ schema }) => schema)
    .filter((schema) => asked.includes(spelt(schema)))
    .sort()
  const rows = await readRows(session, schemas, spelt, server.isMariadb)
  const objects = await readObjects(session, rows, database, whole)
  const others: OtherObject[] = leftoversOfRows(rows, database)
  const tables: TableDescription[] = []
  const hidden: string[] = []
  for (const own of splitByTable(rows)) {
    let table = describeTable(own, server)
    const lacksActions = own.links.length > 0 && own.actions.length === 0
    const needsMore = lacksActions || mayBeGarbled(table, server.isMariadb)
    if (table.kind === 'table' && (needsMore || (whole && mayHaveLeftovers(own)))) {
      const text = await readTable(session, table, engine)
      if (text && whole) others.push(...leftoversOfTable(table, text))
      if (text && needsMore) table = mended(table, text, { lacksActions, isEarlyMysql })
      if (!text) hidden.push(`the defaults and foreign keys of ${table.name} in full`)
    } else if (table.select && (whole || table.select.includes('?'))) {
      const sql = (await showCreate(session, 'view', table))?.[1] as string | undefined
      if (sql && whole) others.push(...(await leftoversOfView(session, table, sql)))
      // The catalogue has `?` for each character past U+FFFF.
      if (sql && table.select.includes('?')) {
        const names = table.columns.map(({ name }) => name)
        table = { ...table, ...describeSelect(parseView(sql).select, names, database) }
      }
    }
    tables.push(withSequences(table, objects))
  }
  if (whole) others.push(...(await readGrants(session, tables, database)))
  const drawnFrom = new Set(
    tables.flatMap(({ columns }) => columns.flatMap(({ sequence }) => sequence ?? [])).map(nameKey),
  )
  others.push(
    ...objects.filter((each) => each.kind !== 'sequence' || !drawnFrom.has(nameKey(each))),
  )
  const reserved = await reservedWords(session, server.isMariadb)
  const grants = await session.all('show grants', [], { rowMode: 'array' })
  const seesBodies = grants.some(([grant]) =>
    /\b(ALL PRIVILEGES|TRIGGER)\b.* ON /.test(String(grant)),
  )
  if (!seesBodies) hidden.push('triggers and routines')
  // A role may also see that a routine of another definer is there, and not its body.
  const unseen = objects.filter(({ sql, reason }) => reason && !sql).map(({ kind }) => kind)
  return {
    engine,
    defaultSchema: database ?? '',
    searchPath: database === undefined ? [] : [database],
    schemas: schemas.map(spelt),
    foldsTableNames: folds,
    garblesDefaults: server.isMariadb || isEarlyMysql,
    hidden,
    hiddenKinds: seesBodies ? unseen : ['trigger', 'function', 'procedure'],
    tables: tables.map((quoted) => {
      const table = legible(quoted, reserved)
      if (table.select === undefined) return table
      const names = namesIn(table.select, engine)
      const read = tables.filter((other) => other !== quoted && names.has(other.name.toLowerCase()))
      return { ...table, reads: read.map(({ schema, name }) => ({ schema, name })) }
    }),
    types: [],
    others,
  }
}
