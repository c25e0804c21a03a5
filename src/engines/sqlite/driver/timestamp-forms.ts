import { dialectFor } from '../../../builder/dialects/index.js'
import type { Statement, TimestampUses } from '../../../builder/tree/statement.js'
import { SQLITE_FUNCTIONS } from '../codecs/functions.js'
import type { StoredValue } from '../codecs/sql-function.js'
import { OWN_FORMS, OWN_STORAGE, type StoredForm } from '../../../codecs/stored-timestamp.js'
import { DbError } from '../../../errors.js'
import { now } from '../../../timing.js'
import type { DriverSettings } from '../../driver.js'
import { isBusy, translate } from './errors.js'
import {
  isCompound,
  type NativeDatabase,
  type NativeStatement,
  query,
  queryValue,
} from './native.js'
import { changesRows } from './prepared.js'
import { Recheck } from './recheck.js'
import type { ColumnScan, SharedDatabase } from './shared-database.js'

type UsedColumn = TimestampUses['columns'][number]

/** The table's column behind a name, which may be a view's or stand in any attached database. */
interface Origin {
  readonly database: string
  readonly table: string
  readonly column: string
}

/** A column that is taken to hold one form only, for as long as no other is found in it. */
interface Watch {
  readonly table: string
  readonly findInAll: NativeStatement
  readonly findInSample: NativeStatement
  readonly readVersion: NativeStatement
  readonly recheck: Recheck
  version: StoredValue | undefined
  /** The changes of this process so far, and those of its other connections alone. */
  changes: number
  siblingChanges: number
}

