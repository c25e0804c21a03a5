import type { TableSpec } from '../../builder/tree/table-spec.js'
import type { ColumnType } from '../../codecs/column-type.js'
import type { Session } from '../../connect/api/session.js'
import type { TokenTree } from '../../sql/brackets.js'
import type {
  ColumnDescription,
  DefinedObject,
  IndexDescription,
  ObjectName,
  TableDescription,
} from '../model/description.js'
import type { ObjectDefinition } from '../model/objects.js'
import type { Context } from './context.js'
import type {
  ColumnAspect,
  Comparison,
  DeclaredColumn,
  DeclaredTable,
  TablePair,
} from './differences.js'
import type { Verdict } from './equivalence.js'
import type { Literal } from './sql-text.js'

/** All of a column that makes its type. */
export type TypeFacts = Pick<ColumnDescription, 'type' | 'labels' | 'typeCheck'>

/** A column that is both declared and found. */
export interface ColumnPair {
  readonly table: TablePair
  readonly declared: DeclaredColumn
  readonly found: ColumnDescription
}

/** Whether each aspect of something is as declared. */
export type Verdicts<Aspect extends string> = Partial<Record<Aspect, Verdict>>

/** A column whose rows are not in the form that it declares, which its type does not show. */
export interface StoredFormMismatch {
  readonly table: ObjectName
  readonly column: string
  /** The option that declares the form, such as `storedAs`. */
  readonly aspect: string
  readonly declared: string
  readonly found: string
}

/** How an engine compares what is not a table or a type. Both sides are of one kind. */
export interface ObjectRules {
  /** Declaring another kind is `UNSUPPORTED`. */
  readonly kinds: readonly ObjectDefinition['kind'][]
  /** Whether two objects of one name are one. By default they are if their tables are. */
  isSame?(
    context: Context,
    declared: DefinedObject,
    found: DefinedObject,
  ): Promise<boolean> | boolean
  /** A verdict for each field of the definition. */
  compare(
    context: Context,
    declared: DefinedObject,
    found: DefinedObject,
  ): Promise<Verdicts<string>> | Verdicts<string>
}

/** What differs between engines when declarations are compared with a database. */
export interface CompareRules {
  /** Names of columns, indexes and constraints that differ only in case are one name. */
  readonly ignoresCase: boolean
  /** A name as the catalogue will hold it, where that may not be as it was given. */
  storedName?(name: string): string
  /** A type's SQL. Needed where types are objects of their own. */
  typeSql?(type: ColumnType): string
  /** A declared column as the catalogue will show it. */
  columnAsStored?(column: DeclaredColumn, table: TableSpec): DeclaredColumn
  /** A declared table as the catalogue will show it, without the settings of other engines. */
  tableAsStored(table: DeclaredTable): DeclaredTable

  /** Whether two types' names are plainly the same, labels apart. */
  sameTypeName(declared: TypeFacts, found: TypeFacts): boolean
  /** Whether the server takes two names for one type, where `sameTypeName` may miss some. */
  sameTypeOnServer?(context: Context, declared: string, found: string): Promise<boolean>
  /** A column that lacks the check of its declared type is still of that type. */
  readonly typeChecksAreOptional?: boolean
  /** The one spelling of a collation's name. Empty for the default. */
  plainCollation(name: string): string
  /** A comment as the catalogue will show it. */
  shownComment?(text: string): string
  /** The one name of an index's method or a foreign key's action, where it has several. */
  plainMethod?(method: string | undefined): string | undefined
  plainAction?(action: string): string
  /** Whether the server, or sqlkeel for it, makes such an index unasked. */
  isImpliedIndex?(index: IndexDescription, table: TableDescription): boolean
  /** Verdicts that take the place of the usual ones on a column. */
  reviseColumn?(
    context: Context,
    pair: ColumnPair,
    usual: Verdicts<ColumnAspect>,
  ): Promise<Verdicts<ColumnAspect>> | Verdicts<ColumnAspect>
  /** Reads rows to find what the catalogue cannot tell. */
  storedFormMismatches?(session: Session, comparison: Comparison): Promise<StoredFormMismatch[]>

  /** The constant that `trees` of `sql` spell in a way of the engine's own, if they do. */
  literal?(sql: string, trees: readonly TokenTree[]): Literal | undefined
  /** What a column of `type` stores for a constant, in a form that can be compared. */
  storedValue(literal: Literal, type: string): string
  /** The server's rewriting of a select, which it does not run. Equal meanings give equal text. */
  explain(tx: Session, select: string): Promise<string>
  /** What follows FROM for a row that has these columns, whose names are quoted, and no table. */
  madeUpRow(alias: string, columns: readonly { name: string; type: string }[]): string
  /** An expression as it is once it is stored in a column of `type`, where that changes it. */
  asStored?(sql: string, type: string): string
  readonly objects?: ObjectRules
}
