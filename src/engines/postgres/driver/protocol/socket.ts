import { connect, type NetConnectOpts, type Socket } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import { isWorkerd } from '../../../../platform.js'
import { ignore } from '../../../../timing.js'
import { nodeTls } from '../../../shared/node-tls.js'
import type { TlsAttempt } from '../../../shared/tls.js'
import type { Host } from '../login/config.js'

const SSL_REQUEST = 80877103
const READ_BYTES = 64 * 1024

const shared: { readBuffer?: Buffer } = {}

/** Where a server listens. */
export function endpointOf({ host, port }: Host): NetConnectOpts {
  return host.startsWith('/') ? { path: `${host}/.s.PGSQL.${port}` } : { host, port }
}

/**
 * Opens a socket on which the first message can be sent: a `TLSSocket`, unless TLS is off, or is
 * optional and not offered. `direct` starts TLS without asking. `signal` destroys it, also later.
 */
export async function openSocket(
  endpoint: NetConnectOpts,
  tls: TlsAttempt,
  direct: boolean,
  signal: AbortSignal,
): Promise<Socket> {
  signal.throwIfAborted()
  const plain = connectPlain(endpoint).on('error', ignore)
  signal.addEventListener('abort', () => plain.destroy())
  try {
    await next(plain, 'connect', ignore)
    if (tls.mode === 'off') return plain
    if (direct) return await startTls(plain, { ...tls.options, ALPNProtocols: ['postgresql'] })
    plain.write(startupPacket(SSL_REQUEST))
    // Cloudflare Workers can start TLS only during the event, before they begin another read.
    return await next(plain, 'data', (bytes) => {
      // Anything after the one byte would be taken later for the server's, though TLS never covered it.
      const answer = String(bytes)
      if (answer === 'S') return startTls(plain, tls.options)
      if (answer !== 'N') throw new Error('it gave no proper answer to the request for TLS')
      if (tls.mode === 'required') throw new Error('The server does not support SSL connections')
      return plain
    })
  } catch (error) {
    plain.destroy()
    throw error
  }
}

/** A message of the kind that opens a connection: its length and some 32-bit words. */
export function startupPacket(...words: number[]): Buffer {
  const bytes = Buffer.alloc(4 + words.length * 4)
  for (const [index, word] of [bytes.length, ...words].entries()) {
    bytes.writeInt32BE(word, index * 4)
  }
  return bytes
}

/**
 * For each read, Node allocates 64 KiB, shrinks that, and passes it through a stream. Reading into
 * one buffer and copying the bytes out costs less. Other runtimes only imitate Node's sockets.
 */
function connectPlain(endpoint: NetConnectOpts): Socket {
  const options = { ...endpoint, noDelay: true }
  if (isWorkerd() || process.versions.bun || process.versions.deno) return connect(options)
  const buffer = (shared.readBuffer ??= Buffer.allocUnsafe(READ_BYTES))
  const callback = (size: number): boolean => {
    const chunk = Buffer.allocUnsafe(size)
    buffer.copy(chunk, 0, 0, size)
    if (!socket.emit('data', chunk)) socket.push(chunk)
    return true
  }
  const socket = connect({ ...options, onread: { buffer, callback } })
  return socket
}

async function startTls(socket: Socket, options: ConnectionOptions): Promise<Socket> {
  const secure = nodeTls()
    .connect({ ...options, socket })
    .on('error', ignore)
  return next(secure, 'secureConnect', () => secure)
}

/** Calls `use` during the socket's next `event`. Rejects if the socket fails or closes first. */
function next<T>(
  socket: Socket,
  event: string,
  use: (argument: unknown) => T | Promise<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const onEnd = (cause: unknown): void =>
      reject(cause instanceof Error ? cause : new Error('it closed the connection'))
    socket.once('error', onEnd).once('close', onEnd)
    socket.once(event, (argument) => {
      socket.off('error', onEnd).off('close', onEnd)
      resolve((async () => use(argument))())
    })
  })
}
