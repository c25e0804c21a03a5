import { baseOf } from '../../../../codecs/column-type.js'
import { columnParts } from '../../../../schema/operations/column-clause.js'
import { derivedName } from '../../../../builder/tree/derived-name.js'
import { FITS_ITS_TYPE } from '../../../../builder/tree/markers.js'
import { parseType } from '../types.js'
import type { QualifiedName, Script } from '../../../../schema/operations/script.js'
import { constraintsOf } from '../../../../schema/model/declaration.js'
import type { TableColumn, TableSpec } from '../../../../builder/tree/table-spec.js'
import type { ColumnAspect } from '../../../../schema/dialects/ddl-dialect.js'
import { countColons } from '../../../../schema/dialects/json-loss.js'
import { typeCheckName, typeSql } from './types.js'

// Changes a column to what is declared, whatever it is now.

/** Text in a dollar quote that nothing in it can end. */
export function dollarQuoted(text: string): string {
  let tag = '$$'
  while ((text + tag).indexOf(tag) < text.length) tag = `$_${tag.slice(1)}`
  return tag + text + tag
}

/** An anonymous block. */
export function block(body: string): string {
  return `DO ${dollarQuoted(` ${body} `)}`
}

/**
 * Statements of a block, changed to see every row of a table. Row security holds for its owner only
 * if it is forced, and any other role gets an error in place of a wrong answer.
 */
export function overAllRows(script: Script, table: string, statements: string): string {
  const force = (word: string): string => `ALTER TABLE ${table} ${word} ROW LEVEL SECURITY`
  return (
    `IF row_security_active(${script.literal(table)}) THEN ${force('NO FORCE')}; ${statements}; ${force('FORCE')}; ` +
    `ELSE ${statements}; END IF`
  )
}

/** A block that gives the check of a column's type, if it has one, the name that `alterColumn` knows. */
function nameTypeCheck(
  script: Script,
  table: QualifiedName,
  column: string,
  formerly = column,
): string {
  const name = script.qualified(table)
  const [wanted, former] = [column, formerly].map((each) => script.literal(typeCheckName(each)))
  const checks =
    'SELECT conname FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND conkey = ARRAY[attnum] ' +
    `WHERE conrelid = ${script.literal(name)}::regclass AND attname = ${script.literal(column)} AND coninhcount = 0 ` +
    `AND conname <> ${wanted} AND (conname = ${former} OR conname LIKE ${script.literal(`%${FITS_ITS_TYPE}`)})`
  const rename = `${script.literal(`ALTER TABLE ${name} RENAME CONSTRAINT `)} || quote_ident(was) || ' TO ' || quote_ident(${wanted})`
  return block(
    `DECLARE was text := (${checks} LIMIT 1); BEGIN IF was IS NOT NULL THEN EXECUTE ${rename}; END IF; END`,
  )
}

/** Renames a column, and the check that holds it to its type. */
export function renameColumn(
  script: Script,
  table: QualifiedName,
  from: string,
  to: string,
  mayHaveCheck = true,
): void {
  const names = `${script.name(from)} TO ${script.name(to)}`
  script.add(`ALTER TABLE ${script.qualified(table)} RENAME COLUMN ${names}`)
  if (mayHaveCheck) script.add(nameTypeCheck(script, table, to, from))
}

/** The query for one field of a column's row in the catalogue. */
function attribute(script: Script, table: TableSpec, column: TableColumn, field: string): string {
  const owner = `attrelid = ${script.literal(script.qualified(table))}::regclass`
  return `(SELECT ${field} FROM pg_attribute WHERE ${owner} AND attname = ${script.literal(column.name)})`
}

/** How an identity column is generated. */
export function identityKind({ spec }: TableColumn): string {
  return spec.numbering === 'always' ? 'ALWAYS' : 'BY DEFAULT'
}

