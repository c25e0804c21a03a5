import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { createScratch } from '../support/daemon.js'

t.setTimeout(300_000)

/** Runs one of scripts/ on `target` in a new folder that holds `files`. */
function runScript(script, files, target = '.', env = {}) {
  const { dir } = createScratch('script')
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(dir, name)), { recursive: true })
    fs.writeFileSync(path.join(dir, name), text)
  }
  const file = fileURLToPath(new URL(`../../scripts/${script}`, import.meta.url))
  const { status, stdout, stderr } = spawnSync(process.execPath, [file, target], {
    cwd: dir,
    env: { PATH: process.env.PATH, SQLKEEL_TEST_ENGINES: 'sqlite', ...env },
    encoding: 'utf8',
  })
  return { status, output: stdout + stderr }
}

const testFile = (body) => `
  const { default: t } = await import('${import.meta.resolve('tap')}')
  const { eachEngine } = await import('${new URL('../support/engines.js', import.meta.url)}')
  ${body}`
const esm = { 'package.json': '{ "type": "module" }' }

t.test('the import check finds each kind of breach', async (t) => {
  const { status, output } = runScript('check-imports.js', {
    'codecs/a.ts': `import type { B } from '../builder/b.js'`,
    'builder/b.ts': `import './c.js'`,
    'builder/c.ts': `export * from './b.js'`,
    'pool/d.ts': `import pg from 'pg'`,
    'connect/e.ts': `import '../engines/mysql/index.js'`,
    'misc/f.ts': '',
    'migrate/run/i.ts': `import '../files/j.js'\nif (engine === 'sqlite') throw 'MySQL lacks it'`,
    'migrate/files/j.ts': `const isMysql = true`,
    'migrate/files/k.ts': `import '../run/i.js'`,
    'txn/g.ts': `import type { H } from './h.js'`,
    'txn/h.ts': `import type { G } from './g.js'`,
    'otel/allowed.ts': `import type { E } from '../connect/e.js'`,
  })
  t.equal(status, 1)
  t.match(output.trim().split('\n').sort(), [
    'A cycle of folders: migrate/',
    'A cycle: builder/b.ts -> builder/c.ts -> builder/b.ts',
    'A cycle: txn/g.ts -> txn/h.ts -> txn/g.ts',
    'codecs/a.ts imports builder/b.ts',
    'connect/e.ts imports engines/mysql/index.ts',
    'migrate/files/j.ts names an engine: isMysql',
    "migrate/run/i.ts names an engine: 'sqlite'",
    'misc/f.ts is in no layer',
    'pool/d.ts imports pg',
  ])
  t.notMatch(output, 'allowed.ts')
})

t.test('the runner counts failures, crashes and skips', async (t) => {
  const { status, output } = runScript('test.js', {
    ...esm,
    'mixed.test.js': testFile(`
      t.test('passes', async (t) => t.ok(true))
      t.test('fails', async (t) => t.equal(1, 2))
      t.test('is skipped', { skip: true }, async () => {})`),
    'crash.test.js': `throw new Error('before any test')`,
  })
  t.equal(status, 1)
  t.match(output, /^1 passed, 2 failed, 1 skipped$/m)
})

t.test('an engine that cannot be had is skipped with its cure, and fails under CI', async (t) => {
  const files = { ...esm, 'a.test.js': testFile(`eachEngine('x', async (t) => t.ok(true))`) }
  const env = { SQLKEEL_TEST_ENGINES: 'sqlite,mysql' }
  const local = runScript('test.js', files, '.', env)
  t.equal(local.status, 0)
  t.match(local.output, /^1 passed, 0 failed, 1 skipped$/m)
  t.match(local.output, /SKIPPING every test on mysql.*SQLKEEL_TEST_MYSQL_URL/)
  t.equal(runScript('test.js', files, '.', { ...env, CI: 'true' }).status, 1)
})

t.test('the docs check names the line of a type error and of a failure', async (t) => {
  const page = [
    ['```ts', 'const n = 1', '```'],
    ['```ts no-run', 'const text: string = n', 'process.exit()', '```'],
    ['```ts postgres', 'process.exit()', '```'],
    ['```ts', 'await db.execute(`select ${n} from nowhere`)', '```', ''],
  ]
  const { status, output } = runScript('check-docs.js', { 'a.md': page.flat().join('\n') }, 'a.md')
  t.equal(status, 1)
  t.match(output, "a.md:5: Type 'number' is not assignable")
  t.match(output, /a\.md failed on sqlite[^]*a\.md:12/)
})
