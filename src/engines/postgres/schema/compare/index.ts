import { byteLength } from '../../../../builder/tree/derived-name.js'
import { NO_COLUMNS } from '../../../../schema/compare/equivalence.js'
import type { CompareRules } from '../../../../schema/compare/rules.js'
import { storedNumber } from '../../../../schema/compare/sql-text.js'
import { withSettings } from '../../../../schema/model/description.js'
import { typeSql } from '../ddl/types.js'
import { sameTypeName } from '../types.js'
import { postgresObjects } from './objects.js'

/** PostgreSQL cuts a long name wherever it meets it, so the whole name still finds its object. */
function storedName(name: string): string {
  if (name.length < 16 || byteLength(name) <= 63) return name
  return storedName(Array.from(name).slice(0, -1).slice(0, 63).join(''))
}

/** How declarations are compared with a PostgreSQL database. */
export const postgresCompare: CompareRules = {
  ignoresCase: false,
  storedName,
  typeSql,
  tableAsStored: (table) =>
    withSettings(table, ['comment', 'partitionBy', 'unlogged', 'with', 'rowSecurity']),
  sameTypeName: (declared, found) => sameTypeName(declared.type, found.type),
  // A type that does not exist is unlike any other.
  sameTypeOnServer: async ({ same }, declared, found) =>
    (await same.expressions(`NULL::${declared}`, `NULL::${found}`, NO_COLUMNS)) === true,
  plainCollation: (name) => name.replace(/^pg_catalog\.|^default$/, ''),
  storedValue: (literal, type) => storedNumber(literal, type) ?? `${literal.kind} ${literal.text}`,
  async explain(tx, select) {
    const lines = await tx.all(`EXPLAIN (VERBOSE, COSTS OFF) ${select}`, [], { rowMode: 'array' })
    return lines.filter(([line]) => !String(line).startsWith('Query Identifier')).join('\n')
  },
  madeUpRow: (alias, columns) =>
    `json_to_record('{}') AS ${alias} (${columns.map(({ name, type }) => `${name} ${type}`).join(', ')})`,
  asStored: (sql, type) => `CAST((${sql}\n) AS ${type})`,
  objects: postgresObjects,
}
