import tap from 'tap'
import { createDatabase } from './databases.js'
import { NotInstalledError } from './daemon.js'
import { needsServer, NeedsServerError, pgliteEngine } from './pglite.js'
import { startRelay } from './relay.js'
import { checkEngineNames, chosenEngines, reportMissing } from './shared-servers.js'

/**
 * @typedef {object} Engine
 * @property {'postgres' | 'mariadb' | 'mysql' | 'sqlite'} name
 * @property {string} url Of an empty database that only this test sees.
 * @property {(options?: object, url?: string) => Promise<object>} open A Connector, closed at teardown.
 * @property {() => Promise<object>} relay A relay to the server, closed at teardown. See relay.js.
 * @property {(sql: string) => Promise<object[]>} [query] By the bare driver. Not on SQLite.
 * @property {string} [database] The database's name. Not on SQLite.
 * @property {string} [file] The database's path. Only on SQLite.
 * @property {boolean} pooled Whether `url` leads through a transaction pooler.
 */

// A file that runs alone starts its own servers, which tap's 30 seconds do not allow for.
if (!process.env.TAP_TIMEOUT) tap.setTimeout(300_000)

const poolerPort = process.env.SQLKEEL_TEST_PGBOUNCER_PORT
const reported = new Set()

/**
 * Declares one test for each chosen engine. `needsSession` marks a test that cannot pass through a
 * transaction pooler. Other options go to tap.
 *
 * @param {string} name
 * @param {(t: import('tap').Test, engine: Engine) => Promise<void>} body
 * @param {{ only?: string | string[], except?: string | string[], needsSession?: boolean }} [options]
 */
export function eachEngine(name, body, { only, except = [], needsSession, ...tapOptions } = {}) {
  const wanted = only ? checkEngineNames([only].flat(), '`only`') : chosenEngines()
  const unwanted = checkEngineNames([except].flat(), '`except`')
  for (const engine of chosenEngines()) {
    if (!wanted.includes(engine) || unwanted.includes(engine)) continue
    const pooled = engine === 'postgres' && Boolean(poolerPort)
    const skip = pooled && needsSession ? { skip: 'needs a session, which PgBouncer hides' } : {}
    tap.test(`${name} [${engine}]`, { ...tapOptions, ...skip }, async (t) => {
      if (engine === 'postgres' && process.env.SQLKEEL_TEST_PGLITE) return onPglite(t, name, body)
      let database
      try {
        database = await createDatabase(engine)
      } catch (error) {
        const isMissing = error instanceof NotInstalledError && process.env.CI !== 'true'
        if (engine === 'postgres' && isMissing) return onPglite(t, name, body)
        if (!reported.has(error)) reportMissing(engine, error)
        reported.add(error)
        t.pass(`${engine} is missing`, { skip: error.message })
        return
      }
      await body(t, engineFor(t, engine, database, pooled))
    })
  }
}

async function onPglite(t, name, body) {
  try {
    if (needsServer(name)) throw new NeedsServerError('PGlite has one session, and no cancel')
    await body(t, await pgliteEngine(t))
  } catch (error) {
    if (!(error instanceof NeedsServerError)) throw error
    t.pass('needs a server', { skip: error.message })
  }
}

function engineFor(t, name, { drop, ...database }, pooled) {
  const url = pooled ? throughPooler(database.url) : database.url
  const connectors = []
  const relays = []
  t.teardown(async () => {
    try {
      await Promise.all(connectors.map((db) => db.close({ timeoutMs: 1000 })))
    } finally {
      await Promise.all(relays.map((relay) => relay.close()))
      await drop()
    }
  })
  return {
    ...database,
    name,
    url,
    pooled,
    async open(options, target = url) {
      const { connect } = await import('sqlkeel')
      const db = await connect(target, withoutServerWarning(options))
      connectors.push(db)
      return db
    },
    async relay() {
      const relay = await startRelay(url)
      relays.push(relay)
      return relay
    },
  }
}

/** The suite runs on MySQL 8.0.31 on purpose, and that warning would spoil every count of others. */
function withoutServerWarning(options) {
  const onWarning = options?.onWarning
  if (typeof onWarning !== 'function') return options
  const isWanted = (warning) => warning.code !== 'OUTDATED_SERVER'
  return {
    ...options,
    onWarning: (warning) => (isWanted(warning) ? onWarning(warning) : undefined),
  }
}

function throughPooler(direct) {
  const url = new URL(direct)
  url.host = `127.0.0.1:${poolerPort}`
  url.searchParams.set('pgbouncer', 'true')
  return url.href
}
