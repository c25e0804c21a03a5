import type { Control } from '../../../compat/control.js'
import type { LibraryCall, LibrarySession } from '../../../compat/library-session.js'
import { NO_READER, readSql, splitSql } from '../../../compat/library-sql.js'
import type { Runtime } from '../../../connect/run/runtime.js'
import { DbError } from '../../../errors.js'
import type { Limits } from '../../../pool/interrupt.js'
import type { Result } from '../../driver.js'
import { MAX_PARAMETERS } from '../driver/protocol/messages.js'
import { toPgError } from './pg-errors.js'
import { newPgResult, type PgOutcome, type PgResult, type RowOptions } from './pg-rows.js'
import { pgStatement } from './pg-step.js'
import requirePg from './require-pg.cjs'
import { POSTGRES_RULES } from './rules.js'

/** The part of `pg` that its own queries use, and its types leave out. */
interface PgInternals {
  readonly utils: { prepareValue(value: unknown): unknown }
}

/** What `pg` takes for one query. */
export interface PgQueryConfig extends RowOptions {
  readonly text: string
  readonly values?: readonly unknown[] | undefined
  /** It must be one statement, as a prepared one must. */
  readonly isSingle?: boolean
  readonly limits?: Limits | undefined
}

const COMMANDS: Readonly<Record<Control['action'], string>> = {
  begin: 'BEGIN',
  'set mode': 'SET',
  commit: 'COMMIT',
  rollback: 'ROLLBACK',
  savepoint: 'SAVEPOINT',
  release: 'RELEASE',
  'rollback to': 'ROLLBACK',
}
const NO_VALUES: readonly unknown[] = []

/** One call of `query`, with its values prepared as `pg` prepares them. */
export class PgQuery {
  /** Its statements, in order. There is at least one. */
  readonly calls: readonly [LibraryCall, ...LibraryCall[]]
  readonly #config: PgQueryConfig

  constructor(runtime: Runtime, config: PgQueryConfig) {
    const { utils } = requirePg() as unknown as PgInternals
    const { text, limits } = config
    const { dialect } = runtime.primary.server
    const values: unknown[] = []
    for (const value of config.values ?? NO_VALUES) values.push(utils.prepareValue(value))
    this.#config = config
    const library = pgStatement(config)
    const callFor = (part: string): LibraryCall => {
      const sql = readSql(part, values.length, dialect, POSTGRES_RULES)
      const call = {
        sql,
        request: { statement: sql.statement, values, reader: NO_READER, library },
        limits,
      }
      refuseUnsendable(call)
      return call
    }
    const isSingle = config.isSingle || values.length > 0
    const maySplit = !isSingle && readSql(text, 0, dialect, POSTGRES_RULES).maySplit
    const parts = maySplit ? splitSql(text, dialect) : undefined
    this.calls = parts?.length ? (parts.map(callFor) as [LibraryCall]) : [callFor(text)]
  }

  /** Whether it can run on any connection, and leaves no transaction open there. */
  get isPlain(): boolean {
    return this.calls.length === 1 && this.calls[0].sql.control === undefined
  }

  /** Runs it in a borrowed session. Rejects as `pg` would. */
  runIn(session: LibrarySession): Promise<PgResult | PgResult[]> {
    if (this.calls.length > 1) return session.inOrder(() => this.#runScript(session))
    return this.settle(this.calls[0], session.run(this.calls[0]))
  }

  /** What `pg` would make of one statement's outcome. */
  async settle(call: LibraryCall, running: Promise<Result | undefined>): Promise<PgResult> {
    const { statement, control } = call.sql
    let outcome: PgOutcome | undefined
    try {
      outcome = (await running) as PgOutcome | undefined
    } catch (error) {
      // `pg` would report a rollback in a field that few libraries look at.
      if (control?.action === 'commit' && isAborted(error)) throw error
      const { text } = this.#config
      const before = text.slice(0, Math.max(0, text.indexOf(statement.sql)))
      throw toPgError(error, [...before].length)
    }
    if (outcome?.thrown) throw outcome.thrown.error
    if (outcome) return outcome.result
    const result = newPgResult(this.#config)
    result.command = statement.operation === 'START' ? 'START' : COMMANDS[control!.action]
    return result
  }

  /**
   * The server runs the statements of one text in a transaction, unless one is open. A BEGIN among
   * them takes that transaction over, and after a COMMIT or ROLLBACK another starts.
   */
  async #runScript(session: LibrarySession): Promise<PgResult[]> {
    const results: PgResult[] = []
    let isImplicit = false
    try {
      for (const call of this.calls) {
        const { control } = call.sql
        if (!control && !session.inTransaction) {
          await session.begin()
          isImplicit = true
        }
        results.push(await this.settle(call, session.runNow(call)))
        if (control?.action === 'begin' || !session.inTransaction) isImplicit = false
      }
      if (isImplicit) await session.end('commit')
      return results
    } catch (error) {
      if (!isImplicit) throw error
      await session.end('rollback')
      throw toPgError(error)
    }
  }
}

function isAborted(error: unknown): boolean {
  return error instanceof DbError && error.code === 'TRANSACTION_ABORTED'
}

function refuseUnsendable({ request }: LibraryCall): void {
  const { sql, operation, slots } = request.statement
  if (slots.length > MAX_PARAMETERS) {
    const message = `PostgreSQL takes at most ${MAX_PARAMETERS} values in a statement, and this has ${slots.length}.`
    throw new DbError('LIMIT_EXCEEDED', message)
  }
  if (operation === 'COPY' && /\b(?:from|to)\s+std(?:in|out)\b/i.test(sql)) {
    const message = "COPY to or from the client needs the Connector's copyFrom or copyTo."
    throw new DbError('UNSUPPORTED', message, { sql })
  }
}
