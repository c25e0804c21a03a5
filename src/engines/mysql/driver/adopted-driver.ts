import mysql, { type ConnectionOptions, type Pool, type PoolConnection } from 'mysql2'
import { DbError, messageOf } from '../../../errors.js'
import { ignore, withDeadline } from '../../../timing.js'
import type { Connection, Driver, DriverSettings } from '../../driver.js'
import type { Channel } from './protocol/channel.js'
import { MysqlConnection, type OpenSession } from './connection.js'
import { openChannel } from './login/dial.js'
import { connectionLost } from './protocol/errors.js'
import { socketOf } from './protocol/internals.js'
import { killQuery, type KillAgain } from './kill.js'
import {
  readFacts,
  sessionVariables,
  setStatement,
  type Facts,
  type Variables,
} from './protocol/session.js'

const ANSWER_MS = 2000
const OTHER_COPY =
  'A pool with compress: true must come from the copy of mysql2 that sqlkeel uses, which is 3.27 or ' +
  'later. Upgrade mysql2 and run npm dedupe, or turn compress off.'

/** The options of a pool that say where to connect and as whom. */
const LOGIN_OPTIONS = [
  ...(['host', 'port', 'socketPath', 'localAddress', 'ssl', 'user', 'authPlugins'] as const),
  ...(['password', 'password2', 'password3', 'passwordSha1', 'serverPublicKey'] as const),
  ...(['enableCleartextPlugin', 'allowPublicKeyRetrieval'] as const),
]

/** Borrows connections from an app's mysql2 pool, and gives each back as it came. */
export class AdoptedDriver implements Driver {
  readonly connections = 'adopted'
  readonly #pool: Pool
  readonly #settings: DriverSettings

  /** Takes the callback pool or its promise wrapper. Throws `BAD_CONFIG` for anything else. */
  constructor(given: object, settings: DriverSettings) {
    const pool = ('pool' in given ? given.pool : given) as Partial<Pool> | undefined
    if (typeof pool?.getConnection !== 'function' || typeof pool.promise !== 'function') {
      throw new DbError('BAD_CONFIG', "The pool must come from mysql2's createPool.")
    }
    // A compressed connection goes through mysql2's own commands, and another copy of mysql2 does
    // not know this one's typed parameters.
    const { connectionConfig } = (pool.config ?? {}) as { connectionConfig?: ConnectionOptions }
    const { Pool: OurPool } = mysql as unknown as { Pool: new () => object }
    if (connectionConfig?.compress && !(pool instanceof OurPool)) {
      throw new DbError('BAD_CONFIG', OTHER_COPY)
    }
    this.#pool = pool as Pool
    this.#settings = settings
  }

  get max(): number | undefined {
    return this.#pool.config?.connectionLimit || undefined
  }

  async connect(onBroken: () => void): Promise<Connection> {
    let lent: PoolConnection | undefined
    const ms = this.#settings.connectTimeoutMs
    try {
      const connection = (lent = await this.#borrow())
      const { channel, release } = await openChannel(connection, () => hangUp(connection))
      const session = await withDeadline(
        this.#openSession(connection, channel, release),
        ms,
        () => {
          channel.destroy(connectionLost(undefined, `no answer within ${ms} ms (connectTimeoutMs)`))
        },
      )
      if (session !== undefined) return new MysqlConnection(session, this.#settings, onBroken)
      release()
      connection.release()
    } catch (cause) {
      if (lent !== undefined) hangUp(lent)
      const message = `Cannot borrow a connection from the pool: ${messageOf(cause)}`
      throw new DbError('CONNECT_FAILED', message, { cause })
    }
    throw new DbError(
      'CONNECT_FAILED',
      "The pool lent a connection that is inside one of the app's transactions. Have the app " +
        'commit or roll back before it releases a connection.',
    )
  }

  #borrow(): Promise<PoolConnection> {
    return new Promise((resolve, reject) => {
      this.#pool.getConnection((error, connection) => {
        if (error) reject(error)
        else resolve(connection)
      })
    })
  }

  /** `undefined`, with the session untouched, if turning autocommit on would commit the app's work. */
  async #openSession(
    connection: PoolConnection,
    channel: Channel,
    release: () => void,
  ): Promise<OpenSession | undefined> {
    const facts = await readFacts(channel)
    const ours = sessionVariables(facts)
    const theirs = await readVariables(channel, Object.keys(ours))
    if (!channel.wire.features.pipelining) await channel.refreshStatus()
    if (channel.inTransaction) return undefined
    await channel.ask(setStatement(ours))

    const { host, port, socketPath } = connection.config
    return {
      channel,
      facts,
      host: socketPath ?? host,
      port: socketPath === undefined ? port : undefined,
      killQuery: (again) => this.#killQuery(connection, facts, again),
      // A reset would also drop what the app keeps in the session.
      reset: () => Promise.resolve(false),
      keepProcessAlive: ignore,
      close: async () => {
        const restored = withDeadline(restore(channel, facts, theirs), ANSWER_MS, () => {
          channel.destroy(silence())
        })
        if (await restored.catch(() => false)) {
          release()
          connection.release()
        } else hangUp(connection)
      },
    }
  }

  /** Over a connection of its own, since the pool may be full. */
  async #killQuery({ config }: PoolConnection, target: Facts, again: KillAgain): Promise<void> {
    const options: ConnectionOptions = Object.fromEntries(
      LOGIN_OPTIONS.map((name) => [name, config[name]]),
    )
    if (typeof config.stream === 'function') options.stream = config.stream as unknown
    const killer = mysql.createConnection(options).on('error', ignore)
    const giveUp = (): void => hangUp(killer)
    try {
      await killer.promise().connect()
      const { channel, release } = await openChannel(killer, giveUp)
      await withDeadline(killQuery(channel, target, again), ANSWER_MS, () =>
        channel.destroy(silence()),
      )
      release()
    } finally {
      killer.end(ignore)
    }
  }
}

function silence(): DbError {
  return connectionLost(undefined, 'the server does not answer')
}

function hangUp(connection: mysql.Connection): void {
  connection.on('error', ignore).destroy()
  socketOf(connection)?.destroy()
}

/** The current values, as SQL that means the same under any SQL mode. */
async function readVariables(channel: Channel, names: readonly string[]): Promise<Variables> {
  const list = names.map((name) => `@@session.${name}`).join()
  const [row = []] = (await channel.ask(`SELECT ${list} LIMIT 1`)).rows
  return Object.fromEntries(names.map((name, index) => [name, literal(row[index])]))
}

/** These variables hold numbers, keywords and names, never a quote or a backslash. */
function literal(value: string | undefined): string {
  if (value === undefined) return 'NULL'
  return /^\d+$/.test(value) ? value : `'${value}'`
}

/** False when the session cannot be made as it was. */
async function restore(channel: Channel, facts: Facts, theirs: Variables): Promise<boolean> {
  if (channel.inTransaction) return false
  const [{ database, role }] = await Promise.all([
    readFacts(channel),
    channel.ask(setStatement(theirs)),
  ])
  return database === facts.database && role === facts.role
}
