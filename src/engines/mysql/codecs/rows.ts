import type { ReadSettings } from '../../../codecs/custom.js'
import { nameUnreadable } from '../../../codecs/misfit.js'
import type { RowMapper, RowReader } from '../../../codecs/rows/row-shape.js'
import { ByteReader } from './bytes.js'
import { typeNameOf, type Column } from './column.js'
import { fieldReader, type ReadField, type RowFormat } from './fields.js'

/** What stands for NULL in a text row. */
export const NULL_FIELD = 0xfb

/** Makes rows from the row packets of one result set. */
export class RowDecoder {
  readonly columns: readonly Column[]
  readonly reader: RowReader
  /** The columns as a result shows them. */
  readonly described: readonly { readonly name: string; readonly type: string }[]
  readonly #binary: boolean
  readonly #fields: readonly ReadField[]
  readonly #map: RowMapper
  readonly #values: unknown[]
  readonly #bytes = new ByteReader()

  /** Throws `BAD_QUERY` when two columns would take one key. */
  constructor(
    columns: readonly Column[],
    format: RowFormat,
    reader: RowReader,
    settings: ReadSettings,
  ) {
    this.columns = columns
    this.reader = reader
    this.described = Object.freeze(
      columns.map((column) => Object.freeze({ name: column.name, type: typeNameOf(column) })),
    )
    this.#binary = format.binary
    this.#fields = columns.map((column, index) =>
      fieldReader(column, format, reader.types[index], settings),
    )
    this.#map = reader.mapper(columns.map((column) => column.name))
    this.#values = columns.map(() => null)
  }

  /** The row whose packet starts at `start`. Throws `BAD_ROW`, naming the column and `rowIndex`. */
  decode(buffer: Buffer, start: number, rowIndex: number): unknown {
    const bytes = this.#bytes
    const fields = this.#fields
    const values = this.#values
    const binary = this.#binary
    bytes.buffer = buffer
    // A binary row has a header byte, then a bitmap of NULLs whose first two bits are spare.
    bytes.offset = binary ? start + 1 + ((fields.length + 9) >> 3) : start
    let index = 0
    try {
      for (const read of fields) {
        const isNull = binary
          ? ((buffer[start + 1 + ((index + 2) >> 3)] ?? 0) & (1 << ((index + 2) & 7))) !== 0
          : buffer[bytes.offset] === NULL_FIELD
        if (isNull && !binary) bytes.offset++
        values[index] = isNull ? null : read(bytes)
        index++
      }
      return this.#map(values)
    } catch (thrown) {
      throw nameUnreadable(thrown, this.columns[index]?.name, rowIndex)
    }
  }

  /** Lets go of the last packet and its values, since a decoder is kept with its statement. */
  release(): void {
    this.#bytes.buffer = NO_BYTES
    this.#values.fill(null)
  }
}

const NO_BYTES = Buffer.alloc(0)
