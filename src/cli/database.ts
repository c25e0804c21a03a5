import { existsSync, readFileSync, statSync } from 'node:fs'
import { parseEnv } from 'node:util'
import { connect } from '../connect/connect.js'
import type { Connector } from '../connect/api/session.js'
import { parseUrl } from '../connect/config/url.js'
import { DbError, type DbWarning } from '../errors.js'
import { readText } from '../migrate/files/read-text.js'
import { wrongCall } from './usage.js'

/**
 * What a command does to a SQLite file. `'read or empty'` takes a file that does not exist yet for
 * an empty database, and `'write'` refuses it.
 */
export type Access = 'read' | 'read or empty' | 'write' | 'create'

const ENV_FILE = '.env'
const KEY = 'DATABASE_URL'
const ASSIGNMENT = /^\s*(?:export\s+)?[\w.-]+\s*=/
const UNQUOTED_HASH = new RegExp(`^\\s*(?:export\\s+)?${KEY}\\s*=\\s*[^\\s"'\`#]+#`)

/** The URL from the flag, the environment or `.env`, in that order. There is no default. */
export async function findUrl(flag: string | undefined): Promise<string> {
  const url = flag ?? (process.env[KEY] || (await readEnvFile()))
  if (url) return url
  throw wrongCall(`No database is named. Pass --url, or set ${KEY}, in the environment or in .env.`)
}

async function readEnvFile(): Promise<string | undefined> {
  // A Python environment is a folder of that name.
  if (statSync(ENV_FILE, { throwIfNoEntry: false })?.isDirectory() !== false) return undefined
  try {
    return urlIn(await readText(ENV_FILE))
  } catch (error) {
    if (!(error instanceof DbError) || error.line === undefined) throw error
    // A comment in a code page is harmless, as long as the URL does not depend on which it is.
    const url = urlIn(readFileSync(ENV_FILE, 'latin1').replaceAll('\r', ''))
    if (url && /^[ -~]+$/.test(url)) return url
    throw error
  }
}

function urlIn(text: string): string | undefined {
  // Older versions of Node join a blank or stray line to the name on the next.
  const lines = text.split('\n').filter((line) => ASSIGNMENT.test(line))
  if (lines.some((line) => UNQUOTED_HASH.test(line))) {
    throw wrongCall(`In .env, ${KEY} holds a #, which starts a comment. Put the URL in quotes.`)
  }
  const variables = Object.assign(
    {},
    ...lines.map((line) =>
      parseEnv(
        line
          .trim()
          .replace(/^export\s+/, '')
          .replace(/\s*=\s*/, '='),
      ),
    ),
  ) as NodeJS.Dict<string>
  return variables[KEY]?.replace(/\$\{(\w+)\}/g, (_reference, name: string) => {
    const value = process.env[name] ?? variables[name]
    if (value !== undefined) return value
    throw wrongCall(`In .env, ${KEY} refers to ${name}, which is not set.`)
  })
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
