// PostgreSQL for the suite where there is no server: one PGlite for each test file, which is
// emptied after each test. It has one session, no cancel and no socket, so some tests are skipped.
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import v8 from 'node:v8'
import tap from 'tap'
import { NEEDS_A_SERVER } from './pglite-left-out.js'

/** Thrown when a test asks for something that PGlite lacks. The test is then skipped. */
export class NeedsServerError extends Error {}

const EMPTY = `do $$ declare found text; begin
  for found in select format('drop event trigger %I', evtname) from pg_event_trigger
    union all select format('drop schema %I cascade', nspname) from pg_namespace
      where nspname !~ '^pg_|^information_schema$'
  loop execute found; end loop;
  create schema public;
  grant usage on schema public to public;
end $$`

// Not written in the imports, so that a bundle of the tests leaves it out.
const PACKAGE = '@electric-sql/pglite'

let instance

/** Starting from a saved empty database is several times quicker than making one. */
async function start() {
  // Optimising its WebAssembly would take longer than a test file runs.
  v8.setFlagsFromString('--liftoff-only')
  const { PGlite } = await import(PACKAGE)
  const extensions = {}
  for (const name of ['citext', 'hstore', 'pg_trgm', 'btree_gist']) {
    extensions[name] = (await import(`${PACKAGE}/contrib/${name}`))[name]
  }
  const entry = createRequire(import.meta.url).resolve(PACKAGE)
  const saved = path.join(path.dirname(entry), '../.empty-database.tar')
  if (fs.existsSync(saved)) {
    return PGlite.create({ extensions, loadDataDir: new Blob([fs.readFileSync(saved)]) })
  }
  const pglite = await PGlite.create({ extensions })
  const dump = await pglite.dumpDataDir('none')
  fs.writeFileSync(`${saved}.${process.pid}`, Buffer.from(await dump.arrayBuffer()))
  fs.renameSync(`${saved}.${process.pid}`, saved)
  return pglite
}

/** Whether a test is known to need a second session or a cancel. */
export function needsServer(testName) {
  const file = path.relative(path.join(import.meta.dirname, '..'), process.argv[1])
  return NEEDS_A_SERVER.some((start) => `${file}: ${testName}`.startsWith(start))
}

/** An `Engine`, as engines.js describes it, on an empty PGlite. */
export async function pgliteEngine(t) {
  // PostgreSQL's own timers would keep the process alive.
  if (!instance) tap.teardown(async () => (await instance).close())
  const pglite = await (instance ??= start())
  const { connect } = await import('sqlkeel')
  const connectors = []
  const lacks = (what) => {
    throw new NeedsServerError(`PGlite has no ${what}`)
  }
  t.teardown(async () => {
    await Promise.all(connectors.map((db) => db.close({ timeoutMs: 1000 })))
    for (const sql of ['rollback', 'set session authorization postgres', 'discard all', EMPTY]) {
      await pglite.exec(sql)
    }
  })
  return {
    name: 'postgres',
    database: 'postgres',
    pooled: false,
    get url() {
      return lacks('socket')
    },
    relay: () => lacks('socket'),
    query: async (sql) => (await pglite.exec(sql)).at(-1).rows,
    async open(options = {}, url) {
      if (url) lacks('second database')
      if (options.pool?.max > 1 || options.onConnect) lacks('second session')
      connectors.push(await connect({ pglite }, options))
      return connectors.at(-1)
    },
  }
}
