import { TLSSocket } from 'node:tls'
import { DbError } from '../../../errors.js'
import { clearTimeout, now, setTimeout, withDeadline } from '../../../timing.js'
import { connectFailed, passwordFor } from '../../shared/dialing.js'
import type { Connection, Driver, DriverSettings, Location } from '../../driver.js'
import { planTls, type TlsAttempt } from '../../shared/tls.js'
import type { Host, PostgresConfig, WantedRole } from './login/config.js'
import type { PostgresConnection } from './connection.js'
import { logIn } from './login/log-in.js'
import { openConnection } from './open-connection.js'
import type { Backend } from './protocol/link.js'
import type { SharedSetup } from './shared-setup.js'
import { endpointOf, openSocket } from './protocol/socket.js'

const NO_TLS: TlsAttempt = { mode: 'off' }
/** How long a server that offered no TLS, where it is optional, is not asked for it again. */
const NO_TLS_REMEMBERED_MS = 10_000
/** How long a host may stay silent before the next of the list is tried beside it. */
const HEAD_START_MS = 500

/** What one call of `connect` asks of each host that it tries. */
interface Order {
  readonly role: WantedRole
  readonly password: string | undefined
  readonly onBroken: () => void
}

/** Opens connections of its own to the first host of a list that has the wanted role. */
export class OwnedDriver implements Driver {
  readonly connections = 'owned'
  readonly #config: PostgresConfig
  readonly #setup: SharedSetup
  readonly #password: () => Promise<string | undefined>
  readonly #timeoutMs: number
  readonly #tlsFor: (host: Host) => TlsAttempt
  readonly #noTlsUntil = new Map<Host, number>()
  readonly #open = new Map<PostgresConnection, Host>()
  readonly #checking = new Set<Host>()
  #lastGood: Host | undefined

  constructor(
    location: Location,
    settings: DriverSettings,
    config: PostgresConfig,
    setup: SharedSetup,
  ) {
    this.#config = config
    this.#setup = setup
    this.#password = () => passwordFor(location, settings)
    this.#timeoutMs = settings.connectTimeoutMs
    this.#tlsFor = planTls(location, settings.ssl, 'postgres')
  }

