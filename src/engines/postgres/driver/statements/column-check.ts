// The server infers a parameter's type from its column once. If the column's type changes later, or
// the name comes to mean another table, it keeps the old type and casts: '02134' becomes '2134'.
// It only ever checks a kept statement's result. So a second statement goes ahead of it, which
// cannot be parsed unless the columns have the types that they had. It is never planned or run.
import type { Exchange } from '../protocol/exchange.js'
import { writeClose, writeDescribe, writeParse } from '../protocol/messages.js'
import type { NamedTable } from './named-tables.js'
import { quoteName } from '../protocol/quote.js'
import { FIRST_USER_OID } from '../../oids.js'
import { type Field } from '../protocol/replies.js'
import type { SqlTraits } from './sql-traits.js'

/** A table of a statement, with all of its columns. */
interface DescribedTable extends NamedTable {
  readonly columns: readonly Field[]
}

/** What the server says of a statement before it runs. */
export interface Description {
  readonly parameterTypes: readonly number[]
  readonly fields: readonly Field[]
  readonly tables: readonly DescribedTable[]
  /** A literal of the statement is, or may be, an enum's label. */
  readonly holdsLabel: boolean
}

/** Has the server refuse a kept statement, in the same round trip, once a column has a new type. */
export class ColumnCheck {
  /** Empty when the server does not hold it, and it must be parsed in each exchange. */
  name: string
  /** The server has taken it at least once. */
  isParsed = false
  readonly #sql: string
  readonly #types: readonly number[]

  /**
   * The check of the columns that a statement may mention, bar those in its result, and of the
   * users' types that it casts parameters to; `undefined` if there are none.
   */
  static of(
    name: string,
    { tables, parameterTypes, fields: result }: Description,
    { names, casts }: SqlTraits,
  ): ColumnCheck | undefined {
    const isInResult = (field: Field): boolean =>
      result.some(({ table, column }) => table === field.table && column === field.column)
    const types: number[] = []
    const queries = tables.flatMap(({ sql, byPosition, columns }) => {
      const tests = columns.flatMap((field, at) => {
        // The catalogue's columns keep their types, of which some have no arrays.
        if (field.table < FIRST_USER_OID) return []
        if (!byPosition && (!names.has(field.name.toUpperCase()) || isInResult(field))) return []
        // Arrays compare only with arrays of the very same type. COALESCE sheds a domain.
        const column = byPosition ? `sqlkeel_${at}` : quoteName(field.name)
        return `array[coalesce(t.${column}, null)] = array[$${types.push(field.oid)}]`
      })
      const aliases = byPosition ? ` (${columns.map((_, at) => `sqlkeel_${at}`).join()})` : ''
      return tests.length > 0
        ? `select from ${sql} as t${aliases} where ${tests.join(' and ')}`
        : []
    })
    for (const [at, type] of casts) {
      const oid = parameterTypes[at] ?? 0
      if (oid < FIRST_USER_OID) continue
      queries.push(`select where array[null::${type}] = array[$${types.push(oid)}]`)
    }
    if (queries.length === 0) return undefined
    const sql = `/* have the column types changed? */ ${queries.join(' union all ')}`
    return new ColumnCheck(name, sql, types)
  }

  private constructor(name: string, sql: string, types: readonly number[]) {
    this.name = name
    this.#sql = sql
    this.#types = types
  }

  /** Adds it to the exchange. It also locks its tables until the transaction ends. */
  write({ out }: Exchange): void {
    // To describe a statement, the server parses it again if its tables or the search path changed.
    if (this.isParsed && this.name !== '') return writeDescribe(out, 'S', this.name)
    if (this.name !== '') writeClose(out, 'S', this.name)
    writeParse(out, this.name, this.#sql, this.#types)
  }
}
