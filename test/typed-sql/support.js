import fs from 'node:fs'
import path from 'node:path'
import { transformSync } from 'esbuild'
import { types } from 'sqlkeel/migrate'
import { typedSql } from 'sqlkeel/typed'

/** Runs a written module, and gives its queries. Each also has its `definition`. */
export function loadQueries(file) {
  const { code } = transformSync(fs.readFileSync(file, 'utf8'), { loader: 'ts', format: 'cjs' })
  const recording = (definition) => Object.assign(typedSql(definition), { definition })
  const module = { exports: {} }
  new Function('module', 'require', code)(module, () => ({ typedSql: recording }))
  return module.exports
}

/** Types `text` as the only file of `folder`. Gives the module's `text` and its `queries`. */
export async function typeText(db, folder, text) {
  const file = path.join(folder, 'all.sql')
  fs.writeFileSync(file, text)
  await types(db, { queries: folder })
  return { text: fs.readFileSync(`${file}.ts`, 'utf8'), queries: loadQueries(`${file}.ts`) }
}

/** Types each of these statements, and gives their queries in order. */
export async function typeEach(db, folder, statements) {
  const text = statements.map((sql, at) => `-- name: q${at}\n${sql};\n`).join('\n')
  const { queries } = await typeText(db, folder, text)
  return statements.map((_, at) => queries[`q${at}`])
}
