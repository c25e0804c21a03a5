import type { ColumnType } from '../../codecs/column-type.js'
import type { Session } from '../../connect/api/session.js'
import type {
  Catalog,
  ColumnDescription,
  IndexDescription,
  ObjectName,
  TableDescription,
  TypeDescription,
} from '../model/description.js'
import type { Code } from './code.js'
import type { Variables } from './names.js'
import type { Typed } from './typed.js'

/** Notes something that the declarations do not have. `table` is what it belongs to. */
export type LeaveOut = (kind: string, name: string, table?: ObjectName, reason?: string) => void

/** What one database's columns are declared as. `of` throws a `DbError` if nothing will do. */
export interface TypeChooser {
  of(column: ColumnDescription, table: TableDescription): Typed
  /** Whether a column of a primary key holds null. */
  holdsNull?(column: ColumnDescription): boolean
  /** Present where types are objects of their own. */
  readonly named?: {
    /** The code of each that has been asked for, by its variable, after those of its parts. */
    readonly exports: ReadonlyMap<string, Code>
    /** Those that have not been asked for. */
    readonly unused: readonly TypeDescription[]
    of(sql: string): Typed
  }
}

/** What differs between engines when declarations are written for a database. */
export interface PullRules {
  /** It may read rows of `tables`, where a type's name does not tell what a column holds. */
  chooseTypes(
    session: Session,
    tables: readonly TableDescription[],
    context: { readonly catalog: Catalog; readonly variables: Variables },
  ): TypeChooser | Promise<TypeChooser>
  /** Whether sqlkeel made the table, or would add nothing to its DDL. */
  isPortable(table: TableDescription): boolean
  /** Whether DDL spells two types alike, where `sameTypeName` takes more for one. */
  sameSpelling?(made: string, found: string): boolean
  /** The chosen types need no `sqlType()` to be made again as they are. */
  readonly typesAreExact?: boolean
  /** A computed value without what DDL adds to it in a portable table. */
  withoutFitting?(sql: string, type: ColumnType): string
  /** Whether the catalogue does not show the column's default as it is. */
  hidesDefault?(column: ColumnDescription): boolean
  /** The name that a key, or a portable table's first check, gets if it is declared with none. */
  usualName(
    kind: 'pkey' | 'key' | 'fkey' | 'check',
    table: string,
    columns: readonly string[],
  ): string | undefined
  /** The methods of an index that can be declared. Absent if all can. */
  readonly indexMethods?: readonly string[]
  /** A unique index and a unique constraint are one thing. */
  readonly uniqueIndexesAreConstraints?: boolean
  /** Whether the server made the index for one of the table's foreign keys, as it will again. */
  isMadeForKey?(index: IndexDescription, table: TableDescription): boolean
  /** The storage engine that need not be declared. */
  readonly usualStorageEngine?: string
  /** The columns of a view keep comments of their own. */
  readonly commentsOnViews?: boolean
  /** What the engine calls a table whose rows are elsewhere. */
  readonly foreignTable: string
  /** Why the catalogue may give a table no columns. */
  readonly whyNoColumns: string
  /** Names what else of a declared table its declaration lacks. */
  leaveOutOf?(table: TableDescription, leaveOut: LeaveOut, catalog: Catalog): void
}
