import { readdir, readFile, rename, rm, writeFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { dialectFor } from '../../builder/dialects/index.js'
import type { Connector } from '../../connect/api/session.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import { DbError, messageOf } from '../../errors.js'
import { wordSet } from '../../sql/tokens.js'
import { readText } from '../files/read-text.js'
import { checkCall, type FolderOptions } from '../options.js'
import { withScratch } from '../scratch/index.js'
import { HEADER, moduleText, typeNameOf } from './module-text.js'
import { faultAt, readQueries, type NamedQuery } from './query-file.js'
import { typeQuery, type TypedQuery, type Typing } from './type-query.js'

/** The options of `types`. */
export interface TypesOptions extends FolderOptions {
  /** The folder of the `.sql` files, with its subfolders. Default `'queries'`. */
  readonly queries?: string | undefined
  /** Only tells which modules are stale, and writes nothing. Default false. */
  readonly check?: boolean | undefined
  /** An empty database. The queries are described against what the migrations build there. */
  readonly scratch?: Connector | undefined
}

/** What `types` did. */
export interface TypesResult {
  /** False if `check` found a module that is stale. */
  readonly ok: boolean
  /** How many queries there are. */
  readonly queries: number
  /** The modules that were written, or with `check` would be. Those that are current are left alone. */
  readonly written: readonly string[]
  /** Likewise, those removed because their `.sql` file is gone. */
  readonly removed: readonly string[]
}

const IDENTIFIER = /^[\p{L}_$][\p{L}\p{Nd}_$]*$/u
const RESERVED = wordSet(`
  arguments await break case catch class const continue debugger default delete do else enum eval
  export exports extends false finally for function if implements import in instanceof interface let
  new null package private protected public require return static super switch then this throw true
  try typedSql typeof undefined var void while with yield`)

/**
 * Writes `NAME.sql.ts` beside each `NAME.sql`, with a typed query for each `-- name:` comment. The
 * database describes the queries, and runs none. With `scratch`, `db` may be `undefined`.
 *
 * Throws `BAD_QUERY`, having written nothing, with the file and line of every query at fault.
 */
export async function types(
  db: Connector | undefined,
  options: TypesOptions = {},
): Promise<TypesResult> {
  checkCall(db, options, 'types')
  const { queries: folder = 'queries', check = false, scratch, dir } = options
  const paths = await filesIn(folder)
  const sources = paths.filter((path) => /\.sql$/i.test(path))
  const work = (database: Connector): Promise<Map<string, TypedQuery[]>> =>
    typeFiles(database, sources)
  const typed = await (scratch ? withScratch(scratch, { dir }, work) : work(db as Connector))

  const modules = new Map<string, string>()
  for (const [source, queries] of typed) {
    const path = `${source}.ts`
    const text = moduleText(basename(source), queries)
    const old = paths.includes(path) ? await readModule(path) : undefined
    if (old && !old.startsWith(HEADER)) {
      throw new DbError(
        'BAD_QUERY',
        `${path} is in the way: sqlkeel did not write it. Move or delete it.`,
      )
    }
    if (old !== text) modules.set(path, text)
  }
  const removed = []
  for (const path of paths.filter(
    (each) => /\.sql\.ts$/i.test(each) && !typed.has(each.slice(0, -3)),
  )) {
    if ((await readModule(path)).startsWith(HEADER)) removed.push(path)
  }
  if (!check) {
    for (const path of removed) await rm(path)
    for (const [path, text] of modules) {
      // A watching compiler never sees half a file.
      await writeFile(`${path}.${process.pid}.tmp`, text)
      await rename(`${path}.${process.pid}.tmp`, path)
    }
  }
  const ok = !check || modules.size + removed.length === 0
  return { ok, queries: [...typed.values()].flat().length, written: [...modules.keys()], removed }
}

/** In order, and without hidden files, such as the `._NAME` that macOS adds. */
async function filesIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch((cause: unknown) => {
    const message = `Cannot read the folder of queries: ${messageOf(cause)}. Name it with --queries.`
    throw new DbError('BAD_CONFIG', message, { cause })
  })
  const paths = []
  for (const entry of entries.filter(
    ({ name }) => !name.startsWith('.') && name !== 'node_modules',
  )) {
    const path = join(folder, entry.name)
    paths.push(...(entry.isDirectory() ? await filesIn(path) : [path]))
  }
  return paths.sort()
}

/** Git may have changed the line ends, and an editor may have added a byte order mark. */
async function readModule(path: string): Promise<string> {
  return (await readFile(path, 'utf8')).replace(/^\ufeff/, '').replaceAll('\r\n', '\n')
}

async function typeFiles(
  db: Connector,
  paths: readonly string[],
): Promise<Map<string, TypedQuery[]>> {
  const [describer, { Analyzer }] = await Promise.all([
    schemaToolsFor(db.dialect).openDescriber(db),
    import('./analysis/index.js'),
  ])
  const typing: Typing = {
    dialect: dialectFor(db.dialect),
    describer,
    analyzer: new Analyzer(describer),
  }
  const typed = new Map<string, TypedQuery[]>()
  const faults: { message: string; line: number | undefined }[] = []
  for (const path of paths) {
    const note = (error: unknown): never[] => {
      if (!(error instanceof DbError)) throw error
      const { code, line, message } = error
      if (code === 'MIGRATION_REFUSED') faults.push({ message, line })
      else if (code === 'BAD_QUERY') {
        faults.push({ message: `${path}:${line ?? 1}: ${message}`, line })
      } else throw error
      return []
    }
    const queries = await readText(path)
      .then((text) => checkNames(readQueries(text, typing.dialect.lexical)))
      .catch(note)
    const done: TypedQuery[] = []
    for (const query of queries) {
      done.push(...(await typeQuery(query, typing).then((each) => [each], note)))
    }
    typed.set(path, done)
  }
  if (faults.length === 0) return typed
  throw new DbError('BAD_QUERY', faults.map(({ message }) => message).join('\n'), {
    line: faults[0]?.line,
  })
}

function checkNames(queries: NamedQuery[]): NamedQuery[] {
  const taken = new Map<string, string>()
  for (const { name, line } of queries) {
    if (!IDENTIFIER.test(name) || RESERVED.has(name)) {
      throw faultAt(line, `"${name}" cannot name an export. Choose a name such as userById.`)
    }
    const earlier = taken.get(typeNameOf(name))
    if (earlier) throw faultAt(line, `An earlier query is called ${earlier}. Choose another name.`)
    taken.set(typeNameOf(name), name)
  }
  return queries
}
