import type { Socket } from 'node:net'
import { DbError } from '../../../errors.js'
import { ignore, withDeadline } from '../../../timing.js'
import { connectFailed, passwordFor, type Refusal } from '../../shared/dialing.js'
import type { Address, Connection, Driver, DriverSettings, Location } from '../../driver.js'
import { planTls, type TlsAttempt } from '../../shared/tls.js'
import type { Channel } from './protocol/channel.js'
import { MysqlConnection, type OpenSession } from './connection.js'
import { DEFAULT_PORT, logIn, openChannel, openSocket } from './login/dial.js'
import { killQuery } from './kill.js'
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
  readonly #addresses: readonly Address[]
  readonly #wantsWritable: boolean
  /** Tried first, so that a dead server is not waited for again and writes stay on one node. */
  #lastGood = 0

  constructor(location: Location, settings: DriverSettings) {
    const named =
      location.addresses.length > 0 ? location.addresses : [{ host: '', port: undefined }]
    this.#addresses = named.map(({ host, port }) => ({ host: host || 'localhost', port }))
    this.#location = location
    this.#settings = settings
    this.#url = readUrlParameters(location.parameters, settings.warn)
    this.#tls = planTls(location, settings.ssl, 'mysql')
    this.#wantsWritable = !settings.replica && (this.#url.wantsWritable ?? named.length > 1)
  }

  async connect(onBroken: () => void): Promise<Connection> {
    const password = await passwordFor(this.#location, this.#settings)
    const addresses = this.#addresses
    const order = [...addresses.slice(this.#lastGood), ...addresses.slice(0, this.#lastGood)]
    const refusals: Refusal[] = []
    for (const address of order) {
      try {
        const session = await this.#attempt(address, (socket) =>
          this.#openSession(socket, address, password),
        )
        this.#lastGood = addresses.indexOf(address)
        return new MysqlConnection(session, this.#settings, onBroken)
      } catch (error) {
        const cause = error instanceof DbError ? (error.cause ?? error) : error
        refusals.push({ host: address.host, port: address.port ?? DEFAULT_PORT, cause })
      }
    }
    throw connectFailed(refusals)
  }

  /** Runs `work` on a new socket within the time limit. The socket is closed if it fails. */
  async #attempt<T>(address: Address, work: (socket: Socket) => Promise<T>): Promise<T> {
    const ms = this.#settings.connectTimeoutMs
    const socket = openSocket(address).on('error', ignore)
    try {
      return await withDeadline(work(socket), ms, () => {
        socket.destroy(new Error(`No answer within ${ms} ms (connectTimeoutMs)`))
      })
    } catch (error) {
      socket.destroy()
      throw error
    }
  }

  async #open(socket: Socket, address: Address, password: string | undefined): Promise<Opened> {
    const { user, database } = this.#location
    const options = { ...this.#url.options, user, password, database }
    const { connection, version } = await logIn(socket, address, this.#tls(address), options)
    const { channel, release } = await openChannel(connection, () => socket.destroy())
    const quit = async (): Promise<void> => {
      if (socket.destroyed) return
      release()
      const closed = new Promise((resolve) => socket.once('close', resolve))
      connection.end(ignore)
      await withDeadline(closed, QUIT_MS, () => socket.destroy())
    }
    return { channel, greeted: productOf(version), quit }
  }

  async #openSession(
    socket: Socket,
    address: Address,
    password: string | undefined,
  ): Promise<OpenSession> {
    const { channel, greeted, quit } = await this.#open(socket, address, password)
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
      killQuery: async (again) => {
        const current = await passwordFor(this.#location, this.#settings)
        await this.#attempt(node, async (other) => {
          const killer = await this.#open(other, address, current)
          await killQuery(killer.channel, facts, again)
          void killer.quit()
        })
      },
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
