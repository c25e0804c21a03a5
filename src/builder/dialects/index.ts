import { DbError } from '../../errors.js'
import { oracle, sqlserver } from '../../engines/compile-only/dialects.js'
import { derive } from './define.js'
import type { DialectOptions } from './define.js'
import type { Dialect } from './dialect.js'
import { mariadb, mysql } from '../../engines/mysql/dialect/dialect.js'
import { postgres } from '../../engines/postgres/dialect/dialect.js'
import { sqlite } from '../../engines/sqlite/dialect/dialect.js'
import { standard } from './standard.js'

/** The built-in dialects. `'sqlserver'` and `'oracle'` only compile: no Connector runs them. */
export type DialectName = 'postgres' | 'mysql' | 'mariadb' | 'sqlite' | 'sqlserver' | 'oracle'

const BUILT_IN: Readonly<Record<DialectName, Dialect>> = {
  postgres,
  mysql,
  mariadb,
  sqlite,
  sqlserver,
  oracle,
}
const known = new WeakSet(Object.values(BUILT_IN))

/** The dialect of that name, or the dialect itself. */
export function dialectFor(dialect: DialectName | Dialect): Dialect {
  if (typeof dialect === 'string' ? Object.hasOwn(BUILT_IN, dialect) : known.has(dialect)) {
    return typeof dialect === 'string' ? BUILT_IN[dialect] : dialect
  }
  const names = Object.keys(BUILT_IN).join(', ')
  throw new DbError(
    'BAD_CONFIG',
    `The dialect must be one of ${names}, or come from defineDialect()`,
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
