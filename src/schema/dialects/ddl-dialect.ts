import type { ColumnType } from '../../codecs/column-type.js'
import type { SequenceSpec } from '../../builder/columns/column-definition.js'
import type { ConstraintKind } from '../model/constraints.js'
import type { IndexParts } from '../operations/indexes.js'
import type { NamedType } from '../model/named-types.js'
import type { QualifiedName, Script } from '../operations/script.js'
import type { Index } from '../model/declaration.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'
import type { ViewColumn } from '../model/view-columns.js'

/** What only some engines can do. Where one cannot, the shared code warns or refuses. */
export type Capability =
  | 'unloggedTables'
  | 'temporalTables'
  | 'virtualColumns'
  | 'notNullOnGenerated'
  | 'deferredKeys'
  | 'setDefaultAction'
  | 'temporaryForeignKeys'
  | 'crossSchemaKeys'
  // CREATE TABLE takes indexes.
  | 'inlineIndexes'
  // ALTER TABLE adds constraints.
  | 'addConstraints'
  // Adding a NOT NULL column with no default fails if there are rows, rather than invent values.
  | 'strictAddColumn'
  | 'schemas'
  // DROP SCHEMA refuses a schema that is not empty.
  | 'restrictedDropSchema'
  | 'replaceViews'
  | 'materializedViews'
  | 'deferredUniques'
  | 'nullsNotDistinct'
  | 'includedColumns'
  | 'exclusions'
  | 'matchFull'
  // One aspect of a column can be changed without stating the others again.
  | 'alterColumnInParts'

/** What can be changed of a column in place. Its collation is part of its type. */
export type ColumnAspect = 'type' | 'nullability' | 'default' | 'identity' | 'comment'

/** How tables are dropped. */
export interface DropPlan {
  /** Each comes before the tables that it refers to, but for the keys in `cycles`. */
  readonly tables: readonly TableSpec[]
  /** The foreign keys that close a cycle among them, with their names. */
  readonly cycles: readonly { readonly table: TableSpec; readonly name: string }[]
  readonly ifExists: boolean | undefined
  readonly temporary: boolean | undefined
}

