import { EventEmitter } from 'node:events'
import type { QueryOptions } from 'mysql2'
import { answer, type Callback } from '../../../compat/callbacks.js'
import type { Runtime } from '../../../connect/run/runtime.js'
import { type Config, StandIn } from './mysql2-commands.js'
import { Mysql2Query } from './mysql2-query.js'
import type { Answer, Method } from './mysql2-statement.js'
import { QueryEvents } from './query-events.js'
import requireMysql2 from './require-mysql2.cjs'

/** The most rows that a stream reads ahead at once. */
export const STREAM_PART = 500

/** What a pool and a borrowed connection have in common, in mysql2's callback style. */
export abstract class Queryable extends EventEmitter {
  readonly #runtime: Runtime
  readonly #config: Config

  constructor(runtime: Runtime, config: Config) {
    super()
    this.#runtime = runtime
    this.#config = config
  }

  query(sql: string | QueryOptions, values?: unknown, callback?: Callback): QueryEvents {
    return this.#start('query', sql, values, callback)
  }

  execute(sql: string | QueryOptions, values?: unknown, callback?: Callback): QueryEvents {
    return this.#start('execute', sql, values, callback)
  }

  format(sql: string, values?: unknown): string {
    return new StandIn(this.#config).mysql2.format(sql, values)
  }

  escape(value: unknown): string {
    return new StandIn(this.#config).mysql2.escape(value)
  }

  escapeId(name: string): string {
    return requireMysql2().escapeId(name)
  }

  /** Runs a query whose results are gathered. */
  abstract run(query: Mysql2Query): Promise<Answer>

  /** Gives the rows of a query that streams. */
  abstract parts(query: Mysql2Query): AsyncIterable<unknown[]>

  #start(
    method: Method,
    sql: string | QueryOptions,
    values: unknown,
    last?: Callback,
  ): QueryEvents {
    const callback = typeof values === 'function' ? (values as Callback) : last
    const options: QueryOptions = typeof sql === 'string' ? { sql } : { ...sql }
    const isGiven = values !== undefined && typeof values !== 'function'
    if (isGiven && (method === 'query' || !options.values)) options.values = values as never
    const events = new QueryEvents(options.sql)
    const run = async (): Promise<Answer | undefined> => {
      const sentBy = method === 'query' && !callback ? 'stream' : method
      const query = new Mysql2Query(this.#runtime, this.#config, options, sentBy)
      if (!query.streams) return await this.run(query)
      await events.emitParts(this.parts(query), () => query.calls[0].sender.fields)
      return undefined
    }
    void answer(run(), (error, gathered) => {
      const result = gathered as Answer | undefined
      if (callback && result) callback(null, result.rows, result.fields)
      else if (callback) callback(error)
      else if (result) events.emitAnswer(result)
      else if (error) events.emit('error', error)
      events.emit('end')
    })
    return events
  }
}
