import type { ConnectionOptions } from 'node:tls'
import type pg from 'pg'
import { DbError, type DbWarning } from '../../../errors.js'
import { soon } from '../../../timing.js'
import type { WantedRole } from './login/config.js'
import { PostgresConnection } from './connection.js'
import { announcedProcessId, attach, type PgLink } from './protocol/pg-link.js'
import { PreparedStatements } from './statements/prepared.js'
import type { ServerError } from './protocol/replies.js'
import { askFacts, type ServerFacts } from './login/server-facts.js'
import { PgSession, type SessionSettings } from './statements/session.js'
import { ANY_TIMEOUT_MS, Wire, type WireListener } from './protocol/wire.js'

/** What a driver lays down for each of its connections. */
export interface Terms {
  readonly settings: SessionSettings
  readonly warn: (warning: DbWarning) => void
  readonly onNotice: (notice: ServerError) => void
  /** Set for an adopted pool: what is known of each client from its earlier loans. */
  readonly known?: WeakMap<pg.Client, { facts: ServerFacts; statements: PreparedStatements }>
}

/** One connected client, and what to do when it ends. */
export interface Loan {
  readonly client: pg.Client
  /** How its socket was secured, where that was not left to `pg`. */
  readonly tls?: ConnectionOptions | undefined
  /** A server that does not have this role, or loses it, is dropped. */
  readonly role: WantedRole
  /** Called once. Unless `intact`, the socket is already cut. */
  release(intact: boolean, link: PgLink): Promise<void> | void
  onBroken(): void
  onRoleLost?(): void
}

type Role = Pick<ServerFacts, 'standby' | 'readOnlyByDefault'>

/** Takes over the client. On failure it has been released. */
export async function openConnection(loan: Loan, terms: Terms): Promise<PostgresConnection> {
  const { client } = loan
  const watcher = new Watcher(loan, terms)
  const { wire } = watcher
  try {
    const known = terms.known?.get(client) ?? {
      facts: await askFacts(wire, announcedProcessId(client)),
      statements: new PreparedStatements(),
    }
    terms.known?.set(client, known)
    if (wire.broken !== undefined) throw wire.broken
    if (!fits(loan.role, known.facts)) throw new Error(`it is not ${loan.role}`)
    watcher.role = known.facts
    // The app may have set a limit on its client since the facts were asked.
    wire.statementTimeoutMs = terms.known ? ANY_TIMEOUT_MS : known.facts.statementTimeoutMs
    return new PostgresConnection(
      new PgSession(wire, terms.settings, known.facts, known.statements),
      {
        host: { host: client.host, port: client.port },
        tls: loan.tls,
        adopted: terms.known !== undefined,
        release: (intact) => watcher.release(intact),
        receive: (receiver) => (watcher.receiver = receiver),
      },
    )
  } catch (error) {
    await watcher.release(wire.broken === undefined)
    throw error
  }
}

/** Acts on what the server says unasked. */
class Watcher implements WireListener {
  readonly wire: Wire
  /** `undefined` until the connection is handed to its owner. */
  role: Role | undefined
  receiver: ((channel: string, payload: string) => void) | undefined
  readonly #loan: Loan
  readonly #terms: Terms
  #released: Promise<void> | undefined

  constructor(loan: Loan, terms: Terms) {
    this.#loan = loan
    this.#terms = terms
    this.wire = new Wire((receiver) => attach(loan.client, receiver, terms.warn), this)
  }

  release(intact: boolean): Promise<void> {
    if (this.#released === undefined) {
      const { link } = this.wire
      // A client that has listened for us would go on hearing our channels.
      const clean = intact && !(this.#terms.known && this.receiver)
      if (!clean) link.destroy()
      this.#released = Promise.resolve(this.#loan.release(clean, link))
    }
    return this.#released
  }

  onParameter(name: string, value: string): void {
    if (name === 'client_encoding' && !/^(?:utf-?8|unicode)$/i.test(value)) {
      const message = 'The connection was closed, because its client_encoding must stay UTF8.'
      return this.wire.fail(new DbError('CONNECTION_LOST', message))
    }
    if (this.role === undefined) return
    const wasStandby = this.role.standby
    const on = value === 'on'
    if (name === 'in_hot_standby') this.role = { ...this.role, standby: on }
    if (name === 'default_transaction_read_only') {
      this.role = { ...this.role, readOnlyByDefault: on }
    }
    // A promoted replica no longer refuses writes by itself.
    const promoted = this.#terms.settings.readOnly && wasStandby && !this.role.standby
    if (!promoted && fits(this.#loan.role, this.role)) return
    const message = 'The connection was closed, because its server has changed its role.'
    this.wire.retire(new DbError('CONNECTION_LOST', message))
    this.#loan.onRoleLost?.()
  }

  onNotification(channel: string, payload: string): boolean {
    const { receiver } = this
    if (receiver !== undefined) soon(() => receiver(channel, payload))
    return receiver !== undefined
  }

  onNotice(notice: ServerError): void {
    soon(() => this.#terms.onNotice(notice))
  }

  onBroken(): void {
    void this.release(false)
    if (this.role !== undefined) this.#loan.onBroken()
  }
}

function fits(wanted: WantedRole, { standby, readOnlyByDefault }: Role): boolean {
  switch (wanted) {
    case 'read-write':
      return !standby && !readOnlyByDefault
    case 'read-only':
      return standby || readOnlyByDefault
    case 'primary':
      return !standby
    case 'standby':
      return standby
    default:
      return true
  }
}
