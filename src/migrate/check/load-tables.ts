import { existsSync, statSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { DbError } from '../../errors.js'
import { loadModule } from '../files/load-module.js'
import { readText } from '../files/read-text.js'

const MODULE = /(?<!\.(d|test|spec))\.[cm]?[jt]s$/
const WILDCARD = /[*?{]/
const GLOB_PARTS: Readonly<Record<string, string>> = {
  '**/': '(?:.*/)?',
  '**': '.*',
  '*': '[^/]*',
  '?': '[^/]',
}

function globSource(glob: string): string {
  return glob.replace(/\*\*\/?|\{[^{}]*\}|[^\w/]/g, (part) => {
    if (part.length < 2 || !part.startsWith('{')) return GLOB_PARTS[part] ?? `\\${part}`
    return `(?:${part.slice(1, -1).split(',').map(globSource).join('|')})`
  })
}

/** The modules down to `depth` folders under `root`, as paths from it. Hidden files do not count. */
async function modulesUnder(root: string, depth: number): Promise<string[]> {
  const paths: string[] = []
  for (const entry of await readdir(root, { withFileTypes: true })) {
    const { name } = entry
    if (name.startsWith('.') || name === 'node_modules') continue
    if (!entry.isDirectory()) paths.push(...(MODULE.test(name) ? [name] : []))
    else if (depth > 0) {
      const inner = await modulesUnder(join(root, name), depth - 1)
      paths.push(...inner.map((path) => `${name}/${path}`))
    }
  }
  return paths.sort()
}

async function matching(pattern: string): Promise<string[]> {
  const parts = existsSync(pattern) ? [pattern, '**'] : pattern.split(/[/\\]/)
  const at = existsSync(pattern) ? 1 : parts.findIndex((part) => WILDCARD.test(part))
  const root = at === 0 ? '.' : `${parts.slice(0, at).join('/')}/`
  if (at < 0 || !existsSync(root)) return []
  const glob = parts.slice(at).join('/')
  const paths = await modulesUnder(root, glob.includes('**') ? Infinity : parts.length - at - 1)
  const wanted = new RegExp(`^${globSource(glob)}$`)
  return paths.filter((path) => wanted.test(path)).map((path) => resolve(root, path))
}

/**
 * Loads the module at `pattern`, or every module in that folder or that matches that glob. Tests
 * and type declarations among them are left out.
 */
export async function loadTables(pattern: string): Promise<object> {
  if (existsSync(pattern) && !statSync(pattern).isDirectory()) {
    return loadModule(pattern, await readText(pattern))
  }
  const paths = await matching(pattern)
  if (paths[0] === undefined) {
    const cure = 'Name the module that exports your tables with --tables.'
    throw new DbError(
      'BAD_CONFIG',
      `There is no ${existsSync(pattern) ? 'module in ' : ''}${pattern}. ${cure}`,
    )
  }
  // One module imports them all, so that a table that two of them import is made only once.
  const lines = paths.map((path, at) => `export * as file${at} from ${JSON.stringify(path)}`)
  return loadModule(`${paths[0]} and the other modules.ts`, lines.join('\n'))
}
