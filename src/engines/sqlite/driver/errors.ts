import { FITS_ITS_TYPE } from '../../../builder/tree/markers.js'
import type { StoredValue } from '../codecs/sql-function.js'
import { amend, DbError, messageOf } from '../../../errors.js'
import { unquote } from '../../../sql/quoting.js'
import type { DbErrorCode, DbErrorDetails } from '../../../errors.js'

/** Our code, the SQLSTATE that PostgreSQL gives for the same fault, and perhaps a cure. */
type Verdict = readonly [code: DbErrorCode, sqlState: string, cure?: string]

const BUSY: Verdict = ['LOCK_TIMEOUT', '55P03']
const UNIQUE: Verdict = ['UNIQUE_VIOLATION', '23505']
const FOREIGN_KEY: Verdict = ['FOREIGN_KEY_VIOLATION', '23503']
const WRONG_TYPE: Verdict = ['BAD_PARAMETER', '22P02']
const READ_ONLY_CURE = 'The transaction, the connection (mode=ro) or the file is read-only.'

// better-sqlite3 names a result code and node:sqlite numbers it.
const RESULT_CODES: readonly (readonly [name: string, number: number, verdict: Verdict])[] = [
  ['BUSY', 5, BUSY],
  ['BUSY_SNAPSHOT', 517, ['SERIALIZATION_FAILURE', '40001']],
  ['LOCKED', 6, ['QUERY_FAILED', '55006']],
  ['NOMEM', 7, ['QUERY_FAILED', '53200']],
  ['READONLY', 8, ['QUERY_FAILED', '25006', READ_ONLY_CURE]],
  ['IOERR', 10, ['QUERY_FAILED', '58030']],
  ['CORRUPT', 11, ['QUERY_FAILED', 'XX001']],
  ['FULL', 13, ['QUERY_FAILED', '53100']],
  ['TOOBIG', 18, ['LIMIT_EXCEEDED', '54000']],
  ['CONSTRAINT', 19, ['QUERY_FAILED', '23000']],
  ['CONSTRAINT_CHECK', 275, ['CHECK_VIOLATION', '23514']],
  ['CONSTRAINT_FOREIGNKEY', 787, FOREIGN_KEY],
  ['CONSTRAINT_NOTNULL', 1299, ['NOT_NULL_VIOLATION', '23502']],
  ['CONSTRAINT_PRIMARYKEY', 1555, UNIQUE],
  ['CONSTRAINT_TRIGGER', 1811, ['QUERY_FAILED', 'P0001']],
  ['CONSTRAINT_UNIQUE', 2067, UNIQUE],
  ['CONSTRAINT_ROWID', 2579, UNIQUE],
  ['CONSTRAINT_DATATYPE', 3091, WRONG_TYPE],
  ['MISMATCH', 20, WRONG_TYPE],
]

const BY_CODE = new Map<unknown, Verdict>(
  RESULT_CODES.flatMap(([name, number, verdict]) => [
    [`SQLITE_${name}`, verdict],
    [number, verdict],
  ]),
)

// Deno's `exec` reports no result code, so there the code's fixed message must tell.
const CODE_BY_MESSAGE = new Map([
  ['database is locked', 'SQLITE_BUSY'],
  ['database table is locked', 'SQLITE_LOCKED'],
  ['out of memory', 'SQLITE_NOMEM'],
  ['attempt to write a readonly database', 'SQLITE_READONLY'],
  ['disk I/O error', 'SQLITE_IOERR'],
  ['database disk image is malformed', 'SQLITE_CORRUPT'],
  ['database or disk is full', 'SQLITE_FULL'],
])

// These share a result code with other faults.
const BY_MESSAGE: readonly (readonly [RegExp, Verdict])[] = [
  // ON DELETE RESTRICT reports itself as a trigger.
  [/^FOREIGN KEY constraint failed$/, FOREIGN_KEY],
  [/^too many SQL variables/, ['LIMIT_EXCEEDED', '54000', 'Use executeMany for many rows.']],
  [/^(too many |Expression tree is too large|at most \d+ tables)/, ['LIMIT_EXCEEDED', '54001']],
  [/^(parser stack overflow|Recursion limit)/, ['LIMIT_EXCEEDED', '54001']],
  [/^integer overflow/, ['BAD_PARAMETER', '22003']],
  [/^malformed JSON/, WRONG_TYPE],
  [/^no such (table|view)/, ['QUERY_FAILED', '42P01']],
  [/^no such column|has no column named/, ['QUERY_FAILED', '42703']],
  [/^no such function/, ['QUERY_FAILED', '42883']],
  [/ already exists$/, ['QUERY_FAILED', '42P07']],
  [/syntax error$|^incomplete input|^unrecognized token/, ['QUERY_FAILED', '42601']],
]

