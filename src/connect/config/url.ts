import type { Address, Location } from '../../engines/driver.js'
import { entryAdvice, EXAMPLE_URLS } from '../../engines/names.js'
import { driverFor } from '../../engines/registry.js'
import { badUrl, decodePart, readAddresses, readPort, splitAuthority } from './url-authority.js'

/** The Connector's own settings that a URL can carry. The options outrank them. */
export interface UrlSettings {
  readonly max: number | undefined
  readonly acquireTimeoutMs: number | undefined
  readonly connectTimeoutMs: number | undefined
  readonly behindPooler: boolean
}

/** A connection URL taken apart. */
export interface ParsedUrl {
  /** The first of its driver's schemes, however the URL spelt it. */
  readonly scheme: string
  readonly embedded: boolean
  readonly location: Location
  readonly settings: UrlSettings
}

type Parameters = Map<string, string>

const QUOTES = ['""', "''", '``', '“”', '‘’']

/**
 * Parses a URL as people type and paste them, in linear time. Throws `BAD_CONFIG`, whose message
 * never quotes the URL: in a malformed one, any part may be a piece of the password.
 */
export function parseUrl(text: string): ParsedUrl {
  const url = unwrap(text)
  if (url === '') throw badUrl(`is empty. Is its environment variable set? Write ${EXAMPLE_URLS}`)
  if (/\p{Cc}/u.test(url)) throw badUrl('has a line break or another control character inside it')

  const [prefix = '', name = ''] = /^(?:jdbc:)?([a-z][a-z\d]*)(?:\+[\w-]+)?:/i.exec(url) ?? []
  const driver = driverFor(name.toLowerCase())
  const rest = url.slice(prefix.length)
  if (driver === undefined) {
    const advice = entryAdvice(name.toLowerCase())
    if (advice) throw badUrl(`is for ${name}, which the entry that you imported lacks. ${advice}`)
    const fault =
      name !== '' && rest.startsWith('//') ? `the unknown scheme "${name}"` : 'no scheme'
    throw badUrl(`has ${fault}. Write ${EXAMPLE_URLS}`)
  }
  const { embedded, schemes } = driver
  const { parameters, ...place } = embedded ? readFile(rest, name) : readServer(rest, name)
  return {
    scheme: schemes[0],
    embedded,
    settings: takeSettings(parameters),
    location: { ...place, parameters },
  }
}

/** `trim` also removes a byte order mark. */
function unwrap(text: string): string {
  const trimmed = text.trim()
  const isQuoted = trimmed.length > 1 && QUOTES.includes(`${trimmed[0]}${trimmed.at(-1)}`)
  return isQuoted ? trimmed.slice(1, -1).trim() : trimmed
}

