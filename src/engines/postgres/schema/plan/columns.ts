import { baseOf } from '../../../../codecs/column-type.js'
import type { Session } from '../../../../connect/api/session.js'
import { DbError } from '../../../../errors.js'
import type { DeclaredColumn } from '../../../../schema/compare/differences.js'
import type { ColumnAspect } from '../../../../schema/dialects/ddl-dialect.js'
import { displayName } from '../../../../schema/model/description.js'
import { domainsOf } from '../../../../schema/model/named-types.js'
import { writeAlterColumn } from '../../../../schema/operations/alter-column.js'
import { writeDropColumn } from '../../../../schema/operations/alter-table.js'
import { columnClause, columnParts } from '../../../../schema/operations/column-clause.js'
import { createMissingTypes } from '../../../../schema/operations/column-types.js'
import { writeColumnComment } from '../../../../schema/operations/comments.js'
import { mentions } from '../../../../schema/plan/parts.js'
import { cannotGenerate, dropWarning, renameWarning } from '../../../../schema/plan/plan.js'
import type { ColumnChange, TableChange } from '../../../../schema/plan/table-change.js'
import { hasEnum, renameColumn } from '../ddl/columns.js'
import { typeCheckName, typeSql } from '../ddl/types.js'
import { keepsRows, widens } from '../types.js'
import { inTable } from './dependencies.js'
import type { TypeChanges } from './types.js'
import type { Work } from './work.js'

const CANNOT_COERCE = '42846'

function ancestorsOf({ changes, dependencies }: Work, { found }: TableChange): TableChange[] {
  return dependencies.ancestorsOf(found).flatMap((name) => changes.tableOf(name) ?? [])
}

function isRetyped({ aspects }: ColumnChange): boolean {
  return aspects.has('type') || aspects.has('collation')
}

/** Whether the new type needs no look at the rows. */
function isLengthened({ declared, found, aspects }: ColumnChange): boolean {
  return !aspects.has('collation') && !declared.typeCheck && keepsRows(found.type, declared.type)
}

/** A generated column is made anew when its expression changes, or a column that it reads. */
export function recreateGenerated(table: TableChange): void {
  if (table.found.partitionOf) return
  const bases = [...table.retyped, ...table.droppedNames]
  for (const { name, generated } of table.declared?.columns ?? []) {
    const found = table.found.columns.find((column) => column.name === name)
    const isChanged = table.changedColumns.some(
      (c) => c.found === found && c.aspects.has('generated'),
    )
    const isBlocking = mentions(found?.generated?.expression, bases, 'postgres')
    if (generated && (isChanged || isBlocking)) table.recreate(name)
  }
}

/** Tells the teardown of the columns that are dropped or retyped, in a table and in its children. */
export function listColumns(work: Work, table: TableChange): void {
  const { teardown, dependencies, changes, aside } = work
  const { found, removed } = table
  const family = dependencies.familyOf(found)
  for (const name of table.droppedNames) {
    const fate = removed.includes(name) ? 'dropped' : 'redefined'
    const tables = fate === 'dropped' && !found.partitionBy ? [found] : family
    for (const each of tables) teardown.add(inTable('column', each, name), fate)
  }
  // The server resets some settings of a column that it retypes, and of the indexes that it rebuilds.
  const hasSettings = changes.comparison.found.others.some(
    ({ kind, schema, table: home }) =>
      / of (column|index)$/.test(kind) && schema === found.schema && home === found.name,
  )
  for (const change of table.changedColumns) {
    const column = inTable('column', found, change.found.name)
    const isRenumbered = change.aspects.has('identity') && change.declared.identity
    if (isRenumbered && (change.found.identity ?? change.found.sequence)) aside.note(column)
    if (!isRetyped(change)) continue
    const fate = isLengthened(change) ? 'lengthened' : 'retyped'
    for (const each of family) teardown.add(inTable('column', each, column.name), fate)
    const hasDependents = dependencies.on(column).some(({ object }) => object.kind !== 'default')
    if (hasSettings || hasDependents || family.length > 1) aside.note(column)
  }
}

