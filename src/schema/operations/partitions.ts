import type { Script } from './script.js'
import { resolve, sameTable, tableOf } from '../model/table-model.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'

/** The partitioned table of which `table` is a partition, if it is one. */
export function parentOf({ partitionOf }: TableSpec): TableSpec | undefined {
  return partitionOf && tableOf('partitionOf', resolve(partitionOf.table))
}

/** The partitions among `tables`, each after its parent. */
export function partitionsAmong(tables: readonly TableSpec[]): TableSpec[] {
  const seen = new Set<TableSpec>()
  const ordered: TableSpec[] = []
  const place = (table: TableSpec | undefined): void => {
    const parent = table && parentOf(table)
    if (!table || !parent || seen.has(table)) return
    seen.add(table)
    place(tables.find((other) => sameTable(other, parent)))
    ordered.push(table)
  }
  tables.forEach(place)
  return ordered
}

/** Creates a partition that declares no columns, or attaches one that does and so exists already. */
export function writePartition(script: Script, table: TableSpec, ifNotExists?: boolean): void {
  const { engine } = script
  const parent = parentOf(table)
  if (!parent) return
  if (!engine.addPartition) {
    const cure = `only PostgreSQL has them, so leave ${table.name} out`
    throw script.unsupported('partitions that are tables of their own', cure)
  }
  const bound = script.expression(table.partitionOf?.bound)
  engine.addPartition(script, table, { parent, bound }, ifNotExists)
}
