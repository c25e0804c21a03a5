import type { ColumnType } from '../../codecs/column-type.js'
import type { RowShape } from '../../codecs/rows/row-shape.js'
import type { Operator } from './operator.js'
import type { TableColumn, TableSpec } from './table-spec.js'
import type { Statement } from './statement.js'

// The trees behind the builder's objects. They are plain data, shared freely and never changed,
// apart from the fields that say they are a cache.

/** SQL that has been written for one dialect. */
interface CachedText {
  readonly dialect: object
  readonly sql: string
}

interface Typed {
  /** Absent where only the engine knows it. */
  readonly type: ColumnType | undefined
}

/** A column of a source. Without a source it is a bare name. */
export interface ColumnNode extends Typed {
  readonly kind: 'column'
  readonly source: SourceNode | undefined
  readonly key: string
  readonly name: string
  readonly declared: TableColumn | undefined
  /** For a subquery's column that holds child rows: their shape. */
  readonly rows: RowShape | undefined
  /** A cache of its qualified name. */
  text: CachedText | undefined
}

/** A value that travels as a parameter: the query's own, or the run-time placeholder `param`. */
export interface BoundNode extends Typed {
  readonly kind: 'bound'
  readonly param: string | undefined
  /** It must not shape the SQL of any construct that has an outline; see `outlines.ts`. */
  readonly value: unknown
  /** The column that it goes into or is compared with. */
  readonly column: ColumnNode | undefined
}

/** A value written into the SQL. */
export interface LiteralNode extends Typed {
  readonly kind: 'literal'
  readonly value: unknown
}

/** An operator or function for which each dialect has a form. */
export interface OperatorNode extends Typed {
  readonly kind: 'operator'
  readonly operator: Operator
  readonly args: readonly Expression[]
  /** A unit, count or symbol that picks the form. It has been checked, so it may be written. */
  readonly detail: string | number | undefined
}

/** AND or OR over any number of conditions. Chained clauses link through `args[0]`. */
export interface JunctionNode extends Typed {
  readonly kind: 'and' | 'or'
  readonly args: readonly Expression[]
}

/** `IN`. A list is one bound array, a query, or expressions. */
export interface MembershipNode extends Typed {
  readonly kind: 'in'
  readonly negated: boolean
  readonly left: Expression
  readonly list: BoundNode | SelectNode | readonly Expression[]
}

/** The user's text around expressions: `strings[0] + args[0] + strings[1]` and so on. */
export interface RawNode extends Typed {
  readonly kind: 'raw'
  readonly strings: readonly string[]
  readonly args: readonly Node[]
}

/** The builder's own text around expressions, which needs no brackets around it. */
export interface SyntaxNode extends Omit<RawNode, 'kind'> {
  readonly kind: 'syntax'
}

/** A name in parts, each quoted. */
export interface NameNode extends Typed {
  readonly kind: 'name'
  readonly parts: readonly string[]
}

/** A query used as a value. */
export interface SubqueryNode extends Typed {
  readonly kind: 'scalar' | 'exists' | 'rows' | 'any' | 'all'
  readonly query: SelectNode
  /** For `rows`: there is at most one, and it is read as an object. */
  readonly single?: true
}

/** Not null exactly when an outer join found a row of `source`. */
export interface PresenceNode extends Typed {
  readonly kind: 'presence'
  readonly source: SourceNode
}

/** Several values that are selected as one object. */
export interface ObjectNode extends Typed {
  readonly kind: 'object'
  readonly fields: ReadonlyMap<string, Expression>
  /** For an object that comes out of a subquery: the columns that are all null when it is. */
  readonly nullWhen?: readonly ColumnNode[] | undefined
}

/** An aggregate or window function. A name that is a tree is the user's own. */
export interface AggregateNode extends Typed {
  readonly kind: 'aggregate'
  readonly name: string | Expression
  readonly args: readonly Expression[]
  readonly distinct?: boolean
  readonly filter?: Expression | undefined
  readonly orderBy?: readonly OrderNode[]
  readonly over?: WindowNode
  /** For the aggregate that gathers objects: what each is made of. */
  readonly gathers?: ObjectNode
}

/** What follows `OVER`. */
export interface WindowNode {
  readonly partitionBy: readonly Expression[]
  readonly orderBy: readonly OrderNode[]
  readonly frame: string | undefined
}

/** One term of an ORDER BY. */
export interface OrderNode {
  readonly kind: 'order'
  readonly by: Expression
  readonly descending: boolean
  readonly nulls: 'first' | 'last' | undefined
}

/** Anything that has a value. */
export type Expression =
  | ColumnNode
  | BoundNode
  | LiteralNode
  | OperatorNode
  | JunctionNode
  | MembershipNode
  | RawNode
  | SyntaxNode
  | NameNode
  | SubqueryNode
  | PresenceNode
  | ObjectNode
  | AggregateNode

/** One column of a result. Its alias is short and unique, whatever the keys are. */
export interface Item {
  readonly node: Expression
  readonly alias: string
}

/** A select list or a RETURNING list. */
export interface Projection {
  readonly items: readonly Item[]
  readonly shape: RowShape
  /** What it was made of, if a user may add to it. */
  readonly fields?: Iterable<readonly [string, Expression]>
  /** The source that keeps this list, which holds nothing but its columns. */
  readonly owner: SourceNode | undefined
  /** A cache of the SQL of a list that has an owner. */
  text: CachedText | undefined
}