/** Throws for a change of type that the server has no cast for, there or back. */
export async function refuseMissingCasts(tx: Session, table: TableChange): Promise<void> {
  for (const { declared, found, aspects } of table.changedColumns) {
    if (!aspects.has('type') || hasEnum(declared.source) || widens(found.type, declared.type)) {
      continue
    }
    const wanted = typeSql(baseOf(declared.source.spec.type))
    const probe = `EXPLAIN SELECT (SELECT NULL::${found.type})::${wanted}::${found.type}`
    await tx
      .transaction((inner) => inner.all(probe, []))
      .catch((error: unknown) => {
        // A type that the migration has yet to create cannot be asked about.
        if (!(error instanceof DbError) || error.sqlState === undefined) throw error
        if (error.sqlState !== CANNOT_COERCE) return
        throw cannotGenerate(
          `the change of ${table.name}.${found.name} from ${found.type} to ${declared.type}, ` +
            'which PostgreSQL cannot convert both ways, and so needs a USING expression',
        )
      })
  }
}

/** Renames columns, after their tables. A child's column is renamed with its parent's. */
export function renameColumns(work: Work, table: TableChange): void {
  const { renames } = work.changes
  for (const [to, from] of renames.columnsOf(table.found)) {
    if (ancestorsOf(work, table).some(({ found }) => renames.columnsOf(found).has(to))) continue
    const hasCheck = table.found.columns.some((c) => c.name === to && c.typeCheck !== undefined)
    work.plan.add(
      (script) => renameColumn(script, table.found, from, to, hasCheck),
      renameWarning(`${displayName(renames.oldName(table.found))}.${from}`),
    )
  }
}

/** Drops columns, and the expressions of those that are no longer generated. */
export function dropColumns(work: Work, table: TableChange): void {
  const { plan, dependencies } = work
  const { script } = plan
  const name = script.qualified(table.found)
  for (const { declared, found, aspects } of table.changedColumns) {
    if (!aspects.has('generated') || !found.generated || declared.generated) continue
    if (found.generated.virtual) {
      throw cannotGenerate(`a plain column from the virtual ${table.name}.${found.name}`)
    }
    plan.addSql([`ALTER TABLE ${name} ALTER COLUMN ${script.name(found.name)} DROP EXPRESSION`])
  }
  const isRedoneAbove = (column: string): boolean =>
    ancestorsOf(work, table).some(
      (t) => t.droppedNames.includes(column) && !t.removed.includes(column),
    )
  const columns = table.droppedColumns
    .filter((column) => !isRedoneAbove(column.name))
    .toSorted((a, b) => Number(!a.generated) - Number(!b.generated))
  const withData = columns.filter(({ generated }) => !generated)
  const hasHeirs = !table.found.partitionBy && dependencies.childrenOf(table.found).length > 0
  plan.add(
    (each) => {
      for (const { name: column } of columns) {
        // The tables that inherit it have data of their own in it, which nobody asked to drop.
        if (hasHeirs && table.removed.includes(column)) {
          each.add(`ALTER TABLE ONLY ${name} DROP COLUMN ${script.name(column)}`)
        } else writeDropColumn(each, table.found, column)
      }
    },
    dropWarning(withData.map((column) => `${table.name}.${column.name}`)),
  )
}

