// pgvector's types. Their text always has the shortest exact digits, which are slow to find here.
import { checkFields } from '../../../codecs/check/check-value.js'
import { isRecord } from '../../../codecs/json.js'
import { expected, Misfit } from '../../../codecs/misfit.js'
import { shortenFloat4 } from '../../../codecs/rows/read-value.js'
import { typedArrayName } from '../../../codecs/realm.js'
import { checkFloat4, formatFloat } from './numbers.js'
import type { Output } from './output.js'
import { malformed, orLiteral, type WireType } from './wire-type.js'

/** pgvector's own limits. The first also keeps a dense vector's count within its 16 bits. */
const MAX_ELEMENTS = 16_000
const MAX_SPARSE_DIMENSIONS = 1_000_000_000

const HALF_SIGN = 0x8000
const HALF_INFINITY = 0x7c00

interface SparseVector {
  readonly dimensions: number
  readonly indices: number[]
  readonly values: number[]
}

function listOf(value: unknown): unknown[] {
  if (Array.isArray(value) || /^Float|32Array$/.test(typedArrayName(value) ?? '')) {
    return Array.from(value as ArrayLike<unknown>)
  }
  throw expected('an array of numbers', value)
}

function floatsOf(value: unknown): number[] {
  const list = listOf(value)
  if (list.length > MAX_ELEMENTS) throw new Misfit(`has more than ${MAX_ELEMENTS} dimensions`)
  return list.map(checkFloat4)
}

/** The binary format is a 16-bit count, 16 unused bits, and the elements. */
function denseType(
  readElement: (buffer: Buffer, start: number, index: number) => number,
  writeElement: (float: number, out: Output) => void,
): WireType {
  return orLiteral({
    takesList: true,
    prefersText: true,
    read: (buffer, start) =>
      Array.from({ length: buffer.readUInt16BE(start) }, (_, index) =>
        shortenFloat4(readElement(buffer, start + 4, index)),
      ),
    parse(literal) {
      const floats = literal.slice(1, -1).split(',').map(Number)
      if (!literal.startsWith('[') || floats.includes(NaN)) throw malformed('vector')
      return floats
    },
    write(value, out) {
      const floats = floatsOf(value)
      out.int16(floats.length)
      out.int16(0)
      for (const float of floats) writeElement(float, out)
      return true
    },
    format: (value) => `[${floatsOf(value).map(formatFloat).join()}]`,
  })
}

/** `vector`, as an array of numbers. */
export const vector = denseType(
  (buffer, start, index) => buffer.readFloatBE(start + index * 4),
  (float, out) => out.float32(float),
)

/** `halfvec`, as an array of numbers. */
export const halfvec = denseType(
  (buffer, start, index) => fromHalf(buffer.readUInt16BE(start + index * 2)),
  (float, out) => out.int16(toHalf(float)),
)

function fromHalf(bits: number): number {
  const exponent = (bits >> 10) & 31
  const size =
    exponent === 0 ? (bits & 1023) * 2 ** -24 : ((bits & 1023) + 1024) * 2 ** (exponent - 25)
  return bits & HALF_SIGN ? -size : size
}

/** The nearest 16-bit float, and at a tie the even one, as the server rounds. */
function toHalf(float: number): number {
  const size = Math.abs(float)
  const exponent = Math.max(Math.floor(Math.log2(size)), -14)
  const steps = size * 2 ** (10 - exponent)
  const rounded = steps % 1 === 0.5 ? 2 * Math.round(steps / 2) : Math.round(steps)
  const bits = (exponent + 14) * 1024 + rounded
  if (!(bits < HALF_INFINITY)) throw new Misfit('is out of range for a 16-bit float')
  return float < 0 || Object.is(float, -0) ? bits | HALF_SIGN : bits
}

/** The elements that are not zero, in order, which is all that the server takes. */
function sparseOf(value: unknown): SparseVector {
  const given = isRecord(value)
    ? checkFields(value, ['dimensions', 'indices', 'values'])
    : undefined
  const values = listOf(given ? given.values : value).map(checkFloat4)
  const indices = given ? listOf(given.indices) : [...values.keys()]
  const dimensions = given ? given.dimensions : values.length
  if (!isWholeBelow(dimensions, MAX_SPARSE_DIMENSIONS + 1) || dimensions === 0) {
    throw new Misfit(`must have from 1 to ${MAX_SPARSE_DIMENSIONS} dimensions`)
  }
  if (!indices.every((index) => isWholeBelow(index, dimensions))) {
    throw new Misfit('must have indices from 0 to one less than its dimensions')
  }
  if (indices.length !== values.length || new Set(indices).size < indices.length) {
    throw new Misfit('must have one index for each value, and no index twice')
  }
  const order = [...values.keys()].filter((at) => values[at] !== 0)
  order.sort((a, b) => indices[a]! - indices[b]!)
  return {
    dimensions,
    indices: order.map((at) => indices[at]!),
    values: order.map((at) => values[at]!),
  }
}

function isWholeBelow(value: unknown, limit: number): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value < limit
}

/**
 * `sparsevec`, as `{ dimensions, indices, values }`. The binary format is the dimensions, a count,
 * 32 unused bits, the indices from 0, and the floats. Its text counts from 1.
 */
export const sparsevec: WireType = orLiteral({
  takesList: true,
  prefersText: true,
  read(buffer, start): SparseVector {
    const length = buffer.readInt32BE(start + 4)
    const at = (word: number): number => start + 12 + word * 4
    return {
      dimensions: buffer.readInt32BE(start),
      indices: Array.from({ length }, (_, i) => buffer.readInt32BE(at(i))),
      values: Array.from({ length }, (_, i) => shortenFloat4(buffer.readFloatBE(at(length + i)))),
    }
  },
  parse(literal): SparseVector {
    const [, members, dimensions] = /^\{([^}]*)\}\/(\d+)$/.exec(literal) ?? []
    const numbers = members ? members.split(/[,:]/).map(Number) : []
    if (dimensions === undefined || numbers.includes(NaN)) throw malformed('sparsevec')
    return {
      dimensions: Number(dimensions),
      indices: numbers.filter((_, at) => at % 2 === 0).map((index) => index - 1),
      values: numbers.filter((_, at) => at % 2 === 1),
    }
  },
  write(value, out) {
    const { dimensions, indices, values } = sparseOf(value)
    for (const word of [dimensions, indices.length, 0, ...indices]) out.int32(word)
    for (const float of values) out.float32(float)
    return true
  },
  format(value) {
    const { dimensions, indices, values } = sparseOf(value)
    const members = indices.map((index, at) => `${index + 1}:${formatFloat(values[at]!)}`)
    return `{${members.join()}}/${dimensions}`
  },
})
