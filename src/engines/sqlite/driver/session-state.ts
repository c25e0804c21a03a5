import { type NativeDatabase, query, queryValue } from './native.js'

// The pragmas that belong to a connection, as against those that are stored in the database.
const SESSION_PRAGMAS = [
  'analysis_limit',
  'automatic_index',
  'cache_size',
  'cell_size_check',
  'count_changes',
  'defer_foreign_keys',
  'foreign_keys',
  'full_column_names',
  'ignore_check_constraints',
  'journal_mode',
  'journal_size_limit',
  'legacy_alter_table',
  'locking_mode',
  'max_page_count',
  'read_uncommitted',
  'recursive_triggers',
  'reverse_unordered_selects',
  'secure_delete',
  'short_column_names',
  'synchronous',
  'temp_store',
  'threads',
  'trusted_schema',
  'writable_schema',
  'query_only',
]

/**
 * Notes the state of a new session, and returns what brings it back. That must run outside a
 * transaction, and touches nothing in the main database.
 */
export function rememberSession(db: NativeDatabase): () => void {
  const settings = SESSION_PRAGMAS.flatMap((name) => {
    // A build may leave a pragma out, and then it has no columns.
    const { statement, hasColumns } = db.prepare(`pragma ${name}`)
    return hasColumns ? [`pragma ${name} = ${String(statement.all()[0]?.[0])}`] : []
  })
  return () => {
    db.exec('pragma query_only = off; pragma foreign_keys = off')
    dropTemporaryObjects(db)
    for (const [name] of query(db, 'select name from pragma_database_list where seq > 1')) {
      db.prepare('detach ?').statement.run(name ?? null)
    }
    db.exec(settings.join(';'))
    // This pragma cannot be read back.
    if (!queryValue(db, `select 'a' like 'A'`)) db.exec('pragma case_sensitive_like = off')
  }
}

function dropTemporaryObjects(db: NativeDatabase): void {
  // Virtual tables, which have no root page, go first and take their own tables with them.
  const drops = query(
    db,
    `select format('drop %s if exists temp."%w"', type, name) from sqlite_temp_schema
     where type <> 'index' and name not glob 'sqlite_*' order by rootpage`,
  )
  for (const [drop] of drops) db.exec(String(drop))
}
