import { randomUUID } from 'node:crypto'
import { existsSync } from 'node:fs'
import { verbatim } from '../../builder/compile/verbatim.js'
import { dialectFor } from '../../builder/dialects/index.js'
import type { Connector } from '../../connect/api/session.js'
import { amend, DbError } from '../../errors.js'
import { refusal } from '../../schema/refusal.js'
import { ignore } from '../../timing.js'
import { applyPending } from '../commands/migrate.js'
import { DEFAULT_DIR, readMigrations, type Migration } from '../files/migration-files.js'
import type { FolderOptions } from '../options.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import { SCRATCH_MARK } from '../run/history.js'
import type { MigrationEngine } from '../run/migration-engine.js'

const NO_LIMIT = { timeoutMs: 0 }

/** Runs those of `files` that the scratch database has not had. */
export async function runInScratch(scratch: Connector, files: readonly Migration[]): Promise<void> {
  await applyPending(scratch, files, {}).catch((error: unknown) => {
    if (!(error instanceof DbError)) throw error
    // What follows the first line says how to resume, and a scratch database is never resumed.
    throw amend(error, {}, `In the scratch database: ${error.message.split('\n')[0]}`)
  })
}

/**
 * Runs the migrations of the folder, or else `files`, in `scratch`, lends that to `work`, and then
 * empties it again.
 *
 * A folder that does not exist has no migrations. Throws `MIGRATION_REFUSED`, having changed
 * nothing, unless the database is empty or still has the mark of a call that was cut short.
 */
export async function withScratch<T>(
  scratch: Connector,
  { dir = DEFAULT_DIR, files: chosen }: FolderOptions & { readonly files?: readonly Migration[] },
  work: (db: Connector) => Promise<T>,
): Promise<T> {
  const files = chosen ?? (existsSync(dir) ? await readMigrations(dir) : [])
  const claim = await Claim.take(scratch)
  let result: T
  try {
    await runInScratch(scratch, files)
    await claim.confirm()
    result = await work(scratch)
  } catch (error) {
    // If this fails too, the mark stays and the next call empties the database.
    await claim.release().catch(ignore)
    throw error
  }
  await claim.release()
  return result
}

/**
 * One call's use of a scratch database. A table marks the database as ours for that long. Its row
 * names the call, so that a call notices when another has taken the database over.
 */
class Claim {
  readonly #db: Connector
  readonly #engine: MigrationEngine
  readonly #schema: string
  readonly #mark: string
  readonly #token = randomUUID()

  private constructor(db: Connector, schema: string) {
    this.#db = db
    this.#engine = schemaToolsFor(db.dialect).run
    this.#schema = schema
    this.#mark = `${dialectFor(db.dialect).quote(schema)}.${SCRATCH_MARK}`
  }

  static async take(db: Connector): Promise<Claim> {
    const engine = schemaToolsFor(db.dialect).run
    const { schema, exists } = await engine.findTable(db, SCRATCH_MARK)
    const claim = new Claim(db, schema)
    if (!exists) {
      const names = (await engine.listObjects(db, schema)).map(({ name }) => name)
      if (names.length > 0) {
        throw refusal(
          `The scratch database is not empty: it holds ${names.slice(0, 3).join(', ')}` +
            `${names.length > 3 ? ' and more' : ''}. Nothing was changed. Name an empty database.`,
        )
      }
      await db.execute(verbatim(`create table ${claim.#mark} (token varchar(36) primary key)`))
    }
    await db.transaction(async (tx) => {
      await tx.execute(verbatim(`delete from ${claim.#mark}`))
      await tx.execute(`insert into ${claim.#mark} values (:token)`, { token: claim.#token })
    })
    if (exists) await claim.#empty()
    return claim
  }

  /** Throws unless the database is still this call's alone. */
  async confirm(): Promise<void> {
    const { exists } = await this.#engine.findTable(this.#db, SCRATCH_MARK)
    const rows = exists ? await this.#db.all(`select token from ${this.#mark}`) : []
    if (rows.length === 1 && rows[0]?.token === this.#token) return
    throw refusal(
      'Another command used the scratch database at the same time, so this result cannot be ' +
        'trusted. Give each command a scratch database of its own.',
    )
  }

  /** Leaves the database empty and unmarked, so that real data put there later is safe. */
  async release(): Promise<void> {
    await this.confirm()
    await this.#empty()
    await this.#db.execute(verbatim(`drop table ${this.#mark}`))
  }

  /** Drops all but the mark. */
  #empty(): Promise<void> {
    const { beforeDrops } = this.#engine
    return this.#db.withConnection(async (connection) => {
      if (beforeDrops) await connection.execute(beforeDrops)
      for (const { name, drop } of await this.#engine.listObjects(connection, this.#schema)) {
        if (name !== SCRATCH_MARK) await connection.execute(verbatim(drop), {}, NO_LIMIT)
      }
    })
  }
}
