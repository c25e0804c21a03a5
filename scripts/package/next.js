// Runs the app in next-app/ on the installed package: `node next.js PROJECT`. The app has no
// settings, and keeps its Connector on `globalThis`, while Next.js bundles a copy for each route.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort } from '../../test/support/daemon.js'
import { startPostgres } from '../../test/support/servers.js'
import { ROOT, run } from './project.js'

const ROUTES = ['/', '/api/notes', '/api/old']
const PATIENCE_MS = 180_000
const QUIET = { NEXT_TELEMETRY_DISABLED: '1' }
const app = path.join(process.argv[2], 'next-app')
const next = path.join(app, 'node_modules/next/dist/bin/next')

/** Turbopack follows no link out of the app's folder, so the packages are copied in. */
function createApp() {
  fs.cpSync(path.join(import.meta.dirname, 'next-app'), app, { recursive: true })
  fs.writeFileSync(path.join(app, 'package.json'), '{ "private": true }')
  const unwanted = ['bun', '@oven', 'deno', '@deno', 'workerd', '@cloudflare', '.bin']
  const excludes = unwanted.map((name) => `--exclude=/${name}`)
  const sources = [path.join(ROOT, '.ci/tools/node_modules/'), '../node_modules/']
  for (const source of sources) run(app, ['rsync', '-a', ...excludes, source, 'node_modules'])
}

/** Asks until the answer is `expected`, since a server takes a while to start and to reload. */
async function expectAnswer(url, expected, output) {
  let text
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(200)) {
    text = await fetch(url).then(
      (response) => response.text(),
      () => undefined,
    )
    if (text?.includes(expected)) return
    if (text !== undefined && !/result first .* 1 0 UNIQUE_VIOLATION/.test(text)) break
  }
  assert.fail(`${url} gave ${text?.slice(0, 500)}\n${output()}`)
}

async function serve(command, env, use) {
  const port = await freePort()
  const args = [next, ...command, '--hostname', '127.0.0.1', '--port', port]
  const child = spawn(process.execPath, args, {
    cwd: app,
    env: { ...process.env, ...QUIET, ...env },
  })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text))
  const exited = once(child, 'exit')
  try {
    await use(async (edition, engine) => {
      for (const route of ROUTES) {
        const expected = `result ${edition} ${engine} 1 0 UNIQUE_VIOLATION`
        await expectAnswer(`http://127.0.0.1:${port}${route}`, expected, () => output)
      }
    })
  } finally {
    child.kill()
    await exited
  }
}

function editJob(edition) {
  const file = path.join(app, 'lib/job.js')
  const code = fs.readFileSync(file, 'utf8')
  fs.writeFileSync(file, code.replace(/EDITION = '\w+'/, `EDITION = '${edition}'`))
}

createApp()
const server = await startPostgres({ password: 'secret' })
const urls = { postgres: server.url, sqlite: 'sqlite::memory:' }
for (const bundler of ['turbopack', 'webpack']) {
  editJob('first')
  fs.rmSync(path.join(app, '.next'), { recursive: true, force: true })
  run(app, [process.execPath, next, 'build', `--${bundler}`], QUIET)
  for (const [engine, DATABASE_URL] of Object.entries(urls)) {
    await serve(['start'], { DATABASE_URL }, (expectAll) => expectAll('first', engine))
  }
  await serve(['dev', `--${bundler}`], { DATABASE_URL: server.url }, async (expectAll) => {
    await expectAll('first', 'postgres')
    editJob('second')
    await expectAll('second', 'postgres')
  })
  console.log(`ok   Next.js with ${bundler}, in production and with hot reload`)
}
await server.stop()
