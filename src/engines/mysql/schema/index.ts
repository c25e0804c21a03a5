import type { SchemaTools } from '../../schema-tools.js'
import { mariadbCompare, mysqlCompare } from './compare/index.js'
import { readMysql } from './inspect/index.js'
import { planMysql } from './plan/index.js'
import { mysqlPull } from './pull/index.js'
import { mariadb, mysql } from './run/index.js'
import { types } from './types.js'

/** MySQL's schema tools. */
export const mysqlTools: SchemaTools = {
  engine: 'mysql',
  product: 'MySQL',
  types,
  inspect: readMysql,
  compare: mysqlCompare,
  plan: planMysql,
  viewsFollowRenames: false,
  escapeCarriageReturns: (literal) => literal.replaceAll('\r', '\\r'),
  pull: mysqlPull,
  run: mysql,
  openDescriber: async (db) => (await import('./describe/index.js')).openDescriber(db),
}

/** MariaDB's schema tools. */
export const mariadbTools: SchemaTools = {
  ...mysqlTools,
  engine: 'mariadb',
  product: 'MariaDB',
  compare: mariadbCompare,
  run: mariadb,
}
