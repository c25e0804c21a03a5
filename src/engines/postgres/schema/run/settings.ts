// Keeps a migration's settings in force for as long as its author meant, and no longer.
import { verbatim } from '../../../../builder/compile/verbatim.js'
import type { Session } from '../../../../connect/api/session.js'
import type { LocalSettings, RunnerSession } from '../../../../migrate/run/migration-engine.js'
import type { StatementText } from '../../../../migrate/run/statement-text.js'
import { unquote } from '../../../../sql/quoting.js'
import { ignore } from '../../../../timing.js'

const SET_CONFIG = /^SELECT (PG_CATALOG \. )?SET_CONFIG \( /
const LOCAL_SET_CONFIG =
  /\bset_config\s*\(\s*'([^']+)'(?:(?!\bset_config\b)[^])*,\s*'?t(?:rue)?'?\s*\)/gi
/** The settings whose SET statement has a syntax of its own. */
const SPELT_OTHERWISE: Readonly<Record<string, string>> = {
  TIME: 'timezone',
  SCHEMA: 'search_path',
  NAMES: 'client_encoding',
  XML: 'xmloption',
  SESSION: 'session_authorization',
}
/** In this order, since to set the first resets the second. */
const IDENTITY = ['session_authorization', 'role']

/** Behind a pooler, the server's session goes to another client as soon as the transaction commits. */
const RESET_SESSION = `do $$ begin
    set constraints all immediate;
    reset session authorization; reset role; reset all;
    execute 'close all'; discard temp; unlisten *;
    perform pg_catalog.pg_advisory_unlock_all();
  end $$`

type Values = readonly (readonly [name: string, value: string | null])[]

async function read(session: Session, names: readonly string[]): Promise<Values> {
  const { values } = await session.one<{ values: (string | null)[] }>(
    `select array(select pg_catalog.current_setting(name, true)
      from pg_catalog.unnest(:names::text[]) as name) as values`,
    { names },
  )
  return names.map((name, at) => [name, values[at] ?? null])
}

async function write(session: Session, values: Values): Promise<void> {
  for (const [name, value] of values) {
    await session.execute('select pg_catalog.set_config(:name, :value, false)', { name, value })
  }
}

/** The names of the settings that a statement makes for its transaction alone. */
function localNames({ sql, head, tokens }: StatementText): string[] {
  if (SET_CONFIG.test(head)) {
    return Array.from(sql.matchAll(LOCAL_SET_CONFIG), ([, name]) => name as string)
  }
  if (!head.startsWith('SET LOCAL ') || head.startsWith('SET LOCAL TRANSACTION ')) return []
  const parts = tokens.slice(2).map(({ text }) => unquote(text))
  let name = parts[0] ?? ''
  for (let at = 1; parts[at] === '.'; at += 2) name += `.${parts[at + 1]}`
  return [SPELT_OTHERWISE[name] ?? name.toLowerCase()]
}

/** `SET LOCAL`, and `set_config` with `true`. */
export const localSettings: LocalSettings = {
  isLocal: (statement) => localNames(statement).length > 0,

  async hold(connection, settings, send) {
    const names = [...new Set(settings.flatMap(localNames))]
    const before = await read(connection, names)
    // The server knows best what the statements mean, so they are run and their effect is read.
    const wanted = await connection.transaction(async (tx) => {
      await send(tx)
      return read(tx, names)
    })
    await write(connection, wanted)
    return () => write(connection, before.toReversed())
  },
}

/** Notes who the session is now, so that the history is always written by that role. */
export async function keepIdentity(connection: Session): Promise<RunnerSession['asRunner']> {
  const own = await read(connection, IDENTITY)
  return async (session, writeHistory) => {
    const taken = await read(session, IDENTITY)
    const firstChanged = taken.findIndex(([, value], at) => value !== own[at]?.[1])
    if (firstChanged < 0) return writeHistory()
    await write(session, own.slice(firstChanged))
    try {
      await writeHistory()
    } catch (error) {
      // In a transaction this fails too, and the rollback brings the role back.
      await write(session, taken.slice(firstChanged)).catch(ignore)
      throw error
    }
    await write(session, taken.slice(firstChanged))
  }
}

/** Undoes the settings, the role, the temporary tables and the locks of the session. */
export async function resetSession(tx: Session): Promise<void> {
  await tx.execute(verbatim(RESET_SESSION), {}, { timeoutMs: 0 })
}
