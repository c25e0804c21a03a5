// Packs the working tree, and installs it into empty projects as a user would.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { createDatabase } from '../../test/support/databases.js'
import { chosenEngines, reportMissing } from '../../test/support/shared-servers.js'

export const ROOT = path.join(import.meta.dirname, '../..')
const COMMAND_TIMEOUT_MS = 600_000

/** Gives a command's output. If it fails, throws with all that it printed. */
export function run(cwd, [command, ...args], env = {}) {
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    cwd,
    env: { ...process.env, ...env },
    encoding: 'utf8',
    timeout: COMMAND_TIMEOUT_MS,
  })
  if (status === 0) return stdout
  throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`, { cause: error })
}

/** The path of a program among the dev dependencies, or those of another `folder`. */
export function tool(name, folder = '.') {
  return path.join(ROOT, folder, 'node_modules/.bin', name)
}

/** Copies one of programs/ into a project. */
export function addProgram(project, name, as = name) {
  fs.copyFileSync(path.join(import.meta.dirname, 'programs', name), path.join(project, as))
}

/** Calls `use` with an empty database of each engine. */
export async function onEachEngine(use) {
  for (const engine of chosenEngines()) {
    const database = await createDatabase(engine).catch((error) => reportMissing(engine, error))
    try {
      if (database) use(engine, { DATABASE_URL: database.url })
    } finally {
      await database?.drop()
    }
  }
}

/** A repository of the working tree as it is now, so that packing leaves this checkout alone. */
export function snapshot(repository) {
  const files = run(ROOT, ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'])
  for (const file of files.split('\0')) {
    const source = path.join(ROOT, file)
    if (file && fs.existsSync(source)) fs.cpSync(source, path.join(repository, file))
  }
  const identity = ['-c', 'user.name=check', '-c', 'user.email=check@example.invalid']
  run(repository, ['git', 'init', '--quiet'])
  run(repository, ['git', 'add', '--all'])
  run(repository, ['git', ...identity, 'commit', '--quiet', '--no-gpg-sign', '-m', 'Snapshot'])
  return repository
}

/** Packs a snapshot, and gives the tarball's path. */
export function pack(repository) {
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(repository, 'node_modules'))
  const [{ filename, files }] = JSON.parse(run(repository, ['npm', 'pack', '--json', '--silent']))
  const wanted =
    /^(dist\/(esm|cjs)\/.*\.(c?js|d\.ts)|(dist\/cjs\/)?package\.json|dist\/THIRD-PARTY\.md|README\.md|LICENSE)$/
  const strays = files.map((file) => file.path).filter((file) => !wanted.test(file))
  assert.deepEqual(strays, [], 'The tarball holds files that users do not need.')
  return path.join(repository, filename)
}

/** Makes a project that has only the package, from `source`, and Node's types. */
export function install(project, source) {
  fs.mkdirSync(project)
  fs.writeFileSync(path.join(project, 'package.json'), '{ "private": true }')
  // From git, npm builds the dev dependencies only to run `prepare`. Unoptimized is far quicker.
  const quickBuild = { CFLAGS: '-O0', CXXFLAGS: '-O0' }
  run(project, ['npm', 'install', '--prefer-offline', source, '@types/node@20'], quickBuild)
  for (const absent of ['@types/pg', '@types/better-sqlite3', 'better-sqlite3']) {
    assert(!fs.existsSync(path.join(project, 'node_modules', absent)), `${absent} was installed.`)
  }
  return project
}

/** Lets a project load one of this checkout's dev dependencies. */
export function lend(project, name) {
  fs.symlinkSync(path.join(ROOT, 'node_modules', name), path.join(project, 'node_modules', name))
}
