import { verbatim } from '../../builder/compile/verbatim.js'
import type { Session } from '../../connect/api/session.js'
import { ignore } from '../../timing.js'

/** A statement that may run under a lock, which other statements take and release. */
export type Guarded<T> = T & {
  readonly guard?: {
    /** These take the lock and test the rows. */
    readonly before: readonly T[]
    /** This releases the lock, whether or not the others fail. */
    readonly after: string
  }
}

/** Sends a statement with `send`, under its lock if it has one. */
export async function sendGuarded<T>(
  session: Session,
  statement: Guarded<T>,
  send: (statement: T) => Promise<unknown>,
): Promise<unknown> {
  const { guard } = statement
  if (!guard) return send(statement)
  try {
    for (const each of guard.before) await send(each)
    return await send(statement)
  } finally {
    // If this fails the connection is gone, and the lock with it.
    await session.execute(verbatim(guard.after)).catch(ignore)
  }
}
