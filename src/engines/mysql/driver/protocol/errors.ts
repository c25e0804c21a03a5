import { OTHER_KEY } from '../../../../builder/tree/markers.js'
import { DbError, messageOf, type DbErrorCode, type DbErrorDetails } from '../../../../errors.js'
import { unquote } from '../../../../sql/quoting.js'
import { isServerError, type ServerError } from './wire.js'

/** The server's error numbers that the driver acts on. */
export const Errno = {
  ENGINE_CANNOT: 1178,
  DEADLOCK: 1213,
  UNSUPPORTED_PS: 1295,
  NO_SUCH_SAVEPOINT: 1305,
  INTERRUPTED: 1317,
  TOO_MANY_STATEMENTS: 1461,
  NEED_REPREPARE: 1615,
  IMPOSSIBLE_CONVERSION: 3988,
} as const

/** The session is over, or on Galera the node has left its cluster. */
const FATAL = new Set([1047, 1053, 1152, 1153, 1154, 1156, 1158, 1159, 1160, 1161, 1927, 4031])

/** With these the server rolls the whole transaction back, or may. */
const ENDS_TRANSACTION = new Set<unknown>([1020, 1206, Errno.DEADLOCK, 3101])

/** Their messages hold only names and the statement's own text, so they can be passed on. */
const VALUE_FREE = new Set([
  1021, 1036, 1038, 1044, 1045, 1046, 1049, 1050, 1051, 1052, 1054, 1055, 1060, 1061, 1064, 1066,
  1091, 1093, 1099, 1100, 1114, 1118, 1136, 1140, 1142, 1143, 1146, 1175, 1180, 1192, 1193, 1197,
  1206, 1210, 1222, 1226, 1227, 1235, 1241, 1242, 1267, 1270, 1271, 1288, 1290, 1295, 1305, 1317,
  1318, 1356, 1365, 1370, 1412, 1415, 1422, 1442, 1449, 1568, 1615, 1701, 1792, 1836, 1906, 3105,
])

const OUT_OF_RANGE = 1690

type Facts = Pick<DbErrorDetails, 'table' | 'column' | 'constraint'>
type Explained = readonly [code: DbErrorCode, message: string, facts?: Facts]

const RETRY = 'Run the transaction again; the `retries` option does that.'

/** The server's error number behind a `DbError`, if the server refused the statement. */
export function errnoOf(error: unknown): number | undefined {
  const cause = error instanceof DbError && error.sqlState !== undefined ? error.cause : undefined
  return isServerError(cause) ? cause.errno : undefined
}

/** Whether the error ends the session. */
export function isFatal(error: ServerError): boolean {
  return FATAL.has(error.errno)
}

/** Whether an error of this number explains a transaction's end, whichever statement met it. */
export function endsTransaction(errno: number | undefined): boolean {
  return ENDS_TRANSACTION.has(errno)
}

/** Whether a statement did not run, and might if prepared anew, because its tables have changed. */
export function isStale(errno: number | undefined): boolean {
  return errno === Errno.NEED_REPREPARE || errno === Errno.IMPOSSIBLE_CONVERSION
}

/** Whether the server refused a write because all of it is read-only. No language renames an option. */
export function isReadOnlyServer({ errno, message }: ServerError): boolean {
  return errno === 1836 || (errno === 1290 && /--(super-)?read.only/.test(message))
}

/** Whether this is that refusal, for which the driver itself drops the link. */
export function isDemotion({ cause }: DbError): boolean {
  return isServerError(cause) && isReadOnlyServer(cause)
}

/** The error for a link that can no longer be used. */
export function connectionLost(cause: unknown, why = messageOf(cause)): DbError {
  return new DbError('CONNECTION_LOST', `The connection to the server was lost: ${why}`, { cause })
}

/**
 * The `DbError` for a statement that the server refused. `hadValues`: parameters were sent, and the
 * server's message may quote them.
 */
export function refusal(error: ServerError, sql: string, hadValues: boolean): DbError {
  if (error.errno === OUT_OF_RANGE && error.message.includes(OTHER_KEY)) {
    const message = "A unique key other than the upsert's own already has a row with this value."
    return new DbError('UNIQUE_VIOLATION', message, { cause: error, sql, sqlState: '23000' })
  }
  const [code, message, facts] = explain(error) ?? [
    'QUERY_FAILED',
    hadValues && !VALUE_FREE.has(error.errno)
      ? `The server refused the statement with error ${error.errno}. Its message may quote a ` +
        'value, so it is in `cause` alone.'
      : error.message,
  ]
  const details = { ...facts, cause: error, sql, sqlState: error.sqlState || 'HY000' }
  return new DbError(code, message, details)
}

