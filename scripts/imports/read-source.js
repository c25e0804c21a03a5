// What a source file imports, and which engines it names.
import fs from 'node:fs'
import path from 'node:path'
import ts from 'typescript'

/** A word of an identifier, or a whole string, that stands for an engine. */
const ENGINE = /^(postgres(ql)?|pg|pglite|mysql2?|maria(db)?|sqlite3?|sqlserver|oracle)$/i

/** The syntax tree of a file, given by its path under `root`. */
export function parse(root, file) {
  const text = fs.readFileSync(path.join(root, file), 'utf8')
  return ts.createSourceFile(file, text, ts.ScriptTarget.Latest)
}

function walk(node, visit) {
  visit(node)
  ts.forEachChild(node, (child) => walk(child, visit))
}

/** Each import: its `target`, and its `kind`, which is 'type', 'static' or 'dynamic'. */
export function importsOf(source) {
  const found = []
  function add(specifier, kind) {
    if (!specifier || !ts.isStringLiteralLike(specifier)) return
    const local = specifier.text.startsWith('.')
    const target = local
      ? path.posix.join(path.posix.dirname(source.fileName), specifier.text).replace(/js$/, 'ts')
      : specifier.text
    found.push({ target, local, kind })
  }
  walk(source, (node) => {
    if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node)) {
      add(node.moduleSpecifier, (node.importClause ?? node).isTypeOnly ? 'type' : 'static')
    } else if (ts.isImportTypeNode(node)) {
      add(node.argument.literal, 'type')
    } else if (ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.ImportKeyword) {
      add(node.arguments[0], 'dynamic')
    }
  })
  return found
}

/**
 * The strings that are an engine's name, and the identifiers that hold one, such as `isMysql`.
 * Comments, messages and types may speak of engines, since no code can branch on them.
 */
export function namesOfEngines(source) {
  const names = new Set()
  const inTypes = new Set()
  walk(source, (node) => {
    if (ts.isLiteralTypeNode(node)) inTypes.add(node.literal)
    const isName = ts.isStringLiteralLike(node) && ENGINE.test(node.text)
    if (isName && !inTypes.has(node)) names.add(`'${node.text}'`)
    if (!ts.isMemberName(node)) return
    const words = node.text
      .replace(/MySQL|MySql|SQLite/g, '_$&_')
      .split(/[_#]|(?<=[a-z])(?=[A-Z][a-z])/)
    if (words.some((word) => ENGINE.test(word))) names.add(node.text)
  })
  return names
}
