import { baseOf, type ColumnType } from '../../../../codecs/column-type.js'
import { plainText } from '../../dialect/literals.js'
import { quoteText } from '../../../../builder/dialects/standard.js'
import { badQuery } from '../../../../builder/nodes/constructors.js'
import { derivedName } from '../../../../builder/tree/derived-name.js'
import { parseType } from '../types.js'
import { expand, keyTarget, withKeptAttributes } from './completed.js'
import { columnParts, isPortable } from '../../../../schema/operations/column-clause.js'
import type { Script } from '../../../../schema/operations/script.js'
import { when } from '../../../../schema/operations/script.js'
import { constraintsOf } from '../../../../schema/model/declaration.js'
import type { TableColumn, TableSpec } from '../../../../builder/tree/table-spec.js'
import type { Capability, DdlDialect } from '../../../../schema/dialects/ddl-dialect.js'
import { adaptIndex, indexBody, indexKind, widthInKeys } from './indexes.js'
import { alterTested, KEEP_HISTORY, lossTests, nullTest } from './loss.js'
import {
  labelList,
  noSuchType,
  warnOfAlways,
  warnOfUuid,
} from '../../../../schema/dialects/standard.js'

const MAX_VARCHAR = 16_383
const MAX_CHAR = 255
/** The server names a key after its table, as in `post_ibfk_12`, and no name may pass 64. */
const MAX_NAME_STEM = 56

const SIZES = { tiny: 'TINY', regular: '', medium: 'MEDIUM', long: 'LONG' }
const NARROW_INTEGERS = { 8: 'TINYINT', 24: 'MEDIUMINT' }

const LITERAL = /^(-?[\d.]+(e[+-]?\d+)?|[bx]?'([^']|'')*'|0x[\da-f]+|null|true|false)$/i
const CLOCK = /^(current_timestamp|now|localtimestamp)(\(\d?\))?$/i
const TAKES_NO_LITERAL = /^\w*(text|blob|json|geom|point|linestring|polygon)/i

const FIXED_TYPES: Partial<Record<ColumnType['kind'], string>> = {
  smallint: 'SMALLINT',
  integer: 'INT',
  bigint: 'BIGINT',
  boolean: 'BOOLEAN',
  json: 'JSON',
  date: 'DATE',
}

function unboundedType(script: Script, column: TableColumn, table: TableSpec): string {
  const { kind, size = 'long' } = baseOf(column.spec.type)
  const isText = kind === 'text'
  const width = widthInKeys(column, table)
  if (width === undefined) return SIZES[size] + (isText ? 'TEXT' : 'BLOB')
  const type = `${isText ? 'VARCHAR' : 'VARBINARY'}(${width})`
  const name = `${table.name}.${column.name}`
  script.warn(`needs a length for a key, so ${name} is ${type} and refuses longer values`)
  return type
}

function labelled(
  script: Script,
  word: string,
  column: TableColumn,
  labels: readonly string[],
): string {
  if (labels.some((label) => label.endsWith(' '))) {
    throw script.unsupported('an enum label that ends in a space', `change ${column.name}`)
  }
  return word + labelList(script, labels, plainText)
}

function typeSql(script: Script, column: TableColumn, table: TableSpec, maxScale: number): string {
  const type = baseOf(column.spec.type)
  if (type.sqlType !== undefined) return type.sqlType
  if (type.members) return labelled(script, 'SET', column, type.members)
  if (type.year) return 'YEAR'
  switch (type.kind) {
    case 'text':
    case 'bytes':
      return unboundedType(script, column, table)
    case 'varchar': {
      const [word, most] = type.fixed ? ['char', MAX_CHAR] : ['varchar', MAX_VARCHAR]
      // A narrower character set allows more, and the server knows how many.
      const isOwnCharset = isPortable(type, table) && !type.collation && !table.collation
      if (type.length <= most || !isOwnCharset) return `${word.toUpperCase()}(${type.length})`
      throw script.unsupported(`a ${word} past ${most}, as ${column.name} is`, 'use col.text()')
    }
    case 'decimal': {
      const { precision = Infinity, scale = 0 } = type
      if (precision <= 65 && scale <= maxScale) return `DECIMAL(${precision}, ${scale})`
      const cure = type.precision
        ? `make ${column.name} smaller`
        : `give ${column.name} a precision`
      throw script.unsupported(`decimals past 65 digits or ${maxScale} places`, cure)
    }
    case 'double':
      return type.single ? 'FLOAT' : 'DOUBLE'
    case 'time':
    case 'timestamp': {
      const word = type.kind === 'time' ? 'TIME' : type.zone ? 'TIMESTAMP' : 'DATETIME'
      return type.precision === 0 ? word : `${word}(${type.precision ?? 6})`
    }
    case 'uuid':
      warnOfUuid(script)
      return 'CHAR(36)'
    case 'enum':
      if (column.spec.notNull && !column.spec.default && isPortable(type, table)) {
        script.warn('gives a NOT NULL enum its first label when an insert leaves it out')
      }
      return labelled(script, 'ENUM', column, type.labels)
    case 'native':
      return type.name
    default: {
      const fixed = type.bits ? NARROW_INTEGERS[type.bits] : FIXED_TYPES[type.kind]
      if (fixed) return type.unsigned ? `${fixed} UNSIGNED` : fixed
      throw noSuchType(script, column.name, type)
    }
  }
}