/** Whether it holds an enum or an array of one, which is converted by way of text. */
export function hasEnum({ spec }: TableColumn): boolean {
  const type = baseOf(spec.type)
  return baseOf(type.kind === 'array' ? type.element : type).kind === 'enum'
}

/** Fails if a value that is cast to the declared type, and back, is not what it was. */
export function guardAgainstLoss(script: Script, model: TableSpec, column: TableColumn): void {
  const type = typeSql(column.spec.type)
  // The column may have been renamed by hand, which leaves its check under the old name.
  script.add(nameTypeCheck(script, model, column.name))
  // These hold any value whole, or their casts refuse it.
  if (['text', 'json'].includes(type) || hasEnum(column)) return
  const table = script.qualified(model)
  const value = script.name(column.name)
  // A constraint sees the rows that row-level security hides from a select, and locks the table.
  const guard = script.name(derivedName([`the new type would cut or round ${column.name}`]))
  const add = `ALTER TABLE ${table} ADD CONSTRAINT ${guard} CHECK`
  const drop = `ALTER TABLE ${table} DROP CONSTRAINT ${guard}`
  if (type === 'jsonb') {
    // It is free to respell a document, but not to drop a member.
    const colons = (json: string): string => countColons(script, `${json}::text COLLATE "C"`)
    return script.add(
      block(`BEGIN ${add} (${colons(value)} = ${colons(`${value}::jsonb`)}); ${drop}; END`),
    )
  }
  const head = `${add} (${value}::${type}::`
  // Not every type has equality, but an unsized numeric has several spellings.
  const compared = "CASE old WHEN 'numeric' THEN old ELSE 'text' END"
  script.add(
    block(
      `DECLARE old text := ${attribute(script, model, column, 'format_type(atttypid, atttypmod)')}; ` +
        `plain text := ${compared}; BEGIN ` +
        `EXECUTE ${script.literal(head)} || old || '::' || plain || ${script.literal(` = ${value}::`)} || plain || ')'; ` +
        `${drop}; END`,
    ),
  )
}

/** Runs `change` in UTC if the column holds times, since a cast between those goes by the zone. */
export function inUtc(script: Script, column: TableColumn, change: () => void): void {
  if (!/^(time|date$)/.test(parseType(typeSql(baseOf(column.spec.type))).name)) return change()
  const set = (name: string, value: string): string => `set_config('${name}', ${value}, true)`
  const save = set('sqlkeel.zone', "current_setting('TimeZone')")
  script.add(`SELECT ${save} AS saved, ${set('TimeZone', "'UTC'")}`)
  change()
  script.add(`SELECT ${set('TimeZone', "current_setting('sqlkeel.zone')")}`)
}

