import type { StandardSchemaV1 } from '@standard-schema/spec'
import { isThenable } from '../../codecs/realm.js'
import type { Request } from '../../engines/driver.js'
import { DbError } from '../../errors.js'

/** Replaces each row with what `schema` makes of it. `firstRow` is the first one's index. */
export async function validateRows(
  rows: unknown[],
  schema: StandardSchemaV1,
  firstRow = 0,
): Promise<void> {
  for (let index = 0; index < rows.length; index++) {
    const outcome = schema['~standard'].validate(rows[index])
    const result = isThenable(outcome) ? await outcome : outcome
    if (result.issues) throw badRow(result.issues, firstRow + index)
    rows[index] = result.value
  }
}

// A validator's own message may quote the value, so it stays in the cause.
function badRow(issues: readonly StandardSchemaV1.Issue[], rowIndex: number): DbError {
  const path = (issues[0]?.path ?? []).map((part) =>
    String(typeof part === 'object' ? part.key : part),
  )
  const field = path.length > 0 ? ` at "${path.join('.')}"` : ''
  const message = `Row ${rowIndex} does not match the schema${field}. The error's cause lists the issues.`
  return new DbError('BAD_ROW', message, { cause: issues, rowIndex, column: path[0] })
}

/** The only row, if any. Throws `ROW_COUNT` for more than one, or for none when one is `required`. */
export function onlyRow(rows: readonly unknown[], required: boolean): unknown {
  if (rows.length === 1 || (rows.length === 0 && !required)) return rows[0]
  const wanted = required ? 'exactly one row' : 'at most one row'
  const cure =
    rows.length === 0
      ? 'Use maybeOne() if there may be none. A change gives rows only with returning().'
      : 'Narrow it, or use all().'
  throw new DbError('ROW_COUNT', `Expected ${wanted}, but the query gave ${rows.length}. ${cure}`)
}

const stamped = new WeakSet<DbError>()

/**
 * Gives an error the stack of whoever awaits the calling function, since its own ends at a socket.
 * That costs nothing until something fails. An error that is only passing through is left alone.
 */
export function stamp(error: unknown, requests: readonly Request[] = []): unknown {
  if (!(error instanceof DbError) || stamped.has(error)) return error
  stamped.add(error)
  if (requests.length === 1) Object.assign(error, { sql: error.sql ?? requests[0]?.statement.sql })
  Error.captureStackTrace(error, stamp)
  return error
}
