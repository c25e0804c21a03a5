import type { Index } from './declaration.js'
import type { ReferenceAction } from '../../builder/columns/column-definition.js'
import type { Engine } from '../../engines/driver.js'
import type { ObjectDefinition } from './objects.js'

// A schema as plain data, whether it was read from a database or made from declarations. Names are
// the database's, unquoted. Types and expressions are SQL for the engine that is described.

/** The name of a table, view or type. `schema` is `undefined` for the connection's own. */
export interface ObjectName {
  readonly schema: string | undefined
  readonly name: string
}

/** How a column numbers rows. `'serial'` is PostgreSQL's, or SQLite's key without AUTOINCREMENT. */
export type Identity = 'by default' | 'always' | 'serial'

/** A sequence. Each setting is absent when it is the default. */
export interface SequenceDescription extends ObjectName {
  readonly start?: bigint | undefined
  readonly increment?: bigint | undefined
  readonly min?: bigint | undefined
  readonly max?: bigint | undefined
  readonly cache?: bigint | undefined
  readonly cycle?: boolean | undefined
}

/** One column of a table or view. */
export interface ColumnDescription {
  readonly name: string
  /** With its sizes, but no collation: `character varying(20)`, `int unsigned`. */
  readonly type: string
  /** The labels of an enum that is part of the column, as on MySQL and SQLite. */
  readonly labels?: readonly string[] | undefined
  /** The condition of the check by which sqlkeel holds it to its type, on PostgreSQL and SQLite. */
  readonly typeCheck?: string | undefined
  readonly notNull: boolean
  /** Absent for a default of NULL, and for an identity's own. */
  readonly default?: string | undefined
  readonly identity?: Identity | undefined
  /** The sequence whose next value is the default, or that a serial column owns. */
  readonly sequence?: SequenceDescription | undefined
  /** A trigger, or the default of its domain, gives it a value. */
  readonly filledByDatabase?: boolean | undefined
  readonly generated?: { readonly expression: string; readonly virtual: boolean } | undefined
  /** MySQL's `ON UPDATE` expression. */
  readonly onUpdate?: string | undefined
  /** Always there for MySQL's text. Elsewhere absent when it is the type's or database's own. */
  readonly collation?: string | undefined
  readonly comment?: string | undefined
  /** SQLite: the column's whole definition, as it was written. */
  readonly sql?: string | undefined
}

/** What keys, indexes and checks have in common. */
export interface ConstraintDescription {
  /** Absent where it was given none, on SQLite or in a declaration, and for MySQL's primary key. */
  readonly name?: string | undefined
  /** A transaction may put off its check until COMMIT. With `deferred`, that is the default. */
  readonly deferrable?: boolean | undefined
  readonly deferred?: boolean | undefined
  /** PostgreSQL: it comes from the parent table, and cannot be dropped here. */
  readonly inherited?: boolean | undefined
  /** PostgreSQL: it was added with NOT VALID, so stored rows may break it. */
  readonly notValid?: boolean | undefined
  /** The column in whose definition it stands, on SQLite and MariaDB. */
  readonly column?: string | undefined
  /**
   * An index's CREATE INDEX statement, on PostgreSQL and SQLite. On SQLite also a constraint's
   * clause of CREATE TABLE, unless it stands in a `column`.
   */
  readonly sql?: string | undefined
}

/** A primary key. */
export interface PrimaryKeyDescription extends ConstraintDescription {
  readonly columns: readonly string[]
  readonly include?: readonly string[] | undefined
}

/** One key of an index: a column or an expression. */
export interface IndexKeyDescription {
  readonly column?: string | undefined
  readonly expression?: string | undefined
  readonly descending: boolean
  /** Each of these is absent when it is the default. */
  readonly nulls?: 'first' | 'last' | undefined
  readonly prefix?: number | undefined
  readonly operatorClass?: string | undefined
  readonly collation?: string | undefined
  /** The operator class that it has when it names none. */
  readonly usualOperatorClass?: string | undefined
}

/** PostgreSQL's `WITH (...)`, such as `{ fillfactor: '70' }`. */
export type StorageParameters = Readonly<Record<string, string>>

