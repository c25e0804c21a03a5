import fs from 'node:fs'
import path from 'node:path'
import tap from 'tap'
import { migrate } from 'sqlkeel/migrate'
import { folder, LOG, logged } from '../migrate/support.js'
import { eachEngine } from '../support/engines.js'
import { sqlkeel } from './support.js'

tap.test('.env is read as dotenv and dotenv-expand read it', async (t) => {
  /** The name of the database that `migrate` makes, or its error. */
  async function migrated(text, env, file = '.env') {
    const { dir } = folder(t, { 'migrations/1.sql': LOG, [file]: text })
    const flag = file === '.env' ? '' : ` --env-file ${file}`
    const { err } = await sqlkeel(dir, `migrate${flag}`, env)
    return fs.readdirSync(dir).find((name) => name.endsWith('.db')) ?? err
  }
  const variables = 'A=a\nB=${A}b\nEMPTY=\nSHELL_WINS=file\n'
  const name =
    '${STAGE:-dev}_${B}_$A-\\$A_pa$word_${EMPTY:-${NO-$A}}${EMPTY-x}${A:+y}_${SHELL_WINS}'
  t.equal(
    await migrated(
      `${variables}DATABASE_URL=sqlite:${name}.db\nKEY="one\nDATABASE_URL=sqlite:wrong.db\ntwo"`,
      { SHELL_WINS: 'shell' },
    ),
    'dev_ab_a-$A_pa$word_ay_shell.db',
  )
  t.match(
    await migrated('A=${B}\nB=${A}\nDATABASE_URL=sqlite:${A}.db'),
    /B refers to A, which is not/,
  )
  t.match(await migrated('DATABASE_URL=sqlite:${A/b}.db'), /not \$\{NAME\}/)
  t.equal(
    await migrated(
      'DATABASE_URL=sqlite:named.db',
      { DATABASE_URL: 'sqlite:shell.db' },
      '.env.local',
    ),
    'named.db',
  )
})

eachEngine(
  "a module's imports follow the paths of a referenced tsconfig, or one whose base is gone",
  async (t, engine) => {
    const db = await engine.open()
    const logs = (from) => `import { n } from '${from}'
      export const up = (db) => db.execute('insert into log (n) values (:n)', { n })`
    const { dir, write } = folder(t, {
      'tsconfig.json': `{ "files": [], // the solution
        "references": [{ "path": "./tsconfig.node.json" }, { "path": "./tsconfig.app.json" },] }`,
      'tsconfig.node.json':
        '{ "include": ["tools"], "compilerOptions": { "paths": { "@/*": ["./tools/*"] } } }',
      'tsconfig.app.json': '{ "extends": "./config/base", "include": ["src/**/*"] }',
      'config/base.json': '{ "compilerOptions": { "paths": { "@/*": ["../src/*"] } } }',
      'src/one.ts': 'export const n: number = 1',
      'src/two.ts': "import { n as one } from '~/one'\nexport const n = one + 1",
      'src/migrations/0.sql': LOG,
      'src/migrations/1.ts': logs('@/one'),
    })
    const options = { dir: path.join(dir, 'src/migrations') }
    await migrate(db, options)
    write(
      'tsconfig.json',
      '{ "extends": "@pruned/base", "compilerOptions": { "baseUrl": "src", "paths": { "~/*": ["*"] } } }',
    )
    write('src/migrations/2.js', logs('~/two'))
    await migrate(db, options)
    t.same(await logged(db), [1, 2])
  },
  { only: 'sqlite' },
)
