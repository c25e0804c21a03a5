import { baseOf } from '../../../../codecs/column-type.js'
import { columnParts } from '../../../../schema/operations/column-clause.js'
import { derivedName } from '../../../../builder/tree/derived-name.js'
import type { Script } from '../../../../schema/operations/script.js'
import type { TableModel } from '../../../../schema/model/table-model.js'
import type { TableColumn } from '../../../../builder/tree/table-spec.js'
import type { ColumnAspect } from '../../../../schema/dialects/ddl-dialect.js'
import { countColons } from '../../../../schema/dialects/json-loss.js'
import { typeCheckName, typeSql } from './types.js'

// Changes a column to what is declared, whatever it is now.

/** An anonymous block, in a dollar quote that nothing in it can end. */
export function block(body: string): string {
  let tag = '$$'
  while (body.includes(tag)) tag = `$_${tag.slice(1)}`
  return `DO ${tag} ${body} ${tag}`
}

/** The query for one field of a column's row in the catalogue. */
function attribute(
  script: Script,
  { table }: TableModel,
  column: TableColumn,
  field: string,
): string {
  const owner = `attrelid = ${script.literal(script.qualified(table))}::regclass`
  return `(SELECT ${field} FROM pg_attribute WHERE ${owner} AND attname = ${script.literal(column.name)})`
}

/** How an identity column is generated. */
export function identityKind({ spec }: TableColumn): string {
  return spec.numbering === 'always' ? 'ALWAYS' : 'BY DEFAULT'
}

function hasEnum({ spec }: TableColumn): boolean {
  const type = baseOf(spec.type)
  return baseOf(type.kind === 'array' ? type.element : type).kind === 'enum'
}

/** Fails if a value that is cast to the declared type, and back, is not what it was. */
export function guardAgainstLoss(script: Script, model: TableModel, column: TableColumn): void {
  const type = typeSql(column.spec.type)
  // These hold any value whole, or their casts refuse it.
  if (['text', 'json'].includes(type) || hasEnum(column)) return
  const table = script.qualified(model.table)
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
  if (!/^(time|date\b)/i.test(typeSql(baseOf(column.spec.type)))) return change()
  const set = (name: string, value: string): string => `set_config('${name}', ${value}, true)`
  const save = set('sqlkeel.zone', "current_setting('TimeZone')")
  script.add(`SELECT ${save} AS saved, ${set('TimeZone', "'UTC'")}`)
  change()
  script.add(`SELECT ${set('TimeZone', "current_setting('sqlkeel.zone')")}`)
}

/** Makes the column an identity or a serial. Its counter goes on from where it was. */
function numberingBlock(script: Script, model: TableModel, column: TableColumn): string {
  const table = script.qualified(model.table)
  const name = script.name(column.name)
  const alter = `ALTER TABLE ${table} ALTER COLUMN ${name}`
  const owned = `pg_get_serial_sequence(${script.literal(table)}, ${script.literal(column.name)})`
  const isIdentity = attribute(script, model, column, "attidentity <> ''")
  const type = typeSql(column.spec.type)
  const sequence = script.qualified({
    schema: model.table.schema,
    name: derivedName([model.table.name, column.name, 'seq']),
  })
  const [isRight, keep, make] =
    column.spec.numbering === 'serial'
      ? [
          `owned IS NOT NULL AND NOT ${isIdentity}`,
          `EXECUTE 'ALTER SEQUENCE ' || owned || ${script.literal(` AS ${type}`)}`,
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
  return block(
    `#variable_conflict use_variable\nDECLARE owned text := ${owned}; used bigint; BEGIN LOCK TABLE ${table}; ` +
      `IF ${isRight} THEN ${keep}; ELSE used := pg_sequence_last_value(owned::regclass); ${make}; ` +
      `PERFORM setval(${owned}, ${highest}) FROM ${table} HAVING ${highest} > 0; END IF; END`,
  )
}

/** Adds a statement for each aspect. */
export function alterColumn(
  script: Script,
  model: TableModel,
  column: TableColumn,
  aspects: readonly ColumnAspect[],
): void {
  const { spec } = column
  const table = script.qualified(model.table)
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
  const notNull = parts.notNull || model.primaryKey.some((key) => key.name === column.name)
  if (aspects.includes('nullability')) alter(`${notNull ? 'SET' : 'DROP'} NOT NULL`)
  if (spec.identity && (aspects.includes('identity') || (retype && spec.numbering === 'serial'))) {
    script.add(numberingBlock(script, model, column))
  }
}
