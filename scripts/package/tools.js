// Uses the installed package under other people's test runners, runtimes and bundlers.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import esbuild from 'esbuild'
import { addProgram, lend, onEachEngine, ROOT, run, tool } from './project.js'

const RULES = ['rules', 'hooks', 'interruptions', 'stream-neighbours']
const outside = (name) => tool(name, '.ci/tools')

const MINIFIED_BUNDLE = {
  bundle: true,
  minify: true,
  platform: 'node',
  format: 'esm',
  // What any ESM bundle needs that holds CommonJS packages, as pg and mysql2 are.
  banner: {
    js: `import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);`,
  },
}
/** A ceiling against growth. The goal is 160, which the package does not meet. */
const POSTGRES_APP_MAX_KIB = 180

/** Each entry with one engine runs the main job from a bundle that holds nothing of the others. */
export async function checkOneEngineEntries(project) {
  const job = fs.readFileSync(path.join(import.meta.dirname, 'programs/main-job.ts'), 'utf8')
  const marks = { postgres: 'pg_catalog.', mysql: 'utf8mb4', sqlite: 'busy_timeout|sqlite_schema' }
  const sizes = {}
  for (const entry of Object.keys(marks)) {
    const contents = job.replace("'sqlkeel'", `'sqlkeel/${entry}'`)
    const outfile = path.join(project, `${entry}-app.mjs`)
    const stdin = { contents, loader: 'ts', resolveDir: project }
    await esbuild.build({ ...MINIFIED_BUNDLE, stdin, outfile, logLevel: 'error' })
    const code = fs.readFileSync(outfile, 'utf8')
    const held = Object.keys(marks).filter((name) => RegExp(marks[name], 'i').test(code))
    assert.deepEqual(held, [entry])
    sizes[entry] = Math.ceil(gzipSync(code).length / 1024)
  }
  assert(sizes.postgres <= POSTGRES_APP_MAX_KIB, `A PostgreSQL app is ${sizes.postgres} KiB.`)
  await onEachEngine((engine, env) => {
    const own = engine === 'mariadb' ? 'mysql' : engine
    assert.match(run(project, ['node', `${own}-app.mjs`], env), /Noether/)
    const other = own === 'sqlite' ? 'postgres' : 'sqlite'
    assert.throws(() => run(project, ['node', `${other}-app.mjs`], env), RegExp(`'sqlkeel/${own}'`))
    console.log(`ok   sqlkeel/${own} alone on ${engine}: ${sizes[own]} KiB minified and gzipped`)
  })
}

/** Next.js and Cloudflare Workers. Each starts the servers that it needs. */
export function checkFrameworks(project) {
  const script = (name) => path.join(import.meta.dirname, name)
  // Where it can, Next.js gets a network of its own, so that nothing of it can call home.
  const isolate = ['unshare', '--net', 'sh', '-c', 'ip link set lo up && exec "$@"', '-']
  const canIsolate = spawnSync(isolate[0], [...isolate.slice(1), 'true']).status === 0
  const next = [...(canIsolate ? isolate : []), 'node', script('next.js'), project]
  process.stdout.write(run(project, next))

  const hasNewNode = Number.parseInt(process.versions.node) >= 22
  const newNode = hasNewNode ? process.execPath : process.env.SQLKEEL_TEST_NEW_NODE
  if (newNode) process.stdout.write(run(project, [newNode, script('workers.js'), project]))
  else console.log('SKIPPED Cloudflare Workers. Set SQLKEEL_TEST_NEW_NODE to a Node 22 or later.')
}

/** Jest and Vitest, with their default settings and their fake timers. */
export async function checkTestRunners(project) {
  for (const file of ['runner-cases.cjs', 'jest.test.js', 'vitest.spec.mjs']) {
    addProgram(project, file)
  }
  const vitest = [outside('vitest'), 'run', '--globals', 'vitest.spec']
  await onEachEngine((engine, env) => {
    run(project, [outside('jest'), 'jest.test'], env)
    run(project, vitest, env)
    console.log(`ok   Jest and Vitest on ${engine}`)
  })
}

/** Two copies of the package in one process: of one version, and of two. */
export function checkTwoCopies(project) {
  const modules = path.join(project, 'node_modules')
  for (const copy of ['same-version', 'other-version']) {
    fs.cpSync(path.join(modules, 'sqlkeel'), path.join(modules, copy), { recursive: true })
  }
  // A version is known by the key of its build.
  const chunks = path.join(modules, 'other-version/dist/esm')
  for (const file of fs.readdirSync(chunks).map((name) => path.join(chunks, name))) {
    const code = fs.readFileSync(file, 'utf8')
    fs.writeFileSync(file, code.replace(/"sqlkeel [\da-f]{16}"/, '"sqlkeel other"'))
  }
  for (const program of ['two-copies.mjs', 'two-versions.mjs']) {
    addProgram(project, program)
    run(project, ['node', program])
  }
  console.log('ok   two copies in one process')
}

/** The suite's own tests of the transaction rules, on Bun, on Deno and in a minified bundle. */
export async function checkRuntimes(project) {
  for (const folder of ['test/support', 'test/txn']) {
    fs.cpSync(path.join(ROOT, folder), path.join(project, folder), { recursive: true })
  }
  fs.writeFileSync(path.join(project, 'test/package.json'), '{ "type": "module" }')
  const tap = path.join(project, 'node_modules/tap')
  fs.mkdirSync(tap)
  fs.writeFileSync(path.join(tap, 'package.json'), '{ "type": "module", "exports": "./index.js" }')
  addProgram(tap, 'portable-tap.js', 'index.js')
  lend(project, 'tcompare')
  const imports = RULES.map((name) => `import './txn/${name}.test.js'\n`).join('')
  fs.writeFileSync(
    path.join(project, 'test/rules.js'),
    `${imports}await (await import('tap')).runAll()`,
  )

  await esbuild.build({
    absWorkingDir: project,
    entryPoints: ['test/rules.js'],
    outfile: 'bundle.mjs',
    ...MINIFIED_BUNDLE,
    // The tests' own comparer, which requires a package that it does not depend on.
    external: ['tcompare'],
  })
  const commands = {
    Bun: [outside('bun'), '--no-install', 'test/rules.js'],
    Deno: [
      outside('deno'),
      'run',
      '--allow-all',
      '--no-lock',
      '--node-modules-dir=manual',
      'test/rules.js',
    ],
    'a minified bundle': ['node', 'bundle.mjs'],
  }
  for (const [name, command] of Object.entries(commands)) {
    const output = run(project, command, { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' })
    const [summary] = /^[1-9]\d* tests hold$/m.exec(output) ?? assert.fail(output)
    console.log(`ok   the transaction rules on ${name}: ${summary}`)
  }
}
