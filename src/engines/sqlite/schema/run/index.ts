import { connect } from '../../../../connect/connect.js'
import type { TransactionHandle } from '../../../../connect/api/session.js'
import { DbError } from '../../../../errors.js'
import type { MigrationEngine, RunnerSession } from '../../../../migrate/run/migration-engine.js'
import type { Guarded } from '../../../../migrate/run/guarded.js'
import type { StatementText } from '../../../../migrate/run/statement-text.js'
import { unquote } from '../../../../sql/quoting.js'
import { watchForeignKeys } from './foreign-keys.js'

const REFUSES_TRANSACTION =
  /^((VACUUM|ATTACH|DETACH) |PRAGMA (\S+ \. )?((FOREIGN_KEYS|JOURNAL_MODE|SYNCHRONOUS|TEMP_STORE) [=(]|WAL_CHECKPOINT) )/

// Views and virtual tables have no root page, so they go first. The latter take their own tables along.
const OBJECTS = `select name, format('drop %s if exists main."%w"', type, name) as "drop"
  from main.sqlite_schema where type in ('table', 'view') and name not glob 'sqlite_*'
  order by rootpage`

/** SQLite makes these itself, and refuses the statements by which its shell's `.schema` shows them. */
const CREATES_INTERNAL = /^CREATE TABLE (IF NOT EXISTS )?SQLITE_(SEQUENCE|STAT\d) \(/
const CREATES_VIRTUAL = /^CREATE VIRTUAL TABLE (?:IF NOT EXISTS )?(\S.*?) USING /
const CREATES_SHADOW =
  /^CREATE TABLE (?:IF NOT EXISTS )?['"](.*?)_(?:data|idx|content|docsize|config|segments|segdir|stat|node|rowid|parent)['"] \(/

function withoutInternalTables<T extends StatementText>(statements: readonly T[]): Guarded<T>[] {
  const virtual = new Set<string | undefined>()
  return statements.filter(({ head }) => {
    const [, name] = CREATES_VIRTUAL.exec(head) ?? []
    if (name !== undefined) virtual.add(unquote(name).toUpperCase())
    return (
      !CREATES_INTERNAL.test(head) && !virtual.has(CREATES_SHADOW.exec(head)?.[1]?.toUpperCase())
    )
  })
}

/** The write lock of an empty database beside the real one, which the system frees on any exit. */
async function fileLock(path: string): Promise<RunnerSession> {
  const file = encodeURIComponent(`${path}-migrate-lock`)
  const db = await connect(`sqlite:${file}?journal_mode=delete&busy_timeout=0`)
  let held: TransactionHandle | undefined
  return {
    async tryLock() {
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

  adapt: withoutInternalTables,

  objectionTo: ({ head }) =>
    /^INSERT INTO SQLITE_(SCHEMA|MASTER) /.test(head)
      ? "This is how .dump writes a virtual table, and only SQLite's own shell can load it. Use " +
        'the output of .schema instead, followed by the INSERTs of your own tables.'
      : undefined,

  isConnectionSwitch: ({ head }) => head.startsWith('PRAGMA FOREIGN_KEYS '),

  kindOf: ({ head }) => (REFUSES_TRANSACTION.test(head) ? 'repeatable' : 'transactional'),

  async openSession(connection) {
    const find = "select file from pragma_database_list where name = 'main'"
    const path = await connection.value<string>(find)
    // A database in memory has one connection, and this runner has it.
    return path === '' ? { tryLock: () => Promise.resolve(true) } : fileLock(path)
  },

  // A transaction takes the write lock as it begins.
  openTransaction: () => Promise.resolve(true),

  watchTransaction: watchForeignKeys,
}
