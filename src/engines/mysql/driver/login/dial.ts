import mysql, { type Connection, type ConnectionOptions } from 'mysql2'
import { once } from 'node:events'
import { connect, isIP, type Socket } from 'node:net'
import type { ConnectionOptions as TlsOptions } from 'node:tls'
import { isWorkerd } from '../../../../platform.js'
import type { Address } from '../../../driver.js'
import type { TlsAttempt } from '../../../shared/tls.js'
import { Channel } from '../protocol/channel.js'
import { DirectWire } from '../protocol/direct-wire.js'
import { connectionLost } from '../protocol/errors.js'
import { FallbackWire } from '../protocol/fallback-wire.js'
import {
  askForBulk,
  checkCertificate,
  ClientFlag,
  clientFlagsOf,
  isBusy,
  MARIADB_BULK,
  tapPackets,
} from '../protocol/internals.js'
import { usePlatformTls } from './platform-tls.js'

/** The port of an address that names none. */
export const DEFAULT_PORT = 3306

const KEEP_ALIVE_MS = 10_000
const PROTOCOL_VERSION = 10
const CLIENT_MYSQL = 0x1
const CLIENT_SSL = 0x800

const FIXED_OPTIONS: ConnectionOptions = {
  charset: 'UTF8MB4_GENERAL_CI',
  flags: ['-LOCAL_FILES', '-IGNORE_SPACE', '-CLIENT_QUERY_ATTRIBUTES', 'PS_MULTI_RESULTS'],
  connectTimeout: 0,
}

/** Starts to open a socket. Whoever destroys it ends whatever has been built on it. */
export function openSocket({ host, port = DEFAULT_PORT }: Address): Socket {
  if (host.startsWith('/')) return connect(host)
  return connect({
    host,
    port,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: KEEP_ALIVE_MS,
  })
}

/**
 * Has mysql2 secure the socket and log in. Also gives the version that the server greeted with.
 * Rejects when the socket is destroyed.
 */
export async function logIn(
  socket: Socket,
  { host }: Address,
  tls: TlsAttempt,
  options: ConnectionOptions,
): Promise<{ connection: Connection; version: string }> {
  const closed = once(socket, 'close').then(() => {
    throw new Error('The server closed the connection')
  })
  // The greeting decides on TLS and on the bulk command, so it is looked at before mysql2 gets it.
  const loggedIn = onGreeting(socket, async (greeting) => ({
    connection: await answer(greeting, socket, host, tls, options),
    version: greeting.toString('latin1', 5, greeting.indexOf(0, 5)),
  }))
  return Promise.race([loggedIn, closed])
}

function answer(
  greeting: Buffer,
  socket: Socket,
  host: string,
  tls: TlsAttempt,
  options: ConnectionOptions,
): Promise<Connection> {
  const offers = readOffers(greeting)
  const secure = tls.mode === 'required' || (tls.mode === 'prefer' && offers.tls)
  const ssl = secure ? { ...tls.options, verifyIdentity: false } : undefined
  const connection = mysql.createConnection({
    ...FIXED_OPTIONS,
    ...options,
    ...(host.startsWith('/') ? { socketPath: host } : { host: ssl?.servername ?? host }),
    ...(ssl && { ssl: ssl as mysql.SslOptions }),
    stream: socket,
  })
  const connected = new Promise<Connection>((resolve, reject) => {
    connection.on('error', reject).once('connect', () => resolve(connection))
  })
  if (offers.bulk) askForBulk(connection)
  if (isWorkerd()) usePlatformTls(connection)
  else if (ssl?.rejectUnauthorized) verifyName(connection, ssl, host)
  socket.emit('data', greeting)
  return connected
}

function verifyName(
  connection: Connection,
  ssl: TlsOptions & { verifyIdentity: boolean },
  host: string,
): void {
  if (checkCertificate(connection, (peer) => ssl.checkServerIdentity?.(host, peer))) return
  // mysql2's own check is the stricter choice, and is right for a name but not for an address.
  ssl.verifyIdentity = true
  if (isIP(ssl.servername ?? host) !== 0) {
    throw new Error('This release of mysql2 cannot verify an IP address. Set ssl.servername')
  }
}

/**
 * Calls `use` with the first packet, during the event that completes it: Cloudflare Workers can
 * start TLS only then, before they begin another read.
 */
function onGreeting<T>(socket: Socket, use: (greeting: Buffer) => Promise<T>): Promise<T> {
  return new Promise((resolve) => {
    let seen = Buffer.alloc(0)
    socket.on('data', function onData(chunk: Buffer) {
      seen = Buffer.concat([seen, chunk])
      const isGreeting = seen.length < 5 || seen[4] === PROTOCOL_VERSION
      if (isGreeting && (seen.length < 5 || seen.length < 4 + seen.readUIntLE(0, 3))) return
      socket.off('data', onData)
      resolve(use(seen))
    })
  })
}

function readOffers(greeting: Buffer): { tls: boolean; bulk: boolean } {
  // After the version's text come the session's id and the first part of the salt.
  const flagsAt = greeting.indexOf(0, 5) + 14
  const mariadbFlagsAt = flagsAt + 14
  if (greeting[4] !== PROTOCOL_VERSION || greeting.length <= mariadbFlagsAt) {
    return { tls: false, bulk: false }
  }
  const flags = greeting.readUInt16LE(flagsAt)
  const mariadbFlags = flags & CLIENT_MYSQL ? 0 : greeting.readUInt8(mariadbFlagsAt)
  return { tls: (flags & CLIENT_SSL) !== 0, bulk: (mariadbFlags & MARIADB_BULK) !== 0 }
}

/** A channel on a connection that is logged in. `release` gives the connection back to mysql2. */
export async function openChannel(
  connection: Connection,
  hangUp: () => void,
): Promise<{ channel: Channel; release: () => void }> {
  if (isBusy(connection)) await connection.promise().ping()
  const tap = tapPackets(connection)
  const flags = clientFlagsOf(connection) ?? ClientFlag.MULTI_STATEMENTS
  const features = {
    pipelining: tap !== undefined,
    bulk: tap?.bulk ?? false,
    multipleStatements: (flags & ClientFlag.MULTI_STATEMENTS) !== 0,
    foundRows: (flags & ClientFlag.FOUND_ROWS) !== 0,
  }
  const onLost = (cause: unknown): void => {
    channel.break(connectionLost(cause ?? new Error('The server closed the connection')))
  }
  const wire = tap ? new DirectWire(tap, features, onLost) : new FallbackWire(connection, features)
  const channel = new Channel(wire, hangUp)
  connection.on('error', onLost).on('end', onLost)
  const release = (): void => {
    connection.off('error', onLost).off('end', onLost)
    channel.giveBack()
  }
  return { channel, release }
}
