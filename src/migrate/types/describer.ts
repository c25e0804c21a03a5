// What an engine gives to `types`.
import type { ColumnType } from '../../codecs/column-type.js'
import type { Connector } from '../../connect/api/session.js'
import { routerOf } from '../../connect/session/base-session.js'
import { DbError } from '../../errors.js'
import type { FunctionRule } from './analysis/functions.js'

/** A column of a result or of a table. `type` is absent where the engine does not tell it. */
export interface DescribedColumn {
  readonly name: string
  readonly type: ColumnType | undefined
  /** Of a table: a constraint that is enforced keeps nulls out. */
  readonly notNull?: boolean
  /** `*` leaves it out. */
  readonly hidden?: boolean
}

/** What the engine says of a statement that it has prepared. */
export interface Described {
  /** By position in the SQL. */
  readonly params: readonly (ColumnType | undefined)[]
  readonly columns: readonly DescribedColumn[]
}

/** A table or a view. */
export interface Relation {
  readonly columns: readonly DescribedColumn[]
  /** A view's query. */
  readonly select?: string | undefined
  /** Rules may change what a write to it returns. */
  readonly rewritesChanges?: boolean
}

/** What an engine's SQL means, where engines differ. */
export interface Semantics {
  /** A function or an operator, by its name in lower case. A cast is `::`, with its type as a second argument. */
  functionRule(name: string): FunctionRule | undefined
  /** Whether a function of this name may be an aggregate, and whether it may return several rows or none. */
  mayAggregate(name: string): boolean
  mayReturnSet?(name: string): boolean
  castType(name: string): ColumnType | undefined
  /** Where `*` puts the columns of `USING`: first, in its order or in the outer table's, or where they are. */
  readonly usingColumns: 'as listed' | 'as in outer table' | 'in place'
  /** A comma binds as tightly as `JOIN`. */
  readonly commaIsJoin?: boolean
  /** Every `WITH` is recursive. */
  readonly alwaysRecursive?: boolean
  /**
   * Present unless the parser is the engine's own. Gives the statement in the parser's grammar, with
   * names in lower case. `$1` is a parameter in both. `undefined` if the meaning would change.
   */
  respell?(sql: string): string | undefined
}

/** Describes statements and tables of one database. It runs none of the statements. */
export interface Describer {
  readonly semantics: Semantics
  /** Rejects with the engine's reason. */
  describe(sql: string): Promise<Described>
  /**
   * Present where the type of a column can depend on those of the values. Gives the columns for
   * parameters of these types, by position, or `undefined` if the engine will not say.
   */
  columnsFor?(
    sql: string,
    params: readonly (ColumnType | undefined)[],
  ): Promise<readonly DescribedColumn[] | undefined>
  /** The line of `sql`, from 1, at which `describe` failed, if the engine says. */
  lineOf?(error: DbError, sql: string): number | undefined
  /** Looks a name up as a query would. `undefined` if it is not found, or cannot be read. */
  relation(schema: string | undefined, name: string): Promise<Relation | undefined>
}

/** Has the driver prepare `sql`, and gives its description, whose form is that driver's own. */
export async function prepareOnly<Form>(db: Connector, sql: string): Promise<Form> {
  const form = await routerOf(db)?.route(
    (target) => target.probe((connection) => connection.describe?.(sql)),
    { onlyReads: true },
  )
  if (form === undefined) throw new DbError('UNSUPPORTED', 'This driver cannot describe a query.')
  return form as Form
}
