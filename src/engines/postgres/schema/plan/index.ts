import { writeAlterColumn } from '../../../../schema/operations/alter-column.js'
import { writeAddConstraint } from '../../../../schema/operations/alter-table.js'
import { columnClause } from '../../../../schema/operations/column-clause.js'
import { createMissingTypes } from '../../../../schema/operations/column-types.js'
import { writeColumnComment, writeTableComment } from '../../../../schema/operations/comments.js'
import type { ColumnAspect } from '../../../../schema/dialects/ddl-dialect.js'
import { typeCheckName } from '../ddl/types.js'
import { writeIndex } from '../../../../schema/operations/indexes.js'
import type { Script } from '../../../../schema/operations/script.js'
import { displayName, type TableDescription } from '../../../../schema/model/description.js'
import type { DeclaredIndex, DeclaredTable } from '../../../../schema/compare/differences.js'
import { isView, type Changes } from '../../../../schema/plan/changes.js'
import {
  computesWith,
  declaredClause,
  mentions,
  uses,
  isForeignKey,
  type Part,
} from '../../../../schema/plan/parts.js'
import {
  cannotGenerate,
  dropWarning,
  readersFirst,
  type Plan,
} from '../../../../schema/plan/plan.js'
import { SetAside } from './set-aside.js'
import { TypeChanges } from './types.js'
import type { ColumnChange, TableChange } from '../../../../schema/plan/table-change.js'
import { lengthensText, widens } from '../../../../schema/plan/widening.js'

/** Writes the changes for PostgreSQL. All but new enum labels share one transaction. */
export function planPostgres(changes: Changes, plan: Plan): void {
  const types = new TypeChanges(changes)
  // A partition's own index comes first, so that its parent's takes it over and makes no second.
  const tables = changes.tables.toSorted((a, b) => depth(changes, b) - depth(changes, a))
  for (const table of tables) takeDownParts(table, types)
  changes.takeDownForeignKeys()

  const aside = new SetAside(plan.script)
  const triggers = triggersInTheWay(changes)
  for (const keys of [false, true]) {
    for (const { found, restores } of tables) {
      for (const part of restores) if (isForeignKey(part) === keys) aside.part(found, part)
    }
  }
  for (const { table, name } of triggers) aside.trigger(table, name)
  const afterParts = aside.count
  const views = viewsInTheWay(changes)
  for (const view of views.toReversed()) {
    aside.view(view, changes.staleViews.has(view), undeclaredIndexes(changes, view))
  }

  types.addLabels(plan)
  const afterLabels = plan.steps.length
  plan.createSchemas(changes)
  plan.renameTables(changes)
  for (const { schema, table = '', name } of changes.droppedTriggers) {
    plan.addSql([dropTrigger(plan.script, { table: { schema, name: table }, name })])
  }
  plan.renameColumns(changes)
  for (const table of tables) renameTypeChecks(plan, changes, table)
  aside.save(plan)
  plan.dropViews(readersFirst([...views, ...changes.dropped.filter(isView)]))
  plan.addSql(triggers.map((trigger) => dropTrigger(plan.script, trigger)))
  for (const table of tables) dropParts(plan, table, table.drops.filter(isForeignKey))
  dropTables(plan, changes)
  for (const table of tables) dropPartsAndColumns(plan, table)
  types.write(plan)
  for (const table of tables.toReversed()) changeColumns(plan, table, types)
  types.dropReplaced(plan)
  for (const table of tables) addParts(plan, table, false)
  plan.createTables(changes)
  for (const table of tables) changeSettings(plan, table)
  aside.restore(
    plan,
    Array.from({ length: afterParts }, (_, at) => at + 1),
  )
  for (const table of tables) addParts(plan, table, true)
  restoreViews(plan, changes, aside, { views: views.toReversed(), from: afterParts })

  const rest = plan.steps.slice(afterLabels).flatMap(({ statements }) => statements)
  const mayUseLabel = (sql: string): boolean =>
    / TYPE .* USING /.test(sql) ||
    types.newLabels.some((label) => sql.includes(label.split("'")[0] ?? ''))
  if (types.newLabels.length > 0 && rest.some(mayUseLabel)) {
    const warnings = [
      'A new label cannot be used until it is committed, so this file takes two transactions.',
    ]
    plan.steps.splice(afterLabels, 0, { statements: ['COMMIT'], warnings })
  }
}

function depth(changes: Changes, table: TableChange | undefined): number {
  const parent = table?.found.partitionOf?.table
  return parent ? 1 + depth(changes, changes.tableOf(parent)) : 0
}

function hasReplacedType(types: TypeChanges, type: string): boolean {
  return types.replaced.some(({ sql }) => sql === type.replace(/\[\]$/, ''))
}

function takeDownParts(table: TableChange, types: TypeChanges): void {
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
  const { retyped, droppedNames } = table
  const moved = table.found.columns.filter(({ type }) => hasReplacedType(types, type))
  // The server would carry an expression over to the new type with casts, and so unlike its declaration.
  table.takeDown(
    (part, isDeclared) =>
      !isForeignKey(part) &&
      (uses(part, droppedNames, 'postgres') ||
        computesWith(part, isDeclared ? retyped : moved.map(({ name }) => name), 'postgres')),
  )
}

