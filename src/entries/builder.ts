// The entry `sqlkeel/builder`. It loads no driver and nothing of Node.
import { compileOnlySql } from '../engines/compile-only/sql.js'
import { mysqlSql } from '../engines/mysql/sql.js'
import { postgresSql } from '../engines/postgres/sql.js'
import { registerSql } from '../engines/sql-registry.js'
import { sqliteSql } from '../engines/sqlite/sql.js'

registerSql(postgresSql, mysqlSql, sqliteSql, compileOnlySql)

export * from './parts/builder-exports.js'
