import { DbError } from '../errors.js'

/** The error for work that starts after `close`. */
export function closedError(): DbError {
  return new DbError('CLOSED', 'The Connector is closed. Open a new one with connect().')
}

/** The error for a statement that left a transaction open outside `transaction()`. */
export function strayTransactionError(): DbError {
  return new DbError(
    'BAD_QUERY',
    'The statement opened a transaction of its own, which was rolled back so that nobody ' +
      'inherits it. Use transaction() or begin().',
  )
}

const unconfirmedStops = new WeakSet<object>()

/** Notes that the connection broke before the server said whether it had stopped the statement. */
export function markUnconfirmed(error: DbError): DbError {
  unconfirmedStops.add(error)
  return error
}

/**
 * What to report for a write outside a transaction, which commits by itself. `CLOSED` promises that
 * nothing was stored, so a write that `close` cut off without an answer is `COMMIT_UNKNOWN`.
 */
export function loneWriteFailure(error: unknown): unknown {
  if (!(error instanceof DbError) || error.code !== 'CLOSED' || !unconfirmedStops.has(error)) {
    return error
  }
  const message =
    'The Connector was closed while this statement ran, and the server did not say whether it ' +
    'took effect. Look for its rows before you run it again.'
  return new DbError('COMMIT_UNKNOWN', message, { cause: error, sql: error.sql })
}
