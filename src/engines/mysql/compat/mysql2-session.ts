import { DbError } from '../../../errors.js'
import { ignore } from '../../../timing.js'
import { StatementCache } from '../../shared/statement-cache.js'
import type { Channel } from '../driver/protocol/channel.js'
import { DirectWire } from '../driver/protocol/direct-wire.js'
import { connectionLost } from '../driver/protocol/errors.js'
import { productOf, sessionVariables } from '../driver/protocol/session.js'
import type { Prepared } from '../driver/protocol/wire.js'
import type { LibraryHost, LibraryState } from '../driver/statements/job.js'
import type { PreparedStatement } from './mysql2-commands.js'

const LIBRARY_COLLATION = "'utf8mb4_unicode_ci'"

/** The settings that we change in every session, each with the value that it has under mysql2. */
const DEFAULTS = {
  time_zone: '@@GLOBAL.time_zone',
  sql_mode: "CONCAT_WS(',', NULLIF(@@GLOBAL.sql_mode, ''), 'IGNORE_SPACE')",
  collation_connection: LIBRARY_COLLATION,
}

/**
 * What one session keeps for mysql2's statements. They run under the server's own time zone, SQL
 * mode and mysql2's collation, so the settings are switched whenever the sender changes.
 */
export class Mysql2Session implements LibraryState {
  readonly wire: DirectWire
  readonly channel: Channel
  readonly isMariadb: boolean
  readonly keepsPrepared: boolean
  /** Those of `execute`. */
  readonly prepared: StatementCache<PreparedStatement>
  isActive = false
  /** The server's status under the library's settings, which says how to escape strings. */
  status: number | undefined
  readonly #toLibrary: string
  readonly #toOwn: string
  readonly #open = new Set<PreparedStatement>()

  /** The host's own. Throws `UNSUPPORTED` where we cannot reach its packets. */
  static of(host: LibraryHost): Mysql2Session {
    return (host.state ??= new Mysql2Session(host)) as Mysql2Session
  }

  private constructor({ channel, isMariadb, keepsPrepared }: LibraryHost) {
    if (!(channel.wire instanceof DirectWire)) {
      const message =
        "Another library's statements cannot run on an adopted pool that compresses, or on this " +
        'release of mysql2. Connect by URL.'
      throw new DbError('UNSUPPORTED', message)
    }
    // On MariaDB only NAMES sets the collation of parameters.
    const own = sessionVariables(productOf('MariaDB')).collation_connection
    const library = (name: string, usual: string): string =>
      `COALESCE(@sqlkeel_library_${name}, ${usual})`
    this.#toLibrary = swap('own', library, isMariadb && LIBRARY_COLLATION)
    this.#toOwn = swap('library', (name) => `@sqlkeel_own_${name}`, isMariadb && own)
    this.wire = channel.wire
    this.channel = channel
    this.isMariadb = isMariadb
    this.keepsPrepared = keepsPrepared
    this.prepared = new StatementCache((statement) => this.close(statement))
  }

  /** Whether a statement can be written at once, behind whatever `enter` sends. */
  get canSendAhead(): boolean {
    return this.status !== undefined && (this.isActive || this.channel.pipelines)
  }

  /** Brings in the library's settings. Never rejects. */
  async enter(): Promise<void> {
    if (this.isActive && this.status !== undefined) return
    const sql = this.isActive ? 'DO 0' : this.#toLibrary
    this.isActive = true
    this.status = await this.#send(sql)
  }

  async leave(): Promise<void> {
    if (!this.isActive) return
    this.isActive = false
    await this.#send(this.#toOwn)
  }

  forget(): void {
    for (const statement of this.#open) this.close(statement)
    this.prepared.clear()
    this.status = undefined
  }

  /** Keeps a prepared statement for the next `execute` of its text. */
  keep(sql: string, statement: PreparedStatement): void {
    this.prepared.set(sql, statement)
    this.#open.add(statement)
  }

  /** Has the server drop a prepared statement. */
  close(statement: PreparedStatement): void {
    this.#open.delete(statement)
    this.wire.closeStatement(statement as Prepared)
  }

  /** A failure breaks the link, since the statement behind it would run under the wrong settings. */
  #send(sql: string): Promise<number> {
    const { channel, wire } = this
    return new Promise((resolve) => {
      if (channel.pipelines) wire.gatherWrites()
      wire.query(sql, {
        columns: ignore,
        row: ignore,
        done: ({ status = 0 }) => resolve(status),
        fail(error) {
          channel.break(connectionLost(error))
          resolve(0)
        },
      })
    })
  }
}

/** A command that saves the settings of the side that is `leaving` in user variables, and sets the other's. */
function swap(
  leaving: string,
  valueOf: (name: string, usual: string) => string,
  names: string | false | undefined,
): string {
  const settings = Object.entries(DEFAULTS)
  const saves = settings.map(([name]) => `@sqlkeel_${leaving}_${name} = @@SESSION.${name}`)
  const sets = settings.map(([name, usual]) => `SESSION ${name} = ${valueOf(name, usual)}`)
  if (names) sets.unshift(`NAMES utf8mb4 COLLATE ${names}`)
  return `SET ${[...saves, ...sets].join(', ')}`
}
