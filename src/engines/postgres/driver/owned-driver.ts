import { ignore, now } from '../../../timing.js'
import { connectFailed, passwordFor } from '../../shared/dialing.js'
import { HostList } from '../../shared/host-list.js'
import { isTlsSocket } from '../../shared/node-tls.js'
import type { Connection, Driver, DriverSettings, Location } from '../../driver.js'
import { planTls, type TlsAttempt } from '../../shared/tls.js'
import { dialWithTls } from '../../shared/tls-workerd.js'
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

interface LoggedIn {
  readonly backend: Backend
  readonly isSecure: boolean
}

/** Opens connections of its own to the first host of a list that has the wanted role. */
export class OwnedDriver implements Driver {
  readonly connections = 'owned'
  readonly #config: PostgresConfig
  readonly #setup: SharedSetup
  readonly #password: () => Promise<string | undefined>
  readonly #hosts: HostList<Host, PostgresConnection>
  readonly #tlsFor: (host: Host) => TlsAttempt
  readonly #noTlsUntil = new Map<Host, number>()
  readonly #checking = new Set<Host>()

  constructor(
    location: Location,
    settings: DriverSettings,
    config: PostgresConfig,
    setup: SharedSetup,
  ) {
    this.#config = config
    this.#setup = setup
    this.#password = () => passwordFor(location, settings)
    this.#hosts = new HostList(config.hosts, settings.connectTimeoutMs, config.shuffleHosts)
    this.#tlsFor = planTls(location, settings.ssl, 'postgres')
  }

  async connect(onBroken: () => void): Promise<Connection> {
    const { role } = this.#config
    const password = await this.#password()
    const failures = new Map<Host, unknown>()
    const roles: WantedRole[] = role === 'prefer-standby' ? ['standby', 'any'] : [role]
    for (const wanted of roles) {
      const isPrimary = wanted === 'read-write' || wanted === 'primary'
      const connection = await this.#hosts.connect({
        accepts: wanted === 'any' ? 'any' : isPrimary ? 'primary' : 'other role',
        open: async (host, signal, report) => {
          const { backend } = await this.#logIn(host, password, signal)
          const onRoleLost = (): void => void this.#checkRoles(host)
          const loan = { backend, role: wanted, release: ignore, onBroken: report, onRoleLost }
          return openConnection(loan, this.#setup)
        },
        onBroken,
        failures,
      })
      if (connection !== undefined) return connection
    }
    throw connectFailed(
      [...failures].map(([host, cause]) => ({ ...host, cause })),
      this.#setup.settings.named ? withCure : undefined,
    )
  }

  async #logIn(host: Host, password: string | undefined, signal: AbortSignal): Promise<LoggedIn> {
    const config = this.#config
    const dialOnce = async (tls: TlsAttempt): Promise<LoggedIn> => {
      const socket = await openSocket(endpointOf(host), tls, config.directTls, signal)
      const { onNotice } = this.#setup
      const isSecure = tls.mode !== 'off' && isTlsSocket(socket)
      const login = { config, host, password, onNotice, tls: isSecure ? tls.options : undefined }
      return { backend: await logIn(socket, login), isSecure }
    }
    const dial = (tls: TlsAttempt): Promise<LoggedIn> => dialWithTls(tls, dialOnce)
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
    const siblings = this.#hosts.connectionsTo(host).filter((other) => !other.inTransaction)
    await Promise.allSettled(siblings.map(async (other) => other.ping()))
    this.#checking.delete(host)
  }
}

function withCure(message: string): string {
  if (!message.includes('unsupported startup parameter')) return message
  return `${message}. Through PgBouncer, connect with prepare: false or ?pgbouncer=true`
}
