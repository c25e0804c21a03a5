import { MAX_DIMENSIONS } from '../../../codecs/column-type.js'
import { expected, Misfit } from '../../../codecs/misfit.js'
import { quote, Scanner } from './literal.js'
import { Input, malformed, orLiteral, type Read, type WireType, writeSized } from './wire-type.js'

/**
 * An array of `element`, in any dimensions. Lower bounds are dropped on reading, and are 1 on
 * writing. `declaredDimensions` settles what the nesting of a value alone cannot.
 */
export function arrayType(
  element: WireType,
  elementOid: number,
  declaredDimensions?: number,
): WireType {
  const { read, delimiter = ',' } = element
  const dimensions = declaredDimensions ?? (element.takesList ? 1 : Infinity)

  function formatLevel(list: unknown[], depth: number): string {
    const members = list.map((member) => {
      if (depth > 1) return formatLevel(member as unknown[], depth - 1)
      return member === null ? 'NULL' : quote(element.format(member))
    })
    return `{${members.join(delimiter)}}`
  }

  return orLiteral({
    takesList: true,
    delimiter,
    read: read && ((buffer, start, end) => readArray(new Input(buffer, start, end), () => read)),
    parse: (text) => parseArray(text, element),
    write:
      element.write &&
      ((value, out) => {
        const { sizes, elements } = measure(value, dimensions)
        out.int32(sizes.length)
        out.int32(elements.includes(null) ? 1 : 0)
        out.int32(elementOid)
        for (const size of sizes) {
          out.int32(size)
          out.int32(1)
        }
        return elements.every((member) => writeSized(element, member, out))
      }),
    format: (value) => formatLevel(value as unknown[], measure(value, dimensions).sizes.length),
  })
}

/** The size of each dimension, and the elements in order. Refuses what is not rectangular. */
function measure(value: unknown, dimensions: number): { sizes: number[]; elements: unknown[] } {
  if (!Array.isArray(value)) throw expected('an array', value)
  let elements: unknown[] = value
  const sizes = elements.length > 0 ? [elements.length] : []
  while (sizes.length < dimensions && elements.some(Array.isArray)) {
    const size = Array.isArray(elements[0]) ? elements[0].length : 0
    if (size === 0 || !elements.every((list) => Array.isArray(list) && list.length === size)) {
      throw new Misfit('must be rectangular: its inner arrays need one length, and not 0')
    }
    if (sizes.push(size) > MAX_DIMENSIONS) {
      throw new Misfit(`has more than ${MAX_DIMENSIONS} dimensions`)
    }
    elements = elements.flatMap((list) => Array.from(list as unknown[]))
  }
  if (elements.includes(undefined)) throw new Misfit('holds undefined; use null for SQL NULL')
  return { sizes, elements }
}

/** Reads the binary format, which names its elements' type. */
export function readArray(input: Input, readerOf: (elementOid: number) => Read): unknown[] {
  const dimensions = input.uint32()
  input.uint32() // whether it holds a NULL
  const read = readerOf(input.uint32())
  if (dimensions > MAX_DIMENSIONS) throw malformed('array')
  const sizes = Array.from({ length: dimensions }, () => {
    const size = input.uint32()
    input.uint32() // the lower bound
    return size
  })
  function readLevel(depth: number): unknown[] {
    const list = []
    for (let left = sizes[depth] ?? 0; left > 0; left--) {
      list.push(depth + 1 < dimensions ? readLevel(depth + 1) : input.sized(read))
    }
    return list
  }
  return sizes.includes(0) ? [] : readLevel(0)
}

function parseArray(text: string, { parse, delimiter = ',' }: WireType): unknown[] {
  // Bounds other than 1 come first, as in `[0:1]={a,b}`.
  const scanner = new Scanner(
    text.startsWith('[') ? text.slice(text.indexOf('=') + 1) : text,
    'array',
  )
  function parseLevel(depth: number): unknown[] {
    if (depth > MAX_DIMENSIONS) scanner.fail()
    const list: unknown[] = []
    if (scanner.skip('}')) return list
    do {
      if (scanner.skip('{')) list.push(parseLevel(depth + 1))
      else {
        const member = scanner.member(`${delimiter}}`, 'NULL')
        list.push(member === null ? null : parse(member))
      }
    } while (scanner.expect(delimiter, '}') === delimiter)
    return list
  }
  scanner.expect('{')
  return scanner.finish(parseLevel(1))
}
