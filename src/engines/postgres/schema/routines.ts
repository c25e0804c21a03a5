import type { RoutineDefinition } from '../../../schema/model/objects.js'
import { itemsOf, textOf, treesOf, type TokenTree } from '../../../sql/brackets.js'
import { nameOf } from '../../../sql/quoting.js'
import { isName } from '../../../sql/tokens.js'
import { lexical } from '../dialect/lexical.js'
import { parseType, printType } from './types.js'

/** One parameter of a routine, or one column of the table that it returns. */
export interface Parameter {
  /** `IN`, `OUT`, `INOUT` or `VARIADIC`. */
  readonly mode: string
  readonly name: string | undefined
  /** Without its sizes, which a routine does not keep. */
  readonly type: string
  readonly default: string | undefined
}

const MODES = ['IN', 'OUT', 'INOUT', 'VARIADIC']
/** The starts of the types that have several words, whose first could pass for a parameter's name. */
const LONG_TYPE =
  /^(DOUBLE PRECISION|(CHARACTER|CHAR|BIT) VARYING|TIME(STAMP)? WITH(OUT)?|INTERVAL (YEAR|MONTH|DAY|HOUR|MINUTE|SECOND)|\S+ ARRAY)$/

/** A type as a routine keeps it. */
export function unsizedType(sql: string): string {
  const type = parseType(sql)
  const name = type.name.replace(/^interval .*/, 'interval').replace(/^bpchar$/, 'char')
  return printType({ ...type, name, sizes: [], modifiers: undefined })
}

function parameterOf(sql: string, item: readonly TokenTree[]): Parameter {
  const end = item.findIndex(({ text }) => text === 'DEFAULT' || text === '=')
  const head = end < 0 ? item : item.slice(0, end)
  const modes = head.slice(0, 2).filter(({ text }) => MODES.includes(text))
  const rest = head.filter((token) => !modes.includes(token))
  const [first, second] = rest
  const isNamed = first && isName(second) && !LONG_TYPE.test(`${first.text} ${second?.text}`)
  return {
    mode: modes.map(({ text }) => text).join('') || 'IN',
    name: isNamed ? nameOf(sql, first, lexical) : undefined,
    type: unsizedType(textOf(sql, rest.slice(isNamed ? 1 : 0))),
    default: end < 0 ? undefined : textOf(sql, item.slice(end + 1)),
  }
}

/** Reads what stands between the brackets after a routine's name. */
export function parametersOf(sql: string): Parameter[] {
  // The commas of a default such as ARRAY[1, 2] separate no parameters.
  const items: TokenTree[][] = []
  for (const item of itemsOf(treesOf(sql, lexical))) {
    const last = items.at(-1) ?? []
    const count = (symbol: string): number => last.filter(({ text }) => text === symbol).length
    if (count('[') > count(']')) last.push(...item)
    else items.push(item)
  }
  return items.map((item) => parameterOf(sql, item))
}

/** The types that tell a routine from others of its name. */
export function inputTypes({ parameters }: RoutineDefinition): string[] {
  return parametersOf(parameters).flatMap(({ mode, type }) => (mode === 'OUT' ? [] : type))
}

/** Whether its body is SQL that the server parses when it creates it, and so stands in no quotes. */
export function hasParsedBody({ language = 'sql', body }: RoutineDefinition): boolean {
  const [first, second] = treesOf(body, lexical)
  const isAtomic = first?.text === 'BEGIN' && second?.text === 'ATOMIC'
  return language === 'sql' && (first?.text === 'RETURN' || isAtomic)
}
