// The engines' names, as the public API spells them.

/** The engines that a Connector can talk to. */
export type Engine = 'postgres' | 'mysql' | 'mariadb' | 'sqlite'

/** The built-in dialects. `'sqlserver'` and `'oracle'` only compile: no Connector runs them. */
export type DialectName = 'postgres' | 'mysql' | 'mariadb' | 'sqlite' | 'sqlserver' | 'oracle'

/** An app's own instance of a database that runs in its process. */
export interface AdoptedDatabase {
  readonly pglite: object
}

const ENTRIES: readonly (readonly [names: RegExp, entry: string])[] = [
  [/^(postgres(ql)?|pglite)$/, "'sqlkeel/postgres' or 'sqlkeel'"],
  [/^(mysql2?|mariadb)$/, "'sqlkeel/mysql' or 'sqlkeel'"],
  [/^(sqlite3?|file)$/, "'sqlkeel/sqlite' or 'sqlkeel'"],
  [/^(sqlserver|oracle)$/, "'sqlkeel/builder' or 'sqlkeel'"],
]

/** Says which entry of the package brings a URL scheme or a dialect; `undefined` if none does. */
export function entryAdvice(name: string): string | undefined {
  const entry = ENTRIES.find(([names]) => names.test(name))?.[1]
  return entry && `Import from ${entry}`
}

/** URLs to show to someone whose own is not understood. */
export const EXAMPLE_URLS = 'postgres://user:password@host/database, mysql://... or sqlite:app.db'

/** What OpenTelemetry's conventions call an engine, where that is not our name for it. */
export const TELEMETRY_NAMES: Readonly<Partial<Record<Engine, string>>> = { postgres: 'postgresql' }
