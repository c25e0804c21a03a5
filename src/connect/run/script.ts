import type { Readable } from 'node:stream'
import { verbatim } from '../../builder/compile/verbatim.js'
import { isBytes } from '../../codecs/realm.js'
import type { RowReader } from '../../codecs/rows/row-shape.js'
import { decodeScript } from '../../sql/script-bytes.js'
import { splitScript, type ScriptStatement } from '../../sql/split-script.js'
import { streamScript, type StreamedStatement } from '../../sql/stream-script.js'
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
  const source = stream as Partial<AsyncIterable<unknown> & Readable> | undefined
  const chunks = source?.[Symbol.asyncIterator]?.()
  if (!chunks) throw new DbError('BAD_QUERY', NOT_A_SCRIPT)
  // A stream that fails before it is read would end the process. Its iterator tells us later.
  source?.on?.('error', ignore)
  const read = async (): Promise<string | Uint8Array | undefined> => {
    let unlisten: (() => void) | undefined
    const { done, value } = await new Promise<IteratorResult<unknown, unknown>>(
      (resolve, reject) => {
        unlisten = interrupt?.listen(reject)
        chunks.next().then(resolve, reject)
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
  try {
    await run(router, { steps, onResult }, interrupt)
    return totals
  } catch (error) {
    // Not awaited, since the source may be what is stuck.
    chunks.return?.().catch(ignore)
    source?.destroy?.()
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
  const { onResult } = script
  return router.route((target) => {
    const steps = script.steps((step) => {
      try {
        if (target.depth === 0) refuseLostSetting(runtime, step)
        if (!(target instanceof Pool)) admit(step.request.statement, target, router)
      } catch (error) {
        throw atLine(error as DbError, step)
      }
    })
    if (target instanceof Pool) {
      const alone = (scope: Scope): Promise<void> =>
        runAlone(runtime, scope, steps, onResult, interrupt)
      return withReserved(target, alone, interrupt)
    }
    const body = (scope: Scope): Promise<void> =>
      runInScope(runtime, scope, steps, onResult, interrupt)
    if (target.depth === 0 || ('length' in steps && steps.length < 2)) return body(target)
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
      : scope.exchange((connection) => send(connection, request, copyData), interrupt),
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
  const runStep = (step: Step): Promise<Result[]> =>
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
  try {
    await forEachStep(steps, onResult, async (step) => (await runStep(step))[0] as Result)
  } finally {
    // As an exchange, this also counts the script as a write that replicas must catch up with.
    await scope.exchange(abandonTransaction).catch(ignore)
  }
  if (!opener) return
  const message = 'The transaction that starts here has no COMMIT, so it was rolled back.'
  throw atLine(new DbError('BAD_QUERY', message), opener)
}

async function send(
  connection: Connection,
  request: Request,
  copyData: Step['copyData'],
): Promise<Result> {
  if (copyData === undefined || !connection.copyFrom) return connection.run(request)
  const rows = typeof copyData === 'string' ? [copyData].values() : copyData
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
