import type { SecureVersion } from 'node:tls'
import { DbError } from '../../errors.js'

/** libpq's modes, pg's `no-verify`, and `on`: required, and fully verified unless that is refused. */
export type TlsMode =
  'disable' | 'prefer' | 'on' | 'require' | 'no-verify' | 'verify-ca' | 'verify-full'

/** What a URL says about TLS, whichever client's spelling it uses. Files go by their paths. */
export interface TlsParameters {
  mode?: TlsMode
  verify?: boolean
  ca?: string
  cert?: string
  key?: string
  pfx?: string
  crl?: string
  passphrase?: string
  sni?: boolean
  minVersion?: SecureVersion
  maxVersion?: SecureVersion
}

/** Gives `undefined` for a value that it does not know. */
type Reader = (value: string) => TlsParameters | undefined

const MODES = new Map<string, TlsMode>([
  ['disable', 'disable'],
  ['disabled', 'disable'],
  ['allow', 'prefer'],
  ['prefer', 'prefer'],
  ['preferred', 'prefer'],
  ['require', 'require'],
  ['required', 'require'],
  ['noverify', 'no-verify'],
  ['skipverify', 'no-verify'],
  ['verifyca', 'verify-ca'],
  ['verifyfull', 'verify-full'],
  ['verifyidentity', 'verify-full'],
])

/** From the weakest demand to the strongest. */
const STRENGTH: readonly TlsMode[] = ['prefer', 'on', 'require', 'verify-ca', 'verify-full']

const READERS = new Map<string, Reader>([
  ['sslmode', readMode],
  ['ssl', readSwitch],
  ['tls', readSwitch],
  ['usessl', readSwitch],
  ['requiressl', flag({ mode: 'require' }, {})],
  ['ssldisabled', flag({ mode: 'disable' }, {})],
  ['sslaccept', (value) => ACCEPT.get(foldName(value))],
  ['verifyservercertificate', flag({ verify: true }, { verify: false })],
  ['sslverifycert', flag({ verify: true }, { verify: false })],
  ['sslverifyservercert', flag({ verify: true }, { verify: false })],
  ['sslverifyidentity', flag({ mode: 'verify-full' }, {})],
  ['sslrootcert', (ca) => ({ ca })],
  ['sslca', (ca) => ({ ca })],
  ['sslcert', (cert) => ({ cert })],
  ['sslkey', (key) => ({ key })],
  ['sslidentity', (pfx) => ({ pfx })],
  ['sslcrl', (crl) => ({ crl })],
  ['sslpassword', (passphrase) => ({ passphrase })],
  ['sslsni', flag({ sni: true }, { sni: false })],
  ['sslminprotocolversion', (value) => (isVersion(value) ? { minVersion: value } : undefined)],
  ['sslmaxprotocolversion', (value) => (isVersion(value) ? { maxVersion: value } : undefined)],
  // Asks pg for libpq's meaning of the modes, which is the only one here.
  ['uselibpqcompat', flag({}, {})],
])

const ACCEPT = new Map<string, TlsParameters>([
  ['strict', { verify: true }],
  ['acceptinvalidcerts', { verify: false }],
])

/** These tune a handshake and demand nothing, so a driver may take them or warn of them. */
const LEFT_TO_DRIVERS = new Set(['sslnegotiation', 'sslcompression'])

/** Whether `planTls` takes this URL parameter, so that a driver need not warn of it. */
export function isTlsParameter(name: string): boolean {
  return READERS.has(foldName(name))
}

/** Throws `BAD_CONFIG` for whatever looks like a TLS setting and cannot be honoured. */
export function readTlsParameters(parameters: ReadonlyMap<string, string>): TlsParameters {
  const all: TlsParameters = {}
  for (const [name, value] of parameters) {
    const folded = foldName(name)
    const reader = READERS.get(folded)
    if (reader === undefined) {
      if (!/^(ssl|tls)/.test(folded) || LEFT_TO_DRIVERS.has(folded)) continue
      throw new DbError(
        'BAD_CONFIG',
        `The URL parameter "${name}" is unknown, and a TLS setting is never ignored. ` +
          'Use sslmode, sslrootcert, sslcert and sslkey, or the ssl option.',
      )
    }
    if (value === '') continue
    const read = reader(value)
    if (read === undefined) {
      throw new DbError(
        'BAD_CONFIG',
        `The TLS setting "${name}" has an unknown value. The usual form is sslmode= and one of ` +
          'disable, allow, prefer, require, verify-ca and verify-full.',
      )
    }
    merge(all, read, name)
  }
  return all
}

function merge(all: TlsParameters, { mode, ...rest }: TlsParameters, name: string): void {
  const modes = [all.mode, mode].filter((each) => each !== undefined)
  const demandsTls = modes.some((each) => each !== 'disable' && each !== 'prefer')
  const demandsCheck = modes.some((each) => each.startsWith('verify-'))
  const clashes =
    (demandsTls && modes.includes('disable')) ||
    (demandsCheck && modes.includes('no-verify')) ||
    Object.entries(rest).some(([key, value]) => (all[key as keyof typeof rest] ?? value) !== value)
  if (clashes) {
    throw new DbError(
      'BAD_CONFIG',
      `The URL parameter "${name}" contradicts an earlier TLS parameter. Remove one of them.`,
    )
  }
  Object.assign(all, rest)
  const strongest =
    modes.find((each) => !STRENGTH.includes(each)) ??
    STRENGTH.findLast((each) => modes.includes(each))
  if (strongest === undefined) return
  all.mode = strongest === 'require' && modes.includes('on') ? 'on' : strongest
}

function readMode(value: string): TlsParameters | undefined {
  const mode = MODES.get(foldName(value))
  return mode && { mode }
}

/** `ssl=true`, `ssl=require`, and mysql2's `ssl={"rejectUnauthorized":true}`. */
function readSwitch(value: string): TlsParameters | undefined {
  const verify = /^\{"rejectUnauthorized":(true|false)\}$/.exec(value.replaceAll(' ', ''))?.[1]
  if (verify !== undefined) return { mode: 'on', verify: verify === 'true' }
  return flag({ mode: 'on' }, { mode: 'disable' })(value) ?? readMode(value)
}

function flag(yes: TlsParameters, no: TlsParameters): Reader {
  return (value) => {
    if (/^(true|1|yes|on)$/i.test(value)) return yes
    return /^(false|0|no|off)$/i.test(value) ? no : undefined
  }
}

function isVersion(value: string): value is SecureVersion {
  return /^TLSv1(\.[123])?$/.test(value)
}

/** A name without its case, hyphens and underscores, in which clients' spellings differ. */
export function foldName(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, '')
}
