// Runs real libraries on the packed package: each one's writes must commit and roll back with ours.
// It needs `npm run build` and `npm ci --prefix .ci/stack`. The libraries need Node 22.18 or later:
// under an older one, name it in SQLKEEL_TEST_NEW_NODE. Arguments name the programs to run; by
// default all do.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import { createScratch } from '../test/support/daemon.js'
import { createDatabase } from '../test/support/databases.js'
import { chosenEngines, reportMissing, startSharedServers } from '../test/support/shared-servers.js'
import { blocksOf, programOf } from './docs/page-program.js'
import { ROOT, run, tool } from './package/project.js'

const STACK = path.join(ROOT, '.ci/stack')
const SERVERS = ['postgres', 'mariadb', 'mysql']
const PROGRAMS = {
  kysely: [...SERVERS, 'sqlite'],
  drizzle: SERVERS,
  knex: ['postgres', 'mysql'],
  'better-auth': [...SERVERS, 'sqlite'],
  'pg-boss': ['postgres'],
  'graphile-worker': ['postgres'],
  prisma: ['postgres'],
  manual: ['postgres', 'mariadb'],
}
const PAGE = 'docs/under-your-stack.md'
const NODE = process.features.typescript ? process.execPath : process.env.SQLKEEL_TEST_NEW_NODE
const NO_TELEMETRY = { CHECKPOINT_DISABLE: '1', BETTER_AUTH_TELEMETRY: '0', DO_NOT_TRACK: '1' }

/** A project with the tarball unpacked in it, and links to the libraries and to our dependencies. */
function createProject(project) {
  const modules = path.join(project, 'node_modules')
  const packing = ['npm', 'pack', '--ignore-scripts', '--json', '--pack-destination', project]
  const [{ filename }] = JSON.parse(run(ROOT, packing))
  fs.mkdirSync(path.join(modules, 'sqlkeel'), { recursive: true })
  run(project, ['tar', '-xzf', filename, '--strip-components=1', '-C', 'node_modules/sqlkeel'])
  const { dependencies } = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'))
  const link = (from, name) => {
    if (fs.existsSync(path.join(modules, name))) return
    fs.symlinkSync(path.join(from, 'node_modules', name), path.join(modules, name))
  }
  for (const name of fs.readdirSync(path.join(STACK, 'node_modules'))) link(STACK, name)
  for (const name of Object.keys(dependencies)) link(ROOT, name.split('/')[0])
  fs.cpSync(path.join(STACK, 'programs'), project, { recursive: true })
  fs.writeFileSync(path.join(project, 'package.json'), '{ "type": "module" }')
  return project
}

/** Generating needs no schema engine, but the command downloads one unless it is given a path. */
function generatePrismaClient(project) {
  const env = { ...NO_TELEMETRY, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath }
  run(project, [NODE, tool('prisma', '.ci/stack'), 'generate', '--no-hints'], env)
}

/** The page's js blocks as one program. Its ts blocks are left to check-docs.js. */
function writeManualProgram(project, engine) {
  const page = fs
    .readFileSync(path.join(ROOT, PAGE), 'utf8')
    .replace(/^(```|<!-- )([jt]s)\b/gm, (_, start, tag) => start + (tag === 'js' ? 'ts' : 'text'))
  const blocks = blocksOf(page, PAGE)
  assert(blocks.length > 0, `${PAGE} has no js blocks.`)
  fs.writeFileSync(path.join(project, 'manual.js'), programOf(blocks, engine).text)
}

async function check(project, program, engine) {
  const database = await createDatabase(engine).catch((error) => reportMissing(engine, error))
  if (!database) return
  try {
    if (program === 'manual') writeManualProgram(project, engine)
    run(project, [NODE, `${program}.js`], {
      ...NO_TELEMETRY,
      DATABASE_URL: database.url,
    })
    console.log(`ok   ${program} on ${engine}`)
  } catch (error) {
    console.error(`FAIL ${program} on ${engine}: ${error.message}`)
    process.exitCode = 1
  } finally {
    await database.drop()
  }
}

if (!NODE) {
  console.log('SKIPPED other libraries. Set SQLKEEL_TEST_NEW_NODE to a Node 22.18 or later.')
  process.exit()
}
const chosen = process.argv.length > 2 ? process.argv.slice(2) : [...Object.keys(PROGRAMS), 'types']
const project = createProject(createScratch('stack').dir)
if (chosen.includes('types')) {
  run(project, [
    tool('tsc'),
    '--strict',
    '--noEmit',
    '--skipLibCheck',
    '--module',
    'nodenext',
    'types.ts',
  ])
  console.log("ok   the libraries' types accept ours")
}
if (chosen.includes('prisma') || chosen.includes('manual')) generatePrismaClient(project)
const servers = await startSharedServers()
try {
  for (const program of chosen.filter((name) => name !== 'types')) {
    assert(program in PROGRAMS, `There is no program called ${program}.`)
    for (const engine of chosenEngines()) {
      if (PROGRAMS[program].includes(engine)) await check(project, program, engine)
    }
  }
} finally {
  await servers.stop()
}
