import { DbError } from '../../../errors.js'
import { soon } from '../../../timing.js'
import type { WantedRole } from './login/config.js'
import { PostgresConnection } from './connection.js'
import type { Backend } from './protocol/link.js'
import type { SharedSetup } from './shared-setup.js'
import { PreparedStatements } from './statements/prepared.js'
import type { ServerError } from './protocol/replies.js'
import { askFacts, type ServerFacts } from './login/server-facts.js'
import { PgSession } from './statements/session.js'
import { ANY_TIMEOUT_MS, Wire, type WireListener } from './protocol/wire.js'

/** One backend, and what to do when our use of it ends. */
export interface Loan {
  readonly backend: Backend
  /** A server that does not have this role, or loses it, is dropped. */
  readonly role: WantedRole
  /** Called once, when the link has been closed or, unless `intact`, cut. */
  release(intact: boolean): Promise<void> | void
  onBroken(): void
  onRoleLost?(): void
}

type Role = Pick<ServerFacts, 'standby' | 'readOnlyByDefault'>

/** Takes over the backend. On failure it has been released. */
export async function openConnection(loan: Loan, setup: SharedSetup): Promise<PostgresConnection> {
  const { backend } = loan
  const watcher = new Watcher(loan, setup)
  const { wire } = watcher
  try {
    const known = setup.known?.get(backend) ?? {
      facts: await askFacts(wire, backend.processId),
      statements: new PreparedStatements(),
    }
    setup.known?.set(backend, known)
    if (wire.broken !== undefined) throw wire.broken
    if (!fits(loan.role, known.facts)) throw new Error(`it is not ${loan.role}`)
    watcher.role = known.facts
    // The app may have set a limit on its client since the facts were asked.
    wire.statementTimeoutMs = setup.known ? ANY_TIMEOUT_MS : known.facts.statementTimeoutMs
    return new PostgresConnection(
      new PgSession(wire, setup.settings, known.facts, known.statements),
      {
        host: { host: backend.host, port: backend.port },
        processId: backend.processId,
        adopted: setup.known !== undefined,
        embedded: backend.embedded,
        release: (intact) => watcher.release(intact),
        receivers: {
          receive: (receiver) => (watcher.receiver = receiver),
          receiveNotices: (receiver) => (watcher.noticeReceiver = receiver),
        },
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
  receiver: ((channel: string, payload: string, senderId?: number) => void) | undefined
  noticeReceiver: ((notice: ServerError) => void) | undefined
  readonly #loan: Loan
  readonly #setup: SharedSetup
  #released: Promise<void> | undefined

  constructor(loan: Loan, setup: SharedSetup) {
    this.#loan = loan
    this.#setup = setup
    this.wire = new Wire((receiver) => loan.backend.attach(receiver, setup.warn), this)
  }

  release(intact: boolean): Promise<void> {
    if (this.#released === undefined) {
      const { link } = this.wire
      // A client that has listened for us would go on hearing our channels.
      const clean = intact && !(this.#setup.known && this.receiver)
      if (!clean) link.destroy()
      const release = (): Promise<void> | void => this.#loan.release(clean)
      this.#released = link.close()?.then(release) ?? Promise.resolve(release())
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
    const promoted = this.#setup.settings.readOnly && wasStandby && !this.role.standby
    if (!promoted && fits(this.#loan.role, this.role)) return
    const message = 'The connection was closed, because its server has changed its role.'
    this.wire.retire(new DbError('CONNECTION_LOST', message))
    this.#loan.onRoleLost?.()
  }

  onNotification(channel: string, payload: string, senderId?: number): boolean {
    const { receiver } = this
    if (receiver !== undefined) soon(() => receiver(channel, payload, senderId))
    return receiver !== undefined
  }

  onNotice(notice: ServerError): void {
    const { noticeReceiver } = this
    soon(() => this.#setup.onNotice(notice))
    if (noticeReceiver !== undefined) soon(() => noticeReceiver(notice))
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
