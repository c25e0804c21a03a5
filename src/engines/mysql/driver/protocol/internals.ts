// Everything that the driver takes from mysql2 beyond its documented interface. Each use checks
// first, and its caller has a way to go on without it.
import type { Connection } from 'mysql2'
import { Socket } from 'node:net'
import { TLSSocket, type PeerCertificate } from 'node:tls'

/** One whole packet. mysql2 reuses the object. The payload lies from `offset` up to `end`. */
export interface Packet {
  readonly buffer: Buffer
  readonly offset: number
  readonly end: number
  readonly sequenceId: number
  asError(encoding: 'utf8'): Error
}

/** The packets of a connection, taken over from mysql2's own commands. */
export interface Tap {
  readonly socket: Socket
  readonly bulk: boolean
  readonly extendedMetadata: boolean
  readonly queryAttributes: boolean
  listen(onPacket: (packet: Packet) => void): void
  /** Gives the packets back to mysql2. */
  release(): void
}

interface Internals {
  stream?: unknown
  config?: { clientFlags?: unknown; compress?: unknown }
  serverCapabilityFlags?: unknown
  packetParser?: { onPacket?: unknown; _reusablePacket?: Partial<Packet> }
  startTLS?: (onSecure: (error?: Error) => void) => void
  _command?: { mariadbExtendedClientFlags?: unknown } | null
  _mariadbExtendedMetadata?: unknown
}

/** The client's capabilities that change how a reply reads. */
export const ClientFlag = {
  FOUND_ROWS: 0x2,
  MULTI_STATEMENTS: 0x1_0000,
  DEPRECATE_EOF: 0x100_0000,
  OPTIONAL_METADATA: 0x200_0000,
  QUERY_ATTRIBUTES: 0x800_0000,
} as const

/** MariaDB's capability for COM_STMT_BULK_EXECUTE. */
export const MARIADB_BULK = 0x4

const withBulk = new WeakSet<Connection>()

function internalsOf(connection: Connection): Internals {
  return connection as Internals
}

/** The capabilities that the client asked for, where they can be seen. */
export function clientFlagsOf(connection: Connection): number | undefined {
  const flags = internalsOf(connection).config?.clientFlags
  return typeof flags === 'number' ? flags : undefined
}

/** The connection's socket, where it can be seen. */
export function socketOf(connection: Connection): Socket | undefined {
  const { stream } = internalsOf(connection)
  return stream instanceof Socket ? stream : undefined
}

/** Whether one of mysql2's own commands still waits for its reply. */
export function isBusy(connection: Connection): boolean {
  return Boolean(internalsOf(connection)._command)
}

/** Adds MariaDB's bulk capability to a handshake that has not been answered yet, if it can. */
export function askForBulk(connection: Connection): void {
  const handshake = internalsOf(connection)._command
  if (typeof handshake?.mariadbExtendedClientFlags !== 'number') return
  handshake.mariadbExtendedClientFlags |= MARIADB_BULK
  withBulk.add(connection)
}

/**
 * Has `check` judge the server's certificate before any credential is sent; false if it cannot.
 * mysql2's own check takes no server name, and holds an IP address to the name `localhost`.
 */
export function checkCertificate(
  connection: Connection,
  check: (certificate: PeerCertificate) => Error | undefined,
): boolean {
  const internals = internalsOf(connection)
  const { startTLS } = internals
  if (typeof startTLS !== 'function' || socketOf(connection) === undefined) return false
  internals.startTLS = (onSecure) => {
    startTLS.call(connection, (error) => {
      const { stream } = internals
      if (error) onSecure(error)
      else if (stream instanceof TLSSocket) onSecure(check(stream.getPeerCertificate()))
      else onSecure(new Error("The server's certificate cannot be read"))
    })
  }
  return true
}

/** Takes over an idle connection's packets; `undefined` if they are not as the driver reads them. */
export function tapPackets(connection: Connection): Tap | undefined {
  const internals = internalsOf(connection)
  const { packetParser: parser, serverCapabilityFlags, _mariadbExtendedMetadata } = internals
  const socket = socketOf(connection)
  const clientFlags = clientFlagsOf(connection)
  if (socket === undefined || clientFlags === undefined) return undefined
  if (typeof serverCapabilityFlags !== 'number') return undefined
  if (typeof parser?.onPacket !== 'function') return undefined
  // Older releases make a new object for each packet, and the oldest never ask for extended metadata.
  const { _reusablePacket: sample } = parser
  const extendedMetadata = _mariadbExtendedMetadata ?? (sample === undefined ? false : undefined)
  if (typeof extendedMetadata !== 'boolean' || (sample && !isPacket(sample))) return undefined
  if (!('_command' in internals) || isBusy(connection) || internals.config?.compress) {
    return undefined
  }
  const agreed = clientFlags & serverCapabilityFlags
  if (agreed & (ClientFlag.DEPRECATE_EOF | ClientFlag.OPTIONAL_METADATA)) return undefined

  const { onPacket: original } = parser
  return {
    socket,
    bulk: extendedMetadata && withBulk.has(connection),
    extendedMetadata,
    queryAttributes: (agreed & ClientFlag.QUERY_ATTRIBUTES) !== 0,
    listen(onPacket) {
      parser.onPacket = onPacket
    },
    release() {
      parser.onPacket = original
    },
  }
}

function isPacket(sample: Partial<Packet> | undefined): boolean {
  return (
    Buffer.isBuffer(sample?.buffer) &&
    typeof sample.asError === 'function' &&
    [sample.offset, sample.end, sample.sequenceId].every(Number.isInteger)
  )
}
