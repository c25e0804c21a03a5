import type { ColumnType } from '../../codecs/column-type.js'
import type { StoredForm } from '../../codecs/stored-timestamp.js'
import type { AggregateNode, BoundNode, Node, OperatorNode, SelectNode } from '../tree/node.js'
import type { Statement } from '../tree/statement.js'
import type { Indexing } from './indexing.js'
import type { Operator } from '../tree/operator.js'
import type { LexicalRules } from '../../sql/rules.js'

/** What a dialect may have natively. Without it, the builder emulates it or refuses. */
export type Feature =
  | 'aggregateFilter'
  // The aggregate that gathers child rows can sort and limit them itself.
  | 'aggregateRowsInPlace'
  | 'anyAll'
  // The list of an IN can travel as one parameter.
  | 'arrayLists'
  // RETURNING takes no table's name before a column.
  | 'bareReturning'
  // An arm of a set operation may stand in brackets.
  | 'bracketedArms'
  // A common table expression may be an insert, an update or a delete.
  | 'changingCtes'
  // A subquery in FROM sees the rows of the queries around its own.
  | 'correlatedSources'
  // WITH may stand before an update or a delete; before an insert.
  | 'ctesOnChanges'
  | 'ctesOnInserts'
  | 'defaultInValues'
  | 'distinctOn'
  | 'fullJoin'
  // A prepared statement may keep one plan for all values.
  | 'genericPlans'
  | 'groupByPosition'
  // A computed term of the GROUP BY is recognised inside a larger expression.
  | 'groupsInExpressions'
  | 'indexedBy'
  | 'indexHints'
  | 'joinWithoutOn'
  // FOR NO KEY UPDATE and FOR KEY SHARE.
  | 'keyLocks'
  | 'lateral'
  // UPDATE and DELETE take ORDER BY and LIMIT.
  | 'limitedChanges'
  // The subquery of IN, ANY or ALL may have a LIMIT.
  | 'limitInList'
  // A row lock can name the sources that it is for.
  | 'lockOf'
  // A row lock reaches into the subqueries in FROM, and refuses rows that stand for no stored row.
  | 'locksThroughSources'
  | 'materializedCtes'
  | 'nullsOrder'
  | 'onConflict'
  | 'onDuplicateKey'
  // An aggregate takes a subquery's rows in the subquery's order.
  | 'orderedSources'
  | 'periods'
  | 'recursiveKeyword'
  | 'replace'
  | 'returningDelete'
  | 'returningInsert'
  | 'returningUpdate'
  | 'rollup'
  | 'rowLocks'
  | 'setOperationsAll'
  // A subquery used as a value fails when it gives several rows.
  | 'singleRowScalars'
  // Only one transaction writes at a time, so row locks are not needed.
  | 'singleWriter'
  // A subquery of an update or a delete may read the table that it changes.
  | 'subqueriesOnTarget'
  | 'systemTime'
  | 'tableFunctions'
  | 'updateFrom'
  // UPDATE names the joined tables beside its own, and assigns from left to right.
  | 'updateTableList'
  // VALUES may stand in FROM, with its columns called column1, column2 and so on.
  | 'valuesAsSource'
  // A source's alias may name its columns.
  | 'valuesColumnNames'
  | 'withRollup'

/** What an engine gets wrong, and the builder steers round. */
export type Fault =
  // A set operation in brackets, as an arm of another, can crash the server.
  | 'crashesOnNestedSets'
  // A subquery's constant column may survive an outer join that missed it.
  | 'foldsConstants'
  // In a join, an EXCEPT that is expected to give one row may be taken for empty.
  | 'losesExceptRows'
  // An arm of UNION ALL that is grouped and sorted may give nulls for its aggregates.
  | 'losesSortedAggregates'
  // IN does not see the null among the rows of a UNION that it reads through a subquery in FROM.
  | 'losesUnionNulls'
  // DISTINCT may merge groups before HAVING has judged them.
  | 'mergesBeforeHaving'
  // A subquery in FROM that is run again for each outer row may merge its groups from then on.
  | 'mergesGroupsOnRerun'
  // In FROM, EXCEPT and INTERSECT take a null for some other value if one side's column has none.
  | 'mistakesSetNulls'
  // A DELETE in the form for several tables may be refused if a subquery reads its table.
  | 'refusesJoinedDelete'
  // With DISTINCT, sorting by a subquery's computed column may be refused, though it is selected.
  | 'refusesMergedSort'
  // Where 0 is an ordinary key, DEFAULT for an AUTO_INCREMENT column stores 0. NULL numbers the row.
  | 'storesZeroForDefault'
  // A subquery among an update's values sees the rows that the update has already changed.
  | 'valuesSeeChanges'

