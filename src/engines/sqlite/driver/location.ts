import { resolve } from 'node:path'
import { DbError } from '../../../errors.js'
import { LONGEST_TIMER_MS } from '../../../timing.js'
import type { DriverSettings, Location } from '../../driver.js'

/** The path that SQLite takes for a database in memory. */
export const MEMORY = ':memory:'

/** Which database to open, and how. */
export interface Target {
  /** Absolute, so that a later `chdir` changes nothing; or {@link MEMORY}. */
  readonly path: string
  readonly readOnly: boolean
  /** Nothing can change the file, so it may be read with no lock. */
  readonly immutable: boolean
  readonly create: boolean
  readonly lockTimeoutMs: number
  readonly journalMode: string
  readonly synchronous: string
}

// The first choice of each is its default.
const CHOICES = {
  mode: ['rwc', 'rw', 'ro', 'memory'],
  journal_mode: ['wal', 'delete', 'truncate', 'persist', 'keep'],
  synchronous: ['full', 'extra', 'normal', 'off'],
  immutable: ['0', '1', 'false', 'true'],
} as const
const DEFAULT_LOCK_TIMEOUT_MS = 5000

/** Reads a URL's path and parameters. Throws `BAD_CONFIG`, and warns of unknown parameters. */
export function targetOf({ database, parameters }: Location, settings: DriverSettings): Target {
  for (const name of parameters.keys()) {
    if (Object.hasOwn(CHOICES, name) || name === 'busy_timeout') continue
    settings.warn({
      code: 'UNKNOWN_URL_PARAMETER',
      message:
        `The URL parameter "${name}" is ignored. ` +
        `SQLite takes ${Object.keys(CHOICES).join(', ')} and busy_timeout.`,
    })
  }
  const mode = choice(parameters, 'mode')
  const immutable = ['1', 'true'].includes(choice(parameters, 'immutable'))
  const readOnly = mode === 'ro' || immutable || settings.replica
  const path = mode === 'memory' ? MEMORY : database
  if (path === undefined || path.trim() === '') {
    throw new DbError('BAD_CONFIG', 'The URL names no file. Use sqlite:app.db or sqlite::memory:.')
  }
  return {
    path: path === MEMORY ? path : resolve(path),
    readOnly,
    immutable,
    create: mode === 'rwc' && !readOnly,
    lockTimeoutMs: lockTimeout(parameters.get('busy_timeout')),
    journalMode: choice(parameters, 'journal_mode'),
    synchronous: choice(parameters, 'synchronous'),
  }
}

function choice(parameters: Location['parameters'], name: keyof typeof CHOICES): string {
  const choices: readonly string[] = CHOICES[name]
  const chosen = parameters.get(name)?.toLowerCase() ?? CHOICES[name][0]
  if (choices.includes(chosen)) return chosen
  throw new DbError('BAD_CONFIG', `The URL parameter "${name}" takes ${choices.join(', ')}.`)
}

function lockTimeout(text: string | undefined): number {
  if (text === undefined) return DEFAULT_LOCK_TIMEOUT_MS
  if (/^\d+$/.test(text) && Number(text) <= LONGEST_TIMER_MS) return Number(text)
  throw new DbError(
    'BAD_CONFIG',
    `The URL parameter "busy_timeout" takes whole milliseconds, from 0 to ${LONGEST_TIMER_MS}.`,
  )
}
