import { dialectFor } from '../../../builder/dialects/index.js'
import type { BulkShape, Statement } from '../../../builder/tree/statement.js'
import type { RowReader } from '../../../codecs/rows/row-shape.js'
import type { StoredValue } from '../codecs/sql-function.js'
import { amend, DbError } from '../../../errors.js'
import { now } from '../../../timing.js'
import type { BulkChunk, BulkWriter } from '../../driver.js'
import { sizeOf } from './cursor.js'
import { translate } from './errors.js'
import { type NativeDatabase, query, queryValue } from './native.js'
import { changesRows, type EncodeSet, type Prepared, setEncoder } from './prepared.js'
import type { Statements } from './statements.js'

type InsertShape = Extract<BulkShape, { kind: 'insert' }>

interface Outcome {
  readonly rows: unknown[]
  rowCount: number
}

/** The sets of one statement, one after another in `values`. */
interface Group {
  readonly values: StoredValue[]
  readonly firstRow: number
  sets: number
}

/** What a {@link SqliteBulkWriter} uses of its connection. */
export interface BulkHost {
  readonly db: NativeDatabase
  readonly statements: Statements
  /** Runs `work` unless the connection or its transaction has ended. */
  inTransaction<T>(work: () => T): T
}

// Larger statements are no faster. With SQLite's 2,000 columns this stays far below 32,766 values.
const GROUP_SETS = 50
const GROUP_VALUES = 2000
// A chunk blocks the event loop, so its size follows the time that the last one took.
const CHUNK_MS = 4
const MAX_CHUNK_SETS = 4000
const CHUNK_BYTES = 1024 * 1024

/** Runs a plain insert as multi-row statements, and anything else as a prepared loop. */
export class SqliteBulkWriter implements BulkWriter {
  readonly #host: BulkHost
  readonly #statement: Statement
  readonly #reader: RowReader
  readonly #encode: EncodeSet
  readonly #insert: InsertShape | undefined
  readonly #groupSets: number
  #merged: { readonly epoch: number; readonly sql: string | undefined } | undefined
  #chunkSets: number
  #groups: Group[] = []
  #sets = 0
  #bytes = 0

  constructor(host: BulkHost, statement: Statement, reader: RowReader) {
    const { bulk, slots } = statement
    this.#host = host
    this.#statement = statement
    this.#reader = reader
    this.#encode = setEncoder(statement)
    // SQLite promises no order for the RETURNING rows of one statement.
    const returns = host.statements.current(statement).columns.length > 0
    this.#insert = bulk?.kind === 'insert' && slots.length > 0 && !returns ? bulk : undefined
    const fitting = Math.max(1, Math.floor(GROUP_VALUES / slots.length))
    this.#groupSets = this.#insert ? Math.min(GROUP_SETS, fitting) : 1
    this.#chunkSets = this.#groupSets * 4
  }

