import { setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import { connect, DbError } from 'sqlkeel'
import { seededRandom, until } from '../support/fixtures.js'
import { startRelay } from '../support/relay.js'
import { START } from '../support/servers.js'
import { audit, openBank, transfer } from './bank.js'
import { backends, faultsFor } from './faults.js'

const CALLERS = 200
const OPTIONS = {
  pool: { max: 10, acquireTimeoutMs: 20_000 },
  timeoutMs: 1500,
  connectTimeoutMs: 1000,
}
const HUNG_AFTER_MS = 90_000

/** By engine, the settings of its server. */
export const SETTINGS = { postgres: { deadlock_timeout: '20ms' } }

/** What a fault or another transfer can cause. Any other code is a problem. */
const POSSIBLE_CODES = new Set([
  ...['CONNECTION_LOST', 'CONNECT_FAILED', 'COMMIT_UNKNOWN'],
  ...['TIMEOUT', 'POOL_TIMEOUT', 'DEADLOCK'],
])
/** The SQLSTATEs of a statement that was interrupted from outside. */
const INTERRUPTED = new Set(['57014', '70100'])

/**
 * Moves money through a faulty relay to a throwaway server, until `transfers` have committed and
 * the server has been crashed `restarts` times, with a fault after about every `transfersPerFault`.
 * Gives the counts, and in `problems` every broken promise.
 */
export async function runChaos({ engine, seed, ...size }) {
  const server = await START[engine]({ settings: SETTINGS[engine] })
  const relay = await startRelay(server.url)
  const problems = []
  const onUnhandled = (error) => problems.push(`unhandled: ${error?.stack ?? error}`)
  process.on('unhandledRejection', onUnhandled)
  try {
    // The short limits are for faults, and a busy machine could miss them while setting up.
    const founder = await connect(server.url)
    await openBank(founder)
    await founder.close()
    let db
    await until(async () => (db = await connect(relay.url, OPTIONS).catch(() => undefined)))
    const run = { engine, server, relay, db, problems, reports: [], committed: 0, isOver: false }
    const callers = Array.from({ length: CALLERS }, (_, n) =>
      caller(run, seededRandom(seed * 1000 + n + 1)),
    )
    const faults = await injectFaults(run, seededRandom(seed * 1000), size)
    run.isOver = true
    await Promise.all(callers)
    await checkForLeaks(run)

    const auditor = await connect(server.url)
    problems.push(...(await audit(auditor, run.reports)))
    await auditor.close()
    const outcomes = {}
    for (const { outcome } of run.reports) outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
    return { outcomes, faults, problems }
  } finally {
    process.off('unhandledRejection', onUnhandled)
    await relay.close()
    await server.stop()
  }
}

async function caller(run, random) {
  while (!run.isOver) {
    const report = { outcome: 'hung', hookCalls: 0, hasHook: true }
    const id = run.reports.push(report) - 1
    let timer
    report.outcome = await Promise.race([
      transfer(run.db, id, random, report).then(
        () => 'committed',
        (error) => (canHappen(error) ? error.code : inspect(error)),
      ),
      new Promise((resolve) => (timer = setTimeout(resolve, HUNG_AFTER_MS, 'hung'))),
    ])
    clearTimeout(timer)
    if (report.outcome === 'committed') run.committed++
    else if (!/^[A-Z_]+$/.test(report.outcome)) {
      run.problems.push(`transfer ${id}: ${report.outcome}`)
    }
  }
}

/** Whether a fault or another transfer can cause this error. */
export function canHappen(error) {
  if (!(error instanceof DbError)) return false
  if (error.code === 'TRANSACTION_ABORTED') return canHappen(error.cause)
  return POSSIBLE_CODES.has(error.code) || INTERRUPTED.has(error.sqlState)
}

async function injectFaults(run, random, { transfers, transfersPerFault, restarts }) {
  const faults = Object.entries(faultsFor({ ...run, random }))
  const counts = { 'server crashed': 0 }
  while (run.committed < transfers || counts['server crashed'] < restarts) {
    const next = run.committed + random() * 2 * transfersPerFault
    const recovered = await until(() => run.committed > next, HUNG_AFTER_MS).then(
      () => true,
      () => false,
    )
    if (!recovered) run.problems.push('transfers stopped committing')
    if (run.problems.length > 0) break
    const crashIsDue = run.committed > (transfers * (counts['server crashed'] + 1)) / (restarts + 1)
    if (crashIsDue && counts['server crashed'] < restarts) {
      await run.server.restart()
      counts['server crashed']++
      continue
    }
    const [name, inject] = faults[Math.floor(random() * faults.length)]
    if (await inject()) counts[name] = (counts[name] ?? 0) + 1
  }
  return counts
}

/** Closes the Connector, and notes in `problems` any connection that was lost track of. */
export async function checkForLeaks({ engine, server, relay, db, problems }) {
  const expect = (condition, problem) => until(condition).catch(() => problems.push(problem))
  await expect(
    () => db.stats().busy === 0 && db.stats().waiting === 0,
    'a connection is still lent',
  )
  relay.resume()
  await sleep(100)
  await expect(
    () => relay.links.length === db.stats().total,
    'the pool has lost count of its connections',
  )
  await db.close()
  await expect(
    async () => (await backends(engine, server)).length === 0,
    'a connection outlived close()',
  )
}
