// mysql2's own commands write the packets and parse the replies, so values, rows and fields are
// exactly its own. They take a stand-in for their connection. This is the only file of the folder
// that relies on what mysql2 does not document.
import type { ConnectionOptions, FieldPacket, QueryOptions } from 'mysql2'
import type { Packet, Tap } from '../driver/protocol/internals.js'
import { ClientFlag } from '../driver/protocol/internals.js'
import requireMysql2 from './require-mysql2.cjs'

/** mysql2's checked and completed options. */
export type Config = ConnectionOptions & { readonly charsetNumber: number }

/** What a command calls with its outcome. */
export type OnResult = (error: unknown, rows?: unknown, fields?: unknown) => void

/** A statement that mysql2's own command has prepared. */
export interface PreparedStatement {
  readonly id: number
}

/** One of mysql2's commands. */
export interface Command {
  readonly sql?: string
  readonly options: unknown
  readonly next: unknown
  readonly row?: unknown
  readonly _currentFields: FieldPacket[]
  readonly _currentRows?: unknown[] | null
  readonly _rowParser: { next(packet: Packet, fields: FieldPacket[], options: unknown): unknown }
  statement?: PreparedStatement
  on(event: 'result', listener: (header: { affectedRows: number }) => void): void
  /** Takes a packet, or with none starts. True when the command has ended. */
  execute(packet: Packet | undefined, connection: object): boolean
}

interface ConnectionMethods {
  query(options: QueryOptions, onResult: OnResult): Command
  query(sql: string, values: unknown[], onResult: OnResult): Command
  execute(options: QueryOptions, onResult: OnResult): Command
  prepare(sql: string, onResult: OnResult): Command
  format(sql: string, values: unknown, namedPlaceholders?: boolean): string
  escape(value: unknown): string
  _resolveNamedPlaceholders(options: QueryOptions): void
}

type PacketClass = new (id: number, buffer: Buffer, start: number, end: number) => Packet

const HEADER = 4
const EOF = 0xfe
const PROTOCOL_41_AND_SESSION_TRACK = { capabilityFlags: 0x200 | 0x80_0000 }
const NO_STATEMENTS = { get: (): undefined => undefined }

/** Checks `options` as mysql2 does, and fills in its defaults. */
export function configOf(options: ConnectionOptions): Config {
  const { ConnectionConfig } = requireMysql2() as unknown as {
    ConnectionConfig: new (options: ConnectionOptions) => Config
  }
  const config = new ConnectionConfig({ ...options, flags: ['-LOCAL_FILES'] })
  const { charsetNumber } = config
  // A command writes to this when it sees SET NAMES, but here it serves many sessions.
  const fixed = { get: () => charsetNumber, set: () => undefined }
  return Object.defineProperty(config, 'charsetNumber', fixed)
}

/** Stands in for the connection of one command. The rest of it is mysql2's own connection class. */
export class StandIn {
  readonly config: Config
  /** The server's last status, which says how strings are to be escaped. Commands update it. */
  serverStatus: number
  readonly serverCapabilityFlags: number
  readonly clientEncoding = 'utf8'
  readonly serverEncoding = 'utf8'
  readonly _handshakePacket = PROTOCOL_41_AND_SESSION_TRACK
  readonly _statements = NO_STATEMENTS
  readonly _sqlModeOverride = null
  readonly _isMariaDB: boolean
  readonly _mariadbExtendedMetadata: boolean
  #command: Command | undefined
  #written: Buffer | undefined
  #packetClass: PacketClass | undefined

  /** Without a `tap` it can only format and escape. */
  constructor(config: Config, status = 0, tap?: Tap, isMariadb = false) {
    const inherited = requireMysql2().Connection.prototype
    if (Object.getPrototypeOf(StandIn.prototype) !== inherited) {
      Object.setPrototypeOf(StandIn.prototype, inherited)
    }
    this.config = config
    this.serverStatus = status
    this.serverCapabilityFlags = tap?.queryAttributes ? ClientFlag.QUERY_ATTRIBUTES : 0
    this._isMariaDB = isMariadb
    this._mariadbExtendedMetadata = tap?.extendedMetadata ?? false
  }

  /** The methods that it has from mysql2. */
  get mysql2(): ConnectionMethods {
    return this as unknown as ConnectionMethods
  }

  /** The SQL that was sent, with its values in it if mysql2 put them there. */
  get sql(): string | undefined {
    return this.#command?.sql
  }

  /** The columns of the result set that is being read. */
  get fields(): FieldPacket[] | undefined {
    return this.#command?._currentFields
  }

  /** How many rows of the last result set it has kept. */
  get rowCount(): number | undefined {
    return this.#command?._currentRows?.length
  }

  /** Whether the command has read a result set's columns, and awaits its rows. */
  get isAtRows(): boolean {
    return this.#command?.next === this.#command?.row
  }

  /** Starts the command that was made last, and gives its packet. None if it has failed already. */
  start(statement?: PreparedStatement): Buffer | undefined {
    const command = this.#command as Command
    if (statement) command.statement = statement
    command.execute(undefined, this)
    return this.#written
  }

  /** Gives the command a packet of its reply. True when that was the last. */
  take(packet: Packet): boolean {
    this.#packetClass ??= packet.constructor as PacketClass
    return (this.#command as Command).execute(packet, this)
  }

  /** Whether this packet is a row of the result set that is being read. */
  isRow({ buffer, offset, end }: Packet): boolean {
    return this.isAtRows && !(buffer[offset] === EOF && end - offset < 9)
  }

  /** Parses a row that the command was not given. */
  parseRow(buffer: Buffer, start: number, end: number): unknown {
    const { _rowParser, _currentFields, options } = this.#command as Command
    const packet = new (this.#packetClass as PacketClass)(0, buffer, start - HEADER, end)
    return _rowParser.next(packet, _currentFields, options)
  }

  // The rest is called by mysql2.

  addCommand(command: Command): Command {
    return (this.#command = command)
  }

  writePacket({ buffer, end }: Packet): void {
    this.#written = buffer.subarray(0, end)
  }

  protocolError(message: string): never {
    throw new Error(message)
  }

  _resetSequenceId(): void {}
}
