import { DbError } from '../../../../errors.js'
import type { Request, Result } from '../../../driver.js'
import type { Exchange } from '../protocol/exchange.js'
import { writeFlush } from '../protocol/messages.js'
import { resultOf } from './results.js'
import { refusal } from '../protocol/server-error.js'
import type { PgSession } from './session.js'
import { askAfterWrites, Step, stepFor, Trust } from './step.js'

type OnOutcome = (outcome: Result | DbError) => void

/** A longer pipeline would hold its first statement back while the rest are encoded. */
const MAX_BYTES = 1024 * 1024

/**
 * As `Connection.runPipeline`. It sends the first request, and with it those that follow for as long
 * as each has a plan and nothing before it may change its meaning.
 */
export async function runPipeline(
  session: PgSession,
  requests: readonly Request[],
  onOutcome: OnOutcome,
): Promise<void> {
  const { cancels } = session
  const first = stepFor(requests[0]!)
  for (let limit = requests.length; ; session.checkNotCancelled(cancels)) {
    let written: Written
    try {
      if (!first.takePlan(session, undefined, isRead(first))) await first.describe(session)
      written = write(session, first, requests, limit)
    } catch (thrown) {
      if (!leftItSound(session, thrown, cancels)) throw thrown
      return onOutcome(thrown)
    }
    const { exchange, steps } = written
    if (exchange === undefined) limit = Math.max(steps.length, 1)
    else if (await send(session, exchange, steps, onOutcome)) return
  }
}

/** Without an exchange, a value of the request after `steps` did not fit its plan. */
interface Written {
  readonly exchange: Exchange | undefined
  readonly steps: Step[]
}

function write(
  session: PgSession,
  first: Step,
  requests: readonly Request[],
  limit: number,
): Written {
  const trust = new Trust(session)
  const exchange = session.open(false)
  const { out } = exchange
  const start = out.length
  const steps: Step[] = []
  if (!first.write(session, exchange, trust.next(first), !session.untouched)) {
    return { exchange: undefined, steps }
  }
  steps.push(first)
  let onlyReads = isRead(first)
  let mayRunAgain = isUnverified(first)
  let afterCall = false
  for (let last = first; steps.length < limit && out.length - start < MAX_BYTES;) {
    const { changesSession } = last.plan!.prepared.traits
    const step = stepFor(requests[steps.length]!)
    onlyReads &&= isRead(step)
    afterCall ||= changesSession === 'maybe'
    if (changesSession === 'surely' || (mayRunAgain && !onlyReads)) break
    if (!step.takePlan(session, afterCall ? undefined : last, onlyReads)) break
    if (afterCall && step.plan!.prepared.traits.readsSettings) break
    mayRunAgain ||= isUnverified(step)
    // The next statement may wait for a lock that the caller of the last one is about to free.
    writeFlush(out)
    if (!tryToWrite(session, exchange, step, trust)) return { exchange: undefined, steps }
    steps.push((last = step))
  }
  if (!steps.every(isRead)) askAfterWrites(session, exchange, steps.at(-1)!)
  return { exchange, steps }
}

/** Its own error is for the pipeline in which it comes first. */
function tryToWrite(session: PgSession, exchange: Exchange, step: Step, trust: Trust): boolean {
  try {
    return step.write(session, exchange, trust.next(step), true)
  } catch {
    return false
  }
}

/** False if the first step's plan was stale, so that nothing has an outcome yet. */
async function send(
  session: PgSession,
  exchange: Exchange,
  steps: readonly Step[],
  onOutcome: OnOutcome,
): Promise<boolean> {
  const { untouched, cancels } = session
  let reported = 0
  // The last outcome waits for the end of the exchange, so that any failure has an owner.
  exchange.onExecuted = (): void => {
    while (reported < steps.length - 1 && exchange.executed >= steps[reported]!.end) {
      const step = steps[reported]!
      const sink = step.sink!
      if (sink.mismatched || sink.isHolding) return
      reported++
      onOutcome(sink.failure instanceof DbError ? sink.failure : sink.result())
    }
  }
  session.untouched = false
  const { error } = await session.send(exchange)
  const failed = error ? steps.findIndex(({ end }) => exchange.executed < end) : steps.length
  const culprit = steps.at(failed)
  const isStale = error && culprit!.wasStale(session, exchange, error)
  const canGoOn = isStale && (culprit!.guarded || (failed === 0 && untouched))
  if (isStale) culprit!.discardPlan(session)
  if (canGoOn) await (culprit!.guarded ? Step.rollBackGuard(session) : session.beginAgain())

  for (const [at, step] of steps.slice(0, failed).entries()) {
    if (step.mustRunAgain && (!error || canGoOn)) {
      step.discardPlan(session)
      return at > 0
    }
    // Going back to a savepoint may have let locks go.
    if (!error) step.finish(session)
    if (at < reported) continue
    try {
      onOutcome(await resultOf(session, step.sink!, step.request))
    } catch (thrown) {
      if (leftItSound(session, thrown, cancels)) onOutcome(thrown)
      else if (error && !canGoOn) break
      else throw thrown
    }
  }
  if (!error || canGoOn) return failed > 0
  const { statement, values } = culprit!.request
  throw refusal(error, statement.sql, values.length > 0)
}

function isRead({ request }: Step): boolean {
  return request.statement.effect === 'read'
}

/** Whether it may turn out, by running, that it must run again. */
function isUnverified({ fresh, plan }: Step): boolean {
  return !fresh && plan!.prepared.name === '' && plan!.prepared.fields.length > 0
}

function leftItSound(session: PgSession, thrown: unknown, cancels: number): thrown is DbError {
  if (session.wire.broken !== undefined || session.cancels !== cancels) return false
  return thrown instanceof DbError && thrown.sqlState === undefined
}
