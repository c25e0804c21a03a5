import { fork } from 'node:child_process'
import { once } from 'node:events'
import path from 'node:path'
import { startDelayRelay } from './delay-relay.js'
import { median } from './statistics.js'
import { WORKLOADS } from './workloads.js'

const WORKER = path.join(import.meta.dirname, 'worker.js')
const WARM_UP_ROUNDS = 2
// A contender that is this many times slower than the fastest would take most of the time, and
// needs no narrow interval. It gets one round less to warm up, and only a few that count.
const FAR_BEHIND = 3
const FAR_BEHIND_ROUNDS = 3

function startWorker(job, name, url, serverPid) {
  const child = fork(WORKER, [JSON.stringify({ job, name, url, serverPid })], {
    serialization: 'advanced',
  })
  const exited = once(child, 'exit')
  return {
    async run() {
      child.send('run')
      const [result] = await Promise.race([once(child, 'message'), exited.then(() => [])])
      if (!result) throw new Error('Its process ended early.')
      return result
    },
    async stop() {
      if (child.connected) child.disconnect()
      await exited
    },
  }
}

function summarize(runs) {
  const all = (figure) => runs.map((run) => run[figure]).filter((value) => value !== undefined)
  const medianOf = (figure) => (all(figure).length > 0 ? median(all(figure)) : undefined)
  return {
    runs,
    ms: medianOf('ms'),
    clientMs: medianOf('clientMs'),
    serverMs: medianOf('serverMs'),
    p99: medianOf('p99'),
    growth: medianOf('growth'),
    megabytes: Math.max(...all('megabytes')),
  }
}

/**
 * Runs a job in rounds, in which the contenders take turns and a different one starts. Checks every
 * run's result, and gives each contender's runs and their medians.
 */
export async function measure(job, names, fixture, rounds) {
  const { seed, reset, writes, check } = WORKLOADS[job.workload]
  const runs = new Map(names.map((name) => [name, []]))
  const workers = new Map()
  const firstMs = new Map()
  const sitsOut = (name, round) =>
    (round === -1 || round >= FAR_BEHIND_ROUNDS) &&
    firstMs.get(name) > FAR_BEHIND * Math.min(...firstMs.values())
  const relay = job.delayMs && (await startDelayRelay(fixture.url, job.delayMs))

  async function runOnce(name) {
    if (writes) await fixture.seed(seed(job.size))
    await reset?.(fixture)
    if (!workers.has(name)) {
      workers.set(name, startWorker(job, name, (relay ?? fixture).url, fixture.pid))
    }
    const result = await workers.get(name).run()
    if (job.fresh) {
      await workers.get(name).stop()
      workers.delete(name)
    }
    if (writes) await fixture.check(job.size, writes.version)
    await check?.(fixture, result)
    return result
  }

  try {
    if (seed && !writes) await fixture.seed(seed(job.size))
    for (let round = job.fresh || job.smoke ? 0 : -WARM_UP_ROUNDS; round < rounds; round++) {
      const first = (round + WARM_UP_ROUNDS) % names.length
      for (const name of [...names.slice(first), ...names.slice(0, first)]) {
        if (sitsOut(name, round)) continue
        const result = await runOnce(name).catch((cause) => {
          throw new Error(`${name} failed in ${job.name}.`, { cause })
        })
        if (round === -WARM_UP_ROUNDS) firstMs.set(name, result.ms)
        if (round >= 0) runs.get(name).push(result)
      }
    }
  } finally {
    await Promise.all([...workers.values()].map((worker) => worker.stop()))
    await relay?.stop()
  }
  return new Map([...runs].map(([name, results]) => [name, summarize(results)]))
}
