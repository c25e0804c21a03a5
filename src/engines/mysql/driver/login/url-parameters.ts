import type { ConnectionOptions } from 'mysql2'
import { DbError, type DbWarning } from '../../../../errors.js'
import { foldName, isTlsParameter } from '../../../shared/tls-parameters.js'

/** What a URL's parameters ask of the driver. */
export interface UrlSettings {
  readonly options: ConnectionOptions
  /** `undefined`: a writable server among several, and any server when there is only one. */
  readonly wantsWritable: boolean | undefined
}

/** Reads the parameters, and warns of each that has no effect. Throws `BAD_CONFIG`. */
export function readUrlParameters(
  parameters: ReadonlyMap<string, string>,
  warn: (warning: DbWarning) => void,
): UrlSettings {
  const options: ConnectionOptions = {}
  let wantsWritable: boolean | undefined
  for (const [name, value] of parameters) {
    const key = foldName(name)
    if (key === 'allowpublickeyretrieval') options.allowPublicKeyRetrieval = isTrue(name, value)
    else if (key === 'enablecleartextplugin') options.enableCleartextPlugin = isTrue(name, value)
    else if (key === 'compress') options.compress = isTrue(name, value)
    else if (key === 'applicationname') options.connectAttributes = { program_name: value }
    else if (key === 'targetsessionattrs') wantsWritable = readTarget(value)
    else if (!isTlsParameter(name) && !isAlreadySo(key, value)) {
      const message = `The URL parameter "${name}" has no effect on MySQL and MariaDB. Remove it.`
      warn({ code: 'UNKNOWN_URL_PARAMETER', message })
    }
  }
  return { options, wantsWritable }
}

/** Every session is in utf8mb4 and UTC. */
function isAlreadySo(key: string, value: string): boolean {
  if (key === 'charset' || key === 'characterencoding') return /^utf-?8(mb4)?$/i.test(value)
  return (key === 'timezone' || key === 'servertimezone') && /^(Z|UTC|[+ ]00:00)$/i.test(value)
}

function isTrue(name: string, value: string): boolean {
  if (/^(true|1|false|0)$/i.test(value)) return /^(true|1)$/i.test(value)
  throw new DbError('BAD_CONFIG', `The URL parameter "${name}" must be true or false.`)
}

function readTarget(value: string): boolean {
  if (['any', 'read-write', 'primary'].includes(value)) return value !== 'any'
  throw new DbError(
    'BAD_CONFIG',
    'On MySQL and MariaDB, target_session_attrs must be any, read-write or primary.',
  )
}
