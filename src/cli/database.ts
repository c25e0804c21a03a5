import { existsSync, statSync } from 'node:fs'
import { connect } from '../connect/connect.js'
import type { Connector } from '../connect/api/session.js'
import { parseUrl } from '../connect/config/url.js'
import type { Location } from '../engines/driver.js'
import { DbError, type DbWarning } from '../errors.js'
import { readEnvValue } from './env-file.js'
import { wrongCall, type Flags } from './usage.js'

/**
 * What a command does to a database that is a file. `'read or empty'` takes a file that does not exist yet for
 * an empty database, and `'write'` refuses it.
 */
export type Access = 'read' | 'read or empty' | 'write' | 'create'

/** By URL scheme: how to open a file that must exist, and that is changed only if `writes`. */
export type ExistingFileUrls = Readonly<
  Record<string, (location: Location, writes: boolean) => string>
>

const KEY = 'DATABASE_URL'

/** The URL from `--url`, `--env-file`, the environment or `.env`, in that order. There is no default. */
async function findUrl({ url: given, 'env-file': envFile }: Flags): Promise<string> {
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

/** The databases that one command opens. */
export class Databases {
  readonly #flags: Flags
  readonly #existingFileUrls: ExistingFileUrls
  readonly #onWarning: (warning: DbWarning) => void
  readonly #opened: Connector[] = []
  #isEmbedded = false

  constructor(
    flags: Flags,
    existingFileUrls: ExistingFileUrls,
    onWarning: (warning: DbWarning) => void,
  ) {
    this.#flags = flags
    this.#existingFileUrls = existingFileUrls
    this.#onWarning = onWarning
  }

  /** Opens the command's database. */
  async open(access: Access): Promise<Connector> {
    const url = await findUrl(this.#flags)
    const { scheme, embedded, location } = parseUrl(url)
    const { database = '', parameters } = location
    this.#isEmbedded = embedded
    const isInMemory = database === ':memory:' || parameters.get('mode') === 'memory'
    if (!embedded || isInMemory || access === 'create') return this.#connect(url)
    const exists = existsSync(database)
    if (!exists && access === 'read or empty') return this.#connect(`${scheme}::memory:`)
    const existingFileUrl = this.#existingFileUrls[scheme]
    if (existingFileUrl) return this.#connect(existingFileUrl(location, access === 'write'))
    if (exists) return this.#connect(url)
    throw new DbError('CONNECT_FAILED', `The database ${database} does not exist.`)
  }

  /**
   * Opens what `check` or `generate` compares with. Beside `--scratch`, a database is opened only if
   * a flag names it, so that a DATABASE_URL which happens to be set changes no result.
   */
  async openToCompare(access: Access): Promise<{ db?: Connector; scratch?: Connector }> {
    const { url, scratch, 'env-file': envFile } = this.#flags
    if (scratch === undefined) return { db: await this.open(access) }
    const db = (url ?? envFile) === undefined ? undefined : await this.open(access)
    return { db, scratch: await this.#connect(scratch) }
  }

  /** A signal for the first Ctrl-C. The server then cancels the statement, so its outcome is known. */
  interruption(): AbortSignal | undefined {
    // An embedded engine runs on this thread, where a handler would wait for the statement's end.
    if (this.#isEmbedded) return undefined
    const controller = new AbortController()
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => controller.abort())
    return controller.signal
  }

  /** Closes all that were opened. */
  async close(): Promise<void> {
    await Promise.all(this.#opened.map((db) => db.close()))
  }

  async #connect(url: string): Promise<Connector> {
    const db = await connect(url, { timeoutMs: 0, onWarning: this.#onWarning })
    this.#opened.push(db)
    return db
  }
}
