import { isRecord, setOwn } from '../../../codecs/json.js'
import { expected, Misfit } from '../../../codecs/misfit.js'
import { isBytes } from '../../../codecs/realm.js'
import { checkText } from '../../../codecs/text.js'
import { quote, Scanner } from './literal.js'
import { opaque, readUtf8, text, versionedText } from './strings.js'
import { halfvec, sparsevec, vector } from './vectors.js'
import { Input, orLiteral, type WireType, writeSized } from './wire-type.js'

function pairsOf(value: unknown): [string, string | null][] {
  if (!isRecord(value)) throw expected('an object of strings', value)
  return Object.entries(value).map(([key, member]) => {
    if (member !== null && typeof member !== 'string') {
      throw new Misfit('for an hstore must hold only strings and null')
    }
    return [checkText(key), member && checkText(member)]
  })
}

const hstore: WireType = orLiteral({
  read(buffer, start, end) {
    const input = new Input(buffer, start, end)
    const object = {}
    for (let left = input.uint32(); left > 0; left--) {
      setOwn(object, input.sized(readUtf8) as string, input.sized(readUtf8))
    }
    return object
  },
  parse(literal) {
    const scanner = new Scanner(literal, 'hstore')
    const object = {}
    if (scanner.isDone) return object
    do {
      const key = scanner.member('=', '') ?? scanner.fail()
      scanner.expect('=>')
      setOwn(object, key, scanner.member(',', 'NULL'))
    } while (scanner.skip(', '))
    return scanner.finish(object)
  },
  write(value, out) {
    const pairs = pairsOf(value)
    out.int32(pairs.length)
    return pairs.flat().every((member) => writeSized(text, member, out))
  },
  format: (value) =>
    pairsOf(value)
      .map(([key, member]) => `${quote(key)}=>${member === null ? 'NULL' : quote(member)}`)
      .join(),
})

/** PostGIS's types. Their binary format is extended WKB, and their text is the same in hex. */
const wellKnownBinary: WireType = {
  prefersText: true,
  delimiter: ':',
  read: (buffer, start, end) => buffer.toString('hex', start, end).toUpperCase(),
  parse: opaque.parse,
  write(value, out) {
    if (isBytes(value)) out.bytes(value)
    return isBytes(value)
  },
  format: (value) => (isBytes(value) ? Buffer.from(value).toString('hex') : opaque.format(value)),
}

/** The base types of extensions, which have a name but no fixed OID. */
export const EXTENSION_TYPES: ReadonlyMap<string, WireType> = new Map([
  ['hstore', hstore],
  ['vector', vector],
  ['halfvec', halfvec],
  ['sparsevec', sparsevec],
  ['geometry', wellKnownBinary],
  ['geography', wellKnownBinary],
  ['citext', text],
  ['ltree', versionedText],
])
