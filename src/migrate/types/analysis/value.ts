import type { ColumnType } from '../../../codecs/column-type.js'

/** One place where a parameter stands. What surrounds it fills this in. */
export interface ParamUse {
  type?: ColumnType | undefined
  /** `'tested'`: the SQL asks whether it is null. `'stored'`: it goes into a column that may be. */
  nulls?: 'tested' | 'stored'
}

/** What is proven of an expression. */
export interface Value {
  readonly notNull: boolean
  readonly type?: ColumnType | undefined
  /** It is an array that holds no null. */
  readonly elementsNotNull?: boolean | undefined
  /** Its value, if it is written out. */
  readonly literal?: string | number | boolean | null | undefined
  /** It is this parameter, perhaps with a cast. */
  readonly param?: ParamUse | undefined
  /** It has no type yet, and these parameters take the one that it is given. */
  readonly untyped?: readonly ParamUse[] | undefined
}

/** What is true of any expression. */
export const UNKNOWN: Value = { notNull: false }

export const BOOLEAN: ColumnType = { kind: 'boolean' }
export const INTEGER: ColumnType = { kind: 'integer' }
export const BIGINT: ColumnType = { kind: 'bigint' }
export const DECIMAL: ColumnType = { kind: 'decimal' }
export const DOUBLE: ColumnType = { kind: 'double' }
export const TEXT: ColumnType = { kind: 'text' }
export const JSON_TYPE: ColumnType = { kind: 'json' }
export const TIMESTAMP: ColumnType = { kind: 'timestamp' }

/** Each of these can hold the values of those before it. */
const NUMBERS = [BOOLEAN, INTEGER, BIGINT, DECIMAL, DOUBLE]
const TEXTS = ['text', 'enum', 'uuid']

/** Thrown at SQL that the analysis does not follow. Nothing is then proven of the statement. */
export class Unreadable extends Error {}

/** Whether none of them can be null. */
export function allNotNull(values: readonly Value[]): boolean {
  return values.every(({ notNull }) => notNull)
}

/** Gives `type` to the parameters in `value` that have none. */
export function expect(value: Value | undefined, type: ColumnType | undefined): void {
  for (const use of value?.untyped ?? []) use.type ??= type
}

/** Whether it is a type of numbers. */
export function isNumeric(type: ColumnType | undefined): boolean {
  return NUMBERS.some(({ kind }) => kind === type?.kind)
}

/** Whether it is JSON, or an array of it. */
export function holdsJson(type: ColumnType | undefined): boolean {
  return type?.kind === 'array' ? holdsJson(type.element) : type?.kind === 'json'
}

/** Any one of `values`, as a CASE or a UNION gives. Their parameters take the type of the rest. */
export function oneOf(values: readonly Value[]): Value {
  const present = values.filter(({ literal }) => literal !== null)
  const typed = present.filter(({ untyped }) => !untyped)
  const type = commonType(typed)
  const untyped = present.flatMap((value) => value.untyped ?? [])
  for (const use of untyped) use.type ??= type
  return {
    notNull: allNotNull(values),
    type,
    elementsNotNull: present.every(({ elementsNotNull }) => elementsNotNull),
    untyped: typed.length === 0 && untyped.length > 0 ? untyped : undefined,
    literal: present.length === 0 ? null : undefined,
  }
}

function commonType(values: readonly Value[]): ColumnType | undefined {
  const strings = values.flatMap(({ literal }) => (typeof literal === 'string' ? literal : []))
  const [first, ...rest] = values.filter(({ literal }) => typeof literal !== 'string')
  if (!first) return strings.length > 0 ? TEXT : undefined
  const type = rest.reduce((found, value) => wider(found, value.type), first.type)
  if (!type || strings.every((text) => spells(text, type))) return type
  return TEXTS.includes(type.kind) ? TEXT : undefined
}

/** Whether a string may stand for a value of `type`. */
function spells(text: string, type: ColumnType): boolean {
  if (type.kind === 'enum') return type.labels.includes(text)
  if (type.kind === 'json') return /^[[{]/.test(text)
  if (type.kind === 'decimal') return /^-?\d+(\.\d+)?$/.test(text)
  return (
    type.kind === 'array' ||
    (['date', 'timestamp'].includes(type.kind) && /^\d{4}-\d\d-/.test(text))
  )
}

function wider(a: ColumnType | undefined, b: ColumnType | undefined): ColumnType | undefined {
  if (!a || !b) return undefined
  if (a === b || JSON.stringify(a) === JSON.stringify(b)) return a
  if (TEXTS.includes(a.kind) && TEXTS.includes(b.kind)) return TEXT
  if (!isNumeric(a) || !isNumeric(b)) return undefined
  return NUMBERS.findLast(({ kind }) => kind === a.kind || kind === b.kind)
}
