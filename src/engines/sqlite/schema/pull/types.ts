import type { ColumnDescription, TableDescription } from '../../../../schema/model/description.js'
import { groupBy } from '../../../../schema/inspect/group-by.js'
import {
  formsIn,
  holdsTimestamps,
  placesIn,
  sampleColumns,
  storageOf,
  type Sample,
} from '../inspect/samples.js'
import type { TimestampStorage } from '../../../../codecs/column-type.js'
import type { Session } from '../../../../connect/api/session.js'
import { native, typed, type Typed } from '../../../../schema/pull/typed.js'
import { OWN_STORAGE } from '../../../../codecs/stored-timestamp.js'
import { checkedForm } from '../ddl/time-ranges.js'
import { parseType } from '../types.js'

const SMALL = ['bit', 'small']
const INTEGERS = [...SMALL, 'int', 'seconds', 'milliseconds', 'big']
const NUMBERS = [...INTEGERS, 'julian', 'real']
const NARROW_DECIMAL = 15
const BIGINT_CHECK = /^typeof\(.*\) <> 'real'( AND .* >= 0)?$/s

/** Picks the types of SQLite's columns, by their type names and by what their rows hold. */
export class SqliteTypes {
  readonly #samples: Map<ColumnDescription, Sample>
  /** The commonest way of storing a time, which a column with no rows is taken to share. */
  readonly #usualStorage: TimestampStorage | undefined

  private constructor(samples: Map<ColumnDescription, Sample>) {
    this.#samples = samples
    const ways = [...samples].flatMap(
      ([{ type }, sample]) => (parseType(type).name === 'timestamp' && storageOf(sample)) || [],
    )
    this.#usualStorage = [...groupBy(ways, (way) => way).values()].sort(
      (a, b) => b.length - a.length,
    )[0]?.[0]
  }

  /** Looks at the tables' rows. A view could take long to run, so it goes by the tables that it reads. */
  static async read(session: Session, tables: readonly TableDescription[]): Promise<SqliteTypes> {
    const stored = tables
      .filter(({ kind }) => kind === 'table')
      // A virtual column may need a function that only its own app has.
      .map((table) => ({
        ...table,
        columns: table.columns.filter(({ generated }) => !generated?.virtual),
      }))
    const samples = await sampleColumns(session, stored)
    const sources = (view: TableDescription): TableDescription[] =>
      tables.filter(({ name }) => view.reads?.some((read) => read.name === name))
    for (const view of tables.filter(({ kind }) => kind === 'view')) {
      const read = new Set([view])
      for (const each of read) for (const source of sources(each)) read.add(source)
      const columns = [...read]
        .filter(({ kind }) => kind === 'table')
        .flatMap((table) => table.columns)
      for (const column of view.columns) {
        const alike = columns.filter(({ type }) => type === column.type)
        const named = alike.filter(({ name }) => name === column.name)
        samples.set(
          column,
          new Set(
            (named.length > 0 ? named : alike).flatMap((each) => [...(samples.get(each) ?? [])]),
          ),
        )
      }
    }
    return new SqliteTypes(samples)
  }

  holdsNull(column: ColumnDescription): boolean {
    return this.#samples.get(column)?.has('null') === true
  }

  #timestamp(column: ColumnDescription, sample: Sample): Typed | undefined {
    const byDefault = /^current_timestamp$/i.test(column.default ?? '')
      ? 'YYYY-MM-DD HH:MM:SS'
      : undefined
    const storedAs =
      formsIn(sample).length > 0 ? storageOf(sample) : (this.#usualStorage ?? byDefault)
    if (!holdsTimestamps(sample, storedAs)) return undefined
    return typed('timestamp', { storedAs: storedAs === OWN_STORAGE ? undefined : storedAs })
  }

  #fitting(column: ColumnDescription, table: TableDescription): Typed | false | undefined {
    const sample = this.#samples.get(column) ?? new Set()
    const forms = formsIn(sample)
    const only = (...allowed: string[]): boolean => forms.every((form) => allowed.includes(form))
    const { name: meaning, written: name, sizes } = parseType(column.type)
    const [size, scale = 0] = sizes
    const storedAs = checkedForm(column.typeCheck)
    if (storedAs) return typed('timestamp', { storedAs })
    // An identity is spelt INTEGER whatever its width, so only its check tells a bigint.
    const wide = BIGINT_CHECK.exec(column.typeCheck ?? '')
    if (wide) return typed('bigint', { unsigned: wide[1] ? true : undefined })
    const isText = !forms.some((form) => form === 'blob' || NUMBERS.includes(form))
    if (column.labels) return typed('enum', `${table.name}_${column.name}`, column.labels)
    if (meaning === 'timestamp') return this.#timestamp(column, sample)
    if (name === 'date') return only('date') ? typed('date') : this.#timestamp(column, sample)
    if (name === 'time') return only('time') && typed('time')
    if (/^bool(ean)?$/.test(name)) return only('bit') && typed('boolean')
    if (/^json(_text)?$/.test(name)) return only('json') && typed('json')
    if (name === 'uuid_text') return isText && typed('uuid')
    if (name === 'decimal_text') {
      return isText && (size ? typed('decimal', size, scale) : typed('decimal'))
    }
    if (name === 'decimal' || name === 'numeric') {
      if (!only(...NUMBERS)) return false
      // SQLite keeps digits past the scale, which a declared one would round.
      if (size && placesIn(sample) > scale) return native('NUMERIC', 'string')
      return size && size <= NARROW_DECIMAL && scale <= size
        ? typed('decimal', size, scale)
        : native(column.type, 'string')
    }
    if (meaning === 'integer') {
      if (/small|tiny/.test(name) && only(...SMALL)) return typed('smallint')
      if (!/big|int8|int64/.test(name) && only(...SMALL, 'int')) return typed('integer')
      return only(...INTEGERS) && typed('bigint')
    }
    if (meaning === 'text') {
      return isText && (size ? typed(name === 'char' ? 'char' : 'varchar', size) : typed('text'))
    }
    if (name === 'blob') return only('blob') && typed('bytes')
    if (meaning === 'real') return only(...NUMBERS) && typed('double')
    return (
      name !== 'jsonb' && native(column.type, forms.length > 0 && isText ? 'string' : undefined)
    )
  }

  /** The nearest type that reads all that the column was seen to hold: at worst, values as stored. */
  of(column: ColumnDescription, table: TableDescription): Typed {
    return this.#fitting(column, table) || native('')
  }
}
