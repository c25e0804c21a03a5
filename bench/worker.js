// One contender in a process of its own, so that none pays for another's hooks, garbage or
// polymorphism. Each message from the parent is one run.
import fs from 'node:fs'
import { CONTENDERS } from './contenders.js'
import { countServerCpu, ownCpuMs } from './cpu-time.js'
import { POOL_SIZE } from './rows.js'
import { WORKLOADS } from './workloads.js'

const { job, name, url, serverPid } = JSON.parse(process.argv[2])
const { module, options, packages } = CONTENDERS[name]
const workload = WORKLOADS[job.workload]
let client

async function open() {
  const family = job.engine === 'mariadb' ? 'mysql' : job.engine
  const contender = await import(`./${workload.contenders ?? 'contenders'}/${module}.js`)
  return contender.open(family, url, options)
}

// On Linux, maxRSS starts from the parent's size at the fork.
function peakMegabytes() {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS / 1024
  return /VmHWM:\s*(\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1] / 1024
}

/** Pools close idle connections while the others run. Opening them again is not the job. */
async function refillPool() {
  const callers = job.callers > 1 ? POOL_SIZE * 2 : 1
  await Promise.all(Array.from({ length: callers }, () => (client.read ?? client.lookUp)?.(1)))
}

async function run() {
  if (!workload.cold) {
    client ??= await open()
    await refillPool()
  }
  const timed = await workload.prepare(client ?? { open, packages }, job)
  const serverCpuMs = countServerCpu(serverPid)
  const cpuBefore = ownCpuMs()
  const started = performance.now()
  const finish = await timed()
  const ms = performance.now() - started
  const figures = { ms, clientMs: ownCpuMs() - cpuBefore, serverMs: serverCpuMs() }
  return { ...figures, megabytes: peakMegabytes(), ...(await finish?.()) }
}

// No collection is forced between runs: that discards optimised code and shrinks the heap, which
// slows every contender for the next second or so.
process.on('message', async () => process.send(await run()))
process.on('disconnect', () => process.exit())
