import { DbError } from '../../../../errors.js'
import { unquote } from '../../../../sql/quoting.js'
import type { Channel } from '../protocol/channel.js'
import { errnoOf } from '../protocol/errors.js'
import type { Transaction } from './transaction.js'

const WITHOUT_TRANSACTIONS = /^\) ENGINE=(MyISAM|MRG_MyISAM|Aria|MEMORY|CSV|ARCHIVE)\b/im
const COLUMN = /^ {2}(`(?:[^`]|``)+`) (\w+)(.*)/gm
/** The table is missing or may not be looked at. The statement itself will tell. */
const CANNOT_SEE = new Set<unknown>([1044, 1046, 1049, 1064, 1103, 1142, 1146, 1356])
const MAX_KEPT = 256

/** A column of a table that `executeMany` changes. */
export interface DefinedColumn {
  /** In lower case. */
  readonly name: string
  /** It stores a whole number alike, whether that comes as an integer or as a double. */
  readonly isFractional: boolean
  /** An insert with no list of columns gives it a value. */
  readonly isVisible: boolean
}

/** What one session has learned of the tables that `executeMany` changes. */
export class TableDefinitions {
  readonly #channel: Channel
  readonly #transaction: Transaction
  readonly #keeps: boolean
  readonly #kept = new Map<string, readonly DefinedColumn[]>()

  constructor(channel: Channel, transaction: Transaction, keeps: boolean) {
    this.#channel = channel
    this.#transaction = transaction
    this.#keeps = keeps
  }

  /**
   * The columns of a table, named as in SQL; none if it cannot be seen. Throws `UNSUPPORTED` for
   * one that cannot be rolled back.
   */
  async columnsOf(table: string): Promise<readonly DefinedColumn[]> {
    const kept = this.#kept.get(table)
    if (kept !== undefined) return kept
    const definition = await this.#read(table)
    const engine = WITHOUT_TRANSACTIONS.exec(definition)?.[1]
    if (engine !== undefined) {
      throw new DbError(
        'UNSUPPORTED',
        `executeMany is all or nothing, but ${table} uses ${engine}, which cannot roll back. ` +
          'Convert it to InnoDB, or call execute for each row.',
      )
    }
    const columns = [...definition.matchAll(COLUMN)].map(([, name = '', type = '', rest = '']) => ({
      name: unquote(name).toLowerCase(),
      isFractional: /^(double|float|decimal)$/i.test(type),
      isVisible: !/ INVISIBLE\b/.test(rest.replace(/'.*'/, '')),
    }))
    if (this.#kept.size >= MAX_KEPT) this.forget()
    if (this.#keeps && definition !== '') this.#kept.set(table, columns)
    return columns
  }

  /** For when a name may have come to mean another table. */
  forget(): void {
    this.#kept.clear()
  }

  async #read(table: string): Promise<string> {
    this.#transaction.sendQueued()
    try {
      // Unlike information_schema, this knows of temporary tables.
      return (await this.#channel.ask(`SHOW CREATE TABLE ${table}`)).rows[0]?.[1] ?? ''
    } catch (error) {
      if (CANNOT_SEE.has(errnoOf(error))) return ''
      throw error
    }
  }
}
