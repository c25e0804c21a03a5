import type { ConnectionOptions } from 'mysql2'
import { DbError } from '../../../errors.js'
import { type Config, configOf } from './mysql2-commands.js'

const OPTIONS = [
  ...(['bigNumberStrings', 'dateStrings', 'decimalNumbers', 'disableEval', 'jsonStrings'] as const),
  ...(['multipleStatements', 'namedPlaceholders', 'nestTables', 'queryFormat'] as const),
  ...(['rowsAsArray', 'stringifyObjects', 'supportBigNumbers', 'timezone', 'trace'] as const),
  'typeCast',
] as const

/** The options of mysql2 that concern values and rows. The Connector's own settle the rest. */
export type Mysql2Options = Pick<ConnectionOptions, (typeof OPTIONS)[number]>

/** Checks the options, and fills in mysql2's defaults. */
export function mysql2Config(options: Mysql2Options = {}): Config {
  const other = Object.keys(options).find((name) => !(OPTIONS as readonly string[]).includes(name))
  if (other === undefined) return configOf(options)
  const message =
    `mysql2's option "${other}" is not offered, since connect() sets the connections up. The ` +
    `options are ${OPTIONS.join(', ')}.`
  throw new DbError('UNSUPPORTED', message)
}
