import { DbError, type DbErrorCode } from '../../../../errors.js'
import { unquote } from '../../../../sql/quoting.js'
import type { ServerError } from './replies.js'

const CODES: Readonly<Record<string, DbErrorCode>> = {
  '23001': 'FOREIGN_KEY_VIOLATION',
  '23502': 'NOT_NULL_VIOLATION',
  '23503': 'FOREIGN_KEY_VIOLATION',
  '23505': 'UNIQUE_VIOLATION',
  '23514': 'CHECK_VIOLATION',
  '25P02': 'TRANSACTION_ABORTED',
  '40001': 'SERIALIZATION_FAILURE',
  '40P01': 'DEADLOCK',
  '55P03': 'LOCK_TIMEOUT',
}

/** The server's own texts for these quote the value. */
const BAD_VALUES: Readonly<Record<string, string>> = {
  '22001': 'A value is too long for its type',
  '22003': 'A number is out of range for its type',
  '22007': 'A date or time is not in a valid format',
  '22008': 'A date or time is out of range',
  '22009': 'A time zone offset is out of range',
  '22015': 'An interval is out of range',
  '22021': 'A text holds a character that the database cannot store',
  '22026': 'A value has the wrong length for its type',
  '22P02': 'A value is not valid input for its type',
  '22P03': 'A value is not valid input for its type',
  '22P05': "A text holds a character that the database's encoding lacks",
}

/** The states and classes whose texts name objects and never quote a value. */
const NAMES_ONLY = /^(?:08|0A|2[1356D]|4[04]|5[37]|55P03|42501|22012)/

const CURES: Readonly<Record<string, string>> = {
  '26000':
    'If a pooler such as PgBouncer in transaction mode is in between, connect with ' +
    'prepare: false, or add ?pgbouncer=true to the URL.',
  '2D000':
    'A procedure can commit only outside a transaction. With prepare: false, the settings of the ' +
    'URL need one, so give them to the role with ALTER ROLE ... SET instead.',
  '42P18': 'Give the placeholder a cast, as in :name::text.',
}

const timedOut = new WeakSet<ServerError>()

/** Notes that the statement had run for as long as the server's `statement_timeout` allows. */
export function markTimedOut(error: ServerError): void {
  timedOut.add(error)
}

/** Whether the server ends the session after this error. */
export function isFatal(error: ServerError): boolean {
  return error.severity === 'FATAL' || error.severity === 'PANIC'
}

/** Whether a parameter was not valid input for its type. The context's last line has its number. */
export function isBadInput({ code = '', where = '' }: ServerError): boolean {
  return code.startsWith('22') && /\$\d/.test(where.slice(where.lastIndexOf('\n') + 1))
}

/**
 * The line of a COPY's data, from 0, at which it failed. The context names the table and then that
 * line, in the server's language, and may go on to quote the data.
 */
export function rowOfCopy({ where = '' }: ServerError, table: string): number | undefined {
  const context = where
    .split('\n')
    .findLast((line) => line.includes('COPY') && line.includes(table))
  const line = /\d+/.exec(context?.replace('COPY', '').replace(table, '') ?? '')
  return line ? Number(line[0]) - 1 : undefined
}

/** Our error for a statement that the server refused. `hadValues`: it was sent with parameters. */
export function refusal(
  cause: ServerError,
  sql: string | undefined,
  hadValues: boolean,
  rowIndex?: number,
): DbError {
  const sqlState = cause.code ?? 'XX000'
  const cure = CURES[sqlState]
  const text = hadValues ? withoutValues(cause, sqlState, sql ?? '') : cause.message
  return new DbError(codeOf(cause, sqlState), cure === undefined ? text : `${text}. ${cure}`, {
    cause,
    sql,
    sqlState,
    rowIndex,
    table: cause.table,
    column: cause.column ?? keyColumn(cause),
    constraint: cause.constraint,
  })
}

function codeOf(error: ServerError, sqlState: string): DbErrorCode {
  if (sqlState in BAD_VALUES || isBadInput(error)) return 'BAD_PARAMETER'
  if (sqlState.startsWith('54')) return 'LIMIT_EXCEEDED'
  // A cancel has the same state. Where the text is English, it also tells of a limit we did not see.
  if (sqlState === '57014' && (timedOut.has(error) || error.message.includes('timeout'))) {
    return 'TIMEOUT'
  }
  return CODES[sqlState] ?? 'QUERY_FAILED'
}

function withoutValues(error: ServerError, sqlState: string, sql: string): string {
  const seeCause = "The server's own text, which may quote a value, is in the error's cause."
  if (isFromUserCode(error, sqlState)) {
    return `A function or trigger raised an error (SQLSTATE ${sqlState}). ${seeCause}`
  }
  if (NAMES_ONLY.test(sqlState) || isAboutFunctionText(error, sqlState)) return error.message
  if (sqlState.startsWith('22')) {
    return `${BAD_VALUES[sqlState] ?? `A value was refused (SQLSTATE ${sqlState})`}. ${seeCause}`
  }
  // From the first quotation mark to the last, because a value may hold such marks itself.
  // The escapes are other languages' quotation marks.
  return error.message.replace(
    /["'\xab\xbb\u201e\u201c].*["'\xab\xbb\u201c\u201d]|\d+/gs,
    (part) => (sql.includes(part.replace(/^"|"$/g, '')) ? part : '…'),
  )
}

/**
 * Whether a name in the fixed text of a PL/pgSQL function, such as a trigger's, was not found. The
 * message then quotes that text. SQL that the function builds as it runs may hold a value.
 */
function isAboutFunctionText(error: ServerError, sqlState: string): boolean {
  const { routine = '', where = '', internalQuery } = error
  if (!sqlState.startsWith('42') || /EXECUTE|OPEN|RETURN QUERY/.test(where)) return false
  if (sqlState === '42703' && /^(?:plpgsql_)?exec_/.test(routine)) return true
  return internalQuery !== undefined && /^[^\n"]*PL\/pgSQL/.test(where)
}

function isFromUserCode(error: ServerError, sqlState: string): boolean {
  return sqlState.startsWith('P0') || /^(?:exec_stmt_raise|PLy_|plperl)/.test(error.routine ?? '')
}

/** A key of one plain column is named at the start of the detail: `Key (name)=(...)`. */
function keyColumn(error: ServerError): string | undefined {
  if (error.code !== '23505' && error.code !== '23503') return undefined
  const name = /^[^(]*\((\w+|"(?:[^"]|"")+")\)=\(/.exec(error.detail ?? '')?.[1]
  return name && unquote(name)
}