/** Where engines' DDL differs. A method that returns nothing adds its statements to the script. */
export interface DdlDialect {
  readonly can: ReadonlySet<Capability>
  /** What follows the brackets of CREATE TABLE. */
  tableOptions(script: Script, table: TableSpec): string
  /** If `name` is too long, the engine's limit in words, such as `64 characters`. */
  exceededNameLimit(name: string): string | undefined
  /** A column's type, with no word of its identity or collation. */
  columnType(script: Script, column: TableColumn, table: TableSpec): string
  /** The `type` of an identity column, with the words that number it. */
  numbered(script: Script, type: string, column: TableColumn, table: TableSpec): string
  /** The collation of a column that declares none, where DDL names one. */
  impliedCollation?(column: TableColumn, table: TableSpec): string | undefined
  /** The words that give a column a collation. */
  collate(script: Script, collation: string): string
  /** Changes SQL that the server would store with another meaning, so that it keeps this one. */
  readonly forCatalogue?: ((sql: string) => string) | undefined
  /** A default without its brackets, where they would make it another kind of default. */
  bareDefault?(sql: string, type: string, table: TableSpec): string | undefined
  /** The time, for ON UPDATE on a column of `type`. Absent where there is no such clause. */
  onUpdateNow?(type: string): string
  /** The word that a nullable column needs. */
  nullable?(column: TableColumn): string | undefined
  /** A comment as part of a definition. Absent where it is a statement, or is not kept. */
  inlineComment?(text: string): string
  commentOnTable?(script: Script, table: TableSpec): void
  /** Whether `numbered` has declared the primary key already. */
  declaresKey?(table: TableSpec): boolean
  /** A CHECK clause for what the engine's own type does not enforce. */
  typeCheck?(script: Script, name: string, type: ColumnType): string | undefined
  /** A name for an unnamed check that directly follows the columns, where it needs one. */
  firstCheckName?(table: TableSpec): string | undefined
  /** A name made of `parts` for an unnamed check or foreign key, where the engine's would not do. */
  constraintName?(table: QualifiedName, parts: readonly string[]): string | undefined
  /** How a foreign key of `table` names `target`, where its qualified name would not do. */
  keyTarget?(script: Script, table: QualifiedName, target: QualifiedName): string
  /** The statements that run `sql`, where the engine must first complete it. */
  expand?(sql: string): readonly string[]
  /** The words that must come before ALTER TABLE in order to change the columns of `table`. */
  beforeAlter?(table: QualifiedName | TableSpec): string | undefined
  /** More clauses that the engine needs inside CREATE TABLE. */
  extraClauses?(script: Script, table: TableSpec): string[]
  /** Brings a computed value to a column's stored form, where the engine does not. */
  fit?(script: Script, sql: string, type: ColumnType, table: TableSpec): string
  /** A view's select, changed to give the stored forms of its declared types. */
  viewSelect?(script: Script, select: string, columns: readonly ViewColumn[]): string
  /** Refuses an expression that cannot be kept in the catalogue. */
  checkStored?(script: Script, sql: string): void
  /** What follows a view's name and columns. */
  viewOptions?(script: Script, view: TableSpec): string
  /** The CREATE VIEW `head + rest`, changed to do nothing when the view is there. */
  viewIfMissing(script: Script, head: string, rest: string): string
  /** Adds an index's condition, and leaves out, emulates or refuses what the engine lacks. */
  adaptIndex(script: Script, declared: IndexParts, index: Index, table: TableSpec): IndexParts
  /** The word before INDEX, with its space, for a method that is written there. */
  indexKind?(method: string | undefined): string
  /** All of an index that follows its own name and its table's. */
  indexBody(script: Script, index: IndexParts): string
  /** Absent where a partition is not a table. */
  addPartition?(
    script: Script,
    table: TableSpec,
    place: { readonly parent: TableSpec; readonly bound: string },
    ifNotExists: boolean | undefined,
  ): void
  /** Absent where a column cannot be changed in place. */
  alterColumn?(
    script: Script,
    table: TableSpec,
    column: TableColumn,
    aspects: readonly ColumnAspect[],
  ): void
  /** Fails if the declared type would cut or round a value. Absent where `alterColumn` sees to that. */
  guardAgainstLoss?(script: Script, table: TableSpec, column: TableColumn): void
  /** Runs a change of type in UTC, where the session may be in another zone. */
  inUtc?(script: Script, column: TableColumn, change: () => void): void
  dropConstraint?(
    script: Script,
    table: TableSpec,
    kind: ConstraintKind,
    name: string | undefined,
  ): void
  /** Adds a foreign key that closes a cycle. Absent where a foreign key can name a table that does not exist yet. */
  addForeignKey?(
    script: Script,
    table: TableSpec,
    key: { readonly name: string; readonly body: string },
    ifNotExists: boolean | undefined,
  ): void
  createIndex(script: Script, index: IndexStatement): void
  dropIndex(script: Script, table: TableSpec, name: string, ifExists: boolean | undefined): void
  dropTables(script: Script, plan: DropPlan): void
  truncate(script: Script, table: TableSpec, temporary: boolean | undefined): void
  /** Absent where an explicit value moves the identity's counter by itself. */
  syncIdentity?(script: Script, table: TableSpec, column: TableColumn): void
  /** Renames a column, and what is named after it. Absent where RENAME COLUMN does it all. */
  renameColumn?(script: Script, table: QualifiedName, from: string, to: string): void
  /** Turns a table's row security on or off. Absent where there is none. */
  readonly rowSecurity?: (script: Script, table: QualifiedName, mode: boolean | 'forced') => void
  /** The new name in RENAME TO. */
  renamed(table: QualifiedName, name: string): QualifiedName
  /** Absent where a type is part of each column that has it, not an object of its own. */
  readonly types?: TypeCatalogue
  readonly sequences?: SequenceCatalogue | undefined
}

/** Writes the SQL that takes a number from a sequence. */
export interface SequenceCatalogue {
  /** The SQL for its next number. */
  next(script: Script, sequence: SequenceSpec): string
}

/** Creates and drops enums, domains, ranges and composites. */
export interface TypeCatalogue {
  /** The statement that creates it. */
  definition(script: Script, type: NamedType): string
  create(script: Script, type: NamedType, ifNotExists: boolean | undefined): void
  drop(script: Script, type: NamedType, only: { ifExists?: boolean; ifUnused?: boolean }): void
}

/** The pieces of a CREATE INDEX. */
export interface IndexStatement {
  readonly table: TableSpec
  readonly name: string
  /** `CREATE [UNIQUE] INDEX [IF NOT EXISTS]`. */
  readonly head: string
  readonly keys: string
  readonly ifNotExists: boolean | undefined
}
