import { verbatim } from '../../../../builder/compile/verbatim.js'
import { DbError } from '../../../../errors.js'
import { sha256 } from '../../../../migrate/files/migration.js'
import type { MigrationEngine } from '../../../../migrate/run/migration-engine.js'
import { ignore } from '../../../../timing.js'
import { scriptRules } from './script.js'

/** These keep the `sql_mode` under which they were made, for every later run. */
const STORES_MODE =
  /^(CREATE (OR REPLACE )?|ALTER )(DEFINER = .*?)?(AGGREGATE )?(TRIGGER|PROCEDURE|FUNCTION|EVENT|PACKAGE) /
const SETS_MODE = /^SET (?:.* , )?(?:SESSION |@ @ (?:SESSION \. )?)?SQL_MODE = (['"@])/
const IS_VIEW = /^\S+ (OR REPLACE )?DEFINER = .*? VIEW /

const FIND_TABLE = `select database() as name, (select count(*) from information_schema.tables
  where table_schema = database() and table_name = :table) as found`

const WITHOUT_ROLLBACK = `select t.table_name as name from information_schema.tables t
  join information_schema.engines e on e.engine = t.engine
  where t.table_schema = database() and e.transactions <> 'YES'`

// A trigger goes with its table, and a package's body with the package.
const OBJECTS = `select table_name as name,
    case table_type when 'VIEW' then 'view' when 'SEQUENCE' then 'sequence' else 'table' end as kind
  from information_schema.tables where table_schema = database()
  union all select routine_name, routine_type from information_schema.routines
  where routine_schema = database() and routine_type <> 'PACKAGE BODY'
  union all select event_name, 'event' from information_schema.events where event_schema = database()`

function family(timeLimit: string): MigrationEngine {
  return {
    ...scriptRules,
    tableOptions: ' engine = InnoDB character set utf8mb4 collate utf8mb4_bin',

    async findTable(session, table) {
      const { name, found } = await session.one(FIND_TABLE, { table })
      if (typeof name === 'string') return { schema: name, exists: Number(found) > 0 }
      throw new DbError('BAD_CONFIG', 'The URL names no database. Add one: mysql://host/database.')
    },

    async hasTables(session) {
      const count = `select count(*) from information_schema.tables
        where table_schema = database() and left(table_name, 8) <> 'sqlkeel_'`
      return Number(await session.value(count)) > 0
    },

    async listObjects(session) {
      const objects = await session.all<{ name: string; kind: string }>(OBJECTS)
      return objects.map(({ name, kind }) => ({
        name,
        drop: `drop ${kind} if exists \`${name.replaceAll('`', '``')}\``,
      }))
    },

    beforeDrops: 'set foreign_key_checks = 0',

    async openSession(connection, schema, lockWaitMs) {
      const seconds = Math.ceil(lockWaitMs / 1000)
      await connection.execute(
        `set ${timeLimit} = 0, lock_wait_timeout = ${seconds}, innodb_lock_wait_timeout = ${seconds}`,
      )
      // The name serves the whole server, and may have 64 characters.
      const name = `sqlkeel_migrations ${sha256(schema).slice(0, 40)}`
      const readMode = (): Promise<string> => connection.value<string>('select @@session.sql_mode')
      const driverMode = await readMode()
      let isModeSpeltOut = false
      return {
        tryLock: async () =>
          Number(await connection.value('select get_lock(:name, 0)', { name })) === 1,

        async aroundStatement({ head }, run) {
          const [, value] = SETS_MODE.exec(head) ?? []
          if (value !== undefined) isModeSpeltOut = value !== '@'
          // A mode that the migration has set itself, as a dump does, is the one that it wants.
          const storesMode = STORES_MODE.test(head) && !IS_VIEW.test(head)
          if (!storesMode || isModeSpeltOut || (await readMode()) !== driverMode) return run()
          await connection.execute('set session sql_mode = @@global.sql_mode')
          const restore = (): Promise<unknown> =>
            connection.execute(verbatim(`set session sql_mode = '${driverMode}'`))
          const result = await run().catch(async (error: unknown) => {
            await restore().catch(ignore)
            throw error
          })
          await restore()
          return result
        },
      }
    },

    async tablesWithoutRollback(connection) {
      return (await connection.all<{ name: string }>(WITHOUT_ROLLBACK)).map(({ name }) => name)
    },
  }
}

/** How migrations run on MySQL. */
export const mysql: MigrationEngine = family('max_execution_time')

/** How migrations run on MariaDB. */
export const mariadb: MigrationEngine = family('max_statement_time')
