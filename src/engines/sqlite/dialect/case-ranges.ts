import { toHex } from '../../../builder/dialects/standard.js'

// SQLite's own lower() and NOCASE fold only ASCII letters, where ours folds all of Unicode. An index
// that was made with them can still narrow a search: to a few ranges that hold every text whose
// full lower case starts as wanted.

/** How many ranges a statement has room for. */
export const RANGE_COUNT = 4

/** The characters that have another's lower case, beside its plain upper case. */
const LOOKALIKES: Readonly<Record<string, string>> = {
  k: '\u212a',
  å: '\u212b',
  ω: '\u2126',
  ß: '\u1e9e',
  θ: '\u03f4',
}

/** The characters outside ASCII, other than itself, that may become `character` in lower case. */
function otherCases(character: string, next: string | undefined): string[] | undefined {
  // A dotted capital I becomes an i and a combining dot.
  if (character === 'i') return next === undefined || next === '\u0307' ? ['\u0130'] : []
  const lookalike = Array.from(LOOKALIKES[character] ?? '')
  if (character < '\x80') return lookalike
  const upper = character.toUpperCase()
  // The title-case letters, such as Dž, and those whose upper case is two letters, are not traced.
  if (/[\u01c4-\u01cc\u01f1-\u01f3\u1f80-\u1fff]/.test(character)) return undefined
  const isOne = upper !== character && Array.from(upper).length === 1 && upper >= '\x80'
  return isOne ? [upper, ...lookalike] : lookalike
}

/**
 * Up to {@link RANGE_COUNT} starts, with their ASCII letters in lower case. Each text whose lower
 * case starts with `lower` has one of them.
 */
function possibleStarts(lower: string): string[] {
  const characters = Array.from(lower)
  const starts: string[] = []
  let same = ''
  for (const [at, character] of characters.entries()) {
    const others = otherCases(character, characters[at + 1])
    if (!others || starts.length + others.length >= RANGE_COUNT) break
    starts.push(...others.map((other) => same + other))
    same += character
  }
  return [same, ...starts]
}

/** The two ends of a range of texts. */
export type TextRange = readonly [from: string, to: string]

/** The ranges that hold each text whose lower case starts with `lower`. */
export function rangesFor(lower: string): TextRange[] {
  // The last code point is no character, so no text goes on with it.
  return possibleStarts(lower).map((start) => [start, `${start}\u{10ffff}`])
}

/** One range that holds all of those. SQLite orders text by its UTF-8. */
export function rangeAround(lower: string): TextRange[] {
  const hex = (text: string): string => toHex(new TextEncoder().encode(text))
  const ends = rangesFor(lower)
    .flat()
    .sort((a, b) => (hex(a) < hex(b) ? -1 : 1))
  return [[ends[0] ?? '', ends.at(-1) ?? '']]
}
