import type { SchemaTools } from '../../schema-tools.js'
import { postgresCompare } from './compare/index.js'
import { readPostgres } from './inspect/index.js'
import { planPostgres } from './plan/index.js'
import { postgresPull } from './pull/index.js'
import { postgres } from './run/index.js'
import { typeSyntax } from './types.js'

/** PostgreSQL's schema tools. */
export const postgresTools: SchemaTools = {
  engine: 'postgres',
  product: 'PostgreSQL',
  types: typeSyntax,
  inspect: readPostgres,
  compare: postgresCompare,
  plan: planPostgres,
  plansOnline: true,
  viewsFollowRenames: true,
  escapeCarriageReturns: (literal) =>
    (literal.startsWith("'") ? `E${literal.replaceAll('\\', '\\\\')}` : literal).replaceAll(
      '\r',
      '\\r',
    ),
  pull: postgresPull,
  run: postgres,
  openDescriber: async (db) => (await import('./describe/index.js')).openDescriber(db),
}
