import { baseOf } from '../../../../codecs/column-type.js'
import type { IndexKeyDescription } from '../../../../schema/model/description.js'
import type { IndexParts } from '../../../../schema/operations/indexes.js'
import type { Script } from '../../../../schema/operations/script.js'
import { constraintsOf, type Index } from '../../../../schema/model/declaration.js'
import type { TableColumn, TableSpec } from '../../../../builder/tree/table-spec.js'
import { keySql, withoutTuning } from '../../../../schema/dialects/standard.js'

// InnoDB's limit for all the columns of one index, at four bytes a character.
const KEY_BYTES = 3072
const INDEX_PREFIX = 191
// No type of fixed width takes more.
const FIXED_BYTES = 36

const KINDS = ['fulltext', 'spatial']

function isUnbounded(column: TableColumn): boolean {
  const { kind, members, sqlType } = baseOf(column.spec.type)
  const isSpelt = (column.spec.type.sqlType ?? sqlType) !== undefined
  return (kind === 'text' || kind === 'bytes') && !members && !isSpelt
}

/** How long an unbounded column can be and still fit its keys; `undefined` if it is in none. */
export function widthInKeys(column: TableColumn, table: TableSpec): number | undefined {
  if (table.portable === false || baseOf(column.spec.type).size) return undefined
  const { primaryKey, uniques, foreignKeys, indexes } = constraintsOf(table)
  const keys = [
    primaryKey,
    ...[...uniques, ...foreignKeys].map((key) => key.columns),
    ...indexes
      .filter((index) => index.unique)
      .map((index) => index.parts.flatMap((part) => (!part.prefix && part.column) || [])),
  ].filter((key) => key.some(({ name }) => name === column.name))
  if (keys.length === 0) return undefined
  const widths = keys.map((key) => {
    let free = KEY_BYTES
    for (const other of key.filter((part) => !isUnbounded(part))) {
      const type = baseOf(other.spec.type)
      free -= type.kind === 'varchar' ? type.length * 4 : FIXED_BYTES
    }
    return Math.floor(free / 4 / key.filter(isUnbounded).length)
  })
  return Math.max(1, Math.min(...widths))
}

/** A long column is indexed by its start, which changes no result. */
function impliedPrefix(column: TableColumn, index: Index, table: TableSpec): number | undefined {
  if (index.unique || KINDS.includes(index.using ?? '') || table.portable === false) {
    return undefined
  }
  const type = baseOf(column.spec.type)
  let length = type.kind === 'varchar' ? type.length : 0
  if (isUnbounded(column)) length = widthInKeys(column, table) ?? Infinity
  if (length * 4 <= KEY_BYTES / index.parts.length || length <= INDEX_PREFIX) return undefined
  // 255 bytes hold no more characters than this.
  return type.size === 'tiny' ? 63 : INDEX_PREFIX
}

/** An index as MySQL creates it, or without `functional` as MariaDB does. */
export function adaptIndex(
  script: Script,
  declared: IndexParts,
  { index, table, functional }: { index: Index; table: TableSpec; functional: boolean },
): IndexParts {
  const parts = withoutTuning(script, declared, [...KINDS, 'btree', 'hash'])
  const filtered = index.where !== undefined && parts.unique
  if (!functional && (filtered || index.parts.some((part) => !part.column))) {
    const feature = filtered ? 'partial unique indexes' : 'expression indexes'
    throw script.unsupported(feature, 'index a generated column instead')
  }
  if (index.where && !filtered) script.warn('has no partial indexes, so every row is indexed')
  const keys = parts.keys.map((key, at): IndexKeyDescription => {
    if (key.collation !== undefined) {
      throw script.unsupported('a collation in an index', 'put collate() on the column')
    }
    const column = index.parts[at]?.column
    if (!filtered) {
      return { ...key, prefix: key.prefix ?? (column && impliedPrefix(column, index, table)) }
    }
    const whole = keySql(script, key)
    const value = key.prefix ? `LEFT(${whole}, ${key.prefix})` : whole
    // Rows outside the condition get NULL keys, and those never clash.
    const expression = `CASE WHEN ${script.expression(index.where)} THEN ${value} END`
    return { expression, descending: key.descending }
  })
  return { ...parts, keys }
}

/** `FULLTEXT ` or `SPATIAL `, which come before INDEX where other methods follow the keys. */
export function indexKind(method: string | undefined): string {
  return method !== undefined && KINDS.includes(method) ? `${method.toUpperCase()} ` : ''
}

/** An index's keys and method. */
export function indexBody(script: Script, { keys, method }: IndexParts): string {
  const list = keys.map(
    (key) =>
      keySql(script, key) + (key.prefix ? `(${key.prefix})` : '') + (key.descending ? ' DESC' : ''),
  )
  const using =
    method === undefined || KINDS.includes(method) ? '' : ` USING ${method.toUpperCase()}`
  return `(${list.join(', ')})${using}`
}
