import { verbatim } from '../../builder/compile/verbatim.js'
import { isBytes } from '../../codecs/realm.js'
import type { RowReader } from '../../codecs/rows/row-shape.js'
import { decodeScript } from '../../sql/script-bytes.js'
import { splitScript, type ScriptStatement } from '../../sql/split-script.js'
import { streamScript, type StreamedStatement } from '../../sql/stream-script.js'
import type { Connection, Request, Result } from '../../engines/driver.js'
import { amend, DbError } from '../../errors.js'
import type { Interrupt } from '../../pool/interrupt.js'
import { loneWriteFailure } from '../../pool/errors.js'
import { ignore } from '../../timing.js'
import { commitsInScript, sendScriptCommit } from '../../txn/commit.js'
import { runTransaction } from '../../txn/run-transaction.js'
import { withReserved } from '../../txn/with-connection.js'
import type { Scope } from '../../txn/scope.js'
import { admit } from './admit.js'
import { AppSource } from './app-source.js'
import { execute } from './execute.js'
import { observeRequests } from '../observe/calls.js'
import { routerTo, type Router, type Runtime } from './runtime.js'

/** A statement of a script, ready to send. */
interface Step {
  readonly line: number
  readonly request: Request
  readonly copyData: ScriptStatement['copyData'] | StreamedStatement['copyData']
}

/** What a script that came as a stream did. */
interface ScriptTotals {
  readonly statementCount: number
  readonly rowCount: number
}

/** A script that is about to run. */
interface Script {
  /** Gives the steps, each once it has passed `check`. If it can, it checks them all at once. */
  steps(check: (step: Step) => void): readonly Step[] | AsyncIterable<Step>
  readonly onResult: (result: Result) => void
  /** Where it runs, once it does. A wait for its stream ends with that scope. */
  scope?: Scope
}

const SETS_SESSION = /^(?:set(?!\s+(?:local|transaction|constraints)\b)|reset)\b/i
const NOT_A_SCRIPT =
  'executeScript takes a string, bytes, or a stream of either, such as createReadStream(path).'
const READ_AS_TEXT =
  "The script holds U+FFFD, which is what a dump's BLOBs turn into when it is read as UTF-8. " +
  'Give executeScript the bytes, as from readFile(path) or createReadStream(path).'

/**
 * Runs a script's statements in order on one connection, and stops at the first that fails. A stream
 * may have any number of statements, so it gives only totals.
 */
export async function executeScript(
  router: Router,
  script: unknown,
  interrupt: Interrupt | undefined,
): Promise<Result[] | ScriptTotals> {
  if (typeof script !== 'string' && !isBytes(script)) return runStream(router, script, interrupt)
  const { runtime } = router
  const { lexical } = runtime.primary.server.dialect
  if (typeof script === 'string' && lexical.binaryStrings && script.includes('\ufffd')) {
    runtime.config.warn({ code: 'APPROXIMATED', message: READ_AS_TEXT })
  }
  const text = typeof script === 'string' ? script : decodeScript(script)
  const all = splitScript(text, lexical).map((statement) => stepOf(runtime, statement))
  const results: Result[] = []
  const steps: Script['steps'] = (check) => {
    all.forEach(check)
    return all
  }
  await run(router, { steps, onResult: (result) => results.push(result) }, interrupt)
  return results
}

async function runStream(
  router: Router,
  stream: unknown,
  interrupt: Interrupt | undefined,
): Promise<ScriptTotals> {
  const { runtime } = router
  const source = AppSource.of(stream)
  if (!source?.isAsync) throw new DbError('BAD_QUERY', NOT_A_SCRIPT)
  const read = async (): Promise<string | Uint8Array | undefined> => {
    let unlisten: (() => void) | undefined
    const { done, value } = await new Promise<IteratorResult<unknown, unknown>>(
      (resolve, reject) => {
        unlisten = interrupt?.listen(reject)
        script.scope?.awaitApp(source.next()).then(resolve, reject)
      },
    ).finally(() => unlisten?.())
    if (done) return undefined
    if (typeof value === 'string' || isBytes(value)) return value
    throw new DbError('BAD_QUERY', NOT_A_SCRIPT)
  }
  async function* steps(check: (step: Step) => void): AsyncGenerator<Step> {
    for await (const statement of streamScript(read, runtime.primary.server.dialect.lexical)) {
      const step = stepOf(runtime, statement)
      check(step)
      yield step
    }
  }
  const totals = { statementCount: 0, rowCount: 0 }
  const onResult = ({ rowCount }: Result): void => {
    totals.statementCount++
    totals.rowCount += rowCount
  }
  const script: Script = { steps, onResult }
  try {
    await run(router, script, interrupt)
    return totals
  } catch (error) {
    source.destroy()
    throw error
  }
}

function stepOf(runtime: Runtime, statement: ScriptStatement | StreamedStatement): Step {
  const { sql, line, copyData } = statement
  const { binder, primary } = runtime
  const [request] = binder.prepare(verbatim(sql), undefined, primary.server.dialect) as [Request]
  return { line, copyData, request: { ...request, reader: numberingRepeats(request.reader) } }
}

