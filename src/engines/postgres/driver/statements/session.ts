import type { TypeRegistry } from '../../codecs/index.js'
import { DbError } from '../../../../errors.js'
import type { SavepointAction, TransactionMode } from '../../../driver.js'
import { CommitWitness } from '../protocol/commit-outcome.js'
import type { ServerSettings } from '../login/config.js'
import type { Exchange, Sink } from '../protocol/exchange.js'
import { firstCommands, type FirstCommands } from './local-settings.js'
import { encodeCommand, writeClose } from '../protocol/messages.js'
import type { PreparedStatements } from './prepared.js'
import { FIRST_USER_OID } from '../../oids.js'
import { TextSink, type RowDecoder, type TextRow } from '../protocol/rows.js'
import { refusal } from '../protocol/server-error.js'
import type { ServerFacts } from '../login/server-facts.js'
import { ANY_TIMEOUT_MS, type Wire } from '../protocol/wire.js'

/** What the sessions of one driver have in common. */
export interface SessionSettings {
  /** Its generation also dates every statement's description. */
  readonly types: TypeRegistry
  /** Statements are kept on the server, by name. Otherwise nothing outlives a transaction there. */
  readonly named: boolean
  readonly localSettings: ServerSettings
  /** An exchange may be sent before the last has been answered. */
  readonly pipeline: boolean
  /** The server must refuse writes. */
  readonly readOnly: boolean
}

const COMMIT = encodeCommand('commit')
const ROLLBACK = encodeCommand('rollback')
const READ_ONLY = encodeCommand("select pg_catalog.set_config('transaction_read_only', 'on', true)")
const EXACT_TEXT = encodeCommand(`select pg_catalog.set_config('DateStyle', 'ISO', true),
  pg_catalog.set_config('IntervalStyle', 'postgres', true),
  pg_catalog.set_config('extra_float_digits', '3', true)`)
const ROLLBACK_TAG_START = 'R'.charCodeAt(0)
const BEGINS = new Map<string, Uint8Array>()

/** A wire and the state of its transaction. All that is sent goes through here. */
export class PgSession {
  readonly wire: Wire
  readonly settings: SessionSettings
  readonly facts: ServerFacts
  readonly statements: PreparedStatements
  readonly witness: CommitWitness
  /** Changes whenever locks may have been let go, or the schema changed, from this session. */
  span = {}
  /** Nothing has run in the open transaction, so it could be begun again unnoticed. */
  untouched = false
  /** Goes up with each cancel, which a call of several exchanges may get between two of them. */
  cancels = 0
  /** Set by a call that may be waiting for the app, where the server would not notice a cancel. */
  onCancel: (() => void) | undefined
  #begin: Uint8Array | undefined
  #beginDeferred = false
  #changedSchema = false
  /** The savepoint commands that wait to travel with the next exchange. */
  readonly #deferred: string[] = []
  /** How many of those were sent in this transaction and not seen to succeed. */
  #unanswered = 0
  readonly #countAnswer: Sink = { complete: () => this.#unanswered-- }
  readonly #first: FirstCommands

  constructor(
    wire: Wire,
    settings: SessionSettings,
    facts: ServerFacts,
    statements: PreparedStatements,
  ) {
    this.wire = wire
    this.settings = settings
    this.facts = facts
    this.statements = statements
    this.witness = new CommitWitness(facts, settings.named)
    this.#first = firstCommands(settings.localSettings)
    if (settings.localSettings.has('statement_timeout')) wire.statementTimeoutMs = ANY_TIMEOUT_MS
  }

  /** Some of its settings end with each transaction, so a statement must not commit by itself. */
  get hasLocalSettings(): boolean {
    return this.#first.settings !== undefined || (this.settings.readOnly && !this.facts.standby)
  }

  /** Whether exchanges may overlap. A pooler may lose track of which backend owes the replies. */
  get canSendAhead(): boolean {
    return this.settings.pipeline && this.wire.link.direct && !this.facts.pooled
  }

