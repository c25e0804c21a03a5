import type { Socket } from 'node:net'
import { DbError } from '../../../errors.js'
import { ignore, withDeadline } from '../../../timing.js'
import { connectFailed, passwordFor } from '../../shared/dialing.js'
import { HostList, withinConnectLimit } from '../../shared/host-list.js'
import type { Address, Connection, Driver, DriverSettings, Location } from '../../driver.js'
import { planTls, type TlsAttempt } from '../../shared/tls.js'
import { dialWithTls } from '../../shared/tls-workerd.js'
import type { Channel } from './protocol/channel.js'
import { MysqlConnection, type OpenSession } from './connection.js'
import { DEFAULT_PORT, logIn, openChannel, openSocket } from './login/dial.js'
import { killQuery, type KillAgain } from './kill.js'
import {
  isGaleraReady,
  productOf,
  readFacts,
  sessionVariables,
  setStatement,
  type Facts,
  type Product,
} from './protocol/session.js'
import { readUrlParameters, type UrlSettings } from './login/url-parameters.js'

const QUIT_MS = 1000

/** A connection that is logged in. */
interface Opened {
  readonly socket: Socket
  readonly channel: Channel
  /** What the greeting said. A proxy may say something else than the server behind it. */
  readonly greeted: Product
  readonly quit: () => Promise<void>
}

/** Opens connections of the Connector's own, to the first server of a host list that will do. */
export class OwnedDriver implements Driver {
  readonly connections = 'owned'
  readonly #location: Location
  readonly #settings: DriverSettings
  readonly #url: UrlSettings
  readonly #tls: (address: Address) => TlsAttempt
  readonly #hosts: HostList<Address, MysqlConnection>
  readonly #wantsWritable: boolean

  constructor(location: Location, settings: DriverSettings) {
    const named =
      location.addresses.length > 0 ? location.addresses : [{ host: '', port: undefined }]
    const addresses = named.map(({ host, port }) => ({ host: host || 'localhost', port }))
    this.#hosts = new HostList(addresses, settings.connectTimeoutMs)
    this.#location = location
    this.#settings = settings
    this.#url = readUrlParameters(location.parameters, settings.warn)
    this.#tls = planTls(location, settings.ssl, 'mysql')
    this.#wantsWritable = !settings.replica && (this.#url.wantsWritable ?? named.length > 1)
  }

  async connect(onBroken: () => void): Promise<Connection> {
    const password = await passwordFor(this.#location, this.#settings)
    const failures = new Map<Address, unknown>()
    const connection = await this.#hosts.connect({
      accepts: this.#wantsWritable ? 'primary' : 'any',
      open: async (address, signal, report) => {
        const opened = await this.#logIn(address, address, password, signal)
        try {
          return new MysqlConnection(await this.#setUp(opened, address), this.#settings, report)
        } catch (error) {
          opened.socket.destroy()
          throw error
        }
      },
      onBroken,
      failures,
    })
    if (connection) return connection
    throw connectFailed(
      [...failures].map(([{ host, port = DEFAULT_PORT }, error]) => {
        return { host, port, cause: error instanceof DbError ? (error.cause ?? error) : error }
      }),
    )
  }

  /** Logs in to `node`, which is one of the servers that `address` names. `signal` destroys the socket. */
  #logIn(
    node: Address,
    address: Address,
    password: string | undefined,
    signal: AbortSignal,
  ): Promise<Opened> {
    return dialWithTls(this.#tls(address), async (tls) => {
      signal.throwIfAborted()
      const socket = openSocket(node).on('error', ignore)
      signal.addEventListener('abort', () => socket.destroy(signal.reason as Error))
      try {
        return await this.#open(socket, address, tls, password)
      } catch (error) {
        socket.destroy()
        throw error
      }
    })
  }

  async #open(
    socket: Socket,
    address: Address,
    tls: TlsAttempt,
    password: string | undefined,
  ): Promise<Opened> {
    const { user, database } = this.#location
    const options = { ...this.#url.options, user, password, database }
    const { connection, version } = await logIn(socket, address, tls, options)
    const { channel, release } = await openChannel(connection, () => socket.destroy())
    const quit = async (): Promise<void> => {
      if (socket.destroyed) return
      release()
      const closed = new Promise((resolve) => socket.once('close', resolve))
      connection.end(ignore)
      await withDeadline(closed, QUIT_MS, () => socket.destroy())
    }
    return { socket, channel, greeted: productOf(version), quit }
  }

  async #setUp(opened: Opened, address: Address): Promise<OpenSession> {
    const { socket, channel, greeted, quit } = opened
    const { prepare, pipeline } = this.#settings
    channel.pipelines = prepare && pipeline && channel.wire.features.pipelining
    // The greeting nearly always tells which settings apply, so they need not wait for the facts.
    const guessed = this.#setUpCommands(greeted)
    const [facts, isSetUp] = await Promise.all([
      readFacts(channel),
      channel.pipelines && channel.askEach(guessed).catch(() => false),
    ])
    const unfit = await this.#whyUnfit(channel, facts)
    if (unfit !== undefined) {
      await quit()
      throw new Error(unfit)
    }
    const setUp = this.#setUpCommands(facts)
    if (!isSetUp || setUp[0] !== guessed[0]) await channel.askEach(setUp)
    // A name may stand for several servers, and KILL must reach this one.
    const node = { host: socket.remoteAddress ?? address.host, port: address.port }
    const isSocket = address.host.startsWith('/')
    return {
      channel,
      facts,
      host: address.host,
      port: isSocket ? undefined : (address.port ?? DEFAULT_PORT),
      killQuery: (again) => this.#killQuery(node, address, facts, again),
      reset: async () => {
        await channel.wire.reset()
        await channel.askEach(setUp)
        // The server resets neither of these.
        const { database, role } = await readFacts(channel)
        return database === facts.database && role === facts.role
      },
      keepProcessAlive: (keep) => void (keep ? socket.ref() : socket.unref()),
      close: quit,
    }
  }

  async #killQuery(node: Address, address: Address, facts: Facts, again: KillAgain): Promise<void> {
    const password = await passwordFor(this.#location, this.#settings)
    const attempt = new AbortController()
    const kill = async (): Promise<void> => {
      const killer = await this.#logIn(node, address, password, attempt.signal)
      await killQuery(killer.channel, facts, again)
      void killer.quit()
    }
    try {
      await withinConnectLimit(kill(), attempt, this.#settings.connectTimeoutMs)
    } catch (error) {
      attempt.abort(error)
      throw error
    }
  }

  async #whyUnfit(channel: Channel, facts: Facts): Promise<string | undefined> {
    if (this.#wantsWritable && facts.readOnly) return 'the server is read-only'
    if (facts.galera && !(await isGaleraReady(channel))) return 'the Galera node is not ready'
    return undefined
  }

  #setUpCommands(product: Product): string[] {
    const settings = setStatement(sessionVariables(product))
    return this.#settings.replica ? [settings, 'SET SESSION TRANSACTION READ ONLY'] : [settings]
  }
}
