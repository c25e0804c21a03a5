import { dialectFor } from '../../builder/dialects/index.js'
import type { Session } from '../../connect/api/session.js'
import type { Engine } from '../../engines/driver.js'
import { refusal } from '../../schema/refusal.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'

/** One row of the history. docs/migrations.md describes this stored format. */
export interface HistoryRow {
  readonly name: string
  /** Counts the migrations in the order that they were applied, from 1. */
  readonly ordinal: number
  readonly checksum: string
  readonly state: 'applied' | 'baseline' | 'applying' | 'reverting'
  /** In ISO 8601. */
  readonly appliedAt: string
  /** While applying or reverting: how many statements are done, and the checksum of those. */
  readonly done: number
  readonly doneChecksum: string
  /** The statement that was sent and has not answered, and `doneChecksum` if it took effect. */
  readonly doubt: string | null
  readonly doubtChecksum: string | null
}

/** The progress columns of a row that is finished or not yet started. */
export const NO_PROGRESS = { done: 0, doneChecksum: '', doubt: null, doubtChecksum: null } as const

/** The table that marks a database as a scratch database, for as long as it is used as one. */
export const SCRATCH_MARK = 'sqlkeel_scratch'

/** The name of the history table. */
export const HISTORY_TABLE = 'sqlkeel_migrations'
const FORMAT = 1

// Written out, so that no change to how declarations become DDL can change the stored format.
const COLUMNS = `name varchar(255) not null primary key,
  format integer not null,
  ordinal integer not null,
  checksum varchar(64) not null,
  state varchar(16) not null,
  applied_at varchar(32) not null,
  done integer not null,
  done_checksum varchar(64) not null,
  doubt text,
  doubt_checksum varchar(64)`

/** Whether the migration is partly applied or partly undone. */
export function isUnfinished({ state }: HistoryRow): boolean {
  return state === 'applying' || state === 'reverting'
}

/** The history table. It goes by its full name, since a migration may change the search path. */
export class History {
  readonly schema: string
  readonly #engine: Engine
  readonly #table: string

  private constructor(engine: Engine, schema: string) {
    this.schema = schema
    this.#engine = engine
    this.#table = `${dialectFor(engine).quote(schema)}.${HISTORY_TABLE}`
  }

  /** Finds the history and reads it, changing nothing. With no table it has no rows. */
  static async open(
    session: Session,
    engine: Engine,
  ): Promise<{ history: History; rows: HistoryRow[]; exists: boolean }> {
    const { schema, exists } = await schemaToolsFor(engine).run.findTable(session, HISTORY_TABLE)
    const history = new History(engine, schema)
    return { history, rows: exists ? await history.#read(session) : [], exists }
  }

  /** Creates the table. The caller has the runners' lock. */
  async create(session: Session): Promise<void> {
    const { tableOptions } = schemaToolsFor(this.#engine).run
    await session.execute(`create table ${this.#table} (\n  ${COLUMNS}\n)${tableOptions}`)
  }

  /**
   * Replaces the row `from` with `to`, either of which may be none. Throws if `from` has changed,
   * as it can where a cluster's nodes do not share the lock.
   */
  async replace(
    session: Session,
    from: HistoryRow | undefined,
    to: HistoryRow | undefined,
  ): Promise<void> {
    if (!from) {
      const insert = `insert into ${this.#table} (name, format, ordinal, checksum, state, applied_at,
        done, done_checksum, doubt, doubt_checksum) values (:name, ${FORMAT}, :ordinal, :checksum,
        :state, :appliedAt, :done, :doneChecksum, :doubt, :doubtChecksum)`
      if (to) await session.execute(insert, to)
      return
    }
    const change = to
      ? `update ${this.#table} set checksum = :checksum, state = :state, applied_at = :appliedAt,
          done = :done, done_checksum = :doneChecksum, doubt = :doubt, doubt_checksum = :doubtChecksum`
      : `delete from ${this.#table}`
    const { rowCount } = await session.execute(
      `${change} where name = :name and state = :oldState and done = :oldDone
        and coalesce(doubt_checksum, '') = :oldDoubt`,
      {
        ...to,
        name: from.name,
        oldState: from.state,
        oldDone: from.done,
        oldDoubt: from.doubtChecksum ?? '',
      },
    )
    if (rowCount !== 1) {
      throw refusal(
        `Something else changed the row of ${from.name} in ${HISTORY_TABLE} while it ran.`,
      )
    }
  }

  /**
   * Whether the table still has these finished `rows`, without reading them all. Runners add and
   * remove rows only at the end, so it is enough to count them and to find the last.
   */
  async stillEndsWith(session: Session, rows: readonly HistoryRow[]): Promise<boolean> {
    const { total, last } = await session.one(
      `select (select count(*) from ${this.#table}) as total, (select count(*) from ${this.#table}
        where name = :name and state = :state and applied_at = :appliedAt) as last`,
      rows.at(-1),
    )
    return Number(total) === rows.length && Number(last) === 1
  }

  async #read(session: Session): Promise<HistoryRow[]> {
    const rows = await session.all(`select * from ${this.#table}`, {}, { camelCase: true })
    const other = rows.find(({ format }) => Number(format) !== FORMAT)
    if (other) {
      throw refusal(
        `${HISTORY_TABLE} is in format ${String(other.format)}, and this sqlkeel reads format ${FORMAT}. ` +
          'Upgrade sqlkeel.',
      )
    }
    return rows
      .map(
        (row) => ({ ...row, ordinal: Number(row.ordinal), done: Number(row.done) }) as HistoryRow,
      )
      .sort((a, b) => a.ordinal - b.ordinal)
  }
}
