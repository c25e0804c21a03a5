import { afterTheirNeeds } from '../model/dependency-order.js'
import type { Script } from './script.js'
import { resolve, sameTable, tableOf } from '../model/declaration.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'

/** The partitioned table of which `table` is a partition, if it is one. */
export function parentOf({ partitionOf }: TableSpec): TableSpec | undefined {
  return partitionOf && tableOf('partitionOf', resolve(partitionOf.table))
}

/** The partitions among `tables`, each after its parent. */
export function partitionsAmong(tables: readonly TableSpec[]): TableSpec[] {
  const partitions = tables.filter(({ partitionOf }) => partitionOf)
  return afterTheirNeeds(partitions, (table) => {
    const parent = parentOf(table)
    return partitions.filter((other) => parent && sameTable(other, parent))
  })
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
