// Links over a client that the app's pool has connected. This is the only file that relies on what
// `pg` does not document of a client, and it checks each thing before using it.
import { Socket } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import type pg from 'pg'
import { DbError, type DbWarning } from '../../../errors.js'
import { ignore } from '../../../timing.js'
import { isTlsSocket } from '../../shared/node-tls.js'
import type { CancelTarget } from './protocol/cancel.js'
import type { Backend, LinkReceiver, PgLink } from './protocol/link.js'
import { SocketLink } from './protocol/socket-link.js'
import { endpointOf } from './protocol/socket.js'

interface Internals {
  readonly connection?: { readonly stream?: unknown }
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

/** The backend behind a connected client. */
export function backendOf(client: pg.Client): Backend {
  const { processID } = client as Internals
  return {
    host: client.host,
    port: client.port,
    processId: typeof processID === 'number' ? processID : undefined,
    attach: (receiver, warn) => attach(client, receiver, warn),
  }
}

/**
 * Takes over an idle client's stream. Where `pg` is not laid out as expected, or something else
 * listens to the socket too, it goes through `client.query` instead, and warns.
 */
function attach(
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

abstract class ClientLink extends SocketLink {
  protected readonly client: pg.Client
  protected readonly onData: DataListener
  readonly #onError: (cause: unknown) => void

  constructor(client: pg.Client, receiver: LinkReceiver) {
    super()
    this.client = client
    this.onData = (chunk): void => receiver.receive(chunk)
    this.#onError = (cause): void => receiver.lost(cause)
    client.on('error', this.#onError)
  }

  protected cancelTarget(): CancelTarget | undefined {
    const { processID: processId, secretKey } = this.client as Internals
    if (typeof processId !== 'number' || typeof secretKey !== 'number') return undefined
    const { host, port } = this.client
    // A name may stand for several servers, and only this one knows the key.
    const endpoint = endpointOf({ host: this.socket?.remoteAddress ?? host, port })
    if (!this.socket || !isTlsSocket(this.socket)) {
      return { endpoint, tls: undefined, processId, secretKey }
    }
    const ssl: unknown = this.client.ssl
    const options = typeof ssl === 'object' ? (ssl as ConnectionOptions) : {}
    const { servername } = this.socket as { servername?: unknown }
    // `pg` makes the key non-enumerable.
    const tls = { ...options, key: options.key, host }
    if (typeof servername === 'string') tls.servername = servername
    return { endpoint, tls, processId, secretKey }
  }

  close(): void {
    this.socket?.ref().off('data', this.onData)
    this.client.off('error', this.#onError)
  }
}

/** Stands in for `pg`'s parser, which would make a string of every field. */
class DirectLink extends ClientLink {
  declare protected socket: Socket
  readonly #parser: DataListener

  constructor(client: pg.Client, receiver: LinkReceiver, socket: Socket) {
    super(client, receiver)
    this.socket = socket
    this.#parser = socket.listeners('data')[0] as DataListener
    socket.on('data', this.onData).off('data', this.#parser)
  }

  forward(message: Buffer): void {
    this.#parser(message)
  }

  override close(): void {
    this.socket.on('data', this.#parser)
    super.close()
  }
}

/** Sends each exchange as a Submittable, and reads the replies beside `pg`, which ignores them. */
class SubmittingLink extends ClientLink {
  override readonly direct = false
  readonly #waiting: Buffer[] = []
  #busy = false

  override write(bytes: Buffer): void {
    this.#waiting.push(bytes)
    if (!this.#busy) this.#submitNext()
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
    const { Query } = this.client.constructor as unknown as Pick<typeof pg, 'Query'>
    const submittable: pg.Query & { callback?: () => void } = Object.assign(new Query(''), {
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
