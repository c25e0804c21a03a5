import { generate } from '../../../../codecs/rows/generate.js'
import { int32At, Output, type Encoder } from '../../codecs/index.js'
import { writeValues, type StatementPlan } from '../statements/plan.js'

/** A run of a chunk's rows, from `from` up to but not including `to`. */
export interface RowSpan {
  readonly from: number
  readonly to: number
}

/** Writes a row all in binary. False, with anything written, if a value must go as text. */
type RowWriter = (values: readonly unknown[], out: Output) => boolean

const MOST_GENERATED_COLUMNS = 200

/**
 * Parameter sets, encoded once. A row has the layout that binary COPY and a Bind message share, and
 * each value that of an array's element, so every way of sending them only copies bytes.
 */
export class EncodedRows {
  /** The caller's index of the first row. */
  firstRowIndex = 0
  readonly #tuples = new Output(4096)
  /** Where each row starts, and last where they end. */
  readonly #offsets = [0]
  /** The format codes of the rows that hold a value as text. */
  readonly #formats = new Map<number, Uint8Array>()
  readonly #scratch: { readonly buffer: Buffer }
  readonly #allBinary: Uint8Array
  readonly #plan: StatementPlan
  readonly #writeBinary: RowWriter | undefined

  constructor(plan: StatementPlan) {
    this.#plan = plan
    this.#writeBinary = rowWriter(plan.encoders)
    this.#scratch = { buffer: Buffer.alloc(2 * plan.encoders.length) }
    this.#allBinary = this.#scratch.buffer.map((_, at) => at % 2)
  }

  /** How many rows it holds. */
  get count(): number {
    return this.#offsets.length - 1
  }

  /** The size of all the rows as they are sent. */
  get byteLength(): number {
    return this.#tuples.length
  }

  /** No value had to be left as text for the server to parse. */
  get binary(): boolean {
    return this.#formats.size === 0
  }

  /** Encodes one set. If that throws, the rows are as they were. */
  add(values: readonly unknown[], rowIndex: number): void {
    const row = this.count
    if (row === 0) this.firstRowIndex = rowIndex
    let isWritten = false
    try {
      isWritten = this.#writeBinary !== undefined && this.#writeBinary(values, this.#tuples)
    } catch {
      // The general way fails alike, and names the value.
    }
    if (!isWritten) this.#addInGeneral(values, row, rowIndex)
    this.#offsets.push(this.#tuples.length)
  }

  #addInGeneral(values: readonly unknown[], row: number, rowIndex: number): void {
    const start = (this.#tuples.length = this.#offsets[row]!)
    try {
      if (!writeValues(this.#plan, values, this.#tuples, this.#scratch, 0, rowIndex)) {
        this.#formats.set(row, Buffer.from(this.#scratch.buffer))
      }
    } catch (thrown) {
      this.#tuples.length = start
      throw thrown
    }
  }

  /** Empties it, keeping its memory. */
  clear(): void {
    this.#tuples.length = 0
    this.#offsets.length = 1
    this.#formats.clear()
  }

  /** The bytes of these rows. */
  tuples(from: number, to: number): Uint8Array {
    return this.#tuples.buffer.subarray(this.#offsets[from], this.#offsets[to])
  }

  /** One row's format codes, as a Bind message has them. */
  formats(row: number): Uint8Array {
    return this.#formats.get(row) ?? this.#allBinary
  }

  /** Writes each column of these rows as one parameter: a binary array of its type in `oids`. */
  writeArrays(out: Output, { from, to }: RowSpan, oids: readonly number[]): void {
    const source = this.#tuples.buffer
    const next = this.#offsets.slice(from, to).map((offset) => offset + 2)
    for (const oid of oids) {
      const start = out.length
      // Its length, one dimension, "may hold NULL", the type, the size and the lower bound.
      for (const word of [0, 1, 1, oid, next.length, 1]) out.int32(word)
      out.reserve(this.#offsets[to]! - this.#offsets[from]!)
      const target = out.buffer
      let length = out.length
      for (let row = 0; row < next.length; row++) {
        let at = next[row]!
        const end = (next[row] = valueEnd(source, at))
        if (end - at > 64) length += source.copy(target, length, at, end)
        else while (at < end) target[length++] = source[at++]!
      }
      out.length = length
      out.setInt32(start, length - start - 4)
    }
  }

  /** Divides the rows, in order, so that no run has the same bytes twice in these columns. */
  splitOnRepeat(columns: readonly number[]): RowSpan[] {
    const source = this.#tuples.buffer
    const last = Math.max(...columns)
    const spans: RowSpan[] = []
    const seen = new Set<string>()
    let from = 0
    for (let row = 0; row < this.count; row++) {
      let key = ''
      for (let column = 0, at = this.#offsets[row]! + 2; column <= last; column++) {
        const end = valueEnd(source, at)
        if (columns.includes(column)) key += source.toString('latin1', at, end)
        at = end
      }
      if (seen.has(key)) {
        spans.push({ from, to: row })
        from = row
        seen.clear()
      }
      seen.add(key)
    }
    return [...spans, { from, to: this.count }]
  }
}

/** With one call site for each column, V8 can inline each encoder. */
function rowWriter(encoders: readonly Encoder[]): RowWriter | undefined {
  if (encoders.length > MOST_GENERATED_COLUMNS) return undefined
  if (encoders.some(({ writeBinary }) => writeBinary === undefined)) return undefined
  const bindings = encoders.map(({ writeBinary }, at) => [`write${at}`, writeBinary] as const)
  const columns = bindings.map(
    ([write], at) => `value = values[${at}]
      start = out.length
      out.int32(-1)
      if (value !== null) {
        if (!${write}(value, out)) return false
        out.setInt32(start, out.length - start - 4)
      }`,
  )
  const body = ['let value, start', `out.int16(${encoders.length})`, ...columns, 'return true']
  return generate(`(values, out) => { ${body.join('\n')} }`, Object.fromEntries(bindings))
}

function valueEnd(buffer: Buffer, at: number): number {
  return at + 4 + Math.max(0, int32At(buffer, at))
}
