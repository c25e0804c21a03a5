// TLS on Cloudflare Workers. The platform always checks the certificate, against the public CAs and
// the host that was dialled, and silently ignores any certificate or limit that it is given.
import type { ConnectionOptions } from 'node:tls'
import { DbError, messageOf } from '../../errors.js'
import { isWorkerd } from '../../platform.js'
import type { TlsAttempt } from './tls.js'

/** Throws `BAD_CONFIG` if any of these settings is given, since the platform would drop it. */
export function refuseWhatWorkerdIgnores(settings: ConnectionOptions): void {
  const [name] = Object.entries(settings).find(([, value]) => value !== undefined) ?? []
  if (name === undefined) return
  throw new DbError(
    'BAD_CONFIG',
    `Cloudflare Workers cannot apply the TLS setting "${name}": they check a server against the ` +
      'public CAs and its host name alone. Remove it, or connect through Hyperdrive, which takes ' +
      'your own certificates.',
  )
}

/**
 * Calls `dial`. On Workers a server whose certificate is not trusted cannot be used with TLS at
 * all, so where TLS is optional it is dialled again without, and elsewhere the error says why.
 */
export async function dialWithTls<T>(
  tls: TlsAttempt,
  dial: (tls: TlsAttempt) => Promise<T>,
): Promise<T> {
  try {
    return await dial(tls)
  } catch (cause) {
    const { severity, sqlState } = cause as { severity?: string; sqlState?: string }
    const serverAnswered = Boolean(severity || sqlState)
    if (!isWorkerd() || tls.mode === 'off' || serverAnswered) throw cause
    if (tls.mode === 'prefer') return dial({ mode: 'off' })
    const hint = 'On Cloudflare Workers, TLS needs a certificate for this host from a public CA'
    throw new Error(`${messageOf(cause)} (${hint})`, { cause })
  }
}