/** A table, and how it is to be read. */
export interface TableOrigin {
  readonly kind: 'table'
  readonly spec: TableSpec
  readonly hint?: { readonly kind: 'use' | 'force' | 'ignore'; readonly indexes: readonly string[] }
  readonly systemTime?: Expression
}

/** A common table expression. A recursive one gets its `query` after its own columns exist. */
export interface CteOrigin {
  readonly kind: 'cte'
  readonly name: string
  query: QueryNode
  readonly recursive: boolean
  readonly materialized: boolean | undefined
}

/** Where a source's rows come from. */
export type Origin =
  | TableOrigin
  | CteOrigin
  | { readonly kind: 'query'; readonly query: SelectNode | CompoundNode; readonly lateral: boolean }
  | { readonly kind: 'values'; readonly rows: readonly (readonly Expression[])[] }
  | { readonly kind: 'function'; readonly call: RawNode }
  | { readonly kind: 'fragment'; readonly query: RawNode; readonly lateral: boolean }
  // The row that an upsert could not insert.
  | { readonly kind: 'excluded' }

/** Something to select from, under the name that qualifies its columns. */
export interface SourceNode {
  readonly kind: 'source'
  readonly name: string
  readonly origin: Origin
  /** Its columns by their keys. Empty when they are not declared. */
  readonly fields: ReadonlyMap<string, ColumnNode | ObjectNode>
  /** Its columns in order, with those inside objects. */
  readonly columns: readonly ColumnNode[]
  /** A cache of the list of all its columns. */
  everything: Projection | undefined
  /** A cache of its other select lists, with the keys that each was asked for by. */
  lists: { readonly keys: readonly unknown[]; readonly list: Projection }[] | undefined
  /** A cache of a table's text in FROM. */
  text: CachedText | undefined
}

/** One joined source. A cross join has no condition; nor has a straight one, which is read last. */
export interface JoinNode {
  readonly type: 'inner' | 'left' | 'right' | 'full' | 'cross' | 'straight'
  readonly source: SourceNode
  readonly on: Expression | undefined
}

/** How a select locks its rows. */
export interface Lock {
  readonly strength: 'UPDATE' | 'NO KEY UPDATE' | 'SHARE' | 'KEY SHARE'
  readonly wait: '' | ' NOWAIT' | ' SKIP LOCKED'
  /** The sources whose rows it locks. Absent: all of them. */
  readonly of?: readonly SourceNode[] | undefined
}

/** The clauses that pick rows, in a select and in a change. */
export interface Filtered {
  readonly joins: readonly JoinNode[]
  readonly where: Expression | undefined
  readonly orderBy: readonly OrderNode[]
  readonly limit: Expression | undefined
}

/** A SELECT. A set operation is a select of all that its compound source gives. */
export interface SelectNode extends Filtered {
  readonly kind: 'select'
  readonly projection: Projection
  readonly from: SourceNode | undefined
  readonly distinct: boolean | readonly Expression[]
  readonly groupBy: readonly Expression[]
  readonly rollup: boolean
  readonly having: Expression | undefined
  readonly offset: Expression | undefined
  readonly lock: Lock | undefined
  readonly ctes: readonly CteOrigin[]
}

/** One set operator over two or more arms, from left to right. */
export interface CompoundNode {
  readonly kind: 'compound'
  readonly operator: 'UNION' | 'INTERSECT' | 'EXCEPT'
  readonly all: boolean
  readonly arms: readonly SelectNode[]
}

/** `column = value`. */
export interface Assignment {
  readonly column: ColumnNode
  readonly value: Expression
}

/** What an insert does when a key is taken. Without assignments it does nothing. */
export interface Conflict {
  readonly key: readonly ColumnNode[]
  readonly set: readonly Assignment[]
  readonly where: Expression | undefined
  /** Where RETURNING is emulated: the identity column, whose value the engine is made to report. */
  readonly reports?: ColumnNode | undefined
  /** Or else: what to evaluate when the key is taken, which is never null. */
  readonly notice?: Expression | undefined
}

/** An INSERT or REPLACE. A hole in a row takes the column's default. */
export interface InsertNode {
  readonly kind: 'insert'
  readonly table: SourceNode
  readonly replace: boolean
  readonly columns: readonly ColumnNode[]
  readonly rows: readonly (readonly (Expression | undefined)[])[]
  readonly select: SelectNode | undefined
  readonly conflict: Conflict | undefined
  readonly returning: Projection | undefined
}

/** An UPDATE or a DELETE. */
export interface ChangeNode extends Filtered {
  readonly kind: 'update' | 'delete'
  readonly table: SourceNode
  readonly set: readonly Assignment[]
  readonly allRows: boolean
  readonly portion: Expression | undefined
  readonly returning: Projection | undefined
}

/** A schema change, which writes its own statements. */
export interface SchemaNode {
  readonly kind: 'schema'
  /** It is given a `Dialect`, which trees know nothing of. */
  render(dialect: object): readonly Statement[]
}

/** A whole query, whose tables are in `schema` unless they name their own. */
export interface InSchemaNode {
  readonly kind: 'inSchema'
  readonly schema: string
  readonly query: SelectNode | InsertNode | ChangeNode | RawNode | SchemaNode
}

/** A query that may stand inside another. */
export type QueryNode = SelectNode | CompoundNode | InsertNode | ChangeNode

/** Any tree. */
export type Node =
  | Expression
  | OrderNode
  | SourceNode
  | QueryNode
  | SchemaNode
  | InSchemaNode
  | { readonly kind: 'join' }
