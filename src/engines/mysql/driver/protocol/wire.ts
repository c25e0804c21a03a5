import type { Column } from '../../codecs/column.js'
import type { Parameters } from '../../codecs/parameters.js'
import { ignore } from '../../../../timing.js'

/** The bits of the status that the server sends with each success. */
export const Status = {
  IN_TRANSACTION: 1,
  AUTOCOMMIT: 2,
  MORE_RESULTS: 8,
  /** A report follows of what has changed in the session. */
  SESSION_CHANGED: 0x4000,
} as const

/** How a command ended. */
export interface Outcome {
  /** `undefined` when the wire could not see it. */
  readonly status: number | undefined
  readonly affectedRows: number
  /** Unsigned, and 0 when there is none. */
  readonly insertId: number | bigint
  /** Whether there are warnings; `undefined` when the wire could not see that. */
  readonly warned: boolean | undefined
  /** The server's summary, such as `Records: 3  Duplicates: 1  Warnings: 0`. */
  readonly info: string
  /** The reply ended with a result set, which leaves no room for the two reports below. */
  readonly endsRows?: boolean
  /** The database has changed, or one of `session_track_system_variables`. */
  readonly changedSetting?: boolean
  /** Whether the transaction has written to a table that cannot roll back. Absent: as before. */
  readonly irreversibleWrites?: boolean | undefined
}

/** Takes a command's reply. Either `done` or `fail` comes last, once. No method may throw. */
export interface Receiver {
  /** Starts a result set. The array is the same one for as long as a statement's columns are. */
  columns(columns: readonly Column[], binary: boolean): void
  /** The bytes are valid only during the call. */
  row(buffer: Buffer, start: number, end: number): void
  done(outcome: Outcome): void
  fail(error: Error): void
}

/** A statement that the server holds. */
export interface Prepared {
  readonly id: number
  readonly sql: string
  readonly parameterCount: number
  /** The wire type that the server expects of each parameter. Only MySQL fills these in. */
  readonly parameterTypes: readonly number[]
  /** False if preparing it is known to have raised no warning. */
  readonly warned: boolean
  /** The columns as the server last described them, and the packets in which it did. */
  columns: readonly Column[]
  definitions: readonly Buffer[]
}

/** The values from index `from` up to `to`. */
export interface Bound {
  readonly parameters: Parameters
  readonly from: number
  readonly to: number
}

/** What the client and the server agreed on when they met. */
export interface Features {
  /** Commands may be sent before earlier ones are answered. */
  readonly pipelining: boolean
  /** MariaDB runs one statement for many parameter sets. */
  readonly bulk: boolean
  /** Text may hold several statements. Only an app's own pool can have asked for that. */
  readonly multipleStatements: boolean
  /** An update's `affectedRows` counts the rows matched, not those changed. */
  readonly foundRows: boolean
}

/** Commands on a connection that mysql2 has opened. They are answered in the order sent. */
export interface Wire {
  readonly features: Features
  /** No command waits for its reply. */
  readonly isIdle: boolean
  /** Has the commands that are sent before the next `await` share one system call, if it can. */
  gatherWrites(): void
  /** Bytes are sent as they are, even where they are not UTF-8. */
  query(sql: string | Buffer, receiver: Receiver): void
  prepare(sql: string): Promise<Prepared>
  /** With `features.bulk`, `bound` may hold several parameter sets whose types agree. */
  execute(prepared: Prepared, bound: Bound, receiver: Receiver): void
  closeStatement(prepared: Prepared): void
  /** COM_RESET_CONNECTION. */
  reset(): Promise<void>
  /** Stops or resumes reading the socket. Rows that were already read still arrive. */
  setPaused(paused: boolean): void
  /** Fails every command under way, and ignores whatever else arrives. */
  abandon(error: Error): void
  /** Hands an idle connection back to mysql2. */
  detach(): void
}

/** An error packet, as mysql2 reports it. */
export interface ServerError extends Error {
  readonly errno: number
  readonly sqlState: string
}

/** Whether the server sent this error, as against the socket or mysql2. */
export function isServerError(error: unknown): error is ServerError {
  if (!(error instanceof Error && 'errno' in error && 'sqlState' in error)) return false
  return typeof error.errno === 'number' && typeof error.sqlState === 'string'
}

/** What a wire fails with when the server asks for a local file. It never sends one. */
export class LocalFileRefused extends Error {}

/** A receiver that drops rows and settles a promise. */
export function ignoringRows(done: Receiver['done'], fail: Receiver['fail']): Receiver {
  return { columns: ignore, row: ignore, done, fail }
}
