import type { Interrupt } from '../pool/interrupt.js'
import type { PooledConnection } from '../pool/pooled-connection.js'
import type { Pool } from '../pool/pool.js'
import { endOfTurn } from '../timing.js'
import { awaitCallback } from './call-stack.js'
import { HeldConnection } from './held-connection.js'
import { Scope, scopeClosedError } from './scope.js'

type Body<T> = (scope: Scope) => T | Promise<T>

/** Borrows a connection as a scope outside any transaction. The caller must release its connection. */
export async function borrowScope(pool: Pool, interrupt?: Interrupt): Promise<Scope> {
  const pooled = await pool.acquire(interrupt)
  const scope = new Scope(new HeldConnection(pool, pooled), undefined, 0, false)
  pooled.onRevoked = (reason) => scope.abort(reason)
  return scope
}

/**
 * Runs `body` with a connection to itself, then undoes whatever it did to the session.
 * `interrupt` bounds only the wait for the connection.
 */
export async function withReserved<T>(
  pool: Pool,
  body: Body<T>,
  interrupt?: Interrupt,
): Promise<T> {
  const scope = await borrowScope(pool, interrupt)
  const { held } = scope
  try {
    return await new Promise<T>((resolve, reject) => {
      held.pooled.onRevoked = (reason) => {
        scope.abort(reason)
        void letLastStatementReport(held).then(() => reject(reason))
      }
      runAndEnd(scope, body).then(resolve, reject)
    })
  } finally {
    // After a failure a new connection is safer than a reset, but an in-process one may be the database.
    const resets = scope.state === 'committed' || pool.server.inProcess === true
    if (!held.released) held.release(resets && (await held.reset()))
  }
}

/** Runs `body` on a connection that is being set up, and that nobody else can see yet. */
export function withUnpooled<T>(pool: Pool, pooled: PooledConnection, body: Body<T>): Promise<T> {
  return runAndEnd(new Scope(new HeldConnection(pool, pooled, false), undefined, 0, false), body)
}

/**
 * The running statement may be a write or a COMMIT that can no longer be stopped. This waits for
 * its outcome, and then gives the callback a moment to return or throw it.
 */
async function letLastStatementReport({ lock }: HeldConnection): Promise<void> {
  await lock.take()
  lock.give()
  await endOfTurn()
}

async function runAndEnd<T>(scope: Scope, body: Body<T>): Promise<T> {
  try {
    return await new Promise<T>((resolve, reject) =>
      awaitCallback(scope, () => body(scope), resolve, reject),
    )
  } finally {
    await end(scope)
  }
}

async function end(scope: Scope): Promise<void> {
  const { held } = scope
  if (scope.state === 'open') scope.state = 'ending'
  try {
    await scope.turns.take()
  } catch (error) {
    // A transaction that was begun here never ended.
    scope.abort(scopeClosedError(scope, error))
  }
  await held.lock.take()
  await held.closeCursors(scope)
  held.lock.give()
  scope.end(scope.state === 'rolled back' ? 'rolled back' : 'committed')
}
