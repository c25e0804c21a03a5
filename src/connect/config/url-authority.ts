import type { Address } from '../../engines/driver.js'
import { DbError } from '../../errors.js'

/** What follows `//` in a URL, cut around its hosts. Only the hosts are decoded. */
export interface Authority {
  readonly credentials: string
  readonly addresses: readonly Address[]
  /** The path and the query. */
  readonly tail: string
}

const ENCODE_HINT =
  'Percent-encode the password (@ as %40, / as %2F, ? as %3F, % as %25), or pass it in the password option'

/** Parameters whose values may well hold an `@`, which then does not end a password. */
const PARAMETER_WITH_AT =
  /[?&](?:user|password|application_name|options|host|socket|ssl[\w-]{0,20})=[^&]*/g

/** The error for a URL that cannot be used. `fault` must quote nothing that could be a password. */
export function badUrl(fault: string): DbError {
  return new DbError('BAD_CONFIG', `The connection URL ${fault}.`)
}

/**
 * Finds the hosts. A password may hold raw `@ / ? # :` as long as only one reading makes sense: a
 * guess could send it, or a piece of it, to the wrong host.
 */
export function splitAuthority(text: string): Authority {
  const pathStart = text.includes('/') ? text.indexOf('/') : text.length
  const masked =
    text.slice(0, pathStart) +
    text.slice(pathStart).replace(PARAMETER_WITH_AT, (pair) => pair.replaceAll('@', '_'))
  const userEnd = text.search(/[:/?]/)
  const lastAt = masked.lastIndexOf('@', text[userEnd] === ':' || userEnd < 0 ? Infinity : userEnd)
  const start = lastAt + 1
  const credentials = text.slice(0, Math.max(lastAt, 0))
  const earlyEnd = credentials.search(/[/?]/)
  if (earlyEnd >= 0) {
    const hasOtherReading =
      readAddresses(credentials.slice(0, earlyEnd)) !== undefined ||
      (credentials.includes('@') && /[/?]/.test(credentials.slice(credentials.indexOf('@'))))
    if (hasOtherReading) {
      throw badUrl(`can be read in two ways, as an "@" comes after a "/" or "?". ${ENCODE_HINT}`)
    }
  }
  const length = text.slice(start).search(/[/?]/)
  const end = length < 0 ? text.length : start + length
  const addresses = readAddresses(text.slice(start, end))
  if (addresses === undefined) {
    throw badUrl(
      'has a bad host or port. Write user:password@host:port, with an IPv6 address in brackets ' +
        `and a port from 1 to 65535. ${ENCODE_HINT}`,
    )
  }
  return { credentials, addresses, tail: text.slice(end) }
}

/** Reads `host:port,host:port`. Gives `undefined` if the text is no such list. */
export function readAddresses(list: string): Address[] | undefined {
  if (list === '') return []
  const addresses: Address[] = []
  for (const entry of list.split(',')) {
    const [suffix = '', digits = ''] = /:(\d{1,5})$/.exec(entry) ?? []
    const port = readPort(digits)
    const host = entry.slice(0, entry.length - suffix.length)
    const isValid = /^(%2f[^@]*|\[[\w:.%]+\]|[\p{L}\p{N}_.-]*)$/iu.test(host)
    if (!isValid || entry === '' || (suffix !== '' && port === undefined)) return undefined
    addresses.push({ host: decodePart(host.replace(/^\[(.*)\]$/, '$1'), 'host'), port })
  }
  return addresses
}

/** Gives `undefined` if the text is no TCP port. */
export function readPort(text: string): number | undefined {
  const port = /^\d{1,5}$/.test(text) ? Number(text) : 0
  return port >= 1 && port <= 65535 ? port : undefined
}

/** Decodes percent escapes once. Text that is plainly not encoded, like `100%`, stays as it is. */
export function decodePart(text: string, what: string): string {
  let decoded = text
  try {
    decoded = decodeURIComponent(text)
  } catch {
    if (/%[2-7][\da-f]/i.test(text)) {
      throw badUrl(`mixes percent escapes with a bare % in its ${what}. Encode that % as %25`)
    }
  }
  if (decoded.includes('\0')) throw badUrl(`has a NUL (%00) in its ${what}. Encode a % as %25`)
  return decoded
}
