import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { AggregateFunction, SqlFunction, StoredValue } from '../codecs/sql-function.js'
import { DbError } from '../../../errors.js'
import type { Access, NativeDatabase, NativeStatement, OpenDatabase } from './native.js'

interface CommonDatabase {
  exec(sql: string): unknown
  close(): unknown
  function(name: string, options: object, call: unknown): unknown
  aggregate(name: string, options: object): unknown
}

type BetterDatabase = new (
  path: string,
  options?: object,
) => CommonDatabase & {
  readonly inTransaction: boolean
  defaultSafeIntegers(on: boolean): unknown
  prepare(sql: string): NativeStatement & { readonly reader: boolean; raw(on: boolean): unknown }
}

interface BuiltInModule {
  readonly StatementSync?: { readonly prototype: object }
  readonly DatabaseSync: new (
    path: string,
    options: object,
  ) => CommonDatabase & {
    readonly isTransaction: boolean
    prepare(sql: string): NativeStatement & {
      setReadBigInts(on: boolean): void
      setReturnArrays(on: boolean): void
    }
  }
}

const BETTER = 'better-sqlite3'
const NODE_MAJOR = Number.parseInt(process.versions.node)
const INSTALL = `npm install ${NODE_MAJOR < 22 ? `${BETTER}@12` : BETTER}`
const require = createRequire(import.meta.url)

const loaded: { open?: OpenDatabase | undefined } = {}

/** better-sqlite3 if it is installed and loads, else node:sqlite. With neither, `BAD_CONFIG`. */
export function loadLibrary(): OpenDatabase {
  if (loaded.open !== undefined) return loaded.open
  const better = loadBetter()
  loaded.open = typeof better === 'function' ? better : loadBuiltIn()
  if (loaded.open !== undefined) return loaded.open
  const { problem, cause } = better as Unusable
  throw new DbError(
    'BAD_CONFIG',
    `SQLite needs ${BETTER} or node:sqlite. ${problem}, and node:sqlite needs Node 22.16 or ` +
      `later (this is ${process.versions.node}).`,
    { cause },
  )
}

interface Unusable {
  readonly problem: string
  readonly cause?: unknown
}

function loadBetter(): OpenDatabase | Unusable {
  let entry: string
  try {
    entry = require.resolve(BETTER)
  } catch (cause) {
    return { problem: `${BETTER} is not installed (run \`${INSTALL}\`)`, cause }
  }
  const major = majorVersion(entry)
  if (major < 12) return { problem: `${BETTER} ${major} is too old (run \`${INSTALL}\`)` }
  if (major >= 13 && NODE_MAJOR < 22) {
    return { problem: `${BETTER} ${major} would crash Node ${NODE_MAJOR} (run \`${INSTALL}\`)` }
  }
  try {
    const Database = require(entry) as BetterDatabase
    // The addon loads with the first database, and fails if it was built for another Node.
    new Database(':memory:').close()
    const takesUris = process.env.SQLITE_USE_URI === '1'
    return (path, access) =>
      openBetter(Database, takesUris ? nameOf(path, access) : path, access !== 'write')
  } catch (cause) {
    return { problem: `${BETTER} does not load (run \`npm rebuild ${BETTER}\`)`, cause }
  }
}

/** Reads the manifest from disk, because a package need not export it. */
function majorVersion(entry: string): number {
  for (let folder = dirname(entry); folder !== dirname(folder); folder = dirname(folder)) {
    const path = join(folder, 'package.json')
    if (!existsSync(path)) continue
    const { version } = JSON.parse(readFileSync(path, 'utf8')) as { version?: string }
    if (version !== undefined) return Number.parseInt(version)
  }
  return Number.NaN
}

function nameOf(path: string, access: Access): string {
  return access === 'immutable' ? `${pathToFileURL(path).href}?immutable=1` : path
}

function openBetter(Database: BetterDatabase, path: string, readonly: boolean): NativeDatabase {
  const db = new Database(path, { readonly, timeout: 0 })
  db.defaultSafeIntegers(true)
  return {
    ...commonMethods(db),
    inTransaction: () => db.inTransaction,
    prepare(sql) {
      const statement = db.prepare(sql)
      if (statement.reader) statement.raw(true)
      return { statement, hasColumns: statement.reader }
    },
  }
}

function loadBuiltIn(): OpenDatabase | undefined {
  const builtIn = process.getBuiltinModule('node:sqlite') as BuiltInModule | undefined
  if (!builtIn?.StatementSync || !('setReturnArrays' in builtIn.StatementSync.prototype)) {
    return undefined
  }
  return (path, access) => {
    const options = { readOnly: access !== 'write', timeout: 0 }
    const db = new builtIn.DatabaseSync(nameOf(path, access), options)
    return {
      ...commonMethods(db),
      inTransaction: () => db.isTransaction,
      prepare(sql) {
        const statement = db.prepare(sql)
        statement.setReadBigInts(true)
        statement.setReturnArrays(true)
        return { statement, hasColumns: statement.columns().length > 0 }
      },
    }
  }
}

function commonMethods(db: CommonDatabase): Pick<NativeDatabase, 'exec' | 'close' | 'define'> {
  const options = { deterministic: true, useBigIntArguments: true }
  return {
    exec: (sql) => void db.exec(sql),
    close: () => void db.close(),
    define(name: string, definition: SqlFunction): void {
      if ('call' in definition) db.function(name, { ...options, ...definition }, definition.call)
      else db.aggregate(name, { ...options, varargs: true, ...failingLate(definition) })
    },
  }
}

/** node:sqlite loses what a step throws, so the error becomes the state and `result` throws it. */
function failingLate(aggregate: AggregateFunction): AggregateFunction {
  const guarded =
    (move: 'step' | 'inverse') =>
    (state: unknown, ...values: StoredValue[]): unknown => {
      try {
        return state instanceof Error ? state : aggregate[move](state, ...values)
      } catch (error) {
        return error
      }
    }
  return {
    start: () => aggregate.start(),
    step: guarded('step'),
    inverse: guarded('inverse'),
    result(state) {
      if (state instanceof Error) throw state
      return aggregate.result(state)
    },
  }
}
