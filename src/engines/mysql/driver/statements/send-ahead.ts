// The server runs every statement that it was sent, whatever became of the one before. So a statement
// is sent ahead of another's reply only if a rollback undoes all that it does.
import { COLLIDED, SKIPPED } from '../../../../builder/tree/markers.js'
import { isHarmlessCall } from '../../../../sql/classify.js'
import { isName, wordSet, type Token } from '../../../../sql/tokens.js'
import type { Channel } from '../protocol/channel.js'
import type { Outcome } from '../protocol/wire.js'

/** Built-in functions, types and keywords, beyond those of all engines, that leave nothing behind. */
const HARMLESS_BEFORE_BRACKET = wordSet(`
  VALUE SET DIV REGEXP MATCH AGAINST PARTITION COLUMNS CHAR VARCHAR BINARY DECIMAL TIME TIMESTAMP
  RAND UUID UUID_TO_BIN BIN_TO_UUID UNHEX SHA1 SHA2 TO_BASE64 FROM_BASE64 SLEEP
  TRUNCATE POW EXP LN LOG LOG10 BIT_AND BIT_OR BIT_XOR LOCATE INSTR FIELD FIND_IN_SET REPEAT REVERSE
  SUBSTRING_INDEX REGEXP_LIKE REGEXP_REPLACE REGEXP_SUBSTR
  CURDATE CURRENT_DATE UTC_DATE UTC_TIMESTAMP UNIX_TIMESTAMP FROM_UNIXTIME CONVERT_TZ STR_TO_DATE
  DATE_ADD DATE_SUB DATEDIFF TIMESTAMPADD TIMESTAMPDIFF YEAR MONTH DAY HOUR MINUTE SECOND WEEKDAY
  JSON_SET JSON_INSERT JSON_REPLACE JSON_REMOVE JSON_MERGE_PATCH JSON_ARRAY_APPEND JSON_UNQUOTE
  JSON_QUOTE JSON_VALUE JSON_TYPE JSON_LENGTH JSON_KEYS JSON_CONTAINS JSON_CONTAINS_PATH JSON_TABLE
  JSON_COMPACT JSON_OBJECTAGG POINT ST_GEOMFROMTEXT ST_GEOMFROMWKB ST_GEOMFROMGEOJSON
`)
const ENDS_TABLE_NAME = wordSet('( VALUES VALUE SET SELECT')
/** Has MariaDB report a change of the transaction's state, which it leaves out after rows or an error. */
const REPORT_STATE = "SET SESSION session_track_transaction_info = 'STATE'"

/**
 * Whether, going by its text, a statement that reads or changes rows does nothing else. It must set
 * no variable, call no function that might take a lock or be a stored one, and not ask about the
 * statement before it.
 */
export function touchesOnlyRows(sql: string, tokens: readonly Token[]): boolean {
  const textAt = (at: number): string => tokens[at]?.text ?? ''
  const isInsert = textAt(0) === 'INSERT' || textAt(0) === 'REPLACE'
  const afterTable = isInsert ? tokens.findIndex(({ text }) => ENDS_TABLE_NAME.has(text)) : 0
  const isOurs = ({ end }: Token): boolean =>
    sql.endsWith(SKIPPED, end) || sql.endsWith(COLLIDED, end)
  return tokens.every((token, at) => {
    const { text } = token
    if (at < afterTable) return true
    if (text === ':=') return isOurs(tokens[at - 1] ?? token)
    if (/^(INTO|NEXTVAL|(WARNING|ERROR)_COUNT)$/.test(text)) return false
    if (text === 'VALUE' && textAt(at - 1) === 'NEXT') return false
    if (!isName(token) || textAt(at + 1) !== '(') return true
    if (text === 'LAST_INSERT_ID') return textAt(at + 2) === ')'
    const before = textAt(at - 1)
    return isHarmlessCall(before, text) || (before !== '.' && HARMLESS_BEFORE_BRACKET.has(text))
  })
}

/** What {@link SendAhead} goes by. One object stands for one statement. */
interface Subject {
  readonly touchesOnlyRows: boolean
  readonly changesRows: boolean
}

/**
 * Decides which statements one session may send ahead. The text does not show whether a change
 * reaches a table such as MyISAM's, perhaps through a view or a trigger. The server tells that of a
 * whole transaction, so a change goes alone until it has run in one that reached no such table.
 */
export class SendAhead {
  readonly #channel: Channel
  #provenChanges = new WeakSet<Subject>()

  constructor(channel: Channel) {
    this.#channel = channel
  }

  /** Nothing goes ahead once a rollback may be incomplete, since it would hide the server's warning. */
  allows(subject: Subject): boolean {
    const { irreversibleWrites } = this.#channel
    if (irreversibleWrites === 'some' || irreversibleWrites === 'maybe') return false
    return subject.touchesOnlyRows && (!subject.changesRows || this.#provenChanges.has(subject))
  }

  /** Learns from a statement that may write, and has just succeeded in a transaction. */
  learn(subject: Subject, { endsRows }: Outcome): Promise<void> | undefined {
    const channel = this.#channel
    if (channel.irreversibleWrites === 'some') return void this.#provenChanges.delete(subject)
    if (this.#provenChanges.has(subject)) return undefined
    if (endsRows) channel.doubtWrites(subject.touchesOnlyRows ? 'only locks' : 'maybe')
    if (!subject.touchesOnlyRows || !subject.changesRows) return undefined
    if (channel.irreversibleWrites === 'none') return void this.#provenChanges.add(subject)
    channel.irreversibleWrites = 'none'
    return channel.askDespiteKill(REPORT_STATE).then(() => {
      if (channel.irreversibleWrites === 'none') this.#provenChanges.add(subject)
    })
  }

  /** For when a name may have come to mean another table. */
  forget(): void {
    this.#provenChanges = new WeakSet()
  }
}
