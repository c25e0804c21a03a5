// Sends a statement as `pg` would, over our own wire: values and results as text.
import type { Statement } from '../../../builder/tree/statement.js'
import { NO_READER } from '../../../compat/library-sql.js'
import type { Request } from '../../driver.js'
import type { Encoder, TypeRegistry } from '../codecs/index.js'
import { RowDecoder, type RowSink } from '../driver/protocol/rows.js'
import { keptPlan, type StatementPlan } from '../driver/statements/plan.js'
import type { Prepared } from '../driver/statements/prepared.js'
import type { PgSession } from '../driver/statements/session.js'
import { isRowStatement, traitsOf } from '../driver/statements/sql-traits.js'
import { Step } from '../driver/statements/step.js'
import { PgSink, type RowOptions } from './pg-rows.js'

/** A `Request.library` for this driver. */
export interface PgStatement {
  step(request: Request): Step
}

/** A statement is prepared once it has worked this often. Most dynamic SQL never gets there. */
const RUNS_BEFORE_PREPARING = 2
const NEVER = -Infinity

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

/** Marks a request as `pg`'s. */
export function pgStatement(options: RowOptions): PgStatement {
  return { step: (request) => new PgStep(request, options) }
}

class PgStep extends Step {
  readonly #options: RowOptions

  constructor(request: Request, options: RowOptions) {
    super(request)
    this.#options = options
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
    return new PgSink(this.request.statement, this.#options, this.plan!.types, holdsRows)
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
