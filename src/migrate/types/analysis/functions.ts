import type { ColumnType } from '../../../codecs/column-type.js'
import {
  allNotNull,
  BIGINT,
  BOOLEAN,
  DECIMAL,
  DOUBLE,
  INTEGER,
  isNumeric,
  JSON_TYPE,
  oneOf,
  TEXT,
  TIMESTAMP,
  type Value,
} from './value.js'

/** What a function or an operator gives. One without a rule may give anything. */
export interface FunctionRule {
  /** Whether the result is never null. `hasRows`: it is an aggregate that sees at least one row. */
  notNull(args: readonly Value[], hasRows: boolean): boolean
  readonly type?: ColumnType | ((args: readonly Value[]) => ColumnType | undefined) | undefined
  /** The types of its arguments, for parameters. The last one repeats. */
  readonly takes?: readonly (ColumnType | undefined)[] | undefined
}

/** The rules for some names, which white space separates. */
export type RuleRow = readonly [
  names: string,
  notNull: FunctionRule['notNull'],
  type?: FunctionRule['type'],
  takes?: FunctionRule['takes'],
]

/** It is never null. */
export const always = (): boolean => true
/** It may be null whatever it is given. */
export const unproven = (): boolean => false
/** An aggregate that is null only for no rows, or for nulls alone. */
export const ofSomeValue = (args: readonly Value[], hasRows: boolean): boolean =>
  hasRows && allNotNull(args)
/** An aggregate that is null only for no rows. */
export const ofSomeRow = (_: readonly Value[], hasRows: boolean): boolean => hasRows
/** The type of its first argument. */
export const firstType = ([first]: readonly Value[]): ColumnType | undefined => first?.type
/** The type that its arguments share. */
export const sharedType = (args: readonly Value[]): ColumnType | undefined => oneOf(args).type

/** Null only for a null argument, provided that the first is text. Other overloads give more nulls. */
export function ofText(args: readonly Value[]): boolean {
  return allNotNull(args) && ['text', 'enum', 'uuid'].includes(args[0]?.type?.kind ?? '')
}

/** For an engine that gives null for a division by zero, and may cut the divisor to an integer first. */
export function ofConstantDivisor(args: readonly Value[]): boolean {
  const divisor = args[1]?.literal
  return allNotNull(args) && typeof divisor === 'number' && Math.abs(divisor) >= 1
}

/** The type of a sum or a difference of numbers. */
export function numberType(args: readonly Value[]): ColumnType | undefined {
  const type = sharedType(args)
  if (!isNumeric(type)) return undefined
  return type?.kind === 'boolean' ? INTEGER : type?.kind === 'decimal' ? DECIMAL : type
}

/** The type of a product or a total, which may pass 2^53 where its parts do not. */
export function wideType(args: readonly Value[]): ColumnType | undefined {
  const type = numberType(args)
  return type?.kind === 'integer' ? BIGINT : type
}

function productType(args: readonly Value[]): ColumnType | undefined {
  const isSmall = args.some(
    ({ literal }) => typeof literal === 'number' && Math.abs(literal) <= 1e6,
  )
  return isSmall ? numberType(args) : wideType(args)
}

/** `lag(x, n, fallback)`. */
const withFallback = (args: readonly Value[]): boolean => args.length === 3 && allNotNull(args)

/** What holds on every engine that has the function. */
const COMMON: readonly RuleRow[] = [
  ['= <> < <= > >=', allNotNull, BOOLEAN],
  ['~~ !~~', allNotNull, BOOLEAN, [TEXT]],
  ['like_escape', allNotNull, TEXT, [TEXT]],
  ['+ -', allNotNull, numberType],
  ['*', allNotNull, productType],
  ['abs', allNotNull, numberType],
  ['count row_number rank dense_rank', always, INTEGER],
  ['ntile', allNotNull, INTEGER, [INTEGER]],
  ['percent_rank cume_dist', always, DOUBLE],
  ['min max first_value last_value', ofSomeValue, firstType],
  [
    'lag lead',
    withFallback,
    (args) => sharedType(args.toSpliced(1, 1)),
    [undefined, INTEGER, undefined],
  ],
  ['sum', ofSomeValue, wideType],
  ['avg', ofSomeValue, DOUBLE],
  ['string_agg group_concat', ofSomeValue, TEXT, [TEXT]],
  ['length char_length character_length octet_length', allNotNull, INTEGER, [TEXT]],
  ['position instr strpos', ofText, INTEGER, [TEXT]],
  [
    'lower upper btrim ltrim rtrim replace',
    ofText,
    (args) => (args[0]?.type?.kind === 'range' ? undefined : TEXT),
    [TEXT],
  ],
  [
    'substr substring left right',
    (args) => ofText(args) && args.slice(1).every(({ type }) => isNumeric(type)),
    ([first]) => (first?.type?.kind === 'bytes' ? first.type : TEXT),
    [TEXT, INTEGER],
  ],
  ['json_object json_array', always, JSON_TYPE],
  ['current_date', always, { kind: 'date' }],
  ['current_time', always, { kind: 'time' }],
  ['current_timestamp now', always, TIMESTAMP],
]

/** An engine's rules by name: the common ones, and then `rows`, which may replace them. */
export function functionRules(rows: readonly RuleRow[]): ReadonlyMap<string, FunctionRule> {
  return new Map(
    [...COMMON, ...rows].flatMap(([names, notNull, type, takes]) =>
      names
        .trim()
        .split(/\s+/)
        .map((name) => [name, { notNull, type, takes }] as const),
    ),
  )
}
