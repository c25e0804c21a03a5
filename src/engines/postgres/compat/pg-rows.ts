// Makes a result as `pg` does: its own result class, and rows from text by its type parsers.
import type pg from 'pg'
import type { Statement } from '../../../builder/tree/statement.js'
import { NO_READER } from '../../../compat/library-sql.js'
import type { Result } from '../../driver.js'
import type { TypeRegistry } from '../codecs/index.js'
import { RowDecoder, RowSink } from '../driver/protocol/rows.js'
import requirePg from './require-pg.cjs'

/** `pg.Result`, with the method by which `pg` itself reads a command's tag. */
export interface PgResult extends pg.QueryResult {
  addCommandComplete(message: { text: string }): void
}

/** What a statement of `pg`'s gave. A type parser that throws spoils it, but not its transaction. */
export interface PgOutcome extends Result {
  readonly result: PgResult
  readonly thrown: { readonly error: unknown } | undefined
}

/** The options of a query that shape its rows. */
export interface RowOptions {
  readonly rowMode?: string | undefined
  readonly types?: pg.CustomTypesConfig | undefined
}

/** A RowDescription, and what was read from it. */
interface Description {
  readonly bytes: Buffer
  readonly fields: readonly pg.FieldDef[]
  /** Each row starts as a copy of it, so that even `__proto__` is a column like any other. */
  readonly emptyRow: pg.QueryResultRow
}

const LENGTH_BYTES = 4
const NO_COLUMNS: Result['columns'] = []

/** A statement is nearly always described as it was the last time. */
const lastDescriptions = new WeakMap<Statement, Description>()

/** An empty result. */
export function newPgResult({ rowMode, types }: RowOptions): PgResult {
  const { Result } = requirePg() as unknown as {
    Result: new (rowMode: string | undefined, types: unknown) => PgResult
  }
  return new Result(rowMode, types)
}

class PgDecoder extends RowDecoder {
  #fields: Description['fields'] = []
  #parsers: ((text: string) => unknown)[] = []
  /** Absent where rows are arrays. */
  #emptyRow: Description['emptyRow'] | undefined

  /** The parsers are looked up anew each time, since an app may change them at any moment. */
  use({ fields, emptyRow }: Description, { rowMode, types }: RowOptions): void {
    const source = (types ?? requirePg().types) as {
      getTypeParser(oid: number, format: 'text'): (text: string) => unknown
    }
    this.#fields = fields
    this.#parsers = fields.map(({ dataTypeID }) => source.getTypeParser(dataTypeID, 'text'))
    this.#emptyRow = rowMode === 'array' ? undefined : emptyRow
  }

  override decode(buffer: Buffer, start: number): pg.QueryResultRow {
    const emptyRow = this.#emptyRow
    const parsers = this.#parsers
    const row: pg.QueryResultRow = emptyRow ? { ...emptyRow } : []
    for (let column = 0, at = start + 2; column < parsers.length; column++) {
      const length = buffer.readInt32BE(at)
      at += LENGTH_BYTES
      const value =
        length < 0 ? null : parsers[column]!(buffer.toString('utf8', at, (at += length)))
      if (emptyRow) row[this.#fields[column]!.name] = value
      else row[column] = value
    }
    return row
  }
}

/** Takes the replies to one execution of a statement. */
export class PgSink extends RowSink {
  declare readonly decoder: PgDecoder
  /** As `pg` does, it has each execution described. */
  override checksColumns = true
  readonly #statement: Statement
  readonly #options: RowOptions
  readonly #result: PgResult
  #thrown: PgOutcome['thrown']

  constructor(statement: Statement, options: RowOptions, types: TypeRegistry, holdsRows: boolean) {
    super(new PgDecoder([], NO_READER, types), holdsRows)
    this.#statement = statement
    this.#options = options
    this.#result = newPgResult(options)
  }

  override fields(buffer: Buffer, start: number): void {
    const description = describe(this.#statement, buffer, start)
    this.#result.fields = description.fields.map((field) => ({ ...field }))
    try {
      this.decoder.use(description, this.#options)
    } catch (error) {
      this.#thrown = { error }
    }
  }

  override row(buffer: Buffer, start: number, end: number): void {
    if (this.isHolding) return super.row(buffer, start, end)
    if (this.#thrown) return
    try {
      this.#result.rows.push(this.decoder.decode(buffer, start))
    } catch (error) {
      this.#thrown = { error }
    }
  }

  override complete(buffer: Buffer, start: number, end: number): void {
    this.#result.addCommandComplete({ text: buffer.toString('latin1', start, end - 1) })
    this.finished = true
  }

  override result(): PgOutcome {
    const result = this.#result
    const rowCount = result.rowCount ?? result.rows.length
    return { rows: result.rows, rowCount, columns: NO_COLUMNS, result, thrown: this.#thrown }
  }
}

/** `start` is where the body of a RowDescription begins, just after its length. */
function describe(statement: Statement, buffer: Buffer, start: number): Description {
  const lengthAt = start - LENGTH_BYTES
  const end = lengthAt + buffer.readInt32BE(lengthAt)
  const last = lastDescriptions.get(statement)
  if (last?.bytes.compare(buffer, start, end) === 0) return last
  const fields = readFields(buffer, start)
  const description = {
    bytes: Buffer.from(buffer.subarray(start, end)),
    fields,
    emptyRow: Object.fromEntries(fields.map(({ name }) => [name, null])),
  }
  lastDescriptions.set(statement, description)
  return description
}

/** Reads a RowDescription into pg's form. */
function readFields(buffer: Buffer, start: number): pg.FieldDef[] {
  const fields: pg.FieldDef[] = []
  for (let left = buffer.readUInt16BE(start), at = start + 2; left > 0; left--) {
    const end = buffer.indexOf(0, at)
    fields.push({
      name: buffer.toString('utf8', at, end),
      tableID: buffer.readUInt32BE(end + 1),
      columnID: buffer.readInt16BE(end + 5),
      dataTypeID: buffer.readUInt32BE(end + 7),
      dataTypeSize: buffer.readInt16BE(end + 11),
      dataTypeModifier: buffer.readInt32BE(end + 13),
      format: 'text',
    })
    at = end + 19
  }
  return fields
}
