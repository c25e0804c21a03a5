import { type Codec, runDecode, runEncode } from '../../../codecs/custom.js'
import { Misfit, unreadable } from '../../../codecs/misfit.js'
import { isBytes } from '../../../codecs/realm.js'
import { checkText } from '../../../codecs/text.js'
import { opaque, readBytes } from './strings.js'
import { mapDecoded, mapEncoded, type WireType } from './wire-type.js'

const NO_BINARY = 'has a binary codec, but sits beside a value that can only travel as text'

/** A type as a user's codec for its name reads and writes it. */
export function customType(base: WireType, codec: Codec): WireType {
  const stored = storedType(base, codec.format)
  const { read, parse, prefersText } = codec.decode
    ? mapDecoded(stored, (value) => runDecode(codec, value))
    : base
  // With a class, the checker may have encoded the value already, and it is no instance any more.
  const isEncoded = (value: unknown): boolean => !!codec.class && !(value instanceof codec.class)
  const { write, format } = codec.encode
    ? mapEncoded(stored, (value) => (isEncoded(value) ? value : runEncode(codec, value)))
    : base
  const takesList = base.takesList === true || (!codec.class && !!codec.encode)
  return { read, parse, prefersText, write, format, takesList, delimiter: base.delimiter }
}

function storedType(base: WireType, format: Codec['format']): WireType {
  if (format !== 'binary') return format === 'text' ? opaque : base
  return {
    read: readBytes,
    parse() {
      throw unreadable(NO_BINARY)
    },
    write(value, out) {
      if (isBytes(value)) out.bytes(value)
      return isBytes(value)
    },
    format(value) {
      if (typeof value === 'string') return checkText(value)
      throw new Misfit(isBytes(value) ? NO_BINARY : 'must be made bytes by its codec')
    },
  }
}
