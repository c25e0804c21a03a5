// The module that defines `pg.DatabaseError`, without the rest of pg.
import { DatabaseError } from 'pg-protocol/dist/messages.js'

/** The first byte of each message from the server that the driver acts on. */
export const Reply = {
  bindComplete: 0x32,
  notification: 0x41,
  commandComplete: 0x43,
  dataRow: 0x44,
  error: 0x45,
  copyIn: 0x47,
  copyOut: 0x48,
  emptyQuery: 0x49,
  notice: 0x4e,
  parameterStatus: 0x53,
  rowDescription: 0x54,
  readyForQuery: 0x5a,
  copyData: 0x64,
  portalSuspended: 0x73,
  parameterDescription: 0x74,
} as const

/** A message's type byte and length word. */
export const HEADER_BYTES = 5

/** One column of a result. */
export interface Field {
  readonly name: string
  readonly oid: number
  /** The table's OID and the column's number, if it comes straight from one; else zeros. */
  readonly table: number
  readonly column: number
}

/** An ErrorResponse, in the class that users of `pg` know. */
export type ServerError = DatabaseError

const ERROR_FIELDS: Readonly<Record<string, string>> = {
  S: 'severity',
  // The untranslated severity follows the translated one, and so replaces it.
  V: 'severity',
  C: 'code',
  M: 'message',
  D: 'detail',
  H: 'hint',
  P: 'position',
  p: 'internalPosition',
  q: 'internalQuery',
  F: 'file',
  L: 'line',
  W: 'where',
  s: 'schema',
  t: 'table',
  c: 'column',
  d: 'dataType',
  n: 'constraint',
  R: 'routine',
}

/** The NUL-terminated strings that fill a message from `start` to `end`. */
export function readStrings(buffer: Buffer, start: number, end: number): string[] {
  return buffer.toString('utf8', start, end - 1).split('\0')
}

/** Reads an ErrorResponse or a NoticeResponse. */
export function readError(buffer: Buffer, start: number, end: number): ServerError {
  const facts: Record<string, string> = {}
  for (const field of readStrings(buffer, start, end)) {
    const key = ERROR_FIELDS[field.charAt(0)]
    if (key !== undefined) facts[key] = field.slice(1)
  }
  return Object.assign(new DatabaseError(facts.message ?? '', end - start, 'error'), facts)
}

/** Reads a RowDescription. */
export function readFields(buffer: Buffer, start: number): Field[] {
  const fields: Field[] = []
  let at = start + 2
  for (let left = buffer.readUInt16BE(start); left > 0; left--) {
    const nameEnd = buffer.indexOf(0, at)
    fields.push({
      name: buffer.toString('utf8', at, nameEnd),
      table: buffer.readUInt32BE(nameEnd + 1),
      column: buffer.readInt16BE(nameEnd + 5),
      oid: buffer.readUInt32BE(nameEnd + 7),
    })
    at = nameEnd + 19
  }
  return fields
}

/** Reads a ParameterDescription. */
export function readParameterTypes(buffer: Buffer, start: number): number[] {
  return Array.from({ length: buffer.readUInt16BE(start) }, (_, index) =>
    buffer.readUInt32BE(start + 2 + index * 4),
  )
}

/** The number that ends a command tag such as `INSERT 0 7`; -1 if there is none. */
export function readRowCount(buffer: Buffer, start: number, end: number): number {
  let count = 0
  let weight = 1
  for (let at = end - 2; at >= start; at--) {
    const digit = buffer[at]! - 0x30
    if (digit < 0 || digit > 9) break
    count += digit * weight
    weight *= 10
  }
  return weight === 1 ? -1 : count
}
