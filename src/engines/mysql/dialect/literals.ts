import type { ColumnType } from '../../../codecs/column-type.js'
import { JsonText } from '../../../codecs/json.js'
import { NEEDS_EXACT_JSON, withExactNumbers } from '../codecs/json-numbers.js'
import { quoteText, toHex, writeLiteral } from '../../../builder/dialects/standard.js'

/**
 * No literal holds a backslash, whose meaning there NO_BACKSLASH_ESCAPES would change. Nor is it
 * `_utf8mb4 X'5c'`, which MariaDB stores in a table's definition unescaped.
 */
export const BACKSLASH = 'CHAR(92 USING utf8mb4)'

function text(value: string): string {
  if (!value.includes('\\')) return quoteText(value)
  return `CONCAT(${value.split('\\').map(quoteText).join(`, ${BACKSLASH}, `)})`
}

/** Text for a place that takes no expression. Only hexadecimal holds a backslash in any mode. */
export function plainText(value: string): string {
  return value.includes('\\') ? `X'${toHex(new TextEncoder().encode(value))}'` : quoteText(value)
}

/** A value as SQL. MariaDB keeps JSON as the text that it is given. */
export function literalForMariadb(value: unknown, type: ColumnType | undefined): string {
  const written = writeLiteral(value, type, text)
  return value instanceof Date ? `TIMESTAMP ${written}` : written
}

/** The same, with the numbers in JSON spelt so that MySQL keeps them; see json-numbers.ts. */
export function literalForMysql(value: unknown, type: ColumnType | undefined): string {
  if (!(value instanceof JsonText)) return literalForMariadb(value, type)
  let mark = ''
  const json = withExactNumbers(value.text, () => (mark = ` ${NEEDS_EXACT_JSON}`))
  return text(json) + mark
}
