// The only file that relies on what `pg` does not document. It checks each thing before using it.
import { EventEmitter } from 'node:events'
import { Socket, type NetConnectOpts } from 'node:net'
import { TLSSocket, type ConnectionOptions } from 'node:tls'
import pg from 'pg'
import { DbError, type DbWarning } from '../../../../errors.js'
import { ignore, soon } from '../../../../timing.js'
import { endpointOf } from './socket.js'

/** Where a link's bytes and its end are reported. */
export interface LinkReceiver {
  receive(chunk: Buffer): void
  lost(cause: unknown): void
}

/** What a CancelRequest needs. */
export interface CancelTarget {
  readonly endpoint: NetConnectOpts
  readonly tls: ConnectionOptions | undefined
  readonly processId: number
  readonly secretKey: number
}

/** The byte stream of a client that `pg` has connected and authenticated. */
export interface PgLink {
  /** False on the slow route, where each write must be exactly one exchange. */
  readonly direct: boolean
  write(bytes: Buffer): void
  /** Sends more of the exchange that is under way. Resolves when the socket is done with `bytes`. */
  append(bytes: Buffer): Promise<void>
  /** Stops or resumes reading from the server. */
  setPaused(paused: boolean): void
  /** `undefined` when `pg` does not reveal the backend's key. `secured` outranks its own TLS. */
  cancelTarget(secured: ConnectionOptions | undefined): CancelTarget | undefined
  keepProcessAlive(keep: boolean): void
  /** Lets the client's owner see a message that is not ours, such as its own notification. */
  forward(message: Buffer): void
  /** Leaves the client as it was found. */
  detach(): void
  /** Cuts the socket. */
  destroy(): void
}

interface Internals {
  readonly connection?: { readonly stream?: unknown }
  readonly connectionParameters?: { options?: unknown }
  readonly readyForQuery?: unknown
  readonly processID?: unknown
  readonly secretKey?: unknown
  readonly native?: unknown
}

type DataListener = (chunk: Buffer) => void

/** Whether the client has surely finished the queries that its pool's hooks started. */
export function isSettled(client: pg.Client): boolean {
  return (client as Internals).readyForQuery === true
}

/** A client that will log in on a socket which is already open, and has TLS if it is to have any. */
export function createClient(socket: Socket, config: pg.ClientConfig): pg.Client {
  socket.connect = (): Socket => {
    soon(() => socket.emit('connect'))
    return socket
  }
  const ready = { stream: (): Socket => socket, ssl: false, sslnegotiation: 'postgres' } as const
  const client = new pg.Client({ ...config, ...ready })
  // For empty options `pg` reads PGOPTIONS, which the caller has already dealt with.
  const { connectionParameters } = client as Internals
  if (connectionParameters) connectionParameters.options = config.options
  // Without a listener, an error after the connection's end would end the process.
  return client.on('error', ignore)
}

/** The backend's process id as announced at start-up. A pooler makes one up. */
export function announcedProcessId(client: pg.Client): number | undefined {
  const { processID } = client as Internals
  return typeof processID === 'number' ? processID : undefined
}

/**
 * Cuts the link, before any password is sent, if the server asks for a method that is not bound to
 * the TLS channel. Gives a test, for after connecting, that the server did prove itself that way.
 */
export function demandChannelBinding(client: pg.Client): () => boolean {
  const { connection } = client as Internals
  let proved = false
  if (!(connection instanceof EventEmitter)) return () => false
  const refuse = (): void => {
    const stream = (connection as Internals['connection'])?.stream as Socket
    stream.destroy(new Error('channel_binding=require, but the server does not offer it'))
  }
  connection
    .prependListener('authenticationCleartextPassword', refuse)
    .prependListener('authenticationMD5Password', refuse)
    .prependListener('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
      if (!mechanisms.includes('SCRAM-SHA-256-PLUS')) refuse()
    })
    .on('authenticationSASLFinal', () => (proved = true))
  return () => proved
}

/**
 * Takes over an idle client's stream. Where `pg` is not laid out as expected, or something else
 * listens to the socket too, it goes through `client.query` instead, and warns.
 */
