import type { PullRules } from '../../../../schema/pull/rules.js'
import { hasLostDefault } from '../inspect/show-create.js'
import { findMisfits, mysqlType } from './types.js'

/** How declarations are written for a MySQL or MariaDB database. */
export const mysqlPull: PullRules = {
  async chooseTypes(session, tables) {
    const misfits = await findMisfits(session, tables)
    return { of: (column, table) => mysqlType(column, table, misfits.has(column)) }
  },
  isPortable: () => false,
  hidesDefault: hasLostDefault,
  usualName: (kind, _table, columns) => (kind === 'key' ? columns[0] : undefined),
  indexMethods: ['fulltext', 'spatial', 'hash'],
  uniqueIndexesAreConstraints: true,
  isMadeForKey({ name, unique, keys }, { foreignKeys }) {
    const columns = keys.map((key) => (key.descending || key.prefix ? '' : key.column)).join('\0')
    return (
      !unique && foreignKeys.some((key) => key.name === name && key.columns.join('\0') === columns)
    )
  },
  usualStorageEngine: 'InnoDB',
  foreignTable: 'foreign table',
  whyNoColumns: 'it cannot be read: it needs a table, function or module that is not here',
  leaveOutOf(table, leaveOut, { garblesDefaults }) {
    for (const column of table.columns) {
      const { name, type, labels, collation } = column
      const shown =
        labels?.join() ?? (garblesDefaults && !type.includes('text') ? column.default : '')
      if (hasLostDefault(column)) {
        leaveOut('default of column', name, table, 'the server does not show its bytes')
      } else if (collation?.startsWith('utf8mb4') && shown?.includes('?')) {
        const reason =
          'the server shows ? for any character past U+FFFF, so see whether that is what it has'
        leaveOut('labels or default of column', name, table, reason)
      }
    }
  },
}
