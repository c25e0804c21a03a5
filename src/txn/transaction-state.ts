import type { Connection, Isolation, TransactionMode } from '../engines/driver.js'
import { amend, DbError, type DbErrorCode, type DbWarning, hookFailed } from '../errors.js'

/** A function to call once a transaction's fate is known. */
export type Hook = () => unknown

const BY_STRENGTH: readonly Isolation[] = [
  'read uncommitted',
  'read committed',
  'repeatable read',
  'serializable',
]

// Failures after which an engine that has left the transaction has rolled it back.
const DROPS_TRANSACTION = new Set<DbErrorCode>([
  'DEADLOCK',
  'SERIALIZATION_FAILURE',
  'LOCK_TIMEOUT',
])

/** The errors that another library was given. It may report one without its cause, as Prisma does. */
export const givenToLibrary = new WeakSet<object>()

/** What a transaction and all its savepoints share. */
export class TransactionState {
  readonly isolation: Isolation | undefined
  begun = false
  /** It cannot be said to have committed or rolled back, so no hook may run. */
  inDoubt = false
  /** The last failure that running the transaction again could cure. */
  conflict: unknown
  /** Settles when the hooks that are due so far have run. Never rejects. */
  hooksDone: Promise<void> | undefined

  readonly #warn: (warning: DbWarning) => void
  #loss: { readonly error: unknown } | undefined

  constructor(mode: TransactionMode, warn: (warning: DbWarning) => void) {
    this.isolation = mode.isolation
    this.#warn = warn
  }

  /** Throws if a nested call asks for more isolation than the transaction is known to have. */
  checkNested({ isolation }: TransactionMode): void {
    const outer = this.isolation ?? 'read committed'
    if (!isolation || BY_STRENGTH.indexOf(isolation) <= BY_STRENGTH.indexOf(outer)) return
    throw new DbError(
      'BAD_CONFIG',
      `A nested transaction is a savepoint, which cannot raise the isolation to '${isolation}'. ` +
        'Ask for it on the outermost transaction.',
    )
  }

  /** Fails the transaction and all its savepoints. Returns `error`. */
  lose<T>(error: T): T {
    if (!this.#loss && isConflict(error)) this.conflict = error
    this.#loss ??= { error }
    if (error instanceof DbError && error.code === 'IMPLICIT_COMMIT') this.inDoubt = true
    return error
  }

  /** For a failure after which the engine is outside the transaction. Returns what to report. */
  loseAfterFailure(error: unknown, { rolledBackBy, server }: Connection): unknown {
    if (error instanceof DbError && error.code === 'IMPLICIT_COMMIT') return this.lose(error)
    if (rolledBackBy && !isConflict(error)) this.lose(rolledBackBy)
    const dropped = error instanceof DbError && DROPS_TRANSACTION.has(error.code)
    const isRolledBack = dropped || rolledBackBy !== undefined || server.transactionalSchema
    return isRolledBack ? this.lose(error) : this.loseToImplicitCommit(error)
  }

  /** For a statement that ended the transaction. Returns what to report. */
  loseToImplicitCommit(cause?: unknown): DbError {
    const message =
      'A statement ended the transaction on the server, so earlier work in it may be stored and ' +
      'cannot be rolled back. Run schema changes, and procedures that commit, outside transactions.'
    return this.lose(new DbError('IMPLICIT_COMMIT', message, { cause }))
  }

  /** For when something whose outcome nobody reads, such as a cursor's rest, has run. */
  loseIfEnded({ broken, inTransaction, rolledBackBy }: Connection): void {
    if (this.#loss || broken || inTransaction) return
    if (rolledBackBy) this.lose(rolledBackBy)
    else this.loseToImplicitCommit()
  }

  /** Throws if the engine has dropped the transaction or the connection is gone. */
  assertAlive(): void {
    if (!this.#loss) return
    const { error } = this.#loss
    const code = error instanceof DbError ? error.code : undefined
    if (code === 'CONNECTION_LOST' || code === 'IMPLICIT_COMMIT') throw amend(error as DbError, {})
    throw abortedError(error, 'The whole transaction is lost: run it again from the start.')
  }

  /** Throws, in place of `cause`, if a rollback could not undo everything. */
  assertNothingKept(cause: unknown): void {
    const error = this.#loss?.error
    if (!(error instanceof DbError) || error.code !== 'IMPLICIT_COMMIT') return
    if (cause instanceof DbError && cause.code === 'IMPLICIT_COMMIT') return
    throw amend(error, { cause: cause ?? error.cause })
  }

  /** Runs hooks in order, after those already due. One that fails changes nothing but warns. */
  due(hooks: readonly Hook[]): void {
    for (const hook of hooks) {
      this.hooksDone = (this.hooksDone ?? Promise.resolve()).then(async () => {
        try {
          await hook()
        } catch (cause) {
          this.#warn(hookFailed('afterCommit or afterRollback', cause))
        }
      })
    }
  }
}

/** Whether a failure is one that running the transaction again could cure. */
export function isConflict(error: unknown): boolean {
  return (
    error instanceof DbError &&
    (error.code === 'SERIALIZATION_FAILURE' || error.code === 'DEADLOCK')
  )
}

/** Whether a failed exchange leaves its scope fit only for rollback: all do but those that the engine had no part in. */
export function failsTransaction(error: unknown): boolean {
  if (!(error instanceof DbError) || error.sqlState !== undefined) return true
  return error.code === 'TIMEOUT' || error.code === 'ABORTED' || error.code === 'LOCK_TIMEOUT'
}

/** The error for work in a scope where `cause` was an earlier failure. */
export function abortedError(
  cause: unknown,
  cure = 'To carry on after a failure, run that statement in a nested transaction().',
): DbError {
  const first = cause instanceof DbError ? ` (${cause.code})` : ''
  const message = `An earlier statement failed${first}, so this transaction cannot commit. ${cure}`
  return new DbError('TRANSACTION_ABORTED', message, { cause })
}