/** A script may select two columns of one name, as in `setval(...), setval(...)`. */
function numberingRepeats(reader: RowReader): RowReader {
  const distinct = (names: readonly string[]): string[] => {
    const taken = new Set<string>()
    for (const name of names) {
      let key = name
      for (let count = 2; taken.has(key); count++) key = `${name}:${count}`
      taken.add(key)
    }
    return [...taken]
  }
  return { types: reader.types, mapper: (names) => reader.mapper(distinct(names)) }
}

/** Only a script that has borrowed the connection for itself may begin and end transactions. */
async function run(
  router: Router,
  script: Script,
  interrupt: Interrupt | undefined,
): Promise<void> {
  if (router.readOnly) {
    throw new DbError('BAD_QUERY', 'A script cannot run on db.replica. Run it on the Connector.')
  }
  const { runtime } = router
  return router.route((target) => {
    const steps = script.steps((step) => {
      try {
        if (target.depth === 0) refuseLostSetting(runtime, step)
        if (target.scope) admit(step.request.statement, target, router)
      } catch (error) {
        throw atLine(error as DbError, step)
      }
    })
    const body = (scope: Scope): Promise<void> => {
      script.scope = scope
      const runSteps = target.scope ? runInScope : runAlone
      return runSteps(runtime, scope, steps, script.onResult, interrupt)
    }
    if (!target.scope) return withReserved(target.pool, body, interrupt)
    if (target.depth === 0 || ('length' in steps && steps.length < 2)) return body(target.scope)
    // A savepoint keeps the turn, so neither another call nor COMMIT comes between the statements.
    const mode = { isLoad: true }
    return runTransaction({ context: runtime.context, target, mode, interrupt, body })
  })
}

function runInScope(
  runtime: Runtime,
  scope: Scope,
  steps: Iterable<Step> | AsyncIterable<Step>,
  onResult: Script['onResult'],
  interrupt: Interrupt | undefined,
): Promise<void> {
  const pinned = routerTo(runtime, () => scope)
  return forEachStep(steps, onResult, ({ request, copyData }) =>
    copyData === undefined
      ? execute(pinned, [request], interrupt)
      : scope.exchange(() => send(scope, request, copyData), interrupt),
  )
}

/** Behind a transaction pooler a setting would miss the next statement, and reach other clients. */
function refuseLostSetting({ primary }: Runtime, { request }: Step): void {
  if (!primary.server.pooled || !SETS_SESSION.test(request.statement.sql)) return
  const message =
    'A pooler stands between sqlkeel and the server, so a session setting may not last. Connect ' +
    'straight to the server, or run the script in a transaction and use SET LOCAL.'
  throw new DbError('UNSUPPORTED', message)
}

async function runAlone(
  runtime: Runtime,
  scope: Scope,
  steps: Iterable<Step> | AsyncIterable<Step>,
  onResult: Script['onResult'],
  interrupt: Interrupt | undefined,
): Promise<void> {
  let opener: Step | undefined
  const { connection } = scope.held.pooled
  const sendStep = async (step: Step, request: Request): Promise<Result> => {
    const wasInTransaction = connection.inTransaction
    const work = async (): Promise<Result> => {
      try {
        return await send(scope, request, step.copyData)
      } catch (error) {
        await abandonTransaction(connection)
        throw error
      }
    }
    try {
      const result = commitsInScript(request.statement, connection)
        ? await sendScriptCommit(scope, request, interrupt)
        : await scope.send(work, interrupt, false)
      opener = connection.inTransaction && !scope.held.released ? (opener ?? step) : undefined
      return result
    } catch (error) {
      throw wasInTransaction || request.statement.effect === 'read'
        ? error
        : loneWriteFailure(error)
    }
  }
  const runStep = async (step: Step): Promise<Result> => {
    const [result] = await observeRequests(
      runtime,
      scope,
      'execute',
      [step.request],
      async ([request]) => [await sendStep(step, request as Request)],
    )
    return result as Result
  }
  try {
    await forEachStep(steps, onResult, runStep)
  } finally {
    // As an exchange, this also counts the script as a write that replicas must catch up with.
    await scope.exchange(abandonTransaction).catch(ignore)
  }
  if (!opener) return
  const message = 'The transaction that starts here has no COMMIT, so it was rolled back.'
  throw atLine(new DbError('BAD_QUERY', message), opener)
}

async function send(
  { held }: Scope,
  request: Request,
  copyData: Step['copyData'],
): Promise<Result> {
  const { connection } = held.pooled
  if (copyData === undefined || !connection.copyFrom) return connection.run(request)
  const rows =
    typeof copyData === 'string'
      ? [copyData].values()
      : { next: () => held.whileAppRuns(copyData.next()) }
  const rowCount = await connection.copyFrom(request.statement, rows)
  return { rows: [], rowCount, columns: [] }
}

async function abandonTransaction(connection: Connection): Promise<void> {
  if (connection.inTransaction && !connection.broken) await connection.rollback()
}

async function forEachStep(
  steps: Iterable<Step> | AsyncIterable<Step>,
  onResult: Script['onResult'],
  runStep: (step: Step) => Result | Promise<Result>,
): Promise<void> {
  for await (const step of steps) {
    try {
      onResult(await runStep(step))
    } catch (error) {
      // A fault in the rows of a streamed COPY already has its line.
      throw error instanceof DbError && error.line === undefined ? atLine(error, step) : error
    }
  }
}

function atLine(error: DbError, { request, line }: Step): DbError {
  return amend(error, { sql: request.statement.sql, line }, `Line ${line}: ${error.message}`)
}
