// All of `types` that an app loads: the function that the written files call.
import type { Dialect } from '../../builder/dialects/dialect.js'
import { Built, type NoParams, type Query } from '../../builder/tree/query.js'
import type { Statement } from '../../builder/tree/statement.js'
import type { ColumnType, PlainKind, TimestampStorage } from '../../codecs/column-type.js'
import type { RowMapper, RowShape } from '../../codecs/rows/row-shape.js'
import { compileText } from '../../connect/run/raw-sql.js'
import { DbError } from '../../errors.js'

/** How a value of a typed query is read and written. A `'native'` one is as the engine gives it. */
export type TypedSqlType =
  | PlainKind
  | 'decimal'
  | 'native'
  | { readonly precision: number; readonly scale: number }
  | { readonly storedAs: TimestampStorage }
  | { readonly array: TypedSqlType }
  | { readonly range: TypedSqlType }
  | { readonly fields: readonly { readonly name: string; readonly type: TypedSqlType }[] }

/** A query as `sqlkeel types` found it. */
export interface TypedSqlDefinition {
  /** One statement, with `:name` for each parameter. */
  readonly sql: string
  readonly params?: readonly { readonly name: string; readonly type: TypedSqlType }[]
  /** In the result's order. */
  readonly columns?: readonly {
    readonly name: string
    readonly type: TypedSqlType
    readonly notNull?: boolean
    readonly elementsNotNull?: boolean
  }[]
}

type Columns = NonNullable<TypedSqlDefinition['columns']>

const CURE = 'Run `sqlkeel types` again, and check what the comments of the query say.'

/**
 * Makes a query of what `sqlkeel types` has written. Its rows are read by the types given here,
 * whatever options the Connector has. A result that contradicts them is `BAD_ROW`.
 */
export function typedSql<Row = never, Params = NoParams>(
  definition: TypedSqlDefinition,
): Query<Row, Params> {
  const compiled = new WeakMap<Dialect, readonly Statement[]>()
  const render = (dialect: Dialect): readonly Statement[] => {
    let statements = compiled.get(dialect)
    if (!statements) compiled.set(dialect, (statements = [compile(definition, dialect)]))
    return statements
  }
  return new Built({ kind: 'schema', render }) as Built & Query<Row, Params>
}

function compile(
  { sql, params = [], columns = [] }: TypedSqlDefinition,
  dialect: Dialect,
): Statement {
  const { statement } = compileText(sql, dialect, undefined)
  const types = new Map(params.map(({ name, type }) => [name, columnType(type)]))
  const slots = statement.slots.map((slot) => ({ ...slot, type: types.get(slot.label) }))
  return { ...statement, slots, shape: columns.length > 0 ? shapeOf(columns) : undefined }
}

function columnType(type: TypedSqlType): ColumnType {
  if (type === 'native') return { kind: 'native', name: '', builtIn: true }
  if (type === 'decimal') return { kind: 'decimal', unsized: true }
  if (typeof type === 'string') return { kind: type }
  if ('scale' in type) return { kind: 'decimal', ...type }
  if ('storedAs' in type) return { kind: 'timestamp', ...type }
  if ('array' in type) return { kind: 'array', element: columnType(type.array) }
  if ('range' in type) return { kind: 'range', name: '', element: columnType(type.range) }
  const fields = type.fields.map(({ name, type }) => ({ key: name, name, type: columnType(type) }))
  return { kind: 'composite', name: '', fields }
}

function shapeOf(columns: Columns): RowShape {
  const types = columns.map(({ type }) => columnType(type))
  // JSON's own null is read as `null` too, so there it proves nothing.
  const required = columns.flatMap(({ notNull, type }, at) =>
    notNull && type !== 'json' ? at : [],
  )
  const arrays = types.flatMap(({ kind }, at) => (kind === 'array' ? at : []))
  const checkRow = (values: readonly unknown[]): void => {
    for (const at of required) {
      if (values[at] === null) throw contradiction(columns[at]!.name, 'is null')
    }
    for (const at of arrays) {
      const { name, elementsNotNull } = columns[at]!
      const value = values[at] as unknown[] | null
      if (!fitsDimensions(value, types[at]!)) throw contradiction(name, 'has other dimensions')
      if (elementsNotNull && value?.flat(Infinity).includes(null)) {
        throw contradiction(name, 'holds a null')
      }
    }
  }
  return {
    types,
    fields: columns.map(({ name }, index) => ({ kind: 'column', key: name, index })),
    checked(map, names): RowMapper {
      checkNames(columns, names)
      return (values) => {
        checkRow(values)
        return map(values)
      }
    },
  }
}

/** Columns are read by position, so they must not have moved. More may follow, as after `*`. */
function checkNames(columns: Columns, names: readonly string[]): void {
  for (const [at, { name }] of columns.entries()) {
    // An engine may name an expression by its text, which holds the placeholders as they were sent.
    if (name === names[at] || (at < names.length && name.includes('?'))) continue
    const message = `The column "${name}" is no longer where the query's types have it. ${CURE}`
    throw new DbError('BAD_ROW', message, { column: name })
  }
}

/** PostgreSQL holds no array to its declared dimensions. Its arrays are rectangular. */
function fitsDimensions(value: unknown, type: ColumnType): boolean {
  if (value === null || value === undefined) return true
  if (type.kind === 'json' || type.kind === 'native') return true
  if (type.kind !== 'array') return !Array.isArray(value)
  if (!Array.isArray(value)) return false
  const first: unknown = value.find((element) => element !== null)
  return fitsDimensions(first, type.element)
}

function contradiction(column: string, fault: string): DbError {
  const message = `The column "${column}" ${fault}, which its type does not allow. ${CURE}`
  return new DbError('BAD_ROW', message, { column })
}
