import { DbError } from '../../../../errors.js'
import { ignore, withDeadline } from '../../../../timing.js'
import type { Result } from '../../../driver.js'
import { endsTransaction, errnoOf, isStale } from '../protocol/errors.js'
import { Execution } from './execution.js'
import type { Job } from './job.js'
import type { Runner } from './runner.js'
import { incompleteRollback } from './transaction.js'
import { isServerError } from '../protocol/wire.js'

/** The server runs all that it was sent, also after a failure, so this bounds the wasted work. */
const MAX_JOBS = 128
/** After a failure, the statements behind it get this long before they are killed. */
const DRAIN_MS = 250

/** Why a pipeline stopped. It belongs to the first job that has no outcome. */
interface PipelineFailure {
  readonly error: DbError
  /** The transaction goes on, as it was before the pipeline's first job. */
  readonly undone: boolean
}

/** Kills the statements that the session is running or has yet to run. */
interface Canceller {
  cancel(): Promise<void>
  /** The cancel that is under way, if there is one. */
  readonly cancelling: Promise<void> | undefined
}

/** Sends several statements of a transaction without waiting for their replies. */
export class Pipeline {
  /** How many of the statements that were sent have no reply yet. */
  unanswered = 0
  readonly #runner: Runner
  readonly #canceller: Canceller

  constructor(runner: Runner, canceller: Canceller) {
    this.#runner = runner
    this.#canceller = canceller
  }

  /** The jobs that `next` gives, up to the first that cannot be sent at once. Maybe none. */
  gather(next: () => Job | undefined): Job[] {
    const { channel, statements, sendAhead } = this.#runner
    const jobs: Job[] = []
    while (channel.pipelines && jobs.length < MAX_JOBS) {
      const job = next()
      if (!job || !sendAhead.allows(job.traits) || !statements.isReady(job)) break
      jobs.push(job)
    }
    return jobs
  }

  /**
   * Runs what `gather` gave. `onOutcome` gets each result as it arrives, or a failure that left the
   * transaction sound. Any other failure is returned, once the connection is quiet.
   */
  async run(
    jobs: readonly Job[],
    onOutcome: (outcome: Result | DbError) => void,
  ): Promise<PipelineFailure | undefined> {
    const runner = this.#runner
    runner.transaction.setCheckpoint()
    const executions = jobs.map((job, index) => {
      const execution = new Execution(job, runner)
      runner.send(job, execution, execution.followUps, index < jobs.length - 1)
      return execution
    })
    this.unanswered += executions.length
    const countReply = (): void => void this.unanswered--
    for (const { ended } of executions) ended.then(countReply, countReply)
    for (const execution of executions) {
      let outcome: Result | DbError
      try {
        outcome = await runner.conclude(execution, await execution.ended)
      } catch (error) {
        if (!leavesTransactionSound(error)) return this.#recover(execution.job, error, executions)
        outcome = error
      }
      onOutcome(outcome)
    }
    return undefined
  }

  async #recover(job: Job, thrown: unknown, all: readonly Execution[]): Promise<PipelineFailure> {
    const runner = this.#runner
    const { channel, transaction } = runner
    const replies = await withDeadline(
      Promise.allSettled(all.map(({ ended }) => ended)),
      DRAIN_MS,
      () => void this.#canceller.cancel(),
    )
    await this.#canceller.cancelling
    const error = await runner.explain(thrown, job)
    if (isStale(errnoOf(error))) runner.statements.close(job)
    // A later statement may be the one that lost the transaction.
    let cause = endsTransaction(errnoOf(error)) ? error : undefined
    for (const [index, other] of all.entries()) {
      const reply = replies[index]
      if (cause || reply?.status !== 'rejected' || !isServerError(reply.reason)) continue
      if (endsTransaction(reply.reason.errno)) cause = await runner.explain(reply.reason, other.job)
    }
    // A kill may have hit the command that resets an upsert's count.
    if (all.some((other) => other.job.traits.countsSkipped)) {
      await runner.takeSkipped().catch(ignore)
    }
    const checkpoint = await transaction.leaveCheckpoint('rollback')
    if (checkpoint === 'unknown' && cause) await transaction.discard()
    const loss = runner.lossAfter(error)
    if (loss) return { error: loss, undone: false }
    // Another client may have changed a table's engine since the statement was found safe to send.
    const isKept = replies.some((reply) => 'value' in reply && reply.value.irreversibleWrites)
    if (isKept) runner.sendAhead.forget()
    if (isKept && !channel.inTransaction) return { error: incompleteRollback(error), undone: false }
    channel.rolledBackBy = channel.inTransaction ? undefined : (cause ?? error)
    return { error, undone: checkpoint === 'found' }
  }
}

/** Whether a failure is the client's own verdict on one statement, which the server has no part in. */
export function leavesTransactionSound(error: unknown): error is DbError {
  if (!(error instanceof DbError) || error.sqlState !== undefined) return false
  return /^(BAD_|LIMIT_)/.test(error.code)
}
