// The bytes' way to a backend: a socket of our own, a client of the app's pool, or PGlite.
import type { DbWarning } from '../../../../errors.js'

/** Where a link's bytes and its end are reported. */
export interface LinkReceiver {
  receive(chunk: Buffer): void
  lost(cause: unknown): void
}

/** A backend that has accepted the login, and is idle. */
export interface Backend {
  readonly host: string | undefined
  readonly port: number | undefined
  /** The process id that was announced at start-up. A pooler makes one up. */
  readonly processId: number | undefined
  /** Set if it runs in this process, where a session can only be reset, never replaced. */
  readonly embedded?: Embedded
  /** Starts to report the backend's bytes to `receiver`. */
  attach(receiver: LinkReceiver, warn: (warning: DbWarning) => void): PgLink
}

/** What is particular to a backend in this process. */
export interface Embedded {
  /** SQL that, after DISCARD ALL, gives the session the user and settings that it first had. */
  readonly restore: string
}

/** The byte stream to and from one backend. */
export interface PgLink {
  /** False if each write must be exactly one exchange. */
  readonly direct: boolean
  /** The backend sees an exchange only once it is whole, so no reply comes before the Sync. */
  readonly holdsInput?: boolean
  write(bytes: Buffer): void
  /** Sends more of the exchange that is under way. Resolves when the link is done with `bytes`. */
  append(bytes: Buffer): Promise<void>
  /** Stops or resumes reading from the server. */
  setPaused(paused: boolean): void
  /** Asks the backend to stop its statement. False if that request might still hit a later one. */
  cancel(): Promise<boolean>
  keepProcessAlive(keep: boolean): void
  /** Lets a borrowed client's owner see a message that is not ours, such as its own notification. */
  forward?(message: Buffer): void
  /** Ends an idle link politely, or leaves a borrowed client as it was found. Never rejects. */
  close(): Promise<void> | void
  /** Cuts the link at once. */
  destroy(): void
}
