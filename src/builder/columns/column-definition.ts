import { baseOf, type ColumnCodec, type ColumnType } from '../../codecs/column-type.js'
import { markAsOurs } from '../../copies.js'
import { DbError } from '../../errors.js'
import { badQuery, checkName } from '../nodes/constructors.js'
import type { AnyFragment, Operand } from '../tree/types.js'
import { checkOptions } from '../tree/known-options.js'
import { typeText } from './type-details.js'
import type {
  ColumnSpec,
  Deferred,
  ReferenceOptions,
  SequenceOptions,
  SequenceSpec,
  ValueFunction,
} from '../tree/column-spec.js'

export type * from '../tree/column-spec.js'

/** Who gives a column its value when an insert does not. Nothing may write a generated one. */
export type Fill = 'none' | 'default' | 'generated'

const NUMBERED_KINDS = ['smallint', 'integer', 'bigint', 'native']
const SEQUENCE_NUMBERS = ['start', 'increment', 'min', 'max', 'cache'] as const

function checkSpec(spec: ColumnSpec): void {
  const { kind } = baseOf(spec.type)
  if (spec.identity && !NUMBERED_KINDS.includes(spec.type.kind)) {
    throw badQuery(`identity() needs an integer column, not ${spec.type.kind}`)
  }
  if ([spec.identity, spec.sequence, spec.default, spec.generated].filter(Boolean).length > 1) {
    throw badQuery('A column takes one of identity(), default() and generated(), or a sequence()')
  }
  if (spec.onUpdateNow && kind !== 'timestamp' && kind !== 'native') {
    throw badQuery(`onUpdateNow() needs a timestamp column, not ${kind}`)
  }
  if ((spec.generated || spec.numbering === 'always') && (spec.defaultFn || spec.onUpdateFn)) {
    throw badQuery('A column that cannot be written takes neither defaultFn() nor onUpdateFn()')
  }
}

function valueFunction(caller: string, compute: () => unknown, type: ColumnType): ValueFunction {
  if (typeof compute === 'function') return { compute, type }
  throw badQuery(`${caller} takes a function that gives the value, such as () => new Date()`)
}

/** A checked copy of a sequence's declaration. */
export function sequenceSpec(name: string, options: SequenceOptions): SequenceSpec {
  const own = checkOptions('sequence()', options, ['schema', ...SEQUENCE_NUMBERS, 'cycle'])
  for (const key of SEQUENCE_NUMBERS) {
    const value = own[key] ?? 0
    if (typeof value !== 'bigint' && !Number.isSafeInteger(value)) {
      throw badQuery(`sequence() takes a whole number for ${key}`)
    }
  }
  return { ...own, name: checkName(name, "A sequence's name") }
}

/** Gives `text` if it can be a comment. */
export function checkComment(text: string): string {
  if (typeof text === 'string' && !text.includes('\0')) return text
  throw badQuery('A comment must be a string that has no NUL')
}

/**
 * A column's type and constraints, made by `col` and given to `table`. Every method returns a new
 * definition. `Null` is `null` or `never`, and `Key` tells whether it is part of the primary key.
 */
export class ColumnDefinition<
  out Value = unknown,
  out Null extends null = null,
  out Filled extends Fill = Fill,
  out Key extends boolean = boolean,