/** Brings the columns that stay to their declarations, but for their comments. */
export function changeColumns(work: Work, table: TableChange, types: TypeChanges): void {
  const { plan, online } = work
  const { declared: owner, name } = table
  if (!owner) return
  for (const change of table.changedColumns) {
    const { declared, found, aspects } = change
    const column = `${name}.${found.name}`
    const lossless = !types.isReplaced(found.type) && widens(found.type, declared.type)
    const isDoneAbove = ancestorsOf(work, table).some(({ retyped }) => retyped.includes(found.name))
    const retypes = isRetyped(change) && !isDoneAbove
    const rewrites = retypes && !isLengthened(change)
    const refusesNull = aspects.has('notNull') && declared.notNull
    const isNumbered = [found, declared].every(({ identity }) => identity && identity !== 'serial')
    if (rewrites) online?.refuse(`the new type of ${column}`)
    if (aspects.has('identity') && declared.identity && !isNumbered) {
      online?.refuse(`the numbering of ${column}`)
    }
    if (refusesNull) online?.setNotNull(table, found.name)
    // A serial's numbers come from its default.
    const losesSerial = aspects.has('identity') && found.identity === 'serial'
    const wanted: [ColumnAspect, boolean][] = [
      ['type', retypes],
      ['identity', aspects.has('identity')],
      ['default', aspects.has('default') || losesSerial],
      ['nullability', aspects.has('notNull') && !(refusesNull && online)],
    ]
    const steps = wanted.flatMap(([aspect, isWanted]) => (isWanted ? aspect : []))
    if (steps.length === 0) continue
    plan.add(
      (script) => writeAlterColumn(script, owner.source, declared.source, steps, { lossless }),
      rewrites && rewriteWarning(table),
      retypes && !lossless && `It fails if a value of ${column} would be cut or rounded.`,
      refusesNull &&
        !online &&
        `This reads all of ${name} under a lock, and fails if ${found.name} holds null.`,
    )
  }
}

function rewriteWarning({ name }: TableChange): string {
  return `This rewrites ${name}, which can be neither read nor written meanwhile.`
}

/** Whether the server must compute a new column for each row, or check each against a domain. */
function needsRewrite(column: DeclaredColumn, volatile: readonly string[]): boolean {
  const { identity, sequence, generated, source } = column
  const isChecked = domainsOf(source.spec.type).some(({ check, notNull }) => check ?? notNull)
  const isComputed = !!(identity ?? sequence ?? (generated && !generated.virtual))
  return isComputed || isChecked || mentions(column.default, volatile, 'postgres')
}

/** Adds the new columns. `volatile` names the functions that give another value on each call. */
export function addColumns(work: Work, table: TableChange, volatile: readonly string[]): void {
  const { plan, online } = work
  const { declared: owner, name } = table
  if (!owner) return
  const model = owner.source
  const inherited = ancestorsOf(work, table).flatMap(({ addedColumns }) => addedColumns)
  const columns = table.addedColumns
    .filter((column) => !inherited.some((each) => each.name === column.name))
    .toSorted((a, b) => Number(!!a.generated) - Number(!!b.generated))
  for (const column of columns) {
    const { source, generated, notNull } = column
    const rewrites = needsRewrite(column, volatile)
    const isFilled = column.identity ?? column.sequence ?? generated ?? column.default
    if (rewrites || (generated && notNull)) online?.refuse(`the new column ${name}.${column.name}`)
    plan.add(
      (script) => {
        createMissingTypes(script, [source])
        const { typeCheck, checks } = columnParts(script, source, model)
        // Its own checks are among the table's new parts.
        const ownChecks = ` CHECK ((${checks.join(') AND (')}))`
        let clause = columnClause(script, source, model).replace(ownChecks, '')
        if (online && typeCheck) {
          clause = `${clause.replace(` ${typeCheck}`, '')}, ADD ${typeCheck} NOT VALID`
          online.validateLater(owner, typeCheckName(column.name))
        }
        script.add(`ALTER TABLE ${script.qualified(owner)} ADD COLUMN ${clause}`)
        if (source.spec.comment) writeColumnComment(script, model, source)
      },
      rewrites && rewriteWarning(table),
      notNull &&
        isFilled === undefined &&
        `This fails if ${name} has rows, since ${column.name} is NOT NULL and has no default.`,
    )
  }
}
