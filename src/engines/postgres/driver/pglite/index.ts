// PostgreSQL in this process, through PGlite. All but the link is the server driver's own code.
import { existsSync, readdirSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { DbError, messageOf } from '../../../../errors.js'
import { ignore } from '../../../../timing.js'
import type { Connection, Driver, DriverSettings, Location } from '../../../driver.js'
import { openConnection } from '../open-connection.js'
import type { Backend, Embedded } from '../protocol/link.js'
import { sharedSetup, type SharedSetup } from '../shared-setup.js'
import { lockFolder } from './folder-lock.js'
import { type Pglite, PgliteLink } from './link.js'

export { binaryForm } from '../../codecs/nested-value.js'

const PACKAGE = '@electric-sql/pglite'
const MEMORY = ':memory:'

/** An instance that is ready, and what to do when our session on it has ended. */
interface Opened {
  readonly backend: Backend
  readonly release?: () => Promise<void>
}

/** A driver that starts PGlite in memory or in a folder, and closes it with the Connector. */
export async function createDriver(location: Location, settings: DriverSettings): Promise<Driver> {
  for (const name of location.parameters.keys()) {
    settings.warn({
      code: 'UNKNOWN_URL_PARAMETER',
      message: `The URL parameter "${name}" is ignored. To set PGlite up, pass your own: connect({ pglite }).`,
    })
  }
  const { PGlite } = await loadPackage()
  const folder = location.database === MEMORY ? undefined : resolve(location.database!)
  async function start(): Promise<Opened> {
    if (folder && existsSync(folder) && !existsSync(join(folder, 'PG_VERSION'))) {
      if (readdirSync(folder).length > 0) throw new Error(`${folder} holds files, and no database`)
    }
    const unlock = folder ? lockFolder(folder) : ignore
    try {
      const pglite = new PGlite(folder)
      await pglite.waitReady
      return {
        backend: await backendOf(pglite),
        release: () => pglite.close().catch(ignore).then(unlock),
      }
    } catch (error) {
      unlock()
      throw error
    }
  }
  // PGlite reports no change of a setting, so a kept statement could keep an old time zone.
  const setup = sharedSetup(settings, false, new Map())
  return { connections: 'single', connect: oneAtATime(start, setup) }
}

/** A driver on the app's own instance. It leaves that open. */
export function adoptPool(instance: object, settings: DriverSettings): Driver {
  const pglite = instance as Pglite
  let backend: Backend | undefined
  const setup = { ...sharedSetup(settings, false, new Map()), known: new WeakMap() }
  async function borrow(): Promise<Opened> {
    await pglite.waitReady
    if (pglite.closed) throw new Error('the app has closed it')
    return { backend: (backend ??= await backendOf(pglite)) }
  }
  return { connections: 'adopted', max: 1, connect: oneAtATime(borrow, setup) }
}

// The app may have made settings on its own instance, and in PGlite no reset restores the user.
// The user comes first, since setting it resets the role.
const WRITE_RESTORE = `select 'select ' || pg_catalog.string_agg(pg_catalog.format(
    'pg_catalog.set_config(%L, %L, false)', name, setting), ', ' order by rank) as restore
  from (
    select 'session_authorization', session_user::text, 1
    union all select name, setting, 2 from pg_catalog.pg_settings where source = 'session'
    union all select 'role', pg_catalog.current_setting('role'), 3
  ) as settings (name, setting, rank)`

async function backendOf(pglite: Pglite): Promise<Backend> {
  const [embedded] = (await pglite.query<Embedded>(WRITE_RESTORE)).rows
  const attach: Backend['attach'] = (receiver) => new PgliteLink(pglite, receiver)
  return { host: undefined, port: undefined, processId: undefined, embedded: embedded!, attach }
}

/** The pool never asks for a second connection, but `listen` does. */
function oneAtATime(open: () => Promise<Opened>, setup: SharedSetup): Driver['connect'] {
  let last: Connection | undefined
  return async (onBroken): Promise<Connection> => {
    if (last !== undefined && last.broken === undefined) {
      throw new DbError('UNSUPPORTED', 'PGlite has one session, and this needs a second.')
    }
    try {
      const { backend, release = ignore } = await open()
      return (last = await openConnection({ backend, role: 'any', release, onBroken }, setup))
    } catch (cause) {
      throw new DbError('CONNECT_FAILED', `Cannot open PGlite: ${messageOf(cause)}`, { cause })
    }
  }
}

async function loadPackage(): Promise<{ PGlite: new (folder?: string) => Pglite }> {
  try {
    // Bundlers must not follow this import: the package is optional, and finds its own files.
    return await import(/* webpackIgnore: true */ /* @vite-ignore */ PACKAGE)
  } catch (cause) {
    const message = `A pglite: URL needs PGlite, which cannot be loaded. Run \`npm install ${PACKAGE}\`.`
    throw new DbError('BAD_CONFIG', message, { cause })
  }
}
