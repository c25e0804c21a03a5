import { badQuery } from '../../../../builder/nodes/constructors.js'
import { searchDocument } from '../../../../builder/expressions/search.js'
import type { Operand } from '../../../../builder/tree/types.js'
import { byteLength } from '../../../../builder/tree/derived-name.js'
import type { IndexParts } from '../../../../schema/operations/indexes.js'
import type { QualifiedName, Script } from '../../../../schema/operations/script.js'
import { when } from '../../../../schema/operations/script.js'
import type { Index } from '../../../../schema/model/declaration.js'
import type { StorageParameters, TableSpec } from '../../../../builder/tree/table-spec.js'
import { objectKind } from '../../../../schema/operations/views.js'
import type { DdlDialect } from '../../../../schema/dialects/ddl-dialect.js'
import {
  alterColumn,
  block,
  guardAgainstLoss,
  identityKind,
  inUtc,
  overAllRows,
  renameColumn,
} from './columns.js'
import { parseType, printType } from '../types.js'
import { ignoring, typeCheck, types, typeSql } from './types.js'
import { dropIndex, indexBody, withoutPrefixes } from '../../../../schema/dialects/standard.js'

const SERIALS = new Map([
  ['smallint', 'smallserial'],
  ['integer', 'serial'],
  ['bigint', 'bigserial'],
])

/** What stands in the brackets of WITH or SET. */
export function parameterList(script: Script, parameters: StorageParameters = {}): string {
  const list = Object.entries(parameters).map(([name, value]) => {
    if (/^[a-z_]\w*(\.\w+)?$/i.test(name)) return `${name} = ${script.literal(String(value))}`
    throw badQuery("The keys of with are the names of parameters, such as 'fillfactor'")
  })
  return list.join(', ')
}

function withClause(script: Script, parameters: StorageParameters | undefined): string {
  const list = parameterList(script, parameters)
  return list && ` WITH (${list})`
}

/** Turns a table's row security on or off. */
export function rowSecurity(script: Script, table: QualifiedName, mode: boolean | 'forced'): void {
  const words = [mode ? 'ENABLE' : 'DISABLE', mode === 'forced' ? 'FORCE' : 'NO FORCE']
  const changes = words.map((word) => `${word} ROW LEVEL SECURITY`)
  script.add(`ALTER TABLE ${script.qualified(table)} ${changes.join(', ')}`)
}

/** A partition that is made by itself and then attached does not get the default of a serial. */
function shareSerials(script: Script, table: TableSpec, parent: TableSpec): void {
  for (const { name, spec } of parent.columns) {
    if (spec.numbering !== 'serial') continue
    const alter = `ALTER TABLE ${script.qualified(table)} ALTER COLUMN ${script.name(name)} SET DEFAULT nextval(`
    const sequence = `pg_get_serial_sequence(${script.literal(script.qualified(parent))}, ${script.literal(name)})`
    script.add(
      block(`BEGIN EXECUTE ${script.literal(alter)} || quote_literal(${sequence}) || ')'; END`),
    )
  }
}

function tableOptions(script: Script, table: TableSpec): string {
  const by = table.partitionBy ? ` PARTITION BY ${script.expression(table.partitionBy)}` : ''
  return by + withClause(script, table.with)
}

function adaptIndex(script: Script, declared: IndexParts, index: Index): IndexParts {
  const parts = withoutPrefixes(script, declared, index)
  if (parts.method === 'spatial') return { ...parts, method: 'gist' }
  if (parts.method !== 'fulltext') return parts
  const columns = index.parts.map(({ expression }) => expression as Operand)
  const expression = script.expression(searchDocument(columns, index.language ?? 'simple'))
  return { ...parts, method: 'gin', keys: [{ expression, descending: false }] }
}

function located(script: Script, table: TableSpec, temporary: boolean | undefined): string {
  return script.qualified(temporary ? { name: table.name, schema: 'pg_temp' } : table)
}

