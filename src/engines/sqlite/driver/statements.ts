import { dialectFor } from '../../../builder/dialects/index.js'
import type { Statement } from '../../../builder/tree/statement.js'
import { presentInt64 } from '../../../codecs/rows/read-value.js'
import type { RowReader } from '../../../codecs/rows/row-shape.js'
import type { StoredValue } from '../codecs/sql-function.js'
import type { DriverSettings, Result } from '../../driver.js'
import { StatementCache } from '../../shared/statement-cache.js'
import { translate } from './errors.js'
import { type NativeDatabase, type NativeStatement, query } from './native.js'
import { readStatementText } from './statement-text.js'
import { changesRows, hasRowid, isQuery, Prepared } from './prepared.js'
import { Recheck } from './recheck.js'
import type { SharedDatabase } from './shared-database.js'
import { TimestampForms } from './timestamp-forms.js'

interface FileVersion {
  readonly read: NativeStatement
  readonly version: StoredValue | undefined
}

/**
 * One connection's statements. SQLite prepares a statement again by itself after a schema change,
 * but tells nobody, and asking for its columns costs more than a point read. So this watches the
 * schema, and drops every statement when it changes.
 */
export class Statements {
  readonly #db: NativeDatabase
  readonly #shared: SharedDatabase
  readonly #settings: DriverSettings
  readonly #cache = new StatementCache<Prepared>()
  readonly #timestamps: TimestampForms
  #epoch = -1
  #files: readonly FileVersion[] = []
  readonly #recheck = new Recheck()
  #schemaUncommitted = false
  /** The table of a script's last insert. */
  #lastTable: { readonly name: string; readonly hasRowid: boolean } | undefined

  constructor(db: NativeDatabase, shared: SharedDatabase, settings: DriverSettings) {
    this.#db = db
    this.#shared = shared
    this.#settings = settings
    this.#timestamps = new TimestampForms(db, shared, settings)
  }

  /** Changes whenever the schema may have. */
  get epoch(): number {
    return this.#shared.schemaEpoch
  }

  /** Runs one statement at once. */
  run(statement: Statement, values: StoredValue[], reader: RowReader): Result {
    if (isQuery(statement)) return this.#query(statement, values, reader)
    const inserted = statement.verbatim && this.#insertOnce(statement)
    if (inserted) return inserted
    const result = finish(this.current(statement), statement, values, reader)
    const { operation } = statement
    if (!changesRows(statement) && operation !== 'PRAGMA' && operation !== 'EXPLAIN') {
      this.#schemaUncommitted = this.#db.inTransaction()
      this.schemaChanged()
    }
    return result
  }

