// PGlite does not lock its folder, and two instances on one folder corrupt it.
import { mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'

/**
 * Makes the folder if need be, and claims it by a file `FOLDER.lock` that holds our process id.
 * Gives the way to let go. Throws if a live process, this one included, has claimed it.
 */
export function lockFolder(folder: string): () => void {
  mkdirSync(folder, { recursive: true })
  const file = `${realpathSync(folder)}.lock`
  if (!claim(file)) {
    const [pid = 0, startedAt] = readFileSync(file, 'utf8').split('\n').map(Number)
    // A container gives the same id to each run, so the start time tells an earlier run from us.
    const isHeld = pid === process.pid ? startedAt === performance.timeOrigin : isAlive(pid)
    if (!isHeld) rmSync(file, { force: true })
    if (isHeld || !claim(file)) {
      throw new Error(
        `PGlite has one session, and process ${pid} has this folder open. Close its Connector ` +
          `first. If that process is not using the folder, delete ${file}`,
      )
    }
  }
  return () => rmSync(file, { force: true })
}

function claim(file: string): boolean {
  try {
    writeFileSync(file, `${process.pid}\n${performance.timeOrigin}\n`, { flag: 'wx' })
    return true
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false
    throw error
  }
}

/** A file with no id yet is being written. */
function isAlive(pid: number): boolean {
  try {
    return !(pid > 0) || process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
}
