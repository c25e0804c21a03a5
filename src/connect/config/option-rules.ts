import { isRecord } from '../../codecs/json.js'
import { DbError } from '../../errors.js'
import { LONGEST_TIMER_MS } from '../../timing.js'

/** What one option accepts, and how an error says so. */
export interface Rule {
  readonly expected: string
  readonly accepts: (value: unknown) => boolean
}

/** The options of one call or group, by name. */
export type Rules = ReadonlyMap<string, Rule>

/** What other libraries call our options. */
const OTHER_NAMES = new Map([
  ['abortsignal', 'signal'],
  ['connectionlimit', 'max'],
  ['connectiontimeoutmillis', 'connectTimeoutMs'],
  ['querytimeout', 'timeoutMs'],
  ['queuelimit', 'maxWaiting'],
  ['statementtimeout', 'timeoutMs'],
  ['tls', 'ssl'],
])

/** Accepts `true` and `false`. */
export const BOOLEAN: Rule = { expected: 'true or false', accepts: (v) => typeof v === 'boolean' }

/** Accepts a function. */
export const FUNCTION: Rule = { expected: 'a function', accepts: (v) => typeof v === 'function' }

/** Accepts a string. */
export const STRING: Rule = { expected: 'a string', accepts: (v) => typeof v === 'string' }

/** Accepts a group of options, whose members are checked apart. */
export const GROUP: Rule = { expected: 'an object', accepts: isRecord }

/** Accepts what a timer can wait for, and `Infinity`. */
export const DURATION: Rule = {
  expected: `a number of milliseconds from 0 (no limit) to ${LONGEST_TIMER_MS}`,
  accepts: (v) => typeof v === 'number' && v >= 0 && (v <= LONGEST_TIMER_MS || v === Infinity),
}

/** Accepts an integer of `least` or more. */
export function wholeNumber(least: number): Rule {
  return {
    expected: `a whole number, ${least} or more`,
    accepts: (value) => Number.isSafeInteger(value) && (value as number) >= least,
  }
}

/** Accepts exactly these values. */
export function oneOf(...choices: readonly unknown[]): Rule {
  return {
    expected: choices.map((c) => (typeof c === 'string' ? `'${c}'` : String(c))).join(' or '),
    accepts: (value) => choices.includes(value),
  }
}

/** Accepts what either rule does. */
export function either(first: Rule, second: Rule): Rule {
  return {
    expected: `${first.expected} or ${second.expected}`,
    accepts: (value) => first.accepts(value) || second.accepts(value),
  }
}

/** Rules by name. With `Options` given, the compiler sees to it that each option has one. */
export function rules<Options = Record<string, unknown>>(
  byName: Record<keyof Options, Rule>,
): Rules {
  return new Map(Object.entries<Rule>(byName))
}

/**
 * Throws `BAD_CONFIG` for an unknown or ill-typed option; `undefined` counts as left out. `prefix`
 * is the group's path, and `nearby` lists the paths outside it that a user may have meant.
 */
export function checkGroup(
  given: unknown,
  known: Rules,
  prefix = '',
  nearby: readonly string[] = [],
): void {
  if (given === undefined) return
  if (!isRecord(given)) {
    throw new DbError('BAD_CONFIG', `The options must be an object, not ${describe(given)}.`)
  }
  for (const name in given) {
    const rule = known.get(name)
    if (rule === undefined) throw unknownOption(name, [...known.keys()], prefix, nearby)
    const value = given[name]
    if (value === undefined || rule.accepts(value)) continue
    throw new DbError(
      'BAD_CONFIG',
      `The option "${prefix}${name}" must be ${rule.expected}, but it is ${describe(value)}.`,
    )
  }
}

/** Names a value's kind and never the value, which may be a password. */
export function describe(value: unknown): string {
  if (value === null || value === undefined || Number.isNaN(value)) return String(value)
  if (typeof value === 'number') return value < 0 ? 'a negative number' : 'another number'
  const kind =
    typeof value === 'object' && !isRecord(value)
      ? Object.prototype.toString.call(value).slice('[object '.length, -1)
      : typeof value
  return `${/^[aeio]/i.test(kind) ? 'an' : 'a'} ${kind}`
}

function unknownOption(
  name: string,
  names: readonly string[],
  prefix: string,
  nearby: readonly string[],
): DbError {
  const meant = closest(name, [...names.map((each) => prefix + each), ...nearby])
  const advice =
    meant === undefined ? `Known here: ${names.join(', ')}.` : `Did you mean "${meant}"?`
  return new DbError('BAD_CONFIG', `Unknown option "${prefix}${name}". ${advice}`)
}

function closest(name: string, paths: readonly string[]): string | undefined {
  const folded = name.slice(0, 40).toLowerCase().replaceAll('_', '')
  const typed = OTHER_NAMES.get(folded)?.toLowerCase() ?? folded.replace(/millis$/, 'ms')
  let best: string | undefined
  let bestDistance = Math.min(3, typed.length / 2)
  for (const path of paths) {
    const candidate = path.slice(path.lastIndexOf('.') + 1).toLowerCase()
    const isPrefix =
      typed.length > 3 && (candidate.startsWith(typed) || typed.startsWith(candidate))
    const distance = Math.min(editDistance(typed, candidate), isPrefix ? 1.5 : Infinity)
    if (distance < bestDistance) [best, bestDistance] = [path, distance]
  }
  return best
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index)
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1]
    for (let j = 0; j < to.length; j++) {
      const replaced = (row[j] ?? 0) + (from[i] === to[j] ? 0 : 1)
      next.push(Math.min(replaced, (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1))
    }
    row = next
  }
  return row[to.length] ?? 0
}
