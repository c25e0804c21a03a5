import type { Isolation, TransactionMode } from '../engines/driver.js'
import { DbError } from '../errors.js'
import { unquote } from '../sql/quoting.js'
import { isName, type Token } from '../sql/tokens.js'

/** How a library asks for its transaction to run. */
export interface LibraryMode extends TransactionMode {
  /** The clauses that a `TransactionMode` cannot hold, such as `DEFERRABLE`, in upper case. */
  readonly clauses: readonly string[]
}

/** A statement that begins, ends or configures a transaction. It is acted on, and never sent. */
export type Control =
  | { readonly action: 'begin' | 'set mode'; readonly mode: LibraryMode }
  | { readonly action: 'commit' | 'rollback' }
  | { readonly action: 'savepoint' | 'release' | 'rollback to'; readonly name: string }

// Each pattern matches a statement's tokens, with one space after each and no commas.
const BEGIN =
  /^(?:BEGIN (?:(?:DEFERRED|IMMEDIATE|EXCLUSIVE) )?(?:(?:WORK|TRANSACTION) )?|START TRANSACTION )/
const SET_MODE = /^SET (?:LOCAL )?TRANSACTION /
const END =
  /^(COMMIT|END|ROLLBACK|ABORT) (?:(?:WORK|TRANSACTION) )?(?:AND NO CHAIN )?(?:NO RELEASE )?$/
const SAVEPOINT =
  /^(?:SAVEPOINT|RELEASE(?: SAVEPOINT)?|ROLLBACK(?: WORK| TRANSACTION)? TO(?: SAVEPOINT)?) $/
const MODE =
  /ISOLATION LEVEL (READ (?:UN)?COMMITTED|REPEATABLE READ|SERIALIZABLE) |READ (ONLY|WRITE) |NOT DEFERRABLE |(DEFERRABLE|WITH CONSISTENT SNAPSHOT) /gy

const LONGEST_CONTROL = 24
const SAVEPOINT_ACTIONS = {
  SAVEPOINT: 'savepoint',
  RELEASE: 'release',
  ROLLBACK: 'rollback to',
} as const

/**
 * What one statement does to its transaction; `undefined` if it is no control that we can act on.
 * `namesKeepCase`: two quoted savepoint names that differ only in case are different savepoints.
 */
export function readControl(all: readonly Token[], namesKeepCase: boolean): Control | undefined {
  if (all.length > LONGEST_CONTROL) return undefined
  const tokens = all.filter(({ text }, at) => text !== ',' && (text !== ';' || at < all.length - 1))
  const text = textOf(tokens)
  const start = BEGIN.exec(text) ?? SET_MODE.exec(text)
  if (start) {
    const mode = readMode(text.slice(start[0].length))
    return mode && { action: SET_MODE.test(text) ? 'set mode' : 'begin', mode }
  }
  const end = END.exec(text)?.[1]
  if (end) return { action: end === 'COMMIT' || end === 'END' ? 'commit' : 'rollback' }
  const last = tokens.at(-1)
  if (!last || !isName(last) || !SAVEPOINT.test(textOf(tokens.slice(0, -1)))) return undefined
  const name = unquote(last.text)
  return {
    action: SAVEPOINT_ACTIONS[tokens[0]?.text as keyof typeof SAVEPOINT_ACTIONS],
    name: last.kind === 'name' && namesKeepCase ? name : name.toLowerCase(),
  }
}

/** The error for a statement that controls the transaction in a way that `readControl` cannot read. */
export function unknownControl(sql: string): DbError {
  const message =
    'sqlkeel takes BEGIN, START TRANSACTION, COMMIT, ROLLBACK, SAVEPOINT and RELEASE from another ' +
    'library, each as a statement of its own. It has no two-phase commit, AND CHAIN or autocommit ' +
    'switch, so this was not sent.'
  return new DbError('UNSUPPORTED', message, { sql })
}

function textOf(tokens: readonly Token[]): string {
  return tokens.map(({ text }) => `${text} `).join('')
}

function readMode(text: string): LibraryMode | undefined {
  const mode: { isolation?: Isolation; readOnly?: boolean; clauses: string[] } = { clauses: [] }
  let read = 0
  for (const [whole, isolation, access, clause] of text.matchAll(MODE)) {
    read += whole.length
    if (isolation) mode.isolation = isolation.toLowerCase() as Isolation
    if (access) mode.readOnly = access === 'ONLY'
    if (clause) mode.clauses.push(clause)
  }
  return read === text.length ? mode : undefined
}
