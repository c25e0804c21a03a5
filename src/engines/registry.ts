import { DbError } from '../errors.js'
import { LONGEST_TIMER_MS } from '../timing.js'
import type { Driver, DriverModule, DriverSettings, Location } from './driver.js'

/** Which driver serves a URL or an app's pool. */
export type Scheme = 'postgres' | 'mysql' | 'sqlite'

/** Where connections come from: a parsed URL, or a pool that the app owns. */
export type Source =
  | { readonly scheme: Scheme; readonly location: Location }
  | { readonly scheme: Scheme; readonly pool: object }

/** What a URL scheme stands for. An embedded engine's URL holds a path where others hold hosts. */
export interface SchemeEntry {
  readonly scheme: Scheme
  readonly embedded: boolean
}

const POSTGRES: SchemeEntry = { scheme: 'postgres', embedded: false }
const MYSQL: SchemeEntry = { scheme: 'mysql', embedded: false }
const SQLITE: SchemeEntry = { scheme: 'sqlite', embedded: true }

/** The URL schemes, in lower case and without the colon. */
export const SCHEMES: ReadonlyMap<string, SchemeEntry> = new Map([
  ['postgres', POSTGRES],
  ['postgresql', POSTGRES],
  ['mysql', MYSQL],
  ['mysql2', MYSQL],
  ['mariadb', MYSQL],
  ['sqlite', SQLITE],
  ['sqlite3', SQLITE],
  ['file', SQLITE],
])

const MODULES: Record<Scheme, () => Promise<DriverModule>> = {
  postgres: () => import('./postgres/driver/index.js'),
  mysql: () => import('./mysql/driver/index.js'),
  sqlite: () => import('./sqlite/driver/index.js'),
}

/**
 * Tells by its shape what kind of pool an app's is, since the app may use another copy of the
 * driver than ours. Throws `BAD_CONFIG` for anything else, a single connection included.
 */
export function sourceOfPool(pool: unknown): Source {
  if (typeof pool === 'object' && pool !== null) {
    const has = (method: string): boolean => typeof Reflect.get(pool, method) === 'function'
    if (has('connect') && 'totalCount' in pool) return { scheme: 'postgres', pool }
    if (has('getConnection') && has('execute')) return { scheme: 'mysql', pool }
  }
  throw new DbError(
    'BAD_CONFIG',
    'connect({ pool }) takes a pg Pool or a mysql2 pool. ' +
      'To size a new pool, write connect(url, { pool: { max } }).',
  )
}

/** Imports the source's driver, and no other, and sets it up. Opens no connection. */
export async function loadDriver(source: Source, settings: DriverSettings): Promise<Driver> {
  const module = await MODULES[source.scheme]()
  if ('location' in source) return module.createDriver(source.location, settings)
  if (module.adoptPool !== undefined) return module.adoptPool(source.pool, settings)
  throw new DbError('UNSUPPORTED', `The ${source.scheme} driver cannot adopt a pool. Give a URL.`)
}

/** The time limit for connecting that an engine's own variable sets, if any. Throws `BAD_CONFIG`. */
export function connectTimeoutFromEnvironment(scheme: Scheme): number | undefined {
  const seconds = scheme === 'postgres' ? process.env.PGCONNECT_TIMEOUT?.trim() : undefined
  if (!seconds) return undefined
  if (!/^[+-]?\d+$/.test(seconds)) {
    throw new DbError('BAD_CONFIG', 'PGCONNECT_TIMEOUT must be a whole number of seconds.')
  }
  // As in libpq, zero or less is no limit.
  return Math.min(Math.max(Number(seconds), 0) * 1000, LONGEST_TIMER_MS)
}
