import { mariadbTools, mysqlTools } from '../../engines/mysql/schema/index.js'
import { postgresTools } from '../../engines/postgres/schema/index.js'
import { registerSchemaTools } from '../../engines/schema-tools.js'
import { sqliteTools } from '../../engines/sqlite/schema/index.js'

/** Registers every engine's schema tools. Only the entries of the tools call this. */
export function registerAllSchemaTools(): void {
  registerSchemaTools(postgresTools, mysqlTools, mariadbTools, sqliteTools)
}
