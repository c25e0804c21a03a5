// jiti follows the `paths` of the nearest tsconfig.json. This reads those that it cannot find.
import { existsSync, readFileSync, statSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'

interface Tsconfig {
  readonly extends?: string | readonly string[]
  readonly references?: readonly { readonly path?: string }[]
  readonly include?: readonly string[]
  readonly compilerOptions?: {
    readonly baseUrl?: string
    readonly paths?: Readonly<Record<string, readonly string[]>>
  }
}

/** Import prefixes, each with the absolute path that it stands for. */
type Aliases = Record<string, string>

/** A string, which is kept, or else a comment. */
const COMMENT = /("(?:[^"\\\n]|\\.)*")|\/\/.*|\/\*[^]*?\*\//g
const TRAILING_COMMA = /("(?:[^"\\\n]|\\.)*")|,(?=\s*[\]}])/g

/**
 * The `paths` that apply to a module: the `own` ones of the nearest tsconfig.json, and those of the
 * configurations that it has as `references`. What is missing or cannot be read has none.
 */
export function aliasesFor(module: string): { own: Aliases; referenced: Aliases } {
  let dir = dirname(module)
  while (!existsSync(join(dir, 'tsconfig.json')) && dirname(dir) !== dir) dir = dirname(dir)
  const path = join(dir, 'tsconfig.json')
  const others = listOf(read(path).references).map((reference) => {
    const target = resolve(dir, String(reference?.path))
    const isFolder = statSync(target, { throwIfNoEntry: false })?.isDirectory()
    return isFolder ? join(target, 'tsconfig.json') : target
  })
  const includesModule = (config: string): boolean =>
    listOf(read(config).include ?? '.').some((pattern) =>
      module.startsWith(resolve(dirname(config), String(pattern).replace(/\*.*/, ''))),
    )
  // Where two give one prefix, the later wins.
  const ranked = [...others.toReversed(), ...others.filter(includesModule).reverse()]
  return {
    own: aliasesIn(path),
    referenced: Object.fromEntries(ranked.flatMap((config) => Object.entries(aliasesIn(config)))),
  }
}

function aliasesIn(path: string): Aliases {
  const chain = withBases(path, [])
  const withPaths = chain.find((each) => read(each).compilerOptions?.paths)
  if (withPaths === undefined) return {}
  const withBaseUrl = chain.find((each) => read(each).compilerOptions?.baseUrl) ?? withPaths
  const base = resolve(dirname(withBaseUrl), read(withBaseUrl).compilerOptions?.baseUrl ?? '.')
  const aliases: Aliases = {}
  for (const [pattern, targets] of Object.entries(read(withPaths).compilerOptions?.paths ?? {})) {
    const prefix = pattern.replace(/\/\*$/, '')
    const places = listOf(targets).map((each) => resolve(base, String(each).replace(/\/?\*$/, '')))
    const place = places.find((each) => existsSync(each)) ?? places[0]
    if (place !== undefined && !prefix.includes('*')) aliases[prefix] = place
  }
  return aliases
}

/** A configuration and the local ones that it extends, the one that has the last word first. */
function withBases(path: string, seen: readonly string[]): string[] {
  if (seen.includes(path)) return []
  const bases = listOf(read(path).extends)
    .filter((base) => String(base).startsWith('.'))
    .map((base) => resolve(dirname(path), base.endsWith('.json') ? base : `${base}.json`))
  return [path, ...bases.reverse().flatMap((base) => withBases(base, [...seen, path]))]
}

function listOf<T>(value: T | readonly T[] | undefined): T[] {
  return value === undefined ? [] : ([value].flat() as T[])
}

function read(path: string): Tsconfig {
  try {
    const text = readFileSync(path, 'utf8').trim()
    return Object(JSON.parse(text.replace(COMMENT, '$1').replace(TRAILING_COMMA, '$1'))) as Tsconfig
  } catch {
    return {}
  }
}
