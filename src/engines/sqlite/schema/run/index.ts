import { connect } from '../../../../connect/connect.js'
import type { Session, TransactionHandle } from '../../../../connect/api/session.js'
import { DbError } from '../../../../errors.js'
import type { MigrationEngine, RunnerLock } from '../../../../migrate/run/migration-engine.js'

const REFUSES_TRANSACTION =
  /^((VACUUM|ATTACH|DETACH) |PRAGMA (\S+ \. )?((FOREIGN_KEYS|JOURNAL_MODE|SYNCHRONOUS|TEMP_STORE) [=(]|WAL_CHECKPOINT) )/

// Views and virtual tables have no root page, so they go first. The latter take their own tables along.
const OBJECTS = `select name, format('drop %s if exists main."%w"', type, name) as "drop"
  from main.sqlite_schema where type in ('table', 'view') and name not glob 'sqlite_*'
  order by rootpage`

const CHILD_TABLES = `select name from sqlite_schema as t
  where type = 'table' and exists (select 1 from pragma_foreign_key_list(t.name))`
const ORPHANS = 'select parent, count(*) as count from pragma_foreign_key_check(:name) group by 1'

/** For each table with foreign keys: its rows with no parent, by parent, or why it has no answer. */
type Orphans = Map<string, Map<string, number> | DbError>

async function countOrphans(tx: Session): Promise<Orphans> {
  const orphans: Orphans = new Map()
  for (const { name } of await tx.all<{ name: string }>(CHILD_TABLES)) {
    try {
      const rows = await tx.transaction((nested) => nested.all(ORPHANS, { name }))
      orphans.set(name, new Map(rows.map(({ parent, count }) => [String(parent), Number(count)])))
    } catch (error) {
      if (!(error instanceof DbError) || error.code !== 'QUERY_FAILED') throw error
      orphans.set(name, error)
    }
  }
  return orphans
}

/** What was broken before is not this migration's doing, and must not block every later one. */
function refuseNewOrphans(before: Orphans, after: Orphans): void {
  for (const [table, counts] of after) {
    const earlier = before.get(table)
    if (earlier instanceof DbError) continue
    if (counts instanceof DbError) throw counts
    for (const [parent, count] of counts) {
      if (count <= (earlier?.get(parent) ?? 0)) continue
      const message = `${count} of the rows in ${table} would refer to no row of ${parent}.`
      throw new DbError('FOREIGN_KEY_VIOLATION', message, { table })
    }
  }
}

/** The write lock of an empty database beside the real one, which the system frees on any exit. */
async function fileLock(path: string): Promise<RunnerLock> {
  const file = encodeURIComponent(`${path}-migrate-lock`)
  const db = await connect(`sqlite:${file}?journal_mode=delete&busy_timeout=0`)
  let held: TransactionHandle | undefined
  return {
    async tryTake() {
      try {
        held = await db.begin()
        return true
      } catch (error) {
        if (error instanceof DbError && error.code === 'LOCK_TIMEOUT') return false
        throw error
      }
    },
    async close() {
      await held?.rollback()
      await db.close()
    },
  }
}

/** How migrations run on SQLite. */
export const sqlite: MigrationEngine = {
  groupsStatements: true,
  tableOptions: '',

  async findTable(session, table) {
    const find = "select count(*) from main.sqlite_schema where type = 'table' and name = :table"
    return { schema: 'main', exists: Number(await session.value(find, { table })) > 0 }
  },

  async hasTables(session) {
    const count = `select count(*) from main.sqlite_schema
      where type = 'table' and name not glob 'sqlkeel_*' and name not glob 'sqlite_*'`
    return Number(await session.value(count)) > 0
  },

  listObjects: (session) => session.all(OBJECTS),

  beforeDrops: 'pragma foreign_keys = off',

  kindOf: ({ head }) => (REFUSES_TRANSACTION.test(head) ? 'repeatable' : 'transactional'),

  async openSession(connection) {
    const find = "select file from pragma_database_list where name = 'main'"
    const path = await connection.value<string>(find)
    // A database in memory has one connection, and this runner has it.
    return path === '' ? { tryTake: () => Promise.resolve(true) } : fileLock(path)
  },

  // A transaction takes the write lock as it begins.
  openTransaction: () => Promise.resolve(true),

  async aroundTransaction(tx, run) {
    if (Number(await tx.value('pragma foreign_keys')) === 1) return run()
    const before = await countOrphans(tx)
    const result = await run()
    refuseNewOrphans(before, await countOrphans(tx))
    return result
  },
}
