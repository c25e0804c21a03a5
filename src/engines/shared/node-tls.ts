import type { Socket } from 'node:net'
import type * as Tls from 'node:tls'

/** `node:tls`, which takes several milliseconds to load, and which a plain connection never needs. */
export function nodeTls(): typeof Tls {
  return process.getBuiltinModule('node:tls')
}

/** Whether a socket speaks TLS. It tells without loading `node:tls`. */
export function isTlsSocket(socket: Socket): socket is Tls.TLSSocket {
  return 'getPeerCertificate' in socket
}
