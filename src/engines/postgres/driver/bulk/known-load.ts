// Describing a load's statement and reading its table's definition take a round trip each. A load
// that has run before skips both: its rows are sent at once, behind a check on the server that the
// table is still as it was. If that check fails, the server skips the rows.
import type { Statement } from '../../../../builder/tree/statement.js'
import type { Exchange } from '../protocol/exchange.js'
import { encodeCommand, writeParse } from '../protocol/messages.js'
import { FIRST_USER_OID } from '../../oids.js'
import type { StatementPlan } from '../statements/plan.js'
import type { PgSession } from '../statements/session.js'
import { Step } from '../statements/step.js'
import type { Strategy } from './strategy.js'
import type { TableFacts } from './table-facts.js'

/** What one session learnt from the last load of a statement. */
export interface KnownLoad {
  readonly plan: StatementPlan
  readonly strategy: Strategy
  readonly table: TableFacts
}

const SAVEPOINT = 'sqlkeel_check'
const ENTER = encodeCommand(`savepoint ${SAVEPOINT}`)
const LEAVE = encodeCommand(`release savepoint ${SAVEPOINT}`)
/** Deadlocks, lock timeouts and cancels say nothing about the table, and are the load's own errors. */
const NOT_ABOUT_THE_TABLE = /^(?:40|55|57)/

const known = new WeakMap<PgSession, WeakMap<Statement, KnownLoad>>()

/** Keeps what a load has learnt, if the table's facts alone can show that it still holds. */
export function rememberLoad(session: PgSession, load: KnownLoad): void {
  const { parameterTypes, fields } = load.plan.prepared
  if (fields.length > 0 || parameterTypes.some((oid) => oid >= FIRST_USER_OID)) return
  let loads = known.get(session)
  if (!loads) known.set(session, (loads = new WeakMap()))
  loads.set(load.plan.statement, load)
}

/** The check that a table is as the last load of a statement found it. It can be sent once. */
export class TableCheck {
  readonly load: KnownLoad
  readonly #session: PgSession
  readonly #step: Step
  /** How many Executes of its exchange have run when its savepoint is set, and when it has passed. */
  #start = 0
  #end = 0

  /** `undefined` if nothing is known, or if the check itself would first have to be described. */
  static for(session: PgSession, statement: Statement): TableCheck | undefined {
    const load = known.get(session)?.get(statement)
    if (!load) return undefined
    const step = new Step(load.table.check)
    return step.takePlan(session, undefined, true) ? new TableCheck(session, load, step) : undefined
  }

  private constructor(session: PgSession, load: KnownLoad, step: Step) {
    this.load = load
    this.#session = session
    this.#step = step
  }

  /** Adds it to the start of an exchange. */
  write(exchange: Exchange): void {
    exchange.command(ENTER)
    this.#start = exchange.executes
    // Parsing the statement locks the table, so that its definition cannot change after the check.
    writeParse(exchange.out, '', this.load.plan.prepared.sql, [])
    this.#step.write(this.#session, exchange, true, false)
    exchange.command(LEAVE)
    this.#end = exchange.executes
    this.#session.untouched = false
  }

  /** Whether the exchange stopped here because something has changed. If so, undoes that failure. */
  async hasFailed({ error, executed }: Exchange): Promise<boolean> {
    const session = this.#session
    const wasInCheck = executed >= this.#start && executed < this.#end
    if (!error || !wasInCheck || NOT_ABOUT_THE_TABLE.test(error.code ?? '')) return false
    known.get(session)?.delete(this.load.plan.statement)
    this.#step.discardPlan(session)
    await session.rollBackTo(SAVEPOINT)
    return true
  }
}
