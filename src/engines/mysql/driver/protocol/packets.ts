import { copyBytes, sizeOfLength, writeLength } from '../../codecs/bytes.js'
import { WireType } from '../../codecs/column.js'
import type { Bound } from './wire.js'

/** The first byte of each command that the driver sends. */
export const Command = {
  QUERY: 0x03,
  PREPARE: 0x16,
  EXECUTE: 0x17,
  CLOSE: 0x19,
  RESET: 0x1f,
  BULK_EXECUTE: 0xfa,
} as const

const HEADER = 4
const LONGEST_FRAME = 0xff_ffff
const SEND_TYPES = 128

function startPacket(command: number, size: number): Buffer {
  const packet = Buffer.allocUnsafe(HEADER + 1 + size)
  packet[HEADER] = command
  return packet
}

/** Fills in the header, splitting a payload that one frame cannot hold. */
export function framed(packet: Buffer): Buffer {
  const size = packet.length - HEADER
  if (size < LONGEST_FRAME) {
    packet.writeUInt32LE(size, 0)
    return packet
  }
  const parts: Buffer[] = []
  // A full frame promises another, so an exact multiple ends with an empty one.
  for (let sequence = 0; sequence * LONGEST_FRAME <= size; sequence++) {
    const start = HEADER + sequence * LONGEST_FRAME
    const body = packet.subarray(start, start + LONGEST_FRAME)
    parts.push(frameHeader(body.length, sequence), body)
  }
  return Buffer.concat(parts)
}

/** The four bytes before a frame. Alone, with size 0, they are an empty packet. */
export function frameHeader(size: number, sequence: number): Buffer {
  const header = Buffer.allocUnsafe(HEADER)
  header.writeUIntLE(size, 0, 3)
  header[3] = sequence & 0xff
  return header
}

/** A command whose argument is text. */
export function textPacket(command: number, text: string): Buffer {
  const packet = startPacket(command, Buffer.byteLength(text))
  packet.write(text, HEADER + 1)
  return framed(packet)
}

/** COM_QUERY. With MySQL's query attributes it starts by saying that there are none. */
export function queryPacket(sql: string | Buffer, attributes: boolean): Buffer {
  const prefix = attributes ? '\x00\x01' : ''
  const packet = startPacket(Command.QUERY, prefix.length + Buffer.byteLength(sql))
  const start = HEADER + 1 + packet.write(prefix, HEADER + 1)
  if (typeof sql === 'string') packet.write(sql, start)
  else packet.set(sql, start)
  return framed(packet)
}

/** COM_STMT_CLOSE, which has no reply. */
export function closePacket(statementId: number): Buffer {
  const packet = startPacket(Command.CLOSE, 4)
  packet.writeUInt32LE(statementId, HEADER + 1)
  return framed(packet)
}

/** No packet that carries these values has a longer payload. */
export function payloadBound({ parameters, from, to }: Bound): number {
  const count = to - from
  return parameters.startOf(to) - parameters.startOf(from) + 2 * count + (count >> 3) + 16
}

/** COM_STMT_EXECUTE. With MySQL's query attributes it also has a count and an empty name each. */
export function executePacket(statementId: number, bound: Bound, attributes: boolean): Buffer {
  const { parameters, from, to } = bound
  const { bytes, types } = parameters
  const count = to - from
  const bitmapSize = (count + 7) >> 3
  const typeSize = attributes ? 3 : 2
  let start = parameters.startOf(from)
  const valuesSize = parameters.startOf(to) - start - count
  const countSize = attributes ? sizeOfLength(count) : 0
  const bindingSize = count === 0 ? 0 : countSize + bitmapSize + 1 + count * typeSize + valuesSize

  const packet = startPacket(Command.EXECUTE, 9 + bindingSize)
  packet.writeUInt32LE(statementId, 5)
  packet[9] = 0 // No cursor on the server.
  packet.writeUInt32LE(1, 10) // One iteration.
  if (count === 0) return framed(packet)

  const bitmap = attributes ? writeLength(packet, 14, count) : 14
  for (let index = 0; index < bitmapSize; index++) packet[bitmap + index] = 0
  packet[bitmap + bitmapSize] = 1 // The types follow.
  let typeAt = bitmap + bitmapSize + 1
  let valueAt = typeAt + count * typeSize
  for (let index = 0; index < count; index++) {
    const type = types[from + index] ?? WireType.NULL
    const end = parameters.startOf(from + index + 1)
    packet[typeAt] = type & 0xff
    packet[typeAt + 1] = type >> 8
    if (attributes) packet[typeAt + 2] = 0
    typeAt += typeSize
    if (type === WireType.NULL) {
      const at = bitmap + (index >> 3)
      packet[at] = (packet[at] ?? 0) | (1 << (index & 7))
    }
    valueAt = copyBytes(bytes, start + 1, end, packet, valueAt)
    start = end
  }
  return framed(packet)
}

/** MariaDB's COM_STMT_BULK_EXECUTE, for sets of `width` values whose types agree. */
export function bulkPacket(statementId: number, bound: Bound, width: number): Buffer {
  const { parameters, from, to } = bound
  const start = parameters.startOf(from)
  const end = parameters.startOf(to)
  const packet = startPacket(Command.BULK_EXECUTE, 6 + 2 * width + end - start)
  packet.writeUInt32LE(statementId, 5)
  packet.writeUInt16LE(SEND_TYPES, 9)
  for (let column = 0; column < width; column++) {
    let index = from + column
    while (index < to && parameters.types[index] === WireType.NULL) index += width
    const type = index < to ? parameters.types[index] : undefined
    packet.writeUInt16LE(type ?? WireType.VAR_STRING, 11 + 2 * column)
  }
  parameters.bytes.copy(packet, 11 + 2 * width, start, end)
  return framed(packet)
}
