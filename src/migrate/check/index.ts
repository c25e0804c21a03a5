import { schemaToolsFor } from '../../engines/schema-tools.js'
import { displayName } from '../../schema/model/description.js'
import type { Connector } from '../../connect/api/session.js'
import { compare } from '../../schema/compare/index.js'
import { declarationsIn, type Tables } from '../../schema/compare/declarations.js'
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

/**
 * Tells whether the database is as `tables` declare it. It only reads, so a read-only role will do.
 *
 * @example
 * const { ok, differences } = await check(db, await import('./schema.js'))
 * if (!ok) throw new Error(differences.map(({ message }) => message).join('\n'))
 */
export async function check(db: Connector, tables: Tables): Promise<CheckResult> {
  const comparison = await compare(db, declarationsIn(tables))
  const differences: Finding[] = []
  const notes: Finding[] = []
  for (const difference of comparison.differences) {
    const isNote = difference.state === 'undeclared' && !breaksInserts(difference)
    if (
      isNote &&
      /^(other|type)$/.test(difference.object) &&
      comparison.declared.others.length === 0
    )
      continue
    ;(isNote ? notes : differences).push(...findingsOf(difference))
  }
  const rules = schemaToolsFor(db.dialect).compare
  for (const mismatch of (await rules.storedFormMismatches?.(db, comparison)) ?? []) {
    const { column, aspect, declared, found } = mismatch
    const table = displayName(mismatch.table)
    const message = `column ${table}.${column} differs in its ${aspect}: declared ${declared}, found ${found}`
    differences.push(finding({ object: 'column', state: 'changed', ...mismatch, table, message }))
  }
  for (const { table: where, column, reason } of comparison.unverified) {
    const table = displayName(where)
    const object = column === undefined ? 'table' : 'column'
    const subject = column === undefined ? table : `column ${table}.${column}`
    const message = `${subject} was not compared in full: ${reason}`
    notes.push(finding({ object, state: 'unverified', table, column, message }))
  }
  return { ok: differences.length === 0, differences, notes }
}
