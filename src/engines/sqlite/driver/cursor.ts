import type { StoredValue } from '../codecs/sql-function.js'
import { DbError } from '../../../errors.js'
import type { Cursor } from '../../driver.js'
import { translate } from './errors.js'
import type { NativeRow } from './native.js'
import type { DecodeRows } from './prepared.js'

/** A part stops growing at about this many bytes of text and blobs, whatever `batchSize` is. */
const PART_BYTES = 4 * 1024 * 1024

/** Where a cursor's rows come from. */
export interface RowSource {
  readonly rows: Iterator<NativeRow>
  readonly decode: DecodeRows
  readonly sql: string
  readonly values: readonly StoredValue[]
}

/** Roughly the memory that a stored value takes. */
export function sizeOf(value: StoredValue | undefined): number {
  return typeof value === 'string' || value instanceof Uint8Array ? value.length : 8
}

/** Steps a statement a part at a time. It holds a snapshot, and no lock that stops a writer. */
export class SqliteCursor implements Cursor {
  readonly #source: RowSource
  readonly #batchSize: number
  #next: IteratorResult<NativeRow>
  #failure: DbError | undefined

  /** Takes the first step, which is the one that can meet a lock. */
  constructor(source: RowSource, batchSize: number) {
    this.#source = source
    this.#batchSize = batchSize
    this.#next = this.#step()
  }

  /** Whether the statement still has its snapshot. */
  get isOpen(): boolean {
    return !this.#next.done && this.#failure === undefined
  }

  read(): NativeRow[] | undefined {
    if (this.#failure !== undefined) throw this.#failure
    const part: NativeRow[] = []
    let bytes = 0
    while (!this.#next.done && part.length < this.#batchSize && bytes < PART_BYTES) {
      part.push(this.#next.value)
      for (const value of this.#next.value) bytes += sizeOf(value)
      this.#next = this.#step()
    }
    return part.length === 0 ? undefined : part
  }

  decode(part: unknown, firstRow: number): unknown[] {
    return this.#source.decode(part as NativeRow[], firstRow)
  }

  /** Later reads fail with `reason`, so that a result cut short never looks complete. */
  close(reason?: DbError): void {
    if (!this.isOpen) return
    this.#failure = reason ?? new DbError('CLOSED', 'The stream was closed before its end.')
    this.#source.rows.return?.()
  }

  #step(): IteratorResult<NativeRow> {
    const { rows, sql, values } = this.#source
    try {
      return rows.next()
    } catch (thrown) {
      this.#failure = translate(thrown, sql, values)
      rows.return?.()
      throw this.#failure
    }
  }
}
