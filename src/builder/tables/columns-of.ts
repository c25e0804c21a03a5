import type { ColumnType, TypeDetails } from '../../codecs/column-type.js'
import { isPlainObject } from '../../codecs/json.js'
import { snapshot } from '../../codecs/check/snapshot.js'
import type { ColumnSpec, ReferenceAction } from '../columns/column-definition.js'
import { badQuery } from '../nodes/constructors.js'
import { uniqueKeysOf } from '../nodes/declared-keys.js'
import { foreignKeysOf } from '../nodes/foreign-keys.js'
import { isGenerated } from '../queries/assign.js'
import type { ColumnNode, SourceNode, TableOrigin } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'

/** A column's type: the name of its maker in `col`, and what that was given. */
export interface TypeInfo extends Pick<
  TypeDetails,
  'unsigned' | 'size' | 'precision' | 'zone' | 'storedAs' | 'sqlType' | 'collation'
> {
  readonly kind:
    | Exclude<ColumnType['kind'], 'count'>
    | 'tinyint'
    | 'mediumint'
    | 'year'
    | 'real'
    | 'char'
    | 'set'
  /** Of a `varchar` or a `char`. */
  readonly length?: number
  /** Of a `decimal`. */
  readonly scale?: number
  /** `false` for `json` that PostgreSQL keeps as text. */
  readonly binary?: false
  /** Of an `enum` or a `set`. */
  readonly labels?: readonly string[]
  /** Of a type that has a name in the database. */
  readonly name?: string
  readonly schema?: string
  /** What an `array` or a `range` holds, or what a `domain` is based on. */
  readonly of?: TypeInfo
  /** Of a `composite`, by their keys. */
  readonly fields?: Readonly<Record<string, TypeInfo>>
  /** A codec of the app's converts its values. */
  readonly hasCodec?: true
}

/** The column that a foreign key refers to. */
export interface ReferenceInfo {
  /** The names in the database. */
  readonly table: string
  readonly schema?: string
  readonly column: string
  /** That column's key in its table's declaration. */
  readonly key: string
  /** The keys of all of this table's columns that are in the foreign key. */
  readonly from: readonly string[]
  readonly onDelete?: ReferenceAction
  readonly onUpdate?: ReferenceAction
}

/** What gives a column its value when an insert does not. */
export type DefaultInfo =
  | { readonly kind: 'value'; readonly value: unknown }
  | {
      readonly kind: 'expression' | 'identity' | 'sequence' | 'generated' | 'function' | 'database'
    }

/** What was declared of one column. */
export interface ColumnInfo {
  /** The name in the database. */
  readonly name: string
  readonly type: TypeInfo
  readonly nullable: boolean
  readonly default?: DefaultInfo
  /** `false` if only the database may give its value. */
  readonly writable: boolean
  /** It is the primary key, or a part of it. */
  readonly primaryKey: boolean
  /** No two rows hold the same value in this column alone. */
  readonly unique: boolean
  /** The primary key and the unique keys that it is part of, each as the keys of its columns. */
  readonly keys: readonly (readonly string[])[]
  /** One entry for each foreign key that it is part of. */
  readonly references: readonly ReferenceInfo[]
  readonly comment?: string
}

/** The keys of a table's columns. A field of an embedded object is `'object.field'`. */
type ColumnKeys<D> = {
  [Key in keyof D & string]: D[Key] extends { readonly columns: infer Fields }
    ? `${Key}.${keyof Fields & string}`
    : Key
}[keyof D & string]

/** The tree of something that must be a table whose columns are declared. */
export function declaredTable(table: unknown, caller: string): SourceNode {
  const node = nodeOf(table)
  if (node?.kind === 'source' && node.origin.kind === 'table' && node.columns.length > 0) {
    return node
  }
  throw badQuery(`${caller} takes a table whose columns are declared`)
}

