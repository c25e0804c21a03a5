import { splitScript, verbatim, type ScriptStatement } from '../../sql/split-script.js'
import type { Connection, Request, Result } from '../../engines/driver.js'
import { amend, DbError } from '../../errors.js'
import type { Interrupt } from '../../pool/interrupt.js'
import { Pool } from '../../pool/pool.js'
import { ignore } from '../../timing.js'
import { runTransaction } from '../../txn/run-transaction.js'
import { withReserved } from '../../txn/with-connection.js'
import type { Scope } from '../../txn/scope.js'
import { admit } from './admit.js'
import { execute } from './execute.js'
import { observeRequests } from '../observe/calls.js'
import { routerTo, type Router, type Runtime } from './runtime.js'

/** A statement of a script, ready to send. */
interface Step extends ScriptStatement {
  readonly request: Request
}

const SETS_SESSION = /^(?:set(?!\s+(?:local|transaction|constraints)\b)|reset)\b/i

/**
 * Runs a script's statements in order on one connection, and stops at the first that fails. Only a
 * script that has borrowed the connection for itself may begin and end transactions.
 */
export async function executeScript(
  router: Router,
  script: unknown,
  interrupt: Interrupt | undefined,
): Promise<Result[]> {
  if (typeof script !== 'string') {
    const message = "executeScript takes a string. Read a file with readFile(path, 'utf8')."
    throw new DbError('BAD_QUERY', message)
  }
  if (router.readOnly) {
    throw new DbError('BAD_QUERY', 'A script cannot run on db.replica. Run it on the Connector.')
  }
  const { runtime } = router
  const { dialect } = runtime.primary.server
  const steps = splitScript(script, dialect.lexical).map((statement) => {
    const [request] = runtime.binder.prepare(verbatim(statement.sql), undefined, dialect)
    return { ...statement, request: request as Request }
  })
  return router.route((target) => {
    if (target instanceof Pool || target.depth === 0) refuseLostSettings(runtime, steps)
    if (target instanceof Pool) {
      return withReserved(target, (scope) => runAlone(runtime, scope, steps, interrupt), interrupt)
    }
    for (const step of steps) {
      try {
        admit(step.request.statement, target, router)
      } catch (error) {
        throw atLine(error as DbError, step)
      }
    }
    const body = (scope: Scope): Promise<Result[]> => runInScope(runtime, scope, steps, interrupt)
    if (target.depth === 0 || steps.length < 2) return body(target)
    // A savepoint keeps the turn, so neither another call nor COMMIT comes between the statements.
    const mode = { isLoad: true }
    return runTransaction({ context: runtime.context, target, mode, interrupt, body })
  })
}

function runInScope(
  runtime: Runtime,
  scope: Scope,
  steps: readonly Step[],
  interrupt: Interrupt | undefined,
): Promise<Result[]> {
  const pinned = routerTo(runtime, () => scope)
  return forEachStep(steps, ({ request, copyData }) =>
    copyData === undefined
      ? execute(pinned, [request], interrupt)
      : scope.exchange((connection) => send(connection, request, copyData), interrupt),
  )
}

/** Behind a transaction pooler a setting would miss the next statement, and reach other clients. */
function refuseLostSettings({ primary }: Runtime, steps: readonly Step[]): void {
  const setting = primary.server.pooled
    ? steps.find(({ sql }) => SETS_SESSION.test(sql))
    : undefined
  if (!setting) return
  const message =
    'A pooler stands between sqlkeel and the server, so a session setting may not last. Connect ' +
    'straight to the server, or run the script in a transaction and use SET LOCAL.'
  throw atLine(new DbError('UNSUPPORTED', message), setting)
}

async function runAlone(
  runtime: Runtime,
  scope: Scope,
  steps: readonly Step[],
  interrupt: Interrupt | undefined,
): Promise<Result[]> {
  let opener: Step | undefined
  const run = (step: Step): Promise<Result[]> =>
    observeRequests(runtime, scope, 'execute', [step.request], async ([request]) => {
      const work = async (connection: Connection): Promise<Result> => {
        try {
          const result = await send(connection, request as Request, step.copyData)
          opener = connection.inTransaction ? (opener ?? step) : undefined
          return result
        } catch (error) {
          await abandonTransaction(connection)
          throw error
        }
      }
      return [await scope.send(work, interrupt, false)]
    })
  let results: Result[]
  try {
    results = (await forEachStep(steps, run)).flat()
  } finally {
    // As an exchange, this also counts the script as a write that replicas must catch up with.
    await scope.exchange(abandonTransaction).catch(ignore)
  }
  if (!opener) return results
  const message = 'The transaction that starts here has no COMMIT, so it was rolled back.'
  throw atLine(new DbError('BAD_QUERY', message), opener)
}

async function send(
  connection: Connection,
  request: Request,
  copyData: string | undefined,
): Promise<Result> {
  if (copyData === undefined || !connection.copyFrom) return connection.run(request)
  const rowCount = await connection.copyFrom(request.statement, [copyData].values())
  return { rows: [], rowCount, columns: [] }
}

async function abandonTransaction(connection: Connection): Promise<void> {
  if (connection.inTransaction && !connection.broken) await connection.rollback()
}

async function forEachStep<T>(
  steps: readonly Step[],
  run: (step: Step) => T | Promise<T>,
): Promise<T[]> {
  const results: T[] = []
  for (const step of steps) {
    try {
      results.push(await run(step))
    } catch (error) {
      throw error instanceof DbError ? atLine(error, step) : error
    }
  }
  return results
}

function atLine(error: DbError, { sql, line }: ScriptStatement): DbError {
  return amend(error, { sql, line }, `Line ${line}: ${error.message}`)
}