// In the tables that we create, such a check stands in for the servers' column types.
const TYPE_CHECK = new RegExp(`^CHECK constraint failed: (.*)${FITS_ITS_TYPE}$`, 's')

/** Whether a lock was in the way, so that the same call may work later. */
export function isBusy(error: unknown): error is DbError {
  return error instanceof DbError && error.code === BUSY[0]
}

/** The error for a wait that ran out. */
export function lockTimeoutError(message: string): DbError {
  return new DbError(BUSY[0], message, { sqlState: BUSY[1] })
}

/** Turns whatever a library threw into a `DbError` whose message holds none of `values`. */
export function translate(
  thrown: unknown,
  sql: string,
  values: readonly StoredValue[] = [],
): DbError {
  if (thrown instanceof DbError) return thrown.sql === undefined ? amend(thrown, { sql }) : thrown
  const reported = messageOf(thrown)
  const verdict = verdictOf(thrown, reported)
  if (verdict === undefined) return libraryRefusal(thrown, reported, sql)
  const column = TYPE_CHECK.exec(reported)?.[1]
  if (column !== undefined) {
    const message = `A value for ${column} is too long, out of range or not of the column's type.`
    return new DbError('BAD_PARAMETER', message, { cause: thrown, sql, sqlState: '22000', column })
  }
  const [code, sqlState, cure] = verdict
  const facts = factsOf(reported)
  const said = facts ? reported : withoutValues(reported, sql, values)
  const message = `SQLite refused the statement: ${said}.${cure === undefined ? '' : ` ${cure}`}`
  return new DbError(code, message, { ...facts, cause: thrown, sql, sqlState })
}

function verdictOf(thrown: unknown, message: string): Verdict | undefined {
  const { code, errcode } = Object(thrown) as { code?: unknown; errcode?: unknown }
  let known: Verdict | undefined
  if (typeof errcode === 'number') {
    known = BY_CODE.get(errcode) ?? BY_CODE.get(errcode & 0xff)
  } else if (typeof code === 'string' && code.startsWith('SQLITE_')) {
    known = BY_CODE.get(code) ?? BY_CODE.get(code.split('_', 2).join('_'))
  } else if (code === 'ERR_SQLITE_ERROR') {
    known = BY_CODE.get(CODE_BY_MESSAGE.get(message))
  } else {
    return undefined
  }
  if (known !== undefined && known[0] !== 'QUERY_FAILED') return known
  const byMessage = BY_MESSAGE.find(([pattern]) => pattern.test(message))
  return byMessage?.[1] ?? known ?? ['QUERY_FAILED', 'HY000']
}

/** The library stopped the statement before SQLite ran it. */
function libraryRefusal(cause: unknown, message: string, sql: string): DbError {
  const code = /too (big|large)/.test(message) ? 'LIMIT_EXCEEDED' : 'BAD_QUERY'
  return new DbError(code, `The SQLite library refused the statement: ${message}`, { cause, sql })
}

/** Reads the names out of a constraint's message, which holds nothing else. */
function factsOf(message: string): DbErrorDetails | undefined {
  const match =
    /^(UNIQUE|NOT NULL|CHECK) constraint failed: (.*)$/s.exec(message) ??
    /^(cannot store) \w+ value in \w+ column (.*)$/s.exec(message)
  if (match === null) return undefined
  const [, kind, names = ''] = match
  // A check with no name is reported by its expression.
  if (kind === 'CHECK') return /^[\p{L}\p{N}_$]+$/u.test(names) ? { constraint: names } : {}
  const index = /^index ('.*')$/s.exec(names)?.[1]
  if (index !== undefined) return { constraint: unquote(index) }
  const table = names.slice(0, names.indexOf('.'))
  const column = names.slice(table.length + 1)
  return column.includes(`, ${table}.`) ? { table } : { table, column }
}

/** JSON paths, full-text searches and RAISE can put a value, or a part of one, in a message. */
function withoutValues(message: string, sql: string, values: readonly StoredValue[]): string {
  const texts = values.flatMap((value) =>
    value === null || value instanceof Uint8Array ? [] : [String(value)],
  )
  const hide = (part: string): string =>
    !sql.includes(part) && texts.some((text) => text.includes(part)) ? '…' : part
  let safe = message.replace(/(?<=(['"])).+(?=\1)|(?<=: )[^'"]+$/gs, hide)
  for (const text of texts) {
    if (text.length > 2) safe = safe.replaceAll(text, hide)
    else safe = safe.replace(/[\p{L}\p{N}]+/gu, (word) => (word === text ? hide(word) : word))
  }
  return safe
}
