// Runs light mixed work and faults for a long time, and prints the heap and the handles as it goes:
//   node --expose-gc test/chaos/soak.js [--minutes N] [ENGINE...]
import { readdirSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { inspect, parseArgs } from 'node:util'
import { connect } from 'sqlkeel'
import { eventually, seededRandom } from '../support/fixtures.js'
import { startRelay } from '../support/relay.js'
import { START } from '../support/servers.js'
import { audit, openBank, transfer } from './bank.js'
import { canHappen, checkForLeaks, SETTINGS } from './chaos.js'
import { faultsFor } from './faults.js'

const CALLERS = 4
const PAUSE_MS = 250
const FAULT_EVERY_MS = 2000
const SAMPLES = 20
/** How far the last quarter's lowest sample may lie above the second quarter's. */
const ALLOWED_GROWTH = { heapMb: 2, files: 8, handles: 8 }
const OPTIONS = { pool: { max: 3, maxLifetimeMs: 60_000 }, timeoutMs: 3000, onWarning() {} }

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { minutes: { type: 'string', default: '20' } },
})
const durationMs = Number(values.minutes) * 60_000
const problems = []
const counts = { transfers: 0, others: 0, faults: 0 }
const shutdownSignal = new AbortController().signal
const planned = new Error('planned')
let isOver = false

/** Calls that are left, stopped or undone halfway, which is where things get left behind. */
const OTHER_WORK = [
  async function leftStream(db) {
    for await (const row of db.stream('select * from account', [], { batchSize: 10 })) return row
  },
  function forgottenStream(db) {
    return db.transaction(async (tx) => {
      await tx.stream('select * from account', [], { batchSize: 10 }).next()
      await tx.value('select 1')
    })
  },
  function silentSource(db) {
    return db.transaction(async (tx) => {
      const source = new PassThrough({ objectMode: true })
      const load = db.dialect === 'postgres' ? 'copyFrom' : 'executeMany'
      const sql = load === 'copyFrom' ? 'copy ledger from stdin' : 'delete from ledger where id = ?'
      tx[load](sql, source).catch(() => {})
      await sleep(20)
      throw planned
    })
  },
  (db) => db.transaction(() => new Promise(() => {}), { timeoutMs: 20 }),
  (db) => db.withConnection((session) => session.value('select 1')),
  (db) => db.value('select count(*) from account', [], { signal: shutdownSignal }),
  (db, random) => db.value(`select ${Math.floor(random() * 2000)}`),
]

/** Each transfer's report as one byte, so that the record itself does not grow the heap. */
class Reports {
  length = 0
  #kinds = []
  #kindOf = new Uint8Array(Math.ceil((4 * CALLERS * durationMs) / PAUSE_MS))

  set(id, report) {
    const kind = JSON.stringify(report)
    if (!this.#kinds.includes(kind)) this.#kinds.push(kind)
    this.#kindOf[id] = this.#kinds.indexOf(kind)
  }

  toArray() {
    return Array.from({ length: this.length }, (_, id) => JSON.parse(this.#kinds[this.#kindOf[id]]))
  }
}

function outcomeOf(engine, promise) {
  return promise.then(
    () => 'committed',
    (error) => {
      if (error !== planned && !canHappen(error)) problems.push(`${engine}: ${inspect(error)}`)
      return error.code
    },
  )
}

async function caller(engine, db, reports, random) {
  while (!isOver) {
    const id = reports.length++
    const report = { hookCalls: 0, hasHook: true }
    report.outcome = await outcomeOf(engine, transfer(db, id, random, report))
    reports.set(id, report)
    counts.transfers++
    await outcomeOf(engine, OTHER_WORK[Math.floor(random() * OTHER_WORK.length)](db, random))
    counts.others++
    await sleep(PAUSE_MS * (0.5 + random()))
  }
}

async function injectFaults(run) {
  const faults = Object.values(faultsFor(run))
  while (!isOver) {
    await sleep(run.random() * 2 * FAULT_EVERY_MS)
    if (await faults[Math.floor(run.random() * faults.length)]()) counts.faults++
  }
}

/** Sets an engine up, and gives the function that works on it until the soak is over. */
async function prepare(engine, cleanUps) {
  const server =
    engine === 'sqlite' ? undefined : await START[engine]({ settings: SETTINGS[engine] })
  const folder = server ? undefined : await mkdtemp(join(tmpdir(), 'sqlkeel-soak-'))
  cleanUps.push(() => (server ? server.stop() : rm(folder, { recursive: true })))
  const relay = server && (await startRelay(server.url))
  if (relay) cleanUps.push(() => relay.close())
  const url = server?.url ?? `sqlite:${join(folder, 'soak.db')}`
  const founder = await connect(url)
  await openBank(founder)
  await founder.close()
  const db = await eventually(() => connect(relay?.url ?? url, OPTIONS))

  return async () => {
    const reports = new Reports()
    const run = { engine, server, relay, db, problems, random: seededRandom(0) }
    await Promise.all([
      server && injectFaults(run),
      ...Array.from({ length: CALLERS }, (_, n) =>
        caller(engine, db, reports, seededRandom(n + 1)),
      ),
    ])
    await (server ? checkForLeaks(run) : db.close())
    const auditor = await connect(url)
    for (const problem of await audit(auditor, reports.toArray())) {
      problems.push(`${engine}: ${problem}`)
    }
    await auditor.close()
  }
}

async function watch() {
  const started = performance.now()
  const samples = []
  for (let sample = 1; sample <= SAMPLES; sample++) {
    await sleep(started + (durationMs * sample) / SAMPLES - performance.now())
    globalThis.gc()
    const { heapUsed, arrayBuffers, rss } = process.memoryUsage()
    const inMb = (bytes) => Number((bytes / 2 ** 20).toFixed(1))
    samples.push({
      seconds: Math.round((performance.now() - started) / 1000),
      heapMb: inMb(heapUsed),
      buffersMb: inMb(arrayBuffers),
      residentMb: inMb(rss),
      files: readdirSync('/dev/fd').length,
      handles: process.getActiveResourcesInfo().length,
      ...counts,
    })
    if (sample === 1) console.log(Object.keys(samples[0]).join('\t'))
    console.log(Object.values(samples.at(-1)).join('\t'))
  }
  isOver = true
  // The first quarter fills the caches. The lowest sample of a stretch leaves out work under way.
  const quarter = SAMPLES / 4
  for (const [name, allowed] of Object.entries(ALLOWED_GROWTH)) {
    const lowest = (from) => Math.min(...samples.slice(from, from + quarter).map((s) => s[name]))
    const growth = lowest(3 * quarter) - lowest(quarter)
    if (growth > allowed) problems.push(`${name} grew by ${growth}`)
  }
}

if (!globalThis.gc) throw new Error('Run the soak with node --expose-gc.')
process.on('unhandledRejection', (error) => problems.push(`unhandled: ${inspect(error)}`))
const cleanUps = []
try {
  const works = []
  const engines = positionals.length > 0 ? positionals : ['postgres', 'mariadb', 'mysql', 'sqlite']
  for (const engine of engines) works.push(await prepare(engine, cleanUps))
  await Promise.all([watch(), ...works.map((work) => work())])
} finally {
  isOver = true
  for (const cleanUp of cleanUps.reverse()) await cleanUp()
}
console.log(problems.length === 0 ? 'No problems.' : problems.slice(0, 50).join('\n'))
if (problems.length > 0) process.exitCode = 1