/** PostgreSQL's DDL. */
export const postgres: DdlDialect = {
  can: new Set([
    'unloggedTables',
    'notNullOnGenerated',
    'deferredKeys',
    'setDefaultAction',
    'temporaryForeignKeys',
    'crossSchemaKeys',
    'addConstraints',
    'strictAddColumn',
    'schemas',
    'restrictedDropSchema',
    'replaceViews',
    'materializedViews',
    'deferredUniques',
    'nullsNotDistinct',
    'includedColumns',
    'exclusions',
    'matchFull',
    'alterColumnInParts',
  ]),
  tableOptions: (script, table) => tableOptions(script, table),
  exceededNameLimit: (name) => (byteLength(name) > 63 ? '63 bytes' : undefined),
  columnType: (_script, { spec }) => typeSql(spec.type),
  numbered(script, type, column) {
    if (column.spec.numbering !== 'serial') {
      return `${type} GENERATED ${identityKind(column)} AS IDENTITY`
    }
    const serial = SERIALS.get(printType(parseType(type)))
    if (serial) return serial
    throw script.unsupported(`a serial of the type ${type}`, `make ${column.name} an integer`)
  },
  collate: (script, collation) => `COLLATE ${script.name(collation)}`,
  typeCheck,
  commentOnTable(script, table) {
    const text = table.comment ? script.literal(table.comment) : 'NULL'
    script.add(`COMMENT ON ${objectKind(table)} ${script.qualified(table)} IS ${text}`)
  },
  viewOptions: (script, view) => withClause(script, view.with),
  viewIfMissing: (script, head, rest) => ignoring(script, 'duplicate_table', head + rest),
  adaptIndex,
  indexBody(script, index) {
    const { method, include } = index
    const options =
      (include.length > 0 ? ` INCLUDE ${script.names(include.map((name) => ({ name })))}` : '') +
      (index.nullsNotDistinct ? ' NULLS NOT DISTINCT' : '') +
      withClause(script, index.with)
    return (method === undefined ? '' : `USING ${method} `) + indexBody(script, index, options)
  },
  addPartition(script, table, { parent, bound }, ifNotExists) {
    const [own, whole] = [script.qualified(table), script.qualified(parent)]
    if (table.columns.length === 0) {
      const head = `CREATE ${when(table.unlogged, 'UNLOGGED')}TABLE ${when(ifNotExists, 'IF NOT EXISTS')}`
      return script.add(
        `${head}${own} PARTITION OF ${whole} ${bound}${tableOptions(script, table)}`,
      )
    }
    shareSerials(script, table, parent)
    const sql = `ALTER TABLE ${whole} ATTACH PARTITION ${own} ${bound}`
    if (!ifNotExists) return script.add(sql)
    const attached = `SELECT relispartition FROM pg_class WHERE oid = ${script.literal(own)}::regclass`
    script.add(`DO ${script.literal(`BEGIN IF NOT (${attached}) THEN ${sql}; END IF; END`)}`)
  },
  alterColumn,
  guardAgainstLoss,
  inUtc,
  renameColumn,
  rowSecurity,
  dropConstraint(script, table, _kind, name) {
    const head = `ALTER TABLE ${script.qualified(table)} DROP CONSTRAINT `
    if (name !== undefined) return script.add(head + script.name(name))
    const owner = `conrelid = ${script.literal(script.qualified(table))}::regclass`
    const key = `SELECT quote_ident(conname) FROM pg_constraint WHERE ${owner} AND contype = 'p'`
    script.add(
      block(`BEGIN EXECUTE ${script.literal(head)} || coalesce((${key}), '"primary key"'); END`),
    )
  },
  addForeignKey(script, table, { name, body }, ifNotExists) {
    const sql = `ALTER TABLE ${script.qualified(table)} ADD CONSTRAINT ${name} FOREIGN KEY ${body}`
    script.add(ifNotExists ? ignoring(script, 'duplicate_object', sql) : sql)
  },
  createIndex(script, { table, name, head, keys }) {
    script.add(`${head}${script.name(name)} ON ${script.qualified(table)} ${keys}`)
  },
  dropIndex,
  dropTables(script, { tables, ifExists, temporary }) {
    const names = tables.map((table) => located(script, table, temporary))
    script.add(`DROP TABLE ${when(ifExists, 'IF EXISTS')}${names.join(', ')}`)
  },
  truncate(script, table, temporary) {
    script.add(`TRUNCATE TABLE ${located(script, table, temporary)} RESTART IDENTITY`)
  },
  syncIdentity(script, table, column) {
    const name = script.qualified(table)
    const sequence = `pg_get_serial_sequence(${script.literal(name)}, ${script.literal(column.name)})`
    const highest = `max(${script.name(column.name)})`
    // Without the lock, another writer could draw a number between the comparison and setval.
    script.add(`LOCK TABLE ${name} IN SHARE ROW EXCLUSIVE MODE`)
    const catchUp =
      `PERFORM setval(${sequence}, ${highest}) FROM ${name} ` +
      `HAVING ${highest} > coalesce(pg_sequence_last_value(${sequence}), 0)`
    script.add(
      block(`#variable_conflict use_column\nBEGIN ${overAllRows(script, name, catchUp)}; END`),
    )
  },
  renamed: (_table, name) => ({ name }),
  types,
  sequences: {
    next: (script, sequence) => `nextval(${script.literal(script.qualified(sequence))})`,
  },
}
