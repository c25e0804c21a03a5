import { randomUUID } from 'node:crypto'
import type { Connector } from '../../connect/api/session.js'
import { amend, DbError } from '../../errors.js'
import type { Comparison } from '../../schema/compare/differences.js'
import { readCatalog } from '../../schema/inspect/read-catalog.js'
import { displayName, nameKey, type Catalog } from '../../schema/model/description.js'
import type { Changes } from '../../schema/plan/changes.js'
import { Choices } from '../../schema/plan/choices.js'
import { choiceNames } from '../../schema/plan/objects.js'
import { partName, partsOf, type Part } from '../../schema/plan/parts.js'
import { planChanges } from '../../schema/plan/plan-changes.js'
import type { PlanStep } from '../../schema/plan/plan.js'
import type { Renames } from '../../schema/plan/renames.js'
import { Snapshot } from '../check/snapshot.js'
import { pull, type LeftOut } from '../commands/pull.js'
import { sha256, type Migration } from '../files/migration.js'
import { runInScratch } from '../scratch/index.js'
import { migrationText } from './migration-text.js'

// The way down is generated like the way up. The scratch database is pulled, the new migration is
// run in it, and the changes that lead back to what was pulled are planned, run and checked.

const WORDING = { declared: 'it was', undeclared: 'stays' }
/** A drop may leave a thing behind that can only then be named, such as a column's sequence. */
const MOST_ROUNDS = 2

/** The migration that is to be undone. */
export interface UpMigration {
  readonly changes: Changes
  readonly sql: string
  /** Those that have been run before it. */
  readonly files: readonly Migration[]
  readonly online: boolean
}

function reversed(renames: Renames): string[] {
  return [
    ...renames.list.map(({ table, column, to }) => {
      const owner = displayName(renames.newName(table))
      return column === undefined ? `${owner}=${table.name}` : `${owner}.${to}=${column}`
    }),
    ...renames.labels.map(({ table, column, from, to }) => {
      const oldColumn = renames.columnsOf(table).get(column) ?? column
      return `${displayName(table)}.${oldColumn}.${to}=${from}`
    }),
  ]
}

/** The `--drop` names of all that the migration has added. */
function additions(
  { differences, found }: Comparison,
  snapshot: Snapshot,
  before: Catalog,
): string[] {
  const old = new Map(before.tables.map((table) => [nameKey(table), table]))
  const listed = differences.flatMap((each) => {
    if (snapshot.hadAlready(each) || each.state === 'missing') return []
    const isNew = each.state === 'undeclared'
    if (each.object === 'table') {
      return isNew || each.aspects.includes('kind') ? displayName(each.found) : []
    }
    if (each.object === 'type') return isNew ? `type:${displayName(each.found)}` : []
    if (each.object === 'other') return isNew ? choiceNames(each.found, found).slice(0, 1) : []
    const owner = displayName(each.table.found)
    // What `pull` could not declare is undeclared too, but it was there before and must stay.
    const was = old.get(nameKey(each.table.found))
    if (each.object === 'column') {
      const { name, generated } = each.found
      const goes = isNew
        ? !was?.columns.some((column) => column.name === name)
        : each.declared.generated && !generated
      return goes ? `${owner}.${name}` : []
    }
    const name = partName({ object: each.object, item: each.found } as Part)
    const isOld = was && partsOf(was).some((part) => partName(part) === name)
    return isNew && !isOld ? `${owner}.${name}` : []
  })
  // No comparison lists partitions, or the indexes that a server makes for foreign keys.
  const unlisted = found.tables.flatMap((table) => {
    const indexes = old.get(nameKey(table))?.indexes
    if (!indexes) return table.partitionOf ? displayName(table) : []
    return table.indexes.flatMap(({ name }) =>
      indexes.some((index) => index.name === name) ? [] : `${displayName(table)}.${name}`,
    )
  })
  return [...listed, ...unlisted]
}

