import type { ColumnType, PlainKind, TypeDetails, TypeName } from '../../codecs/column-type.js'
import type { Interval } from '../../codecs/interval.js'
import { isPlainObject } from '../../codecs/json.js'
import type { Range } from '../../codecs/range.js'
import { DbError } from '../../errors.js'
import { type Column, declaredType, type Expr } from '../../builder/expressions/expr.js'
import type { AnyInput } from '../../builder/tree/types.js'
import { bareColumn, columnOf } from '../../builder/queries/inline.js'
import { ColumnDefinition, EmbeddedDefinition } from '../../builder/columns/column-definition.js'
import type {
  ColumnDefinitions,
  ReferenceOptions,
} from '../../builder/columns/column-definition.js'
import { checkOptions } from '../../builder/tree/known-options.js'
import { checkLabels, setType } from './labels.js'
import { builtInRange } from '../model/named-types.js'
import type { DomainType } from '../model/named-types.js'
import {
  integerDetails,
  sizeDetails,
  timeDetails,
  typeText,
  wholeNumber,
} from '../../builder/columns/type-details.js'
import type {
  IntegerOptions,
  SizeOptions,
  TimeOptions,
  TimestampOptions,
} from '../../builder/columns/type-details.js'

/** A definition as `col` gives it: nullable, with no default and no constraint. */
type NewColumn<Value> = ColumnDefinition<Value, null, 'none', false>

/** Where a named type lives. */
export interface TypeOptions {
  readonly schema?: string
}

/** What a domain asks of its values, beside its check. */
export interface DomainOptions extends TypeOptions {
  /** PostgreSQL: the name of its check. */
  readonly checkName?: string
  /** The database refuses `null`. Put `notNull()` on the column too, for the row's type. */
  readonly notNull?: boolean
  /** For a column that has no default of its own. */
  readonly default?: AnyInput
}

// Caches go by a type's identity, and there are few of these.
const plainTypes = new Map<string, ColumnType>()

function define<Value>(type: ColumnType): NewColumn<Value> {
  return new ColumnDefinition({ type: Object.freeze(type) })
}

function plain<Value>(kind: PlainKind, details: TypeDetails = {}): NewColumn<Value> {
  const id = kind + JSON.stringify(details)
  const type = plainTypes.get(id) ?? { kind, ...details }
  plainTypes.set(id, type)
  return define(type)
}

/** The makers whose options are optional, as callbacks of `map` and the like. */
export interface CallbackMakers {
  readonly tinyint: () => NewColumn<number>
  readonly smallint: () => NewColumn<number>
  readonly mediumint: () => NewColumn<number>
  readonly integer: () => NewColumn<number>
  readonly bigint: () => NewColumn<bigint>
  readonly text: () => NewColumn<string>
  readonly bytes: () => NewColumn<Uint8Array>
  readonly json: <Value = unknown>() => NewColumn<Value>
  readonly time: () => NewColumn<string>
  readonly timestamp: () => NewColumn<Date>
}

const MAKER_OPTIONS: Readonly<Record<keyof CallbackMakers, readonly string[]>> = {
  tinyint: ['unsigned'],
  smallint: ['unsigned'],
  mediumint: ['unsigned'],
  integer: ['unsigned'],
  bigint: ['unsigned'],
  text: ['size'],
  bytes: ['size'],
  json: ['binary'],
  time: ['precision'],
  timestamp: ['precision', 'zone', 'storedAs'],
}

/**
 * Lets those makers be callbacks. A callback gets an element and its index, and the element counts
 * as options only if it has no key but the maker's own.
 */
function withCallbacks<Makers extends object>(makers: Makers): Readonly<Makers> & CallbackMakers {
  const wrapped = Object.entries(MAKER_OPTIONS).map(([name, known]) => {
    const make = Reflect.get(makers, name) as (options?: unknown) => unknown
    const areOptions = (value: unknown): boolean =>
      isPlainObject(value) && Object.keys(value as object).every((key) => known.includes(key))
    const maker = (...args: unknown[]): unknown =>
      args.length < 2 || areOptions(args[0]) ? make(args[0]) : make()
    return [name, maker]
  })
  return Object.freeze({ ...makers, ...(Object.fromEntries(wrapped) as CallbackMakers) })
}

// A part of a type cannot hold constraints, and dropping one unseen would lose a guarantee.
function partType(
  caller: string,
  definition: ColumnDefinition,
  allowed: string[] = [],
): ColumnType {
  const type = declaredType(definition, caller)
  const extra = Object.keys(definition.spec).find((key) => ![...allowed, 'type'].includes(key))
  if (extra === undefined) return type
  const cure = 'put it on the column, outside the brackets'
  throw new DbError('BAD_QUERY', `${caller} takes a bare type, but was given ${extra}: ${cure}`)
}

