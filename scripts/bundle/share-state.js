// Makes all copies of one build in a process behave as one copy.
//
// Next.js gives pages and route handlers each their own copy of a package, while the app keeps one
// Connector on `globalThis`. The copies must therefore agree on every class (for `instanceof` and
// private fields), symbol, registry and the async context. So each top-level constant of the bundle
// is made by the first copy that loads, and kept under a global key that names the build. Later
// copies take it from there. This is sound because no module has a top-level `let`, which the
// linter enforces. Another build has another key, and src/copies.ts refuses its objects.
import { createHash } from 'node:crypto'
import { parse } from 'acorn'

/** Values that have no identity or state to share. */
const PLAIN = new Set(['Literal', 'TemplateLiteral', 'Identifier'])

/** esbuild's own variables, which wrap CommonJS code and assign to the chunk that holds them. */
const GENERATED = /^(__|init_|require_|import_)|_exports$/

function* sharedDeclarators(code) {
  for (const node of parse(code, { ecmaVersion: 'latest', sourceType: 'module' }).body) {
    if (node.type !== 'VariableDeclaration') continue
    for (const declarator of node.declarations) {
      const { id, init } = declarator
      const isFunction = init?.type.endsWith('FunctionExpression')
      if (init && !isFunction && !PLAIN.has(init.type) && !GENERATED.test(id.name ?? '')) {
        yield declarator
      }
    }
  }
}

/** Given the code of every chunk of a build, returns a function that rewrites one of them. */
export function stateSharer(chunks) {
  const build = createHash('sha256').update(chunks.join('\n')).digest('hex').slice(0, 16)
  const helper = `
// Copies of this build in one process share their classes and state: the first to load makes them.
function shared$(slot, make) {
  const values = globalThis[Symbol.for("sqlkeel ${build}")] ??= {};
  return values[slot] ??= make();
}
`
  let slot = 0
  return (code) => {
    let rewritten = ''
    let copiedUpTo = 0
    for (const { id, init } of sharedDeclarators(code)) {
      let value = code.slice(init.start, init.end)
      // A class takes its name from its variable only where it is assigned directly.
      if (init.type === 'ClassExpression' && !init.id) value = `class ${id.name}${value.slice(5)}`
      // The annotation lets an app's bundler drop what the app does not use. V8 compiles a
      // `function` in brackets at first sight, where it would parse an arrow function twice.
      const make = `(function () { return ${value}; })`
      rewritten += `${code.slice(copiedUpTo, id.end)} = /* @__PURE__ */ shared$(${slot++}, ${make})`
      copiedUpTo = init.end
    }
    return copiedUpTo === 0 ? code : rewritten + code.slice(copiedUpTo) + helper
  }
}
