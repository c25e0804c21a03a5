import type { Session } from '../../connect/api/session.js'
import { DbError } from '../../errors.js'

/** A catalogue query's rows, with `undefined` for NULL, whatever options the Connector has. */
export async function rowsOf<Row>(
  session: Session,
  sql: string,
  values: readonly unknown[] = [],
): Promise<Row[]> {
  const rows = await session.all(sql, values, { camelCase: false })
  for (const row of rows) for (const key in row) row[key] ??= undefined
  return rows as Row[]
}

/** What `read` gives, or `undefined` if the engine refuses its SQL. It runs in a savepoint. */
export async function unlessRefused<Result>(
  session: Session,
  read: (session: Session) => Promise<Result>,
): Promise<Result | undefined> {
  try {
    return await session.transaction(read, { readOnly: true })
  } catch (error) {
    if (error instanceof DbError && error.code === 'QUERY_FAILED') return undefined
    throw error
  }
}
