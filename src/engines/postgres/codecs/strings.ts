import { checkBoolean, checkBytes, checkValidDate } from '../../../codecs/check/check-scalar.js'
import { Interval } from '../../../codecs/interval.js'
import { decodeJson, encodeJson, isPlainObject, JsonText } from '../../../codecs/json.js'
import { expected } from '../../../codecs/misfit.js'
import { isDate } from '../../../codecs/realm.js'
import { checkText, isUuid } from '../../../codecs/text.js'
import { formatTimestamp } from '../../../codecs/timestamp.js'
import { malformed, orLiteral, type WireType } from './wire-type.js'

/** The text of a value whose type is text, or is not known. */
export function stringify(value: unknown): string {
  if (typeof value === 'string') return checkText(value)
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') {
    return String(value)
  }
  if (isDate(value)) return formatTimestamp(checkValidDate(value), '+00')
  if (value instanceof Interval) return value.toString()
  if (value instanceof JsonText || Array.isArray(value) || isPlainObject(value)) {
    return encodeJson(value)
  }
  throw expected('a string, or have a codec', value)
}

/** Decodes UTF-8. */
export function readUtf8(buffer: Buffer, start: number, end: number): string {
  // No encoding means UTF-8, and skips the look-up of one.
  return buffer.toString(undefined, start, end)
}

/** A type known only by its text. */
export const opaque: WireType = { parse: (text) => text, format: stringify }

/** `text`, and every type whose binary format is its text, such as an enum. */
export const text: WireType = {
  ...opaque,
  read: readUtf8,
  write(value, out) {
    if (typeof value !== 'string' || !out.ascii(value)) out.utf8(stringify(value))
    return true
  },
}

/** `"char"`: one byte, whose text is empty for 0 and an octal escape past ASCII. */
export const char: WireType = {
  ...opaque,
  prefersText: true,
  read(buffer, start) {
    const byte = buffer.readUInt8(start)
    if (byte > 127) return `\\${byte.toString(8)}`
    return byte === 0 ? '' : String.fromCharCode(byte)
  },
}

/** A type whose binary format is a version byte and then its text, such as `jsonpath`. */
export const versionedText: WireType = {
  ...opaque,
  read: (buffer, start, end) => readUtf8(buffer, start + 1, end),
}

function jsonType(hasVersion: boolean): WireType {
  return {
    takesList: true,
    read: (buffer, start, end) => decodeJson(readUtf8(buffer, hasVersion ? start + 1 : start, end)),
    parse: decodeJson,
    write(value, out) {
      if (hasVersion) out.byte(1)
      out.utf8(encodeJson(value))
      return true
    },
    format: encodeJson,
  }
}

/** `json`. A string is a JSON string, never JSON text. */
export const json = jsonType(false)

/** `jsonb`. */
export const jsonb = jsonType(true)

function checkBool(value: unknown): boolean {
  return value === 0 || value === 1 ? value === 1 : checkBoolean(value)
}

/** `boolean`. */
export const bool: WireType = {
  read: (buffer, start) => buffer[start] !== 0,
  parse: (literal) => literal === 't',
  write(value, out) {
    if (typeof value !== 'string') out.byte(checkBool(value) ? 1 : 0)
    else if (/^(?:t|true|1|f|false|0)$/.test(value)) out.byte(/^[t1]/.test(value) ? 1 : 0)
    else return false
    return true
  },
  format: (value) => (typeof value === 'string' ? checkText(value) : String(checkBool(value))),
}

/** A copy, since the driver's buffer is large and is used again. */
export function readBytes(buffer: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start)
  buffer.copy(copy, 0, start, end)
  return copy
}

/** `bytea`, in either `bytea_output`. */
export const bytea: WireType = orLiteral({
  read: readBytes,
  parse(literal) {
    if (literal.startsWith('\\x')) return Buffer.from(literal.slice(2), 'hex')
    const unescaped = literal.replace(/\\([0-3][0-7]{2}|\\)?/g, (_, code?: string) => {
      if (code === undefined) throw malformed('bytea')
      return code === '\\' ? code : String.fromCharCode(parseInt(code, 8))
    })
    return Buffer.from(unescaped, 'latin1')
  },
  write(value, out) {
    out.bytes(checkBytes(value))
    return true
  },
  format(value) {
    const { buffer, byteOffset, length } = checkBytes(value)
    return `\\x${Buffer.from(buffer, byteOffset, length).toString('hex')}`
  },
})

/** A type that is a string in JavaScript, and that only the server parses. */
function stringType(read: (buffer: Buffer, start: number, end: number) => string): WireType {
  return {
    prefersText: true,
    read,
    parse: opaque.parse,
    format(value) {
      if (typeof value !== 'string') throw expected('a string', value)
      return checkText(value)
    },
  }
}

/** `uuid`. */
export const uuid: WireType = {
  ...stringType((buffer, start, end) =>
    buffer.toString('hex', start, end).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
  ),
  write(value, out) {
    if (typeof value !== 'string' || !isUuid(value)) return false
    for (let i = 0; i < 36; i += 2) {
      if (value[i] === '-') i++
      out.byte((nibble(value.charCodeAt(i)) << 4) | nibble(value.charCodeAt(i + 1)))
    }
    return true
  },
}

function nibble(code: number): number {
  return code <= 57 ? code - 48 : (code | 32) - 87
}

/** `macaddr` and `macaddr8`. */
export const macaddr = stringType((buffer, start, end) =>
  buffer.toString('hex', start, end).replace(/..(?!$)/g, '$&:'),
)

/** `bit` and `varbit`, as a string of 0 and 1. */
export const bits = stringType((buffer, start, end) => {
  const bytes = Array.from(buffer.subarray(start + 4, end), (b) => b.toString(2).padStart(8, '0'))
  return bytes.join('').slice(0, buffer.readUInt32BE(start))
})

/** `inet` and `cidr`: a family, the mask's length, whether it is a cidr, a size, the address. */
export const inet = stringType((buffer, start, end) => {
  const address = buffer.subarray(start + 4, end)
  const mask = buffer.readUInt8(start + 1)
  const hasMask = buffer[start + 2] === 1 || mask !== address.length * 8
  return (address.length === 4 ? address.join('.') : ipv6(address)) + (hasMask ? `/${mask}` : '')
})

/** As the server writes it: the first longest run of zeros is `::`, and IPv4 inside is dotted. */
function ipv6(address: Buffer): string {
  const words = Array.from({ length: 8 }, (_, i) => address.readUInt16BE(i * 2).toString(16))
  let longest = { start: 0, length: 0 }
  for (let i = 0, length = 0; i < 8; i++) {
    length = words[i] === '0' ? length + 1 : 0
    if (length > longest.length) longest = { start: i + 1 - length, length }
  }
  const { start, length } = longest
  if (length < 2) return words.join(':')
  if (start === 0 && (length === 6 || (length === 5 && words[5] === 'ffff'))) {
    words.splice(6, 2, address.subarray(12).join('.'))
  }
  return `${words.slice(0, start).join(':')}::${words.slice(start + length).join(':')}`
}
