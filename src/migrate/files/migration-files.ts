import { createHash } from 'node:crypto'
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf } from '../../errors.js'
import { refusal } from '../../schema/refusal.js'
import { readText } from './read-text.js'

/** A file's path and text. */
export interface SourceFile {
  readonly path: string
  readonly text: string
}

/** One migration of the folder. */
export interface Migration extends SourceFile {
  /** The file's name without its extension. */
  readonly name: string
  readonly isModule: boolean
  readonly checksum: string
  /** Of its `.down.sql`. */
  readonly downPath: string | undefined
}

/** The folder that is used when none is named. */
export const DEFAULT_DIR = 'migrations'

const MIGRATION = /^(.+?)(?:\.(?:(up|down)\.)?sql|\.([cm]?[jt]s))$/i
const NO_MIGRATION = /^[._]|\.d\.[cm]?ts$/
/** These were surely meant to run: a numbered folder, `1.sql.txt`, `1.pgsql`. */
const MISNAMED = /^\d[^.]*$|^\d.*\.(?:sql\.txt|\w+sql)$/i

/** The SHA-256 of `text`, in hexadecimal. */
export function sha256(text: string): string {
  return createHash('sha256').update(text).digest('hex')
}

/** Orders names by their characters, but by its value where a number starts both. */
export function compareNames(a: string, b: string): number {
  const [first, second] = [a, b].map((name) => /^\d+/.exec(name)?.[0])
  if (first && second && BigInt(first) !== BigInt(second)) {
    return BigInt(first) < BigInt(second) ? -1 : 1
  }
  return a < b ? -1 : a > b ? 1 : 0
}

/** Reads a folder's migrations, in the order that they run. */
export async function readMigrations(dir: string): Promise<Migration[]> {
  const ups = new Map<string, { path: string; isModule: boolean }>()
  const downs = new Map<string, { path: string; isModule: boolean }>()
  for (const entry of await list(dir)) {
    if (NO_MIGRATION.test(entry)) continue
    const path = join(dir, entry)
    // macOS and Linux may spell one accented name in two ways.
    const [, name, direction, moduleExtension] = MIGRATION.exec(entry.normalize()) ?? []
    if (name === undefined) {
      if (!MISNAMED.test(entry)) continue
      throw refusal(
        `${path} would never run. A migration is a file that ends in .sql, .ts or .js. ` +
          'Rename it, or start its name with _ if it is something else.',
      )
    }
    const files = direction?.toLowerCase() === 'down' ? downs : ups
    const twin = files.get(name)
    if (twin) throw refusal(`${twin.path} and ${path} are both the migration ${name}. Keep one.`)
    files.set(name, { path, isModule: moduleExtension !== undefined })
  }
  for (const [name, { path }] of downs) {
    if (!ups.has(name)) throw refusal(`${path} undoes ${name}, but there is no such migration.`)
  }
  const migrations: Migration[] = []
  for (const [name, file] of [...ups].sort(([a], [b]) => compareNames(a, b))) {
    const text = await readText(file.path)
    const checksum = sha256(text.trimEnd())
    migrations.push({ ...file, name, text, checksum, downPath: downs.get(name)?.path })
  }
  return migrations
}

async function list(dir: string): Promise<string[]> {
  try {
    return (await readdir(dir)).sort()
  } catch (cause) {
    const isMissing = (cause as NodeJS.ErrnoException).code === 'ENOENT'
    const why = isMissing ? 'it does not exist. Create it, or name another' : messageOf(cause)
    throw refusal(`Cannot read the folder of migrations, ${dir}: ${why}.`, { cause })
  }
}
