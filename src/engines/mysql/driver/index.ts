import type { Driver, DriverSettings, Location } from '../../driver.js'
import { AdoptedDriver } from './adopted-driver.js'
import { OwnedDriver } from './owned-driver.js'

/** The driver for a MySQL or MariaDB URL. Throws `BAD_CONFIG`. */
export function createDriver(location: Location, settings: DriverSettings): Driver {
  return new OwnedDriver(location, settings)
}

/** The driver for an app's own mysql2 pool, in its callback or promise form. */
export function adoptPool(pool: object, settings: DriverSettings): Driver {
  return new AdoptedDriver(pool, settings)
}
