import { existsSync, statSync } from 'node:fs'
import { connect } from '../connect/connect.js'
import type { Connector } from '../connect/api/session.js'
import { parseUrl } from '../connect/config/url.js'
import type { DbWarning } from '../errors.js'
import { readEnvValue } from './env-file.js'
import { wrongCall, type Flags } from './usage.js'

/**
 * What a command does to a SQLite file. `'read or empty'` takes a file that does not exist yet for
 * an empty database, and `'write'` refuses it.
 */
export type Access = 'read' | 'read or empty' | 'write' | 'create'

const KEY = 'DATABASE_URL'

/** The URL from `--url`, `--env-file`, the environment or `.env`, in that order. There is no default. */
export async function findUrl({ url: given, 'env-file': envFile }: Flags): Promise<string> {
  if (given !== undefined) return given
  if (envFile !== undefined) {
    if (!isFile(envFile)) throw wrongCall(`--env-file names ${envFile}, which is not a file.`)
    const url = (await readEnvValue(envFile, KEY)) || process.env[KEY]
    if (url) return url
    throw wrongCall(`No database is named: ${envFile} does not set ${KEY}.`)
  }
  // A Python environment may be a folder of that name.
  const url = process.env[KEY] || (isFile('.env') && (await readEnvValue('.env', KEY)))
  if (url) return url
  const hint = isFile('.env.local') ? ' To read .env.local, add --env-file .env.local.' : ''
  throw wrongCall(
    `No database is named. Pass --url, or set ${KEY}, in the environment or in .env.${hint}`,
  )
}

/** A named pipe counts, since password managers provide a .env as one. */
function isFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() === false
}

/** Opens the database, with no time limit on statements. */
export function openDatabase(
  url: string,
  access: Access,
  onWarning: (warning: DbWarning) => void,
): Promise<Connector> {
  return connect(withAccess(url, access), { timeoutMs: 0, onWarning })
}

/** To open a SQLite file in the usual way would create it, and would change its journal mode. */
function withAccess(url: string, access: Access): string {
  const { embedded, location } = parseUrl(url)
  const { database = '' } = location
  const parameters = new Map(location.parameters)
  const mode = parameters.get('mode')
  if (!embedded || access === 'create' || database === ':memory:' || mode === 'memory') return url
  if (access === 'read or empty' && !existsSync(database)) return 'sqlite::memory:'
  if (mode !== 'ro') parameters.set('mode', 'rw')
  if (access !== 'write') parameters.set('journal_mode', 'keep')
  const query = [...parameters].map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
  return `sqlite:${encodeURIComponent(database)}?${query.join('&')}`
}