  add(values: readonly unknown[], rowIndex: number): boolean {
    let group = this.#groups.at(-1)
    if (group === undefined || group.sets === this.#groupSets) {
      group = { values: [], firstRow: rowIndex, sets: 0 }
      this.#groups.push(group)
    }
    const stored = group.values
    const start = stored.length
    this.#encode(values, stored, rowIndex)
    for (let i = start; i < stored.length; i++) {
      const value = stored[i]
      // The source may refill its buffer before the chunk runs.
      if (value instanceof Uint8Array && value.length > 0) stored[i] = Buffer.from(value)
      this.#bytes += sizeOf(value)
    }
    group.sets++
    this.#sets++
    if (this.#bytes >= CHUNK_BYTES) return true
    return this.#sets >= this.#chunkSets && group.sets === this.#groupSets
  }

  take(): BulkChunk {
    const groups = this.#groups
    const sets = this.#sets
    this.#groups = []
    this.#sets = this.#bytes = 0
    return () => this.#host.inTransaction(() => this.#runChunk(groups, sets))
  }

  #runChunk(groups: readonly Group[], sets: number): Outcome {
    const started = now()
    // The source of the sets may have changed the schema, or the rows, since the last chunk.
    const { statements } = this.#host
    const prepared = changesRows(this.#statement) ? statements.current(this.#statement) : undefined
    const outcome: Outcome = { rows: [], rowCount: 0 }
    for (const group of groups) {
      if (!this.#runMerged(group, outcome)) this.#runEach(group, prepared, outcome)
    }
    const fitting = (sets * CHUNK_MS) / (now() - started)
    this.#chunkSets = Math.min(fitting, sets * 4, MAX_CHUNK_SETS)
    return outcome
  }

  /** False if the sets are still to be run. */
  #runMerged({ values, sets }: Group, outcome: Outcome): boolean {
    const sql = sets > 1 && sets === this.#groupSets ? this.#mergedSql() : undefined
    if (sql === undefined) return false
    try {
      outcome.rowCount += Number(this.#host.statements.prepare(sql).run(values).changes)
      return true
    } catch (error) {
      // SQLite undid the statement, so running its sets one by one finds the one at fault.
      if (this.#host.db.inTransaction()) return false
      throw amend(error as DbError, { sql: this.#statement.sql })
    }
  }

  #runEach(
    { values, firstRow, sets }: Group,
    prepared: Prepared | undefined,
    outcome: Outcome,
  ): void {
    const { statements } = this.#host
    const statement = this.#statement
    const width = statement.slots.length
    for (let i = 0; i < sets; i++) {
      const set = sets === 1 ? values : values.slice(i * width, (i + 1) * width)
      try {
        if (prepared?.columns.length === 0) {
          outcome.rowCount += Number(prepared.run(set).changes)
          continue
        }
        const { rows, rowCount } = statements.run(statement, set, this.#reader)
        for (const row of rows) outcome.rows.push(row)
        outcome.rowCount += rowCount
      } catch (error) {
        if (!(error instanceof DbError)) throw error
        // A decoder counts rows within its own statement, which here would mislead.
        throw amend(error, { rowIndex: firstRow + i }, error.message.replace(/^Row \d+: /, ''))
      }
    }
  }

  // The source of the sets may change the schema between two chunks.
  #mergedSql(): string | undefined {
    const { epoch } = this.#host.statements
    if (this.#merged?.epoch !== epoch) {
      const insert = this.#insert as InsertShape
      const rows = Array<string>(this.#groupSets).fill(insert.row).join()
      const sql = this.#canMerge(insert) ? insert.head + rows + insert.tail : undefined
      this.#merged = { epoch, sql }
    }
    return this.#merged.sql
  }

  /** Whether many rows in one statement do exactly what they would do one by one. */
  #canMerge({ table, conflict }: InsertShape): boolean {
    const { db } = this.#host
    try {
      const schemas = query(db, 'select schema, type from pragma_table_list(?)', table.name)
      if (schemas.some(([, type]) => type !== 'table')) return false
      return [...schemas.map(([schema]) => String(schema)), 'temp'].every((schema) => {
        const catalogue = `${dialectFor('sqlite').quote(schema)}.sqlite_schema`
        // Triggers can tell statements apart, and a table's own ON CONFLICT may keep half of one.
        const special = `select 1 from ${catalogue} where tbl_name = ? collate nocase
          and (type = 'trigger' or sql like '%on%conflict%')`
        // Foreign keys are checked as a statement ends, when a later row may have mended an earlier.
        const mendable = `select 1 from pragma_foreign_key_list(?, ?)
          where ? or "table" = ? collate nocase`
        const updates = conflict?.update.length ? 1n : 0n
        return (
          !queryValue(db, special, table.name) &&
          !queryValue(db, mendable, table.name, schema, updates, table.name)
        )
      })
    } catch (thrown) {
      throw translate(thrown, this.#statement.sql)
    }
  }
}
