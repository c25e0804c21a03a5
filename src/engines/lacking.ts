// The errors for calls that only some engines have. They say which, so they belong to the engines.
import { DbError } from '../errors.js'
import type { Engine } from './names.js'

/** For an engine whose connections have no `copyFrom` or `copyTo`. */
export function lacksCopy(): DbError {
  return new DbError('UNSUPPORTED', 'Only PostgreSQL has COPY. Use executeMany or stream.')
}

/** For an engine whose connections have no `notifications`. */
export function lacksNotifications(engine: Engine): DbError {
  return new DbError('UNSUPPORTED', `listen and notify need PostgreSQL; ${engine} has neither.`)
}
