import { readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { DbError } from '../../../../errors.js'
import type { Address, Location } from '../../../driver.js'

/**
 * The location with the settings of the service that `?service=` or PGSERVICE names. As in libpq,
 * the URL outranks the service, which outranks the other variables. Throws `BAD_CONFIG`.
 */
export function withService(location: Location): Location {
  const parameters = new Map(location.parameters)
  const name = parameters.get('service') || process.env.PGSERVICE
  parameters.delete('service')
  if (!name) return { ...location, parameters }
  const { host, port, user, password, dbname, ...rest } = Object.fromEntries(findService(name))
  // Ignoring either could reach another server.
  if ('hostaddr' in rest || 'service' in rest) {
    throw badService(name, 'uses hostaddr or service. Give the address as host')
  }
  return {
    addresses: addressesOf(name, location.addresses, host, port),
    user: location.user ?? user,
    password: location.password ?? password,
    database: location.database ?? dbname,
    parameters: new Map([...Object.entries(rest), ...parameters]),
  }
}

function addressesOf(name: string, given: readonly Address[], host = '', port = ''): Address[] {
  if (!/^[\d, ]*$/.test(port)) throw badService(name, 'needs a number for its port')
  const ports = port.split(',').map((each) => Number(each) || undefined)
  const hosts = host.split(',')
  return (given.length > 0 ? given : [{ host: '', port: undefined }])
    .flatMap((address) => (address.host ? [address] : hosts.map((host) => ({ ...address, host }))))
    .map((address, at) => ({ ...address, port: address.port ?? ports[ports.length > 1 ? at : 0] }))
}

function findService(name: string): Map<string, string> {
  const { PGSERVICEFILE, PGSYSCONFDIR, APPDATA } = process.env
  const home = process.platform === 'win32' ? join(APPDATA ?? '', 'postgresql') : homedir()
  const files = [PGSERVICEFILE || join(home, '.pg_service.conf')]
  if (PGSYSCONFDIR) files.push(join(PGSYSCONFDIR, 'pg_service.conf'))
  for (const file of files) {
    const settings = readSection(file, name)
    if (settings !== undefined) return settings
  }
  const cure = 'Name its file in PGSERVICEFILE, or unset PGSERVICE'
  throw badService(name, `is not defined in ${files.join(' or ')}. ${cure}`)
}

function readSection(file: string, name: string): Map<string, string> | undefined {
  const lines = readLines(file, name)
  const start = lines.indexOf(`[${name}]`)
  if (start < 0) return undefined
  const settings = new Map<string, string>()
  for (let at = start + 1; at < lines.length && !lines[at]!.startsWith('['); at++) {
    if (/^(?:#|$)/.test(lines[at]!)) continue
    const [, key, value] = /^(\w+)=(.*)$/.exec(lines[at]!) ?? []
    if (key === undefined) throw badService(name, `needs name=value on line ${at + 1} of ${file}`)
    if (!settings.has(key)) settings.set(key, value!)
  }
  return settings
}

function readLines(file: string, name: string): string[] {
  try {
    return readFileSync(file, 'utf8')
      .split('\n')
      .map((line) => line.trim())
  } catch (cause) {
    if ((cause as { code?: unknown }).code === 'ENOENT') return []
    throw badService(name, `cannot be read from ${file}`, cause)
  }
}

function badService(name: string, fault: string, cause?: unknown): DbError {
  return new DbError('BAD_CONFIG', `The PostgreSQL service "${name}" ${fault}.`, { cause })
}
