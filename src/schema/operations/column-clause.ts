import type { ColumnType } from '../../codecs/column-type.js'
import { asStored, isExpression } from '../../builder/queries/inline.js'
import { domainsOf } from '../model/named-types.js'
import type { Script } from './script.js'
import { resolve } from '../model/declaration.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'

/** A column's definition in pieces of SQL, as one engine creates it. */
export interface ColumnParts {
  /** With no word of its identity or collation. */
  readonly type: string
  /** A name, not SQL. */
  readonly collation: string | undefined
  readonly default: string | undefined
  readonly onUpdate: string | undefined
  readonly generated: { readonly sql: string; readonly virtual: boolean } | undefined
  readonly notNull: boolean
  /** The conditions that stand in for a domain, or for NOT NULL. */
  readonly checks: readonly string[]
  /** The whole clause that holds it to its type's limits. */
  readonly typeCheck: string | undefined
}

function computed(
  script: Script,
  expression: unknown,
  column: TableColumn,
  table: TableSpec,
): string {
  const sql = script.expression(asStored(expression, column.spec.type))
  return script.engine.fit?.(script, sql, column.spec.type, table) ?? sql
}

/** The column's own default, or its domain's on an engine that has no domains. */
function declaredDefault(
  script: Script,
  { spec }: TableColumn,
): { value: unknown; type: ColumnType } | undefined {
  if (spec.default || spec.generated || script.engine.types) return spec.default
  const domain = domainsOf(spec.type).findLast((each) => each.default !== undefined)
  return domain && { value: domain.default, type: domain.base }
}

function defaultSql(script: Script, column: TableColumn, table: TableSpec): string | undefined {
  const { sequence } = column.spec
  if (sequence) return script.sequences().next(script, sequence)
  const declared = declaredDefault(script, column)
  if (!declared) return undefined
  const { value, type } = declared
  return isExpression(value) ? computed(script, value, column, table) : script.literal(value, type)
}

function generatedPart(
  script: Script,
  column: TableColumn,
  table: TableSpec,
): ColumnParts['generated'] {
  const { generated } = column.spec
  if (!generated) return undefined
  const { can } = script.engine
  const virtual = generated.virtual && (can.has('virtualColumns') || table.portable === false)
  if (generated.virtual && !virtual) script.warn('stores a virtual column, which takes space')
  return { sql: computed(script, resolve(generated.expression), column, table), virtual }
}

/** Whether DDL adds to a column of `type` what makes the engines behave alike. */
export function isPortable(type: ColumnType, table: TableSpec): boolean {
  return table.portable !== false && type.sqlType === undefined
}

/** The pieces of a column's definition. */
export function columnParts(script: Script, column: TableColumn, table: TableSpec): ColumnParts {
  const { engine } = script
  const { spec } = column
  const domains = engine.types ? [] : domainsOf(spec.type)
  const checks = domains.flatMap(({ check }) =>
    check ? script.expression(check(column.name)) : [],
  )
  const notNull = spec.notNull === true || domains.some((domain) => domain.notNull)
  const checkNull = notNull && spec.generated && !engine.can.has('notNullOnGenerated')
  if (checkNull) {
    script.warn('reports null in a NOT NULL generated column as CHECK_VIOLATION')
    checks.push(`${script.name(column.name)} IS NOT NULL`)
  }
  const type = spec.type.sqlType ?? engine.columnType(script, column, table)
  const onUpdate = spec.onUpdateNow ? engine.onUpdateNow?.(type) : undefined
  if (spec.onUpdateNow && !onUpdate) {
    throw script.unsupported(
      `onUpdateNow(), as on ${column.name}`,
      'use onUpdateFn(() => new Date())',
    )
  }
  return {
    type,
    collation:
      spec.type.collation ??
      domains.findLast(({ base }) => base.collation)?.base.collation ??
      engine.impliedCollation?.(column, table),
    default: defaultSql(script, column, table),
    onUpdate,
    generated: generatedPart(script, column, table),
    notNull: notNull && !checkNull,
    checks,
    typeCheck: isPortable(spec.type, table)
      ? engine.typeCheck?.(script, column.name, spec.type)
      : undefined,
  }
}

/** A column's definition without its keys, which MySQL ignores there. `attribute` is more SQL for it. */
export function columnClause(
  script: Script,
  column: TableColumn,
  table: TableSpec,
  attribute?: string,
): string {
  const { engine } = script
  const { identity, comment } = column.spec
  const parts = columnParts(script, column, table)
  const { type, collation, generated, checks } = parts
  // MySQL takes a default for text, bytes and JSON only in brackets.
  const fallback =
    parts.default && (engine.bareDefault?.(parts.default, type, table) ?? `(${parts.default})`)
  return [
    script.name(column.name),
    // A partition's rows are numbered by its parent.
    identity && !table.partitionOf ? engine.numbered(script, type, column, table) : type,
    collation !== undefined && engine.collate(script, collation),
    fallback && `DEFAULT ${fallback}`,
    parts.onUpdate && `ON UPDATE ${parts.onUpdate}`,
    generated &&
      `GENERATED ALWAYS AS (${generated.sql}) ${generated.virtual ? 'VIRTUAL' : 'STORED'}`,
    parts.notNull ? 'NOT NULL' : engine.nullable?.(column),
    attribute,
    comment && engine.inlineComment?.(comment),
    // MariaDB takes one CHECK on a column.
    checks.length > 0 && `CHECK ((${checks.join(') AND (')}))`,
    parts.typeCheck,
  ]
    .filter(Boolean)
    .join(' ')
}
