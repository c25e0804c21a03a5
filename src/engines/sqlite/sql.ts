import type { EngineSql } from '../engine.js'
import { sqlite as dialect } from './dialect/dialect.js'
import { sqlite as ddl } from './schema/ddl/dialect.js'

/** SQLite's SQL. */
export const sqliteSql: EngineSql = [{ dialect, ddl, forLogs: true }]
