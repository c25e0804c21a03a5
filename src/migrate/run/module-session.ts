import { dialectFor } from '../../builder/dialects/index.js'
import { splitScript } from '../../sql/split-script.js'
import type { QueryOptions, Session } from '../../connect/api/session.js'
import type { Engine } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import type { TransactionWatch } from './migration-engine.js'
import { readStatement, type StatementText } from './statement-text.js'

/** The Connector's `compile`. */
export type Compile = (query: unknown, params?: unknown) => { sql: string; params: unknown[] }

/** A call that a module has made on its `db`. */
export interface Call {
  readonly method: string
  readonly args: readonly unknown[]
  /** The session or transaction on which the call was made. */
  readonly session: Session
  /** Makes the call, with no time limit unless it set one. */
  sendTo(session: Session): Promise<unknown>
}

/** A statement of a call, with the values that go with it. */
export interface CallStatement extends StatementText {
  readonly values: readonly unknown[]
}

type Method = (...args: unknown[]) => Promise<unknown>

/** The methods that run one query, with its values. */
export const QUERY_METHODS: readonly string[] = ['execute', 'all', 'one', 'maybeOne', 'value']

/** Which argument holds the options, for each method that talks to the database. */
const OPTIONS_AT: Readonly<Record<string, number>> = {
  ...Object.fromEntries(QUERY_METHODS.map((method) => [method, 2])),
  stream: 2,
  executeMany: 2,
  copyFrom: 2,
  copyTo: 1,
  batch: 1,
  executeScript: 1,
  transaction: 1,
}

/** These methods return a stream in place of a promise. They only read, so they are not intercepted. */
const STREAMS = ['stream', 'copyTo']

/**
 * A Session whose calls go to `handle`. So do those on the transactions that it starts, unless
 * `handleNested` is given.
 */
export function intercept(
  session: Session,
  limits: Pick<QueryOptions, 'signal' | 'timeoutMs'>,
  handle: (call: Call) => Promise<unknown>,
  handleNested = handle,
): Session {
  const callOf = (method: string, args: unknown[]): Call => {
    const sent = [...args]
    const at = OPTIONS_AT[method] as number
    sent[at] = { ...limits, ...(args[at] as object | undefined) }
    const [body] = args
    if (method === 'transaction' && typeof body === 'function') {
      sent[0] = (tx: Session) => (body as Method)(intercept(tx, limits, handleNested))
    }
    const sendTo = (target: Session): Promise<unknown> =>
      (Reflect.get(target, method) as Method).apply(target, sent)
    return { method, args, session, sendTo }
  }
  return new Proxy(session, {
    get(target, key): unknown {
      const member: unknown = Reflect.get(target, key)
      if (typeof member !== 'function' || key === 'constructor') return member
      if (typeof key !== 'string' || !Object.hasOwn(OPTIONS_AT, key)) return member.bind(target)
      if (STREAMS.includes(key)) return (...args: unknown[]) => callOf(key, args).sendTo(target)
      return async (...args: unknown[]) => {
        try {
          return await handle(callOf(key, args))
        } catch (error) {
          // The module's line is read from the stack, and only from here is it sure to be in it.
          if (error instanceof DbError) Error.captureStackTrace(error)
          throw error
        }
      }
    },
  })
}

/** Shows the statements to `watch`, and then sends them: at once, unless the watch has to look. */
export async function sendWatched<T>(
  session: Session,
  statements: readonly StatementText[],
  watch: TransactionWatch | undefined,
  send: () => Promise<T>,
): Promise<T> {
  for (const statement of statements) {
    const looking = watch?.before?.(session, statement)
    if (looking) await looking
  }
  return send()
}

/** The statements that a call will send, as far as they are known before it runs. */
export function statementsOf(call: Call, compile: Compile, dialect: Engine): CallStatement[] {
  const [first, second] = call.args
  const split = (script: string, values: readonly unknown[]): CallStatement[] =>
    splitScript(script, dialectFor(dialect).lexical).map(({ sql }) => ({
      ...readStatement(sql, dialect),
      values,
    }))
  const ofQuery = (query: unknown, params?: unknown): CallStatement[] => {
    const { sql, params: values } = compile(query, params)
    return typeof query === 'string'
      ? [{ ...readStatement(sql, dialect), values }]
      : split(sql, values)
  }
  if (QUERY_METHODS.includes(call.method)) return ofQuery(first, second)
  if (call.method === 'executeScript' && typeof first === 'string') return split(first, [])
  if (call.method !== 'batch' || !Array.isArray(first)) return []
  return first.flatMap((item: unknown) =>
    Array.isArray(item) ? ofQuery(item[0], item[1]) : ofQuery(item),
  )
}
