import { displayName, type ObjectName } from '../../../../schema/model/description.js'
import { writeColumnComment, writeTableComment } from '../../../../schema/operations/comments.js'
import type { Script } from '../../../../schema/operations/script.js'
import { cannotGenerate, dropWarning } from '../../../../schema/plan/plan.js'
import { same } from '../../../../schema/plan/renames.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'
import { parameterList, rowSecurity } from '../ddl/dialect.js'
import type { Work } from './work.js'

/** Drops tables in one statement, so that the keys among them are no obstacle. */
export function dropTables(work: Work): void {
  const { plan, changes, teardown, dependencies } = work
  const { script } = plan
  plan.addSql(
    Array.from(
      teardown.released,
      (each) => `ALTER SEQUENCE ${script.qualified(each)} OWNED BY NONE`,
    ),
  )
  // A foreign key to a partitioned table holds on to each partition until that is detached.
  const isReferredTo = (table: ObjectName): boolean =>
    !changes.dropped.some((each) => same(each, table)) &&
    dependencies
      .on({ kind: 'table', ...table })
      .some(({ object, isAutomatic }) => object.isForeignKey && !isAutomatic)
  for (const table of changes.dropped) {
    const [parent, ...above] = table.partitionOf ? dependencies.ancestorsOf(table) : []
    if (!parent || changes.dropped.some((each) => same(each, parent))) continue
    if (![parent, ...above].some(isReferredTo)) continue
    plan.addSql(
      [detachSql(script, parent, table)],
      `This fails if a foreign key refers to a row of ${displayName(table)}.`,
    )
  }
  for (const kind of ['table', 'foreign table']) {
    const tables = changes.dropped.filter((table) => table.kind === kind)
    if (tables.length === 0) continue
    const names = tables.map((table) => script.qualified(table)).join(', ')
    plan.addSql([`DROP ${kind.toUpperCase()} ${names}`], dropWarning(tables.map(displayName)))
  }
}

/** A partition that only gets new bounds stays attached while its parent changes. */
export function leavesItsParent({ found, declared, aspects }: TableChange): boolean {
  const [from, to] = [found.partitionOf?.table, declared?.partitionOf?.table]
  return aspects.includes('partitionOf') && !!from && !(to && same(from, to))
}

function detachSql(script: Script, parent: ObjectName, partition: ObjectName): string {
  return `ALTER TABLE ${script.qualified(parent)} DETACH PARTITION ${script.qualified(partition)}`
}

/** Takes a partition out of its parent. It keeps its parent's keys, unless their target is dropped. */
export function detach({ plan, changes }: Work, table: TableChange): void {
  const { found, name } = table
  if (!found.partitionOf) return
  const { script } = plan
  const stranded = found.foreignKeys
    .filter(({ inherited, target }) => inherited && changes.dropped.some((t) => same(t, target)))
    .map(
      (key) =>
        `ALTER TABLE ${script.qualified(found)} DROP CONSTRAINT IF EXISTS ${script.name(key.name ?? '')}`,
    )
  plan.addSql(
    [detachSql(script, found.partitionOf.table, found), ...stranded],
    `${name} is locked, and its rows leave its parent.`,
  )
}

/** Changes what a table has once, but for its comment. */
export function changeSettings(work: Work, table: TableChange): void {
  const { plan, online } = work
  const { script } = plan
  const { found, declared, aspects, name } = table
  if (!declared) return
  const alter = `ALTER TABLE ${script.qualified(found)}`
  for (const aspect of aspects) {
    if (aspect === 'unlogged') {
      online?.refuse(`the logging of ${name}`)
      plan.addSql(
        [`${alter} SET ${declared.unlogged ? 'UNLOGGED' : 'LOGGED'}`],
        `This rewrites ${name} under a lock.`,
      )
    } else if (aspect === 'with') {
      // The parameters that are not declared are the administrator's, and stay.
      plan.addSql([`${alter} SET (${parameterList(script, declared.with)})`])
    } else if (aspect === 'rowSecurity') {
      const mode = declared.rowSecurity ?? false
      plan.add(
        (each) => rowSecurity(each, found, mode),
        mode
          ? !found.rowSecurity && `Other roles see only the rows of ${name} that a policy allows.`
          : `Every role that may read ${name} sees all its rows from here on.`,
      )
    } else if (aspect === 'partitionOf') {
      if (!leavesItsParent(table)) detach(work, table)
      if (!declared.partitionOf) continue
      online?.refuse(`the bounds of ${name}`)
      const { table: parent, bound } = declared.partitionOf
      plan.addSql(
        [
          `ALTER TABLE ${script.qualified(parent)} ATTACH PARTITION ${script.qualified(found)} ${bound}`,
        ],
        `${name} is locked, and its rows join its parent.`,
      )
    } else if (aspect !== 'comment') throw cannotGenerate(`a change of ${aspect} for ${name}`)
  }
}

/** Comments come after what is put back, which would undo the removal of one. */
export function changeComments({ plan, changes, teardown }: Work): void {
  plan.add((script) => {
    for (const found of changes.comparison.found.tables) {
      const declared = changes.declarationOf(found)
      if (!declared) continue
      const table = changes.tableOf(found)
      const isRemade = teardown.fateOf(found) === 'redefined'
      if (table?.aspects.includes('comment') || (isRemade && declared.comment === '')) {
        writeTableComment(script, declared.source)
      }
      for (const column of declared.columns) {
        const change = table?.changedColumns.find((each) => each.declared === column)
        const isRemoved = column.source.spec.comment === ''
        const isNew = isRemade || table?.droppedNames.includes(column.name)
        if (change?.aspects.has('comment') || (isNew && isRemoved)) {
          writeColumnComment(script, declared.source, column.source)
        }
      }
    }
  })
}