function readFile(rest: string, scheme: string): Location & { parameters: Parameters } {
  const [written, query] = splitAt(rest, '?')
  let path = written
  if (path.startsWith('//')) {
    path = path.slice(2).replace(/^localhost\//, '/')
    const isRemote = scheme.toLowerCase() === 'file' && !/^([/.:]|[a-z]:|$)/i.test(path)
    if (isRemote) throw badUrl('names a host. Write file:app.db or file:///absolute/app.db')
  }
  if (/^\/(\/|:memory:$)/.test(path)) path = path.slice(1)
  if (process.platform === 'win32' && /^\/[a-z]:/i.test(path)) path = path.slice(1)
  if (path === '') throw badUrl(`names no file. Write ${scheme}:app.db or ${scheme}::memory:`)
  const database = decodePart(path, 'path')
  return { addresses: [], user: undefined, password: undefined, database, parameters: read(query) }
}

function readServer(rest: string, scheme: string): Location & { parameters: Parameters } {
  if (!rest.startsWith('//')) throw badUrl(`must start with ${scheme}://`)
  const { credentials, addresses, tail } = splitAuthority(rest.slice(2))
  const [user, password] = splitAt(credentials, ':')
  const [path, query] = splitAt(tail, '?')
  if (/[&;][\w-]+=/.test(path)) throw badUrl('needs a "?" before its first parameter')
  const database = path.slice(1, path.endsWith('/') ? -1 : undefined)
  const parameters = read(query)
  return {
    addresses: takeAddresses(parameters, addresses),
    user: take(parameters, 'user') ?? (decodePart(user, 'user name') || undefined),
    password: take(parameters, 'password') ?? (decodePart(password, 'password') || undefined),
    database:
      take(parameters, 'dbname', 'database') ?? (decodePart(database, 'database') || undefined),
    parameters,
  }
}

function read(query: string): Parameters {
  const parameters: Parameters = new Map()
  for (const pair of query.split('&')) {
    if (pair === '') continue
    const [name, written] = splitAt(pair, '=')
    // A wrong separator would hide what follows it, which may be a demand for TLS.
    if (!pair.includes('=') || !/^[\w.-]+$/.test(name) || /[?;](ssl|tls)[\w-]{0,30}=/i.test(pair)) {
      throw badUrl('must have its parameters as ?name=value&name=value. In a value, write & as %26')
    }
    // A plus stays a plus, as in libpq, except where tools that encode forms put it between flags.
    const value = decodePart(name === 'options' ? written.replaceAll('+', ' ') : written, 'query')
    if ((parameters.get(name) ?? value) !== value) {
      throw badUrl(`gives the parameter "${name}" twice, with different values`)
    }
    parameters.set(name, value)
  }
  return parameters
}

/** As in libpq, `host` and `port` parameters outrank the hosts before the path. */
function takeAddresses(parameters: Parameters, written: readonly Address[]): readonly Address[] {
  const socket = take(parameters, 'socket', 'socketPath', 'unix_socket')
  const hosts = take(parameters, 'host')?.split(',')
  const ports = take(parameters, 'port')?.split(',').map(readPortParameter)
  if (socket !== undefined && !socket.startsWith('/')) {
    throw badUrl("must give its socket's absolute path")
  }
  const inherited = written.length === 1 ? written[0]?.port : undefined
  const addresses =
    (socket === undefined ? hosts : [socket])?.map((host) => {
      const [address = { host, port: undefined }] = host.startsWith('/')
        ? []
        : (readAddresses(host) ?? [])
      return { host: address.host, port: address.port ?? inherited }
    }) ?? written
  if (ports === undefined) return addresses
  if (ports.length > 1 && ports.length !== addresses.length) {
    throw badUrl('must give one port, or one for each host')
  }
  if (addresses.length === 0) return [{ host: '', port: ports[0] }]
  return addresses.map(({ host }, index) => ({ host, port: ports[ports.length > 1 ? index : 0] }))
}

function readPortParameter(text: string): number | undefined {
  const port = readPort(text)
  if (port === undefined && text !== '') throw badUrl('needs a port from 1 to 65535')
  return port
}

function takeSettings(parameters: Parameters): UrlSettings {
  const whole = (name: string, least: number, scale: number): number | undefined => {
    const text = take(parameters, name)
    if (text === undefined) return undefined
    const value = /^\d+$/.test(text) ? Number(text) * scale : NaN
    if (value >= least && value < 2 ** 31) return value
    const most = Math.floor((2 ** 31 - 1) / scale)
    throw badUrl(`needs a whole number from ${least} to ${most} for "${name}"`)
  }
  const pooler = take(parameters, 'pgbouncer')?.toLowerCase() ?? 'false'
  if (!/^(true|false|1|0)$/.test(pooler)) throw badUrl('needs true or false for "pgbouncer"')
  const inMilliseconds = whole('connectTimeout', 0, 1)
  return {
    max: whole('connection_limit', 1, 1),
    acquireTimeoutMs: whole('pool_timeout', 0, 1000),
    connectTimeoutMs: whole('connect_timeout', 0, 1000) ?? inMilliseconds,
    behindPooler: pooler === 'true' || pooler === '1',
  }
}

/** Removes every spelling of a parameter, and gives the first that has a value. */
function take(parameters: Parameters, ...names: string[]): string | undefined {
  const value = names.map((name) => parameters.get(name)).find(Boolean)
  for (const name of names) parameters.delete(name)
  return value
}

function splitAt(text: string, separator: string): [before: string, after: string] {
  const at = text.indexOf(separator)
  return at < 0 ? [text, ''] : [text.slice(0, at), text.slice(at + 1)]
}