/** An index or a unique constraint. The two are alike but for how they are made and dropped. */
export interface IndexDescription extends ConstraintDescription {
  readonly unique: boolean
  /** It is a UNIQUE constraint of the table, which DROP INDEX refuses except on MySQL. */
  readonly constraint: boolean
  /** In lower case, such as `gin` or `fulltext`. Absent for a B-tree. */
  readonly method?: string | undefined
  readonly keys: readonly IndexKeyDescription[]
  readonly include: readonly string[]
  readonly where?: string | undefined
  readonly nullsNotDistinct?: boolean | undefined
  /** PostgreSQL: a concurrent build failed, so it is neither used nor complete. */
  readonly invalid?: boolean | undefined
  /** Of a declared index that is no constraint: its declaration. */
  readonly source?: Index | undefined
  /** Its name was derived, so an equal index of any name will do. */
  readonly anyName?: boolean | undefined
  readonly with?: StorageParameters | undefined
}

/** A check constraint. */
export interface CheckDescription extends ConstraintDescription {
  readonly expression: string
}

/** One of PostgreSQL's exclusion constraints. */
export interface ExclusionDescription extends ConstraintDescription {
  /** What follows EXCLUDE. */
  readonly definition: string
}

/** A foreign key. */
export interface ForeignKeyDescription extends ConstraintDescription {
  readonly columns: readonly string[]
  readonly target: ObjectName
  readonly targetColumns: readonly string[]
  readonly onDelete: ReferenceAction
  readonly onUpdate: ReferenceAction
  readonly matchFull?: boolean | undefined
}

/** A key, an index or a constraint of a table. */
export type Part =
  | { readonly object: 'primary key'; readonly item: PrimaryKeyDescription }
  | { readonly object: 'index'; readonly item: IndexDescription }
  | { readonly object: 'check'; readonly item: CheckDescription }
  | { readonly object: 'exclusion'; readonly item: ExclusionDescription }
  | { readonly object: 'foreign key'; readonly item: ForeignKeyDescription }

/** What a table has once, besides its columns and constraints. */
export interface TableSettings {
  readonly comment?: string | undefined
  /** What follows PARTITION BY. */
  readonly partitionBy?: string | undefined
  /** PostgreSQL. */
  readonly unlogged?: boolean | undefined
  /** `'forced'` holds for the table's owner too. A declaration may leave it open. */
  readonly rowSecurity?: boolean | 'forced' | undefined
  readonly with?: StorageParameters | undefined
  /** MySQL: the storage engine, and the collation that new text columns get. */
  readonly engine?: string | undefined
  readonly collation?: string | undefined
  /** MariaDB. */
  readonly systemVersioned?: boolean | undefined
  /** MariaDB's application-time periods. */
  readonly periods?: readonly { readonly name: string; readonly columns: readonly string[] }[]
  /** SQLite. */
  readonly strict?: boolean | undefined
  readonly withoutRowid?: boolean | undefined
}

/** A table or a view. */
export interface TableDescription extends ObjectName, TableSettings {
  /** A `'foreign table'` is PostgreSQL's, or a virtual table of SQLite. */
  readonly kind: 'table' | 'view' | 'materialized view' | 'foreign table'
  readonly columns: readonly ColumnDescription[]
  readonly primaryKey?: PrimaryKeyDescription | undefined
  readonly indexes: readonly IndexDescription[]
  readonly checks: readonly CheckDescription[]
  readonly exclusions?: readonly ExclusionDescription[] | undefined
  readonly foreignKeys: readonly ForeignKeyDescription[]
  /** PostgreSQL: its parent, and the FOR VALUES or DEFAULT clause. */
  readonly partitionOf?: { readonly table: ObjectName; readonly bound: string } | undefined
  /** The extension, or on SQLite the virtual table, that owns it. Never change such a table. */
  readonly extension?: string | undefined
  /** A view's select. Absent when the role may not see it. */
  readonly select?: string | undefined
  /** A select that gives the view's own names, where its column list overrides those of `select`. */
  readonly namedSelect?: string | undefined
  /** What a view reads. `columns` is known on PostgreSQL; elsewhere any of them may be read. */
  readonly reads?: readonly (ObjectName & { readonly columns?: readonly string[] })[] | undefined
  /** SQLite: its CREATE statement, as it was written. */
  readonly sql?: string | undefined
}

