import { DAY_MS, daysOf, formatFixedTime, trimTime } from '../../../codecs/calendar.js'
import { timestampOf } from '../../../codecs/timestamp.js'
import type { ByteReader } from './bytes.js'

// In the binary protocol each of these starts with its size, and leaves out trailing zero fields.

/** A DATETIME as a Date in UTC; or as its text, if it is a zero date or no real day. */
export function readDateTime(reader: ByteReader): Date | string {
  const { buffer, offset } = reader
  const size = buffer[offset] ?? 0
  const days =
    size === 0
      ? undefined
      : daysOf(buffer.readUInt16LE(offset + 1), buffer[offset + 3] ?? 0, buffer[offset + 4] ?? 0)
  if (days === undefined || buffer.readUInt16LE(offset + 1) === 0) return readDateTimeText(reader)
  reader.skip(1 + size)
  const clock = readClock(buffer, offset + 5, size - 4)
  return timestampOf(days * DAY_MS + Math.floor(clock / 1000), clock % 1000)
}

/** A DATETIME as `'YYYY-MM-DD HH:MM:SS[.f]'`. */
export function readDateTimeText(reader: ByteReader): string {
  const { buffer, offset } = reader
  const clock = readClock(buffer, offset + 5, (buffer[offset] ?? 0) - 4)
  return `${readDate(reader)} ${trimTime(formatFixedTime(clock))}`
}

/** A DATE as `'YYYY-MM-DD'`, zero dates included. */
export function readDate(reader: ByteReader): string {
  const size = reader.length()
  const at = reader.skip(size)
  if (size === 0) return '0000-00-00'
  const { buffer } = reader
  return `${pad(buffer.readUInt16LE(at), 4)}-${pad(buffer[at + 2], 2)}-${pad(buffer[at + 3], 2)}`
}

/** A TIME as `'[-]HH:MM:SS[.f]'`. It is a duration, so the hours go up to 838. */
export function readTime(reader: ByteReader): string {
  const size = reader.length()
  const at = reader.skip(size)
  if (size === 0) return '00:00:00'
  const { buffer } = reader
  const length = buffer.readUInt32LE(at + 1) * DAY_MS * 1000 + readClock(buffer, at + 5, size - 5)
  return `${buffer[at] === 1 ? '-' : ''}${trimTime(formatFixedTime(length))}`
}

/** The microseconds in `size` bytes of hours, minutes, seconds and microseconds. */
function readClock(buffer: Buffer, at: number, size: number): number {
  if (size <= 0) return 0
  const seconds = ((buffer[at] ?? 0) * 60 + (buffer[at + 1] ?? 0)) * 60 + (buffer[at + 2] ?? 0)
  return seconds * 1e6 + (size > 3 ? buffer.readUInt32LE(at + 3) : 0)
}

function pad(field: number | undefined, width: number): string {
  return String(field).padStart(width, '0')
}
