import { nameUnreadable } from '../../../../codecs/misfit.js'
import { int32At, isStaleType, type Decoder, type TypeRegistry } from '../../codecs/index.js'
import type { RowMapper, RowReader } from '../../../../codecs/rows/row-shape.js'
import { amend, DbError } from '../../../../errors.js'
import type { Result, ResultColumn } from '../../../driver.js'
import type { Sink } from './exchange.js'
import { HEADER_BYTES, readFields, readRowCount, type Field } from './replies.js'

/** Makes rows from the DataRow messages of one statement, for one reader. */
export class RowDecoder {
  readonly fields: readonly Field[]
  readonly columns: readonly ResultColumn[]
  /** The format to ask for, by column. */
  readonly formats: readonly number[]
  readonly #decoders: readonly Decoder[]
  readonly #map: RowMapper
  readonly #values: unknown[]

  /** `types` must know the fields' types. Throws `BAD_QUERY` when two columns take one key. */
  constructor(fields: readonly Field[], reader: RowReader, types: TypeRegistry) {
    this.fields = fields
    this.columns = Object.freeze(
      fields.map(({ name, oid }) => Object.freeze({ name, type: types.name(oid) })),
    )
    this.#decoders = fields.map(({ oid }, index) => types.decoder(oid, reader.types[index]))
    this.formats = this.#decoders.map(({ format }) => format)
    this.#map = reader.mapper(fields.map(({ name }) => name))
    this.#values = fields.map(() => null)
  }

  /** Decodes the body of one DataRow. Throws `BAD_ROW`, or what `isStaleType` knows. */
  decode(buffer: Buffer, start: number, rowIndex: number): unknown {
    const decoders = this.#decoders
    const values = this.#values
    let at = start + 2
    let column = 0
    try {
      for (; column < decoders.length; column++) {
        const length = int32At(buffer, at)
        at += 4
        values[column] = length < 0 ? null : decoders[column]!.decode(buffer, at, (at += length))
      }
      return this.#map(values)
    } catch (thrown) {
      if (isStaleType(thrown)) throw thrown
      throw nameUnreadable(thrown, this.fields[column]?.name, rowIndex)
    }
  }

  /** Decodes whole DataRow messages that lie end to end, and adds the rows to `rows`. */
  decodeAll(messages: Buffer, firstRow: number, rows: unknown[]): void {
    for (let at = 0, index = firstRow; at < messages.length; at += 1 + int32At(messages, at + 1)) {
      rows.push(this.decode(messages, at + HEADER_BYTES, index++))
    }
  }
}

/** Gathers what one or more Executes of a statement give. */
export class RowSink implements Sink {
  readonly decoder: RowDecoder
  /** What errors call the first row. */
  firstRow = 0
  readonly rows: unknown[] = []
  rowCount = 0
  /** The portal ran to its end. */
  finished = false
  /** The description that comes before its rows is of their columns. */
  checksColumns = false
  /** The server described other columns than the decoder is for. */
  mismatched = false
  /** Why a row could not be decoded. The rest are skipped, so that the wire stays in step. */
  failure: unknown
  /** Messages kept undecoded, in runs as they arrived. */
  #held: Buffer[] | undefined
  #run: { readonly buffer: Buffer; readonly start: number; end: number } | undefined

  /** With `hold`, it keeps the rows undecoded. It starts to by itself when a type is stale. */
  constructor(decoder: RowDecoder, hold: boolean) {
    this.decoder = decoder
    this.#held = hold ? [] : undefined
  }

  /** It keeps rows undecoded. */
  get isHolding(): boolean {
    return this.#held !== undefined
  }

  /** Makes its first row the one at `firstRow` of a longer result, for errors too. */
  renumber(firstRow: number): void {
    const { failure } = this
    this.firstRow = firstRow
    if (!(failure instanceof DbError)) return
    const rowIndex = firstRow + this.rows.length
    this.failure = amend(failure, { rowIndex }, failure.message.replace(/\d+/, `${rowIndex}`))
  }

  /** The result so far. */
  result(): Result {
    return { rows: this.rows, rowCount: this.rowCount, columns: this.decoder.columns }
  }

  /** The messages that were kept undecoded, if any. */
  held(): Buffer | undefined {
    this.#endRun()
    return this.#held?.length ? Buffer.concat(this.#held) : undefined
  }

  row(buffer: Buffer, start: number, end: number): void {
    if (this.#held !== undefined) return this.#hold(buffer, start - HEADER_BYTES, end)
    if (this.mismatched || this.failure !== undefined) return
    try {
      this.rows.push(this.decoder.decode(buffer, start, this.firstRow + this.rows.length))
    } catch (thrown) {
      if (isStaleType(thrown)) {
        this.#held = []
        this.row(buffer, start, end)
      } else this.failure = thrown
    }
  }

  fields(buffer: Buffer, start: number): void {
    if (!this.checksColumns) return
    const expected = this.decoder.fields
    const found = readFields(buffer, start)
    this.mismatched =
      found.length !== expected.length ||
      found.some(({ name, oid }, at) => name !== expected[at]!.name || oid !== expected[at]!.oid)
  }

  complete(buffer: Buffer, start: number, end: number): void {
    const count = readRowCount(buffer, start, end)
    this.rowCount = count < 0 ? this.rows.length : this.rowCount + count
    this.finished = true
  }

  // Node never reuses the chunks that a socket gives.
  #hold(buffer: Buffer, start: number, end: number): void {
    if (this.#run?.buffer === buffer && this.#run.end === start) this.#run.end = end
    else {
      this.#endRun()
      this.#run = { buffer, start, end }
    }
  }

  #endRun(): void {
    if (this.#run) this.#held?.push(this.#run.buffer.subarray(this.#run.start, this.#run.end))
    this.#run = undefined
  }
}

/** A row of one of the driver's own queries. */
export type TextRow = (string | null)[]

/** Gathers rows that come as text. */
export class TextSink implements Sink {
  readonly rows: TextRow[] = []

  row(buffer: Buffer, start: number, end: number): void {
    const row: TextRow = []
    for (let at = start + 2; at < end;) {
      const length = int32At(buffer, at)
      at += 4
      row.push(length < 0 ? null : buffer.toString('utf8', at, (at += length)))
    }
    this.rows.push(row)
  }
}
