import type { Statement } from '../../../../builder/tree/statement.js'
import { DbError } from '../../../../errors.js'
import type { DriverSettings } from '../../../driver.js'
import type { Answer, TextRow } from '../protocol/channel.js'
import type { Traits } from './traits.js'

const CLEARED = 'sqlkeel has read the warnings'
/**
 * MariaDB keeps its warnings until a statement uses a table or raises another. Using a table would
 * change FOUND_ROWS().
 */
export const CLEAR_WARNINGS = `SIGNAL SQLSTATE '01000' SET MESSAGE_TEXT = '${CLEARED}'`

const RESULT_CUT = new Set<unknown>(['1260', '1301'])
const VALUE_CUT = '1265'
const VALUE_COERCED = '1292'
/** Deprecated syntax, and optimizer hints that are ignored. */
const ABOUT_SYNTAX = new Set<unknown>(['1064', '1287', '1681', '3126', '3128'])

/** The statements that each Connector has been warned of. */
const warnedOf = new WeakMap<DriverSettings, WeakSet<Statement>>()

function hasWarned(settings: DriverSettings, statement: Statement): boolean {
  return warnedOf.get(settings)?.has(statement) ?? false
}

/** Whether a row of SHOW WARNINGS is the one that `CLEAR_WARNINGS` leaves. */
export function isOurs([, , message]: TextRow): boolean {
  return message === CLEARED
}

/** Tells the app what the server did to a statement, unless it has been told. */
export function warnOnce(settings: DriverSettings, statement: Statement, what: string): void {
  if (hasWarned(settings, statement)) return
  warnedOf.set(settings, (warnedOf.get(settings) ?? new WeakSet()).add(statement))
  settings.warn({ code: 'APPROXIMATED', message: `${what} The statement: ${statement.sql}` })
}

/** Whether anything would come of reading the statement's warnings. */
export function heedsWarnings(settings: DriverSettings, traits: Traits): boolean {
  if (traits.mayCutResult || settings.onNotice !== undefined) return true
  return traits.mayAlterValue && !hasWarned(settings, traits.statement)
}

/** Passes on what SHOW WARNINGS gave after a prepare, less what each execution will say again. */
export function reportSyntaxNotices(settings: DriverSettings, traits: Traits, said: Answer): void {
  const rows = said.rows.filter(([, code]) => ABOUT_SYNTAX.has(code))
  reportNotices(settings, traits, rows)
}

function reportNotices(
  settings: DriverSettings,
  { statement }: Traits,
  rows: Answer['rows'],
): void {
  for (const [level = '', code = '', message = ''] of rows) {
    if (level === 'Error' || message === CLEARED) continue
    // The app can do nothing about the syntax of a built upsert.
    if (statement.onConflict !== undefined && ABOUT_SYNTAX.has(code)) continue
    settings.onNotice?.({ severity: level.toLowerCase(), code, message })
  }
}

/** Acts on what SHOW WARNINGS gave. Throws `LIMIT_EXCEEDED` if the result is not whole. */
export function judgeWarnings(settings: DriverSettings, traits: Traits, { rows }: Answer): void {
  const { statement } = traits
  reportNotices(settings, traits, rows)
  if (traits.mayCutResult && rows.some(([, code]) => RESULT_CUT.has(code))) {
    throw new DbError(
      'LIMIT_EXCEEDED',
      "A value in the result was cut, being longer than the server's max_allowed_packet or " +
        'group_concat_max_len. Raise that setting, or aggregate fewer rows.',
      { sql: statement.sql },
    )
  }
  if (!traits.mayAlterValue) return
  for (const [level, code, text] of rows) {
    // Strict mode lets this pass with a note, as PostgreSQL does in silence.
    if (level === 'Note' && code === VALUE_CUT) {
      warnOnce(settings, statement, `The server rounded a value or dropped its spaces: ${text}.`)
    } else if (level === 'Warning' && code === VALUE_COERCED) {
      const what =
        'The server read text as a number or a date that it is not, so a comparison may match ' +
        "the wrong rows. Pass each parameter in its column's type."
      warnOnce(settings, statement, what)
    }
  }
}
