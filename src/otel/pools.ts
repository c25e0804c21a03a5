import type { BatchObservableResult, Histogram, Meter } from '@opentelemetry/api'
import { poolChannel } from '../connect/observe/channels.js'
import type { PoolEvent, PoolInfo } from '../connect/api/events.js'
import { durationHistogram } from './conventions.js'

const PREFIX = 'db.client.connection'
const POOL_NAME = `${PREFIX}.pool.name`
const STATE = `${PREFIX}.state`
const EMPTY = { idle: 0, used: 0, max: 0, waiting: 0 }

/** Measures each pool from its next event until it closes. Returns the function that stops it. */
export function measurePools(meter: Meter): () => void {
  const pools = new Set<PoolInfo>()
  const timeouts = meter.createCounter(`${PREFIX}.timeouts`, {
    description: 'Waits for a connection that timed out.',
    unit: '{timeout}',
  })
  const durations: Partial<Record<PoolEvent['type'], Histogram>> = {
    connect: durationHistogram(meter, `${PREFIX}.create_time`, 'Time to open a connection.'),
    acquire: durationHistogram(meter, `${PREFIX}.wait_time`, 'Time to get a connection.'),
    release: durationHistogram(meter, `${PREFIX}.use_time`, 'Time that a connection was held.'),
  }
  const listener = (message: unknown): void => {
    const { type, durationMs, pool } = message as PoolEvent
    const attributes = { [POOL_NAME]: nameOf(pool) }
    if (type === 'close') pools.delete(pool)
    else if (type === 'connect' || type === 'acquire') pools.add(pool)
    if (type === 'timeout') timeouts.add(1, attributes)
    if (durationMs !== undefined) durations[type]?.record(durationMs / 1000, attributes)
  }
  const stopObserving = observeLevels(meter, pools)
  poolChannel.subscribe(listener)
  return () => {
    poolChannel.unsubscribe(listener)
    stopObserving()
  }
}

function observeLevels(meter: Meter, pools: ReadonlySet<PoolInfo>): () => void {
  const level = (name: string, unit: string, description: string) =>
    meter.createObservableUpDownCounter(`${PREFIX}.${name}`, { unit, description })
  const count = level('count', '{connection}', 'Open connections, by their state.')
  const limit = level('limit', '{connection}', 'The most connections allowed.')
  const pending = level('pending_requests', '{request}', 'Callers waiting for a connection.')

  // An SDK repeats a series' last value for ever, so a pool that has gone must be reported as empty.
  const names = new Set<string>()
  const observe = (result: BatchObservableResult): void => {
    // Connectors to one database share a name, and so add up.
    const sums = new Map([...names].map((name) => [name, { ...EMPTY }]))
    for (const pool of pools) {
      const { idle, busy, waiting } = pool.stats()
      const sum = sums.get(nameOf(pool)) ?? { ...EMPTY }
      names.add(nameOf(pool))
      sums.set(nameOf(pool), sum)
      sum.idle += idle
      sum.used += busy
      sum.max += pool.max
      sum.waiting += waiting
    }
    for (const [name, { idle, used, max, waiting }] of sums) {
      result.observe(count, idle, { [POOL_NAME]: name, [STATE]: 'idle' })
      result.observe(count, used, { [POOL_NAME]: name, [STATE]: 'used' })
      result.observe(limit, max, { [POOL_NAME]: name })
      result.observe(pending, waiting, { [POOL_NAME]: name })
    }
  }
  meter.addBatchObservableCallback(observe, [count, limit, pending])
  return () => meter.removeBatchObservableCallback(observe, [count, limit, pending])
}

function nameOf({ host, port, database = '' }: PoolInfo): string {
  if (host === undefined) return database
  return `${host}${port === undefined ? '' : `:${port}`}/${database}`
}
