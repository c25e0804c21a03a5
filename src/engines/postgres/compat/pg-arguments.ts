import type pg from 'pg'
import { answer, type Callback } from '../../../compat/callbacks.js'
import { DbError } from '../../../errors.js'
import type { PgQueryConfig } from './pg-query.js'

/** All that `pg` reads of a query's first argument. */
interface GivenConfig {
  readonly text?: unknown
  readonly name?: string
  readonly values?: unknown
  readonly rowMode?: string
  readonly types?: pg.CustomTypesConfig
  readonly queryMode?: string
  readonly rows?: number
  readonly binary?: boolean
  readonly query_timeout?: number
  readonly callback?: unknown
  readonly submit?: unknown
}

const MOST_NAMES = 10_000

/** Reads the arguments of `query`, in all the forms that `pg` takes. */
export class PgArguments {
  /** The text of each named statement, which a later call may leave out. */
  readonly #texts = new Map<string, string>()

  /** Calls `run` with the query, and gives its outcome to the callback, or else as a promise. */
  dispatch(
    [first, second, third]: readonly unknown[],
    run: (config: PgQueryConfig) => Promise<unknown>,
  ): Promise<unknown> | undefined {
    if (first === null || first === undefined) {
      throw new TypeError('Client was passed a null or undefined query')
    }
    const given: GivenConfig = typeof first === 'string' ? { text: first } : first
    if (typeof given.submit === 'function') {
      throw unsupported(
        'a query object with submit(), as pg-cursor, pg-query-stream and pg-copy-streams make',
        "Use the Connector's stream, copyFrom or copyTo, or kyselyDialect for Kysely's streams.",
      )
    }
    const callback = third || (typeof second === 'function' ? second : given.callback)
    if (callback && typeof callback !== 'function') {
      throw new TypeError('callback is not a function')
    }
    const values = second && typeof second !== 'function' ? second : given.values
    return answer(this.#run(given, values, run), callback as Callback | undefined)
  }

  async #run(
    given: GivenConfig,
    values: unknown,
    run: (config: PgQueryConfig) => Promise<unknown>,
  ): Promise<unknown> {
    const { name, rowMode, types, query_timeout: timeoutMs } = given
    const text = given.text ?? (name === undefined ? undefined : this.#texts.get(name))
    if (typeof text !== 'string') {
      throw new Error('A query must have either text or a name. Supplying neither is unsupported.')
    }
    if (values && !Array.isArray(values)) throw new Error('Query values must be an array')
    if (given.binary) throw unsupported('binary results', 'Leave the option out.')
    if (name && (this.#texts.size < MOST_NAMES || this.#texts.has(name))) {
      this.#texts.set(name, text)
    }
    try {
      return await run({
        text,
        values: (values || undefined) as unknown[] | undefined,
        rowMode,
        types,
        isSingle: Boolean(name || given.rows || given.queryMode === 'extended'),
        limits: timeoutMs ? { timeoutMs } : undefined,
      })
    } catch (error) {
      // As `pg` does, give it the stack of whoever awaits it.
      if (error instanceof Error) Error.captureStackTrace(error)
      throw error
    }
  }
}

/** The error for a feature of `pg` that we do not have. */
export function unsupported(what: string, cure: string): DbError {
  return new DbError('UNSUPPORTED', `asPgPool does not offer ${what}. ${cure}`)
}