  /** True also while BEGIN waits to be sent. */
  get inTransaction(): boolean {
    return this.wire.inTransaction || (this.#beginDeferred && this.wire.broken === undefined)
  }

  /** Starts an exchange with whatever must come first. `harmless`: it holds only reads. */
  open(harmless: boolean): Exchange {
    const exchange = this.wire.open()
    for (const name of this.statements.closing) writeClose(exchange.out, 'S', name)
    if (!this.wire.inTransaction) this.#writeStart(exchange, harmless)
    for (const sql of this.#deferred) exchange.query(sql, [], this.#countAnswer)
    return exchange
  }

  /**
   * A composite type with one field that has no binary form comes whole as text, dates and floats
   * included. Where that text would lose something, it is made exact for the transaction.
   */
  makeTextExact(exchange: Exchange, { fields, formats }: RowDecoder): void {
    if (this.facts.exactText) return
    if (fields.some(({ oid }, at) => oid >= FIRST_USER_OID && formats[at] === 0)) {
      exchange.command(EXACT_TEXT)
    }
  }

  /** Sends what `open` started. See {@link Wire.send}. */
  send(exchange: Exchange): Promise<Exchange> {
    if (this.statements.closing.length > 0) this.statements.closing.length = 0
    this.#beginDeferred = false
    if (this.#deferred.length > 0) this.#unanswered += this.#deferred.splice(0).length
    return this.wire.send(exchange)
  }

  /** Runs a statement of the driver's own, whose parameters and results are text. */
  async query(sql: string, ...values: string[]): Promise<TextRow[]> {
    const exchange = this.open(true)
    const sink = new TextSink()
    exchange.query(sql, values, sink)
    await this.complete(exchange, sql, values.length > 0)
    return sink.rows
  }

  /** Sends the exchange, and throws if the server refuses any of it. */
  async complete(exchange: Exchange, sql: string | undefined, hasValues = false): Promise<void> {
    const { error } = await this.send(exchange)
    if (error !== undefined) throw refusal(error, sql, hasValues)
  }

  /** Throws if the exchange committed without its synchronous standby, or after a cancel may have. */
  checkConfirmed({ unconfirmed }: Exchange, wasCancelled: boolean): void {
    const isHidden = wasCancelled && this.facts.hidesCancelledWaits && !this.wire.inTransaction
    if (!unconfirmed && !isHidden) return
    throw new DbError(
      'COMMIT_UNKNOWN',
      'The commit was cancelled while it waited for the synchronous standby. The primary has the ' +
        'change, but a failover could lose it. Look for its rows before you run it again.',
    )
  }

  /** Throws if a cancel has come since `cancels` was read. */
  checkNotCancelled(cancels: number): void {
    if (cancels !== this.cancels) throw new DbError('ABORTED', 'The statement was cancelled.')
  }

  /** Notes that a statement may have changed the schema, for every session of the driver. */
  noteSchemaChange(): void {
    this.settings.types.forget()
    // Until the transaction ends, the other sessions learn the old schema again.
    this.#changedSchema = this.wire.inTransaction
  }

  /** BEGIN travels with the next exchange, whose statements the server skips if it fails. */
  begin({ isolation, readOnly }: TransactionMode): void {
    const level = isolation === undefined ? '' : ` isolation level ${isolation}`
    // A standby refuses READ WRITE, even for a transaction that only reads.
    const readWrite = readOnly === false && !this.facts.standby ? ' read write' : ''
    const access = readOnly === true || this.settings.readOnly ? ' read only' : readWrite
    // Of two modes that clash, the later one holds.
    const sql = `begin${this.#first.modes}${level}${access}`
    if (!BEGINS.has(sql)) BEGINS.set(sql, encodeCommand(sql))
    this.#begin = BEGINS.get(sql)
    this.#deferBegin()
  }

  /** Ends an untouched transaction that has failed, and defers its BEGIN once more. */
  async beginAgain(): Promise<void> {
    if (this.wire.inTransaction) await this.rollback()
    this.#deferBegin()
  }

  /** Throws `TRANSACTION_ABORTED` if the server answers COMMIT with a rollback. */
  commit(): Promise<void> {
    return this.#end(COMMIT, 'commit')
  }

  /** Rolls back after a failure, whose error is the one to report. */
  async abandonTransaction(): Promise<void> {
    if (this.inTransaction) await this.rollback().catch((cause) => this.wire.lost(cause))
  }

  /** Sends nothing if BEGIN was never sent. */
  rollback(): Promise<void> {
    return this.#end(ROLLBACK, 'rollback')
  }

  /** Creates or releases a savepoint at the start of the next exchange. */
  deferSavepoint(action: Exclude<SavepointAction, 'rollback'>, name: string): void {
    const create = `savepoint ${name}`
    this.untouched = false
    if (action === 'create') this.#deferred.push(create)
    else if (this.#deferred.at(-1) === create) this.#deferred.pop()
    else this.#deferred.push(`release ${create}`)
  }

  /** Undoes a savepoint and releases it. Sends nothing if it was never sent itself. */
  async rollBackTo(name: string): Promise<void> {
    if (this.#unanswered > 0) {
      const message =
        'An earlier savepoint command failed, so the transaction can only be rolled back.'
      throw new DbError('TRANSACTION_ABORTED', message, { sqlState: '25P02' })
    }
    const unsent = this.#deferred.lastIndexOf(`savepoint ${name}`)
    this.#deferred.length = Math.max(unsent, 0)
    if (unsent >= 0) return
    const exchange = this.open(true)
    const sql = `rollback to savepoint ${name}`
    exchange.query(sql)
    exchange.query(`release savepoint ${name}`)
    await this.complete(exchange, sql)
    this.span = {}
    if (this.#changedSchema) this.noteSchemaChange()
  }

  #writeStart(exchange: Exchange, harmless: boolean): void {
    // A script's BEGIN does not go through `begin`, and must not inherit the last transaction's id.
    this.witness.forget()
    if (this.#beginDeferred) exchange.command(this.#begin!)
    else {
      for (const command of this.#first.modesOutsideBlock) exchange.command(command)
      if (this.settings.readOnly && !(harmless && this.facts.standby)) exchange.command(READ_ONLY)
    }
    if (this.#first.settings !== undefined) exchange.command(this.#first.settings)
  }

  #deferBegin(): void {
    this.#beginDeferred = this.untouched = true
    this.span = {}
    this.witness.forget()
  }

  async #end(command: Uint8Array, sql: string): Promise<void> {
    const neverBegun = this.#beginDeferred
    this.#beginDeferred = this.untouched = false
    this.#deferred.length = this.#unanswered = 0
    if (neverBegun) return
    const { cancels } = this
    const exchange = this.wire.open()
    let rolledBack = false
    exchange.command(command, {
      complete: (buffer, start) => (rolledBack = buffer[start] === ROLLBACK_TAG_START),
    })
    try {
      const { error } = await this.wire.send(exchange)
      if (error !== undefined) throw refusal(error, sql, true)
      this.checkConfirmed(exchange, command === COMMIT && cancels !== this.cancels)
    } finally {
      if (this.#changedSchema) this.noteSchemaChange()
    }
    if (command !== COMMIT || !rolledBack) return
    throw new DbError(
      'TRANSACTION_ABORTED',
      'The server rolled the transaction back instead of committing it, because one of its ' +
        'statements had failed.',
      { sqlState: '25P02' },
    )
  }
}
