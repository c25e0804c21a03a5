import { compileOnlySql } from '../../engines/compile-only/sql.js'
import { mysql } from '../../engines/mysql/index.js'
import { postgres } from '../../engines/postgres/index.js'
import { registerEngines } from '../../engines/registry.js'
import { sqlite } from '../../engines/sqlite/index.js'

/**
 * Registers every engine. Each entry makes this call in its own file, since the package tells
 * bundlers that no other file has side effects.
 */
export function registerAllEngines(): void {
  registerEngines(postgres, mysql, sqlite, { sql: compileOnlySql, drivers: [] })
}
