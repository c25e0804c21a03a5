import { createHash } from 'node:crypto'

/** A file's path and text. */
export interface SourceFile {
  readonly path: string
  readonly text: string
}

/** One migration of the folder. */
export interface Migration extends SourceFile {
  /** The file's name without its extension, or the name of the migration's own folder. */
  readonly name: string
  /**
   * `'once'` is the usual kind. A `'repeatable'` one runs again whenever its file changes. A
   * `'dormant'` one is never started: it is an undo file, or is missing from its tool's journal.
   * It is listed because a history may hold its name, and must then stay valid.
   */
  readonly role: 'once' | 'repeatable' | 'dormant'
  readonly isModule: boolean
  /** It has a folder of its own. */
  readonly isFolder?: boolean
  readonly checksum: string
  /** Of the file that undoes it. */
  readonly downPath?: string | undefined
  /** Why it cannot run here as it would under the tool that it was written for, and the cure. */
  readonly obstacle?: string | undefined
  /** Why it is dormant, where that may come as a surprise. */
  readonly note?: string | undefined
}

/** The SHA-256 of `text`, in hexadecimal. */
export function sha256(text: string): string {
  return createHash('sha256').update(text).digest('hex')
}
