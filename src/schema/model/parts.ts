import type { TableColumn } from '../../builder/tree/table-spec.js'
import type {
  ForeignKeyDescription,
  IndexDescription,
  Part,
  TableDescription,
} from './description.js'
import type { Constraints, ForeignKey, UniqueKey } from './declaration.js'

/** A table's keys, indexes and constraints. */
export type Parts = Pick<
  TableDescription,
  'primaryKey' | 'indexes' | 'checks' | 'exclusions' | 'foreignKeys'
>

/** Gives a name as it is to be described. */
type Naming = (name: string) => string

const asGiven: Naming = (name) => name

/** All the parts of a table, in one list. */
export function partsOf({
  primaryKey,
  indexes,
  checks,
  exclusions = [],
  foreignKeys,
}: Parts): Part[] {
  return [
    ...(primaryKey ? [{ object: 'primary key', item: primaryKey } as const] : []),
    ...indexes.map((item) => ({ object: 'index', item }) as const),
    ...checks.map((item) => ({ object: 'check', item }) as const),
    ...exclusions.map((item) => ({ object: 'exclusion', item }) as const),
    ...foreignKeys.map((item) => ({ object: 'foreign key', item }) as const),
  ]
}

/** The description of a declared foreign key. */
export function describeForeignKey(key: ForeignKey, named = asGiven): ForeignKeyDescription {
  return {
    ...key,
    name: key.name && named(key.name),
    columns: key.columns.map(({ name }) => named(name)),
    target: { schema: key.target.schema, name: named(key.target.name) },
    targetColumns: key.targetColumns.map(({ name }) => named(name)),
    onDelete: key.onDelete ?? 'no action',
    onUpdate: key.onUpdate ?? 'no action',
    deferrable: key.deferred || key.deferrable,
  }
}

/** Describes a table's declared constraints. `sqlOf` writes an expression for one engine. */
export function describeConstraints(
  declared: Constraints,
  sqlOf: (expression: unknown) => string,
  named = asGiven,
): Parts {
  const names = (columns: readonly TableColumn[] = []): string[] =>
    columns.map(({ name }) => named(name))
  const keyOf = ({ name, include, deferred, deferrable }: Omit<UniqueKey, 'columns'> = {}): Pick<
    IndexDescription,
    'name' | 'include' | 'deferred' | 'deferrable'
  > => ({
    name: name && named(name),
    include: names(include),
    deferred,
    deferrable: deferred || deferrable,
  })
  const columns = names(declared.primaryKey)
  return {
    primaryKey: columns.length > 0 ? { ...keyOf(declared.primaryKeyOptions), columns } : undefined,
    indexes: declared.uniques.map((key) => ({
      ...keyOf(key),
      unique: true,
      constraint: true,
      keys: names(key.columns).map((column) => ({ column, descending: false })),
      nullsNotDistinct: key.nullsNotDistinct,
    })),
    checks: declared.checks.map(({ name, check }) => ({
      name: name && named(name),
      expression: sqlOf(check),
    })),
    exclusions: declared.exclusions.map(({ name, exclude }) => ({
      name: name && named(name),
      definition: sqlOf(exclude),
    })),
    foreignKeys: declared.foreignKeys.map((key) => describeForeignKey(key, named)),
  }
}
