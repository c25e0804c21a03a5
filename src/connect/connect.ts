import type { Driver } from '../engines/driver.js'
import { loadDriver } from '../engines/registry.js'
import { DbError } from '../errors.js'
import { isWorkerd } from '../platform.js'
import type { PooledConnection } from '../pool/pooled-connection.js'
import { Pool } from '../pool/pool.js'
import { ignore, LONGEST_TIMER_MS } from '../timing.js'
import { AmbientContext } from '../txn/ambient-context.js'
import { withUnpooled } from '../txn/with-connection.js'
import { Binder } from './run/binder.js'
import { resolveConfig } from './config/config.js'
import { OpenConnector, runInScope } from './session/connector.js'
import { Observer } from './observe/observer.js'
import type { ConnectOptions, ConnectTarget } from './api/options.js'
import { RequestBoundContext } from './request-bound-context.js'
import { stamp } from './run/rows.js'
import type { Runtime } from './run/runtime.js'
import type { Connector } from './api/session.js'

/**
 * Opens a Connector, and resolves once one connection has been made. Rejects with `BAD_CONFIG` or
 * `CONNECT_FAILED`, and then leaves nothing open.
 *
 * @example
 * ```ts
 * const db = await connect(process.env.DATABASE_URL, { pool: { max: 10 } })
 * ```
 */
export async function connect(target: ConnectTarget, options?: ConnectOptions): Promise<Connector> {
  const config = resolveConfig(target, options)
  const { onConnect, timeoutMs, pipeline, warn } = config
  const context = new (isWorkerd() ? RequestBoundContext : AmbientContext)(config.ambient)
  const isFinishing = (): boolean => context.isFinishing
  const observer = new Observer(config)
  const driver = await loadDriver(config.source, config.driver)
  const replicaDrivers = await Promise.all(
    config.replicas.sources.map((source) =>
      loadDriver(source, { ...config.driver, replica: true }),
    ),
  )

  function createPool(poolDriver: Driver, role: 'primary' | 'replica'): Pool {
    const setUp =
      onConnect &&
      (async (pooled: PooledConnection): Promise<void> => {
        await withUnpooled(pool, pooled, (scope) => runInScope(runtime, scope, onConnect))
      })
    const pool = new Pool(poolDriver, {
      ...config.pool,
      timeoutMs,
      pipeline,
      warn,
      setUp,
      isFinishing,
    })
    pool.listener = observer.pool({
      role,
      max: pool.max,
      stats: () => pool.stats(),
      get server() {
        return pool.server
      },
    })
    return pool
  }

  const primary = createPool(driver, 'primary')
  const runtime: Runtime = {
    config,
    primary,
    observer,
    context,
    binder: new Binder(config),
  }
  try {
    await openFirst(primary, config.driver.connectTimeoutMs)
  } catch (error) {
    await primary.close(1)
    throw stamp(error)
  }
  const replicaPools = replicaDrivers.map((each) => createPool(each, 'replica'))
  return new OpenConnector(runtime, driver, replicaPools) as unknown as Connector
}

/** A short wait for a free connection is no reason to give up on one that is being opened. */
async function openFirst(pool: Pool, connectTimeoutMs: number): Promise<void> {
  const { acquireTimeoutMs } = pool.config
  const limitMs = acquireTimeoutMs && connectTimeoutMs && acquireTimeoutMs + connectTimeoutMs
  try {
    await pool.ask(ignore, Math.min(limitMs, LONGEST_TIMER_MS))
  } catch (error) {
    if (!(error instanceof DbError) || error.code !== 'TIMEOUT') throw error
    const message =
      `No connection was ready within ${limitMs} ms. Check that the hosts answer, that onConnect ` +
      'ends, and that an adopted pool has a connection to spare.'
    throw new DbError('CONNECT_FAILED', message)
  }
}
