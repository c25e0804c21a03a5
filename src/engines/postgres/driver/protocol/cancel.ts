import { once } from 'node:events'
import type { NetConnectOpts } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import { clearTimeout, setTimeout } from '../../../../timing.js'
import type { TlsAttempt } from '../../../shared/tls.js'
import { openSocket, startupPacket } from './socket.js'

const CANCEL_REQUEST = 80877102
const CANCEL_TIMEOUT_MS = 2000

/** What a CancelRequest needs. */
export interface CancelTarget {
  readonly endpoint: NetConnectOpts
  readonly tls: ConnectionOptions | undefined
  readonly processId: number
  readonly secretKey: number
}

/**
 * Sends a CancelRequest on a socket of its own. True once the server has hung up on it, which it
 * does only after signalling the backend. False: the request may still be on its way.
 */
export async function sendCancelRequest(target: CancelTarget): Promise<boolean> {
  const attempt = new AbortController()
  const { signal } = attempt
  const timer = setTimeout(() => attempt.abort(), CANCEL_TIMEOUT_MS)
  const tls: TlsAttempt = target.tls ? { mode: 'required', options: target.tls } : { mode: 'off' }
  try {
    const socket = await openSocket(target.endpoint, tls, false, signal)
    socket.resume().write(startupPacket(CANCEL_REQUEST, target.processId, target.secretKey))
    await once(socket, 'end', { signal })
    return true
  } catch {
    return false
  } finally {
    clearTimeout(timer)
    attempt.abort()
  }
}
