import { baseOf, type ColumnType } from '../../../../codecs/column-type.js'
import { isNarrowDecimal, SQLITE_FUNCTIONS } from '../../codecs/functions.js'
import { FITS_ITS_TYPE } from '../../../../builder/tree/markers.js'
import { constraintName } from '../../../../schema/operations/clauses.js'
import type { IndexParts } from '../../../../schema/operations/indexes.js'
import type { Script } from '../../../../schema/operations/script.js'
import { when } from '../../../../schema/operations/script.js'
import { constraintsOf, sameTable } from '../../../../schema/model/declaration.js'
import type { Index } from '../../../../schema/model/declaration.js'
import type { TableColumn, TableSpec } from '../../../../builder/tree/table-spec.js'
import type { ViewColumn } from '../../../../schema/model/view-columns.js'
import type { DdlDialect } from '../../../../schema/dialects/ddl-dialect.js'
import {
  dropIndex,
  indexBody,
  integerCondition,
  labelList,
  noSuchType,
  warnOfAlways,
  warnOfUnsignedBigint,
  warnOfUuid,
  withoutTuning,
  withoutPrefixes,
} from '../../../../schema/dialects/standard.js'
import { timeCondition } from './time-ranges.js'

const FIXED_TYPES: Partial<Record<ColumnType['kind'], string>> = {
  smallint: 'SMALLINT',
  integer: 'INTEGER',
  bigint: 'BIGINT',
  text: 'TEXT',
  boolean: 'BOOLEAN',
  bytes: 'BLOB',
  json: 'JSON_TEXT',
  date: 'DATE',
  time: 'TIME',
  timestamp: 'TIMESTAMP',
}

// It ends with the transaction. Turning it off sooner would forget the violations seen so far.
const DEFER_KEYS = 'PRAGMA defer_foreign_keys = ON'

const QUOTED = /'[^']*'|"[^"]*"/g
const OWN_FUNCTION = new RegExp(`\\b(${Object.values(SQLITE_FUNCTIONS).join('|')})\\b`, 'i')

function isWholeKey({ name }: TableColumn, table: TableSpec): boolean {
  const { primaryKey } = constraintsOf(table)
  return primaryKey.length === 1 && primaryKey[0]?.name === name
}

function numbered(script: Script, _type: string, column: TableColumn, table: TableSpec): string {
  if (!isWholeKey(column, table)) {
    const cure = `make ${column.name} the key`
    throw script.unsupported('an identity that is not the whole primary key', cure)
  }
  if (table.withoutRowid) {
    throw script.unsupported('an identity in a table without rowids', 'leave withoutRowid out')
  }
  warnOfAlways(script, column)
  const key = `INTEGER ${constraintName(script, constraintsOf(table).primaryKeyOptions?.name)}PRIMARY KEY`
  // Without AUTOINCREMENT the number of a deleted last row is handed out again.
  return column.spec.numbering === 'serial' ? key : `${key} AUTOINCREMENT`
}

/** The storage class of a type's values, which is all that a STRICT table takes as a type. */
function storageClass(type: ColumnType): string {
  if (type.storedAs === 'julian day' || type.kind === 'double' || isNarrowDecimal(type)) {
    return 'REAL'
  }
  const isWhole = ['smallint', 'integer', 'bigint', 'boolean'].includes(type.kind)
  if (isWhole || type.storedAs?.startsWith('epoch')) return 'INTEGER'
  return type.kind === 'bytes' ? 'BLOB' : 'TEXT'
}

function columnType(script: Script, column: TableColumn, table: TableSpec): string {
  if (column.spec.identity) return 'INTEGER'
  const type = baseOf(column.spec.type)
  if (type.sqlType !== undefined) return type.sqlType
  if (type.kind === 'native') return type.name
  const named = typeName(script, column.name, type)
  // Raw SQL would try to read a number in a TIMESTAMP as text.
  const isNumericTime = type.kind === 'timestamp' && storageClass(type) !== 'TEXT'
  const name = table.strict || isNumericTime ? storageClass(type) : named
  // A key spelt INTEGER would number rows by itself, where other engines refuse them.
  return name === 'INTEGER' && isWholeKey(column, table) ? 'INT' : name
}

