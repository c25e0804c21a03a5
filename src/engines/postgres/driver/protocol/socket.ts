import { connect, type NetConnectOpts, type Socket } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import { ignore } from '../../../../timing.js'
import { nodeTls } from '../../../shared/node-tls.js'
import type { TlsAttempt } from '../../../shared/tls.js'
import type { Host } from '../login/config.js'

const SSL_REQUEST = 80877103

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
  const plain = connect({ ...endpoint, noDelay: true }).on('error', ignore)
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
