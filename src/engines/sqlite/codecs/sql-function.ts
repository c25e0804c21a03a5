import { DbError } from '../../../errors.js'

/** A value in one of SQLite's storage classes: INTEGER is a bigint and REAL a number. */
export type StoredValue = null | bigint | number | string | Uint8Array

/** A stored value other than NULL. */
export type Present = Exclude<StoredValue, null>

/** A function of one row. It takes as many arguments as `call` declares. */
export interface ScalarFunction {
  readonly call: (...values: StoredValue[]) => StoredValue
  /** False stops SQLite from calling it ahead of time. */
  readonly deterministic: boolean
}

/** An aggregate. As a window's frame moves, `inverse` gets its oldest row. */
export interface AggregateFunction<State = unknown> {
  start(): State
  step(state: State, ...values: StoredValue[]): State
  inverse(state: State, ...values: StoredValue[]): State
  result(state: State): StoredValue
}

/** Something that SQL can call. */
export type SqlFunction = ScalarFunction | AggregateFunction

/** A pure function that gives NULL when any argument is NULL. */
export function strict(body: (...values: Present[]) => StoredValue): ScalarFunction {
  const call = (...values: StoredValue[]): StoredValue =>
    values.includes(null) ? null : body(...(values as Present[]))
  return {
    call: Object.defineProperty(call, 'length', { value: body.length }),
    deterministic: true,
  }
}

/** What a function throws for an argument that it cannot read. It never quotes the value. */
export function badArgument(wanted: string): DbError {
  const message = `A value in the statement is not ${wanted}.`
  return new DbError('BAD_PARAMETER', message, { sqlState: '22P02' })
}

/** An argument as text, as SQLite's own functions would take it. */
export function textOf(value: Present): string {
  return value instanceof Uint8Array ? new TextDecoder().decode(value) : String(value)
}
