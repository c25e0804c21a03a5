import type { QueryOptions } from 'mysql2'
import { withCause } from '../../../compat/callbacks.js'
import type { LibraryCall, LibrarySession } from '../../../compat/library-session.js'
import { NO_READER, readSql, splitSql } from '../../../compat/library-sql.js'
import { readParts } from '../../../compat/read-parts.js'
import { isChange } from '../../../connect/run/admit.js'
import type { Router, Runtime } from '../../../connect/run/runtime.js'
import { DbError } from '../../../errors.js'
import type { Limits } from '../../../pool/interrupt.js'
import { Errno } from '../driver/protocol/errors.js'
import { isServerError, Status } from '../driver/protocol/wire.js'
import { type Config, StandIn } from './mysql2-commands.js'
import { type Answer, type Method, Mysql2Statement, NOT_SENT } from './mysql2-statement.js'
import { MYSQL_RULES } from './rules.js'

/** One statement, with the object that sends it. */
export interface Mysql2Call extends LibraryCall {
  readonly sender: Mysql2Statement
}

/** Finds a character set for the client other than UTF-8, which our statements would then be misread in. */
const OTHER_CHARSET =
  /^\s*set\b.*?\b(?:names|charset|character\s+set|character_set_client\s*:?=)\s*['"`]?(?!['"`\s]|utf8)\w/is

/** One call of `query` or `execute`. */
export class Mysql2Query {
  /** Its statements, in order. There is at least one. */
  readonly calls: readonly [Mysql2Call, ...Mysql2Call[]]
  /** Whether its rows come through `parts`. Only a lone query's can. */
  readonly streams: boolean

  /** Throws what mysql2 would for values that do not fit the placeholders. */
  constructor(runtime: Runtime, config: Config, given: QueryOptions, method: Method, own?: Limits) {
    const { dialect } = runtime.primary.server
    const read = (sql: string): LibraryCall['sql'] => readSql(sql, 0, dialect, MYSQL_RULES)
    // Our own time limit takes its place, which also stops the statement on the server.
    const { timeout, ...options } = given
    if (options.namedPlaceholders ?? config.namedPlaceholders) {
      new StandIn(config).mysql2._resolveNamedPlaceholders(options)
    }
    const isText = method !== 'execute'
    const splits = isText && config.multipleStatements === true
    // Where the values are SQL, or are shared among statements, only the whole text can be judged.
    if (isText && (holdsSql(options.values) || (splits && read(options.sql).maySplit))) {
      options.sql = new StandIn(config).mysql2.format(options.sql, options.values ?? [], false)
      options.values = undefined
    }
    const whole = read(options.sql)
    const texts = splits && whole.maySplit ? splitSql(options.sql, dialect) : []
    const { statement } = whole
    this.streams =
      method === 'stream' &&
      texts.length < 2 &&
      statement.operation === 'SELECT' &&
      !isChange(statement, dialect)
    const values = Array.isArray(options.values) ? (options.values as unknown[]) : []
    const limits = timeout ? { timeoutMs: timeout } : own
    const callFor = (sql: LibraryCall['sql']): Mysql2Call => {
      refuseOtherCharset(sql)
      const sender = new Mysql2Statement(
        config,
        options,
        this.streams || !isText ? method : 'query',
      )
      const request = { statement: sql.statement, values, reader: NO_READER, library: sender }
      return { sql, request, limits, sender }
    }
    this.calls =
      texts.length > 0 ? (texts.map(read).map(callFor) as [Mysql2Call]) : [callFor(whole)]
  }

  /** Whether it can run on any connection, and leaves no transaction open there. */
  get isPlain(): boolean {
    return this.calls.length === 1 && this.calls[0].sql.control === undefined
  }

  /** Runs it in a borrowed session. Rejects as mysql2 would. */
  async runIn(session: LibrarySession): Promise<Answer> {
    const [first] = this.calls
    if (this.calls.length === 1) return await settle(first, session.run(first), session)
    return await session.inOrder(async () => {
      const rows: unknown[] = []
      const fields: unknown[] = []
      for (const call of this.calls) {
        const answer = await settle(call, session.runNow(call), session)
        // A procedure gives several results itself, and the last of them has no fields.
        const isList = Array.isArray(answer.fields) && answer.fields.at(-1) === undefined
        rows.push(...(isList ? (answer.rows as unknown[]) : [answer.rows]))
        fields.push(...(isList ? (answer.fields as unknown[]) : [answer.fields]))
      }
      return { rows, fields }
    })
  }

  /** The rows of a query that `streams`, in parts. Throws as mysql2 would. */
  parts(router: Router, size: number): AsyncGenerator<unknown[], void, undefined> {
    const [call] = this.calls
    return readParts(router, call, size, (error) => toMysql2Error(error, call))
  }
}

/** What mysql2 would make of one statement's outcome. */
export async function settle(
  call: Mysql2Call,
  running: Promise<unknown>,
  session?: LibrarySession,
): Promise<Answer> {
  let wasSent: boolean
  try {
    wasSent = (await running) !== undefined
  } catch (error) {
    throw toMysql2Error(error, call)
  }
  if (!wasSent) {
    const serverStatus = Status.AUTOCOMMIT | (session?.inTransaction ? Status.IN_TRANSACTION : 0)
    const counts = { fieldCount: 0, affectedRows: 0, insertId: 0, info: '' }
    return { rows: { ...counts, serverStatus, warningStatus: 0, changedRows: 0 } }
  }
  const answer = await call.sender.answer
  if (answer.error) throw answer.error as Error
  return answer
}

/** The error for a feature of mysql2 that we do not have. */
export function unsupported(what: string, cure: string): DbError {
  return new DbError('UNSUPPORTED', `asMysql2Pool does not offer ${what}. ${cure}`)
}

/**
 * The error that mysql2 would give, with ours as its `cause`, through which a retry finds a
 * conflict. A failure that is not the server's stays a `DbError`.
 */
function toMysql2Error(error: unknown, { sender, sql }: Mysql2Call): unknown {
  if (!(error instanceof DbError)) return error
  const { cause, code } = error
  if (error.message === NOT_SENT) return cause
  if (!isServerError(cause) || code === 'COMMIT_UNKNOWN') return error
  // The server's word for our own cancel would hide which limit was reached.
  if (cause.errno === Errno.INTERRUPTED && (code === 'TIMEOUT' || code === 'ABORTED')) return error
  const made = Object.assign(new Error(cause.message), cause, {
    sql: sender.sentSql ?? sql.statement.sql,
  })
  return withCause(made, error)
}

/** Whether a value is, or a list holds, what `mysql.raw` makes. */
function holdsSql(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false
  return Array.isArray(value) ? value.some(holdsSql) : 'toSqlString' in value
}

function refuseOtherCharset({ statement }: LibraryCall['sql']): void {
  if (statement.operation !== 'SET' || !OTHER_CHARSET.test(statement.sql)) return
  throw unsupported('a client character set other than UTF-8', 'The server converts each column.')
}
