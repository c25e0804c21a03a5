// Runs the installed package in workerd, the runtime of Cloudflare Workers. It is a program of its
// own, `node workers.js PROJECT`, because miniflare needs Node 22 or later.
import assert from 'node:assert/strict'
import { builtinModules, createRequire } from 'node:module'
import path from 'node:path'
import esbuild from 'esbuild'
import { createCertificates } from '../../test/support/certificates.js'
import { startMariadb, startMysql, startPostgres } from '../../test/support/servers.js'
import { chosenEngines } from '../../test/support/shared-servers.js'
import { addProgram, ROOT } from './project.js'

const STARTERS = { postgres: startPostgres, mariadb: startMariadb, mysql: startMysql }
const DONE = { undone: 'UNIQUE_VIOLATION', rows: 300, slow: 'TIMEOUT' }
const project = process.argv[2]
const tools = createRequire(path.join(ROOT, '.ci/tools/'))

addProgram(project, 'worker.js')
const { outputFiles } = await esbuild.build({
  absWorkingDir: project,
  entryPoints: ['worker.js'],
  bundle: true,
  write: false,
  format: 'esm',
  conditions: ['workerd'],
  external: ['node:*', 'cloudflare:*', ...builtinModules],
  banner: { js: `const require = (name) => process.getBuiltinModule(name);` },
})

/** Starts a Worker that takes the CA in a file for a public one. */
function startWorker(caFile) {
  // miniflare reads the variable once, as it loads.
  process.env.NODE_EXTRA_CA_CERTS = caFile
  delete tools.cache[tools.resolve('miniflare')]
  const { Miniflare, convertV4MiniflareOptions } = tools('miniflare')
  const worker = new Miniflare(
    convertV4MiniflareOptions({
      cf: false,
      telemetry: { enabled: false },
      modules: true,
      script: outputFiles[0].text,
      compatibilityDate: '2026-12-01',
      compatibilityFlags: ['nodejs_compat'],
      // workerd logs each handshake that is meant to fail.
      handleStructuredLogs: () => {},
    }),
  )
  const ask = async (body) => {
    const request = { method: 'POST', body: JSON.stringify(body) }
    return (await worker.dispatchFetch('http://localhost/', request)).json()
  }
  return { ask, stop: () => worker.dispose() }
}

function assertRefused(outcome, code, pattern) {
  assert.equal(outcome.code, code, JSON.stringify(outcome))
  assert.match(outcome.message, pattern)
}

const [certificates, unrelated] = await Promise.all([
  createCertificates({ hosts: ['localhost'] }),
  createCertificates(),
])
const [trusting, doubting] = [certificates, unrelated].map(({ caFile }) => startWorker(caFile))
for (const engine of chosenEngines().filter((name) => name in STARTERS)) {
  const server = await STARTERS[engine]({ password: 'secret', tls: certificates })
  const at = (mode, host = 'localhost') => {
    const url = Object.assign(new URL(server.url), { hostname: host })
    return `${url}?sslmode=${mode}`
  }
  for (const mode of ['prefer', 'require', 'verify-full', 'disable']) {
    assert.deepEqual(await trusting.ask({ url: at(mode) }), {
      ...DONE,
      isSecure: mode !== 'disable',
    })
  }
  assert.deepEqual(await doubting.ask({ url: at('prefer') }), { ...DONE, isSecure: false })
  for (const mode of ['require', 'verify-full']) {
    assertRefused(await doubting.ask({ url: at(mode) }), 'CONNECT_FAILED', /public CA/)
  }
  const wrongName = await trusting.ask({ url: at('verify-full', '127.0.0.1') })
  assertRefused(wrongName, 'CONNECT_FAILED', /public CA/)
  const ownCa = await trusting.ask({ url: at('verify-ca'), options: { ssl: { ca: unrelated.ca } } })
  assertRefused(ownCa, 'BAD_CONFIG', /cannot apply the TLS setting "ca"/)

  assert.equal((await trusting.ask({ url: at('require'), keep: true })).rows, DONE.rows)
  assertRefused(await trusting.ask({}), 'BAD_CONFIG', /Call connect\(\) in each request/)
  await server.stop()
  console.log(`ok   Cloudflare Workers on ${engine}`)
}
await Promise.all([trusting.stop(), doubting.stop()])
