// The engines that the app's imports have registered, and the way from a URL to a driver.
import { useBinaryForm } from '../codecs/rows/nested.js'
import { DbError } from '../errors.js'
import type { Driver, DriverSettings, Location } from './driver.js'
import type { DriverDefinition, EngineDefinition } from './engine.js'
import { registerSql } from './sql-registry.js'

/** Where connections come from: a parsed URL, or an object that the app owns, such as its pool. */
export type Source =
  | { readonly scheme: string; readonly location: Location }
  | { readonly scheme: string; readonly adopted: object }

const driversByScheme = new Map<string, DriverDefinition>()

/** Lets `connect` reach these engines, and `compile` write their SQL. Safe to repeat. */
export function registerEngines(...engines: readonly EngineDefinition[]): void {
  for (const { sql, drivers } of engines) {
    registerSql(sql)
    for (const driver of drivers) {
      for (const scheme of driver.schemes) driversByScheme.set(scheme, driver)
    }
  }
}

/** The driver that serves a URL scheme, which is in lower case and has no colon. */
export function driverFor(scheme: string): DriverDefinition | undefined {
  return driversByScheme.get(scheme)
}

/** Whether some driver takes `connect({ [key]: object })`. */
export function isAdoptionKey(key: string): boolean {
  return [...driversByScheme.values()].some(({ adopts }) => adopts?.key === key)
}

/** The source for `connect({ [key]: adopted })`. Throws `BAD_CONFIG` if no driver knows the object. */
export function sourceOfAdopted(key: string, adopted: unknown): Source {
  if (typeof adopted === 'object' && adopted !== null) {
    for (const { adopts, schemes } of driversByScheme.values()) {
      if (adopts?.key === key && adopts.recognises(adopted)) return { scheme: schemes[0], adopted }
    }
  }
  throw new DbError(
    'BAD_CONFIG',
    key === 'pool'
      ? 'connect({ pool }) takes a pg Pool or a mysql2 pool, of an engine whose entry you import. ' +
          'To size a new pool, write connect(url, { pool: { max } }).'
      : `connect({ ${key} }) takes an instance of that database. To open a new one, give a URL.`,
  )
}

/** Imports the source's driver, and no other, and sets it up. Opens no connection. */
export async function loadDriver(source: Source, settings: DriverSettings): Promise<Driver> {
  const module = await (driverFor(source.scheme) as DriverDefinition).load()
  if (module.binaryForm) useBinaryForm(module.binaryForm)
  if ('location' in source) return module.createDriver(source.location, settings)
  if (module.adoptPool !== undefined) return module.adoptPool(source.adopted, settings)
  throw new DbError('UNSUPPORTED', `The ${source.scheme} driver cannot adopt a pool. Give a URL.`)
}