  /** The statement, prepared for the schema as it is now. */
  current(statement: Statement): Prepared {
    // Other statements run rarely, and a pragma may do its work when it is prepared.
    if (!changesRows(statement) && !isQuery(statement)) {
      return new Prepared(this.#db, statement.sql, this.#settings)
    }
    const prepared = this.#prepareStatement(statement)
    const fresh = this.#isStale(prepared, statement) ? this.#prepareStatement(statement) : prepared
    if (changesRows(statement)) this.#timestamps.noteChange(statement)
    return fresh
  }

  #prepareStatement(statement: Statement): Prepared {
    if (this.#epoch !== this.#shared.schemaEpoch) this.#reload(statement.sql)
    return this.prepare(this.#timestamps.sqlFor(statement))
  }

  /** The prepared form of `sql`. Its columns may be out of date if another process changed them. */
  prepare(sql: string): Prepared {
    if (this.#epoch !== this.#shared.schemaEpoch) this.#reload(sql)
    let prepared = this.#cache.get(sql)
    if (prepared === undefined) {
      prepared = new Prepared(this.#db, sql, this.#settings)
      this.#cache.set(sql, prepared)
      this.#recheck.expire()
    }
    return prepared
  }

  /** Makes every connection of this process prepare its statements anew. */
  schemaChanged(): void {
    this.#shared.schemaEpoch++
  }

  /** To be called when a commit or a rollback may have shown or undone a schema change. */
  transactionMoved(): void {
    this.#timestamps.transactionMoved()
    if (!this.#schemaUncommitted) return
    this.#schemaUncommitted = this.#db.inTransaction()
    this.schemaChanged()
  }

  /**
   * Runs a script's plain insert without keeping it prepared. Neither library frees a prepared
   * statement before it is collected, and a dump has millions. `undefined` for any other statement.
   */
  #insertOnce(statement: Statement): Result | undefined {
    const { sql, operation } = statement
    if (operation !== 'INSERT' || /returning/i.test(sql)) return undefined
    const { valueCount, insertsInto: table } = readStatementText(sql)
    if (valueCount > 0) return undefined
    const counts = this.prepare('select changes(), last_insert_rowid()')
    this.#timestamps.noteChange(statement)
    try {
      this.#db.exec(sql)
    } catch (thrown) {
      throw translate(thrown, sql)
    }
    const [changes, rowid] = counts.all([])[0] as [bigint, bigint]
    const result = { rows: [], rowCount: Number(changes), columns: [] }
    if (changes !== 1n || table === undefined) return result
    if (this.#lastTable?.name !== table) {
      this.#lastTable = { name: table, hasRowid: hasRowid(this.#db, table) }
    }
    if (!this.#lastTable.hasRowid) return result
    const insertId = presentInt64(rowid, this.#settings.int64 === 'bigint' ? 'bigint' : 'auto')
    return { ...result, insertId: insertId as number | bigint }
  }

  // Checking afterwards leaves no gap for a change to slip into, and a query can run twice.
  #query(statement: Statement, values: StoredValue[], reader: RowReader): Result {
    for (;;) {
      const prepared = this.#prepareStatement(statement)
      const rows = prepared.all(values)
      if (this.#isStale(prepared, statement)) continue
      const { columns } = prepared
      return { rows: prepared.decoder(reader)(rows, 0), rowCount: rows.length, columns }
    }
  }

  /** Whether another process has changed the schema under a statement that goes by it. */
  #isStale({ text, columns }: Prepared, { sql, shape }: Statement): boolean {
    if (this.#files.length === 0 || columns.length === 0) return false
    if (!text.hasWildcard) {
      if (shape !== undefined && !shape.types.includes(undefined)) return false
      if (!this.#recheck.isDue()) return false
    }
    try {
      if (this.#files.every(({ read, version }) => read.all()[0]?.[0] === version)) return false
    } catch (thrown) {
      throw translate(thrown, sql)
    }
    this.schemaChanged()
    return true
  }

  #reload(sql: string): void {
    this.#cache.clear()
    this.#lastTable = undefined
    this.#timestamps.forget()
    try {
      const files = query(this.#db, 'pragma database_list').filter(([, , file]) => file)
      this.#files = files.map(([, name]) => {
        const schema = dialectFor('sqlite').quote(String(name))
        const read = this.#db.prepare(`pragma ${schema}.schema_version`).statement
        const version = read.all()[0]?.[0]
        // SQLite notices a new schema when it runs a statement, not when it prepares one.
        query(this.#db, `select 1 from ${schema}.sqlite_schema limit 1`)
        return { read, version }
      })
    } catch (thrown) {
      throw translate(thrown, sql)
    }
    this.#epoch = this.#shared.schemaEpoch
  }
}

function finish(
  prepared: Prepared,
  statement: Statement,
  values: StoredValue[],
  reader: RowReader,
): Result {
  const { columns } = prepared
  if (columns.length === 0) return prepared.change(statement, values, reader)
  // A clash of keys must come to light before anything is written.
  const decode = prepared.decoder(reader)
  const rows = prepared.all(values)
  return { rows: decode(rows, 0), rowCount: rows.length, columns }
}