interface Trigger {
  readonly table: { readonly schema: string | undefined; readonly name: string }
  readonly name: string
}

/** A column cannot change its type while a trigger's UPDATE OF or WHEN names it. */
function triggersInTheWay(changes: Changes): Trigger[] {
  return changes.comparison.found.others.flatMap((other) => {
    if (other.kind !== 'trigger' || changes.droppedTriggers.includes(other)) return []
    const owner = { schema: other.schema, name: other.table ?? '' }
    const table = changes.tableOf(owner)
    const oldNames = changes.renames.columnsOf(owner)
    const columns = [...(table?.retyped ?? []), ...(table?.droppedNames ?? [])]
    const names = columns.flatMap((name) => [name, oldNames.get(name) ?? name])
    return mentions(other.sql, names, 'postgres') ? [{ table: owner, name: other.name }] : []
  })
}

function dropTrigger(script: Script, { table, name }: Trigger): string {
  return `DROP TRIGGER ${script.name(name)} ON ${script.qualified(table)}`
}

/** The views that must go for a while, each before those that it reads. */
function viewsInTheWay(changes: Changes): TableDescription[] {
  const views = new Set(changes.staleViews)
  for (const { found, retyped, droppedNames } of changes.tables) {
    for (const view of changes.viewsOver(found, [...retyped, ...droppedNames])) views.add(view)
  }
  for (const view of views) {
    for (const reader of changes.viewsOver(view)) views.add(reader)
    if (changes.declarationOf(view)?.source.table.view !== undefined) changes.staleViews.add(view)
  }
  return readersFirst(views)
}

function undeclaredIndexes({ comparison }: Changes, view: TableDescription): string[] {
  return comparison.differences.flatMap((each) =>
    each.object === 'index' && each.state === 'undeclared' && each.table.found === view
      ? (each.found.name ?? [])
      : [],
  )
}

/** A declared view may read one that is not declared, and the other way round. */
function restoreViews(
  plan: Plan,
  changes: Changes,
  aside: SetAside,
  { views, from }: { views: readonly TableDescription[]; from: number },
): void {
  const readsDeclared = new Set(changes.staleViews)
  for (const view of readsDeclared) {
    for (const each of changes.viewsOver(view)) readsDeclared.add(each)
  }
  const restore = (isWanted: (view: TableDescription) => boolean): void =>
    aside.restore(
      plan,
      views.flatMap((view, at) => (isWanted(view) ? from + at + 1 : [])),
    )
  restore((view) => !readsDeclared.has(view))
  plan.createViews(changes)
  restore((view) => readsDeclared.has(view))
}

function renameTypeChecks(plan: Plan, { renames }: Changes, { found }: TableChange): void {
  const { script } = plan
  for (const [to, from] of renames.columnsOf(found)) {
    if (found.columns.find(({ name }) => name === to)?.typeCheck === undefined) continue
    const names = [from, to].map((name) => script.name(typeCheckName(name)))
    plan.addSql([`ALTER TABLE ${script.qualified(found)} RENAME CONSTRAINT ${names.join(' TO ')}`])
  }
}

function dropParts(plan: Plan, { found }: TableChange, parts: readonly Part[]): void {
  const { script } = plan
  plan.addSql(
    parts.map(({ object, item }) =>
      object === 'index' && !item.constraint
        ? `DROP INDEX ${script.qualified({ schema: found.schema, name: item.name ?? '' })}`
        : `ALTER TABLE ${script.qualified(found)} DROP CONSTRAINT ${script.name(item.name ?? '')}`,
    ),
  )
}

function dropTables(plan: Plan, { dropped }: Changes): void {
  for (const kind of ['table', 'foreign table']) {
    const tables = dropped.filter((table) => table.kind === kind)
    if (tables.length === 0) continue
    const names = tables.map((table) => plan.script.qualified(table)).join(', ')
    plan.addSql([`DROP ${kind.toUpperCase()} ${names}`], dropWarning(tables.map(displayName)))
  }
}

function dropPartsAndColumns(plan: Plan, table: TableChange): void {
  const { script } = plan
  dropParts(
    plan,
    table,
    table.drops.filter((part) => !isForeignKey(part)),
  )
  const alter = `ALTER TABLE ${script.qualified(table.found)}`
  for (const { declared, found } of table.changedColumns) {
    if (!found.generated || declared.generated) continue
    if (found.generated.virtual) {
      throw cannotGenerate(`a plain column from the virtual ${table.name}.${found.name}`)
    }
    plan.addSql([`${alter} ALTER COLUMN ${script.name(found.name)} DROP EXPRESSION`])
  }
  const columns = table.droppedColumns.toSorted(
    (a, b) => Number(!a.generated) - Number(!b.generated),
  )
  const withData = columns.filter(({ generated }) => !generated)
  plan.addSql(
    columns.map(({ name }) => `${alter} DROP COLUMN ${script.name(name)}`),
    dropWarning(withData.map(({ name }) => `${table.name}.${name}`)),
  )
}