/** Tells the user that the SQL is near to what was asked, but not the same. */
export type Warn = (message: string) => void

/**
 * SQL with holes: `{0}` is the first argument and `{*}` is all of them. An argument gets brackets
 * wherever it could otherwise bind differently. `null`: the dialect has no way to say it.
 */
export type Template = string | null

/** How a dialect writes an operator. */
export type Form = Template | ((node: OperatorNode, warn: Warn) => Template)

/** How a dialect writes an aggregate. */
export interface AggregateForm {
  readonly name: string
  /** Wraps the first argument. */
  readonly argument?: string
  /** Wraps the whole call, with its FILTER and OVER. */
  readonly result?: string
  /** Takes the second argument's place, and comes last, after the word SEPARATOR. */
  readonly separator?: string
}

/** What `paging` is given. Each part that the query has is a marker to be put in the clause. */
export interface Page {
  readonly limit: string | undefined
  readonly offset: string | undefined
  /** The query has an ORDER BY. */
  readonly ordered: boolean
}

/** One flavour of SQL. `defineDialect` makes one. */
export interface Dialect {
  /** `'postgres'`, `'mysql'`, `'mariadb'`, `'sqlite'`, or a name of your own. */
  readonly name: string
  /** @internal The name of the built-in dialect that it is, or is based on. */
  readonly family: string
  /** @internal For one query: the schema of the tables that name none. */
  readonly schema?: string
  /** @internal */
  readonly lexical: LexicalRules
  /** @internal A placeholder names its value, so one value can serve in several places. */
  readonly numbered: boolean
  /** @internal `compile` gives the values in an object, by their placeholders' names. */
  readonly named?: boolean
  /** @internal The most values that one statement takes. */
  readonly maxParameters: number
  /** @internal The engine silently cuts a name that has more bytes than this. */
  readonly maxNameBytes?: number
  /** @internal False where a schema change commits the open transaction. */
  readonly transactionalSchema: boolean
  /** @internal */
  readonly can: ReadonlySet<Feature>
  /** @internal */
  readonly forms: Readonly<Record<Operator, Form>>
  /** @internal Forms that take the place of `forms` in SQL that a table or index stores. */
  readonly storedForms?: Readonly<Partial<Record<Operator, Form>>>
  /** @internal */
  readonly indexing?: Indexing
  /** @internal A condition is not a value, nor the reverse, so each needs converting. */
  readonly predicatesOnly?: boolean
  /** @internal */
  readonly faults?: readonly Fault[]
  /** @internal Left to itself, the engine sorts nulls after all values. */
  readonly nullsAreLargest: boolean
  /** @internal What stands between a source and its alias. */
  readonly sourceAs: string
  /** @internal What follows a select list when there is nothing to select from. */
  readonly emptyFrom: string
  /** @internal What follows the table in an insert that gives no column. */
  readonly defaultRow: string
  /** @internal The lock that keeps others from writing a row. */
  readonly shareLock: string
  /** @internal The pseudo-columns that tell the rows of a table with no key apart. */
  readonly rowIdentity: readonly string[]
  /** @internal One name, quoted. */
  quote(name: string): string
  /** @internal The placeholder for the value at `position`, counted from 1. */
  placeholder(position: number): string
  /**
   * @internal For a change whose RETURNING the engine lacks: a statement with `steps` that stand in
   * for it. It takes what `compileOne` does, and likewise leaves the values in the renderer.
   */
  emulateReturning?(renderer: object, root: Node, pool: object): Statement | undefined
  /** @internal Rewrites a select that is a whole statement, whose rows go straight to the driver. */
  beforeSelect?(node: SelectNode): SelectNode
  /** @internal A last change to a whole statement. */
  finish?(sql: string): string
  /** @internal The placeholder of a value that is not stored, with what tells the engine its type. */
  readonly typed?: ((placeholder: string, node: BoundNode) => string) | undefined
  /** @internal A value in its checked form, other than null, as SQL. */
  literal(value: unknown, type: ColumnType | undefined): string
  /** @internal */
  paging(page: Page): string
  /** @internal Says how to write a built-in aggregate; `undefined` if there is no way. */
  aggregate(name: string, node: AggregateNode): AggregateForm | undefined
  /** @internal Where dates and times have no type: reads a column that may hold any form, in the declared one. */
  readonly inStoredForm?: (column: string, form: StoredForm) => string
  /** @internal The type as which a pattern of `like` is bound, if it needs rewriting. */
  readonly patternType?: ColumnType
}
