import { schemaToolsFor } from '../../engines/schema-tools.js'
import { displayName } from '../model/description.js'
import type { Changes } from './changes.js'
import { partName, partsOf, uses, type Part } from './parts.js'
import { same } from './renames.js'

// The steps by which `Changes` follows a drop, a rename or an edit to what else it touches.

/** Quotes a name for a shell. A check with no name goes by its SQL, which needs that. */
function asArgument(name: string): string {
  return /^[\w.]+$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`
}

/** Drops the chosen partitions, and those of a dropped table. The comparison lists no partitions. */
export function takePartitions(changes: Changes): void {
  const partitions = changes.tables.filter(({ found }) => found.partitionOf)
  for (const { found, declared, name } of partitions) {
    if (!declared && changes.choices.of(name) === 'drop') changes.dropped.push(found)
  }
  // The list grows as it is read, for partitions that have partitions.
  for (const parent of changes.dropped) {
    for (const table of partitions) {
      const { found, declared, name } = table
      if (!found.partitionOf || !same(found.partitionOf.table, parent)) continue
      if (!declared) {
        if (!changes.dropped.includes(found)) changes.dropped.push(found)
      } else if (declared.partitionOf && same(declared.partitionOf.table, parent)) {
        changes.ask(
          `${name} is declared as a partition of ${displayName(parent)}, which would be gone.`,
        )
      } else if (!table.aspects.includes('partitionOf')) {
        table.aspects = [...table.aspects, 'partitionOf']
      }
    }
  }
}

/** Drops the chosen indexes and constraints of the tables whose columns are not declared. */
export function takeUnlistedParts(changes: Changes): void {
  for (const found of changes.comparison.found.tables) {
    if (changes.declarationOf(found)?.columns.length || found.extension !== undefined) continue
    const isDropped = changes.dropped.includes(found)
    if (isDropped) for (const { name } of found.columns) changes.choiceIn(found, name)
    const table = changes.tableOf(found)
    for (const part of partsOf(found)) {
      if (part.item.inherited || changes.choiceIn(found, partName(part)) !== 'drop' || isDropped) {
        continue
      }
      if (table) table.discard(({ item }) => item === part.item)
      else changes.droppedViewIndexes.push({ view: found, name: partName(part) })
    }
  }
}

/** Drops the parts that lose a column or a target. It asks first if their table is not declared. */
export function dropWhatDependsOnDrops(changes: Changes): void {
  const hasLostTarget = ({ object, item }: Part): boolean =>
    object === 'foreign key' &&
    (changes.dropped.some((table) => same(table, item.target)) ||
      (changes.tableOf(item.target)?.removed ?? []).some((c) => item.targetColumns.includes(c)))
  for (const table of changes.tables) {
    const { removed } = table
    const gone = table.discard((part) => hasLostTarget(part) || uses(part, removed, changes.engine))
    for (const part of gone) {
      const name = `${table.name}.${partName(part)}`
      const { leftAlone } = changes.choices
      if (leftAlone.includes(name)) leftAlone.splice(leftAlone.indexOf(name), 1)
      if (table.declared || changes.choiceIn(table.found, partName(part)) === 'drop') continue
      changes.ask(`The foreign key ${name} would lose its target. Add --drop ${name}`)
    }
  }
}

/**
 * Asks whether a new check or unique key replaces an undeclared one on the same column. That is how
 * an edit of one with no name looks, and the old one would go on refusing rows.
 */
export function askOfEditedRules(changes: Changes): void {
  const isRule = ({ object, item }: Part): boolean =>
    object === 'check' || (object === 'index' && item.unique)
  for (const difference of changes.comparison.differences) {
    const { object } = difference
    if ((object !== 'check' && object !== 'index') || difference.state !== 'missing') continue
    const gained = { object, item: difference.declared } as Part
    const table = changes.tableOf(difference.table.found)
    if (!table || !isRule(gained)) continue
    const columns = table.found.columns
      .map(({ name }) => name)
      .filter((name) => uses(gained, [name], changes.engine))
    for (const part of table.kept) {
      if (part.object !== object || !isRule(part) || !uses(part, columns, changes.engine)) continue
      const name = `${table.name}.${partName(part)}`
      if (changes.choiceIn(table.found, partName(part))) continue
      const kind = object === 'check' ? 'check' : 'unique key'
      changes.ask(
        `The ${kind} ${name} is not declared, and a new one has a column of it. If the new ` +
          `one replaces it: --drop ${asArgument(name)}. If both are to hold: --keep ${asArgument(name)}`,
      )
    }
  }
}

/** Remakes the declared views that read what is dropped or renamed, and asks about the others. */
export function followViews(changes: Changes): void {
  const breaking = [
    ...changes.dropped.flatMap((table) => changes.viewsOver(table)),
    ...changes.tables.flatMap(({ found, removed }) => changes.viewsOver(found, removed)),
  ]
  const outdated = changes.renames.list.flatMap(({ table, column, to }) =>
    changes.viewsOver(changes.renames.newName(table), column === undefined ? undefined : [to]),
  )
  const followsRenames = schemaToolsFor(changes.engine).viewsFollowRenames
  for (const view of new Set([...breaking, ...outdated])) {
    const name = displayName(view)
    if (changes.declarationOf(view)?.source.view !== undefined) changes.staleViews.add(view)
    else if ((breaking.includes(view) || !followsRenames) && !changes.choices.isAnswered(name)) {
      changes.ask(
        `The view ${name} reads what would be dropped or renamed. Declare it with its new ` +
          `select, or add --drop ${name}, or --keep ${name} if it is not affected.`,
      )
    }
  }
}
