import type { Connection } from 'mysql2'
import type { Socket } from 'node:net'
import { connect } from 'node:tls'

interface Internals {
  stream: Socket
  packetParser: { execute(chunk: Buffer): void }
  startTLS(onSecure: (error?: Error) => void): void
}

/**
 * On Cloudflare Workers, replaces mysql2's upgrade to TLS, which passes options that the platform
 * refuses. Were mysql2 to stop calling it, its own upgrade would fail, so no check is ever lost.
 */
export function usePlatformTls(connection: Connection): void {
  const internals = connection as unknown as Internals
  internals.startTLS = (onSecure) => {
    const socket = internals.stream.removeAllListeners('data')
    const secure = connect({ socket }, () => onSecure())
    secure.on('data', (chunk: Buffer) => internals.packetParser.execute(chunk))
    secure.on('error', (error) => socket.destroy(error)).on('close', () => socket.destroy())
    internals.stream = secure
  }
}
