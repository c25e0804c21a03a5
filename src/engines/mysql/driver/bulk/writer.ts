import type { Statement } from '../../../../builder/tree/statement.js'
import type { RowReader } from '../../../../codecs/rows/row-shape.js'
import { amend, DbError, type DbErrorCode } from '../../../../errors.js'
import type { BulkChunk, BulkWriter, Result } from '../../../driver.js'
import { Chunker, type Chunk } from './chunks.js'
import { bulkTargetOf } from './target.js'
import { Errno, errnoOf, isStale } from '../protocol/errors.js'
import type { Job } from '../statements/job.js'
import { leavesTransactionSound, type Pipeline } from '../statements/pipeline.js'
import type { Runner } from '../statements/runner.js'
import { versionNumber, type Facts } from '../protocol/session.js'
import { cancelled } from '../statements/statements.js'
import { warnOnce } from '../statements/warnings.js'

const SAVEPOINT = 'sqlkeel_chunk'

/** Failures that one set causes, and causes again. */
const CAUSED_BY_A_SET = new Set<DbErrorCode>([
  'UNIQUE_VIOLATION',
  'FOREIGN_KEY_VIOLATION',
  'NOT_NULL_VIOLATION',
  'CHECK_VIOLATION',
  'BAD_PARAMETER',
  'QUERY_FAILED',
])

/** Checks the statement's table and makes its writer. */
export async function openBulk(
  runner: Runner,
  pipeline: Pipeline,
  facts: Facts,
  { statement, reader }: { statement: Statement; reader: RowReader },
): Promise<BulkWriter> {
  const target = bulkTargetOf(statement)
  const columns = target.table === undefined ? [] : await runner.tables.columnsOf(target.table)
  const canRepeat = runner.channel.wire.features.bulk && trustsBulkCommand(facts)
  const repeatable = target.repeatable && canRepeat && statement.slots.length > 0
  const chunker = new Chunker(runner.statements, statement, reader, {
    target: { ...target, repeatable },
    columns,
  })
  return {
    add: (values, rowIndex) => chunker.add(values, rowIndex),
    take(): BulkChunk {
      const chunk = chunker.take()
      return () => new ChunkRun(runner, pipeline, chunk).run()
    },
  }
}

/**
 * Under the bulk command, releases before February 2025 lose rows that triggers write (MDEV-34718
 * and MDEV-34958). The series between these three got no fix.
 */
function trustsBulkCommand(facts: Facts): boolean {
  const version = versionNumber(facts)
  const isMended =
    (version >= 101_111 && version < 110_000) ||
    (version >= 110_405 && version < 110_500) ||
    version >= 110_702
  return isMended && !facts.galera && !facts.logsStatements
}

/** Sends one chunk, and if that fails finds the set at fault. */
class ChunkRun {
  readonly #runner: Runner
  readonly #pipeline: Pipeline
  readonly #chunk: Chunk
  readonly #cancellations: number
  readonly #rows: unknown[] = []
  #rowCount = 0

  constructor(runner: Runner, pipeline: Pipeline, chunk: Chunk) {
    this.#runner = runner
    this.#pipeline = pipeline
    this.#chunk = chunk
    this.#cancellations = runner.channel.cancellations
  }

  async run(): Promise<Pick<Result, 'rows' | 'rowCount'>> {
    const chunk = this.#chunk
    const end = chunk.rowIndexes.length
    for (let at = 0; at < end;) {
      this.#checkCancelled()
      let next = at
      const jobs = this.#pipeline.gather(() => {
        const job = next < end ? chunk.jobAt(next, end) : undefined
        next += job?.sets ?? 0
        return job
      })
      if (jobs.length > 1) await this.#runTogether(jobs, at)
      else await this.#runJob((jobs[0] ??= chunk.jobAt(at, end)), at)
      at += setsIn(jobs)
    }
    return { rows: this.#rows, rowCount: this.#rowCount }
  }

  async #runTogether(jobs: readonly Job[], from: number): Promise<void> {
    const outcomes: (Result | DbError)[] = []
    const failure = await this.#pipeline.run(jobs, (outcome) => outcomes.push(outcome))
    if (failure) outcomes.push(failure.error)
    const index = outcomes.findIndex((outcome) => outcome instanceof DbError)
    const [job, error] = [jobs[index], outcomes[index]]
    if (job === undefined || !(error instanceof DbError)) {
      outcomes.forEach((result, index) => this.#record(result as Result, jobs[index] as Job))
      return
    }
    const at = from + setsIn(jobs.slice(0, index))
    const mayRepeat = (job.sets > 1 && canSearch(error)) || isStale(errnoOf(error))
    if (!mayRepeat || !failure?.undone) throw this.#blame(error, job, at)
    await this.#runInTurn(from, from + setsIn(jobs))
  }

  async #runInTurn(from: number, to: number): Promise<void> {
    for (let at = from; at < to;) {
      this.#checkCancelled()
      const job = this.#chunk.jobAt(at, to)
      await this.#runJob(job, at)
      at += job.sets
    }
  }

  async #runJob(job: Job, at: number): Promise<void> {
    const { channel, transaction } = this.#runner
    // A failed insert is undone whole. A repeated update or delete keeps its earlier sets.
    const needsSavepoint = job.repeated && !job.traits.inserts
    if (needsSavepoint) await transaction.savepoint('create', SAVEPOINT, true)
    try {
      this.#record(await this.#runner.run(job), job)
    } catch (thrown) {
      const error = thrown as DbError
      const goesOn = channel.broken === undefined && channel.inTransaction
      if (job.sets === 1 || !canSearch(error) || !goesOn) throw this.#blame(error, job, at)
      if (needsSavepoint) await transaction.savepoint('rollback', SAVEPOINT, false)
      if (errnoOf(error) === Errno.UNSUPPORTED_PS) this.#chunk.stopRepeating()
      // Halves lead to the set at fault. If both succeed, they have done the job's work.
      const middle = at + (job.sets >> 1)
      await this.#runInTurn(at, middle)
      await this.#runInTurn(middle, at + job.sets)
    }
  }

  /** The error, with the index of its set if that is known. */
  #blame(error: DbError, job: Job, at: number): DbError {
    const offset = job.sets === 1 ? 0 : error.code === 'BAD_ROW' ? error.rowIndex : undefined
    const isOwn = error.sqlState !== undefined || leavesTransactionSound(error)
    if (offset === undefined || !isOwn) return error
    return amend(error, { rowIndex: this.#chunk.rowIndexes[at + offset] })
  }

  #record({ rows, rowCount, moreResults }: Result, job: Job): void {
    if (moreResults) {
      const what = 'executeMany gives only the first result set. Use execute to get the others too.'
      warnOnce(this.#runner.settings, job.traits.statement, what)
    }
    for (const row of rows) this.#rows.push(row)
    this.#rowCount += rowCount
  }

  #checkCancelled(): void {
    if (this.#runner.channel.cancellations !== this.#cancellations) throw cancelled()
  }
}

function canSearch(error: DbError): boolean {
  const errno = errnoOf(error)
  return errno !== undefined && errno !== Errno.INTERRUPTED && CAUSED_BY_A_SET.has(error.code)
}

function setsIn(jobs: readonly Job[]): number {
  return jobs.reduce((sum, { sets }) => sum + sets, 0)
}