export function attach(
  client: pg.Client,
  receiver: LinkReceiver,
  warn: (warning: DbWarning) => void,
): PgLink {
  const { connection, native } = client as Internals
  if (native !== undefined) {
    throw new DbError(
      'UNSUPPORTED',
      'pg-native hides its socket. Adopt a pool of plain pg clients.',
    )
  }
  const stream = connection?.stream
  if (stream instanceof Socket && stream.listenerCount('data') === 1) {
    return new DirectLink(client, receiver, stream)
  }
  warn({
    code: 'SLOW_PATH',
    message:
      "pg's socket is not laid out as expected, so replies are parsed twice and statements are " +
      'not pipelined. Use pg 8, and remove whatever else listens to its socket.',
  })
  return new SubmittingLink(client, receiver)
}

abstract class ClientLink {
  protected readonly client: pg.Client
  protected readonly onData: DataListener
  protected socket: Socket | undefined
  readonly #onError: (cause: unknown) => void

  constructor(client: pg.Client, receiver: LinkReceiver) {
    this.client = client
    this.onData = (chunk): void => receiver.receive(chunk)
    this.#onError = (cause): void => receiver.lost(cause)
    client.on('error', this.#onError)
  }

  append(bytes: Buffer): Promise<void> {
    return new Promise((resolve) => this.socket!.write(bytes, () => resolve()))
  }

  setPaused(paused: boolean): void {
    if (paused) this.socket?.pause()
    else this.socket?.resume()
  }

  cancelTarget(secured: ConnectionOptions | undefined): CancelTarget | undefined {
    const { processID: processId, secretKey } = this.client as Internals
    if (typeof processId !== 'number' || typeof secretKey !== 'number') return undefined
    const { host, port } = this.client
    // A name may stand for several servers, and only this one knows the key.
    const endpoint = endpointOf({ host: this.socket?.remoteAddress ?? host, port })
    if (!(this.socket instanceof TLSSocket)) {
      return { endpoint, tls: undefined, processId, secretKey }
    }
    const ssl: unknown = secured ?? this.client.ssl
    const options = typeof ssl === 'object' ? (ssl as ConnectionOptions) : {}
    const { servername } = this.socket as { servername?: unknown }
    // `pg` makes the key non-enumerable.
    const tls = { ...options, key: options.key, host }
    if (typeof servername === 'string') tls.servername = servername
    return { endpoint, tls, processId, secretKey }
  }

  keepProcessAlive(keep: boolean): void {
    if (keep) this.socket?.ref()
    else this.socket?.unref()
  }

  detach(): void {
    this.socket?.ref().off('data', this.onData)
    this.client.off('error', this.#onError)
  }

  destroy(): void {
    this.socket?.destroy()
  }
}

/** Stands in for `pg`'s parser, which would make a string of every field. */
class DirectLink extends ClientLink implements PgLink {
  readonly direct = true
  declare protected socket: Socket
  readonly #parser: DataListener

  constructor(client: pg.Client, receiver: LinkReceiver, socket: Socket) {
    super(client, receiver)
    this.socket = socket
    this.#parser = socket.listeners('data')[0] as DataListener
    socket.on('data', this.onData).off('data', this.#parser)
  }

  write(bytes: Buffer): void {
    this.socket.write(bytes)
  }

  forward(message: Buffer): void {
    this.#parser(message)
  }

  override detach(): void {
    this.socket.on('data', this.#parser)
    super.detach()
  }
}

/** Sends each exchange as a Submittable, and reads the replies beside `pg`, which ignores them. */
class SubmittingLink extends ClientLink implements PgLink {
  readonly direct = false
  readonly #waiting: Buffer[] = []
  #busy = false

  write(bytes: Buffer): void {
    this.#waiting.push(bytes)
    if (!this.#busy) this.#submitNext()
  }

  forward(): void {
    // `pg` has seen the message for itself.
  }

  #submitNext(): void {
    const bytes = this.#waiting.shift()
    this.#busy = bytes !== undefined
    if (bytes === undefined) return
    const done = (): void => {
      // `pg` sets a callback, to stop its timer, when the client has a `query_timeout`.
      submittable.callback?.()
      this.#submitNext()
    }
    // In its pipeline mode `pg` takes no Submittable but its own class.
    const submittable: pg.Query & { callback?: () => void } = Object.assign(new pg.Query(''), {
      submit: ({ stream }: { stream: unknown }): void => {
        this.socket ??= (stream as Socket).on('data', this.onData)
        this.socket.write(bytes)
      },
      handleRowDescription: ignore,
      handleDataRow: ignore,
      handlePortalSuspended: ignore,
      handleCommandComplete: ignore,
      handleCopyInResponse: ignore,
      handleError: done,
      handleReadyForQuery: done,
    })
    this.client.query(submittable)
  }
}
