import type { EngineSql } from '../engine.js'
import { postgres as dialect } from './dialect/dialect.js'
import { postgres as ddl } from './schema/ddl/dialect.js'

/** PostgreSQL's SQL. */
export const postgresSql: EngineSql = [{ dialect, ddl, forLogs: true }]
