import { execFile } from 'node:child_process'
import path from 'node:path'

const CLI = path.join(import.meta.dirname, '../../dist/esm/cli.js')

/** Runs the command in `cwd`, with no DATABASE_URL but the one in `env`. */
export function sqlkeel(cwd, args, env = {}) {
  const options = { cwd, env: { ...process.env, DATABASE_URL: undefined, ...env } }
  let child
  const ended = new Promise((resolve) => {
    child = execFile(process.execPath, [CLI, ...args.split(' ')], options, (error, out, err) =>
      resolve({ status: error?.code ?? 0, out, err }),
    )
  })
  return Object.assign(ended, { child })
}
