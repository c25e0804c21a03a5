// Sends a statement as `pg` would, over our own wire: values and results as text, and the rows made
// by pg's own result class.
import type pg from 'pg'
import type { Statement } from '../../../builder/tree/statement.js'
import { NO_READER } from '../../../compat/library-sql.js'
import type { Request, Result } from '../../driver.js'
import type { Encoder, TypeRegistry } from '../codecs/index.js'
import { RowDecoder, RowSink } from '../driver/protocol/rows.js'
import { keptPlan, type StatementPlan } from '../driver/statements/plan.js'
import type { Prepared } from '../driver/statements/prepared.js'
import type { PgSession } from '../driver/statements/session.js'
import { isRowStatement, traitsOf } from '../driver/statements/sql-traits.js'
import { Step } from '../driver/statements/step.js'

/** `pg.Result`, with the methods by which `pg` itself fills one. */
export interface PgResult extends pg.QueryResult {
  addFields(fields: pg.FieldDef[]): void
  parseRow(values: (string | null)[]): pg.QueryResultRow
  addCommandComplete(message: { text: string }): void
}

/** What a statement of `pg`'s gave. A type parser that throws spoils it, but not its transaction. */
export interface PgOutcome extends Result {
  readonly result: PgResult
  readonly thrown: { readonly error: unknown } | undefined
}

/** A `Request.library` for this driver. */
export interface PgStatement {
  step(request: Request): Step
}

/** A statement is prepared once it has worked this often. Most dynamic SQL never gets there. */
const RUNS_BEFORE_PREPARING = 2
const NEVER = -Infinity
const NO_COLUMNS: Result['columns'] = []

const runs = new WeakMap<Statement, number>()
const textPlans = new WeakMap<StatementPlan, StatementPlan>()

/** Takes what pg's `prepareValue` gives. */
const AS_PREPARED: Encoder = {
  writeBinary: undefined,
  write(value, out) {
    const start = out.length
    out.int32(0)
    if (typeof value === 'string') out.utf8(value)
    else out.bytes(value as Uint8Array)
    out.setInt32(start, out.length - start - 4)
    return typeof value === 'string' ? 0 : 1
  },
}

/** Marks a request as `pg`'s. `newResult` makes an empty result, with its row mode and type parsers. */
export function pgStatement(newResult: () => PgResult): PgStatement {
  return { step: (request) => new PgStep(request, newResult) }
}

class PgStep extends Step {
  readonly #newResult: () => PgResult

  constructor(request: Request, newResult: () => PgResult) {
    super(request)
    this.#newResult = newResult
  }

  override takePlan(session: PgSession): boolean {
    if (this.fresh) return this.plan !== undefined
    const { statement, reader } = this.request
    if (!session.settings.named || (runs.get(statement) ?? 0) < RUNS_BEFORE_PREPARING) {
      this.plan = unnamedPlan(session, statement)
      return (this.fresh = true)
    }
    const kept = keptPlan(session, statement, reader)
    if (kept) this.#use(session, kept)
    return kept !== undefined
  }

  override async describe(session: PgSession): Promise<void> {
    await super.describe(session)
    this.#use(session, this.plan!)
  }

  override finish(session: PgSession): void {
    super.finish(session)
    const { statement } = this.request
    const count = runs.get(statement) ?? 0
    if (count < RUNS_BEFORE_PREPARING && isRowStatement(statement)) runs.set(statement, count + 1)
  }

  protected override newSink(holdsRows: boolean): RowSink {
    return new PgSink(new PgDecoder(this.#newResult(), this.plan!.types), holdsRows)
  }

  #use(session: PgSession, described: StatementPlan): void {
    const { statement, prepared, types } = described
    if (prepared.name === '' || prepared.isForOneCall) {
      // The server cannot keep it, so describing it would cost each call a round trip.
      runs.set(statement, NEVER)
      this.plan = unnamedPlan(session, statement)
      this.fresh = true
      return
    }
    this.plan = textPlans.get(described)
    if (!this.plan) textPlans.set(described, (this.plan = textPlan(prepared, statement, types)))
  }
}

/** A plan that has the server parse the statement and infer its types as it runs it. */
function unnamedPlan({ settings, span }: PgSession, statement: Statement): StatementPlan {
  const prepared: Prepared = {
    sql: statement.sql,
    name: '',
    parameterTypes: statement.slots.map(() => 0),
    fields: [],
    traits: traitsOf(statement),
    check: undefined,
    literalSettings: '',
    generation: settings.types.generation,
    isForOneCall: true,
    span,
    plan: undefined,
  }
  return textPlan(prepared, statement, settings.types)
}

/** Its decoder has no columns, which asks the server for text. */
function textPlan(prepared: Prepared, statement: Statement, types: TypeRegistry): StatementPlan {
  const encoders = statement.slots.map(() => AS_PREPARED)
  const decoder = new RowDecoder([], NO_READER, types)
  return { prepared, statement, reader: NO_READER, encoders, decoder, types }
}

class PgDecoder extends RowDecoder {
  readonly result: PgResult

  constructor(result: PgResult, types: TypeRegistry) {
    super([], NO_READER, types)
    this.result = result
  }

  override decode(buffer: Buffer, start: number): pg.QueryResultRow {
    const values: (string | null)[] = []
    for (let left = buffer.readUInt16BE(start), at = start + 2; left > 0; left--) {
      const length = buffer.readInt32BE(at)
      at += 4
      values.push(length < 0 ? null : buffer.toString('utf8', at, (at += length)))
    }
    return this.result.parseRow(values)
  }
}

class PgSink extends RowSink {
  declare readonly decoder: PgDecoder
  /** As `pg` does, it has each execution described. */
  override checksColumns = true
  #thrown: PgOutcome['thrown']

  override fields(buffer: Buffer, start: number): void {
    try {
      this.decoder.result.addFields(readFields(buffer, start))
    } catch (error) {
      this.#thrown = { error }
    }
  }

  override row(buffer: Buffer, start: number, end: number): void {
    if (this.isHolding) return super.row(buffer, start, end)
    if (this.#thrown) return
    try {
      this.decoder.result.rows.push(this.decoder.decode(buffer, start))
    } catch (error) {
      this.#thrown = { error }
    }
  }

  override complete(buffer: Buffer, start: number, end: number): void {
    this.decoder.result.addCommandComplete({ text: buffer.toString('latin1', start, end - 1) })
    this.finished = true
  }

  override result(): PgOutcome {
    const { result } = this.decoder
    const rowCount = result.rowCount ?? result.rows.length
    return { rows: result.rows, rowCount, columns: NO_COLUMNS, result, thrown: this.#thrown }
  }
}

/** Reads a RowDescription into pg's form. */
function readFields(buffer: Buffer, start: number): pg.FieldDef[] {
  const fields: pg.FieldDef[] = []
  for (let left = buffer.readUInt16BE(start), at = start + 2; left > 0; left--) {
    const end = buffer.indexOf(0, at)
    fields.push({
      name: buffer.toString('utf8', at, end),
      tableID: buffer.readUInt32BE(end + 1),
      columnID: buffer.readInt16BE(end + 5),
      dataTypeID: buffer.readUInt32BE(end + 7),
      dataTypeSize: buffer.readInt16BE(end + 11),
      dataTypeModifier: buffer.readInt32BE(end + 13),
      format: 'text',
    })
    at = end + 19
  }
  return fields
}
