import { compileOnlySql } from '../../engines/compile-only/sql.js'
import { mysql } from '../../engines/mysql/index.js'
import { definePostgres } from '../../engines/postgres/index.js'
import { registerEngines } from '../../engines/registry.js'
import { sqlite } from '../../engines/sqlite/index.js'

/**
 * Registers every engine. Each entry makes this call in its own file, since the package tells
 * bundlers that no other file has side effects.
 */
export function registerAllEngines(): void {
  const postgres = definePostgres(
    () => import('../../engines/postgres/driver/index.js'),
    () => import('../../engines/postgres/driver/pglite/index.js'),
  )
  registerEngines(postgres, mysql, sqlite, { sql: compileOnlySql, drivers: [] })
}
