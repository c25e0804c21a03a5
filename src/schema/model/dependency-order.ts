import { DbError } from '../../errors.js'
import { derivedName } from '../../builder/tree/derived-name.js'
import { constraintsOf, type ForeignKey } from './declaration.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'

/** A foreign key that is added after its table. It has a name, so that it can be dropped first. */
export interface LateKey {
  readonly table: TableSpec
  readonly name: string
  readonly key: ForeignKey
}

/** Tables in an order that they can be created in, once the keys in `cycles` are set aside. */
export interface TableOrder {
  readonly ordered: readonly TableSpec[]
  readonly cycles: readonly LateKey[]
}

function idOf({ schema, name }: TableSpec): string {
  return JSON.stringify([schema, name])
}

/** `key` of `table`, with a name even if it declares none. */
export function lateKey(table: TableSpec, key: ForeignKey): LateKey {
  const parts = [table.name, ...key.columns.map(({ name }) => name), key.target.name, 'fkey']
  return { table, key, name: key.name ?? derivedName(parts) }
}

/** Puts each table after those that it refers to. The order given changes nothing. */
export function inDependencyOrder(tables: readonly TableSpec[]): TableOrder {
  const byId = new Map<string, TableSpec>()
  for (const table of tables) {
    if ((byId.get(idOf(table)) ?? table) !== table) {
      throw new DbError('BAD_QUERY', `Two different tables are called ${table.name}`)
    }
    byId.set(idOf(table), table)
  }
  const ordered: TableSpec[] = []
  const cycles: LateKey[] = []
  const state = new Map<TableSpec, 'open' | 'placed'>()
  const place = (table: TableSpec): void => {
    if (state.has(table)) return
    state.set(table, 'open')
    for (const key of constraintsOf(table).foreignKeys) {
      const target = byId.get(idOf(key.target))
      if (!target || target === table) continue
      if (state.get(target) === 'open') cycles.push(lateKey(table, key))
      else place(target)
    }
    state.set(table, 'placed')
    ordered.push(table)
  }
  // Sorted, so that dropping a set opens each cycle at the key that closed it.
  for (const [, table] of [...byId].sort(([a], [b]) => (a < b ? -1 : 1))) place(table)
  return { ordered, cycles }
}

/** `items` in their order, but each after those that it `needs`. A cycle is cut where it closes. */
export function afterTheirNeeds<Item>(
  items: Iterable<Item>,
  needs: (item: Item) => Iterable<Item>,
): Item[] {
  const seen = new Set<Item>()
  const placed: Item[] = []
  const place = (item: Item): void => {
    if (seen.has(item)) return
    seen.add(item)
    for (const needed of needs(item)) place(needed)
    placed.push(item)
  }
  for (const item of items) place(item)
  return placed
}
