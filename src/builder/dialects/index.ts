import { entryAdvice, type DialectName } from '../../engines/names.js'
import { DbError } from '../../errors.js'
import { derive } from './define.js'
import type { DialectOptions } from './define.js'
import type { Dialect } from './dialect.js'
import { standard } from './standard.js'

export type { DialectName }

const builtIn = new Map<string, Dialect>()
const known = new WeakSet<Dialect>()
const forLogs = new Set<Dialect>()

/** Makes a built-in dialect known by its name. The package's entries do that for their engines. */
export function registerDialect(dialect: Dialect, isForLogs: boolean): void {
  builtIn.set(dialect.name, dialect)
  known.add(dialect)
  if (isForLogs) forLogs.add(dialect)
}

/** The dialects in which to try showing a query that has none, best first. */
export function dialectsForLogs(): Iterable<Dialect> {
  return forLogs
}

/** The dialect of that name, or the dialect itself. */
export function dialectFor(dialect: DialectName | Dialect): Dialect {
  const found = typeof dialect === 'string' ? builtIn.get(dialect) : known.has(dialect) && dialect
  if (found) return found
  const advice = typeof dialect === 'string' ? entryAdvice(dialect) : undefined
  throw new DbError(
    'BAD_CONFIG',
    advice === undefined
      ? `The dialect must be one of ${[...builtIn.keys()].join(', ')}, or come from defineDialect()`
      : `The entry that you imported lacks the dialect ${dialect as string}. ${advice}`,
  )
}

/**
 * A dialect for `compile`. It writes what `options.base` does, or else standard SQL, but for the
 * differences that `options` lists.
 *
 * @example `defineDialect({ name: 'psycopg', base: 'postgres', placeholders: '%s' })`
 */
export function defineDialect(
  options: DialectOptions & { readonly base?: DialectName | Dialect },
): Dialect {
  const { base, ...differences } = options
  const dialect = Object.freeze(
    derive(base === undefined ? standard : dialectFor(base), differences),
  )
  known.add(dialect)
  return dialect
}