function word(what: string, name: string): string {
  if (typeof name === 'string' && /^\w+$/.test(name)) return name
  throw badQuery(`The name of ${what} has only letters, digits and underscores`)
}

function collate(collation: string): string {
  const [charset = ''] = word('a collation', collation).split('_')
  // MariaDB's newer collations serve any Unicode character set.
  return `${when(!/^uca\d/i.test(charset), `CHARACTER SET ${charset}`)}COLLATE ${collation}`
}

// A comment must be a plain string. Under NO_BACKSLASH_ESCAPES a backslash is kept twice.
function comment(text: string): string {
  return `COMMENT ${quoteText(text.replaceAll('\\', '\\\\'))}`
}

const QUOTED_OR_BACKSLASH = /(['"])(?:(?!\1)[^\\]|\\[^])*\1|`[^`]*`|(CHAR\(92 USING utf8mb4\))/g

/**
 * MySQL's catalogue forgets the USING of CHAR(), and so turns all the text around it into bytes.
 * Those are not JSON, have no case, and are not converted to a column's character set.
 */
function keepBackslashesText(sql: string): string {
  return sql.replace(QUOTED_OR_BACKSLASH, (whole, _quote, backslash) =>
    backslash ? "_utf8mb4 X'5c'" : whole,
  )
}

/** The time, with as many places as a column of `type` has. */
function clockFor(type: string): string {
  return `CURRENT_TIMESTAMP${/\(\d\)/.exec(type)?.[0] ?? ''}`
}

/** In brackets the server keeps a literal as an expression, unlike those of other tools' tables. */
function bareDefault(sql: string, type: string, table: TableSpec): string | undefined {
  if (table.portable !== false || TAKES_NO_LITERAL.test(type)) return undefined
  if (CLOCK.test(sql)) return /^(datetime|timestamp)/i.test(type) ? clockFor(type) : undefined
  const plain = sql.replace(/^\((-[^()]*)\)$/, '$1').replace(/^TIMESTAMP (?=')/, '')
  return LITERAL.test(plain) ? plain : undefined
}

function tableOptions(script: Script, table: TableSpec, ownCollation: string): string {
  const collation = table.collation ?? (table.portable === false ? undefined : ownCollation)
  return [
    ` ENGINE = ${word('a storage engine', table.engine ?? 'InnoDB')}`,
    collation !== undefined && collate(collation),
    table.comment && comment(table.comment),
    constraintsOf(table).systemVersioned && 'WITH SYSTEM VERSIONING',
    table.partitionBy && `PARTITION BY ${script.expression(table.partitionBy)}`,
  ]
    .filter(Boolean)
    .join(' ')
}

const alterColumn: DdlDialect['alterColumn'] = (script, table, column, aspects) => {
  const { name, spec } = column
  // A view's columns have no comments.
  if (table.view !== undefined) return
  const type = parseType(columnParts(script.draft(), column, table).type)
  const tests = aspects.includes('type') ? lossTests(script, column, type) : []
  // The server would make up a number or a time in place of null.
  if (
    spec.notNull &&
    aspects.includes('nullability') &&
    (spec.identity || baseOf(spec.type).zone)
  ) {
    tests.push(nullTest(script, name))
  }
  alterTested(script, table, {
    clauses: [`MODIFY COLUMN ${withKeptAttributes(script, table, column)}`],
    tests,
    hasSequence: table.columns.some((each) => each.spec.sequence),
    isVersioned: constraintsOf(table).systemVersioned,
  })
}

const dropConstraint: DdlDialect['dropConstraint'] = (script, table, kind, name = '') => {
  const words = {
    unique: 'INDEX',
    foreignKey: 'FOREIGN KEY',
    check: 'CONSTRAINT',
    exclude: 'CONSTRAINT',
  }
  const what = kind === 'primaryKey' ? 'PRIMARY KEY' : `${words[kind]} ${script.name(name)}`
  script.add(`${script.alterTable(table)} DROP ${what}`)
}

function family(isMariadb: boolean): DdlDialect {
  const own: Capability = isMariadb ? 'temporalTables' : 'notNullOnGenerated'
  const collation = isMariadb ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin'
  const refuseOnMysql = (script: Script, wanted: boolean | undefined, feature: string): void => {
    if (wanted && !isMariadb) throw script.unsupported(feature, 'leave that option out')
  }
  return {
    can: new Set<Capability>([
      own,
      'virtualColumns',
      'crossSchemaKeys',
      'inlineIndexes',
      'addConstraints',
      'schemas',
      'replaceViews',
    ]),
    tableOptions: (script, table) => tableOptions(script, table, collation),
    exceededNameLimit: (name) => (Array.from(name).length > 64 ? '64 characters' : undefined),
    columnType: (script, column, table) => typeSql(script, column, table, isMariadb ? 38 : 30),
    numbered(script, type, column) {
      warnOfAlways(script, column)
      return `${type} AUTO_INCREMENT`
    },
    impliedCollation({ spec }, table) {
      const { kind } = baseOf(spec.type)
      if (!isPortable(spec.type, table)) return undefined
      if (kind === 'uuid') return 'ascii_bin'
      // On the column too, for one that is added to a table made by another tool.
      return ['text', 'varchar', 'enum'].includes(kind) ? (table.collation ?? collation) : undefined
    },
    collate: (_script, name) => collate(name),
    forCatalogue: isMariadb ? undefined : keepBackslashesText,
    bareDefault,
    // A TIMESTAMP reads a time in the zone of the session that writes.
    fit: (_script, sql, type) =>
      baseOf(type).zone && sql === 'UTC_TIMESTAMP(6)' ? 'CURRENT_TIMESTAMP(6)' : sql,
    onUpdateNow: clockFor,
    // Without explicit_defaults_for_timestamp, a TIMESTAMP is NOT NULL unless told.
    nullable: ({ spec }) => (baseOf(spec.type).zone && !spec.generated ? 'NULL' : undefined),
    inlineComment: comment,
    commentOnTable(script, table) {
      if (table.view !== undefined) return
      script.add(`ALTER TABLE ${script.qualified(table)} ${comment(table.comment ?? '')}`)
    },
    constraintName: ({ name }, parts) =>
      name.length > MAX_NAME_STEM ? derivedName([name, ...parts]) : undefined,
    keyTarget,
    expand,
    beforeAlter: (table) =>
      isMariadb && 'constraints' in table && constraintsOf(table).systemVersioned
        ? KEEP_HISTORY
        : undefined,
    extraClauses(script, table) {
      const { primaryKey } = constraintsOf(table)
      // AUTO_INCREMENT must lead some index.
      const identity = table.columns.find(({ spec }) => spec.identity && !spec.unique)
      if (!identity || identity.name === primaryKey[0]?.name || table.portable === false) return []
      return [`INDEX ${script.names([identity])}`]
    },
    viewIfMissing(script, head, rest) {
      refuseOnMysql(script, true, 'ifNotExists for a view')
      return `${head}IF NOT EXISTS ${rest}`
    },
    adaptIndex: (script, declared, index, table) =>
      adaptIndex(script, declared, { index, table, functional: !isMariadb }),
    indexKind,
    indexBody,
    alterColumn,
    dropConstraint,
    sequences: isMariadb
      ? { next: (script, sequence) => `NEXTVAL(${script.qualified(sequence)})` }
      : undefined,
    addForeignKey(script, table, { name, body }, ifNotExists) {
      refuseOnMysql(script, ifNotExists, 'ifNotExists for tables whose foreign keys form a cycle')
      const key = `FOREIGN KEY ${ifNotExists ? `IF NOT EXISTS ${name} ` : ''}${body}`
      script.add(`ALTER TABLE ${script.qualified(table)} ADD CONSTRAINT ${name} ${key}`)
    },
    createIndex(script, { table, name, head, keys, ifNotExists }) {
      refuseOnMysql(script, ifNotExists, 'ifNotExists for an index')
      script.add(`${head}${script.name(name)} ON ${script.qualified(table)} ${keys}`)
    },
    dropIndex(script, table, name, ifExists) {
      refuseOnMysql(script, ifExists, 'ifExists for an index')
      const index = when(ifExists, 'IF EXISTS') + script.name(name)
      script.add(`DROP INDEX ${index} ON ${script.qualified(table)}`)
    },
    dropTables(script, { tables, cycles, ifExists, temporary }) {
      // MySQL drops a cycle in one statement; MariaDB drops one table at a time.
      for (const { table, name } of isMariadb && !temporary ? cycles : []) {
        const target = when(ifExists, 'IF EXISTS') + script.qualified(table)
        script.add(`ALTER TABLE ${target} DROP FOREIGN KEY IF EXISTS ${script.name(name)}`)
      }
      const names = tables.map((table) => script.qualified(table)).join(', ')
      const head = `DROP ${when(temporary, 'TEMPORARY')}TABLE ${when(ifExists, 'IF EXISTS')}`
      script.add(head + names, !temporary)
    },
    truncate: (script, table) => script.add(`TRUNCATE TABLE ${script.qualified(table)}`),
    // A bare name would move the table into the current database.
    renamed: ({ schema }, name) => ({ schema, name }),
  }
}

/** MySQL's DDL. */
export const mysql: DdlDialect = family(false)

/** MariaDB's DDL. */
export const mariadb: DdlDialect = family(true)
