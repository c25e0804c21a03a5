import type pg from 'pg'
import type { Driver, DriverSettings, Location } from '../../driver.js'
import { AdoptedDriver } from './adopted-driver.js'
import { readConfig } from './login/config.js'
import { withService } from './login/service.js'
import { OwnedDriver } from './owned-driver.js'
import { sharedSetup } from './shared-setup.js'

export { binaryForm } from '../codecs/nested-value.js'

/** A driver that opens its own connections. */
export function createDriver(given: Location, settings: DriverSettings): Driver {
  const location = withService(given)
  const config = readConfig(location, settings)
  const setup = sharedSetup(settings, settings.prepare, config.localSettings)
  return new OwnedDriver(location, settings, config, setup)
}

/** A driver that borrows from a `pg-pool`. It prepares nothing by name on the app's sessions. */
export function adoptPool(pool: object, settings: DriverSettings): Driver {
  return new AdoptedDriver(pool as pg.Pool, sharedSetup(settings, false, new Map()))
}
