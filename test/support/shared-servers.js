import { NotInstalledError } from './daemon.js'
import { findMysqld } from './mysql-binaries.js'
import { startMariadb, startMysql, startPostgres } from './servers.js'

/** Every engine that a test or a docs block can name. */
export const ENGINES = ['postgres', 'mariadb', 'mysql', 'sqlite']

// Zones that are neither UTC nor a whole hour from it, so that no test passes by luck.
const STARTERS = {
  postgres: () => startPostgres({ settings: { timezone: 'Pacific/Chatham' } }),
  mariadb: () => startMariadb({ settings: { default_time_zone: '+05:45' } }),
  mysql: () => startMysql({ settings: { default_time_zone: '+05:45' } }),
}

/** The environment variable that names an engine's server. */
export function urlVariable(engine) {
  return `SQLKEEL_TEST_${engine.toUpperCase()}_URL`
}

/** Those listed in SQLKEEL_TEST_ENGINES; by default all, with MySQL only if there is one. */
export function chosenEngines() {
  const listed = process.env.SQLKEEL_TEST_ENGINES?.split(/[\s,]+/).filter(Boolean)
  if (listed?.length) return checkEngineNames(listed, 'SQLKEEL_TEST_ENGINES')
  const hasMysql = process.env[urlVariable('mysql')] || findMysqld()
  return ENGINES.filter((engine) => engine !== 'mysql' || hasMysql)
}

/** Gives back `names`. A misspelt one throws, since it would silently drop tests. */
export function checkEngineNames(names, source) {
  const unknown = names.find((name) => !ENGINES.includes(name))
  if (unknown === undefined) return names
  throw new Error(`${source} names the engine "${unknown}". Choose from ${ENGINES.join(', ')}.`)
}

/** The server that the environment names for an engine, else a new throwaway one. */
export async function sharedServer(engine) {
  const url = process.env[urlVariable(engine)]
  return url ? { url, stop: async () => {} } : STARTERS[engine]()
}

/** Warns that an engine cannot be had. Rethrows under CI=true, and for any other failure. */
export function reportMissing(engine, error) {
  if (!(error instanceof NotInstalledError) || process.env.CI === 'true') throw error
  const which = engine === 'postgres' ? 'the tests that PGlite cannot run' : 'every test'
  console.error(`\n!!! SKIPPING ${which} on ${engine}. ${error.message}\n`)
}

/** Readies a server for each chosen engine. `env` makes other processes use them. */
export async function startSharedServers() {
  const servers = []
  const env = {}
  await Promise.all(
    chosenEngines()
      .filter((engine) => engine in STARTERS)
      .map(async (engine) => {
        try {
          const server = await sharedServer(engine)
          servers.push(server)
          env[urlVariable(engine)] = server.url
        } catch (error) {
          reportMissing(engine, error)
        }
      }),
  )
  return { env, stop: () => Promise.all(servers.map((server) => server.stop())) }
}
