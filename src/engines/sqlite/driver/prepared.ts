import type { Slot, Statement } from '../../../builder/tree/statement.js'
import type { ReadSettings } from '../../../codecs/custom.js'
import { nameMisfit, nameUnreadable } from '../../../codecs/misfit.js'
import { presentInt64 } from '../../../codecs/rows/read-value.js'
import type { RowReader } from '../../../codecs/rows/row-shape.js'
import { decoderFor, typeNameOf } from '../codecs/decode.js'
import { encoderFor } from '../codecs/encode.js'
import type { StoredValue } from '../codecs/sql-function.js'
import { DbError } from '../../../errors.js'
import type { Result, ResultColumn } from '../../driver.js'
import { translate } from './errors.js'
import {
  type NativeDatabase,
  type NativeRow,
  type NativeStatement,
  isCompound,
  queryValue,
} from './native.js'
import { readStatementText, type StatementText } from './statement-text.js'

/** Appends one set of values, in their stored forms, to `into`. Throws `BAD_PARAMETER`. */
export type EncodeSet = (values: readonly unknown[], into: StoredValue[], rowIndex?: number) => void

/** Makes result rows, using up `rows`. `firstRow` is for errors. Throws `BAD_ROW`. */
export type DecodeRows = (rows: NativeRow[], firstRow: number) => unknown[]

/** A reader for another library, which takes the values and the last rowid as SQLite gives them. */
export interface StoredReader extends RowReader {
  readonly asStored: true
}

const ROW_CHANGES = new Set(['INSERT', 'UPDATE', 'DELETE', 'REPLACE'])
const setEncoders = new WeakMap<Statement, EncodeSet>()

/** Whether the statement is one that changes rows, and so needs the write lock. */
export function changesRows({ operation, effect }: Statement): boolean {
  return effect !== 'read' && ROW_CHANGES.has(operation)
}

/** Whether the statement only gives rows. In SQLite no function can make a query write. */
export function isQuery({ operation }: Statement): boolean {
  return operation === 'SELECT' || operation === 'VALUES'
}

/** The encoder of a statement's parameter sets. */
export function setEncoder(statement: Statement): EncodeSet {
  let encodeSet = setEncoders.get(statement)
  if (encodeSet !== undefined) return encodeSet
  const { slots } = statement
  const encoders = slots.map((slot) => encoderFor(slot.type, slot.stored))
  encodeSet = (values, into, rowIndex): void => {
    let i = 0
    try {
      for (; i < encoders.length; i++) {
        const value = values[i]
        const encode = encoders[i]
        into.push(value === null || encode === undefined ? (value as StoredValue) : encode(value))
      }
    } catch (thrown) {
      into.length -= i
      throw nameMisfit(thrown, slots[i] as Slot, rowIndex)
    }
  }
  setEncoders.set(statement, encodeSet)
  return encodeSet
}

/** Whether an insert into this table sets the last rowid. */
export function hasRowid(db: NativeDatabase, table: string): boolean {
  return queryValue(db, 'select max(wr) from pragma_table_list(?)', table) === 0n
}

/** Inside a transaction SQLite ignores this pragma, and a DROP would then delete child rows. */
function refuseIgnoredPragma(db: NativeDatabase, text: StatementText, sql: string): void {
  const wanted = text.setsForeignKeys
  if (wanted === undefined || !db.inTransaction()) return
  if (wanted === (queryValue(db, 'pragma foreign_keys') === 1n)) return
  const message =
    'SQLite ignores PRAGMA foreign_keys inside a transaction or a batch, so it was not run. In ' +
    'withConnection(), run the pragma first, and then the transaction or batch on that connection.'
  throw new DbError('BAD_QUERY', message, { sql })
}

/** One statement, prepared on one connection, and valid for as long as the schema stays the same. */
export class Prepared {
  readonly text: StatementText
  readonly columns: readonly ResultColumn[]
  readonly #db: NativeDatabase
  readonly #sql: string
  readonly #native: NativeStatement
  readonly #reportedTypes: readonly (string | null)[]
  readonly #settings: ReadSettings
  #reader: RowReader | undefined
  #decode: DecodeRows | undefined
  #makesRowid: boolean | undefined

  constructor(db: NativeDatabase, sql: string, settings: ReadSettings) {
    this.text = readStatementText(sql)
    refuseIgnoredPragma(db, this.text, sql)
    this.#db = db
    this.#sql = sql
    this.#settings = settings
    try {
      const { statement, hasColumns } = db.prepare(sql)
      const columns = hasColumns ? statement.columns() : []
      this.#native = statement
      this.#reportedTypes = columns.map(({ type }) => type)
      // Every result shares these.
      this.columns = Object.freeze(
        columns.map(({ name, type }) => Object.freeze({ name, type: typeNameOf(type) })),
      )
    } catch (thrown) {
      throw translate(thrown, sql)
    }
  }