function typeName(script: Script, name: string, type: ColumnType): string {
  switch (type.kind) {
    case 'double':
      return type.single ? 'REAL' : 'DOUBLE'
    case 'varchar':
      return `${type.fixed ? 'CHAR' : 'VARCHAR'}(${type.length})`
    case 'decimal':
      if (type.precision === undefined) return 'DECIMAL_TEXT'
      return `${isNarrowDecimal(type) ? 'DECIMAL' : 'DECIMAL_TEXT'}(${type.precision},${type.scale})`
    case 'uuid':
      warnOfUuid(script)
      return 'UUID_TEXT'
    case 'enum':
      script.warn('stores an enum as checked text, which SQL written by hand sorts by its letters')
      return 'TEXT'
    default: {
      const fixed = FIXED_TYPES[type.kind]
      if (fixed) return fixed
      throw noSuchType(script, name, type)
    }
  }
}

/** What a value of `type` must satisfy. SQLite would store one that SQL computed, fit or not. */
function fitCondition(script: Script, column: string, type: ColumnType): string | undefined {
  switch (type.kind) {
    case 'smallint':
    case 'integer':
      return integerCondition(column, type)
    case 'bigint':
      warnOfUnsignedBigint(script, type)
      // Integer arithmetic that overflows gives a real.
      return `typeof(${column}) <> 'real'${type.unsigned ? ` AND ${column} >= 0` : ''}`
    case 'varchar':
      return `length(${column}) <= ${type.length}`
    case 'decimal':
      if (!isNarrowDecimal(type)) return undefined
      return `abs(${column}) < 1e${(type.precision ?? 0) - (type.scale ?? 0)}`
    case 'timestamp':
      return timeCondition(column, type.storedAs)
    case 'enum':
      return `${column} IN ${labelList(script, type.labels)}`
    default:
      return undefined
  }
}

/** Whether emptying `table` could fail halfway, when a row goes before those that refer to it. */
function restrictsItself(table: TableSpec): boolean {
  return constraintsOf(table).foreignKeys.some(
    ({ target, onDelete }) => sameTable(target, table) && onDelete === 'restrict',
  )
}

function adaptIndex(script: Script, declared: IndexParts, index: Index): IndexParts {
  if (declared.method === 'fulltext') {
    script.warn('has no full-text index of a table, so a search reads every row')
    return { ...declared, omitted: true }
  }
  const parts = withoutTuning(script, declared, ['btree', 'hash'])
  return withoutPrefixes(script, { ...parts, method: undefined }, index)
}

function tableOptions(script: Script, table: TableSpec): string {
  if (table.partitionBy) {
    throw script.unsupported('partitioned tables', `leave partitionBy out of ${table.name}`)
  }
  const options = [table.strict && ' STRICT', table.withoutRowid && ' WITHOUT ROWID']
  return options.filter(Boolean).join()
}

function schemaOf(script: Script, table: TableSpec, temporary: boolean | undefined): string {
  return temporary ? 'temp' : (script.schemaOf(table) ?? 'main')
}

function located(script: Script, table: TableSpec, temporary: boolean | undefined): string {
  return script.qualified(temporary ? { name: table.name, schema: 'temp' } : table)
}

/**
 * Fails when a table outside `tables` refers to one of them, as the other engines do. SQLite would
 * run the key's ON DELETE action, and so empty that table too.
 */
function refuseIfReferenced(
  script: Script,
  verb: string,
  tables: readonly TableSpec[],
  temporary: boolean | undefined,
): void {
  for (const schema of new Set(tables.map((table) => schemaOf(script, table, temporary)))) {
    const own = tables.filter((table) => schemaOf(script, table, temporary) === schema)
    const names = `(${own.map(({ name }) => script.literal(name)).join(', ')})`
    const catalogue = `${script.name(schema)}.sqlite_master`
    const message = `'Cannot ${verb} ' || parent.name || ': a foreign key of ' || child.name || ' refers to it'`
    script.add(
      `SELECT ${SQLITE_FUNCTIONS.refuse}(${message}) FROM ${catalogue} AS child, ` +
        `pragma_foreign_key_list(child.name, ${script.literal(schema)}) AS link, ` +
        `${catalogue} AS parent WHERE child.type = 'table' AND parent.type = 'table' ` +
        `AND parent.name = link."table" COLLATE NOCASE AND parent.name COLLATE NOCASE IN ${names} ` +
        `AND child.name COLLATE NOCASE NOT IN ${names}`,
    )
  }
}

