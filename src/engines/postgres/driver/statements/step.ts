import type { Request } from '../../../driver.js'
import type { Exchange } from '../protocol/exchange.js'
import {
  encodeCommand,
  endBind,
  startBind,
  writeClose,
  writeDescribe,
  writeParse,
} from '../protocol/messages.js'
import { keptPlan, makePlan, writeValues, type StatementPlan } from './plan.js'
import type { Prepared } from './prepared.js'
import type { ServerError } from '../protocol/replies.js'
import { RowSink } from '../protocol/rows.js'
import { isBadInput } from '../protocol/server-error.js'
import type { PgSession } from './session.js'
import { isRowStatement } from './sql-traits.js'
import { ANY_TIMEOUT_MS } from '../protocol/wire.js'

/** Where a cursor's statement is left open, and how many rows it gives at first. */
export interface Portal {
  readonly name: string
  readonly limit: number
}

const GUARD = 'sqlkeel_plan'
const ENTER_GUARD = encodeCommand(`savepoint ${GUARD}`)
const LEAVE_GUARD = encodeCommand(`release savepoint ${GUARD}`)

/** The states with which Parse or Bind refuses a description that the schema has outgrown. */
const MAYBE_STALE = /^(?:0A000|08P01|26000|3F000|42|XX000)/

/** A query after one of these would take the transaction's snapshot before its user means to. */
const BEFORE_SNAPSHOT = new Set(['SET', 'RESET', 'SHOW', 'LOCK', 'LISTEN', 'UNLISTEN', 'NOTIFY'])

const ENDS_TRANSACTION = new Set(['COMMIT', 'END', 'ROLLBACK', 'ABORT'])

/** The settings by which the server parses a statement, and whose changes it does not report. */
const UNREPORTED_SETTINGS =
  /array_nulls|backslash_quote|lc_monetary|timezone_abbreviations|transform_null_equals|xml ?option|\breset\s+all\b/i

/**
 * One request on its way. Its kept description may be stale. The server says so before the
 * statement runs, and it is then described and sent again.
 */
export class Step {
  readonly request: Request
  plan: StatementPlan | undefined
  sink: RowSink | undefined
  /** Its plan was made for this call, so a failure is not for want of a new one. */
  fresh = false
  /** A savepoint shields the transaction from its Bind. It writes nothing, so it takes no id. */
  guarded = false
  /** The number of the first Execute after its own, in the last exchange. */
  end = 0
  /** The number of its Bind, and how many Executes come before that. */
  #bind = 0
  #start = 0
  #checked = false
  /** A value did not fit an earlier plan. */
  #misfit = false

  constructor(request: Request) {
    this.request = request
  }

  /** Its columns turned out to have changed, which a statement with no name shows only by running. */
  get mustRunAgain(): boolean {
    return this.sink!.mismatched && !this.fresh
  }

  /** Takes a plan that needs no round trip, if there is one. `canRunAgain`: see `mustRunAgain`. */
  takePlan(session: PgSession, previous: Step | undefined, canRunAgain: boolean): boolean {
    if (this.fresh) return this.plan !== undefined
    const { statement, reader } = this.request
    const shared = previous?.fresh ? previous.plan : undefined
    if (shared?.statement === statement && shared.reader === reader && isRowStatement(statement)) {
      this.plan = shared
      return (this.fresh = true)
    }
    const plan = (this.plan = keptPlan(session, statement, reader))
    if (plan === undefined) return false
    return canRunAgain || plan.prepared.name !== '' || plan.prepared.fields.length === 0
  }

  /** Has the server describe it. */
  async describe(session: PgSession): Promise<void> {
    const { cancels } = session
    const { statement, reader } = this.request
    const use = isRowStatement(statement) ? 'many calls' : 'one call'
    this.fresh = true
    this.plan = await makePlan(session, statement, reader, use)
    session.checkNotCancelled(cancels)
  }

  /** Drops its plan, which was stale. */
  discardPlan(session: PgSession): void {
    session.statements.cache.delete(this.request.statement.sql)
    this.plan = undefined
    this.fresh = true
  }

