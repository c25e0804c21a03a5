import { type ColumnType, integerRange } from '../../codecs/column-type.js'
import type { DbError } from '../../errors.js'
import { checkNullsNotDistinct } from '../operations/clauses.js'
import type { IndexKeyDescription } from '../model/description.js'
import type { IndexParts } from '../operations/indexes.js'
import type { Script } from '../operations/script.js'
import { when } from '../operations/script.js'
import type { Index } from '../model/declaration.js'
import type { TableColumn } from '../../builder/tree/table-spec.js'
import type { DdlDialect } from './ddl-dialect.js'

/** One key of an index: a column's name, or an expression in brackets. */
export function keySql(script: Script, { column, expression }: IndexKeyDescription): string {
  return column === undefined ? `(${expression})` : script.name(column)
}

function standardKey(script: Script, key: IndexKeyDescription): string {
  const { collation, operatorClass, descending, nulls } = key
  return [
    keySql(script, key),
    collation !== undefined && `COLLATE ${script.name(collation)}`,
    operatorClass
      ?.split('.')
      .map((part) => script.name(part))
      .join('.'),
    descending && 'DESC',
    nulls && `NULLS ${nulls.toUpperCase()}`,
  ]
    .filter(Boolean)
    .join(' ')
}

/** An index's keys in brackets, then `options`, then its condition. */
export function indexBody(script: Script, { keys, where }: IndexParts, options = ''): string {
  const list = keys.map((key) => standardKey(script, key)).join(', ')
  return `(${list})${options}${where === undefined ? '' : ` WHERE ${where}`}`
}

/** An index for an engine that has partial indexes, and indexes each value whole. */
export function withoutPrefixes(script: Script, parts: IndexParts, { where }: Index): IndexParts {
  if (parts.unique && parts.keys.some(({ prefix }) => prefix)) {
    throw script.unsupported('a unique index of a prefix', 'index fn.substring() of the column')
  }
  return {
    ...parts,
    keys: parts.keys.map((key) => ({ ...key, prefix: undefined })),
    where: where && script.expression(where),
  }
}

/** An index without the options that only make it faster, for an engine that lacks them. */
export function withoutTuning(
  script: Script,
  parts: IndexParts,
  methods: readonly string[],
): IndexParts {
  checkNullsNotDistinct(script, parts.nullsNotDistinct)
  if (parts.method !== undefined && !methods.includes(parts.method)) {
    throw script.unsupported(`${parts.method} indexes, such as ${parts.name}`, 'leave using out')
  }
  if (
    parts.include.length > 0 ||
    parts.keys.some(({ nulls, operatorClass }) => nulls ?? operatorClass)
  ) {
    script.warn('creates an index without its include, opclass and order of nulls')
  }
  const keys = parts.keys.map((key) => ({ ...key, nulls: undefined, operatorClass: undefined }))
  return { ...parts, keys, include: [], with: undefined }
}

/** What an integer must satisfy to be a value of `type`. */
export function integerCondition(column: string, type: ColumnType): string {
  if (type.year) return `${column} = 0 OR ${column} BETWEEN 1901 AND 2155`
  if (type.kind === 'bigint') return `${column} >= 0`
  return `${column} BETWEEN ${integerRange(type).join(' AND ')}`
}

/** Reports that an unsigned bigint is held in a signed one. */
export function warnOfUnsignedBigint(script: Script, { kind, unsigned }: ColumnType): void {
  if (kind === 'bigint' && unsigned) {
    script.warn('has no unsigned bigint, so such a column refuses values from 2^63 up')
  }
}

/** Reports that an identity takes values that are written in SQL by hand. */
export function warnOfAlways(script: Script, { spec }: TableColumn): void {
  if (spec.numbering === 'always') {
    script.warn('lets SQL written by hand give a value to an identity that is always generated')
  }
}

/** Drops an index whose name is unique in its schema. */
export const dropIndex: DdlDialect['dropIndex'] = (script, { schema }, name, ifExists) => {
  script.add(`DROP INDEX ${when(ifExists, 'IF EXISTS')}${script.qualified({ schema, name })}`)
}

/** An enum's labels as a bracketed list, each as `write` gives it. */
export function labelList(
  script: Script,
  labels: readonly string[],
  write = (label: string): string => script.literal(label),
): string {
  return `(${labels.map((label) => write(label)).join(', ')})`
}

/** The error for a column of a type that only PostgreSQL has. */
export function noSuchType(script: Script, column: string, type: ColumnType): DbError {
  const cure = type.kind === 'array' ? 'col.json() or a child table' : 'col.embedded()'
  return script.unsupported(`${type.kind} columns, such as ${column}`, `use ${cure}`)
}

/** Reports that a UUID column is made of text. */
export function warnOfUuid(script: Script): void {
  script.warn('stores a UUID as text, which SQL written by hand must keep in lower case')
}
