import { checkCodecs } from '../../codecs/custom.js'
import { isRecord } from '../../codecs/json.js'
import type { DriverSettings, SslOptions } from '../../engines/driver.js'
import { driverFor, isAdoptionKey, type Source, sourceOfAdopted } from '../../engines/registry.js'
import { DbError, type DbWarning } from '../../errors.js'
import type { PoolSettings } from '../../pool/settings.js'
import {
  BOOLEAN,
  checkGroup,
  describe,
  DURATION,
  either,
  FUNCTION,
  GROUP,
  oneOf,
  rules,
  STRING,
  wholeNumber,
  type Rule,
} from './option-rules.js'
import type { ConnectOptions, PoolOptions, ReplicaOptions } from '../api/options.js'
import { parseUrl, type ParsedUrl } from './url.js'
import { createWarn, guardHook } from './warn.js'

/** Everything that `connect` was told, checked, with defaults filled in. A duration of 0 is off. */
export interface Config extends Pick<ConnectOptions, 'onConnect' | 'onQuery' | 'wrapQuery'> {
  readonly source: Source
  /** For the primary. A replica's are the same, with `replica` set. */
  readonly driver: DriverSettings
  readonly pool: PoolSettings
  readonly timeoutMs: number
  readonly pipeline: boolean
  readonly ambient: boolean | 'strict'
  readonly camelCase: boolean
  readonly logParams: boolean
  /** Never throws. */
  readonly warn: (warning: DbWarning) => void
  readonly replicas: {
    readonly sources: readonly Source[]
    readonly maxLagMs: number
    readonly readOwnWrites: boolean
  }
}

const URLS: Rule = { expected: 'an array of URLs', accepts: Array.isArray }

const PEM: Rule = {
  expected: "PEM text or bytes (a file's contents, not its path)",
  accepts: (value) =>
    typeof value === 'string' ? value.includes('-----BEGIN') : value instanceof Uint8Array,
}

const CONNECT_RULES = rules<ConnectOptions>({
  pool: GROUP,
  timeoutMs: DURATION,
  connectTimeoutMs: DURATION,
  prepare: BOOLEAN,
  pipeline: BOOLEAN,
  ambient: either(BOOLEAN, oneOf('strict')),
  int64: oneOf('auto', 'bigint', 'string'),
  camelCase: BOOLEAN,
  codecs: { expected: 'an array of codecs', accepts: Array.isArray },
  ssl: either(BOOLEAN, GROUP),
  password: either(STRING, FUNCTION),
  replicas: either(URLS, GROUP),
  onConnect: FUNCTION,
  onWarning: FUNCTION,
  onNotice: FUNCTION,
  onQuery: FUNCTION,
  wrapQuery: FUNCTION,
  logParams: BOOLEAN,
})

const POOL_RULES = rules<PoolOptions>({
  min: wholeNumber(0),
  max: wholeNumber(1),
  acquireTimeoutMs: DURATION,
  maxWaiting: either(wholeNumber(0), oneOf(Infinity)),
  idleTimeoutMs: DURATION,
  maxLifetimeMs: DURATION,
  leakWarningMs: DURATION,
})

const SSL_RULES = rules<SslOptions>({
  ca: { ...PEM, accepts: (value) => [value].flat().every(PEM.accepts) },
  cert: PEM,
  key: PEM,
  passphrase: STRING,
  servername: STRING,
  rejectUnauthorized: BOOLEAN,
})

const REPLICA_RULES = rules<ReplicaOptions>({
  urls: URLS,
  maxLagMs: DURATION,
  readOwnWrites: BOOLEAN,
})

const EVERY_PATH = Object.entries({
  '': CONNECT_RULES,
  'pool.': POOL_RULES,
  'ssl.': SSL_RULES,
  'replicas.': REPLICA_RULES,
}).flatMap(([prefix, group]) => [...group.keys()].map((name) => prefix + name))

