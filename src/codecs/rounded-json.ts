import { formatDecimal, parseDecimal } from './decimal.js'

// A double holds every whole number of 15 digits, and is itself never written with more than 17.
const LONG_NUMBER = String.raw`\d{16}|[0.]*[1-9](?:\.?\d){17}`
const MAY_HOLD_LONG_NUMBER = new RegExp(String.raw`(?:^|[:,[\s])-?(?:${LONG_NUMBER})`)
const IS_LONG_NUMBER = new RegExp(`^(?:${LONG_NUMBER})`)
const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|\d[\d.eE+-]*/g

// JSON is decoded deep inside arrays, composites and child rows, by readers that all Connectors
// share. A row is decoded and mapped in one go, so its mapper can ask what happened here.
const seen = { rounded: false }

/** Notes whether valid JSON holds a number that would not be the same once read and written back. */
export function noteRoundedNumbers(text: string): void {
  if (seen.rounded || !MAY_HOLD_LONG_NUMBER.test(text)) return
  let inString = false
  for (const [token] of text.matchAll(ESCAPE_QUOTE_OR_NUMBER)) {
    if (token === '"') inString = !inString
    else if (!inString && IS_LONG_NUMBER.test(token)) {
      seen.rounded = canonical(token) !== canonical(String(Number(token)))
      if (seen.rounded) return
    }
  }
}

/** Whether a number was rounded since this was last asked. */
export function takeRoundedNumbers(): boolean {
  const was = seen.rounded
  seen.rounded = false
  return was
}

function canonical(number: string): string | undefined {
  const parts = parseDecimal(number)
  return parts && formatDecimal(parts)
}
