import { routerSource, type RouterSource } from '../compat/hand-over.js'
import type { Session } from '../connect/api/session.js'
import type { Engine } from '../engines/driver.js'
import type { Mysql2Options } from '../engines/mysql/compat/mysql2-options.js'
import { createMysql2Pool, type MysqlPool } from '../engines/mysql/compat/mysql2-pool.js'
import { createPgPool, type PostgresPool } from '../engines/postgres/compat/pg-pool.js'
import { DbError } from '../errors.js'

export { handOver } from '../compat/hand-over.js'
export type { Mysql2Options, MysqlPool, PostgresPool }

/**
 * What other libraries take for a `pg` pool. Their calls run on `session`, and join the transaction
 * around them as its own calls do. Ending the pool leaves the Connector open.
 *
 * @example
 * ```ts
 * const { rows } = await asPgPool(db).query('select $1::int as n', [1])
 * ```
 */
export function asPgPool(session: Session): PostgresPool {
  return createPgPool(routersOn(['postgres'], session, 'asPgPool'))
}

/**
 * What other libraries take for a `mysql2` pool; its `promise()` gives the `mysql2/promise` form.
 * Their calls run on `session`, and join the transaction around them as its own calls do. Ending
 * the pool leaves the Connector open.
 *
 * @example
 * ```ts
 * const [rows] = await asMysql2Pool(db, { dateStrings: true }).promise().query('select now()')
 * ```
 */
export function asMysql2Pool(session: Session, options?: Mysql2Options): MysqlPool {
  return createMysql2Pool(routersOn(['mysql', 'mariadb'], session, 'asMysql2Pool'), options)
}

function routersOn(engines: readonly Engine[], session: Session, caller: string): RouterSource {
  const routers = routerSource(session, caller)
  const { engine } = routers().runtime.primary.server
  if (engines.includes(engine)) return routers
  const message =
    `${caller} needs a Connector to ${engines.join(' or ')}, and this one is to ${engine}. ` +
    "kyselyDialect from 'sqlkeel/kysely' works on every engine."
  throw new DbError('UNSUPPORTED', message)
}
