import { type Dialect, MysqlDialect, PostgresDialect, SqliteAdapter, SqliteDialect } from 'kysely'
import { routerSource } from '../compat/hand-over.js'
import { type KyselyEngine, redirectDriver } from '../compat/kysely-driver.js'
import { Sequence } from '../compat/sequence.js'
import type { Session } from '../connect/api/session.js'
import { mysqlForKysely } from '../engines/mysql/compat/kysely.js'
import type { Mysql2Options } from '../engines/mysql/compat/mysql2-options.js'
import { POSTGRES_FOR_KYSELY } from '../engines/postgres/compat/kysely.js'
import { SQLITE_FOR_KYSELY } from '../engines/sqlite/compat/kysely.js'
import { ignore } from '../timing.js'

/** The options of {@link kyselyDialect}. */
export interface KyselyDialectOptions {
  /** On MySQL and MariaDB: the options of the mysql2 pool that this replaces, such as `dateStrings`. */
  readonly mysql2?: Mysql2Options | undefined
}

/**
 * A Kysely dialect that runs on a Connector, or on any other Session, whatever its engine. Values,
 * rows and errors are those of Kysely's own dialect over `pg`, `mysql2` or `better-sqlite3`.
 *
 * @example
 * ```ts
 * const kysely = new Kysely({ dialect: kyselyDialect(db) })
 * ```
 */
export function kyselyDialect(session: Session, options?: KyselyDialectOptions): Dialect {
  const routers = routerSource(session, 'kyselyDialect')
  // Kysely's own dialect writes the SQL. Only its connections, which these settings would give, are replaced.
  const unused = {} as never
  const withDriver = (dialect: Dialect, engine: KyselyEngine): Dialect => {
    const createOwn = dialect.createDriver.bind(dialect)
    return Object.assign(dialect, {
      createDriver: () => redirectDriver(createOwn(), routers, engine),
    })
  }
  switch (routers().runtime.primary.server.engine) {
    case 'postgres':
      return withDriver(new PostgresDialect(unused), POSTGRES_FOR_KYSELY)
    case 'sqlite': {
      const dialect = Object.assign(new SqliteDialect(unused), {
        createAdapter: () => new PooledSqliteAdapter(),
      })
      return withDriver(dialect, SQLITE_FOR_KYSELY)
    }
    default:
      return withDriver(new MysqlDialect(unused), mysqlForKysely(options?.mysql2))
  }
}

/** Kysely would let one query run at a time, and that one may be waiting for the transaction of the next. */
class PooledSqliteAdapter extends SqliteAdapter {
  readonly #migrators = new Sequence()
  #unlock = ignore

  get supportsMultipleConnections(): boolean {
    return true
  }

  /** Kysely's own does nothing, since it counts on that one query at a time. */
  override acquireMigrationLock(): Promise<void> {
    return new Promise((locked) => {
      const hold = (): Promise<void> =>
        new Promise((unlock) => {
          this.#unlock = unlock
          locked()
        })
      void this.#migrators.run(hold, false)
    })
  }

  override releaseMigrationLock(): Promise<void> {
    this.#unlock()
    return Promise.resolve()
  }
}

export type { Mysql2Options }