> {
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $: { value: Value; read: Value | Null; null: Null; fill: Filled; key: Key }
  /** @internal */
  readonly spec: ColumnSpec

  static {
    markAsOurs(this.prototype)
  }

  /** @internal */
  constructor(spec: ColumnSpec) {
    checkSpec(spec)
    this.spec = Object.freeze(spec)
    Object.freeze(this)
  }

  /** Makes it the primary key. Several such columns form one key, in the order declared. */
  primaryKey(): ColumnDefinition<Value, never, Filled, true> {
    return new ColumnDefinition({ ...this.spec, primaryKey: true, notNull: true })
  }

  /** The engine numbers every row, and the column cannot be written. */
  identity(options: { readonly always: true }): ColumnDefinition<Value, never, 'generated', Key>
  /** The engine numbers rows that give no value. No number is handed out twice. */
  identity(): ColumnDefinition<Value, never, 'default', Key>
  identity(options: { readonly always?: boolean } = {}): unknown {
    const { always } = checkOptions('identity()', options, ['always'])
    const numbering = always ? 'always' : undefined
    return new ColumnDefinition({ ...this.spec, identity: true, numbering, notNull: true })
  }

  /**
   * The older kind of identity: PostgreSQL's `serial`, and SQLite's INTEGER PRIMARY KEY without
   * AUTOINCREMENT, which hands the number of a deleted last row out again.
   */
  serial(): ColumnDefinition<Value, never, 'default', Key> {
    return new ColumnDefinition({
      ...this.spec,
      identity: true,
      numbering: 'serial',
      notNull: true,
    })
  }

  /** Its default is the next number of the sequence `name`. PostgreSQL and MariaDB only. */
  sequence(
    name: string,
    options: SequenceOptions = {},
  ): ColumnDefinition<Value, Null, 'default', Key> {
    return new ColumnDefinition({ ...this.spec, sequence: sequenceSpec(name, options) })
  }

  /** Refuses `null`. */
  notNull(): ColumnDefinition<Value, never, Filled, Key> {
    return new ColumnDefinition({ ...this.spec, notNull: true })
  }

  /** No two rows may hold the same value. Any number may hold `null`. */
  unique(): ColumnDefinition<Value, Null, Filled, Key> {
    return new ColumnDefinition({ ...this.spec, unique: true })
  }

  /**
   * The value, or an expression such as `fn.now()`, for rows that leave the column out.
   *
   * @example `likes: col.integer().notNull().default(0)`
   */
  default(
    value: Value | Null | Operand<Value | null> | AnyFragment,
  ): ColumnDefinition<Value, Null, 'default', Key> {
    if (value === undefined) {
      throw new DbError('BAD_PARAMETER', 'default() was given undefined: pass a value or null')
    }
    return new ColumnDefinition({ ...this.spec, default: { value, type: this.spec.type } })
  }

  /**
   * The app computes the value for each inserted row that leaves the column out. The database
   * knows nothing of it.
   *
   * @example `id: col.uuid().primaryKey().defaultFn(() => crypto.randomUUID())`
   */
  defaultFn(compute: () => Value | Null): ColumnDefinition<Value, Null, 'default', Key> {
    const defaultFn = valueFunction('defaultFn()', compute, this.spec.type)
    return new ColumnDefinition({ ...this.spec, defaultFn })
  }

  /**
   * The app computes the value for each update, patch and upsert that does not set the column.
   *
   * @example `updatedAt: col.timestamp().onUpdateFn(() => new Date())`
   */
  onUpdateFn(compute: () => Value | Null): ColumnDefinition<Value, Null, Filled, Key> {
    const onUpdateFn = valueFunction('onUpdateFn()', compute, this.spec.type)
    return new ColumnDefinition({ ...this.spec, onUpdateFn })
  }

  /** The engine sets it to the time whenever its row changes. MySQL and MariaDB only. */
  onUpdateNow(): ColumnDefinition<Value, Null, Filled, Key> {
    return new ColumnDefinition({ ...this.spec, onUpdateNow: true })
  }

  /** An insert may leave it out, since something undeclared, such as a trigger, fills it. */
  filledByDatabase(): ColumnDefinition<Value, Null, 'default', Key> {
    return new ColumnDefinition({ ...this.spec, filledByDatabase: true })
  }

  /** The engine's collation `name` compares and sorts it. On MySQL that sets its character set. */
  collate(name: string): ColumnDefinition<Value, Null, Filled, Key> {
    const type = { ...this.spec.type, collation: checkName(name, "A collation's name") }
    return new ColumnDefinition({ ...this.spec, type })
  }

  /**
   * DDL writes `type` as the column's type, and adds no check or collation. Values are checked and
   * read as before.
   *
   * @example `email: col.text().sqlType('citext')`
   */
  sqlType(type: string): ColumnDefinition<Value, Null, Filled, Key> {
    const sqlType = typeText('sqlType()', type)
    return new ColumnDefinition({ ...this.spec, type: { ...this.spec.type, sqlType } })
  }

  /** A comment for the database's catalogue. SQLite keeps none. */
  comment(text: string): ColumnDefinition<Value, Null, Filled, Key> {
    return new ColumnDefinition({ ...this.spec, comment: checkComment(text) })
  }

  /** The column's name in the database, where that differs from its key. */
  named(name: string): ColumnDefinition<Value, Null, Filled, Key> {
    return new ColumnDefinition({ ...this.spec, name })
  }

  /**
   * A foreign key. Pass a function for a column of this table, or of one declared further down.
   *
   * @example `bossId: col.integer().references(() => person.c.id, { onDelete: 'set null' })`
   */
  references(
    target: Operand | Deferred,
    options: ReferenceOptions = {},
  ): ColumnDefinition<Value, Null, Filled, Key> {
    return new ColumnDefinition({ ...this.spec, references: { ...options, target } })
  }

  /**
   * The engine computes it from the row's other columns: when written, or when read if `virtual`.
   *
   * @example `total: col.integer().generated(() => item.c.price.mul(item.c.quantity))`
   */
  generated(
    expression: Deferred,
    options: { readonly virtual?: boolean } = {},
  ): ColumnDefinition<Value, Null, 'generated', Key> {
    checkOptions('generated()', options, ['virtual'])
    const generated = { expression, virtual: options.virtual === true }
    return new ColumnDefinition({ ...this.spec, generated })
  }

  /** Converts this column's values to and from the app's own type. */
  codec<Own>(codec: ColumnCodec<Own, Value>): ColumnDefinition<Own, Null, Filled, Key> {
    if (typeof codec?.encode !== 'function' || typeof codec.decode !== 'function') {
      throw new DbError('BAD_QUERY', 'codec() takes an object with encode and decode functions')
    }
    const inner = this.spec.type.codec
    const chained: ColumnCodec = inner
      ? {
          encode: (value) => inner.encode(codec.encode(value as Own)),
          decode: (stored) => codec.decode(inner.decode(stored) as Value),
        }
      : codec
    return new ColumnDefinition({ ...this.spec, type: { ...this.spec.type, codec: chained } })
  }
}

/** Columns that are read and written as one object. `col.embedded` makes it. */
export class EmbeddedDefinition<out Columns extends ColumnDefinitions = ColumnDefinitions> {
  /** The columns, by their keys in the object. */
  readonly columns: Columns
  /** What each column's name starts with. `undefined`: the object's own key and `_`. */
  readonly prefix: string | undefined

  static {
    markAsOurs(this.prototype)
  }

  /** @internal */
  constructor(columns: Columns, prefix: string | undefined) {
    this.columns = Object.freeze({ ...columns })
    this.prefix = prefix
    Object.freeze(this)
  }
}

/** Column definitions by their keys. */
export type ColumnDefinitions = Readonly<Record<string, ColumnDefinition>>