function explain({ errno, message }: ServerError): Explained | undefined {
  switch (errno) {
    case 1022:
    case 1062:
    case 1169:
    case 1586:
    case 1761:
    case 1859:
      return explainDuplicate(message)
    case 1216:
    case 1217:
    case 1451:
    case 1452:
      return explainForeignKey(message, errno === 1217 || errno === 1451)
    case 1048:
    case 1263:
    case 1364:
    case 1423: {
      const column = lastQuoted(message)
      return ['NOT_NULL_VIOLATION', `${named('Column', column)} needs a value.`, { column }]
    }
    case 3819:
    case 4025:
      return explainCheck(message)
    case 1406:
      return explainMisfit(message, 'is too long')
    case 1264:
    case OUT_OF_RANGE:
      return explainMisfit(message, 'is out of range')
    case 1265:
    case 1292:
    case 1366:
    case 1367:
    case 1411:
    case 1416:
    case 3140:
    case 3141:
      return explainMisfit(message, 'is not valid')
    case Errno.IMPOSSIBLE_CONVERSION:
      return ['BAD_PARAMETER', "A value has a character that its column's character set lacks."]
    case Errno.DEADLOCK:
      return ['DEADLOCK', `The server rolled the transaction back to end a deadlock. ${RETRY}`]
    case 1020:
    case 3101:
      return ['SERIALIZATION_FAILURE', `Another transaction changed the same rows first. ${RETRY}`]
    case 1205:
    case 3572:
      return ['LOCK_TIMEOUT', 'Another transaction holds a lock that the statement needs.']
    case 1969:
    case 3024:
      return ['TIMEOUT', "The statement outran the server's own time limit."]
    case 1390:
      return ['LIMIT_EXCEEDED', TOO_MANY_PARAMETERS]
    case 1301:
      return ['LIMIT_EXCEEDED', message]
    case Errno.TOO_MANY_STATEMENTS:
      return ['LIMIT_EXCEEDED', `${message}. Raise it on the server, or pass \`prepare: false\`.`]
    case 1148:
    case 3948:
    case 4166:
      return ['UNSUPPORTED', LOCAL_FILES_OFF]
    default:
      return undefined
  }
}

/** Why a statement with too many placeholders fails. */
export const TOO_MANY_PARAMETERS = 'A statement takes at most 65,535 parameters. Use executeMany.'

/** Why LOAD DATA LOCAL fails. */
export const LOCAL_FILES_OFF =
  'LOAD DATA LOCAL is off, since it lets a server read any file of the client. Use executeMany.'

function named(noun: string, name: string | undefined): string {
  return name === undefined ? `A ${noun.toLowerCase()}` : `${noun} "${name}"`
}

/** The names that a pattern's groups find in a message, without their quotes. */
function namesIn(message: string, pattern: RegExp): (string | undefined)[] {
  const groups: (string | undefined)[] = pattern.exec(message)?.slice(1) ?? []
  return groups.map((name) => name && unquote(name))
}

/**
 * The last name in quotes. Messages are read by their punctuation, which every language shares. A
 * value may hold quotes too, but it comes before the name.
 */
function lastQuoted(message: string): string | undefined {
  return /^(?:.*\s)?'(.*?)'(?![a-z])/s.exec(message)?.[1]
}

function explainDuplicate(message: string): Explained {
  // MySQL puts the table before the key's name. MariaDB does not tell the table.
  const [, table, constraint] = /^(?:([^.]+)\.)?(.+)$/s.exec(lastQuoted(message) ?? '') ?? []
  const text = `${named('Unique key', constraint)} already has a row with this value.`
  return ['UNIQUE_VIOLATION', text, { table, constraint }]
}

const NAME = '(`(?:[^`]|``)+`)'
const FOREIGN_KEY = new RegExp(`${NAME}, CONSTRAINT ${NAME} FOREIGN KEY \\((?:${NAME}\\))?`)
const MARIADB_CHECK = new RegExp(`${NAME}[^\`]+${NAME}\\.${NAME}`)
/** A message that names a column ends with that name and the number of the row. */
const COLUMN = new RegExp(`(?:\\s('[^']*')|\\.${NAME}\\.${NAME})\\s[^'\`]*\\s\\d+[^'\`]*$`)

function explainForeignKey(message: string, isParent: boolean): Explained {
  const [table, constraint, column] = namesIn(message, FOREIGN_KEY)
  const fault = isParent ? 'still refers to this row' : 'refers to a row that does not exist'
  const text = `${named('Foreign key', constraint)} ${fault}.`
  return ['FOREIGN_KEY_VIOLATION', text, { table, constraint, column }]
}

function explainCheck(message: string): Explained {
  const [name, , table] = namesIn(message, MARIADB_CHECK)
  const constraint = name ?? lastQuoted(message)
  // MariaDB calls a column's own check `table.column`.
  const column = name?.startsWith(`${table}.`) ? name.slice(`${table}.`.length) : undefined
  const text = `${named('Check constraint', constraint)} refuses the row.`
  return ['CHECK_VIOLATION', text, { table, constraint, column }]
}

function explainMisfit(message: string, fault: string): Explained {
  const [quoted, table, qualified] = namesIn(message, COLUMN)
  const column = quoted ?? qualified
  const place = column === undefined ? 'its type' : `column "${column}"`
  return ['BAD_PARAMETER', `A value ${fault} for ${place}.`, { table, column }]
}
