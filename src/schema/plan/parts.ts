import {
  constraintName,
  exclusionClause,
  foreignKeyClause,
  primaryKeyClause,
  uniqueClause,
} from '../operations/clauses.js'
import type { Script } from '../operations/script.js'
import type { ForeignKey, TableModel } from '../model/table-model.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'
import type {
  CheckDescription,
  ExclusionDescription,
  ForeignKeyDescription,
  IndexDescription,
  ObjectName,
  PrimaryKeyDescription,
  TableDescription,
} from '../model/description.js'
import { namesIn } from '../inspect/syntax.js'
import type { Engine } from '../../engines/driver.js'
import type { DeclaredForeignKey, DeclaredTable } from '../compare/differences.js'

/** A key, an index or a constraint of a table. */
export type Part =
  | { readonly object: 'primary key'; readonly item: PrimaryKeyDescription }
  | { readonly object: 'index'; readonly item: IndexDescription }
  | { readonly object: 'check'; readonly item: CheckDescription }
  | { readonly object: 'exclusion'; readonly item: ExclusionDescription }
  | { readonly object: 'foreign key'; readonly item: ForeignKeyDescription }

/** Foreign keys are dropped before the other parts, and added after them. */
export function isForeignKey({ object }: Part): boolean {
  return object === 'foreign key'
}

/** Whether it is an index that is no constraint, and so has statements of its own. */
export function isPlainIndex({ object, item }: Part): boolean {
  return object === 'index' && !item.constraint
}

/** All the parts of a table. */
export function partsOf(table: TableDescription): Part[] {
  const { primaryKey, indexes, checks, exclusions = [], foreignKeys } = table
  return [
    ...(primaryKey ? [{ object: 'primary key', item: primaryKey } as const] : []),
    ...indexes.map((item) => ({ object: 'index', item }) as const),
    ...checks.map((item) => ({ object: 'check', item }) as const),
    ...exclusions.map((item) => ({ object: 'exclusion', item }) as const),
    ...foreignKeys.map((item) => ({ object: 'foreign key', item }) as const),
  ]
}

/** The columns that a part lists, in order. */
export function listedColumns({ object, item }: Part): readonly string[] {
  if (object === 'index') return [...item.keys.flatMap((key) => key.column ?? []), ...item.include]
  return object === 'primary key' || object === 'foreign key' ? item.columns : []
}

/** Whether `sql` may name one of `names`. */
export function mentions(
  sql: string | undefined,
  names: Iterable<string>,
  engine: Engine,
): boolean {
  const wanted = [...names]
  if (sql === undefined || wanted.length === 0) return false
  const found = namesIn(sql, engine)
  return wanted.some((name) => found.has(name.toLowerCase()))
}

/** Whether an expression of the part names one of `columns`. */
export function computesWith(part: Part, columns: readonly string[], engine: Engine): boolean {
  const { object, item } = part
  const expressions =
    object === 'index'
      ? [item.where, ...item.keys.map(({ expression }) => expression)]
      : [
          object === 'check'
            ? item.expression
            : object === 'exclusion'
              ? item.definition
              : undefined,
        ]
  return expressions.some((sql) => mentions(sql, columns, engine))
}

/** Whether the part cannot exist without one of `columns`. */
export function uses(part: Part, columns: readonly string[], engine: Engine): boolean {
  const isListed = listedColumns(part).some((name) => columns.includes(name))
  return isListed || computesWith(part, columns, engine)
}

/** What `--drop` calls a part, after its table's name. */
export function partName(part: Part): string {
  const { object, item } = part
  if (item.name !== undefined) return item.name
  if (object === 'check') return `check(${item.expression})`
  return `${object === 'index' ? 'unique' : object}(${listedColumns(part).join(',')})`
}

/** A declared constraint as a clause of its table. */
export function declaredClause(script: Script, table: DeclaredTable, part: Part): string {
  const model = table.source
  switch (part.object) {
    case 'primary key':
      return primaryKeyClause(script, model)
    case 'index': {
      const wanted = JSON.stringify([part.item.name, part.item.keys.map(({ column }) => column)])
      const key = model.uniques.find(
        ({ name, columns }) => JSON.stringify([name, columns.map((c) => c.name)]) === wanted,
      )
      return key ? uniqueClause(script, key) : describedClause(script, table, part)
    }
    case 'exclusion': {
      const exclusion = model.exclusions[table.exclusions?.indexOf(part.item) ?? -1]
      return exclusionClause(script, exclusion as TableModel['exclusions'][number])
    }
    case 'foreign key':
      return foreignKeyClause(script, model.table, (part.item as DeclaredForeignKey).source)
    case 'check':
      return describedClause(script, table, part)
  }
}

/** A constraint as a clause of its table, from its description alone. */
export function describedClause(script: Script, table: ObjectName, part: Part): string {
  const { object, item } = part
  const head = constraintName(script, item.name)
  const named = (names: readonly string[]): { name: string }[] => names.map((name) => ({ name }))
  switch (object) {
    case 'primary key':
      return `${head}PRIMARY KEY ${script.names(named(item.columns))}`
    case 'index': {
      const keys = item.keys.map(({ column = '', collation }) =>
        collation
          ? `${script.name(column)} COLLATE ${script.name(collation)}`
          : script.name(column),
      )
      return `${head}UNIQUE (${keys.join(', ')})`
    }
    case 'check':
      return `${head}CHECK (${item.expression})`
    case 'exclusion':
      return `${head}EXCLUDE ${item.definition}`
    case 'foreign key': {
      const ends = { columns: named(item.columns), targetColumns: named(item.targetColumns) }
      // The writer reads only the names of the tables and columns.
      const key = { ...item, ...ends } as unknown as ForeignKey
      return foreignKeyClause(script, table as TableSpec, key)
    }
  }
}
