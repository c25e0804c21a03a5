// Keeps the number of chunks small, since each file that Node must find and read costs start-up time.
import fs from 'node:fs'
import path from 'node:path'

const SOURCE = path.join(import.meta.dirname, '../../src')
const CORE = 'entries/parts/connector-exports.ts'

/**
 * esbuild makes a chunk for each set of entries that reach a file. So each entry, and each driver,
 * is made to reach the whole core, which it never runs without, and not just the parts that it uses.
 */
function alsoReachedBy(file) {
  const [, engine, isPglite] = /^engines\/(\w+)\/driver\/(pglite\/)?index\.ts$/.exec(file) ?? []
  if (isPglite) return [`engines/${engine}/driver/index.ts`]
  if (engine) return [CORE, `engines/${engine}/index.ts`]
  return /^(entries\/(?!builder)\w+|otel\/index)\.ts$/.test(file) ? [CORE] : []
}

/** An esbuild plugin. It needs `ignoreAnnotations`, or esbuild drops the imports that it adds. */
export const fewChunks = {
  name: 'few-chunks',
  setup(build) {
    build.onLoad({ filter: /(entries[\\/]\w+|index)\.ts$/ }, ({ path: file }) => {
      const added = alsoReachedBy(path.relative(SOURCE, file).replaceAll(path.sep, '/'))
      const imports = added.map((each) => `import ${JSON.stringify(path.join(SOURCE, each))}\n`)
      return { contents: fs.readFileSync(file, 'utf8') + imports.join(''), loader: 'ts' }
    })
    // An entry registers engines as it loads. That must stay in the entry's own file, because the
    // package tells apps' bundlers that no other file has side effects.
    build.onResolve({ filter: /\/entries\/\w+\.js$/ }, ({ path: file }) => ({
      path: `./${path.basename(file)}`,
      external: true,
    }))
  },
}
