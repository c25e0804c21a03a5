import type { DbError } from '../../../errors.js'
import { unreadable } from '../../../codecs/misfit.js'
import type { Convert } from '../../../codecs/rows/read-value.js'
import { checkText } from '../../../codecs/text.js'
import type { Output } from './output.js'

/** Decodes the bytes from `start` to `end`, and keeps no hold on `buffer`. */
export type Read = (buffer: Buffer, start: number, end: number) => unknown

/** One PostgreSQL type in both of its wire formats. No function here ever sees SQL NULL. */
export interface WireType {
  /** Decodes the binary format. Absent where it is unknown. */
  readonly read?: Read | undefined
  /** Decodes the text format. */
  readonly parse: (text: string) => unknown
  /**
   * Appends the binary format. False, with anything appended, when this value must go as text: a
   * string that only the server can parse. Refuses just what `format` refuses.
   */
  readonly write?: ((value: unknown, out: Output) => boolean) | undefined
  /** Gives the text format. */
  readonly format: (value: unknown) => string
  /** Its text depends on no setting and decodes faster, so binary is for inside containers. */
  readonly prefersText?: boolean | undefined
  /** One value may be a JavaScript array, so in an array of them that is not another dimension. */
  readonly takesList?: boolean | undefined
  /** What parts its values in an array's text, if not a comma. */
  readonly delimiter?: string | undefined
}

/** Lets a string stand for a value of the type, in the type's own input syntax. */
export function orLiteral(type: WireType): WireType {
  const { write, format } = type
  return {
    ...type,
    write: write && ((value, out) => typeof value !== 'string' && write(value, out)),
    format: (value) => (typeof value === 'string' ? checkText(value) : format(value)),
  }
}

/** The type with `convert` applied to all that it decodes. */
export function mapDecoded(type: WireType, convert: Convert): WireType {
  const { read, parse } = type
  return {
    ...type,
    read: read && ((buffer, start, end) => convert(read(buffer, start, end))),
    parse: (text) => convert(parse(text)),
  }
}

/** The type with `convert` applied to all that it encodes. */
export function mapEncoded(type: WireType, convert: Convert): WireType {
  const { write, format } = type
  return {
    ...type,
    write: write && ((value, out) => write(convert(value), out)),
    format: (value) => format(convert(value)),
  }
}

/** Appends a length and a value in binary, or the length -1 for `null`. False as for `write`. */
export function writeSized(type: WireType, value: unknown, out: Output): boolean {
  const at = out.length
  out.int32(-1)
  if (value === null) return true
  if (!type.write?.(value, out)) return false
  out.setInt32(at, out.length - at - 4)
  return true
}

/** Walks the binary format of a container. */
export class Input {
  readonly #buffer: Buffer
  readonly #end: number
  #at: number

  constructor(buffer: Buffer, start: number, end: number) {
    this.#buffer = buffer
    this.#at = start
    this.#end = end
  }

  #take(size: number): number {
    if (size < 0 || this.#at + size > this.#end) throw unreadable('is cut short')
    return (this.#at += size) - size
  }

  /** The next byte. */
  byte(): number {
    return this.#buffer.readUInt8(this.#take(1))
  }

  /** The next 32 bits, unsigned: a count or an OID. */
  uint32(): number {
    return this.#buffer.readUInt32BE(this.#take(4))
  }

  /** The next value, which follows its length; `null` for the length -1. */
  sized(read: Read): unknown {
    const size = this.uint32() | 0
    if (size === -1) return null
    const start = this.#take(size)
    return read(this.#buffer, start, start + size)
  }
}

/** The error for text that is not in the form which the server gives the type. */
export function malformed(typeName: string): DbError {
  return unreadable(`is not a well-formed ${typeName}`)
}
