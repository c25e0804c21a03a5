import {
  BOOLEAN,
  checkGroup,
  DURATION,
  FUNCTION,
  oneOf,
  rules,
  wholeNumber,
  type Rule,
} from '../connect/config/option-rules.js'
import type { Connector } from '../connect/api/session.js'
import { refuseOtherCopy } from '../copies.js'
import { DbError } from '../errors.js'

/** Where the migrations are. */
export interface FolderOptions {
  /** The folder of the migration files. Default `'migrations'`. */
  readonly dir?: string | undefined
}

/** The options of `rollback`, and of `migrate`. */
export interface RunOptions extends FolderOptions {
  /** Gives the statements that would run, and changes nothing. Default false. */
  readonly dryRun?: boolean | undefined
  /**
   * What became of the statement that is in doubt: it was `'done'`, or `'not-done'`. `'restart'`
   * forgets the progress of an unfinished migration, which then runs from its start.
   */
  readonly settle?: 'done' | 'not-done' | 'restart' | undefined
  /** The longest that a statement queues for a lock before it gives way. Default 1,000. */
  readonly lockWaitMs?: number | undefined
  /** How long to go on trying again for a lock; 0 is no limit. Default 60,000. */
  readonly lockTimeoutMs?: number | undefined
  /** Stops the running statement, or the wait for another runner, with `ABORTED`. */
  readonly signal?: AbortSignal | undefined
  /** Gets a line for people whenever a migration ends or has to wait. */
  readonly onProgress?: ((message: string) => unknown) | undefined
}

const TEXT: Rule = {
  expected: 'a string that is not empty',
  accepts: (value) => typeof value === 'string' && value !== '',
}

const TEXTS: Rule = {
  expected: 'an array of strings',
  accepts: (value) => Array.isArray(value) && value.every((item) => TEXT.accepts(item)),
}

const CONNECTOR: Rule = {
  expected: 'a Connector, from connect()',
  accepts(value) {
    refuseOtherCopy(value)
    return typeof (value as Partial<Connector> | undefined)?.withConnection === 'function'
  },
}

const RULES = {
  status: rules({ dir: TEXT }),
  baseline: rules({ dir: TEXT, to: TEXT }),
  generate: rules({
    dir: TEXT,
    name: TEXT,
    rename: TEXTS,
    drop: TEXTS,
    keep: TEXTS,
    scratch: CONNECTOR,
    down: BOOLEAN,
    online: BOOLEAN,
    empty: BOOLEAN,
  }),
  check: rules({ dir: TEXT, scratch: CONNECTOR, strict: BOOLEAN }),
  types: rules({ queries: TEXT, check: BOOLEAN, dir: TEXT, scratch: CONNECTOR }),
  run: rules({
    dir: TEXT,
    dryRun: BOOLEAN,
    settle: oneOf('done', 'not-done', 'restart'),
    lockWaitMs: wholeNumber(1),
    lockTimeoutMs: DURATION,
    signal: { expected: 'an AbortSignal', accepts: (value) => value instanceof AbortSignal },
    onProgress: FUNCTION,
  }),
}

/**
 * Throws `BAD_CONFIG` unless `db` is a Connector and the command takes these options. With the
 * option `scratch` or `empty`, `db` may be left out.
 */
export function checkCall(
  db: Connector | undefined,
  options: unknown,
  command: keyof typeof RULES,
): void {
  const { scratch, empty } = Object(options) as { scratch?: unknown; empty?: unknown }
  if (!(db === undefined && (scratch || empty)) && !CONNECTOR.accepts(db)) {
    throw new DbError('BAD_CONFIG', `The first argument must be ${CONNECTOR.expected}.`)
  }
  checkGroup(options, RULES[command])
}