/** A frozen copy of plain data, without the keys that are undefined. */
function frozen<Data>(data: Data): Data {
  if (Array.isArray(data)) return Object.freeze(data.map(frozen)) as Data
  if (!isPlainObject(data)) return data
  const entries = Object.entries(data as object).filter(([, value]) => value !== undefined)
  return Object.freeze(
    Object.fromEntries(entries.map(([key, value]) => [key, frozen(value)])),
  ) as Data
}

function makerOf(type: ColumnType): TypeInfo['kind'] {
  if (type.bits) return type.bits === 8 ? 'tinyint' : 'mediumint'
  if (type.year) return 'year'
  if (type.single) return 'real'
  if (type.fixed) return 'char'
  if (type.members) return 'set'
  return type.kind === 'count' ? 'bigint' : type.kind
}

function typeInfo(type: ColumnType): TypeInfo {
  const { unsigned, size, precision, zone, storedAs, sqlType, collation } = type
  const { length, scale, name, schema, labels = type.members } = type as Partial<TypeInfo>
  const part = 'element' in type ? type.element : 'base' in type ? type.base : undefined
  const fields =
    'fields' in type
      ? type.fields.map((field) => [field.key, typeInfo(field.type)] as const)
      : undefined
  return {
    kind: makerOf(type),
    ...{
      length,
      precision,
      scale,
      unsigned,
      size,
      zone,
      storedAs,
      labels,
      name,
      schema,
      sqlType,
      collation,
    },
    binary: type.textual ? false : undefined,
    of: part && typeInfo(part),
    fields: fields && Object.fromEntries(fields),
    hasCodec: type.codec && !type.members ? true : undefined,
  }
}

/** What fills a column that an insert leaves out, if anything does. */
export function defaultOf(spec: ColumnSpec): DefaultInfo | undefined {
  if (spec.generated) return { kind: 'generated' }
  if (spec.defaultFn) return { kind: 'function' }
  if (spec.identity) return { kind: 'identity' }
  if (spec.sequence) return { kind: 'sequence' }
  if (!spec.default) return spec.filledByDatabase ? { kind: 'database' } : undefined
  const { value } = spec.default
  return nodeOf(value) ? { kind: 'expression' } : { kind: 'value', value: snapshot(value) }
}

/**
 * What was declared of each of a table's columns, by its key, as plain frozen data.
 *
 * @example `columnsOf(book).authorId.references[0]?.table`
 */
export function columnsOf<D>(table: { readonly $columns: D }): {
  readonly [Key in ColumnKeys<D>]: ColumnInfo
} {
  const source = declaredTable(table, 'columnsOf()')
  const keysOf = (columns: readonly ColumnNode[]): string[] => columns.map(({ key }) => key)
  const uniqueKeys = [
    ...new Map(
      uniqueKeysOf(source)
        .map(keysOf)
        .map((key) => [key.join('\0'), key]),
    ).values(),
  ]
  const foreignKeys = foreignKeysOf(source)
  const describe = (column: ColumnNode): ColumnInfo => {
    const spec = column.declared?.spec as ColumnSpec
    const keys = uniqueKeys.filter((key) => key.includes(column.key))
    const references = foreignKeys.flatMap(({ columns, targets, options }) => {
      const target = targets[columns.indexOf(column)]
      if (!target) return []
      const { name, schema } = (target.source?.origin as TableOrigin).spec
      const { onDelete, onUpdate } = options as Partial<ReferenceInfo>
      return [
        {
          table: name,
          schema,
          column: target.name,
          key: target.key,
          from: keysOf(columns),
          onDelete,
          onUpdate,
        },
      ]
    })
    return {
      name: column.name,
      type: typeInfo(spec.type),
      nullable: !spec.notNull,
      default: defaultOf(spec),
      writable: !isGenerated(column),
      primaryKey: spec.primaryKey === true,
      unique: keys.some((key) => key.length === 1),
      keys,
      references,
      comment: spec.comment,
    }
  }
  return frozen(
    Object.fromEntries(source.columns.map((column) => [column.key, describe(column)])),
  ) as never
}
