import type { ColumnType } from '../../../../codecs/column-type.js'
import { OWN_STORAGE } from '../../../../codecs/stored-timestamp.js'
import type { Connector } from '../../../../connect/api/session.js'
import {
  prepareOnly,
  type DescribedColumn,
  type Describer,
  type Relation,
} from '../../../../migrate/types/describer.js'
import { readCatalog } from '../../../../schema/inspect/read-catalog.js'
import { rowsOf } from '../../../../schema/inspect/rows.js'
import type { ColumnDescription, TableDescription } from '../../../../schema/model/description.js'
import type { NativeColumn } from '../../driver/native.js'
import { checkedForm } from '../ddl/time-ranges.js'
import { parseType } from '../types.js'
import { semanticsWith } from './semantics.js'

const AGGREGATES = "select distinct name from pragma_function_list where type in ('a', 'w')"

/**
 * Describes queries by preparing them. SQLite tells only the names of their columns: the type that it
 * gives is that of one arm of a UNION. So types come from the tables, by way of the analysis.
 */
export async function openDescriber(db: Connector): Promise<Describer> {
  const { tables } = await readCatalog(db)
  const aggregates = await rowsOf<{ name: string }>(db, AGGREGATES)
  return {
    semantics: semanticsWith(aggregates.map(({ name }) => name)),
    async describe(sql) {
      const columns = await prepareOnly<NativeColumn[]>(db, sql)
      return {
        params: [],
        columns: columns.map(({ name }) => ({ name, type: undefined })),
      }
    },
    relation(schema = 'main', name) {
      const table =
        schema === 'main' ? tables.find((each) => each.name.toLowerCase() === name) : undefined
      return Promise.resolve(table && relationOf(table))
    },
  }
}

function relationOf({ kind, columns, select, withoutRowid }: TableDescription): Relation {
  const own = columns.map((column) => ({
    name: column.name,
    type: kind === 'view' ? undefined : typeOf(column),
    notNull: column.notNull,
  }))
  const hasRowid =
    kind === 'table' && !withoutRowid && !own.some(({ name }) => /^rowid$/i.test(name))
  const rowid: DescribedColumn = {
    name: 'rowid',
    type: { kind: 'integer' },
    notNull: true,
    hidden: true,
  }
  return {
    columns: hasRowid ? [...own, rowid] : own,
    select: kind === 'view' ? (select ?? '') : undefined,
  }
}

/** Goes by the name of the type, as raw SQL does. A stored value that does not fit it is `BAD_ROW`. */
function typeOf({ type, labels, typeCheck }: ColumnDescription): ColumnType | undefined {
  const { name, written, sizes } = parseType(type)
  const [precision, scale] = sizes
  const storedAs = checkedForm(typeCheck)
  if (labels) return { kind: 'enum', name: '', labels }
  if (storedAs && storedAs !== OWN_STORAGE) return { kind: 'timestamp', storedAs }
  switch (name) {
    case 'integer':
      return { kind: /big|int8|int64/.test(written) ? 'bigint' : 'integer' }
    case 'decimal':
    case 'decimal_text':
      return { kind: 'decimal', precision, scale }
    case 'real':
      return { kind: 'double' }
    case 'blob':
      return { kind: 'bytes' }
    case 'json':
    case 'json_text':
      return { kind: 'json' }
    case 'uuid_text':
      return { kind: 'uuid' }
    case 'text':
    case 'boolean':
    case 'date':
    case 'time':
    case 'timestamp':
      return { kind: name }
    default:
      return undefined
  }
}