/** SQLite's DDL. */
export const sqlite: DdlDialect = {
  can: new Set([
    'virtualColumns',
    'notNullOnGenerated',
    'deferredKeys',
    'setDefaultAction',
    'temporaryForeignKeys',
    'strictAddColumn',
  ]),
  tableOptions,
  exceededNameLimit: () => undefined,
  columnType,
  numbered,
  collate: (script, collation) => `COLLATE ${script.name(collation)}`,
  declaresKey: (table) => constraintsOf(table).primaryKey.some(({ spec }) => spec.identity),
  typeCheck(script, name, type) {
    const condition = fitCondition(script, script.name(name), baseOf(type))
    // The driver knows this name, and reports the failure as BAD_PARAMETER.
    return condition && `CONSTRAINT ${script.name(name + FITS_ITS_TYPE)} CHECK (${condition})`
  },
  // It would go by the name of the last column's own check, and be reported as a misfit of that.
  firstCheckName: ({ name, portable }) => (portable === false ? undefined : `${name}_check`),
  fit(script, sql, type, table) {
    const base = baseOf(type)
    if (base.kind !== 'decimal' || table.portable === false) return sql
    if (isNarrowDecimal(base)) return `round(${sql}, ${base.scale})`
    throw script.unsupported('a computed decimal of more than 15 digits', 'lower its precision')
  },
  viewSelect(script, select, columns) {
    // A computed decimal is text, but queries compare a narrow one as a number.
    const isNumber = ({ type }: ViewColumn): boolean =>
      type !== undefined && isNarrowDecimal(baseOf(type))
    if (!columns.some(isNumber)) return select
    const list = columns.map((column) => {
      const alias = script.name(column.alias)
      return isNumber(column) ? `CAST(${alias} AS REAL)` : alias
    })
    return `SELECT ${list.join(', ')} FROM (${select})`
  },
  checkStored(script, sql) {
    const found = OWN_FUNCTION.exec(sql.replace(QUOTED, ''))
    if (!found) return
    throw script.unsupported(
      `${found[0]} in a default, check, generated column or index`,
      'other tools lack that function and could not write to the table, so simplify the expression',
    )
  },
  viewIfMissing: (_script, head, rest) => `${head}IF NOT EXISTS ${rest}`,
  adaptIndex,
  indexBody,
  createIndex(script, { table, name, head, keys }) {
    const index = script.qualified({ schema: table.schema, name })
    script.add(`${head}${index} ON ${script.name(table.name)} ${keys}`)
  },
  dropIndex,
  dropTables(script, { tables, cycles, ifExists, temporary }) {
    refuseIfReferenced(script, 'drop', tables, temporary)
    // DROP TABLE deletes the rows first.
    if (cycles.length > 0 || tables.some(restrictsItself)) script.add(DEFER_KEYS)
    for (const table of tables) {
      script.add(`DROP TABLE ${when(ifExists, 'IF EXISTS')}${located(script, table, temporary)}`)
    }
  },
  truncate(script, table, temporary) {
    refuseIfReferenced(script, 'truncate', [table], temporary)
    if (restrictsItself(table)) script.add(DEFER_KEYS)
    script.add(`DELETE FROM ${located(script, table, temporary)}`)
    if (!table.columns.some(({ spec }) => spec.identity && spec.numbering !== 'serial')) return
    const counters = `${script.name(schemaOf(script, table, temporary))}.sqlite_sequence`
    script.add(`DELETE FROM ${counters} WHERE name = ${script.literal(table.name)} COLLATE NOCASE`)
  },
  renamed: (_table, name) => ({ name }),
}
