import { mysql } from '../../dialect/dialect.js'
import type { ColumnDescription, TableDescription } from '../../../../schema/model/description.js'
import type { Session } from '../../../../connect/api/session.js'
import { unlessRefused } from '../../../../schema/inspect/rows.js'
import { isSpatial, parseType } from '../types.js'
import { native, spelt, typed, type Typed } from '../../../../schema/pull/typed.js'

/** How many rows of each table are looked at. */
const SAMPLED_ROWS = 10_000
const OWN_COLLATION = /^utf8mb4_(0900|nopad)_bin$/
const ZERO_DATE = /-00\b/

/** What a column of this type may hold and the portable type cannot read, as a condition on it. */
function misfit({ type, name }: ColumnDescription): string | undefined {
  const column = mysql.quote(name)
  if (type === 'tinyint(1)') return `${column} not in (0, 1)`
  if (/^(date|timestamp)/.test(type)) return `cast(${column} as char) like '%-00%'`
  if (type.startsWith('time')) return `time_to_sec(${column}) not between 0 and 86399.999999`
  return type.startsWith('enum') ? `${column} + 0 = 0` : undefined
}

/** The columns whose first rows hold such a value, found in one query. */
export async function findMisfits(
  session: Session,
  tables: readonly TableDescription[],
): Promise<Set<ColumnDescription>> {
  const scans = tables
    .filter(({ kind }) => kind === 'table')
    .map((table) => ({ table, columns: table.columns.filter(misfit) }))
    .filter(({ columns }) => columns.length > 0)
  if (scans.length === 0) return new Set()
  const selects = scans.map(({ table: { schema, name }, columns }, at) => {
    const flags = columns.map((column) => `coalesce(max(${misfit(column)}), 0)`)
    const from = [schema ?? [], name]
      .flat()
      .map((part) => mysql.quote(part))
      .join('.')
    const list = columns.map((column) => mysql.quote(column.name)).join(', ')
    return `select ${at}, concat(${flags.join(', ')}) from (select ${list} from ${from} limit ${SAMPLED_ROWS}) t`
  })
  // A role that may not read the rows still gets its declarations.
  const rows =
    (await unlessRefused(session, (tx) =>
      tx.all(selects.join(' union all '), [], { rowMode: 'array' }),
    )) ?? []
  const misfits = new Set(
    rows.flatMap(
      ([at, flags]) => scans[Number(at)]?.columns.filter((_, i) => String(flags)[i] === '1') ?? [],
    ),
  )
  // A view's column is taken to hold what a column of the same type that it reads does.
  for (const view of tables.filter(({ kind }) => kind === 'view')) {
    const read = tables.filter(({ name }) => view.reads?.some((each) => each.name === name) ?? true)
    const unfit = read.flatMap(({ columns }) => columns).filter((column) => misfits.has(column))
    for (const column of view.columns) {
      if (unfit.some(({ type }) => type === column.type)) misfits.add(column)
    }
  }
  return misfits
}

function labelled(column: ColumnDescription, table: TableDescription, isMisfit: boolean): Typed {
  const { type, labels = [] } = column
  // The labels may not be what the catalogue shows, or not all that the rows hold.
  if (
    isMisfit ||
    labels.some((label) => label.includes('?')) ||
    new Set(labels).size < labels.length
  ) {
    return spelt(typed('text'), type)
  }
  if (type.startsWith('enum')) return typed('enum', `${table.name}_${column.name}`, labels)
  return labels.includes('') ? spelt(typed('text'), type) : typed('set', labels)
}

/** The nearest type for a column of MySQL or MariaDB. `isMisfit`: see `findMisfits`. */
export function mysqlType(
  column: ColumnDescription,
  table: TableDescription,
  isMisfit: boolean,
): Typed {
  const { type, labels, collation } = column
  if (labels) return labelled(column, table, isMisfit)
  const parsed = parseType(type)
  const {
    name,
    sizes: [size, scale],
  } = parsed
  const unsigned = parsed.unsigned || undefined
  const hasZeroDates = isMisfit || ZERO_DATE.test(column.default ?? '')
  const precision = size === 6 ? undefined : (size ?? 0)
  const [, width, stuff] = /^(tiny|medium|long|)(text|blob)$/.exec(name) ?? []
  if (stuff) {
    return typed(stuff === 'text' ? 'text' : 'bytes', {
      size: width === 'long' ? undefined : width || 'regular',
    })
  }
  if (type === 'tinyint(1)' && !isMisfit && /^[01]$|^true$|^false$/.test(column.default ?? '0')) {
    return typed('boolean')
  }
  if (
    type === 'char(36)' &&
    collation === 'ascii_bin' &&
    OWN_COLLATION.test(table.collation ?? '')
  ) {
    return typed('uuid')
  }
  switch (name) {
    case 'tinyint':
    case 'smallint':
    case 'mediumint':
    case 'bigint':
      return typed(name, { unsigned })
    case 'int':
      return typed('integer', { unsigned })
    case 'float':
      return typed('real')
    case 'double':
    case 'json':
    case 'year':
      return typed(name)
    case 'decimal':
      return typed('decimal', size, scale)
    case 'char':
    case 'varchar':
      return size ? typed(name, size) : typed('text')
    case 'binary':
    case 'varbinary':
      return typed('bytes')
    case 'date':
      return hasZeroDates ? native(type, 'string') : typed('date')
    case 'time':
      return isMisfit ? native(type, 'string') : typed('time', { precision })
    case 'datetime':
    case 'timestamp':
      if (hasZeroDates) return native(type, 'Date | string')
      return typed('timestamp', { precision, zone: name === 'timestamp' || undefined })
    case 'bit':
      return native(type, size === 1 ? 'boolean' : (size ?? 0) <= 32 ? 'number' : 'number | bigint')
    case 'uuid':
    case 'inet4':
    case 'inet6':
      return native(type, 'string')
    default:
      return native(type, isSpatial(parsed) ? 'Uint8Array' : undefined)
  }
}
