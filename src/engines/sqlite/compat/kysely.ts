import { setOwn } from '../../../codecs/json.js'
import { withCause } from '../../../compat/callbacks.js'
import type { KyselyEngine } from '../../../compat/kysely-driver.js'
import { type LibraryRules, readSql } from '../../../compat/library-sql.js'
import { readParts } from '../../../compat/read-parts.js'
import { isChange } from '../../../connect/run/admit.js'
import { DbError } from '../../../errors.js'
import { wordSet } from '../../../sql/tokens.js'
import type { StoredReader } from '../driver/prepared.js'

const LEAVES_STATE = wordSet('PRAGMA ATTACH TEMP TEMPORARY')

const SQLITE_RULES: LibraryRules = {
  savepointsKeepCase: false,
  setsNextTransaction: false,
  secondBegin: 'refuses',
  // The driver binds a double as it is, which is how better-sqlite3 binds every value.
  valueType: { kind: 'double' },
  changesSession: ({ effect }, tokens) =>
    effect !== 'read' && tokens.some(({ text }) => LEAVES_STATE.has(text)) ? 'surely' : 'no',
}

/** Makes rows as better-sqlite3 does: every integer is a number, and a later column of a name wins. */
const AS_STORED: StoredReader = {
  asStored: true,
  types: [],
  mapper: (names) => (values) => {
    const row = {}
    for (const [index, name] of names.entries()) setOwn(row, name, present(values[index]))
    return row
  },
}

/** Gives Kysely what its own dialect makes of better-sqlite3's results. */
export const SQLITE_FOR_KYSELY: KyselyEngine = {
  rules: SQLITE_RULES,
  queryOf(runtime, compiled, limits) {
    const { dialect } = runtime.primary.server
    const values = compiled.parameters.map(checked)
    const sql = readSql(compiled.sql, values.length, dialect, SQLITE_RULES)
    const { statement } = sql
    const call = { sql, request: { statement, values, reader: AS_STORED }, limits }
    return {
      async run(session) {
        try {
          const result = await session.run(call)
          if (result?.insertId === undefined) return { rows: result?.rows ?? [] }
          const { insertId, rowCount } = result
          return { insertId: BigInt(insertId), numAffectedRows: BigInt(rowCount), rows: [] }
        } catch (error) {
          throw toLibraryError(error)
        }
      },
      parts: (session, size) =>
        isChange(statement, dialect) ? undefined : readParts(session, call, size, toLibraryError),
    }
  },
}

function present(value: unknown): unknown {
  if (typeof value === 'bigint') return Number(value)
  return value instanceof Uint8Array && !Buffer.isBuffer(value) ? Buffer.from(value) : value
}

function checked(value: unknown): unknown {
  if (value === null || value === undefined) return null
  if (value instanceof Uint8Array || /^(?:number|string|bigint)$/.test(typeof value)) return value
  throw new TypeError('SQLite3 can only bind numbers, strings, bigints, buffers, and null')
}

/** A copy of the SQLite library's own error, with ours as its `cause`, through which a retry finds a conflict. */
function toLibraryError(error: unknown): unknown {
  if (!(error instanceof DbError) || error.sqlState === undefined) return error
  const { cause } = error
  if (!(cause instanceof Error) || cause instanceof DbError) return error
  const copy = Object.setPrototypeOf(
    new Error(cause.message),
    Object.getPrototypeOf(cause) as object,
  ) as Error
  return withCause(Object.assign(copy, cause), error)
}
