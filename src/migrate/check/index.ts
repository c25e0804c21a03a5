import { baseOf } from '../../codecs/column-type.js'
import { displayName } from '../../schema/model/description.js'
import {
  holdsTimestamps,
  sampleColumns,
  storageOf,
} from '../../engines/sqlite/schema/inspect/samples.js'
import type { Connector } from '../../connect/api/session.js'
import type { Comparison } from '../../schema/compare/differences.js'
import { compare } from '../../schema/compare/index.js'
import type { Tables } from '../../schema/compare/describe.js'
import { breaksInserts, finding, findingsOf, type Finding } from './findings.js'

export type { Finding }

/** What `check` found. */
export interface CheckResult {
  /** There are no `differences`. */
  readonly ok: boolean
  /** What is declared and missing or unlike, and undeclared columns that would break an insert. */
  readonly differences: readonly Finding[]
  /** What else the database has that is not declared, and what it would not show in full. */
  readonly notes: readonly Finding[]
}

/** SQLite's type names do not tell how a timestamp is stored. Only the rows do. */
async function checkStoredTimes(
  db: Connector,
  { declared, found }: Comparison,
): Promise<Finding[]> {
  const present = new Map(found.tables.map((table) => [displayName(table).toLowerCase(), table]))
  const tables = declared.tables.map((table) => {
    const real = present.get(displayName(table).toLowerCase())
    const names = real?.kind === 'table' ? real.columns.map(({ name }) => name.toLowerCase()) : []
    const columns = table.columns.filter(
      ({ name, source }) =>
        baseOf(source.spec.type).kind === 'timestamp' && names.includes(name.toLowerCase()),
    )
    return { ...table, columns }
  })
  const samples = await sampleColumns(db, tables)
  return tables.flatMap((table) =>
    table.columns.flatMap((column) => {
      const { storedAs } = baseOf(column.source.spec.type)
      const sample = samples.get(column) ?? new Set()
      if (holdsTimestamps(sample, storedAs)) return []
      const where = { table: displayName(table), column: column.name }
      const wanted = storedAs ?? 'text'
      const actual = storageOf(sample) ?? 'values that are no timestamps'
      const message = `column ${where.table}.${where.column} differs in its storedAs: declared ${wanted}, found ${actual}`
      return finding({
        object: 'column',
        state: 'changed',
        ...where,
        aspect: 'storedAs',
        declared: wanted,
        found: actual,
        message,
      })
    }),
  )
}

/**
 * Tells whether the database is as `tables` declare it. It only reads, so a read-only role will do.
 *
 * @example
 * const { ok, differences } = await check(db, await import('./schema.js'))
 * if (!ok) throw new Error(differences.map(({ message }) => message).join('\n'))
 */
export async function check(db: Connector, tables: Tables): Promise<CheckResult> {
  const comparison = await compare(db, tables)
  const differences: Finding[] = []
  const notes: Finding[] = []
  for (const difference of comparison.differences) {
    const isNote = difference.state === 'undeclared' && !breaksInserts(difference)
    ;(isNote ? notes : differences).push(...findingsOf(difference))
  }
  if (db.dialect === 'sqlite') differences.push(...(await checkStoredTimes(db, comparison)))
  for (const { table: where, column, reason } of comparison.unverified) {
    const table = displayName(where)
    const object = column === undefined ? 'table' : 'column'
    const subject = column === undefined ? table : `column ${table}.${column}`
    const message = `${subject} was not compared in full: ${reason}`
    notes.push(finding({ object, state: 'unverified', table, column, message }))
  }
  return { ok: differences.length === 0, differences, notes }
}
