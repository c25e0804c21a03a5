import mysql, { type Connection, type FieldPacket, type ResultSetHeader } from 'mysql2'
import { Readable } from 'node:stream'
import { sizeOfLength, writeLength } from '../../codecs/bytes.js'
import { isStoredColumn, WireType, type Column } from '../../codecs/column.js'
import { NULL_FIELD } from '../../codecs/rows.js'
import { DbError } from '../../../../errors.js'
import { ignore } from '../../../../timing.js'
import {
  LocalFileRefused,
  Status,
  type Bound,
  type Features,
  type Outcome,
  type Prepared,
  type Receiver,
  type Wire,
} from './wire.js'

type Field = Buffer | null
type Definitions = { parameters?: FieldPacket[]; columns?: FieldPacket[] }
type Cast = (field: mysql.TypeCastField, next: () => unknown) => Field

/** The types that a binary row holds in a form of their own. */
const PACKED = /^(TINY|SHORT|LONG|LONGLONG|INT24|YEAR|FLOAT|DOUBLE|DATE|TIME|DATETIME|TIMESTAMP)$/

const ONLY_TEXT =
  'The statement holds bytes that are not UTF-8, which cannot be sent with compress=true. ' +
  'Connect without it, or make the dump with --hex-blob.'

const castText: Cast = (field) => field.buffer()
const castBinary: Cast = (field, next) => {
  if (!PACKED.test(field.type)) return field.buffer()
  const value = next() as string | number | null
  if (value === null) return null
  return Buffer.from(Object.is(value, -0) ? '-0' : String(value))
}

/** Each outranks what an app's own pool was made with. */
const OPTIONS = {
  rowsAsArray: true,
  nestTables: false,
  namedPlaceholders: false,
  dateStrings: true,
  supportBigNumbers: true,
  bigNumberStrings: true,
} as const

/** mysql2 does not show the status or the warnings at the end of a result set. */
const AFTER_ROWS: Outcome = {
  status: undefined,
  affectedRows: 0,
  insertId: 0,
  warned: undefined,
  info: '',
  endsRows: true,
}

/**
 * The same commands through mysql2's documented interface alone, for a compressed connection or a
 * release whose internals have moved. It is slower: every row is turned back into a text row.
 */
export class FallbackWire implements Wire {
  readonly features: Features
  readonly #connection: Connection
  readonly #waiting = new Set<(error: Error) => void>()
  readonly #toClose: string[] = []
  #abandoned: Error | undefined

  constructor(connection: Connection, features: Features) {
    this.#connection = connection
    this.features = features
  }

  get isIdle(): boolean {
    return this.#waiting.size === 0
  }