  /**
   * Adds it to the exchange. `trusted`: its tables have been locked since its plan was last right.
   * False when a value did not fit, but might fit a new plan; the exchange must then be dropped.
   */
  write(
    session: PgSession,
    exchange: Exchange,
    trusted: boolean,
    shield: boolean,
    portal?: Portal,
  ): boolean {
    this.#checked = !trusted
    this.guarded = shield && !trusted
    session.makeTextExact(exchange, this.plan!.decoder)
    try {
      this.#writeMessages(exchange, portal)
      return true
    } catch (thrown) {
      const typesChanged = this.plan!.prepared.generation !== session.settings.types.generation
      if (this.#misfit || (this.fresh && !typesChanged)) throw thrown
      this.#misfit = true
      this.discardPlan(session)
      return false
    }
  }

  /** Whether the exchange failed just before this ran, in a way that a new plan may cure. */
  wasStale(session: PgSession, exchange: Exchange, error: ServerError): boolean {
    if (!exchange.stoppedBefore(this.#bind) || exchange.executed < this.#start) return false
    // Behind a pooler a new name would go missing too, and the old ones would pile up.
    if (error.code === '26000' && session.facts.pooled) {
      this.discardPlan(session)
      return false
    }
    return !this.fresh && (MAYBE_STALE.test(error.code ?? '') || isBadInput(error))
  }

  /** Undoes a guarded step that was stale. */
  static rollBackGuard(session: PgSession): Promise<void> {
    return session.rollBackTo(GUARD)
  }

  /** Takes note that it ran. */
  finish(session: PgSession): void {
    const { prepared } = this.plan!
    if (this.#checked && prepared.check !== undefined) prepared.check.isParsed = true
    prepared.span = session.span
    // A script's own COMMIT AND CHAIN, say, leaves it in a new transaction with another id.
    if (ENDS_TRANSACTION.has(this.request.statement.operation)) session.witness.forget()
    if (prepared.traits.changesSession !== 'no') noteEffects(session, this.request)
  }

  /** Makes what will take its rows. With `holdsRows` they are kept undecoded, for a cursor. */
  protected newSink(holdsRows: boolean): RowSink {
    const { decoder, prepared } = this.plan!
    const sink = new RowSink(decoder, holdsRows)
    sink.checksColumns = prepared.name === '' && prepared.fields.length > 0
    return sink
  }

  #writeMessages(exchange: Exchange, portal: Portal | undefined): void {
    const { out } = exchange
    const plan = this.plan!
    const { name, sql, parameterTypes, check } = plan.prepared
    // Leaving the guard takes the unnamed portal.
    const portalName = portal?.name ?? (this.guarded ? GUARD : '')
    this.sink = this.newSink(portal !== undefined)

    if (this.guarded) exchange.command(ENTER_GUARD)
    this.#start = exchange.executes
    if (this.#checked) check?.write(exchange)
    if (name === '') writeParse(out, '', sql, parameterTypes)
    const start = startBind(out, portalName, name, parameterTypes.length)
    writeValues(plan, this.request.values, out, out, out.length - 2 * parameterTypes.length)
    endBind(out, start, plan.decoder.formats)
    this.#bind = exchange.countBind()
    if (this.guarded) exchange.command(LEAVE_GUARD)
    if (this.sink.checksColumns) writeDescribe(out, 'P', portalName)
    exchange.execute(portalName, portal?.limit ?? 0, this.sink)
    this.end = exchange.executes
    if (portalName === GUARD) writeClose(out, 'P', GUARD)
  }
}

/** The step for a request. Another library's request brings its own kind. */
export function stepFor(request: Request): Step {
  const library = request.library as { step(request: Request): Step } | undefined
  return library?.step(request) ?? new Step(request)
}

/** Tells, for the steps of one exchange in turn, which plans cannot be stale. */
export class Trust {
  readonly #span: object | undefined
  #written: Set<Prepared> | undefined
  #previous: Prepared | undefined
  #sessionMayHaveChanged = false

  constructor(session: PgSession) {
    this.#span = session.inTransaction ? session.span : undefined
  }

  /** Whether the next step is to be trusted. */
  next({ plan, fresh }: Step): boolean {
    const { prepared } = plan!
    if (this.#previous !== undefined) {
      ;(this.#written ??= new Set()).add(this.#previous)
      if (this.#previous.traits.changesSession !== 'no') {
        this.#sessionMayHaveChanged = true
        this.#written.clear()
      }
    }
    this.#previous = prepared
    if (fresh || this.#written?.has(prepared)) return true
    return prepared.span === this.#span && !this.#sessionMayHaveChanged
  }
}

/** After a statement that may write, asks for the transaction id, so that a lost COMMIT can be resolved. */
export function askAfterWrites(session: PgSession, exchange: Exchange, last: Step): void {
  const { statement } = last.request
  // It may be DEALLOCATE, or run one.
  if (!isRowStatement(statement)) session.witness.prepared = false
  // It writes nothing, and what follows it may be another transaction.
  if (statement.effect === 'transaction') return
  if (session.inTransaction && !BEFORE_SNAPSHOT.has(statement.operation)) {
    session.witness.ask(exchange)
  }
}

/** Drops what a statement that does more than change rows may have made untrue. */
export function noteEffects(
  session: PgSession,
  { statement, values }: Pick<Request, 'statement' | 'values'>,
): void {
  const { effect, operation, sql } = statement
  const mayBeName = (value: unknown): boolean => typeof value === 'string' && value.length < 64
  const text = [sql, ...values.filter(mayBeName)].join(' ')
  session.span = {}
  if (/statement_timeout/i.test(text)) session.wire.statementTimeoutMs = ANY_TIMEOUT_MS
  if (effect === 'schema' || operation === 'DO' || UNREPORTED_SETTINGS.test(text)) {
    session.noteSchemaChange()
  }
}