/** One of PostgreSQL's named types. */
export type TypeDescription = ObjectName & {
  /** As a column's `type` gives it. */
  readonly sql: string
  readonly extension?: string | undefined
} & (
    | { readonly kind: 'enum'; readonly labels: readonly string[] }
    | { readonly kind: 'range'; readonly element: string }
    | {
        readonly kind: 'domain'
        readonly base: string
        readonly checks: readonly CheckDescription[]
        readonly notNull?: boolean | undefined
        readonly default?: string | undefined
      }
    | {
        readonly kind: 'composite'
        readonly fields: readonly { readonly name: string; readonly type: string }[]
      }
  )

/** Something that is no table, view or type, such as a trigger. */
export interface OtherObject extends ObjectName {
  /** In lower case: `trigger`, `policy`, `function`, `sequence`, `rule`, ... */
  readonly kind: string
  /** The table or view in `schema` that it belongs to. */
  readonly table?: string | undefined
  /** The statement that creates it, for a trigger on PostgreSQL and SQLite. */
  readonly sql?: string | undefined
  /** What a declaration would say of it. Absent if it cannot be declared, so `pull` only names it. */
  readonly definition?: ObjectDefinition | undefined
  /** What tells overloaded routines apart in DROP, with its brackets: `(integer, text)`. */
  readonly signature?: string | undefined
  /** Why it has no `definition`, where its kind does not tell. */
  readonly reason?: string | undefined
}

/** An object that is declared, or that could be. */
export interface DefinedObject extends OtherObject {
  readonly definition: ObjectDefinition
}

/** Some schemas of one database. Every list is in the order of its names, but for columns. */
export interface Description<
  Table extends TableDescription = TableDescription,
  Type extends TypeDescription = TypeDescription,
> {
  readonly engine: Engine
  /** The schema that an absent `schema` stands for: `public`, MySQL's database, or `main`. */
  readonly defaultSchema: string
  readonly tables: readonly Table[]
  readonly types: readonly Type[]
  readonly others: readonly OtherObject[]
}

/** What a live database holds. */
export interface Catalog extends Description {
  /** Those of the schemas asked for that exist, by their real names. */
  readonly schemas: readonly string[]
  /** The schemas in which a name that has none is looked for, starting with the default one. */
  readonly searchPath: readonly string[]
  /** Whether the names of tables that differ only in case are one. */
  readonly foldsTableNames: boolean
  /** MariaDB, and MySQL before 8.0.33, show `?` in a default for any character past U+FFFF. */
  readonly garblesDefaults?: boolean
  /** What the server hides from this role, in words. */
  readonly hidden: readonly string[]
  /** The kinds of object that this role may be shown without a definition, or not at all. */
  readonly hiddenKinds?: readonly string[]
}

/** `schema.name`, or the name alone in the default schema. For people, and not SQL. */
export function displayName({ schema, name }: ObjectName): string {
  return schema === undefined ? name : `${schema}.${name}`
}

/** A key for maps, which no two different names share. */
export function nameKey({ schema, name }: ObjectName): string {
  return `${schema ?? ''}\0${name}`
}

/** Orders by schema and name, by code unit, so that no locale or collation plays a part. */
export function byName(a: Partial<ObjectName>, b: Partial<ObjectName>): number {
  const [first, second] = [a, b].map(({ schema, name }) => nameKey({ schema, name: name ?? '' }))
  return first === second ? 0 : (first as string) < (second as string) ? -1 : 1
}

const SETTINGS: readonly (keyof TableSettings)[] = [
  'comment',
  'partitionBy',
  'unlogged',
  'rowSecurity',
  'with',
  'engine',
  'collation',
  'systemVersioned',
  'periods',
  'strict',
  'withoutRowid',
]

/** `table` with only those of its settings that are `kept`. */
export function withSettings<Table extends TableSettings>(
  table: Table,
  kept: readonly (keyof TableSettings)[],
): Table {
  const others = SETTINGS.filter((setting) => !kept.includes(setting))
  return { ...table, ...Object.fromEntries(others.map((setting) => [setting, undefined])) }
}
