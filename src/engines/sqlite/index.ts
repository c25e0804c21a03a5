import type { EngineDefinition } from '../engine.js'
import { sqliteSql } from './sql.js'

/** SQLite. */
export const sqlite: EngineDefinition = {
  sql: sqliteSql,
  drivers: [
    {
      schemes: ['sqlite', 'sqlite3', 'file'],
      embedded: true,
      load: () => import('./driver/index.js'),
    },
  ],
}