function typeName(
  caller: string,
  name: string,
  options: TypeOptions,
  more: string[] = [],
): TypeName {
  checkOptions(caller, options, ['schema', ...more])
  if (typeof name === 'string' && name !== '') return { name, schema: options.schema }
  throw new DbError('BAD_QUERY', `${caller} takes the type's name first`)
}

/**
 * The column types. Each gives a definition for `table`: nullable, with no default.
 *
 * @example `col.varchar(100).notNull().unique()`
 */
export const col = withCallbacks({
  /** An 8-bit integer, read as a number. With `options.unsigned`, from 0 to 255. */
  tinyint: (options: IntegerOptions = {}): NewColumn<number> =>
    plain('smallint', { bits: 8, ...integerDetails('col.tinyint()', options) }),
  /** A 16-bit integer, read as a number. With `options.unsigned`, from 0 to 65,535. */
  smallint: (options: IntegerOptions = {}): NewColumn<number> =>
    plain('smallint', integerDetails('col.smallint()', options)),
  /** A 24-bit integer, read as a number. With `options.unsigned`, from 0 to 16,777,215. */
  mediumint: (options: IntegerOptions = {}): NewColumn<number> =>
    plain('integer', { bits: 24, ...integerDetails('col.mediumint()', options) }),
  /**
   * A 32-bit integer, read as a number. With `options.unsigned`, from 0 to 4,294,967,295.
   *
   * @example `id: col.integer().primaryKey().identity()`
   */
  integer: (options: IntegerOptions = {}): NewColumn<number> =>
    plain('integer', integerDetails('col.integer()', options)),
  /** A 64-bit integer, read as a bigint. With `options.unsigned`, it starts at 0. */
  bigint: (options: IntegerOptions = {}): NewColumn<bigint> =>
    plain('bigint', integerDetails('col.bigint()', options)),
  /** A year from 1901 to 2155, or 0, read as a number: MySQL's YEAR. */
  year: (): NewColumn<number> => plain('smallint', { year: true }),
  /** A 32-bit floating-point number, read as a number. */
  real: (): NewColumn<number> => plain('double', { single: true }),
  /** A 64-bit floating-point number, read as a number. */
  double: (): NewColumn<number> => plain('double'),
  /**
   * An exact number of `precision` digits, `scale` of them after the point, read as a string.
   * With neither it has any number of digits, which MySQL and MariaDB cannot store.
   *
   * @example `price: col.decimal(10, 2)`
   */
  decimal: (precision?: number, scale = 0): NewColumn<string> =>
    precision === undefined && scale === 0
      ? define({ kind: 'decimal', unsized: true })
      : define({
          kind: 'decimal',
          precision: wholeNumber("A decimal's precision", precision ?? 0, 1, 1000),
          scale: wholeNumber("A decimal's scale", scale, 0, precision ?? 0),
        }),
  /** Text of any length, read as a string. `options.size` picks one of MySQL's sizes. */
  text: (options: SizeOptions = {}): NewColumn<string> =>
    plain('text', sizeDetails('col.text()', options)),
  /** Text of at most `length` characters, read as a string. */
  varchar: (length: number): NewColumn<string> =>
    define({ kind: 'varchar', length: wholeNumber("A varchar's length", length, 1, 10_485_760) }),
  /** Text of `length` characters, read as a string. PostgreSQL pads a shorter one with spaces. */
  char: (length: number): NewColumn<string> =>
    define({
      kind: 'varchar',
      length: wholeNumber("A char's length", length, 1, 10_485_760),
      fixed: true,
    }),
  /** A UUID, read as a string in lower case. */
  uuid: (): NewColumn<string> => plain('uuid'),
  /** True or false, read as a boolean. */
  boolean: (): NewColumn<boolean> => plain('boolean'),
  /** Binary data, read as a Buffer. `options.size` picks one of MySQL's sizes. */
  bytes: (options: SizeOptions = {}): NewColumn<Uint8Array> =>
    plain('bytes', sizeDetails('col.bytes()', options)),
  /**
   * A JSON value, read as a `Value`, which nothing checks. With `binary: false`, PostgreSQL's type
   * is `json`, not `jsonb`.
   *
   * @example `settings: col.json<{ theme: string }>()`
   */
  json: <Value = unknown>(options: { readonly binary?: boolean } = {}): NewColumn<Value> => {
    const { binary = true } = checkOptions('col.json()', options, ['binary'])
    return plain('json', binary ? {} : { textual: true })
  },
  /** A day, read as a string such as `'2024-02-29'`. */
  date: (): NewColumn<string> => plain('date'),
  /** A time of day, read as a string such as `'23:59:59'`, with `options.precision` places. */
  time: (options: TimeOptions = {}): NewColumn<string> =>
    plain('time', timeDetails('col.time()', options)),
  /**
   * An instant, read as a Date. `options` describe a column that another tool made.
   *
   * @example `createdAt: col.timestamp().notNull().default(fn.now())`
   */
  timestamp: (options: TimestampOptions = {}): NewColumn<Date> =>
    plain('timestamp', timeDetails('col.timestamp()', options, ['zone', 'storedAs'])),
  /** A span of time, read as an `Interval`. PostgreSQL only. */
  interval: (): NewColumn<Interval> => plain('interval'),

  /**
   * One of `labels`, read as a string. On PostgreSQL it is the type `name`, in `options.schema`.
   *
   * @example `role: col.enum('role', ['guest', 'admin'])`
   */
  enum: <const Label extends string>(
    name: string,
    labels: readonly Label[],
    options: TypeOptions = {},
  ): NewColumn<Label> =>
    define({
      kind: 'enum',
      ...typeName('col.enum()', name, options),
      labels: checkLabels(`Enum ${name}`, labels),
    }),

  /** Any of `labels`, read as an array in their order: MySQL's SET, and text elsewhere. */
  set: <const Label extends string>(labels: readonly Label[]): NewColumn<Label[]> =>
    define(setType(labels)),

  /** An array of `element`s, which may be `null` unless it is `notNull()`. PostgreSQL only. */
  array: <Element extends ColumnDefinition>(element: Element): NewColumn<Element['$']['read'][]> =>
    define({ kind: 'array', element: partType('col.array()', element, ['notNull']) }),

  /** A `Range` of `bound`s. It needs `options.name` unless one is built in. PostgreSQL only. */
  range: <Bound>(
    bound: ColumnDefinition<Bound>,
    options: TypeOptions & { readonly name?: string } = {},
  ): NewColumn<Range<Bound>> => {
    const element = partType('col.range()', bound)
    const name = options.name ?? builtInRange(element)
    if (name === undefined) {
      throw new DbError('BAD_QUERY', `No range of ${element.kind} is built in: pass { name }`)
    }
    return define({ kind: 'range', element, ...typeName('col.range()', name, options, ['name']) })
  },

  /**
   * The type `name`: the values of `base` for which `options.check` holds, read as `base` is.
   *
   * @example `col.domain('age', col.integer(), { check: (value) => value.gte(0) })`
   */
  domain: <Value>(
    name: string,
    base: ColumnDefinition<Value>,
    options: DomainOptions & { readonly check?: (value: Expr<Value>) => object } = {},
  ): NewColumn<Value> => {
    const { check, checkName, notNull, default: fallback } = options
    const type = partType('col.domain()', base)
    const domain: DomainType = {
      kind: 'domain',
      ...typeName('col.domain()', name, options, ['check', 'checkName', 'notNull', 'default']),
      base: type,
      check: check && ((column) => check(bareColumn(column, type))),
      checkName,
      notNull,
      default: fallback,
    }
    return define(domain)
  },

  /** The record type `name`, of `fields`, read and written as an object. PostgreSQL only. */
  composite: <Fields extends ColumnDefinitions>(
    name: string,
    fields: Fields,
    options: TypeOptions = {},
  ): NewColumn<{ [Key in keyof Fields]: Fields[Key]['$']['read'] }> =>
    define({
      kind: 'composite',
      ...typeName('col.composite()', name, options),
      fields: Object.entries(fields).map(([key, field]) => ({
        key,
        type: partType('col.composite()', field, ['name']),
        name: field.spec.name ?? key,
      })),
    }),

  /** The `type` of one engine, such as `'inet'`. Its values are those that raw SQL takes and gives. */
  native: <Value = unknown>(type: string): NewColumn<Value> =>
    define({ kind: 'native', name: typeText('col.native()', type) }),

  /**
   * A column of the same type as `column`, with a foreign key to it that `options` describe.
   *
   * @example `authorId: col.from(person.c.id, { onDelete: 'cascade' })`
   */
  from: <Value>(
    column: Column<Value>,
    options: ReferenceOptions = {},
  ): NewColumn<Exclude<Value, null>> => {
    const type = columnOf(column)?.column.spec.type
    if (type) return define<Exclude<Value, null>>(type).references(column, options)
    throw new DbError('BAD_QUERY', 'col.from() takes a declared column, such as other.c.id')
  },

  /**
   * An object whose fields are `columns`. Their names start with `options.prefix`, or else its key.
   *
   * @example `home: col.embedded({ city: col.text() })` is the column `home_city`
   */
  embedded: <Columns extends ColumnDefinitions>(
    columns: Columns,
    options: { readonly prefix?: string } = {},
  ): EmbeddedDefinition<Columns> => {
    checkOptions('col.embedded()', options, ['prefix'])
    for (const column of Object.values(columns)) {
      declaredType(column, 'Each field of col.embedded()')
    }
    return new EmbeddedDefinition(columns, options.prefix)
  },
})
