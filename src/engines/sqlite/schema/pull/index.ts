import type { PullRules } from '../../../../schema/pull/rules.js'
import { itemsOf, textOf, treesOf } from '../../../../sql/brackets.js'
import { lexical } from '../../dialect/lexical.js'
import { SqliteTypes } from './types.js'

const plain = (type: string): string => type.toLowerCase().replace(/\s/g, '')

/** How declarations are written for a SQLite database. */
export const sqlitePull: PullRules = {
  chooseTypes: (session, tables) => SqliteTypes.read(session, tables),
  isPortable: ({ columns }) => columns.some(({ typeCheck }) => typeCheck !== undefined),
  sameSpelling: (made, found) => plain(made) === plain(found),
  // DDL rounds an expression that gives a decimal.
  withoutFitting(sql, type) {
    if (type.kind !== 'decimal' || type.sqlType !== undefined) return sql
    const [name, call, ...rest] = treesOf(sql, lexical)
    return name?.text === 'ROUND' && rest.length === 0 ? textOf(sql, itemsOf(call?.inner)[0]) : sql
  },
  usualName: (kind, table) => (kind === 'check' ? `${table}_check` : undefined),
  indexMethods: [],
  foreignTable: 'virtual table',
  whyNoColumns: 'it cannot be read: it needs a table, function or module that is not here',
}
