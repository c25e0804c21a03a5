import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { folder } from '../migrate/support.js'

const root = new URL('../../', import.meta.url)
const { bin } = JSON.parse(fs.readFileSync(new URL('package.json', root), 'utf8'))
const CLI = fileURLToPath(new URL(bin.sqlkeel ?? bin, root))

const run = (cwd, ...args) =>
  spawnSync(process.execPath, [CLI, ...args, '--url', 'sqlite:app.db'], { cwd, encoding: 'utf8' })

const declaration = (name, more = '') => `import { col, table } from 'sqlkeel'
export const ${name} = table('${name}', { id: col.integer().primaryKey(), ${more} })\n`

t.test(
  '--tables takes a folder or a glob, and pull keeps a copy of what it overwrites',
  async (t) => {
    const { dir, write } = folder(t, {
      'app.db': '',
      'db/b.table.ts': declaration('b'),
      'db/a.table.ts': `import { b } from './b.table.js'\nexport { b }\n${declaration('a', 'b: col.from(b.c.id)')}`,
      'db/auth/c.ts': declaration('c'),
      'db/a.test.ts': "throw new Error('a test was loaded')",
    })
    const missing = (pattern) => {
      const { stdout, stderr } = run(dir, 'check', '--json', '--tables', pattern)
      return JSON.parse(stdout || stderr)
        .differences.map(({ table }) => table)
        .sort()
    }
    t.same(missing('db'), ['a', 'b', 'c'])
    t.same(missing('db/**/*.table.{ts,js}'), ['a', 'b'])
    t.match(run(dir, 'check', '--tables', 'db/*.sql'), { stderr: /no db\/\*\.sql/ })

    write('schema.ts', '// my edits\n')
    write('schema.ts.bak', '// older edits\n')
    const { stdout, stderr } = run(dir, 'pull', '--out', 'schema.ts')
    t.match(stdout + stderr, 'schema.ts.2.bak')
    const read = (name) => fs.readFileSync(path.join(dir, name), 'utf8')
    t.same(['schema.ts', 'schema.ts.bak', 'schema.ts.2.bak'].map(read), [
      'export {}\n',
      '// older edits\n',
      '// my edits\n',
    ])
  },
)
