import { DbError } from '../../errors.js'
import type { ColumnType } from '../column-type.js'
import { runDecode } from '../custom.js'
import { parseJson, setOwn } from '../json.js'
import { nameUnreadable, unreadable } from '../misfit.js'
import { binaryRowsReader, nestedReader } from './nested.js'
import { mapRange, type Range } from '../range.js'
import type { Convert } from './read-value.js'
import { compilePlan, type Plan } from './row-mapper.js'
import type { RowReader, RowShape, ShapeField } from './row-shape.js'

/** How rows are given. `nest` and `camelCase` concern raw SQL: a built query names its own keys. */
export interface RowOptions {
  readonly rowMode: 'object' | 'array'
  readonly nest: boolean
  readonly camelCase: boolean
}

const rawReaders: RowReader[] = []
const shapedReaders = {
  object: new WeakMap<RowShape, RowReader>(),
  array: new WeakMap<RowShape, RowReader>(),
}

/** The reader of a built query's shape, or of raw SQL. Equal arguments give the same object. */
export function createRowReader(shape: RowShape | undefined, options: RowOptions): RowReader {
  const { rowMode, nest, camelCase } = options
  if (!shape) {
    const variant = rowMode === 'array' ? 4 : (nest ? 2 : 0) + (camelCase ? 1 : 0)
    return (rawReaders[variant] ??= rawReader({ rowMode, nest, camelCase }))
  }
  let reader = shapedReaders[rowMode].get(shape)
  if (!reader) shapedReaders[rowMode].set(shape, (reader = shapedReader(shape, rowMode)))
  return reader
}

function rawReader({ rowMode, nest, camelCase }: RowOptions): RowReader {
  return {
    types: [],
    mapper(names) {
      if (rowMode === 'array') return (values) => values.slice(0, names.length)
      const columns = names.map((name, index) => {
        const path = nest ? splitName(name) : [name]
        return { index, path: camelCase ? path.map(toCamelCase) : path }
      })
      return compilePlan(rawPlan(columns, 0))
    },
  }
}

/** A name such as `__proto__` or `a__` has an empty part, and so is not a path. */
function splitName(name: string): string[] {
  const parts = name.split('__')
  return parts.includes('') ? [name] : parts
}

function toCamelCase(name: string): string {
  return name.replace(/(?<=[^_])_([^_])/gu, (_, letter: string) => letter.toUpperCase())
}

interface RawColumn {
  readonly index: number
  readonly path: readonly string[]
}

function rawPlan(columns: readonly RawColumn[], depth: number): Plan {
  const groups = new Map<string, RawColumn[]>()
  for (const column of columns) {
    const key = column.path[depth] ?? ''
    groups.set(key, [...(groups.get(key) ?? []), column])
  }
  const entries = [...groups].map(([key, group]): [string, Plan] => {
    const leaf = group.find(({ path }) => path.length === depth + 1)
    if (!leaf) return [key, rawPlan(group, depth + 1)]
    if (group.length > 1) throw duplicateKey(leaf.path.join('.'))
    return [key, { kind: 'column', index: leaf.index }]
  })
  const id = groups.get('id')
  const nullWhen = depth === 0 ? [] : (id ?? columns).map(({ index }) => index)
  return { kind: 'object', entries, nullWhen }
}

function duplicateKey(key: string): DbError {
  const cure = "give one an alias, or pass `rowMode: 'array'`"
  return new DbError('BAD_QUERY', `Two columns of the result are called "${key}"; ${cure}.`, {
    column: key,
  })
}

function shapedReader(shape: RowShape, rowMode: RowOptions['rowMode']): RowReader {
  let mapper: ReturnType<RowReader['mapper']> | undefined
  const plan = (): Plan =>
    rowMode === 'array'
      ? { kind: 'array', items: shape.fields.map((field) => fieldPlan(field, shape, false)) }
      : objectPlan(shape, shape, false)
  return {
    types: typesToRead(shape),
    mapper(names) {
      mapper ??= compilePlan(plan())
      return shape.checked?.(mapper, names) ?? mapper
    },
  }
}

function childRowsIn(fields: readonly ShapeField[]): (ShapeField & { kind: 'rows' })[] {
  return fields.flatMap((field) =>
    field.kind === 'object' ? childRowsIn(field.fields) : field.kind === 'rows' ? field : [],
  )
}

