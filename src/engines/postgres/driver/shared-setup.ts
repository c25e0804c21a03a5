import { TypeRegistry } from '../codecs/index.js'
import type { DbWarning } from '../../../errors.js'
import { soon } from '../../../timing.js'
import type { DriverSettings, Notice } from '../../driver.js'
import type { ServerSettings } from './login/config.js'
import type { ServerFacts } from './login/server-facts.js'
import type { Backend } from './protocol/link.js'
import type { ServerError } from './protocol/replies.js'
import type { PreparedStatements } from './statements/prepared.js'
import type { SessionSettings } from './statements/session.js'

/** What all the connections of one driver have in common. */
export interface SharedSetup {
  readonly settings: SessionSettings
  readonly warn: (warning: DbWarning) => void
  readonly onNotice: (notice: ServerError) => void
  /** Set if the backends are the app's: what is known of each from its earlier loans. */
  readonly known?: WeakMap<Backend, { facts: ServerFacts; statements: PreparedStatements }>
}

const JSON_AS_STRING: DbWarning = {
  code: 'JSON_AS_STRING',
  message:
    'A string that holds JSON text was given for a json or jsonb parameter, and is sent as a JSON ' +
    'string. Pass the object itself, without JSON.stringify, or cast the parameter as ' +
    ':name::text::jsonb. If a string is meant, wrap it in json().',
}

/** With `named`, statements are prepared by name. Each kind of warning is given once. */
export function sharedSetup(
  settings: DriverSettings,
  named: boolean,
  localSettings: ServerSettings,
): SharedSetup {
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
