import { EventEmitter } from 'node:events'
import { Readable, type ReadableOptions } from 'node:stream'
import { type Deferred, deferred } from '../../../timing.js'
import type { Answer } from './mysql2-statement.js'

/** What mysql2's `query` returns. Without a callback, it gives the results as events or as a stream. */
export class QueryEvents extends EventEmitter {
  readonly sql: string
  /** Set while a stream's reader has enough rows. */
  #wanted: Deferred<void> | undefined
  #isAbandoned = false

  constructor(sql: string) {
    super()
    this.sql = sql
  }

  stream(options?: ReadableOptions): Readable {
    const resume = (): void => {
      this.#wanted?.resolve()
      this.#wanted = undefined
    }
    const stream = new Readable({ ...options, objectMode: true, read: resume })
    stream.once('close', () => {
      this.#isAbandoned = true
      resume()
    })
    this.on('fields', (fields) => stream.emit('fields', fields))
    this.on('result', (row) => {
      if (!stream.push(row)) this.#wanted ??= deferred<void>()
      stream.emit('result', row)
    })
    this.on('error', (error: Error) => stream.destroy(error))
    this.on('end', () => stream.destroyed || stream.push(null))
    return stream
  }

  /** Emits the rows of a cursor, no faster than a stream's reader takes them. */
  async emitParts(parts: AsyncIterable<unknown[]>, fieldsOf: () => unknown): Promise<void> {
    let hasFields = false
    for await (const rows of parts) {
      if (!hasFields) this.emit('fields', fieldsOf())
      hasFields = true
      for (const row of rows) this.emit('result', row, 0)
      await this.#wanted?.promise
      if (this.#isAbandoned) return
    }
    if (!hasFields) this.emit('fields', fieldsOf())
  }

  /** Emits results that have all come. */
  emitAnswer({ rows, fields }: Answer): void {
    // The fields of several results are lists themselves, or absent.
    const isList = Array.isArray(fields) && (fields[0] === undefined || Array.isArray(fields[0]))
    for (const [index, result] of (isList ? (rows as unknown[]) : [rows]).entries()) {
      this.emit('fields', isList ? fields[index] : fields)
      if (Array.isArray(result)) for (const row of result) this.emit('result', row, index)
      else this.emit('result', result)
    }
  }
}
