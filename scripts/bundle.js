// Makes what the package ships, after tsc has written the declarations to dist/:
//
//   dist/esm   the code, in a few chunks, so that start-up reads few files and one driver only
//   dist/cjs   the same chunks as CommonJS, for loaders that cannot require ESM, such as Jest's
//
// Nothing is minified, so stack traces keep their names. The declarations stand once, in dist/cjs,
// so that a type is the same type through import and through require.
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import esbuild from 'esbuild'
import { fewChunks } from './bundle/few-chunks.js'
import { stateSharer } from './bundle/share-state.js'

const ROOT = path.join(import.meta.dirname, '..')
const DIST = path.join(ROOT, 'dist')
const LIBRARIES = {
  index: 'entries/index',
  postgres: 'entries/postgres',
  mysql: 'entries/mysql',
  sqlite: 'entries/sqlite',
  compat: 'entries/compat',
  kysely: 'entries/kysely',
  builder: 'entries/builder',
  migrate: 'entries/migrate',
  typed: 'entries/typed',
  otel: 'otel/index',
}
const COMMAND = { cli: 'entries/cli' }

function write(file, text, mode) {
  fs.mkdirSync(path.dirname(path.join(DIST, file)), { recursive: true })
  fs.writeFileSync(path.join(DIST, file), text, { mode })
}

async function toCommonJs(code) {
  const result = await esbuild.transform(code, {
    format: 'cjs',
    platform: 'node',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__filename' },
    banner: "'use strict'",
  })
  return result.code
}

/**
 * Importing one of Node's modules reads all of its lazy exports, such as the root certificates of
 * `node:tls`. That costs start-up 20 ms, which asking for the module itself does not.
 */
function withLazyBuiltIns(code) {
  return code.replace(
    /^import (?:\* as )?(\w+|\{[^}]*\}) from ("node:[\w/]+");$/gm,
    (_, names, id) => `const ${names.replaceAll(' as ', ': ')} = process.getBuiltinModule(${id});`,
  )
}

/** esbuild calls a class that refers to itself `_Name`, which logs and stack traces would show. */
function withClassNames(code) {
  const renamed = new Set(Array.from(code.matchAll(/= class (_\w+)/g), ([, name]) => name))
  return code.replace(/\b_[A-Z]\w*/g, (name) => (renamed.has(name) ? name.slice(1) : name))
}

/** Takes generic-pool into the bundle, since its 19 small files load slower than all of ours. */
const inlineGenericPool = {
  name: 'inline-generic-pool',
  setup(build) {
    const entry = createRequire(import.meta.url).resolve('generic-pool')
    build.onResolve({ filter: /^generic-pool$/ }, () => ({ path: entry }))
    // An ESM bundle has no `require` for its one use of Node.
    build.onResolve({ filter: /^events$/ }, () => ({ path: 'events', namespace: 'built-in' }))
    build.onLoad({ filter: /^events$/, namespace: 'built-in' }, () => ({
      contents: "export { EventEmitter } from 'node:events'",
    }))
    build.onEnd(() => {
      const readme = fs.readFileSync(path.join(path.dirname(entry), 'README.md'), 'utf8')
      const [, licence] = readme.split('## License')
      write('THIRD-PARTY.md', `This package includes generic-pool.${licence}`)
    })
  },
}

/**
 * Leaves each `require-NAME.cts` a CommonJS file of its own. It requires a driver only when it is
 * called, which is the one form of lazy, synchronous loading that Node and all bundlers follow.
 */
const keepLazyRequires = {
  name: 'keep-lazy-requires',
  setup(build) {
    build.onResolve({ filter: /\/require-\w+\.cjs$/ }, async ({ path: file, resolveDir }) => {
      const source = fs.readFileSync(path.join(resolveDir, file.replace(/cjs$/, 'cts')), 'utf8')
      const { code } = await esbuild.transform(source, { loader: 'ts' })
      for (const folder of ['esm', 'cjs']) write(`${folder}/${path.basename(file)}`, code)
      return { path: `./${path.basename(file)}`, external: true }
    })
  },
}

for (const folder of ['esm', 'cjs']) {
  fs.rmSync(path.join(DIST, folder), { recursive: true, force: true })
}

const declarations = fs.readdirSync(DIST, { recursive: true }).filter((f) => f.endsWith('.d.ts'))
for (const file of declarations) write(`cjs/types/${file}`, fs.readFileSync(path.join(DIST, file)))
for (const [name, source] of Object.entries(LIBRARIES)) {
  write(`esm/${name}.d.ts`, `export * from '../cjs/types/${source}.js'\n`)
}
// Kysely 0.28 has types for import and others for require, and neither accepts the other's Dialect.
const kyselyTypes = fs.readFileSync(path.join(DIST, 'entries/kysely.d.ts'), 'utf8')
write('esm/kysely.d.ts', kyselyTypes.replaceAll("from '../", "from '../cjs/types/"))
write('cjs/package.json', '{ "type": "commonjs" }\n')

const { outputFiles } = await esbuild.build({
  absWorkingDir: ROOT,
  entryPoints: Object.entries({ ...LIBRARIES, ...COMMAND }).map(([out, source]) => ({
    in: `src/${source}.ts`,
    out,
  })),
  outdir: 'dist/esm',
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'es2023',
  write: false,
  ignoreAnnotations: true,
  plugins: [fewChunks, inlineGenericPool, keepLazyRequires],
})
const withSharedState = stateSharer(outputFiles.map(({ text }) => text))
for (const { path: file, text } of outputFiles) {
  const name = path.basename(file)
  const code = withSharedState(withClassNames(text))
  const isCommand = path.parse(name).name in COMMAND
  write(`esm/${name}`, withLazyBuiltIns(code), isCommand ? 0o755 : undefined)
  if (!isCommand) write(`cjs/${name}`, await toCommonJs(code))
}
