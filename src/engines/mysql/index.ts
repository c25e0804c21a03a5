import type { EngineDefinition } from '../engine.js'
import { mysqlSql } from './sql.js'

/** MySQL and MariaDB. */
export const mysql: EngineDefinition = {
  sql: mysqlSql,
  drivers: [
    {
      schemes: ['mysql', 'mysql2', 'mariadb'],
      embedded: false,
      adopts: {
        key: 'pool',
        recognises: (pool) =>
          ['getConnection', 'execute'].every(
            (name) => typeof Reflect.get(pool, name) === 'function',
          ),
      },
      load: () => import('./driver/index.js'),
    },
  ],
}
