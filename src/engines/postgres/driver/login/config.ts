import { DbError } from '../../../../errors.js'
import { isWorkerd } from '../../../../platform.js'
import type { DriverSettings, Location } from '../../../driver.js'
import { isTlsParameter } from '../../../shared/tls-parameters.js'
import { quoteName } from '../protocol/quote.js'

const ROLES = ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'] as const

/** libpq's `target_session_attrs`: which servers of a host list will do. */
export type WantedRole = (typeof ROLES)[number]

/** One server, with the defaults filled in. A `host` that starts with `/` is a socket's folder. */
export interface Host {
  readonly host: string
  readonly port: number
}

/** Server settings, by name. */
export type ServerSettings = ReadonlyMap<string, string>

/** What a URL and libpq's variables ask for. */
export interface PostgresConfig {
  readonly hosts: readonly Host[]
  readonly role: WantedRole
  readonly shuffleHosts: boolean
  readonly channelBinding: 'disable' | 'prefer' | 'require'
  /** The idle time before TCP keep-alive probes; `undefined` for none. */
  readonly keepAliveMs: number | undefined
  /** TLS starts at once, without the request that servers before 17 need. */
  readonly directTls: boolean
  /** The parameters of the start-up message. Empty ones are not sent. */
  readonly startup: Readonly<Record<string, string | undefined>>
  /** Set anew in each transaction, because a pooler takes none at start-up and keeps none. */
  readonly localSettings: ServerSettings
}

/** Each parameter that is honoured, with the variable that stands in for it. */
const VARIABLES = {
  application_name: 'PGAPPNAME',
  channel_binding: 'PGCHANNELBINDING',
  client_encoding: undefined,
  fallback_application_name: undefined,
  keepalives: undefined,
  keepalives_idle: undefined,
  load_balance_hosts: 'PGLOADBALANCEHOSTS',
  options: 'PGOPTIONS',
  schema: undefined,
  sslnegotiation: 'PGSSLNEGOTIATION',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
} as const

const SETTING_PARAMETERS = [
  'search_path',
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
]

/** These act only as a session starts or between its transactions. */
const SESSION_SETTINGS = /^(?:idle_session_timeout|(?:session|local)_preload_libraries)$/

const DEFAULT_PORT = 5432
const DEFAULT_KEEP_ALIVE_SECONDS = 30

/** Throws `BAD_CONFIG` for a value that makes no sense, and warns of unknown parameters. */
export function readConfig(location: Location, settings: DriverSettings): PostgresConfig {
  const { parameters } = location
  warnOfUnknown(parameters, settings)
  const read = (name: keyof typeof VARIABLES): string | undefined =>
    parameters.get(name) ?? (VARIABLES[name] && variable(VARIABLES[name]))
  const choose = <Choice extends string>(
    name: keyof typeof VARIABLES,
    choices: readonly [Choice, ...Choice[]],
  ): Choice => {
    const given = read(name)?.toLowerCase() ?? choices[0]
    const choice = choices.find((candidate) => candidate === given)
    if (choice !== undefined) return choice
    throw new DbError('BAD_CONFIG', `${name} must be one of: ${choices.join(', ')}.`)
  }
  choose('client_encoding', ['utf8', 'utf-8', 'unicode', 'auto'])

  const { named, rest } = splitOptions(read('options') ?? '')
  const schema = read('schema')
  if (schema) named.set('search_path', quoteName(schema))
  for (const name of SETTING_PARAMETERS) {
    const value = parameters.get(name)
    if (value) named.set(name, value)
  }
  if (!settings.prepare) refuseSessionSettings(named)
  const atStartUp = settings.prepare ? [...named].map(([name, value]) => `-c${name}=${value}`) : []
  const account = variable(process.platform === 'win32' ? 'USERNAME' : 'USER')
  const user = location.user || (variable('PGUSER') ?? account)
  const startup = {
    user,
    database: location.database || (variable('PGDATABASE') ?? user),
    application_name: read('application_name') ?? read('fallback_application_name'),
    options: [...rest, ...atStartUp].map((word) => word.replace(/[\\\s]/g, '\\$&')).join(' '),
    client_encoding: 'UTF8',
  }
  const keepAliveSeconds = whole(
    'keepalives_idle',
    read('keepalives_idle'),
    DEFAULT_KEEP_ALIVE_SECONDS,
  )
  return {
    hosts: readHosts(location),
    role: choose('target_session_attrs', ROLES),
    shuffleHosts: choose('load_balance_hosts', ['disable', 'random']) === 'random',
    channelBinding: usable(choose('channel_binding', ['disable', 'prefer', 'require'])),
    keepAliveMs: choose('keepalives', ['1', '0']) === '1' ? 1000 * keepAliveSeconds : undefined,
    directTls: choose('sslnegotiation', ['postgres', 'direct']) === 'direct',
    startup,
    localSettings: settings.prepare ? new Map() : named,
  }
}

