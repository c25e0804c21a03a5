import type { Connection, Driver, DriverSettings, Location } from '../../driver.js'
import { SqliteConnection } from './connection.js'
import { loadLibrary } from './libraries.js'
import { MEMORY, targetOf } from './location.js'
import { openDatabase } from './open.js'

/** The driver for one SQLite file or database in memory. Throws `BAD_CONFIG`. */
export function createDriver(location: Location, settings: DriverSettings): Driver {
  let target = targetOf(location, settings)
  const open = loadLibrary()
  return {
    connections: target.path === MEMORY ? 'single' : 'owned',
    async connect(): Promise<Connection> {
      const db = await openDatabase(open, target, settings.connectTimeoutMs)
      // If the file goes missing later, an empty one must not quietly take its place.
      target = { ...target, create: false }
      return new SqliteConnection(db, target, settings)
    },
  }
}