  query(sql: string | Buffer, receiver: Receiver): void {
    if (typeof sql !== 'string') return receiver.fail(new DbError('UNSUPPORTED', ONLY_TEXT))
    this.#receive(receiver, (options) =>
      this.#connection.query({ ...options, sql, typeCast: castText }),
    )
  }

  /** Only checks the statement. mysql2 keeps its own copy from the first execution on. */
  prepare(sql: string): Promise<Prepared> {
    return new Promise((resolve, reject) => {
      if (!this.#enlist(reject)) return
      this.#connection.prepare(sql, (error, statement) => {
        if (!this.#waiting.delete(reject)) return
        if (error) {
          reject(error)
          return
        }
        statement.close()
        const { parameters = [], columns = [] } = statement as Definitions
        resolve({
          id: 0,
          sql,
          parameterCount: parameters.length,
          parameterTypes: parameters.map((parameter) => toColumn(parameter).wireType),
          warned: true,
          columns: columns.map(toColumn),
          definitions: [],
        })
      })
    })
  }

  execute({ sql }: Prepared, { parameters, from, to }: Bound, receiver: Receiver): void {
    const values = Array.from({ length: to - from }, (_, index) => {
      const value = parameters.valueAt(from + index)
      if (typeof value === 'bigint') {
        const { BIGINT } = mysql.TypedParameter
        return value < 2n ** 63n ? BIGINT(value) : BIGINT.unsigned(value)
      }
      if (typeof value === 'number') return mysql.TypedParameter.DOUBLE(value)
      const type = parameters.types[from + index]
      if (type === WireType.TIME) return mysql.TypedParameter.TIME(String(value))
      return type === WireType.DECIMAL ? mysql.TypedParameter.NEWDECIMAL(String(value)) : value
    })
    this.#receive(receiver, (options) =>
      this.#connection.execute({ ...options, sql, typeCast: castBinary }, values),
    )
  }

  closeStatement({ sql }: Prepared): void {
    this.#toClose.push(sql)
    // Until its execution has ended, mysql2 may not have its own copy yet.
    if (this.#waiting.size === 0 && this.#abandoned === undefined) this.#closeStatements()
  }

  reset(): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.#enlist(reject)) return
      this.#connection.reset((error) => {
        this.#waiting.delete(reject)
        if (error) reject(error)
        else resolve()
      })
    })
  }

  setPaused(paused: boolean): void {
    if (paused) this.#connection.pause()
    else this.#connection.resume()
  }

  abandon(error: Error): void {
    this.#abandoned ??= error
    const waiting = [...this.#waiting]
    this.#waiting.clear()
    for (const fail of waiting) fail(error)
  }

  readonly gatherWrites = ignore
  readonly detach = ignore

  #closeStatements(): void {
    for (const sql of this.#toClose.splice(0)) {
      // The typings know only the form that takes a string, but the key includes these options.
      this.#connection.unprepare({ ...OPTIONS, sql } as unknown as string)
    }
  }

  /** False, after failing it, when the command cannot be sent. */
  #enlist(fail: (error: Error) => void): boolean {
    if (this.#abandoned === undefined) this.#waiting.add(fail)
    else fail(this.#abandoned)
    return this.#abandoned === undefined
  }

  #receive(receiver: Receiver, send: (options: object) => NodeJS.EventEmitter): void {
    const fail = receiver.fail.bind(receiver)
    if (!this.#enlist(fail)) return
    let outcome = AFTER_ROWS
    let failure: Error | undefined
    const infileStreamFactory = (): Readable => {
      failure = new LocalFileRefused()
      return Readable.from([])
    }
    send({ ...OPTIONS, infileStreamFactory })
      .on('fields', (fields: FieldPacket[] | undefined) => {
        if (fields && this.#waiting.has(fail)) receiver.columns(fields.map(toColumn), false)
      })
      .on('result', (result: Field[] | ResultSetHeader) => {
        if (!Array.isArray(result)) outcome = toOutcome(result)
        else if (this.#waiting.has(fail)) sendTextRow(result, receiver)
      })
      .on('error', (error: Error) => (failure = error))
      .on('end', () => {
        if (!this.#waiting.delete(fail)) return
        this.#closeStatements()
        if (failure === undefined) receiver.done(outcome)
        else fail(failure)
      })
  }
}

function toColumn(field: FieldPacket): Column {
  return {
    name: field.name,
    isStored: isStoredColumn(field),
    wireType: field.columnType ?? WireType.VAR_STRING,
    flags: Number(field.flags),
    charset: field.characterSet ?? 0,
    width: field.columnLength ?? 0,
    extendedType: field.extendedTypeName ?? field.extendedFormat,
  }
}

function toOutcome(header: ResultSetHeader): Outcome {
  // Either count is a string when it is large.
  const counts: Record<'affectedRows' | 'insertId', number | string> = header
  return {
    status: header.serverStatus,
    affectedRows: Number(counts.affectedRows),
    insertId: BigInt.asUintN(64, BigInt(counts.insertId)),
    warned: header.warningStatus > 0,
    info: header.info,
    changedSetting: (header.serverStatus & Status.SESSION_CHANGED) !== 0,
  }
}

function sendTextRow(fields: readonly Field[], receiver: Receiver): void {
  const parts = fields.flatMap((field) => {
    if (field === null) return [Buffer.of(NULL_FIELD)]
    const length = Buffer.allocUnsafe(sizeOfLength(field.length))
    writeLength(length, 0, field.length)
    return [length, field]
  })
  const row = Buffer.concat(parts)
  receiver.row(row, 0, row.length)
}
