import { readFileSync } from 'node:fs'
import { isIP } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import { DbError, messageOf } from '../../errors.js'
import { isWorkerd } from '../../platform.js'
import type { Address, Location, SslOptions } from '../driver.js'
import { nodeTls } from './node-tls.js'
import { readTlsParameters, type TlsMode, type TlsParameters } from './tls-parameters.js'
import { refuseWhatWorkerdIgnores } from './tls-workerd.js'

/**
 * What to attempt on one address. With `'prefer'` a server that offers no TLS is used without it;
 * with `'required'` it is refused before any credential is sent.
 */
export type TlsAttempt =
  | { readonly mode: 'off' }
  | {
      readonly mode: 'prefer' | 'required'
      /** For `tls.connect`. Its `checkServerIdentity` knows the host and ignores the one passed. */
      readonly options: ConnectionOptions
    }

type Verification = 'none' | 'chain' | 'host'

const OFF: TlsAttempt = { mode: 'off' }

/**
 * Merges the URL's TLS parameters with the `ssl` option (and for PostgreSQL the `PGSSL*` variables,
 * which both outrank), and reads the files that they name. Gives what to attempt on each address.
 * Throws `BAD_CONFIG` for a contradiction, an unknown mode or a file that cannot be read.
 */
export function planTls(
  location: Location,
  ssl: boolean | SslOptions | undefined,
  engine: 'postgres' | 'mysql',
): (address: Address) => TlsAttempt {
  const typed = readTlsParameters(location.parameters)
  const url = engine === 'postgres' ? withEnvironment(typed, ssl) : typed
  const given = typeof ssl === 'object' ? ssl : {}
  const mode = chooseMode(url.mode, ssl, namesTls(typed))
  if (mode === 'disable') {
    if (url.verify) throw contradiction('The URL asks for a verified server, but TLS is turned off')
    return () => OFF
  }

  const credentials = readCredentials(url, given)
  const verification = chooseVerification(mode, url, ssl, credentials.ca !== undefined)
  const attemptMode = mode === 'prefer' ? 'prefer' : 'required'
  if (isWorkerd()) {
    const { minVersion, maxVersion } = url
    refuseWhatWorkerdIgnores({
      ...credentials,
      servername: given.servername,
      minVersion,
      maxVersion,
    })
    return () => ({ mode: attemptMode, options: {} })
  }
  return ({ host }) => {
    const isSocket = host.startsWith('/')
    // PostgreSQL has no TLS on a Unix socket, so its own clients ignore the mode there.
    if (isSocket && (mode === 'prefer' || engine === 'postgres')) return OFF
    const name = given.servername ?? (isSocket ? 'localhost' : host)
    const options: ConnectionOptions = {
      ...credentials,
      // SNI may not carry an IP address.
      ...(isIP(name) === 0 && url.sni !== false && { servername: name }),
      ...(url.minVersion !== undefined && { minVersion: url.minVersion }),
      ...(url.maxVersion !== undefined && { maxVersion: url.maxVersion }),
      rejectUnauthorized: verification !== 'none',
      checkServerIdentity: (_, certificate) =>
        verification === 'host' ? nodeTls().checkServerIdentity(name, certificate) : undefined,
    }
    return { mode: attemptMode, options }
  }
}

function withEnvironment(url: TlsParameters, ssl: boolean | SslOptions | undefined): TlsParameters {
  const variables = new Map<string, string>()
  for (const name of ['sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'sslcrl']) {
    const value = process.env[`PG${name.toUpperCase()}`]
    if (value) variables.set(name, value)
  }
  const { mode, ...files } = readTlsParameters(variables)
  const wouldWeaken = (ssl !== undefined || namesTls(url)) && !mode?.startsWith('verify-')
  const outranked = ssl === false || wouldWeaken
  return { ...files, ...(mode !== undefined && !outranked && { mode }), ...url }
}

/** A URL that names a certificate or asks for a check wants TLS, even with no mode. */
function namesTls(url: TlsParameters): boolean {
  return (url.ca ?? url.cert ?? url.pfx ?? url.verify) !== undefined
}

function chooseMode(
  mode: TlsMode | undefined,
  ssl: boolean | SslOptions | undefined,
  implied: boolean,
): TlsMode {
  const wanted = mode ?? (implied ? 'on' : 'prefer')
  if (ssl === undefined) return wanted
  if (ssl === false) {
    if (wanted === 'disable' || wanted === 'prefer') return 'disable'
    throw contradiction('The URL demands TLS, but the ssl option is false')
  }
  if (wanted === 'disable') {
    throw contradiction('The ssl option demands TLS, but the URL disables it')
  }
  return wanted === 'prefer' ? 'on' : wanted
}

function chooseVerification(
  mode: TlsMode,
  url: TlsParameters,
  ssl: boolean | SslOptions | undefined,
  hasCa: boolean,
): Verification {
  const byOption = typeof ssl === 'object' ? ssl.rejectUnauthorized : ssl
  const byMode = mode === 'no-verify' ? false : mode.startsWith('verify-') || undefined
  const says = [byOption, byMode, url.verify, url.ca === 'system' || undefined]
  if (says.includes(true) && says.includes(false)) {
    throw contradiction(
      "One TLS setting demands that the server's certificate be verified, and another turns that off",
    )
  }
  if (says.includes(false)) return 'none'
  if (mode === 'verify-ca') {
    if (hasCa) return 'chain'
    throw new DbError(
      'BAD_CONFIG',
      'The TLS mode verify-ca needs your own CA, because anyone can get a certificate from a public ' +
        'one. Give sslrootcert in the URL or ssl.ca in the options, or use verify-full.',
    )
  }
  if (mode === 'on' || says.includes(true)) return 'host'
  return hasCa ? 'chain' : 'none'
}

function readCredentials(url: TlsParameters, given: SslOptions): ConnectionOptions {
  const key = given.key ?? readPem('key', url.key)
  // Prisma calls the server's CA `sslcert`. A client certificate is of no use without its key.
  const certIsCa = key === undefined && (given.ca ?? url.ca) === undefined
  const caPath = certIsCa ? url.cert : url.ca === 'system' ? undefined : url.ca
  const cert = given.cert ?? (certIsCa ? undefined : readPem('certificate', url.cert))
  if ((cert === undefined) !== (key === undefined)) {
    throw new DbError(
      'BAD_CONFIG',
      'A TLS client certificate and its key go together. Give both (sslcert and sslkey in the ' +
        'URL, or ssl.cert and ssl.key in the options), or neither.',
    )
  }
  const credentials = {
    ca: given.ca ?? readPem('CA', caPath),
    cert,
    key,
    pfx: readPem('identity', url.pfx),
    crl: readPem('revocation list', url.crl),
    passphrase: given.passphrase ?? url.passphrase,
  }
  return Object.fromEntries(Object.entries(credentials).filter(([, value]) => value !== undefined))
}

function readPem(what: string, path: string | undefined): Buffer | undefined {
  if (path === undefined) return undefined
  if (path.includes('-----BEGIN')) {
    throw new DbError(
      'BAD_CONFIG',
      `The URL must give the path of the TLS ${what}. Pass its contents in the ssl option.`,
    )
  }
  try {
    return readFileSync(path)
  } catch (cause) {
    throw new DbError('BAD_CONFIG', `Cannot read the TLS ${what}: ${messageOf(cause)}`, { cause })
  }
}

function contradiction(what: string): DbError {
  return new DbError('BAD_CONFIG', `${what}. Remove the one that you do not mean.`)
}
