// Installs the package into empty projects, from a tarball and from a git URL, and uses it there.
// The other runtimes and test runners come from `npm ci --prefix .ci/tools`.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import { createScratch } from '../test/support/daemon.js'
import { startSharedServers } from '../test/support/shared-servers.js'
import { checkPgliteSocket } from './package/pglite-socket.js'
import {
  addProgram,
  install,
  lend,
  onEachEngine,
  pack,
  run,
  snapshot,
  tool,
} from './package/project.js'
import {
  checkFrameworks,
  checkOneEngineEntries,
  checkRuntimes,
  checkTestRunners,
  checkTwoCopies,
} from './package/tools.js'

const COMPILER_FLAGS = ['--strict', '--module', 'nodenext', '--lib', 'es2023']
const EXPECTED = { duplicate: 'UNIQUE_VIOLATION', rows: [{ name: 'Noether' }] }
const { dir: scratch } = createScratch('package')

/** Without skipLibCheck, so that a driver's type in our declarations fails to resolve. */
function compileMainJob(project) {
  const sources = ['job.mts', 'job.cts']
  for (const source of sources) addProgram(project, 'main-job.ts', source)
  run(project, [tool('tsc'), ...COMPILER_FLAGS, ...sources])
  return ['job.mjs', 'job.cjs']
}

function compileLibrary(project) {
  const sources = ['library.mts', 'library.cts']
  for (const source of sources) addProgram(project, 'library.ts', source)
  const checks = ['--declaration', '--exactOptionalPropertyTypes']
  run(project, [tool('tsc'), ...COMPILER_FLAGS, ...checks, ...sources])
}

/** Follows the error's advice, on a Node that has no SQLite of its own. */
function provideSqlite(project, script) {
  if (process.getBuiltinModule('node:sqlite')) return
  const inMemory = { DATABASE_URL: 'sqlite::memory:' }
  assert.throws(() => run(project, ['node', script], inMemory), /npm install better-sqlite3/)
  lend(project, 'better-sqlite3')
}

/** Pulls the table that the main job made, and checks it against the database. */
function useCommand(project, env) {
  const sqlkeel = path.join(project, 'node_modules/.bin/sqlkeel')
  run(project, [sqlkeel, 'pull', '--out', 'schema.ts'], env)
  assert.match(fs.readFileSync(path.join(project, 'schema.ts'), 'utf8'), /table\(\s*'person'/)
  run(project, [sqlkeel, 'check'], env)
  fs.rmSync(path.join(project, 'schema.ts'))
}

async function useInstalled(name, source) {
  const project = install(path.join(scratch, name), source)
  const scripts = compileMainJob(project)
  provideSqlite(project, scripts[0])
  for (const script of scripts) {
    await onEachEngine((engine, env) => {
      assert.deepEqual(JSON.parse(run(project, ['node', script], env)), EXPECTED)
      if (script === scripts[0]) useCommand(project, env)
      console.log(`ok   from the ${name}: ${script} on ${engine}`)
    })
  }
  return project
}

const servers = await startSharedServers()
Object.assign(process.env, servers.env)
const repository = snapshot(path.join(scratch, 'repository'))
const tarball = pack(repository)
run(scratch, [tool('publint'), 'run', '--strict', tarball])
run(scratch, [tool('attw'), tarball])
console.log('ok   publint and are-the-types-wrong')

const project = await useInstalled('tarball', tarball)
compileLibrary(project)
console.log('ok   a library can name the types that it exports')
addProgram(project, 'builder-without-node.js', 'without-node.mjs')
assert.match(
  run(project, ['node', '--experimental-vm-modules', 'without-node.mjs']),
  /insert into "file"/i,
)
console.log('ok   sqlkeel/builder runs with nothing of Node')
await checkOneEngineEntries(project)
checkFrameworks(project)
await checkPgliteSocket(project)
checkTwoCopies(project)
await checkTestRunners(project)
await checkRuntimes(project)

await useInstalled('git-url', `git+file://${repository}`)
await servers.stop()
