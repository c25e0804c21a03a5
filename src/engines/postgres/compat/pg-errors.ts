import type pg from 'pg'
import { withCause } from '../../../compat/callbacks.js'
import { DbError } from '../../../errors.js'
import requirePg from './require-pg.cjs'

type ServerFields = Partial<pg.DatabaseError>

const FIELDS = [
  ...['severity', 'code', 'detail', 'hint', 'position', 'internalPosition', 'internalQuery'],
  ...['where', 'schema', 'table', 'column', 'dataType', 'constraint', 'file', 'line', 'routine'],
] as (keyof pg.DatabaseError)[]

const ABORTED: ServerFields = {
  message: 'current transaction is aborted, commands ignored until end of transaction block',
  severity: 'ERROR',
  code: '25P02',
}

/**
 * The error that `pg` would give, with ours as its `cause`, through which a retry finds a conflict.
 * A failure that is not the server's stays a `DbError`. `offset`: how many characters came before
 * the statement in its text.
 */
export function toPgError(error: unknown, offset = 0): unknown {
  if (!(error instanceof DbError)) return error
  const fields = serverFieldsOf(error)
  if (!fields) return error
  const made = new (requirePg().DatabaseError)(fields.message ?? '', fields.length ?? 0, 'error')
  Object.assign(made, copyFields(fields))
  if (made.position !== undefined) made.position = String(Number(made.position) + offset)
  return withCause(made, error)
}

/** A notice as `pg` gives it. */
export function toPgNotice(said: Error): object {
  const notice = said as ServerFields
  return { length: notice.length, message: notice.message, name: 'notice', ...copyFields(notice) }
}

function copyFields(fields: ServerFields): ServerFields {
  return Object.fromEntries(FIELDS.map((name) => [name, fields[name]]))
}

function serverFieldsOf({ code, cause }: DbError): ServerFields | undefined {
  const said = cause as ServerFields | undefined
  if (typeof said?.severity !== 'string' || said instanceof DbError) {
    return code === 'TRANSACTION_ABORTED' ? ABORTED : undefined
  }
  // The server's word for our own cancel would hide which limit was reached.
  const isOurCancel =
    code === 'ABORTED' || (code === 'TIMEOUT' && !said.message?.includes('timeout'))
  return isOurCancel ? undefined : said
}
