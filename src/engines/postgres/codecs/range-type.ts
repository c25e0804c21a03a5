import { expected } from '../../../codecs/misfit.js'
import { Range, type RangeBounds } from '../../../codecs/range.js'
import { quote, Scanner } from './literal.js'
import { Input, orLiteral, type Read, type WireType, writeSized } from './wire-type.js'

// The flags that open the binary format.
const EMPTY = 1
const LOWER_INCLUDED = 2
const UPPER_INCLUDED = 4
const NO_LOWER = 8
const NO_UPPER = 16

function checkRange(value: unknown): Range {
  if (!(value instanceof Range)) throw expected('a Range', value)
  return value
}

/** A range of `element`. */
export function rangeType(element: WireType): WireType {
  const { read } = element
  const formatEnd = (end: unknown): string => (end === null ? '' : quote(element.format(end)))
  return orLiteral({
    read: read && ((buffer, start, end) => readRange(new Input(buffer, start, end), read)),
    parse(text) {
      const scanner = new Scanner(text, 'range')
      return scanner.finish(scanRange(scanner, element))
    },
    write:
      element.write &&
      ((value, out) => {
        const range = checkRange(value)
        out.byte(range.isEmpty ? EMPTY : flagsOf(range))
        return [range.lower, range.upper].every(
          (end) => end === null || writeSized(element, end, out),
        )
      }),
    format(value) {
      const { lower, upper, bounds, isEmpty } = checkRange(value)
      return isEmpty ? 'empty' : `${bounds[0]}${formatEnd(lower)},${formatEnd(upper)}${bounds[1]}`
    },
  })
}

function flagsOf({ lower, upper, bounds }: Range): number {
  const included =
    (bounds[0] === '[' ? LOWER_INCLUDED : 0) | (bounds[1] === ']' ? UPPER_INCLUDED : 0)
  return included | (lower === null ? NO_LOWER : 0) | (upper === null ? NO_UPPER : 0)
}

/** Reads the binary format. */
export function readRange(input: Input, read: Read): Range {
  const flags = input.byte()
  if (flags & EMPTY) return Range.empty()
  const lower = flags & NO_LOWER ? null : input.sized(read)
  const upper = flags & NO_UPPER ? null : input.sized(read)
  const opening = flags & LOWER_INCLUDED ? '[' : '('
  return new Range(lower, upper, `${opening}${flags & UPPER_INCLUDED ? ']' : ')'}`)
}

function scanRange(scanner: Scanner, element: WireType): Range {
  if (scanner.skip('empty')) return Range.empty()
  const scanEnd = (): unknown => {
    const member = scanner.member(',)]', '')
    return member === null ? null : element.parse(member)
  }
  const opening = scanner.expect('[', '(')
  const lower = scanEnd()
  scanner.expect(',')
  const upper = scanEnd()
  return new Range(lower, upper, (opening + scanner.expect(')', ']')) as RangeBounds)
}

/** A multirange of `element`, as an array of ranges. */
export function multirangeType(element: WireType): WireType {
  const range = rangeType(element)
  const { read } = range
  function checkRanges(value: unknown): Range[] {
    if (!Array.isArray(value)) throw expected('an array of Range', value)
    return Array.from(value, checkRange)
  }
  return orLiteral({
    takesList: true,
    read:
      read &&
      ((buffer, start, end) => {
        const input = new Input(buffer, start, end)
        const ranges = []
        for (let left = input.uint32(); left > 0; left--) ranges.push(input.sized(read))
        return ranges
      }),
    parse(text) {
      const scanner = new Scanner(text, 'multirange')
      const ranges: Range[] = []
      scanner.expect('{')
      if (scanner.skip('}')) return scanner.finish(ranges)
      do ranges.push(scanRange(scanner, element))
      while (scanner.expect(',', '}') === ',')
      return scanner.finish(ranges)
    },
    write:
      range.write &&
      ((value, out) => {
        const ranges = checkRanges(value)
        out.int32(ranges.length)
        return ranges.every((member) => writeSized(range, member, out))
      }),
    format: (value) => `{${checkRanges(value).map(range.format).join()}}`,
  })
}
