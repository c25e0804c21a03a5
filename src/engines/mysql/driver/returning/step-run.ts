import type { Statement } from '../../../../builder/tree/statement.js'
import type { KeyedStep, Lookup, Step, StepInput } from '../../dialect/returning/steps.js'
import type { RowReader } from '../../../../codecs/rows/row-shape.js'
import { formatTimestamp } from '../../../../codecs/timestamp.js'
import type { MaybePromise, Request, Result, ResultColumn } from '../../../driver.js'
import { DbError } from '../../../../errors.js'

/** Runs one statement, in the transaction that all the steps share. */
export type Send = (step: Request) => MaybePromise<Result>

/** The values of a key's columns. */
export type Key = readonly unknown[]

/** A row of a step: what `returning` asked for, and the step's own columns after that. */
export interface Found {
  readonly row: unknown
  readonly own: readonly unknown[]
}

/** Keys are looked up this many at a time. */
const KEYS_PER_READ = 1024

const readers = new WeakMap<object, WeakMap<RowReader, RowReader>>()
const NO_COLUMNS: RowReader = { types: [], mapper: () => () => undefined }

/** Reads a step's rows as {@link Found}, whose first columns are those of `asked`. */
function readerOf({ shape }: Statement, asked: RowReader): RowReader {
  if (!shape) return NO_COLUMNS
  let byAsked = readers.get(shape)
  if (!byAsked) readers.set(shape, (byAsked = new WeakMap()))
  let reader = byAsked.get(asked)
  if (reader) return reader
  const width = asked.types.length
  reader = {
    types: shape.types,
    mapper(names) {
      const toRow = asked.mapper(names.slice(0, width))
      return (values): Found => ({ row: toRow(values), own: values.slice(width, names.length) })
    },
  }
  byAsked.set(asked, reader)
  return reader
}

function valueText(value: unknown): string {
  if (value instanceof Date) return formatTimestamp(value)
  if (value instanceof Uint8Array) return value.join()
  return typeof value === 'object'
    ? JSON.stringify(value)
    : String(typeof value === 'boolean' ? Number(value) : (value as string))
}

/** A text that is the same for equal keys, and differs for others. */
export function keyText(key: Key): string {
  return JSON.stringify(key.map(valueText))
}

/** `items` in parts of at most `size`. */
export function inParts<Item>(items: readonly Item[], size: number): Item[][] {
  const count = Math.ceil(items.length / size)
  return Array.from({ length: count }, (_, i) => items.slice(i * size, (i + 1) * size))
}

/** One run of the steps that stand in for a change with RETURNING. */
export class StepRun {
  /** The values that the run itself comes by, which negative inputs name. */
  own: readonly unknown[] = []
  readonly rows: unknown[] = []
  readonly #request: Request
  readonly #send: Send
  #columns: readonly ResultColumn[] = []

  constructor(request: Request, send: Send) {
    this.#request = request
    this.#send = send
  }

  get result(): Result {
    return { rows: this.rows, rowCount: this.rows.length, columns: this.#columns }
  }

  valueOf(input: StepInput): unknown {
    return input < 0 ? this.own[~input] : this.#request.values[input]
  }

  /** Runs a step. With `isAsked`, its first columns are those of `returning`. */
  step({ statement, inputs }: Step, isAsked = false): Promise<Result<Found>> {
    return this.#run(
      statement,
      inputs.map((input) => this.valueOf(input)),
      isAsked,
    )
  }

  /** Runs a step once, for `keys`. */
  keyed(step: KeyedStep, keys: readonly Key[], isAsked = false): Promise<Result<Found>> {
    // Repeating a key changes nothing, and few sizes mean few statements for the server to keep.
    const padded = 2 ** Math.ceil(Math.log2(keys.length))
    const count = padded <= Math.min(KEYS_PER_READ, step.capacity) ? padded : keys.length
    const values = step.before.map((input) => this.valueOf(input))
    for (let i = 0; i < count; i++) values.push(...(keys[i] ?? keys[0] ?? []))
    for (const input of step.after) values.push(this.valueOf(input))
    return this.#run(step.statementFor(count), values, isAsked)
  }

  /** The rows that a select finds for any number of keys. */
  async find(step: KeyedStep, keys: readonly Key[], isAsked = false): Promise<Found[]> {
    const found: Found[] = []
    for (const part of inParts(keys, Math.min(KEYS_PER_READ, step.capacity))) {
      for (const each of (await this.keyed(step, part, isAsked)).rows) found.push(each)
    }
    return found
  }

  /**
   * Those of `keys` that a row already has, in case a trigger changes the key of the row that is
   * written next. A lock on a missing key would block others' inserts, so it looks before it locks.
   */
  async taken({ earlyProbe, lockingProbe }: Lookup, keys: readonly Key[]): Promise<Key[]> {
    const seen = (await this.find(earlyProbe, keys)).map(({ own }) => own)
    return (await this.find(lockingProbe, seen)).map(({ own }) => own)
  }

  /** Adds to the result the row of each key, in their order. Throws unless each has exactly one. */
  async readBack(read: KeyedStep, keys: readonly Key[]): Promise<Found[]> {
    const found = await this.find(read, keys, true)
    if (found.length !== keys.length) throw this.inexact()
    const width = keys[0]?.length ?? 0
    const places = new Map(keys.map((key, place) => [keyText(key), place]))
    const placed = found.map((each) => ({
      each,
      place: places.get(keyText(each.own.slice(-width))) ?? keys.length,
    }))
    for (const { each } of placed.sort((a, b) => a.place - b.place)) this.rows.push(each.row)
    return found
  }

  /** The error for a run that cannot tell which rows it wrote. It undoes the change. */
  inexact(
    cause = 'a trigger changes the key, the column rounds it, or the declared key is not the real one',
  ): DbError {
    const { operation, sql } = this.#request.statement
    const message =
      `returning() cannot tell which rows this ${operation} is for, so it changed none: ${cause}. ` +
      'Leave returning() out, and select the rows in the same transaction.'
    return new DbError('UNSUPPORTED', message, { sql })
  }

  async #run(statement: Statement, values: unknown[], isAsked: boolean): Promise<Result<Found>> {
    const asked = isAsked ? this.#request.reader : NO_COLUMNS
    const result = await this.#send({ statement, values, reader: readerOf(statement, asked) })
    if (isAsked) this.#columns = result.columns.slice(0, asked.types.length)
    return result as Result<Found>
  }
}