/** Makes the column an identity or a serial. Its counter goes on from where it was. */
function numberingBlock(script: Script, model: TableSpec, column: TableColumn): string {
  const table = script.qualified(model)
  const name = script.name(column.name)
  const alter = `ALTER TABLE ${table} ALTER COLUMN ${name}`
  const owned = `pg_get_serial_sequence(${script.literal(table)}, ${script.literal(column.name)})`
  const isIdentity = attribute(script, model, column, "attidentity <> ''")
  const type = typeSql(column.spec.type)
  const sequence = script.qualified({
    schema: model.schema,
    name: derivedName([model.name, column.name, 'seq']),
  })
  const [isRight, keep, make] =
    column.spec.numbering === 'serial'
      ? [
          `owned IS NOT NULL AND NOT ${isIdentity}`,
          `EXECUTE 'ALTER SEQUENCE ' || owned || ${script.literal(` AS ${type} INCREMENT 1 MINVALUE 1 START 1 NO CYCLE`)}; ` +
            `EXECUTE ${script.literal(`${alter} SET DEFAULT nextval(`)} || quote_literal(owned) || ')'`,
          `${alter} DROP IDENTITY IF EXISTS; ` +
            `CREATE SEQUENCE ${sequence} AS ${type} OWNED BY ${table}.${name}; ` +
            `${alter} SET DEFAULT nextval(${script.literal(sequence)})`,
        ]
      : [
          isIdentity,
          `${alter} SET GENERATED ${identityKind(column)}`,
          `${alter} DROP DEFAULT; ${alter} SET NOT NULL; ` +
            "IF owned IS NOT NULL THEN EXECUTE 'DROP SEQUENCE ' || owned; END IF; " +
            `${alter} ADD GENERATED ${identityKind(column)} AS IDENTITY`,
        ]
  const highest = `greatest(max(${table}.${name}), used)`
  const catchUp = `PERFORM setval(${owned}, ${highest}) FROM ${table} HAVING ${highest} > 0`
  // A column that already draws from a sequence of the usual name takes it as its own.
  const draws =
    `EXISTS (SELECT FROM pg_attrdef d JOIN pg_depend ON classid = 'pg_attrdef'::regclass AND objid = d.oid ` +
    `WHERE adrelid = ${script.literal(table)}::regclass AND adnum = ${attribute(script, model, column, 'attnum')} ` +
    `AND refobjid = to_regclass(${script.literal(sequence)}))`
  return block(
    `#variable_conflict use_variable\nDECLARE owned text := ${owned}; used bigint; BEGIN LOCK TABLE ${table}; ` +
      `IF owned IS NULL AND ${draws} THEN ALTER SEQUENCE ${sequence} OWNED BY ${table}.${name}; owned := ${owned}; END IF; ` +
      `IF ${isRight} THEN ${keep}; ELSE used := pg_sequence_last_value(owned::regclass); ${make}; ` +
      `${overAllRows(script, table, catchUp)}; END IF; END`,
  )
}

/** Adds a statement for each aspect. */
export function alterColumn(
  script: Script,
  model: TableSpec,
  column: TableColumn,
  aspects: readonly ColumnAspect[],
): void {
  const { spec } = column
  const table = script.qualified(model)
  const name = script.name(column.name)
  const alter = (change: string): void =>
    script.add(`ALTER TABLE ${table} ALTER COLUMN ${name} ${change}`)
  if (aspects.includes('comment')) {
    const text = spec.comment ? script.literal(spec.comment) : 'NULL'
    script.add(`COMMENT ON COLUMN ${table}.${name} IS ${text}`)
    if (aspects.length === 1) return
  }
  const parts = columnParts(script, column, model)
  const retype = aspects.includes('type')
  const ownsDefault =
    !spec.identity && !spec.generated && !(spec.filledByDatabase && !parts.default)
  // The old default may have no cast to the new type.
  const resetDefault = ownsDefault && (aspects.includes('default') || (retype && !!parts.default))
  if (aspects.includes('identity') && !spec.identity && !spec.generated) {
    alter('DROP IDENTITY IF EXISTS')
  }
  if (resetDefault && (retype || !parts.default)) alter('DROP DEFAULT')
  if (retype) {
    const collate = parts.collation === undefined ? '' : ` COLLATE ${script.name(parts.collation)}`
    const using = spec.generated
      ? ''
      : ` USING ${name}${hasEnum(column) ? '::text' : ''}::${parts.type}`
    script.add(
      `ALTER TABLE ${table} DROP CONSTRAINT IF EXISTS ${script.name(typeCheckName(column.name))}, ` +
        `ALTER COLUMN ${name} TYPE ${parts.type}${collate}${using}` +
        (parts.typeCheck ? `, ADD ${parts.typeCheck}` : ''),
    )
  }
  if (resetDefault && parts.default) alter(`SET DEFAULT (${parts.default})`)
  const notNull =
    parts.notNull || constraintsOf(model).primaryKey.some((key) => key.name === column.name)
  if (aspects.includes('nullability')) alter(`${notNull ? 'SET' : 'DROP'} NOT NULL`)
  if (spec.identity && (aspects.includes('identity') || (retype && spec.numbering === 'serial'))) {
    script.add(numberingBlock(script, model, column))
  }
}
