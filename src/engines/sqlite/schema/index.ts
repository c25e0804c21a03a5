import type { SchemaTools } from '../../schema-tools.js'
import { sqliteCompare } from './compare/index.js'
import { readSqlite } from './inspect/index.js'
import { planSqlite } from './plan/index.js'
import { sqlitePull } from './pull/index.js'
import { sqlite } from './run/index.js'
import { types } from './types.js'

/** SQLite's schema tools. */
export const sqliteTools: SchemaTools = {
  engine: 'sqlite',
  product: 'SQLite',
  types,
  inspect: readSqlite,
  compare: sqliteCompare,
  plan: planSqlite,
  throwawayUrl: 'sqlite::memory:',
  viewsFollowRenames: true,
  escapeCarriageReturns: (literal) => `(${literal.replaceAll('\r', "' || char(13) || '")})`,
  pull: sqlitePull,
  run: sqlite,
  openDescriber: async (db) => (await import('./describe/index.js')).openDescriber(db),
}
