import type { EngineSql } from '../engine.js'
import { mariadb, mysql } from './dialect/dialect.js'
import { mariadb as mariadbDdl, mysql as mysqlDdl } from './schema/ddl/dialect.js'

/** The SQL of MySQL and of MariaDB. Logs use MariaDB's, which has RETURNING. */
export const mysqlSql: EngineSql = [
  { dialect: mysql, ddl: mysqlDdl },
  { dialect: mariadb, ddl: mariadbDdl, forLogs: true },
]
