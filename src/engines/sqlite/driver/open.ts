import { accessSync, constants, existsSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { SQL_FUNCTIONS } from '../codecs/function-definitions.js'
import { DbError, messageOf } from '../../../errors.js'
import { now, sleep } from '../../../timing.js'
import { isBusy, translate } from './errors.js'
import { MEMORY, type Target } from './location.js'
import { lockPauseMs } from './locking.js'
import { type Access, type NativeDatabase, type OpenDatabase, queryValue } from './native.js'

const KEPT_LOG_BYTES = 16 * 1024 * 1024

/**
 * Opens and sets up one connection, waiting up to `timeoutMs` (0: forever) for another process's
 * lock. Rejects with `CONNECT_FAILED` and leaves nothing open.
 */
export async function openDatabase(
  open: OpenDatabase,
  target: Target,
  timeoutMs: number,
): Promise<NativeDatabase> {
  const deadline = timeoutMs === 0 ? Infinity : now() + timeoutMs
  for (let tries = 0; ; tries++) {
    let db: NativeDatabase | undefined
    try {
      if (target.path !== MEMORY) checkPath(target)
      db = open(target.path, target.path === MEMORY ? 'write' : accessOf(target))
      setUp(db, target)
      return db
    } catch (cause) {
      db?.close()
      const busy = isBusy(translate(cause, ''))
      if (!busy || now() >= deadline) {
        const why = busy
          ? `another process kept it locked for ${timeoutMs} ms`
          : reasonOf(cause, target)
        const message = `Cannot open the SQLite database ${target.path}: ${why}.`
        throw new DbError('CONNECT_FAILED', message, { cause })
      }
    }
    await sleep(lockPauseMs(tries))
  }
}

function accessOf({ immutable, readOnly }: Target): Access {
  return immutable ? 'immutable' : readOnly ? 'read' : 'write'
}

function reasonOf(cause: unknown, { path, immutable }: Target): string {
  const reason = messageOf(cause)
  const needsFiles = /^(unable to open database file|attempt to write a readonly database)/.test(
    reason,
  )
  if (!needsFiles || !allows(path, constants.R_OK) || allows(dirname(path), constants.W_OK)) {
    return reason
  }
  const promise = immutable
    ? 'better-sqlite3 honours immutable=1 only if the process starts with SQLITE_USE_URI=1'
    : 'if nothing can change the file, add immutable=1 to the URL'
  return (
    'its folder is read-only, and in WAL mode SQLite must create a -wal and a -shm file there, even ' +
    `to read. Make the folder writable, or ship the file with journal_mode=delete; or, ${promise}`
  )
}

function allows(path: string, mode: number): boolean {
  try {
    accessSync(path, mode)
    return true
  } catch {
    return false
  }
}

// This never opens the file: closing any descriptor would drop the process's locks on it.
function checkPath({ path, create }: Target): void {
  const found = statSync(path, { throwIfNoEntry: false })
  if (found?.isDirectory()) throw new Error('it is a folder. Name a file inside it')
  if (found !== undefined) return
  if (!existsSync(dirname(path))) throw new Error('its folder does not exist. Create that first')
  if (!create) throw new Error('the file does not exist')
}

function setUp(db: NativeDatabase, target: Target): void {
  // Reading the schema shows up a file that is no database.
  queryValue(db, 'select 1 from sqlite_schema limit 1')
  if (target.readOnly) db.exec('pragma query_only = on')
  else if (target.path !== MEMORY) setJournalMode(db, target.journalMode)
  // The libraries' builds differ in their cache size. With no limit, the log never shrinks.
  db.exec(
    `pragma foreign_keys = on; pragma synchronous = ${target.synchronous};
     pragma cache_size = -16000; pragma journal_size_limit = ${KEPT_LOG_BYTES}`,
  )
  for (const [name, definition] of SQL_FUNCTIONS) db.define(name, definition)
}

function setJournalMode(db: NativeDatabase, mode: string): void {
  if (mode === 'keep') return
  const sql = `pragma journal_mode = ${mode}`
  try {
    db.exec(sql)
  } catch (error) {
    // A file that may only be read is still of use, in whatever mode it has.
    if (translate(error, sql).sqlState !== '25006') throw error
  }
}
