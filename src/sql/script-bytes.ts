// A dump may hold bytes that are not UTF-8, as mysqldump writes a BLOB. To carry them through code
// that reads strings, each such byte becomes a lone surrogate, U+DC80 to U+DCFF, which decoding
// valid UTF-8 never gives. Encoding turns it back into the byte.
import { Buffer, isUtf8 } from 'node:buffer'

const RAW_BYTE = 0xdc00
const RAW_BYTES = /[\udc80-\udcff]/u

/** A script's bytes as a string, from which `encodeScript` gives the same bytes back. */
export function decodeScript(bytes: Uint8Array): string {
  if (isUtf8(bytes)) return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString()
  const utf16 = Buffer.allocUnsafe(2 * bytes.length)
  let end = 0
  const write = (unit: number): void => {
    utf16[end++] = unit
    utf16[end++] = unit >> 8
  }
  for (let at = 0; at < bytes.length;) {
    const first = bytes[at] as number
    const length = sequenceLength(first)
    const point = length === 1 ? first : codePointAt(bytes, at, length)
    at += point < 0 ? 1 : length
    if (point < 0x10000) write(point < 0 ? RAW_BYTE + first : point)
    else for (const unit of [0xd7c0 + (point >> 10), 0xdc00 + (point & 0x3ff)]) write(unit)
  }
  return utf16.toString('utf16le', 0, end)
}

/** How many bytes at the end may be the start of a character, whose rest is in the next chunk. */
export function unfinishedBytes(bytes: Uint8Array): number {
  for (let count = 1; count <= Math.min(3, bytes.length); count++) {
    if (sequenceLength(bytes[bytes.length - count] as number) > count) return count
  }
  return 0
}

/** Whether text from `decodeScript` holds a byte that is not UTF-8. */
export function holdsRawBytes(text: string): boolean {
  return RAW_BYTES.test(text)
}

/** The bytes that `decodeScript` read this text from. */
export function encodeScript(text: string): Buffer {
  const bytes = Buffer.allocUnsafe(sizeOfScript(text))
  let end = 0
  for (let at = 0; at < text.length; at++) {
    const point = text.codePointAt(at) as number
    const length = encodedLength(point)
    if (length === 4) at++
    let shift = 6 * (length - 1)
    bytes[end++] = length === 1 ? point : (0xff00 >> length) | (point >> shift)
    while (shift > 0) bytes[end++] = 0x80 | ((point >> (shift -= 6)) & 0x3f)
  }
  return bytes
}

/** How many bytes `encodeScript` gives. */
export function sizeOfScript(text: string): number {
  let size = 0
  for (let at = 0; at < text.length; at++) {
    const length = encodedLength(text.codePointAt(at) as number)
    if (length === 4) at++
    size += length
  }
  return size
}

function encodedLength(point: number): number {
  if (point < 0x80 || (point >= RAW_BYTE + 0x80 && point <= RAW_BYTE + 0xff)) return 1
  return point < 0x800 ? 2 : point < 0x10000 ? 3 : 4
}

/** The length of the sequence that starts with this byte, or 0 if none does. */
function sequenceLength(first: number): number {
  if (first < 0x80) return 1
  if (first < 0xc2 || first > 0xf4) return 0
  return first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4
}

/** The code point of a sequence of several bytes, or -1 if UTF-8 does not allow it. */
function codePointAt(bytes: Uint8Array, at: number, length: number): number {
  if (length === 0 || at + length > bytes.length) return -1
  let point = (bytes[at] as number) & (0x7f >> length)
  for (let next = at + 1; next < at + length; next++) {
    const byte = bytes[next] as number
    if ((byte & 0xc0) !== 0x80) return -1
    point = (point << 6) | (byte & 0x3f)
  }
  const isSurrogate = point >= 0xd800 && point <= 0xdfff
  return isSurrogate || point > 0x10ffff || encodedLength(point) !== length ? -1 : point
}
