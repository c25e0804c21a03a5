// Shows that the proofs can fail: breaks a copy of the product in one way at a time, and expects the
// named test to notice. Run it after a build: node test/chaos/sabotage.js [PART OF A NAME...]
import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { startSharedServers } from '../support/shared-servers.js'

const MODEL = { test: 'test/txn/model.test.js', engine: 'sqlite' }
const STRANGERS = { test: 'test/txn/strangers-model.test.js', engine: 'sqlite' }
const BULK = { test: 'test/bulk/row-by-row.test.js', engine: 'postgres' }
const chaos = (engine) => ({ test: 'test/chaos/chaos.test.js', engine })

const BREAKS = {
  'a transaction goes on after a failed statement': [
    MODEL,
    'txn/transaction-scope',
    'if (failsTransaction(error)) this.markFailed(error)',
    '',
  ],
  'a savepoint is released, not rolled back': [
    MODEL,
    'txn/transaction-scope',
    "savepoint('rollback'",
    "savepoint('release'",
  ],
  'siblings do not take turns': [
    MODEL,
    'txn/scope',
    'return this.turns.take(interrupt, ticket)',
    'return undefined',
  ],
  'COMMIT does not wait for started work': [
    MODEL,
    'txn/transaction-scope',
    'const turn = this.turns.take()',
    'const turn = undefined',
  ],
  'a lost COMMIT counts as committed': [
    chaos('mariadb'),
    'txn/commit',
    "outcome === 'committed'",
    'true',
  ],
  'a lost COMMIT counts as rolled back': [
    chaos('postgres'),
    'txn/commit',
    'await inquiry',
    "'rolled back'",
  ],
  'calls on the Connector do not join': [
    chaos('postgres'),
    'txn/ambient-context',
    'return nearestOpen(scope)',
    'return undefined',
  ],
  "a stranger's lost write is not warned of": [
    STRANGERS,
    'txn/joined-writes',
    'if (!joined.unawaited.has(call))',
    'if (false)',
  ],
  'statements behind a deadlock commit by themselves': [
    chaos('mysql'),
    'engines/mysql/driver/statements/transaction',
    'commands.unshift(AUTOCOMMIT_OFF)',
    '',
  ],
  'repeated keys are updated together': [
    BULK,
    'engines/postgres/driver/bulk/chunk-sender',
    'strategy.distinct.length > 0',
    'false',
  ],
}

const wanted = process.argv.slice(2)
const root = path.join(import.meta.dirname, '../..')
const copy = fs.mkdtempSync(path.join(os.tmpdir(), 'sqlkeel-sabotage-'))
const servers = await startSharedServers()
try {
  for (const name of ['src', 'dist', 'scripts', 'test', 'package.json', 'tsconfig.json']) {
    fs.cpSync(path.join(root, name), path.join(copy, name), { recursive: true })
  }
  fs.symlinkSync(path.join(root, 'node_modules'), path.join(copy, 'node_modules'))

  for (const [name, [{ test, engine }, module, sound, broken]] of Object.entries(BREAKS)) {
    if (wanted.length > 0 && !wanted.some((part) => name.includes(part))) continue
    const target = path.join(copy, 'src', `${module}.ts`)
    const source = fs.readFileSync(target, 'utf8')
    if (!source.includes(sound)) throw new Error(`src/${module}.ts does not hold: ${sound}`)
    fs.writeFileSync(target, source.replace(sound, broken))
    execFileSync(process.execPath, ['scripts/bundle.js'], { cwd: copy })
    const env = { ...process.env, ...servers.env, SQLKEEL_TEST_ENGINES: engine }
    const { stdout } = spawnSync(process.execPath, [test], {
      cwd: copy,
      env,
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
    })
    fs.writeFileSync(target, source)
    // Only a failed assertion counts: a copy that cannot even load proves nothing.
    const noticed = /^ +not ok \d+ - (.{0,60})/m.exec(stdout)?.[1]
    console.log(
      `${noticed ? 'caught' : 'MISSED'}: ${name} (${test}${noticed ? `: ${noticed}` : ''})`,
    )
    if (!noticed) process.exitCode = 1
  }
} finally {
  await servers.stop()
  fs.rmSync(copy, { recursive: true })
}
