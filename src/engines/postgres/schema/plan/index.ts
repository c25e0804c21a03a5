import type { Session } from '../../../../connect/api/session.js'
import { Equivalence } from '../../../../schema/compare/equivalence.js'
import type { Changes } from '../../../../schema/plan/changes.js'
import type { Plan } from '../../../../schema/plan/plan.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'
import type { PlanContext } from '../../../schema-tools.js'
import { askOfBodies } from './bodies.js'
import {
  addColumns,
  changeColumns,
  dropColumns,
  listColumns,
  recreateGenerated,
  refuseMissingCasts,
  renameColumns,
} from './columns.js'
import { Dependencies, homeOf, inTable, labelOf } from './dependencies.js'
import { isDeclared, listObjects, listViewIndexes, ObjectChanges } from './objects.js'
import { OnlineSteps } from './online.js'
import { PartChanges } from './parts.js'
import { SetAside } from './set-aside.js'
import { changeComments, changeSettings, detach, dropTables, leavesItsParent } from './tables.js'
import { dropSql, Teardown } from './teardown.js'
import { TypeChanges } from './types.js'
import type { Work } from './work.js'

const VOLATILE = `select coalesce(json_agg(distinct proname), '[]')::text from pg_proc where provolatile = 'v'`

/** Writes the changes for PostgreSQL. Without `online`, all but new enum labels share one transaction. */
export function planPostgres(changes: Changes, plan: Plan, context: PlanContext): Promise<void> {
  return context.db.transaction(
    async (tx) => {
      await tx.execute("select set_config('jit', 'off', true)")
      const dependencies = await Dependencies.read(tx, changes.renames)
      await write(tx, {
        changes,
        plan,
        dependencies,
        teardown: new Teardown(changes, dependencies, (object) => isDeclared(changes, object)),
        aside: new SetAside(plan),
        same: new Equivalence(tx, 'postgres'),
        online: context.online ? new OnlineSteps(changes, plan, dependencies) : undefined,
      })
    },
    { readOnly: true },
  )
}

async function write(tx: Session, work: Work): Promise<void> {
  const { changes, plan, dependencies, teardown, aside, online } = work
  const depth = ({ found }: TableChange): number => dependencies.ancestorsOf(found).length
  const tables = changes.tables.toSorted((a, b) => depth(a) - depth(b))

  // First all is decided: what goes, what is in its way, and what must be noted to be put back.
  const types = await TypeChanges.read(work)
  for (const table of tables) {
    await refuseMissingCasts(tx, table)
    recreateGenerated(table)
    listColumns(work, table)
  }
  listObjects(work)
  // A partition's own index comes first, so that its parent's takes it over and makes no second.
  const parts = new PartChanges(work, tables.toReversed(), ({ found }) =>
    found.columns.flatMap(({ name, type }) => (types.isReplaced(type) ? name : [])),
  )
  teardown.follow()
  listViewIndexes(work)
  askOfBodies(work)
  for (const { object, fate } of teardown.affected) {
    if (fate === 'redefined' || fate === 'restored') aside.note(object)
    if (fate === 'dropped' || fate === 'redefined') aside.forget(parts.renamed(object), fate)
  }
  if (online) refuseScans(work, online)
  const objects = new ObjectChanges(work)
  const volatile = await volatileFunctions(tx, changes)

  types.addLabels()
  const afterLabels = plan.steps.length
  plan.createSchemas(changes)
  objects.write('extension')
  plan.renameTables(changes)
  for (const table of tables) renameColumns(work, table)
  parts.rename()
  for (const table of tables.filter(leavesItsParent)) detach(work, table)
  aside.save()
  plan.addSql(teardown.drops.map((object) => dropSql(plan.script, parts.renamed(object))))
  dropTables(work)
  for (const table of tables) dropColumns(work, table)
  objects.write('sequence')
  objects.writeEarly(types.creations)
  for (const table of tables) {
    changeColumns(work, table, types)
    addColumns(work, table, volatile)
  }
  types.dropReplaced()
  parts.add(false)
  // A new foreign key may refer to a key that was set aside.
  const hasKeysAside = teardown.affected.some(
    ({ object, fate }) =>
      fate === 'restored' && /^(index|constraint)$/.test(object.kind) && !object.isForeignKey,
  )
  if (hasKeysAside) aside.putBackSome()
  plan.createTables(changes)
  for (const table of tables) changeSettings(work, table)
  parts.add(true)
  objects.writeLate()
  aside.putBack()
  changeComments(work)
  for (const table of tables) parts.validate(table)
  plan.addSql(teardown.lastDrops.map((object) => dropSql(plan.script, object)))
  types.commitLabels(afterLabels)
  online?.write(parts.adds, teardown)
}

/** What is put back in the main transaction is checked or filled under that transaction's locks. */
function refuseScans({ teardown, dependencies, changes }: Work, online: OnlineSteps): void {
  for (const { object, fate } of teardown.affected) {
    const isRefilled = object.kind === 'materialized view' && fate !== 'dropped'
    if (isRefilled || (fate === 'restored' && /^(index|constraint)$/.test(object.kind))) {
      online.refuse(`the ${labelOf(object)}, which must be made anew`)
    }
    if (fate !== 'lengthened') continue
    // The server keeps a plain index, but goes through the rows for any expression.
    const table = changes.tableOf(homeOf(object))?.found
    const scanned = [
      ...(table?.checks ?? []).map(({ name = '' }) => ['constraint', name] as const),
      ...(table?.indexes ?? [])
        .filter(({ where, keys }) => table?.partitionBy ?? where ?? keys.some((k) => k.expression))
        .map(({ name = '', constraint }) => [constraint ? 'constraint' : 'index', name] as const),
    ].map(([kind, name]) => inTable(kind, homeOf(object), name))
    const dependents = dependencies.on(object).map((link) => labelOf(link.object))
    const blocker = scanned.find((o) => dependents.includes(labelOf(o)) && !teardown.fateOf(o))
    if (blocker) online.refuse(`the new type of ${labelOf(object)}, under the ${labelOf(blocker)}`)
  }
}

/** The names, in lower case, of the functions that may give another value on each call. */
async function volatileFunctions(tx: Session, changes: Changes): Promise<string[]> {
  if (!changes.tables.some(({ addedColumns }) => addedColumns.some((c) => c.default))) return []
  const declared = changes.objects.created.filter(
    ({ definition }) =>
      definition.kind === 'function' &&
      !/\b(stable|immutable)\b/i.test(definition.attributes ?? ''),
  )
  const found = JSON.parse(await tx.value<string>(VOLATILE)) as string[]
  return [...found, ...declared.map(({ name }) => name)]
}