  /** Runs it to its end and gives its rows, so that no failure to decode can cut a write short. */
  all(values: StoredValue[]): NativeRow[] {
    try {
      return this.#native.all(...this.#counted(values))
    } catch (thrown) {
      throw translate(thrown, this.#sql, values)
    }
  }

  /** Runs a statement that has no columns. */
  run(values: StoredValue[]): ReturnType<NativeStatement['run']> {
    try {
      return this.#native.run(...this.#counted(values))
    } catch (thrown) {
      throw translate(thrown, this.#sql, values)
    }
  }

  /** Starts a query. The iterator throws the library's own errors. */
  iterate(values: StoredValue[]): Iterator<NativeRow> {
    try {
      return this.#native.iterate(...this.#counted(values))
    } catch (thrown) {
      throw translate(thrown, this.#sql, values)
    }
  }

  /** Runs a statement that has no columns, and tells what it did. */
  change(statement: Statement, values: StoredValue[], reader?: RowReader): Result {
    if (statement.operation === 'PRAGMA') return this.#runPragma(values)
    const { changes, lastInsertRowid } = this.run(values)
    // After other statements node:sqlite repeats the count of the last change.
    const rowCount = changesRows(statement) ? Number(changes) : 0
    const { columns } = this
    if (reader && 'asStored' in reader) {
      return { rows: [], rowCount, insertId: lastInsertRowid, columns }
    }
    if (rowCount !== 1 || !this.#reportsKey()) return { rows: [], rowCount, columns }
    const { identity } = statement
    const wide = identity ? identity.kind === 'bigint' : this.#settings.int64 === 'bigint'
    const insertId = presentInt64(lastInsertRowid, wide ? 'bigint' : 'auto') as number | bigint
    return { rows: [], rowCount, insertId, columns }
  }

  /** The decoder of its rows. Throws `BAD_QUERY` when two columns would take one key. */
  decoder(reader: RowReader): DecodeRows {
    if (this.#reader !== reader || this.#decode === undefined) {
      this.#decode = this.#makeDecoder(reader)
      this.#reader = reader
    }
    return this.#decode
  }

  /** `run` takes one step, and a pragma such as `incremental_vacuum` takes one for each page. */
  #runPragma(values: StoredValue[]): Result {
    this.#counted(values)
    try {
      this.#db.exec(this.#sql)
    } catch (thrown) {
      throw translate(thrown, this.#sql)
    }
    return { rows: [], rowCount: 0, columns: this.columns }
  }

  #isCompound(): boolean {
    try {
      return this.text.isSelect && isCompound(this.#db, this.#sql, this.text.valueCount)
    } catch (thrown) {
      throw translate(thrown, this.#sql)
    }
  }

  #makeDecoder(reader: RowReader): DecodeRows {
    let mixes: boolean | undefined
    const mixesTypes = (): boolean => (mixes ??= this.#isCompound())
    const names = this.columns.map(({ name }) => name)
    const map = reader.mapper(names)
    const decoders = ('asStored' in reader ? [] : this.#reportedTypes).map((reported, i) =>
      decoderFor(reader.types[i], reported, this.#settings, mixesTypes),
    )
    return (rows, firstRow) => {
      const decoded: unknown[] = rows
      let index = 0
      let column = 0
      try {
        for (; index < rows.length; index++) {
          const row = rows[index] as unknown[]
          for (column = 0; column < decoders.length; column++) {
            const value = row[column]
            if (value !== null) row[column] = decoders[column]?.(value)
          }
          decoded[index] = map(row)
        }
      } catch (thrown) {
        // When the mapper threw, `column` is past the end and the error already names its column.
        throw nameUnreadable(thrown, names[column], firstRow + index)
      }
      return decoded
    }
  }

  // node:sqlite would bind NULL for each missing value.
  #counted(values: StoredValue[]): StoredValue[] {
    const { valueCount } = this.text
    if (values.length === valueCount) return values
    const message = `The SQL has ${valueCount} placeholders, but ${values.length} values.`
    throw new DbError('BAD_PARAMETER', message)
  }

  /** The last rowid is stale after an upsert that updated, and for a table that has no rowid. */
  #reportsKey(): boolean {
    const table = this.text.insertsInto
    if (table === undefined) return false
    return (this.#makesRowid ??= hasRowid(this.#db, table))
  }
}