  async connect(onBroken: () => void): Promise<Connection> {
    const { role } = this.#config
    const password = await this.#password()
    const failures = new Map<Host, unknown>()
    const roles: WantedRole[] = role === 'prefer-standby' ? ['standby', 'any'] : [role]
    for (const wanted of roles) {
      const connection = await this.#firstOf(
        this.#hostsInOrder(),
        { role: wanted, password, onBroken },
        failures,
      )
      if (connection !== undefined) return connection
    }
    throw connectFailed(
      [...failures].map(([host, cause]) => ({ ...host, cause })),
      this.#setup.settings.named ? withCure : undefined,
    )
  }

  #hostsInOrder(): Host[] {
    const { hosts, shuffleHosts } = this.#config
    const rank = (host: Host): number =>
      shuffleHosts ? Math.random() : Number(host !== this.#lastGood)
    return hosts
      .map((host) => ({ host, rank: rank(host) }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ host }) => host)
  }

  /** Once another host is the primary, the old one is not, even if it is cut off and cannot tell. */
  #settleOn(host: Host): void {
    const { role, shuffleHosts } = this.#config
    const moved = host !== this.#lastGood && !shuffleHosts
    this.#lastGood = host
    if (!moved || (role !== 'read-write' && role !== 'primary')) return
    const message = 'The connection was closed, because another server has become the primary.'
    for (const [connection, at] of this.#open) {
      if (at !== host) connection.retire(new DbError('CONNECTION_LOST', message))
    }
  }

  /**
   * A machine that has died refuses nothing, so waiting out each in turn would stall a failover.
   * Where any role will do, the list's order is all that tells the hosts apart, so none overtakes.
   */
  #firstOf(
    hosts: Host[],
    order: Order,
    failures: Map<Host, unknown>,
  ): Promise<Connection | undefined> {
    const { role, onBroken } = order
    const attempts = new Set<AbortController>()
    let timer: NodeJS.Timeout | undefined
    let winner: Connection | undefined
    return new Promise((resolve) => {
      const tryNext = (): void => {
        clearTimeout(timer)
        const host = winner === undefined ? hosts.shift() : undefined
        if (host === undefined) return attempts.size === 0 ? resolve(undefined) : undefined
        if (hosts.length > 0 && role !== 'any') timer = setTimeout(tryNext, HEAD_START_MS)
        const attempt = new AbortController()
        attempts.add(attempt)
        let connection: Connection | undefined
        const report = (): void => (connection && connection === winner ? onBroken() : undefined)
        this.#attempt(host, { ...order, onBroken: report }, attempt).then(
          (opened) => {
            if (winner !== undefined) return void opened.close()
            clearTimeout(timer)
            attempts.delete(attempt)
            for (const other of attempts) other.abort()
            this.#settleOn(host)
            resolve((winner = connection = opened))
          },
          (error) => {
            attempts.delete(attempt)
            failures.set(host, error)
            tryNext()
          },
        )
      }
      tryNext()
    })
  }

  #attempt(
    host: Host,
    { role, password, onBroken }: Order,
    attempt: AbortController,
  ): Promise<Connection> {
    const { signal } = attempt
    const late = (): void => attempt.abort(new Error(`no answer within ${this.#timeoutMs} ms`))
    const aborted = new Promise<never>((_, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason as Error))
    })
    const open = async (): Promise<Connection> => {
      const { backend } = await this.#logIn(host, password, signal)
      let connection: PostgresConnection | undefined = undefined
      const release = (): void => {
        if (connection !== undefined) this.#open.delete(connection)
      }
      const onRoleLost = (): void => void this.#checkRoles(host)
      connection = await openConnection(
        { backend, role, release, onBroken, onRoleLost },
        this.#setup,
      )
      this.#open.set(connection, host)
      return connection
    }
    return withDeadline(Promise.race([open(), aborted]), this.#timeoutMs, late)
  }

  async #logIn(
    host: Host,
    password: string | undefined,
    signal: AbortSignal,
  ): Promise<{ backend: Backend; isSecure: boolean }> {
    const config = this.#config
    const dial = async (tls: TlsAttempt): Promise<{ backend: Backend; isSecure: boolean }> => {
      const socket = await openSocket(endpointOf(host), tls, config.directTls, signal)
      const { onNotice } = this.#setup
      const isSecure = tls.mode !== 'off' && socket instanceof TLSSocket
      const login = { config, host, password, onNotice, tls: isSecure ? tls.options : undefined }
      return { backend: await logIn(socket, login), isSecure }
    }
    const tls = this.#tlsFor(host)
    if (tls.mode !== 'prefer' || config.directTls) return dial(tls)
    const knownPlain = (this.#noTlsUntil.get(host) ?? 0) > now()
    try {
      const opened = await dial(knownPlain ? NO_TLS : tls).catch((error: unknown) => {
        // As in libpq: pg_hba.conf may admit this client only without TLS.
        if (knownPlain || (error as { code?: unknown }).code !== '28000') throw error
        return dial(NO_TLS).catch(() => Promise.reject(error as Error))
      })
      if (!knownPlain && !opened.isSecure) this.#noTlsUntil.set(host, now() + NO_TLS_REMEMBERED_MS)
      return opened
    } catch (error) {
      this.#noTlsUntil.delete(host)
      throw error
    }
  }

  /** One connection has seen its server change. The others would learn it by failing a write. */
  async #checkRoles(host: Host): Promise<void> {
    if (this.#checking.has(host)) return
    this.#checking.add(host)
    await Promise.resolve()
    const siblings = [...this.#open].filter(([other, at]) => at === host && !other.inTransaction)
    await Promise.allSettled(siblings.map(async ([other]) => other.ping()))
    this.#checking.delete(host)
  }
}

function withCure(message: string): string {
  if (!message.includes('unsupported startup parameter')) return message
  return `${message}. Through PgBouncer, connect with prepare: false or ?pgbouncer=true`
}
