import { DbError, type DbErrorDetails } from '../errors.js'

/** The error for a command that stopped before it ran or wrote anything more. */
export function refusal(message: string, details?: DbErrorDetails): DbError {
  return new DbError('MIGRATION_REFUSED', message, details)
}
