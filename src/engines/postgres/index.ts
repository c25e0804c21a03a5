import { DbError } from '../../errors.js'
import { LONGEST_TIMER_MS } from '../../timing.js'
import type { DriverDefinition, EngineDefinition } from '../engine.js'
import { postgresSql } from './sql.js'

const server: DriverDefinition = {
  schemes: ['postgres', 'postgresql'],
  embedded: false,
  adopts: {
    key: 'pool',
    recognises: (pool) =>
      typeof Reflect.get(pool, 'connect') === 'function' && 'totalCount' in pool,
  },
  connectTimeoutFromEnvironment() {
    const seconds = process.env.PGCONNECT_TIMEOUT?.trim()
    if (!seconds) return undefined
    if (!/^[+-]?\d+$/.test(seconds)) {
      throw new DbError('BAD_CONFIG', 'PGCONNECT_TIMEOUT must be a whole number of seconds.')
    }
    // As in libpq, zero or less is no limit.
    return Math.min(Math.max(Number(seconds), 0) * 1000, LONGEST_TIMER_MS)
  },
  load: () => import('./driver/index.js'),
}

const pglite: DriverDefinition = {
  schemes: ['pglite'],
  embedded: true,
  adopts: {
    key: 'pglite',
    recognises: (instance) =>
      typeof Reflect.get(instance, '_runExclusiveTransaction') === 'function',
  },
  load: () => import('./driver/pglite/index.js'),
}

/** PostgreSQL, as a server or in this process. */
export const postgres: EngineDefinition = { sql: postgresSql, drivers: [server, pglite] }
