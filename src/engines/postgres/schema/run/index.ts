import { verbatim } from '../../../../builder/compile/verbatim.js'
import type { Session } from '../../../../connect/api/session.js'
import { DbError } from '../../../../errors.js'
import { ignore } from '../../../../timing.js'
import { sha256 } from '../../../../migrate/files/migration.js'
import type { StatementText } from '../../../../migrate/run/statement-text.js'
import type { MigrationEngine } from '../../../../migrate/run/migration-engine.js'
import { keepIdentity, localSettings, resetSession } from './settings.js'

const NO_LIMIT = { timeoutMs: 0 }

const SETTING = /^(SET (?!CONSTRAINTS )|RESET |SELECT (PG_CATALOG \. )?SET_CONFIG \( )/
const CONCURRENT = /^((CREATE (UNIQUE )?|DROP )INDEX |REINDEX (\(.*\) )?\w+ )CONCURRENTLY /
const REFUSES_TRANSACTION = new RegExp(
  '^((CREATE|DROP) (DATABASE|TABLESPACE|SUBSCRIPTION) |ALTER SYSTEM |' +
    'REINDEX (\\(.*\\) )?(SCHEMA|DATABASE|SYSTEM) |ALTER TABLE .* DETACH PARTITION .* CONCURRENTLY )',
)

// A schema named after the role goes to the front of the default search path once it is created,
// and must not hide the history that is behind it.
const FIND_TABLE = `select coalesce(found.nspname, pg_catalog.current_schema())::text as schema,
    found.nspname is not null as exists
  from (select) as one left join (
    select n.nspname from pg_catalog.pg_class c
    join pg_catalog.pg_namespace n on n.oid = c.relnamespace
    where c.relname = :table and n.nspname = any (pg_catalog.current_schemas(false))
      and pg_catalog.current_schema() in (n.nspname, current_user)
    order by pg_catalog.array_position(pg_catalog.current_schemas(false), n.nspname) limit 1
  ) as found on true`

// Not every version has all of these. Keepalives free the lock of a runner whose machine is gone.
const SET_LIMITS = `select pg_catalog.set_config(name, value, :local) from (values
    ('lock_timeout', :wait::text), ('statement_timeout', '0'), ('transaction_timeout', '0'),
    ('idle_in_transaction_session_timeout', '0'), ('idle_session_timeout', '0'),
    ('tcp_keepalives_idle', '30'), ('tcp_keepalives_interval', '10')
  ) as wanted (name, value) where pg_catalog.current_setting(name, true) is not null`

const INVALID_INDEXES = `select i.indexrelid::regclass::text as name,
    c.relname = (pg_catalog.parse_ident(:index::text))[1]::name as same
  from pg_catalog.pg_index i join pg_catalog.pg_class c on c.oid = i.indexrelid
  where i.indrelid = pg_catalog.to_regclass(:table::text) and not i.indisvalid and c.relkind = 'i'`

// Whatever lies in another schema goes with that schema.
const OBJECTS = `with kept as (
    select oid from pg_catalog.pg_namespace where nspname in ('public', :schema)
  ), objects (step, catalog, id) as (
    select 1, tableoid, oid from pg_catalog.pg_event_trigger
    union select 2, tableoid, oid from pg_catalog.pg_extension where extname <> 'plpgsql'
    union select 3, tableoid, oid from pg_catalog.pg_publication
    union select 3, tableoid, oid from pg_catalog.pg_foreign_data_wrapper
    union select 3, tableoid, oid from pg_catalog.pg_cast where oid >= 16384
    union select 4, tableoid, oid from pg_catalog.pg_namespace
      where nspname !~ '^(pg_|information_schema$)' and oid not in (select oid from kept)
    union select 5, classid, objid from pg_catalog.pg_depend
      where refclassid = 'pg_catalog.pg_namespace'::regclass and refobjid in (select oid from kept)
        and deptype = 'n' and classid <> 'pg_catalog.pg_extension'::regclass
  )
  select coalesce(name, identity) as name, pg_catalog.format('drop %s if exists %s cascade',
      pg_catalog.regexp_replace(pg_catalog.translate(type, '-', ' '), ' object$', ''), identity) as drop
  from objects, pg_catalog.pg_identify_object(catalog, id, 0)
  where not exists (select from pg_catalog.pg_depend
    where classid = catalog and objid = id and objsubid = 0 and deptype in ('e', 'i'))
  order by step, id desc`

function lockKey(schema: string): { key: bigint } {
  return { key: BigInt.asIntN(64, BigInt(`0x${sha256(`sqlkeel_migrations ${schema}`)}`)) }
}

async function refusePooler(connection: Session): Promise<void> {
  try {
    // A script refuses a session setting behind a pooler.
    await connection.executeScript('set statement_timeout = 0')
  } catch (error) {
    if (!(error instanceof DbError) || error.code !== 'UNSUPPORTED') throw error
    throw new DbError(
      'UNSUPPORTED',
      'This migration cannot run in one transaction, so it needs a lock that lasts for a session, ' +
        "and a pooler such as PgBouncer does not give one. Migrate over the server's direct URL.",
    )
  }
}

/** The names in `CREATE INDEX CONCURRENTLY [IF NOT EXISTS] [index] ON [ONLY] table`, as written. */
function namesIn({ sql, tokens }: StatementText): { index: string | null; table: string } {
  const on = tokens.findIndex(({ text }) => text === 'ON')
  const first = on + (tokens[on + 1]?.text === 'ONLY' ? 2 : 1)
  const last = tokens[first + 1]?.text === '.' ? first + 2 : first
  const name = tokens[on - 1]
  return {
    index: name && name.text !== 'CONCURRENTLY' ? sql.slice(name.start, name.end) : null,
    table: sql.slice(tokens[first]?.start, tokens[last]?.end),
  }
}

/** A concurrent build that fails leaves an unusable index, which IF NOT EXISTS would then accept. */
async function buildIndex<T>(
  connection: Session,
  text: StatementText,
  run: () => Promise<T>,
): Promise<T> {
  const invalid = (): Promise<{ name: string; same: boolean | null }[]> =>
    connection.all(INVALID_INDEXES, namesIn(text))
  const drop = (name: string): Promise<unknown> =>
    connection.execute(verbatim(`drop index concurrently ${name}`), {}, NO_LIMIT)
  const others = new Set<string>()
  for (const { name, same } of await invalid()) {
    if (same) await drop(name)
    else others.add(name)
  }
  try {
    return await run()
  } catch (error) {
    const left = await invalid().catch(() => [])
    for (const { name } of left) if (!others.has(name)) await drop(name).catch(ignore)
    throw error
  }
}

/** The waits of a concurrent statement hold up nobody, and to break one off would waste its work. */
async function runConcurrently<T>(
  connection: Session,
  text: StatementText,
  run: () => Promise<T>,
): Promise<T> {
  const wait = await connection.value("select pg_catalog.current_setting('lock_timeout')")
  await connection.execute('set lock_timeout = 0')
  try {
    return await (text.operation === 'CREATE' ? buildIndex(connection, text, run) : run())
  } finally {
    const restore = "select pg_catalog.set_config('lock_timeout', :wait, false)"
    await connection.execute(restore, { wait }).catch(ignore)
  }
}

/** How migrations run on PostgreSQL. */
export const postgres: MigrationEngine = {
  groupsStatements: true,
  tableOptions: '',

  async findTable(session, table) {
    const place = await session.one<{ schema: string | null; exists: boolean }>(FIND_TABLE, {
      table,
    })
    if (place.schema !== null) return { ...place, schema: place.schema }
    const message = 'No schema of the search path exists, so there is no place for the history.'
    throw new DbError('BAD_CONFIG', `${message} Create the schema first.`)
  },

  hasTables: (session) =>
    session.value<boolean>(`select exists (select from pg_catalog.pg_tables
      where schemaname !~ '^(pg_|information_schema$)' and tablename !~ '^sqlkeel_')`),

  listObjects: (session, schema) => session.all(OBJECTS, { schema }),

  kindOf({ head, operation }) {
    if (SETTING.test(head)) return 'setting'
    if (operation === 'VACUUM') return 'repeatable'
    return CONCURRENT.test(head) || REFUSES_TRANSACTION.test(head) ? 'alone' : 'transactional'
  },

  needsCommit: ({ head }) => /^ALTER TYPE .* ADD VALUE /.test(head),

  refusedTransaction(error) {
    const state = error instanceof DbError ? error.sqlState : undefined
    if (state === '25001' || state === '2D000') return 'alone'
    // An enum's new label cannot be used until it is committed.
    return state === '55P04' ? 'first' : undefined
  },

  async openSession(connection, schema, lockWaitMs) {
    await refusePooler(connection)
    await connection.execute(SET_LIMITS, { wait: String(lockWaitMs), local: false })
    // A runner that waited inside the server would hold a snapshot that CREATE INDEX CONCURRENTLY
    // waits for, and the two would deadlock.
    const take = 'select pg_catalog.pg_try_advisory_lock(:key::bigint)'
    return {
      tryLock: () => connection.value<boolean>(take, lockKey(schema)),
      asRunner: await keepIdentity(connection),
      aroundStatement: (text, run) =>
        CONCURRENT.test(text.head) ? runConcurrently(connection, text, run) : run(),
    }
  },

  async openTransaction(tx, schema, lockWaitMs) {
    await tx.execute(SET_LIMITS, { wait: String(lockWaitMs), local: true })
    const take = 'select pg_catalog.pg_try_advisory_xact_lock(:key::bigint)'
    return tx.value<boolean>(take, lockKey(schema))
  },

  localSettings,
  resetSession,
}
