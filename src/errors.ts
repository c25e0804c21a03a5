/** What went wrong, the same on every engine. `docs/errors.md` gives each cause and cure. */
export type DbErrorCode =
  | 'UNIQUE_VIOLATION'
  | 'FOREIGN_KEY_VIOLATION'
  | 'NOT_NULL_VIOLATION'
  | 'CHECK_VIOLATION'
  | 'QUERY_FAILED'
  | 'SERIALIZATION_FAILURE'
  | 'DEADLOCK'
  | 'LOCK_TIMEOUT'
  | 'TRANSACTION_ABORTED'
  | 'TRANSACTION_CLOSED'
  | 'AMBIGUOUS_TRANSACTION'
  | 'COMMIT_UNKNOWN'
  | 'IMPLICIT_COMMIT'
  | 'CONNECT_FAILED'
  | 'CONNECTION_LOST'
  | 'POOL_TIMEOUT'
  | 'POOL_FULL'
  | 'CLOSED'
  | 'TIMEOUT'
  | 'ABORTED'
  | 'BAD_CONFIG'
  | 'BAD_PARAMETER'
  | 'BAD_QUERY'
  | 'UNSUPPORTED'
  | 'LIMIT_EXCEEDED'
  | 'ROW_COUNT'
  | 'BAD_ROW'
  | 'MIGRATION_REFUSED'
  | 'MIGRATION_FAILED'
  | 'MIGRATION_IN_DOUBT'

/** The facts that a {@link DbError} carries where they are known. */
export interface DbErrorDetails {
  readonly cause?: unknown
  readonly sql?: string | undefined
  readonly sqlState?: string | undefined
  readonly table?: string | undefined
  readonly column?: string | undefined
  readonly constraint?: string | undefined
  readonly rowIndex?: number | undefined
  readonly line?: number | undefined
}

const FACTS = ['sql', 'sqlState', 'table', 'column', 'constraint', 'rowIndex', 'line'] as const

/**
 * Every error that sqlkeel raises. Its message never holds a password or a parameter's value; the
 * driver's own error, in `cause`, may quote a value.
 */
export class DbError extends Error {
  /** Stable across releases and engines: branch on this, never on the message. */
  readonly code: DbErrorCode
  /** The statement, with placeholders where its values go. */
  declare readonly sql?: string
  /** The five-character SQLSTATE. Present exactly when the engine itself refused a statement. */
  declare readonly sqlState?: string
  /** The table at fault. */
  declare readonly table?: string
  /** The column at fault. */
  declare readonly column?: string
  /** The constraint that was broken. */
  declare readonly constraint?: string
  /** The position, from 0, of the parameter set or result row at fault. */
  declare readonly rowIndex?: number
  /** The line, from 1, on which the failed statement of a script starts. */
  declare readonly line?: number

  constructor(code: DbErrorCode, message: string, details: DbErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause })
    this.code = code
    for (const fact of FACTS) {
      if (details[fact] !== undefined) Object.assign(this, { [fact]: details[fact] })
    }
  }

  static {
    this.prototype.name = 'DbError'
    // So that `instanceof` also holds for the errors of another copy of the package.
    const mark = Symbol.for('sqlkeel.DbError')
    Object.defineProperty(this.prototype, mark, { value: true })
    Object.defineProperty(this, Symbol.hasInstance, {
      value(this: unknown, value: unknown): boolean {
        if (this !== DbError) return Function.prototype[Symbol.hasInstance].call(this, value)
        return typeof value === 'object' && value !== null && mark in value
      },
    })
  }
}

/** A copy of `error` with more facts and a fresh stack. The original may be shared by callers. */
export function amend(error: DbError, details: DbErrorDetails, message = error.message): DbError {
  const { cause, sql, sqlState, table, column, constraint, rowIndex, line } = error
  const known = { cause, sql, sqlState, table, column, constraint, rowIndex, line }
  return new DbError(error.code, message, { ...known, ...details })
}

/** Which kind of thing a {@link DbWarning} reports. */
export type DbWarningCode =
  | 'APPROXIMATED'
  | 'UNKNOWN_URL_PARAMETER'
  | 'HOOK_FAILED'
  | 'CONNECTION_LEAK'
  | 'STREAM_SPOOLED'
  | 'REPLICA_SKIPPED'
  | 'NOTIFICATIONS_MISSED'
  | 'SLOW_PATH'
  | 'JSON_AS_STRING'
  | 'UNAWAITED_WRITE_UNDONE'
  | 'OUTDATED_SERVER'

/** Something worth knowing that did not fail the work. It goes to the `onWarning` option. */
export interface DbWarning {
  readonly code: DbWarningCode
  readonly message: string
  /** The error behind it, or for a leak an error whose stack is the borrower's. */
  readonly cause?: unknown
}

/** The message of anything thrown. */
export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown)
}

/** The warning for a hook that threw. It never throws itself, whatever `cause` is. */
export function hookFailed(name: string, cause: unknown): DbWarning {
  const reason = cause instanceof Error || typeof cause === 'string' ? `: ${messageOf(cause)}` : '.'
  return { code: 'HOOK_FAILED', message: `The ${name} hook failed${reason}`, cause }
}
