import { checkBoolean } from '../../../codecs/check/check-scalar.js'
import { checkFields } from '../../../codecs/check/check-value.js'
import { expected, Misfit } from '../../../codecs/misfit.js'
import { checkFloat8, formatFloat } from './numbers.js'
import { malformed, orLiteral, type WireType } from './wire-type.js'

// Each shape is a list of doubles, in the same order in both formats.

function readDoubles(buffer: Buffer, start: number, end: number): number[] {
  return Array.from({ length: (end - start) / 8 }, (_, i) => buffer.readDoubleBE(start + i * 8))
}

function parseDoubles(text: string): number[] {
  return (text.match(/[^,()[\]<>{}]+/g) ?? []).map((word) => {
    if (Number.isNaN(Number(word)) && word !== 'NaN') throw malformed('geometric value')
    return Number(word)
  })
}

function pointAt(doubles: readonly number[], at: number): object {
  return { x: doubles[at], y: doubles[at + 1] }
}

function pointsOf(doubles: readonly number[]): object[] {
  return Array.from({ length: doubles.length / 2 }, (_, i) => pointAt(doubles, i * 2))
}

function flatten(
  value: unknown,
  keys: readonly string[],
  check: (field: unknown) => number | number[] = checkFloat8,
): number[] {
  const fields = checkFields(value, keys)
  return keys.flatMap((key) => check(fields[key]))
}

function flattenPoint(value: unknown): number[] {
  return flatten(value, ['x', 'y'])
}

function join(doubles: readonly number[]): string {
  return doubles.map(formatFloat).join()
}

function fixedShape(
  size: number,
  toValue: (doubles: readonly number[]) => object,
  toDoubles: (value: unknown) => number[],
  brackets = '',
): WireType {
  return orLiteral({
    read: (buffer, start, end) => toValue(readDoubles(buffer, start, end)),
    parse(text) {
      const doubles = parseDoubles(text)
      if (doubles.length !== size) throw malformed('geometric value')
      return toValue(doubles)
    },
    write(value, out) {
      for (const double of toDoubles(value)) out.float64(double)
      return true
    },
    format: (value) => brackets.charAt(0) + join(toDoubles(value)) + brackets.charAt(1),
  })
}

/** `point`, as `{ x, y }`. */
export const point = fixedShape(2, (doubles) => pointAt(doubles, 0), flattenPoint)

/** `line`, as `{ a, b, c }` of ax + by + c = 0. */
export const line = fixedShape(
  3,
  ([a, b, c]) => ({ a, b, c }),
  (value) => flatten(value, ['a', 'b', 'c']),
  '{}',
)

/** `lseg`, as `{ start, end }`. */
export const lseg = fixedShape(
  4,
  (doubles) => ({ start: pointAt(doubles, 0), end: pointAt(doubles, 2) }),
  (value) => flatten(value, ['start', 'end'], flattenPoint),
)

/** `box`, as `{ high, low }`. */
export const box: WireType = {
  ...fixedShape(
    4,
    (doubles) => ({ high: pointAt(doubles, 0), low: pointAt(doubles, 2) }),
    (value) => flatten(value, ['high', 'low'], flattenPoint),
  ),
  delimiter: ';',
}

/** `circle`, as `{ x, y, radius }`. */
export const circle = fixedShape(
  3,
  ([x, y, radius]) => ({ x, y, radius }),
  (value) => flatten(value, ['x', 'y', 'radius']),
)

function pointList(isPath: boolean): WireType {
  const toValue = (closed: boolean, doubles: readonly number[]): object =>
    isPath ? { closed, points: pointsOf(doubles) } : { points: pointsOf(doubles) }
  function takeApart(value: unknown): { closed: boolean; points: number[][] } {
    const { closed, points } = checkFields(value, isPath ? ['closed', 'points'] : ['points'])
    if (!Array.isArray(points)) throw expected('an array of points', points)
    if (points.length === 0) throw new Misfit('needs at least one point')
    return { closed: !isPath || checkBoolean(closed), points: Array.from(points, flattenPoint) }
  }
  return orLiteral({
    read: (buffer, start, end) =>
      toValue(buffer[start] === 1, readDoubles(buffer, start + (isPath ? 5 : 4), end)),
    parse: (text) => toValue(text.startsWith('('), parseDoubles(text)),
    write(value, out) {
      const { closed, points } = takeApart(value)
      if (isPath) out.byte(closed ? 1 : 0)
      out.int32(points.length)
      for (const double of points.flat()) out.float64(double)
      return true
    },
    format(value) {
      const { closed, points } = takeApart(value)
      const list = points.map((pair) => `(${join(pair)})`).join()
      return closed ? `(${list})` : `[${list}]`
    },
  })
}

/** `path`, as `{ closed, points }`. */
export const path = pointList(true)

/** `polygon`, as `{ points }`. */
export const polygon = pointList(false)
