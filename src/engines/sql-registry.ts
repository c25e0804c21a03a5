import { registerDialect } from '../builder/dialects/index.js'
import { registerDdlDialect } from '../schema/operations/schema-query.js'
import type { EngineSql } from './engine.js'

/** Lets `compile` and `ddl` write these engines' SQL. Safe to repeat. */
export function registerSql(...engines: readonly EngineSql[]): void {
  for (const { dialect, ddl, forLogs = false } of engines.flat()) {
    registerDialect(dialect, forLogs)
    if (ddl) registerDdlDialect(dialect, ddl)
  }
}