/** What the way up deletes, which no way down can know. */
function lostData({ dropped, tables, objects }: Changes): string[] {
  const names = [
    ...dropped.filter(({ kind }) => kind === 'table').map(displayName),
    ...tables.flatMap(({ name, droppedColumns }) =>
      droppedColumns
        .filter(({ generated }) => !generated)
        .map((column) => `${name}.${column.name}`),
    ),
  ]
  const sequences = objects.dropped.filter(({ kind }) => kind === 'sequence').map(displayName)
  return [
    ...(names.length > 0 ? [`cannot bring back the data in ${names.join(', ')}.`] : []),
    ...sequences.map((name) => `starts the sequence ${name} again from its beginning.`),
  ]
}

/** What the server would not show in full of the columns that the way up changes or drops. */
function unseen({ tables, dropped, renames }: Changes, leftOut: readonly LeftOut[]): LeftOut[] {
  const isTouched = ({ table: owner, name }: LeftOut): boolean =>
    dropped.some((table) => displayName(table) === owner) ||
    tables.some(
      ({ found, changedColumns, droppedColumns }) =>
        displayName(renames.oldName(found)) === owner &&
        [...changedColumns.map((each) => each.found), ...droppedColumns].some(
          (column) => (renames.columnsOf(found).get(column.name) ?? column.name) === name,
        ),
    )
  return leftOut.filter((item) => item.kind.endsWith('default of column') && isTouched(item))
}

/** Runs the migration `up` in `scratch`, and gives the text of the file that undoes it. */
export async function generateDown(
  scratch: Connector,
  up: UpMigration,
): Promise<{ sql: string; warnings: string[] }> {
  const files = [...up.files]
  const run = async (text: string, path: string): Promise<void> => {
    const name = `trial_${randomUUID()}`
    files.push({ name, path, text, checksum: sha256(text), role: 'once', isModule: false })
    await runInScratch(scratch, files)
  }
  const before = up.changes.comparison.found
  const { declared } = up.changes.comparison
  const named = [...declared.tables, ...declared.types, ...declared.others]
  const schemas = [...new Set([...before.schemas, ...named.flatMap(({ schema }) => schema ?? [])])]
  try {
    // A foreign key may lead into a schema that nothing is declared in.
    const { schemas: usual, tables } = await readCatalog(scratch)
    const pulled = [...new Set([...usual, ...before.schemas])]
    const old = { ...before, tables: [...tables, ...(await readCatalog(scratch, pulled)).tables] }
    const snapshot = await Snapshot.of(scratch, WORDING, pulled)
    await run(up.sql, 'The new migration')
    const steps: PlanStep[] = []
    let left = await snapshot.differencesOf(scratch, schemas)
    for (let round = 0; round < MOST_ROUNDS && (round === 0 || left.length > 0); round++) {
      const planned = await planChanges(scratch, snapshot.declarations, {
        rename: round === 0 ? reversed(up.changes.renames) : [],
        choose: (comparison) => Choices.dropping(additions(comparison, snapshot, old)),
        online: up.online,
        schemas,
      })
      if (planned.steps.length === 0) break
      steps.push(...planned.steps)
      await run(migrationText(scratch.dialect, planned.steps), 'Its down file')
      left = await snapshot.differencesOf(scratch, schemas)
    }
    const back = new Set(
      (await pull(scratch, { schemas: pulled })).leftOut.map(({ message }) => message),
    )
    const warnings = [
      ...lostData(up.changes),
      ...left.map(({ message }) => `does not undo all: ${message}.`),
      ...snapshot.leftOut
        .filter(({ message }) => !back.has(message))
        .map(({ message }) => `does not bring back the ${message}.`),
      ...unseen(up.changes, snapshot.leftOut).map(
        ({ message }) => `may need mending in the ${message}.`,
      ),
    ].map((warning) => `The down file ${warning}`)
    return { sql: migrationText(scratch.dialect, steps, { warnings }), warnings }
  } catch (error) {
    if (!(error instanceof DbError)) throw error
    const cure = 'Generate without --down, and write that file by hand.'
    const message = `Nothing was written, since no down file could be made. ${cure}\n${error.message}`
    throw amend(error, {}, message)
  }
}