function isDeclared({ types, fields }: RowShape): boolean {
  return !types.includes(undefined) && childRowsIn(fields).every(({ shape }) => isDeclared(shape))
}

/**
 * A driver searches JSON for numbers that parsing would round. Child rows of declared types hold
 * none, so they are asked for as text, and parsed here.
 */
function typesToRead({ types, fields }: RowShape): RowShape['types'] {
  const read = [...types]
  for (const { index, shape } of childRowsIn(fields)) {
    if (types[index]?.kind === 'json' && isDeclared(shape)) read[index] = { kind: 'text' }
  }
  return read
}

function objectPlan(
  { fields, nullWhen = [] }: { fields: readonly ShapeField[]; nullWhen?: readonly number[] },
  shape: RowShape,
  isNested: boolean,
): Plan {
  const keys = new Set<string>()
  const entries = fields.map((field): [string, Plan] => {
    if (keys.has(field.key)) throw duplicateKey(field.key)
    keys.add(field.key)
    return [field.key, fieldPlan(field, shape, isNested)]
  })
  return { kind: 'object', entries, nullWhen }
}

function fieldPlan(field: ShapeField, shape: RowShape, isNested: boolean): Plan {
  if (field.kind === 'object') return objectPlan(field, shape, isNested)
  const { key, index } = field
  const type = shape.types[index]
  const convert =
    field.kind === 'rows'
      ? childRowsReader(field.shape, type)
      : type && chain(isNested ? nestedReader(type) : undefined, columnDecoder(type))
  if (!convert) return { kind: 'column', index }
  const compute = (values: readonly unknown[]): unknown => {
    const value = values[index]
    if (value === null && field.kind === 'column') return null
    try {
      return convert(value)
    } catch (thrown) {
      throw nameUnreadable(thrown, key)
    }
  }
  return { kind: 'computed', compute }
}

function jsonRowsReader(shape: RowShape): (value: unknown) => unknown[] {
  const mapper = compilePlan(objectPlan(shape, shape, true))
  return (value) => {
    const rows = typeof value === 'string' ? parseJson(value) : value
    if (!Array.isArray(rows)) throw unreadable('lacks its child rows: the server cut them off')
    // SQLite turns JSON that has passed through a subquery into a string.
    return rows.map((row: unknown) =>
      mapper((typeof row === 'string' ? parseJson(row) : row) as unknown[]),
    )
  }
}

/** Reads the child rows in a column of this `type`. */
function childRowsReader(shape: RowShape, type: ColumnType | undefined): Convert {
  const read =
    type?.kind === 'bytes'
      ? binaryRowsReader(shape, compilePlan(objectPlan(shape, shape, false)))
      : jsonRowsReader(shape)
  return (value) => {
    const children = read(value as Buffer)
    if (!shape.single) return children
    if (children.length <= 1) return children[0] ?? null
    const message = 'asObject() found more than one row: narrow its select, or add limit(1).'
    throw new DbError('ROW_COUNT', message)
  }
}

function chain(first: Convert | undefined, second: Convert | undefined): Convert | undefined {
  if (!first || !second) return first ?? second
  return (value) => {
    const middle = first(value)
    return middle === null ? null : second(middle)
  }
}

/** Applies the column codecs of a type and of its members, and gives composites their keys. */
function columnDecoder(type: ColumnType): Convert | undefined {
  const { codec } = type
  return chain(membersDecoder(type), codec && ((stored) => runDecode(codec, stored)))
}

function membersDecoder(type: ColumnType): Convert | undefined {
  switch (type.kind) {
    case 'domain':
      return columnDecoder(type.base)
    case 'array': {
      const decode = columnDecoder(type.element)
      return decode && ((list) => (list as unknown[]).map((x) => (x === null ? null : decode(x))))
    }
    case 'range': {
      const decode = columnDecoder(type.element)
      return decode && ((range) => mapRange(range as Range, decode))
    }
    case 'composite': {
      const fields = type.fields.map((field) => ({ ...field, decode: columnDecoder(field.type) }))
      return (record) => {
        const object = {}
        for (const { key, name, decode } of fields) {
          if (!Object.hasOwn(record as object, name)) throw unreadable(`has no field "${name}"`)
          const value = (record as Record<string, unknown>)[name]
          setOwn(object, key, decode && value !== null ? decode(value) : value)
        }
        return object
      }
    }
    default:
      return undefined
  }
}