/** Channel binding needs the server's certificate, which Cloudflare Workers do not show. */
function usable(binding: PostgresConfig['channelBinding']): PostgresConfig['channelBinding'] {
  if (!isWorkerd()) return binding
  if (binding !== 'require') return 'disable'
  throw new DbError(
    'BAD_CONFIG',
    'Cloudflare Workers cannot do channel binding. Write sslmode=verify-full in place of ' +
      'channel_binding=require.',
  )
}

function warnOfUnknown(parameters: Location['parameters'], { warn }: DriverSettings): void {
  for (const name of parameters.keys()) {
    if (Object.hasOwn(VARIABLES, name) || SETTING_PARAMETERS.includes(name)) continue
    if (isTlsParameter(name)) continue
    warn({
      code: 'UNKNOWN_URL_PARAMETER',
      message: `The URL parameter "${name}" is ignored. Give a server setting as options=-c name=value.`,
    })
  }
}

function refuseSessionSettings(named: ServerSettings): void {
  const name = [...named.keys()].find((each) => SESSION_SETTINGS.test(each))
  if (name === undefined) return
  throw new DbError(
    'BAD_CONFIG',
    `With prepare: false or ?pgbouncer=true a setting lasts for one transaction, where ${name} ` +
      'has no effect. Give it to the role with ALTER ROLE ... SET.',
  )
}

function readHosts({ addresses }: Location): Host[] {
  const names = variable('PGHOST')?.split(',') ?? ['localhost']
  const ports = variable('PGPORT')?.split(',') ?? []
  const given = addresses.length > 0 ? addresses : [{ host: '', port: undefined }]
  return given
    .flatMap(({ host, port }) => (host === '' ? names : [host]).map((name) => ({ name, port })))
    .map(({ name, port }, index) => {
      const socketFile = /^(\/.*)\/\.s\.PGSQL\.(\d+)$/.exec(name)
      if (socketFile) return { host: socketFile[1]!, port: Number(socketFile[2]) }
      const fallback = ports[ports.length === 1 ? 0 : index]
      return { host: name.trim(), port: port ?? whole('PGPORT', fallback, DEFAULT_PORT) }
    })
}

/** Takes libpq's `options` apart into the settings that it makes and the other words. */
function splitOptions(options: string): { named: Map<string, string>; rest: string[] } {
  const words = (options.match(/(?:\\.|\S)+/gs) ?? []).map((word) => word.replace(/\\(.)/gs, '$1'))
  const named = new Map<string, string>()
  const rest: string[] = []
  for (let at = 0; at < words.length; at++) {
    const word = words[at] === '-c' ? `-c${words[++at] ?? ''}` : words[at]!
    const setting = /^-[c-]([\w.-]+)=(.*)$/s.exec(word)
    if (setting) named.set(setting[1]!.replaceAll('-', '_').toLowerCase(), setting[2]!)
    else rest.push(word)
  }
  return { named, rest }
}

function whole(name: string, text: string | undefined, fallback: number): number {
  if (!text) return fallback
  if (/^\s*\d{1,5}\s*$/.test(text)) return Number(text)
  throw new DbError('BAD_CONFIG', `${name} must be a whole number.`)
}

function variable(name: string): string | undefined {
  return process.env[name] || undefined
}
