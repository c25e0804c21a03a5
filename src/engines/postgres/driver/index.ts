import type pg from 'pg'
import { TypeRegistry } from '../codecs/index.js'
import type { DbWarning } from '../../../errors.js'
import { soon } from '../../../timing.js'
import type { Driver, DriverSettings, Location, Notice } from '../../driver.js'
import { AdoptedDriver } from './adopted-driver.js'
import { readConfig, type ServerSettings } from './login/config.js'
import type { Terms } from './open-connection.js'
import { OwnedDriver } from './owned-driver.js'
import type { ServerError } from './protocol/replies.js'
import { withService } from './login/service.js'

export { binaryForm } from '../codecs/nested-value.js'

/** A driver that opens its own connections. */
export function createDriver(given: Location, settings: DriverSettings): Driver {
  const location = withService(given)
  const config = readConfig(location, settings)
  const terms = termsFor(settings, settings.prepare, config.localSettings)
  return new OwnedDriver(location, settings, config, terms)
}

/** A driver that borrows from a `pg-pool`. It prepares nothing by name on the app's sessions. */
export function adoptPool(pool: object, settings: DriverSettings): Driver {
  return new AdoptedDriver(pool as pg.Pool, termsFor(settings, false, new Map()))
}

const JSON_AS_STRING: DbWarning = {
  code: 'JSON_AS_STRING',
  message:
    'A string that holds JSON text was given for a json or jsonb parameter, and is sent as a JSON ' +
    'string. Pass the object itself, without JSON.stringify, or cast the parameter as ' +
    ':name::text::jsonb. If a string is meant, wrap it in json().',
}

function termsFor(settings: DriverSettings, named: boolean, localSettings: ServerSettings): Terms {
  const warned = new Set<DbWarning['code']>()
  const warn = (warning: DbWarning): void => {
    if (warned.has(warning.code)) return
    warned.add(warning.code)
    // The hook may run a query, which must not start in the midst of writing another.
    soon(() => settings.warn(warning))
  }
  const types = new TypeRegistry(settings, () => warn(JSON_AS_STRING))
  return {
    settings: {
      types,
      named,
      localSettings,
      pipeline: settings.pipeline,
      readOnly: settings.replica,
    },
    warn,
    onNotice: (notice) => settings.onNotice?.(noticeOf(notice)),
  }
}

function noticeOf({
  severity = 'notice',
  message,
  code = '00000',
  detail,
  hint,
}: ServerError): Notice {
  return {
    severity: severity.toLowerCase(),
    message,
    code,
    ...(detail !== undefined && { detail }),
    ...(hint !== undefined && { hint }),
  }
}