/** How many of a table's oldest rows, and of its newest, are looked at between two whole scans. */
const SAMPLE_ROWS = 64
/** For a read, a scan is repeated if it is this quick, or has rested this many times its length. */
const RESCAN = { quickMs: 5, restFactor: 50 }
const FOREIGN_DEFAULT = /current_(timestamp|date)|\b(datetime|date|unixepoch|julianday)\s*\(/i

const warned = new WeakMap<DriverSettings, Set<string>>()

function quote(name: string): string {
  return dialectFor('sqlite').quote(name)
}

/**
 * Chooses between a statement's two texts. Stored values compare rightly only if all have one form.
 * A scan of the whole column checks that for days, times, timestamps that sqlkeel made, and
 * indexed ones whose form is declared. Any other column is compared through a function.
 */
export class TimestampForms {
  readonly #db: NativeDatabase
  readonly #shared: SharedDatabase
  readonly #settings: DriverSettings
  /** `null`: the column may hold any form. */
  readonly #watches = new Map<string, Watch | null>()
  readonly #keys = new WeakMap<UsedColumn, string>()
  #changes = 0
  #hasChanged = false
  #rawSinceBegin = false

  constructor(db: NativeDatabase, shared: SharedDatabase, settings: DriverSettings) {
    this.#shared = shared
    this.#db = db
    this.#settings = settings
  }

  /** The text to run for a statement. Throws `BAD_ROW` for an upsert that neither would get right. */
  sqlFor(statement: Statement): string {
    const { sql, timestamps } = statement
    if (timestamps === undefined) return sql
    let text = sql
    for (const used of timestamps.columns) {
      if (!this.#isUniform(used, statement)) text = timestamps.tolerantSql
    }
    return text
  }

  /** To be called for each change on this connection. */
  noteChange({ sql, slots, bulk, shape }: Statement): void {
    this.#countChange()
    this.#hasChanged = true
    const isBuilt =
      slots.length > 0 ? slots.some(({ type }) => type) : (bulk ?? shape) !== undefined
    if (isBuilt) return
    if (this.#shared.columnScans.size > 0) {
      const text = sql.toLowerCase()
      for (const scan of this.#shared.columnScans.values()) {
        scan.isOutdated ||= text.includes(scan.table)
      }
    }
    if (this.#db.inTransaction()) this.#rawSinceBegin = true
  }

  /** To be called when a transaction may have ended: other connections see its changes only now. */
  transactionMoved(): void {
    if (this.#hasChanged) this.#countChange()
    if (this.#rawSinceBegin) {
      for (const scan of this.#shared.columnScans.values()) scan.isOutdated = true
    }
    if (!this.#db.inTransaction()) this.#hasChanged = this.#rawSinceBegin = false
  }

  /** To be called when the schema may have changed. */
  forget(): void {
    this.#watches.clear()
  }

  #countChange(): void {
    this.#changes++
    this.#shared.changes++
  }

  #isUniform(used: UsedColumn, statement: Statement): boolean {
    const { sql } = statement
    let key = this.#keys.get(used)
    if (key === undefined) this.#keys.set(used, (key = JSON.stringify(used)))
    let watch = this.#watches.get(key)
    if (watch === null) return false
    try {
      if (watch === undefined) this.#watches.set(key, (watch = this.#watch(used)))
      if (watch === null) return false
      if (this.#stillFits(watch, key, used, changesRows(statement))) return true
      if (!used.isKey) this.#warnOfIndex(used, 'not all of its values have the declared form')
    } catch (thrown) {
      // Any other fault is met again by the statement itself, which reports it.
      const error = translate(thrown, sql)
      if (isBusy(error)) throw error
      this.#watches.set(key, null)
      return false
    }
    if (used.isKey) {
      // The next try looks afresh, as the rows may have been mended by then.
      this.#watches.delete(key)
      throw unfitKey(used, sql)
    }
    this.#watches.set(key, null)
    return false
  }

  #stillFits(watch: Watch, key: string, used: UsedColumn, isChange: boolean): boolean {
    const shared = this.#shared
    const scan = shared.columnScans.get(key)
    const hasOwnChanges = watch.changes !== shared.changes
    let hasMoved = false
    if (watch.recheck.isDue() || isChange) {
      const version = watch.readVersion.all()[0]?.[0]
      hasMoved = version !== watch.version
      // The version tells that another connection wrote. If none of ours did, it was a stranger.
      const siblingChanges = shared.changes - this.#changes
      if (scan && hasMoved && siblingChanges === watch.siblingChanges) scan.isOutdated = true
      watch.siblingChanges = siblingChanges
      watch.version = version
      watch.changes = shared.changes
    }
    if (
      scan?.schemaEpoch !== shared.schemaEpoch ||
      (scan.isOutdated && (isChange || mayRepeat(scan)))
    ) {
      const started = now()
      shared.columnScans.delete(key)
      if (watch.findInAll.all().length > 0) return false
      const endedAt = now()
      const { schemaEpoch } = shared
      const tookMs = endedAt - started
      shared.columnScans.set(key, {
        table: watch.table,
        schemaEpoch,
        endedAt,
        tookMs,
        isOutdated: false,
      })
      return true
    }
    // In another tool's table, a default or a trigger can make a built change store another form.
    const mayDiffer =
      hasMoved || (hasOwnChanges && (scan.isOutdated || used.storedAs !== undefined))
    if (!mayDiffer || watch.findInSample.all().length === 0) return true
    shared.columnScans.delete(key)
    return false
  }

  #watch(used: UsedColumn): Watch | null {
    const db = this.#db
    const origin = originOf(db, used)
    if (origin === undefined) return null
    const place = placeInIndexes(db, origin)
    const isLikelyUniform =
      used.isKey ||
      isDayOrTime(used) ||
      (used.storedAs ? place !== undefined : isOwnColumn(db, origin))
    if (!isLikelyUniform) {
      this.#warnOfIndex(used, 'another tool made it, and its timestamps may have any form')
      return null
    }
    const all = `select ${quote(origin.column)} as v from ${quote(origin.database)}.${quote(origin.table)}`
    const sample = sampleSql(db, origin, place === 0)
    const misfit = misfitCondition(used.storedAs ?? OWN_STORAGE)
    return {
      table: origin.table.toLowerCase(),
      findInAll: db.prepare(`select 1 from (${all}) where ${misfit} limit 1`).statement,
      findInSample: db.prepare(`select 1 from (${sample}) where ${misfit} limit 1`).statement,
      readVersion: db.prepare(`pragma ${quote(origin.database)}.data_version`).statement,
      version: undefined,
      recheck: new Recheck(),
      changes: -1,
      siblingChanges: -1,
    }
  }

  #warnOfIndex(used: UsedColumn, reason: string): void {
    const origin = originOf(this.#db, used)
    if (origin === undefined || placeInIndexes(this.#db, origin) === undefined) return
    const name = `${origin.table}.${origin.column}`
    const message = `Queries cannot use the index on ${name}: ${reason}. ${cureFor(used)}.`
    const said = warned.get(this.#settings) ?? new Set()
    if (said.has(message)) return
    warned.set(this.#settings, said.add(message))
    this.#settings.warn({ code: 'SLOW_PATH', message })
  }
}

function mayRepeat({ tookMs, endedAt }: ColumnScan): boolean {
  return tookMs < RESCAN.quickMs || now() - endedAt > tookMs * RESCAN.restFactor
}

function isDayOrTime({ storedAs }: UsedColumn): boolean {
  return storedAs === OWN_FORMS.date || storedAs === OWN_FORMS.time
}

function cureFor(used: UsedColumn): string {
  return isDayOrTime(used)
    ? `Rewrite its values as ${used.storedAs}, or declare it as what it holds`
    : `Keep them all in one form, and declare it, as with col.timestamp({ storedAs: '${OWN_STORAGE}' })`
}

/** A unique index goes by the stored value, so the same time in another form is no conflict. */
function unfitKey(used: UsedColumn, sql: string): DbError {
  const message =
    `${used.table.name}.${used.name} holds values in another form than it is declared with, so an ` +
    `upsert would not find them. ${cureFor(used)}.`
  return new DbError('BAD_ROW', message, { sql, table: used.table.name, column: used.name })
}

function originOf(db: NativeDatabase, { table, name }: UsedColumn): Origin | undefined {
  const source = [table.schema, table.name].filter((part) => part !== undefined).map(quote)
  const sql = `select t.${quote(name)} from ${source.join('.')} as t`
  const [found] = db.prepare(sql).statement.columns()
  if (!found?.database || !found.table || !found.column || isCompound(db, sql, 0)) return undefined
  return { database: found.database, table: found.table, column: found.column }
}

/** Whether the table's definition spells the column as sqlkeel does. */
function isOwnColumn(db: NativeDatabase, { database, table, column }: Origin): boolean {
  const definition = queryValue(
    db,
    `select sql from ${quote(database)}.sqlite_schema where name = ?`,
    table,
  )
  const facts = 'select type, dflt_value from pragma_table_xinfo(?, ?) where name = ?'
  const [type, fallback] = query(db, facts, table, database, column)[0] ?? []
  return (
    type === 'TIMESTAMP' &&
    String(definition).includes(`${quote(column)} TIMESTAMP`) &&
    !FOREIGN_DEFAULT.test(String(fallback))
  )
}

/** 0 if an index of all rows starts with the column, more if one holds it, else `undefined`. */
function placeInIndexes(
  db: NativeDatabase,
  { database, table, column }: Origin,
): number | undefined {
  const sql = `select min(place) from (
    select part.seqno + list.partial as place
    from pragma_index_list(?, ?) as list, pragma_index_info(list.name, ?) as part where part.name = ?
    union all select pk - 1 from pragma_table_info(?, ?) where pk > 0 and name = ?)`
  const place = queryValue(db, sql, table, database, database, column, table, database, column)
  return typeof place === 'bigint' ? Number(place) : undefined
}

/** Numbers sort before text, so the ends of an index show for certain whether it holds both. */
function sampleSql(
  db: NativeDatabase,
  { database, table, column }: Origin,
  leadsIndex: boolean,
): string {
  const keySql = `select part.name
    from pragma_table_list(?) as list, pragma_table_info(list.name, list.schema) as part
    where list.schema = ? and list.wr and part.pk = 1`
  const key = queryValue(db, keySql, table, database)
  const order = typeof key === 'string' ? quote(key) : '_rowid_'
  const [name, from] = [quote(column), `from ${quote(database)}.${quote(table)}`]
  const parts = ['asc', 'desc'].map(
    (way) =>
      `select * from (select ${name} as v ${from} order by ${order} ${way} limit ${SAMPLE_ROWS})`,
  )
  if (leadsIndex) parts.push(`select min(${name}) ${from}`, `select max(${name}) ${from}`)
  return parts.join(' union all ')
}

function misfitCondition(form: StoredForm): string {
  if (/^(YYYY|HH)/.test(form)) {
    // An offset has the length of some fractions, so those must be digits.
    const pattern = form.replace(/(?<=\.S*)S/g, '[0-9]').replace(/[YMDHS]/g, '?')
    return `v not glob '${pattern}'`
  }
  const rewritten = `${SQLITE_FUNCTIONS.timestampAs}(v, '${form}')`
  return `typeof(v) = 'text' or (typeof(v) <> 'integer' and v <> ${rewritten})`
}
