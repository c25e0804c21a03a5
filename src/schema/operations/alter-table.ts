import { describeForeignKey } from '../model/parts.js'
import { DbError } from '../../errors.js'
import { constraintClause, constraintName, declaredParts, referencesClause } from './clauses.js'
import { columnClause } from './column-clause.js'
import { createMissingTypes } from './column-types.js'
import { writeColumnComment } from './comments.js'
import type { ConstraintKind } from '../model/constraints.js'
import { writeIndex } from './indexes.js'
import type { QualifiedName, Script } from './script.js'
import { ownForeignKey, type Constraints } from '../model/declaration.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'

/** Adds the statements that add `column`, with the constraints that it declares on itself. */
export function writeAddColumn(script: Script, table: TableSpec, column: TableColumn): void {
  const { can } = script.engine
  const { name, spec } = column
  if (spec.primaryKey || spec.identity) {
    const message = `${name} is a primary key or an identity, so it must be created with its table`
    throw new DbError('BAD_QUERY', message, { table: table.name, column: name })
  }
  if (
    spec.notNull &&
    !spec.default &&
    !spec.sequence &&
    !spec.generated &&
    !can.has('strictAddColumn')
  ) {
    const cure = `it would invent values for the existing rows, so give ${name} a default`
    throw script.unsupported('adding a NOT NULL column with no default', cure)
  }
  createMissingTypes(script, [column])
  const own = ownForeignKey(table, column)
  const key = own && describeForeignKey(own)
  let sql = `${script.alterTable(table)} ADD COLUMN ${columnClause(script, column, table)}`
  if (can.has('addConstraints')) {
    if (spec.unique) sql += `, ADD UNIQUE ${script.names([column])}`
    if (key) sql += `, ADD ${constraintClause(script, table, { object: 'foreign key', item: key })}`
    script.add(sql)
    if (spec.comment && !script.engine.inlineComment) writeColumnComment(script, table, column)
    return
  }
  if (key) sql += ` ${constraintName(script, key.name)}${referencesClause(script, table, key)}`
  script.add(sql)
  const parts = [{ expression: undefined, column, descending: false }]
  if (spec.unique) writeIndex(script, table, { parts, unique: true }, false)
}

/** Adds the statement that adds a constraint, given as its clause. */
export function writeAddConstraint(script: Script, table: QualifiedName, clause: string): void {
  if (!script.engine.can.has('addConstraints')) throw script.needsRebuild('adding a constraint')
  script.add(`${script.alterTable(table)} ADD ${clause}`)
}

/** Adds the statements that add constraints and indexes to a table. */
export function writeAddConstraints(script: Script, table: TableSpec, added: Constraints): void {
  if (added.systemVersioned || added.periods.length > 0) {
    throw script.unsupported(
      'adding system versioning or a period',
      'write its ALTER TABLE with sql',
    )
  }
  for (const part of declaredParts(script, added)) {
    writeAddConstraint(script, table, constraintClause(script, table, part))
  }
  for (const index of added.indexes) writeIndex(script, table, index, false)
}

/** Adds the statement that drops a constraint. Only a primary key may go unnamed. */
export function writeDropConstraint(
  script: Script,
  table: TableSpec,
  kind: ConstraintKind,
  name: string | undefined,
): void {
  if (!script.engine.dropConstraint) throw script.needsRebuild('dropping a constraint')
  script.engine.dropConstraint(script, table, kind, name)
}

/** Adds the statement that renames a table. It stays in its schema. */
export function writeRenameTable(script: Script, table: QualifiedName, to: string): void {
  const target = script.engine.renamed({ name: table.name, schema: script.schemaOf(table) }, to)
  script.add(`ALTER TABLE ${script.qualified(table)} RENAME TO ${script.typeName(target)}`)
}

/** Adds the statements that rename a column. */
export function writeRenameColumn(
  script: Script,
  table: QualifiedName,
  from: string,
  to: string,
): void {
  if (script.engine.renameColumn) return script.engine.renameColumn(script, table, from, to)
  const names = `${script.name(from)} TO ${script.name(to)}`
  script.add(`${script.alterTable(table)} RENAME COLUMN ${names}`)
}

/** Adds the statement that drops a column. */
export function writeDropColumn(script: Script, table: QualifiedName, name: string): void {
  script.add(`${script.alterTable(table)} DROP COLUMN ${script.name(name)}`)
}
