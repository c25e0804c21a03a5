import type { ColumnType } from '../../codecs/column-type.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'
import type {
  Catalog,
  CheckDescription,
  ColumnDescription,
  DefinedObject,
  Description,
  ExclusionDescription,
  ForeignKeyDescription,
  IndexDescription,
  ObjectName,
  PrimaryKeyDescription,
  TableDescription,
  TableSettings,
  TypeDescription,
} from '../model/description.js'

/** A column as this engine would create it, with its declaration. */
export interface DeclaredColumn extends ColumnDescription {
  readonly source: TableColumn
}

/** A table as this engine would create it, with its declaration. */
export interface DeclaredTable extends TableDescription {
  readonly source: TableSpec
  readonly columns: readonly DeclaredColumn[]
}

/** A named type, with its declaration. */
export type DeclaredType = TypeDescription & { readonly source: ColumnType }

/** What the declarations would create. Each type comes after those that it is made of. */
export interface Declared extends Description<DeclaredTable, DeclaredType> {
  readonly others: readonly DefinedObject[]
}

/** Declared and not found, found and not declared, or both but unlike in these `aspects`. */
export type Mismatch<Wanted, Found, Aspect> =
  | { readonly state: 'missing'; readonly declared: Wanted }
  | { readonly state: 'undeclared'; readonly found: Found }
  | {
      readonly state: 'changed'
      readonly declared: Wanted
      readonly found: Found
      readonly aspects: readonly Aspect[]
      /** Why the server could not tell whether two expressions are alike. They count as unlike. */
      readonly doubt?: string | undefined
    }

/** What can differ in a column. `'type'` covers the labels of MySQL's and SQLite's enums. */
export type ColumnAspect =
  'type' | 'notNull' | 'default' | 'identity' | 'generated' | 'onUpdate' | 'collation' | 'comment'

/** What can differ in a table itself. */
export type TableAspect = 'kind' | 'select' | 'partitionOf' | keyof TableSettings

/** What can differ in a key, index or check. */
export type ConstraintAspect = 'name' | 'definition' | 'validity'

/** Both sides of the table that a difference lies in. */
export interface TablePair {
  readonly declared: DeclaredTable
  readonly found: TableDescription
}

/** A difference inside a table that is both declared and found. */
export type PartDifference = { readonly table: TablePair } & (
  | ({ readonly object: 'column' } & Mismatch<DeclaredColumn, ColumnDescription, ColumnAspect>)
  | ({ readonly object: 'primary key' } & Mismatch<
      PrimaryKeyDescription,
      PrimaryKeyDescription,
      ConstraintAspect
    >)
  | ({ readonly object: 'index' } & Mismatch<IndexDescription, IndexDescription, ConstraintAspect>)
  | ({ readonly object: 'check' } & Mismatch<CheckDescription, CheckDescription, ConstraintAspect>)
  | ({ readonly object: 'exclusion' } & Mismatch<
      ExclusionDescription,
      ExclusionDescription,
      ConstraintAspect
    >)
  | ({ readonly object: 'foreign key' } & Mismatch<
      ForeignKeyDescription,
      ForeignKeyDescription,
      ConstraintAspect
    >)
)

/**
 * One way in which the database is not as declared. A missing or undeclared table is one
 * difference, without its parts. Never listed as undeclared: what an extension owns,
 * partitions, `sqlkeel_` tables, and the indexes that MySQL makes for a foreign key or an identity.
 */
export type Difference =
  | ({ readonly object: 'table' } & Mismatch<DeclaredTable, TableDescription, TableAspect>)
  | ({ readonly object: 'type' } & Mismatch<DeclaredType, TypeDescription, 'kind' | 'definition'>)
  | ({ readonly object: 'other' } & Mismatch<DefinedObject, DefinedObject, string>)
  | PartDifference

/** A table, or one of its columns, that is about to get a new name. `table` is its present name. */
export interface Rename {
  readonly table: ObjectName
  readonly column?: string | undefined
  readonly to: string
}

/** Something that shows no difference, but that the server does not show in full. */
export interface Unverified {
  readonly table: ObjectName
  readonly column?: string | undefined
  readonly reason: string
}

/** Both descriptions, and how they differ. */
export interface Comparison {
  readonly declared: Declared
  /** As it will be after the renames that were asked for. SQLite's `sql` texts keep the old names. */
  readonly found: Catalog
  readonly differences: readonly Difference[]
  readonly unverified: readonly Unverified[]
  /** The declared objects that the server hides from this role, so they may or may not be there. */
  readonly hidden: readonly DefinedObject[]
}
