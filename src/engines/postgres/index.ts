import { DbError } from '../../errors.js'
import { LONGEST_TIMER_MS } from '../../timing.js'
import type { DriverDefinition, EngineDefinition } from '../engine.js'
import { postgresSql } from './sql.js'

const server: Omit<DriverDefinition, 'load'> = {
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
}

const pglite: Omit<DriverDefinition, 'load'> = {
  schemes: ['pglite'],
  embedded: true,
  adopts: {
    key: 'pglite',
    recognises: (instance) =>
      typeof Reflect.get(instance, '_runExclusiveTransaction') === 'function',
  },
}

/**
 * PostgreSQL, as a server or in this process. The entry says how to load each driver: on demand
 * where it has other engines too, and at once, which starts sooner and bundles smaller, where not.
 */
export function definePostgres(
  loadServer: DriverDefinition['load'],
  loadPglite: DriverDefinition['load'],
): EngineDefinition {
  const drivers = [
    { ...server, load: loadServer },
    { ...pglite, load: loadPglite },
  ]
  return { sql: postgresSql, drivers }
}