function changeColumns(plan: Plan, table: TableChange, types: TypeChanges): void {
  const { declared: owner, name } = table
  if (!owner) return
  const model = owner.source
  const rewrites = `This rewrites ${name}, which can be neither read nor written meanwhile.`
  for (const change of table.changedColumns) {
    const { declared, found, aspects } = change
    const isReplaced = hasReplacedType(types, found.type)
    const lossless = !isReplaced && widens(found.type, declared.type)
    const retypes = aspects.has('type') || aspects.has('collation')
    const scans = aspects.has('notNull') && declared.notNull
    plan.add(
      (script) => writeAlterColumn(script, model, declared.source, aspectsOf(change), { lossless }),
      retypes && !lengthensText(found.type, declared.type) && rewrites,
      retypes &&
        !lossless &&
        `It fails if a value of ${name}.${found.name} would be cut or rounded.`,
      scans && `This reads all of ${name} under a lock, and fails if ${found.name} holds null.`,
    )
  }
  const columns = table.addedColumns.toSorted(
    (a, b) => Number(!!a.generated) - Number(!!b.generated),
  )
  for (const column of columns) {
    const { source, identity, generated, sequence, notNull } = column
    const isComputed = identity ?? sequence ?? (generated && !generated.virtual)
    const isVolatile = /random|uuid|clock_timestamp|nextval/i.test(column.default ?? '')
    const needsValue = notNull && !isComputed && !generated && column.default === undefined
    plan.add(
      (script) => {
        createMissingTypes(script, [source])
        script.add(
          `ALTER TABLE ${script.qualified(owner)} ADD COLUMN ${columnClause(script, source, model)}`,
        )
        if (source.spec.comment) writeColumnComment(script, model, source)
      },
      (!!isComputed || isVolatile) && rewrites,
      needsValue &&
        `This fails if ${name} has rows, since ${column.name} is NOT NULL and has no default.`,
    )
  }
}

function aspectsOf({ aspects, found }: ColumnChange): ColumnAspect[] {
  // A serial's numbers come from its default.
  const losesSerial = aspects.has('identity') && found.identity === 'serial'
  const wanted: [ColumnAspect, boolean][] = [
    ['type', aspects.has('type') || aspects.has('collation')],
    ['identity', aspects.has('identity')],
    ['default', aspects.has('default') || losesSerial],
    ['nullability', aspects.has('notNull')],
    ['comment', aspects.has('comment')],
  ]
  return wanted.flatMap(([aspect, isWanted]) => (isWanted ? aspect : []))
}

function addParts(plan: Plan, { declared, adds, name }: TableChange, foreignKeys: boolean): void {
  if (!declared) return
  for (const part of adds.filter((each) => isForeignKey(each) === foreignKeys)) {
    const index = part.object === 'index' ? (part.item as DeclaredIndex).source : undefined
    if (index) {
      plan.add(
        (script) => writeIndex(script, declared.source, index, false),
        `${name} cannot be written while this index is built. If it is large, move this to the end and add CONCURRENTLY.`,
      )
    } else {
      plan.add(
        (script) =>
          writeAddConstraint(script, declared.source.table, declaredClause(script, declared, part)),
        `${name} is locked while all its rows are checked.`,
      )
    }
  }
}

function changeSettings(plan: Plan, { found, declared, aspects, name }: TableChange): void {
  const { script } = plan
  const alter = `ALTER TABLE ${script.qualified(found)}`
  for (const aspect of aspects) {
    const { source, unlogged, with: wanted = {} } = declared as DeclaredTable
    if (aspect === 'comment') plan.add((each) => writeTableComment(each, source.table))
    else if (aspect === 'unlogged') {
      plan.addSql(
        [`${alter} SET ${unlogged ? 'UNLOGGED' : 'LOGGED'}`],
        `This rewrites ${name} under a lock.`,
      )
    } else if (aspect === 'with') {
      const reset = Object.keys(found.with ?? {}).filter((key) => !(key in wanted))
      const set = Object.entries(wanted).map(([key, value]) => `${key} = ${script.literal(value)}`)
      if (!Object.keys(wanted).every((key) => /^[\w.]+$/.test(key))) {
        throw cannotGenerate(`the parameters of ${name}`)
      }
      if (reset.length > 0) plan.addSql([`${alter} RESET (${reset.join(', ')})`])
      if (set.length > 0) plan.addSql([`${alter} SET (${set.join(', ')})`])
    } else if (aspect === 'partitionOf') {
      plan.add((each) => {
        const parent = found.partitionOf && each.qualified(found.partitionOf.table)
        if (parent) each.add(`ALTER TABLE ${parent} DETACH PARTITION ${each.qualified(found)}`)
        const { partitionOf } = declared as DeclaredTable
        if (!partitionOf) return
        const whole = each.qualified(partitionOf.table)
        each.add(
          `ALTER TABLE ${whole} ATTACH PARTITION ${each.qualified(found)} ${partitionOf.bound}`,
        )
      }, `${name} is locked, and its rows leave or join its parent.`)
    } else throw cannotGenerate(`a change of ${aspect} for ${name}`)
  }
}
