import fs from 'node:fs'

/** Milliseconds of CPU that this process has used, on all of its threads. */
export function ownCpuMs() {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1000
}

// A thread may end between the listing and the read.
function read(file) {
  try {
    return fs.readFileSync(file, 'utf8')
  } catch {
    return ''
  }
}

function addThreads(pid, times) {
  if (!fs.existsSync(`/proc/${pid}`)) return times
  for (const thread of fs.readdirSync(`/proc/${pid}/task`)) {
    const folder = `/proc/${pid}/task/${thread}`
    times.set(thread, Number(read(`${folder}/schedstat`).split(' ')[0]) / 1e6)
    for (const child of read(`${folder}/children`).match(/\d+/g) ?? []) addThreads(child, times)
  }
  return times
}

/**
 * Starts to count the CPU time of a server's process and its children. The result gives the
 * milliseconds since, or nothing where there is no server or the system is not Linux.
 */
export function countServerCpu(pid) {
  if (pid === undefined || process.platform !== 'linux') return () => undefined
  const before = addThreads(pid, new Map())
  return () =>
    [...addThreads(pid, new Map())].reduce(
      (sum, [thread, ms]) => sum + Math.max(0, ms - (before.get(thread) ?? 0)),
      0,
    )
}
