import { DbError } from '../errors.js'

/** The error for work that starts after `close`. */
export function closedError(): DbError {
  return new DbError('CLOSED', 'The Connector is closed. Open a new one with connect().')
}

/** The error for work that `close` could not wait for. */
export function closedTooSoonError(timeoutMs: number): DbError {
  const message = `The Connector was closed, and this work did not end within ${timeoutMs} ms.`
  return new DbError('CLOSED', message)
}

/** The error for a caller who may not even wait. `state` describes the pool. */
export function poolFullError(state: string): DbError {
  const cure = 'Shed load, or raise pool.max or pool.maxWaiting.'
  return new DbError('POOL_FULL', `Too many callers wait. ${state} ${cure}`)
}

/** The error for a caller who has waited too long. `cause` is the last failure to connect, if any. */
export function poolTimeoutError(limitMs: number, state: string, cause: unknown): DbError {
  const message =
    `No connection came free within ${limitMs} ms. ${state} Shorten what holds ` +
    'them, make sure that no holder waits for a second one, or raise pool.max.'
  return new DbError('POOL_TIMEOUT', message, { cause })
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
