import type { Statement } from '../../../../builder/tree/statement.js'
import type { RowReader } from '../../../../codecs/rows/row-shape.js'
import { DbError } from '../../../../errors.js'
import { endOfTurn } from '../../../../timing.js'
import type { BulkChunk, BulkWriter } from '../../../driver.js'
import { EncodedRows } from './encoded-rows.js'
import { OpenCopy } from './open-copy.js'
import { ChunkSender } from './chunk-sender.js'
import { HeldSets } from './held-sets.js'
import { rememberLoad, TableCheck } from './known-load.js'
import { chooseStrategy, type Strategy } from './strategy.js'
import { inspectTable } from './table-facts.js'
import { makePlan, type StatementPlan } from '../statements/plan.js'
import { resultOf } from '../statements/results.js'
import { runRequests } from '../statements/run.js'
import type { PgSession } from '../statements/session.js'
import { traitsOf } from '../statements/sql-traits.js'
import { noteEffects } from '../statements/step.js'

const MAX_CHUNK_BYTES = 1024 * 1024
/** Small, so that the server is fed without a pause. */
const OPEN_COPY_CHUNK_BYTES = 64 * 1024
const MAX_CHUNK_ROWS = 32_768
/** How many sets may wait, as copies, for the statement to be described. */
const MAX_HELD_SETS = 1024
/** Below this, a statement for each row is done sooner than the catalogue is read. */
const MIN_ROWS_TO_INSPECT = 256

type ChunkResult = Awaited<ReturnType<BulkChunk>>

/**
 * A small load is a batch of the kept statement. A larger one describes it afresh, which locks its
 * table against changes of schema, and from then on encodes each set as it comes.
 *
 * A chunk leaves its COPY open only if the next has already been taken. So the last one always
 * hears the server's verdict, and the connection is free whenever the source has to be waited for.
 */
export class PostgresBulkWriter implements BulkWriter {
  readonly #session: PgSession
  readonly #statement: Statement
  readonly #reader: RowReader
  #plan: StatementPlan | undefined
  #held = new HeldSets()
  #rows: EncodedRows | undefined
  readonly #spare: EncodedRows[] = []
  #copy: OpenCopy | undefined
  #rowsAdded = 0
  #rowsTaken = 0
  #rowsReturned = 0
  /** The session's span in which the plan was last right. Its own changes of schema end that. */
  #span: object | undefined
  #choice: { readonly strategy: Strategy | undefined } | undefined

  constructor(session: PgSession, statement: Statement, reader: RowReader) {
    this.#session = session
    this.#statement = statement
    this.#reader = reader
  }

