// Writers for the messages that a client sends. `''` names the unnamed statement or portal.
import { Output } from '../../codecs/index.js'
import { DbError } from '../../../../errors.js'

const MAX_MESSAGE_BYTES = 2 ** 30 - 2

/** The size of a CopyData message. The server starts on one only when it has all of it. */
export const COPY_MESSAGE_BYTES = 32 * 1024

/** The most parameters that a Bind message can count. */
export const MAX_PARAMETERS = 65_535

/** Parse. A parameter whose type is missing or 0 gets the one that the server infers. */
export function writeParse(out: Output, name: string, sql: string, types: readonly number[]): void {
  const start = open(out, 'P')
  writeName(out, name)
  out.utf8(sql)
  out.byte(0)
  out.int16(types.length)
  for (const oid of types) out.int32(oid)
  close(out, start)
}

/**
 * Starts a Bind message, up to its parameters' format codes, which it leaves as text. They are the
 * last `2 * count` bytes written. Add the count and the values, then call {@link endBind}.
 */
export function startBind(out: Output, portal: string, statement: string, count: number): number {
  const start = open(out, 'B')
  writeName(out, portal)
  writeName(out, statement)
  out.int16(count)
  for (let index = 0; index < count; index++) out.int16(0)
  return start
}

/** Ends a Bind message with the format of each result column; none means text for all. */
export function endBind(out: Output, start: number, resultFormats: readonly number[]): void {
  out.int16(resultFormats.length)
  for (const format of resultFormats) out.int16(format)
  close(out, start)
}

/** A whole Bind message for the unnamed portal, all in text. */
export function writeTextBind(out: Output, statement: string, values: readonly string[]): void {
  const start = startBind(out, '', statement, values.length)
  out.int16(values.length)
  for (const value of values) {
    out.int32(Buffer.byteLength(value))
    out.utf8(value)
  }
  endBind(out, start, [])
}

/** Execute, for at most `limit` rows; 0 is no limit. */
export function writeExecute(out: Output, portal: string, limit: number): void {
  const start = open(out, 'E')
  writeName(out, portal)
  out.int32(limit)
  close(out, start)
}

/** Describe, of a statement (`S`) or a portal (`P`). */
export function writeDescribe(out: Output, kind: 'S' | 'P', name: string): void {
  writeAbout(out, 'D', kind, name)
}

/** Close, of a statement (`S`) or a portal (`P`). The server does not mind if it is gone. */
export function writeClose(out: Output, kind: 'S' | 'P', name: string): void {
  writeAbout(out, 'C', kind, name)
}

/** The CopyData message that starts a binary COPY. */
export function writeCopyHeader(out: Output): void {
  writeCopyData(out, COPY_HEADER)
}

/** The CopyData messages that carry some rows of a binary COPY. */
export function writeCopyRows(out: Output, tuples: Uint8Array): void {
  out.reserve(tuples.length)
  for (let at = 0; at < tuples.length; at += COPY_MESSAGE_BYTES) {
    writeCopyData(out, tuples.subarray(at, at + COPY_MESSAGE_BYTES))
  }
}

/** The CopyData and CopyDone messages that end a binary COPY. */
export function writeCopyTrailer(out: Output): void {
  writeCopyData(out, COPY_TRAILER)
  writeCopyEnd(out)
}

/** CopyData. */
export function writeCopyData(out: Output, data: Uint8Array): void {
  const start = open(out, 'd')
  out.bytes(data)
  close(out, start)
}

/** CopyDone, or with a `failure` CopyFail, which has the server refuse the whole COPY. */
export function writeCopyEnd(out: Output, failure?: string): void {
  const start = open(out, failure === undefined ? 'c' : 'f')
  if (failure !== undefined) writeName(out, failure)
  close(out, start)
}

/** Flush, which has the server send the replies that it has so far. */
export function writeFlush(out: Output): void {
  close(out, open(out, 'H'))
}

/** Sync, which ends an exchange and outside a transaction commits it. */
export function writeSync(out: Output): void {
  close(out, open(out, 'S'))
}

/** The messages that run one statement with no parameters, to be sent as often as needed. */
export function encodeCommand(sql: string): Uint8Array {
  const out = new Output(64)
  writeParse(out, '', sql, [])
  writeTextBind(out, '', [])
  writeExecute(out, '', 0)
  return out.buffer.subarray(0, out.length)
}

// The signature, no flags and no header extension.
const COPY_HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1')
const COPY_TRAILER = Uint8Array.of(0xff, 0xff)

function writeAbout(out: Output, type: string, kind: string, name: string): void {
  const start = open(out, type)
  out.byte(kind.charCodeAt(0))
  writeName(out, name)
  close(out, start)
}

/** The names are our own, short and ASCII, for which a loop beats a call into native code. */
function writeName(out: Output, name: string): void {
  for (let at = 0; at < name.length; at++) out.byte(name.charCodeAt(at))
  out.byte(0)
}

function open(out: Output, type: string): number {
  out.byte(type.charCodeAt(0))
  out.int32(0)
  return out.length - 4
}

function close(out: Output, start: number): void {
  // The server would answer by dropping the connection.
  if (out.length - start > MAX_MESSAGE_BYTES) {
    throw new DbError('LIMIT_EXCEEDED', "A statement's values must together be under 1 GiB.")
  }
  out.setInt32(start, out.length - start)
}
