import { verbatim } from '../../builder/compile/verbatim.js'
import type { Session } from '../../connect/api/session.js'
import { ignore } from '../../timing.js'
import type { StatementText } from './statement-text.js'

/** A statement that may run under MySQL's LOCK TABLES. */
export type MaybeLocked<T> = T & {
  /** The LOCK TABLES, and then the tests of the rows. */
  readonly lock?: readonly T[]
}

/** What ends the lock. */
export const UNLOCK = 'UNLOCK TABLES'

/**
 * Makes one statement of each LOCK TABLES, tests of the rows, ALTER TABLE and UNLOCK TABLES. The
 * history cannot be written under the lock, and a test holds only for as long as the lock does.
 */
export function foldTableLocks<T extends StatementText>(
  statements: readonly T[],
): MaybeLocked<T>[] {
  const starts = (at: number, words: string): boolean =>
    statements[at]?.head.startsWith(`${words} `) === true
  const folded: MaybeLocked<T>[] = []
  for (let at = 0; at < statements.length; at++) {
    let change = at + 1
    if (starts(at, 'LOCK TABLES')) {
      while (starts(change, 'SET SQL_WARNINGS')) change++
      if (starts(change, 'ALTER TABLE') && starts(change + 1, UNLOCK)) {
        folded.push({ ...(statements[change] as T), lock: statements.slice(at, change) })
        at = change + 1
        continue
      }
    }
    folded.push(statements[at] as MaybeLocked<T>)
  }
  return folded
}

/** Sends a statement with `send`, under its lock if it has one. */
export async function sendLocked<T>(
  session: Session,
  statement: MaybeLocked<T>,
  send: (statement: T) => Promise<unknown>,
): Promise<unknown> {
  if (!statement.lock) return send(statement)
  try {
    for (const each of statement.lock) await send(each)
    return await send(statement)
  } finally {
    // If this fails the connection is gone, and the lock with it.
    await session.execute(verbatim(UNLOCK)).catch(ignore)
  }
}
