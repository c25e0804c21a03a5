import type { Dialect } from '../builder/dialects/dialect.js'
import type { Slot, Statement } from '../builder/tree/statement.js'
import type { RowReader } from '../codecs/rows/row-shape.js'
import type { Request } from '../engines/driver.js'
import { StatementCache } from '../engines/shared/statement-cache.js'
import { classify } from '../sql/classify.js'
import { splitScript } from '../sql/split-script.js'
import { tokensOf, type Token } from '../sql/tokens.js'
import { type Control, type LibraryMode, readControl } from './control.js'

/** Whether a statement leaves something in its session that the next borrower must not inherit. */
export type SessionChange = 'surely' | 'maybe' | 'no'

/** What the shared code must be told of one engine. */
export interface LibraryRules {
  /** Two quoted savepoint names that differ only in case are different savepoints. */
  readonly savepointsKeepCase: boolean
  /** SET TRANSACTION comes before the transaction that it is for, and not inside it. */
  readonly setsNextTransaction: boolean
  /** What the engine makes of a BEGIN inside a transaction. */
  readonly secondBegin: 'ignores' | 'commits' | 'refuses'
  /** The type that its driver is to send every value as, if it must be told one. */
  readonly valueType?: Slot['type']
  changesSession(statement: Statement, tokens: readonly Token[]): SessionChange
  /** What gives a transaction that has just begun the `clauses` of its mode. */
  applyClauses?(mode: LibraryMode, dialect: Dialect): Request[]
}

/** A text that another library sent, as far as it can be known without its values. */
export interface LibrarySql {
  readonly statement: Statement
  readonly control: Control | undefined
  readonly changesSession: SessionChange
  /** Something follows a semicolon, so it may hold several statements. */
  readonly maySplit: boolean
}

/** For a request whose rows the library's own driver decodes. */
export const NO_READER: RowReader = { types: [], mapper: () => (values) => values }

const LIMITS = { statements: 1024, sqlBytes: 8 * 1024 * 1024 }

const caches = new WeakMap<Dialect, StatementCache<LibrarySql>>()

/** Reads a text that takes `valueCount` values. A cached text gives the same object each time. */
export function readSql(
  sql: string,
  valueCount: number,
  dialect: Dialect,
  rules: LibraryRules,
): LibrarySql {
  let cache = caches.get(dialect)
  if (!cache) caches.set(dialect, (cache = new StatementCache(undefined, LIMITS)))
  const cached = cache.get(sql)
  if (cached?.statement.slots.length === valueCount) return cached
  const tokens = tokensOf(sql, dialect.lexical)
  const slots = Array.from({ length: valueCount }, (_, index): Slot => {
    const label = `$${index + 1}`
    return { param: undefined, label, column: undefined, type: rules.valueType, stored: false }
  })
  const statement: Statement = { sql, slots, ...classify(sql, dialect) }
  const mayControl = statement.effect === 'transaction' || statement.operation === 'SET'
  const control = mayControl ? readControl(tokens, rules.savepointsKeepCase) : undefined
  const read: LibrarySql = {
    statement,
    control,
    changesSession: control ? 'no' : rules.changesSession(statement, tokens),
    maySplit: tokens.some(({ text }, at) => text === ';' && at < tokens.length - 1),
  }
  cache.set(sql, read)
  return read
}

/** The statements of a text. One that cannot be split is left whole, for the server to judge. */
export function splitSql(sql: string, dialect: Dialect): string[] {
  try {
    return splitScript(sql, dialect.lexical).map((statement) => statement.sql)
  } catch {
    return [sql]
  }
}

/** Whether a SELECT calls a function that we do not know, which could do anything to the session. */
export function callsUnknownFunction(
  { operation, effect }: Statement,
  tokens: readonly Token[],
): boolean {
  // A row lock alone also makes a SELECT count as a write.
  const locksRows = tokens.some(({ text }) => text === 'FOR' || text === 'LOCK')
  return operation === 'SELECT' && effect !== 'read' && !locksRows
}