  add(values: readonly unknown[], rowIndex: number): boolean {
    this.#rowsAdded++
    if (this.#plan === undefined) {
      const held = this.#held
      held.add(values, rowIndex)
      return held.byteLength >= MAX_CHUNK_BYTES || held.sets.length >= MAX_HELD_SETS
    }
    const rows = (this.#rows ??= this.#encode(this.#takeHeld()))
    rows.add(values, rowIndex)
    const fullAt = this.#copy ? OPEN_COPY_CHUNK_BYTES : MAX_CHUNK_BYTES
    return rows.byteLength >= fullAt || rows.count >= MAX_CHUNK_ROWS
  }

  take(): BulkChunk {
    const taken = this.#rows ?? this.#takeHeld()
    this.#rows = undefined
    const end = (this.#rowsTaken = this.#rowsAdded)
    return async () => {
      const isPlain = traitsOf(this.#statement).changesSession === 'no'
      const asBatch = taken instanceof HeldSets && end < MIN_ROWS_TO_INSPECT && isPlain
      const result = await (asBatch ? this.#sendAsBatch(taken) : this.#send(taken, end))
      this.#rowsReturned += result.rows.length
      return result
    }
  }

  async checkEarlierChunks(): Promise<void> {
    if (this.#copy?.hasEnded) await this.#finishCopy()
  }

  #takeHeld(): HeldSets {
    const held = this.#held
    this.#held = new HeldSets()
    return held
  }

  #encode({ sets, firstRowIndex }: HeldSets): EncodedRows {
    const rows = this.#spare.pop() ?? new EncodedRows(this.#plan!)
    sets.forEach((values, at) => rows.add(values, firstRowIndex + at))
    return rows
  }

  async #sendAsBatch({ sets, firstRowIndex }: HeldSets): Promise<ChunkResult> {
    const [statement, reader] = [this.#statement, this.#reader]
    const requests = sets.map((values) => ({ statement, values, reader }))
    const total = { rows: [] as unknown[], rowCount: 0 }
    for (const sink of await runRequests(this.#session, requests, { firstRowIndex })) {
      sink.renumber(this.#rowsReturned + total.rows.length)
      const outcome = resultOf(this.#session, sink, { reader })
      const { rows, rowCount } = outcome instanceof Promise ? await outcome : outcome
      for (const row of rows) total.rows.push(row)
      total.rowCount += rowCount
    }
    return total
  }

  /** `end`: how many sets the load has up to the end of this chunk. */
  async #send(taken: HeldSets | EncodedRows, end: number): Promise<ChunkResult> {
    const session = this.#session
    const { cancels } = session
    const statement = this.#statement
    if (taken instanceof HeldSets && this.#plan === undefined && end >= MIN_ROWS_TO_INSPECT) {
      const result = await this.#sendAsLastTime(taken)
      if (result) return result
      session.checkNotCancelled(cancels)
    }
    let copied = this.#copy?.isOpen === false ? await this.#finishCopy() : 0
    if (this.#span !== session.span) await this.#describe()
    const plan = this.#plan!
    const rows = taken instanceof HeldSets ? this.#encode(taken) : taken
    if (!rows.binary) copied += await this.#finishCopy()
    else if (end >= MIN_ROWS_TO_INSPECT && statement.bulk && this.#choice === undefined) {
      session.checkNotCancelled(cancels)
      const table = await inspectTable(session, statement.bulk.table)
      const strategy = table && chooseStrategy(statement.bulk, table, plan, session)
      this.#choice = { strategy }
      if (strategy) rememberLoad(session, { plan, strategy, table })
    }
    session.checkNotCancelled(cancels)

    const strategy = rows.binary ? this.#choice?.strategy : undefined
    const neverReplayed = strategy?.kind === 'copy' && strategy.namesRow
    const isOneOfSeveral = rows.firstRowIndex > 0 || this.#rowsAdded > end
    if (neverReplayed && isOneOfSeveral && OpenCopy.isAllowed(session)) {
      this.#copy ??= new OpenCopy(session, strategy.sql, rows.firstRowIndex)
    }
    const result = this.#copy
      ? await this.#addToCopy(this.#copy, rows, end)
      : await this.#sendAlone(rows, strategy)
    this.#span = session.span
    rows.clear()
    this.#spare.push(rows)
    return { rows: result.rows, rowCount: copied + result.rowCount }
  }

  /** Sends the first chunk by what an earlier load learnt. `undefined` if that changed nothing. */
  async #sendAsLastTime({ sets, firstRowIndex }: HeldSets): Promise<ChunkResult | undefined> {
    const session = this.#session
    const check = TableCheck.for(session, this.#statement)
    if (!check) return undefined
    const { plan, strategy } = check.load
    const rows = new EncodedRows(plan)
    try {
      sets.forEach((values, at) => rows.add(values, firstRowIndex + at))
    } catch {
      // The value may fit its column as that is now.
      return undefined
    }
    if (!rows.binary) return undefined
    const sink = await new ChunkSender(session, plan, rows, 0).sendTogether(strategy, check)
    if (!sink) return undefined
    this.#plan = plan
    this.#choice = { strategy }
    this.#span = session.span
    return resultOf(session, sink, plan)
  }

  async #sendAlone(rows: EncodedRows, strategy: Strategy | undefined): Promise<ChunkResult> {
    const [session, plan] = [this.#session, this.#plan!]
    const sink = await new ChunkSender(session, plan, rows, this.#rowsReturned).send(strategy)
    if (plan.prepared.traits.changesSession !== 'no') {
      noteEffects(session, { statement: plan.statement, values: [] })
    }
    return resultOf(session, sink, plan)
  }

  /** Waits for the next chunk for as long as each turn of the event loop brings more sets. */
  async #addToCopy(copy: OpenCopy, rows: EncodedRows, end: number): Promise<ChunkResult> {
    await copy.send(rows)
    for (let added = -1; added < this.#rowsAdded && copy.isOpen;) {
      added = this.#rowsAdded
      // Also lets in the server's refusal and the timers, when the socket takes all at once.
      await endOfTurn()
      if (this.#rowsTaken > end && copy.isOpen) return { rows: [], rowCount: 0 }
    }
    return { rows: [], rowCount: await this.#finishCopy() }
  }

  async #finishCopy(): Promise<number> {
    const { sql, bulk } = this.#statement
    const copy = this.#copy
    this.#copy = undefined
    return copy ? copy.finish(sql, bulk!.table.name) : 0
  }

  /** Sets that are already encoded cannot follow a change that the source made to their types. */
  async #describe(): Promise<void> {
    const plan = await makePlan(this.#session, this.#statement, this.#reader, 'bulk load')
    this.#session.untouched = false
    this.#choice = undefined
    if (typesOf((this.#plan ??= plan)) === typesOf(plan)) return
    const message =
      "The types of the statement's columns changed while executeMany ran. Change the schema or " +
      'the search_path before the load, and not from its source.'
    throw new DbError('BAD_QUERY', message, { sql: this.#statement.sql })
  }
}

function typesOf({ prepared }: StatementPlan): string {
  return `${prepared.parameterTypes.join()} ${prepared.fields.map(({ oid }) => oid).join()}`
}
