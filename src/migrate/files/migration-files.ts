import { existsSync, statSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf } from '../../errors.js'
import { refusal } from '../../schema/refusal.js'
import { sha256, type Migration } from './migration.js'
import { compareNames, compareText, flywayVersion, withoutDateDashes } from './names.js'
import { applyFlywayRules, followJournal, pairUndoFiles } from './other-tools.js'
import { readText } from './read-text.js'

export type { Migration }

/** The folder that is used when none is named. */
export const DEFAULT_DIR = 'migrations'

const MIGRATION = /^(.+?)(?:\.(?:(up|down)\.)?sql|\.([cm]?[jt]s))$/i
const NO_MIGRATION = /^[._]|\.d\.[cm]?ts$/
/** These were surely meant to run: a numbered folder, `1.sql.txt`, `1.pgsql`. */
const MISNAMED = /^\d[^.]*$|^(?:\d|V\d[\d._]*__).*\.(?:sql\.txt|\w+sql)$/i
/** What a migration's own folder calls it: Prisma's name, and Diesel's. */
const FILES_IN_FOLDER = ['migration.sql', 'up.sql']

type Found = Omit<Migration, 'text' | 'checksum' | 'role'>

/** Reads a folder's migrations, in the order that they run. */
export async function readMigrations(dir: string): Promise<readonly Migration[]> {
  const all: Migration[] = []
  for (const found of await findMigrations(dir)) {
    const text = await readText(found.path)
    all.push({ ...found, text, checksum: sha256(text.trimEnd()), role: 'once' })
  }
  return followJournal(dir, applyFlywayRules(inOrder(pairUndoFiles(all))))
}

async function findMigrations(dir: string): Promise<Found[]> {
  const entries = await list(dir)
  if (entries.includes('sqitch.plan')) {
    throw refusal(`${dir} is a Sqitch project. Copy its deploy scripts to numbered files.`)
  }
  const ups = new Map<string, Found>()
  const downs = new Map<string, Found>()
  const add = (files: Map<string, Found>, file: Found): void => {
    const twin = files.get(file.name)
    if (twin) {
      throw refusal(`${twin.path} and ${file.path} are both the migration ${file.name}. Keep one.`)
    }
    files.set(file.name, file)
  }
  const isPrismaFolder = entries.includes('migration_lock.toml')
  for (const entry of entries) {
    if (NO_MIGRATION.test(entry)) continue
    const path = join(dir, entry)
    // macOS and Linux may spell one accented name in two ways.
    const [, name, direction, moduleExtension] = MIGRATION.exec(entry.normalize()) ?? []
    if (name !== undefined) {
      const isModule = moduleExtension !== undefined
      add(direction?.toLowerCase() === 'down' ? downs : ups, { name, path, isModule })
      continue
    }
    const inner = statSync(path, { throwIfNoEntry: false })?.isDirectory() ? await list(path) : []
    const scripts = FILES_IN_FOLDER.filter((file) => inner.includes(file))
    if (scripts.length > 0 && (isPrismaFolder || /^\d/.test(entry))) {
      const down = join(path, 'down.sql')
      const downPath = existsSync(down) ? down : undefined
      const folder = { name: entry.normalize(), isModule: false, isFolder: true, downPath }
      for (const script of scripts) add(ups, { ...folder, path: join(path, script) })
    } else if (MISNAMED.test(entry) || inner.some((file) => flywayVersion(file))) {
      throw refusal(
        `${path} would never run. A migration is a file in ${dir} that ends in .sql, .ts or .js, ` +
          'or a numbered folder that holds migration.sql or up.sql. Move or rename it, or start ' +
          'its name with _ if it is something else.',
      )
    }
  }
  for (const [name, { path }] of downs) {
    const up = ups.get(name)
    if (!up) throw refusal(`${path} undoes ${name}, but there is no such migration.`)
    ups.set(name, { ...up, downPath: path })
  }
  return [...ups.values()]
}

/** The tools that give each migration a folder order them as text. Plain files go in between. */
function inOrder(all: readonly Migration[]): Migration[] {
  const keyOf = ({ name }: Migration): string => withoutDateDashes(name)
  const folders = all.filter(({ isFolder }) => isFolder)
  folders.sort((a, b) => compareText(keyOf(a), keyOf(b)))
  const files = all.filter(({ isFolder }) => !isFolder)
  files.sort((a, b) => compareNames(a.name, b.name))
  const merged = files.flatMap((file) => {
    const later = folders.findIndex((folder) => compareNames(keyOf(folder), file.name) > 0)
    return [...folders.splice(0, later < 0 ? folders.length : later), file]
  })
  return [...merged, ...folders]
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