/** Checks the arguments of `connect`. Throws `BAD_CONFIG`. Does no I/O. */
export function resolveConfig(target: unknown, given: unknown): Config {
  const options = checkConnectOptions(given)
  const url = isRecord(target) ? undefined : readUrl(target)
  const source = url === undefined ? adopt(target as object, options) : sourceOf(url)
  const replicas = isRecord(options.replicas)
    ? (options.replicas as unknown as ReplicaOptions)
    : { urls: (options.replicas ?? []) as ReplicaOptions['urls'] }
  const replicaUrls = readReplicaUrls(replicas.urls, source)
  const warn = createWarn(options.onWarning)
  return {
    source,
    driver: {
      ssl: options.ssl,
      password: options.password,
      prepare: options.prepare ?? ![url, ...replicaUrls].some((u) => u?.settings.behindPooler),
      pipeline: options.pipeline ?? true,
      int64: options.int64 ?? 'auto',
      codecs: checkCodecs(options.codecs ?? []),
      connectTimeoutMs: duration(
        options.connectTimeoutMs ??
          url?.settings.connectTimeoutMs ??
          driverFor(source.scheme)?.connectTimeoutFromEnvironment?.(),
        10_000,
      ),
      replica: false,
      warn,
      onNotice: options.onNotice && guardHook('onNotice', options.onNotice, warn),
    },
    pool: resolvePool(options.pool ?? {}, url),
    timeoutMs: duration(options.timeoutMs, 60_000),
    pipeline: options.pipeline ?? true,
    ambient: options.ambient ?? true,
    camelCase: options.camelCase ?? false,
    logParams: options.logParams ?? false,
    onConnect: options.onConnect,
    onQuery: options.onQuery,
    wrapQuery: options.wrapQuery,
    warn,
    replicas: {
      sources: replicaUrls.map(sourceOf),
      maxLagMs: duration(replicas.maxLagMs, 10_000),
      readOwnWrites: replicas.readOwnWrites ?? false,
    },
  }
}

function checkConnectOptions(given: unknown): ConnectOptions {
  checkGroup(given, CONNECT_RULES, '', EVERY_PATH)
  const options = (given ?? {}) as ConnectOptions
  if (options.pool !== undefined && 'query' in options.pool) {
    throw new DbError('BAD_CONFIG', 'To adopt a pool, write connect({ pool }), with no URL.')
  }
  checkGroup(options.pool, POOL_RULES, 'pool.', EVERY_PATH)
  if (isRecord(options.ssl)) checkGroup(options.ssl, SSL_RULES, 'ssl.', EVERY_PATH)
  if (isRecord(options.replicas)) {
    checkGroup(options.replicas, REPLICA_RULES, 'replicas.', EVERY_PATH)
  }
  return options
}

function readUrl(target: unknown): ParsedUrl {
  if (typeof target === 'string' || target instanceof URL) return parseUrl(String(target))
  throw new DbError(
    'BAD_CONFIG',
    target === undefined || target === null
      ? `The connection URL is ${target}. Is its environment variable set?`
      : `The connection URL must be a string or a URL, not ${describe(target)}.`,
  )
}

function sourceOf({ scheme, location }: ParsedUrl): Source {
  return { scheme, location }
}

function adopt(target: object, options: ConnectOptions): Source {
  const keys = Object.keys(target)
  const key = 'pool' in target ? 'pool' : keys.find(isAdoptionKey)
  if (key === undefined || keys.length > 1) {
    throw new DbError(
      'BAD_CONFIG',
      'The first argument of connect is a URL, or { pool } alone to adopt a pg or mysql2 pool. ' +
        'Options go in the second.',
    )
  }
  const source = sourceOfAdopted(key, Reflect.get(target, key))
  for (const name of ['onConnect', 'ssl', 'password'] as const) {
    if (options[name] === undefined) continue
    throw new DbError(
      'BAD_CONFIG',
      `The option "${name}" cannot apply to an adopted pool, which opens its own connections. ` +
        'Set it up where that pool is made.',
    )
  }
  return source
}

function readReplicaUrls(urls: readonly unknown[] | undefined, primary: Source): ParsedUrl[] {
  if (urls === undefined) throw new DbError('BAD_CONFIG', 'The option "replicas" needs "urls".')
  return Array.from(urls, (each, index) => {
    try {
      const url = readUrl(each)
      if (url.embedded) throw new DbError('BAD_CONFIG', 'An embedded database has no replicas.')
      if (url.scheme === primary.scheme) return url
      throw new DbError(
        'BAD_CONFIG',
        `It is for ${url.scheme}, and the primary for ${primary.scheme}.`,
      )
    } catch (error) {
      if (!(error instanceof DbError)) throw error
      throw new DbError(error.code, `Cannot use replicas[${index}]. ${error.message}`)
    }
  })
}

function resolvePool(pool: PoolOptions, url: ParsedUrl | undefined): PoolSettings {
  const min = pool.min ?? 0
  const max = pool.max ?? url?.settings.max ?? 10
  if (min > max) {
    throw new DbError('BAD_CONFIG', `The option "pool.min" (${min}) is above "pool.max" (${max}).`)
  }
  return {
    min,
    max,
    acquireTimeoutMs: duration(pool.acquireTimeoutMs ?? url?.settings.acquireTimeoutMs, 30_000),
    maxWaiting: pool.maxWaiting ?? Infinity,
    idleTimeoutMs: duration(pool.idleTimeoutMs, 30_000),
    maxLifetimeMs: duration(pool.maxLifetimeMs, 1_800_000),
    leakWarningMs: duration(pool.leakWarningMs, 0),
  }
}

function duration(given: number | undefined, fallback: number): number {
  return given === Infinity ? 0 : Math.ceil(given ?? fallback)
}
