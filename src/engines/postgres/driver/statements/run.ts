import { amend, DbError } from '../../../../errors.js'
import { ignore } from '../../../../timing.js'
import type { MaybePromise, Request, Result } from '../../../driver.js'
import type { Exchange } from '../protocol/exchange.js'
import type { RowSink } from '../protocol/rows.js'
import { markTimedOut, refusal } from '../protocol/server-error.js'
import { resultOf } from './results.js'
import type { PgSession } from './session.js'
import { isRowStatement } from './sql-traits.js'
import { askAfterWrites, Step, stepFor, Trust, type Portal } from './step.js'

/** How {@link runRequests} is to run them, where not in the plain way. */
export interface RunOptions {
  readonly portal?: Portal
  /** They need a transaction block, even if they take one exchange. */
  readonly inBlock?: boolean
  /** They are parameter sets, and a failure is to carry its position, counted from here. */
  readonly firstRowIndex?: number
}

const PLAIN: RunOptions = {}
const IN_BLOCK: RunOptions = { inBlock: true }
const ASK_TIMEOUT = "select setting from pg_catalog.pg_settings where name = 'statement_timeout'"

/** As `Connection.run`. */
export function runRequest(session: PgSession, request: Request): Promise<Result> {
  const options = needsBlock(session, request) ? IN_BLOCK : PLAIN
  return runSteps(session, [request], options, (steps) => resultOfStep(session, steps[0]!))
}

/** As `Connection.runBatch`. */
export function runBatch(session: PgSession, requests: readonly Request[]): Promise<Result[]> {
  // Outside a block, some other statements would commit the ones before them.
  const onlyRows = requests.every(({ statement }) => isRowStatement(statement))
  return runSteps(session, requests, onlyRows ? PLAIN : IN_BLOCK, async (steps) => {
    const results: Result[] = []
    for (const step of steps) {
      const result = resultOfStep(session, step)
      results.push(result instanceof Promise ? await result : result)
    }
    return results
  })
}

/** Like {@link runBatch}, but gives each request's sink. */
export function runRequests(
  session: PgSession,
  requests: readonly Request[],
  options = PLAIN,
): Promise<RowSink[]> {
  return runSteps(session, requests, options, (steps) => steps.map(({ sink }) => sink!))
}

function resultOfStep(session: PgSession, { sink, request }: Step): MaybePromise<Result> {
  return resultOf(session, sink!, request)
}

/**
 * Runs the requests in order, all or nothing, and gives what `gather` makes of their steps. They take
 * one exchange, unless one changes what the next means.
 *
 * After a stale plan, an exchange outside a transaction has left nothing behind, an untouched
 * transaction is begun again, and any other goes back to the savepoint that guarded the step.
 */
async function runSteps<T>(
  session: PgSession,
  requests: readonly Request[],
  options: RunOptions,
  gather: (steps: readonly Step[]) => MaybePromise<T>,
): Promise<T> {
  const { cancels } = session
  const steps = requests.map(stepFor)
  const harmless = requests.every(isRead)
  const canRunAgain = harmless && options.portal === undefined
  let ownsTransaction = options.inBlock === true && beginOwn(session)
  try {
    for (let done = 0; done < steps.length;) {
      let end = done
      for (let afterCall = false; end < steps.length;) {
        const step = steps[end]!
        const hasPlan = step.takePlan(session, end > done ? steps[end - 1] : undefined, canRunAgain)
        if (afterCall && (!hasPlan || step.plan!.prepared.traits.readsSettings)) break
        if (!hasPlan) await step.describe(session)
        end++
        const { changesSession } = step.plan!.prepared.traits
        if (changesSession === 'surely') break
        afterCall ||= changesSession === 'maybe'
      }
      if (end < steps.length) ownsTransaction ||= beginOwn(session)

      const group = end - done === steps.length ? steps : steps.slice(done, end)
      const { inTransaction, untouched } = session
      const exchange = write(session, group, harmless, options, done)
      if (exchange === undefined) continue
      session.untouched = false
      const { error } = await session.send(exchange)
      session.checkConfirmed(exchange, !harmless && cancels !== session.cancels)
      if (error === undefined) {
        const changed = canRunAgain ? group.find((step) => step.mustRunAgain) : undefined
        if (changed !== undefined) changed.discardPlan(session)
        else for (; done < end; done++) steps[done]!.finish(session)
      } else {
        const failed = group.findIndex((step) => exchange.executed < step.end)
        const step = group[failed]
        const isStale = step?.wasStale(session, exchange, error)
        if (isStale) step!.discardPlan(session)
        if (!isStale || (inTransaction && !untouched && !step!.guarded)) {
          const isForeignCancel = error.code === '57014' && cancels === session.cancels
          if (isForeignCancel && (await outranLimit(session, exchange))) markTimedOut(error)
          const sql = (step ?? (steps.length === 1 ? steps[0] : undefined))?.request.statement.sql
          const refused = refusal(error, sql, step?.request.values.length !== 0)
          throw step === undefined ? refused : blame(refused, options, done + failed)
        }
        if (step!.guarded) {
          await Step.rollBackGuard(session)
          done += failed
        } else if (inTransaction) await session.beginAgain()
      }
      if (done < steps.length) session.checkNotCancelled(cancels)
    }
    if (ownsTransaction) await session.commit()
  } catch (error) {
    if (ownsTransaction) await session.abandonTransaction()
    throw error
  }
  return gather(steps)
}

/** Whether the statement could commit by itself, and then run on without the session's settings. */
function needsBlock(session: PgSession, { statement }: Request): boolean {
  if (statement.effect === 'read' || isRowStatement(statement)) return false
  return session.hasLocalSettings && ['CALL', 'DO'].includes(statement.operation)
}

/**
 * Whether the exchange ran for as long as `statement_timeout` now allows, which a function or a
 * reload may have set unseen. A failed transaction answers no question.
 */
async function outranLimit(session: PgSession, { failedAfterMs }: Exchange): Promise<boolean> {
  if (session.inTransaction) return false
  const rows = await session.query(ASK_TIMEOUT).catch(ignore)
  const limit = Number(rows?.[0]?.[0])
  if (!(limit > 0)) return false
  session.wire.statementTimeoutMs ||= limit
  return failedAfterMs >= limit
}

function isRead({ statement }: Request): boolean {
  return statement.effect === 'read'
}

function beginOwn(session: PgSession): boolean {
  if (session.inTransaction) return false
  session.begin({})
  return true
}

/** `undefined` when a value did not fit, but might fit a new plan. */
function write(
  session: PgSession,
  steps: readonly Step[],
  harmless: boolean,
  options: RunOptions,
  done: number,
): Exchange | undefined {
  const shield = session.inTransaction && !session.untouched
  const trust = new Trust(session)
  const exchange = session.open(harmless)
  let at = 0
  try {
    for (; at < steps.length; at++) {
      const step = steps[at]!
      if (!step.write(session, exchange, trust.next(step), shield, options.portal)) return undefined
    }
  } catch (thrown) {
    throw blame(thrown, options, done + at)
  }
  if (!harmless) askAfterWrites(session, exchange, steps.at(-1)!)
  return exchange
}

function blame(error: unknown, { firstRowIndex }: RunOptions, at: number): unknown {
  if (firstRowIndex === undefined || !(error instanceof DbError)) return error
  return amend(error, { rowIndex: firstRowIndex + at })
}
