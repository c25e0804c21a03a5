import type { OrderTerm } from '../expressions/aggregates.js'
import { expr } from '../expressions/expr.js'
import type { Expr } from '../expressions/expr.js'
import {
  badQuery,
  checkName,
  conjoin,
  orderTerm,
  rowCount,
  selectNode,
  sortable,
  subquery,
} from '../nodes/constructors.js'
import type { CompoundNode, SelectNode, SourceNode } from '../tree/node.js'
import { derivedName } from '../tree/derived-name.js'
import type { NoParams, Query } from '../tree/query.js'
import type {
  ConditionInput,
  Input,
  Leaves,
  Operand,
  ParamsOf,
  Selected,
  Selection,
} from '../tree/types.js'
import { type Arm, combine, type Widened } from './compound.js'
import { countOf } from './count.js'
import { lockOf, type LockOptions, type LockWait } from './lock.js'
import { subquerySource } from '../nodes/projection.js'
import { relation } from '../nodes/foreign-keys.js'
import { sourceOf, sourcesOf } from './joins.js'
import { type CLEARED, type SortKey, sortKeyTerm, withCtes, withoutClauses } from './clauses.js'
import { childRows, withJoin, withoutNulls, withSelection } from './reshape.js'
import type { ColumnsOfRow, Either, Extended, Narrowed, Nullable } from './select-types.js'
import { Runnable } from './runnable.js'
import { selectionList } from './selection.js'
import { missingSources } from '../nodes/fields.js'
import type { AnySource, Source } from './source.js'

type Count = Input<number> | bigint

/** A name that the user gives to a source, cut to what every engine keeps. */
export function aliasOf(name: string): string {
  return checkName(name, 'An alias').length <= 21 ? name : derivedName([name])
}

/** A select whose rows are `Row`s. `Missing` names the sources that its outer joins may not find. */
export class Select<
  in out Row = unknown,
  in Params = NoParams,
  out Missing extends string = string,
> extends Runnable<Row, Params> {
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $rows: Row[keyof Row]
  readonly #node: SelectNode
  // Sources make selects, so this is handed in rather than imported.
  readonly #toSource: (node: SourceNode) => unknown

  /** @internal */
  constructor(node: SelectNode, toSource: (node: SourceNode) => unknown) {
    super(node)
    this.#node = node
    this.#toSource = toSource
  }

  #next<Result>(node: SelectNode): Result {
    return new Select(node, this.#toSource) as Result
  }

  #combine<Result>(operator: CompoundNode['operator'], all: boolean, other: unknown): Result {
    return this.#next(combine(operator, all, this.#node, selectNode(other, 'A set operation')))
  }

  /** The same query with `selection`, an object of expressions, in place of what it selects. */
  select<S extends Selection>(
    selection: S,
  ): Select<Selected<S, Missing>, Params & ParamsOf<Leaves<S>>, Missing> {
    const node = this.#node
    const projection = selectionList(selection, missingSources(node.from, node.joins))
    return this.#next({ ...node, projection })
  }

  /**
   * The same query, selecting the expressions in `selection` too. A key that it has is replaced.
   *
   * @example `book.select().leftJoin(author).addSelect({ author: author.c.name })`
   */
  addSelect<S extends Selection>(
    selection: S,
  ): Select<Extended<Row, S, Missing>, Params & ParamsOf<Leaves<S>>, Missing> {
    return this.#next(withSelection(this.#node, selection))
  }

  /**
   * The query joined with `source`, by `on` or else by the one foreign key to the tables so far.
   *
   * @example `book.select().innerJoin(author).where(author.c.name.eq('Ada'))`
   */
  innerJoin<S extends AnySource, X extends ConditionInput = never>(
    source: S,
    on?: X,
  ): Select<Row, Params & ParamsOf<S | X, boolean>, Missing>
  innerJoin(...args: readonly unknown[]): unknown {
    return this.#next(withJoin(this.#node, 'inner', args))
  }

  /** The same, also keeping the rows that match none of `source`. */
  leftJoin<S extends AnySource, X extends ConditionInput = never>(
    source: S,
    on?: X,
  ): Select<Row, Params & ParamsOf<S | X, boolean>, Missing | S['$name']>
  leftJoin(...args: readonly unknown[]): unknown {
    return this.#next(withJoin(this.#node, 'left', args))
  }

  /** The same, also keeping the rows of `source` that match none. Any column may then be null. */
  rightJoin<S extends AnySource, X extends ConditionInput = never>(
    source: S,
    on?: X,
  ): Select<Nullable<Row>, Params & ParamsOf<S | X, boolean>, string>
  rightJoin(...args: readonly unknown[]): unknown {
    return this.#next(withJoin(this.#node, 'right', args))
  }

  /** The same, keeping the rows of both sides that match none. */
  fullJoin<S extends AnySource, X extends ConditionInput = never>(
    source: S,
    on?: X,
  ): Select<Nullable<Row>, Params & ParamsOf<S | X, boolean>, string>
  fullJoin(...args: readonly unknown[]): unknown {
    return this.#next(withJoin(this.#node, 'full', args))
  }

  /** The query with each row joined to every row of `source`. */
  crossJoin<S extends AnySource>(source: S): Select<Row, Params & ParamsOf<S>, Missing> {
    return this.#next(withJoin(this.#node, 'cross', [source]))
  }

  /**
   * For a subquery: only the rows that belong with the current row of `outer`, by the one foreign
   * key between that table and this query's.
   *
   * @example `author.select({ books: book.select('title').relatedTo(author).asArray() })`
   */
  relatedTo(outer: AnySource): Select<Row, Params, Missing> {
    const node = this.#node
    const link = relation(sourceOf(outer, 'relatedTo()'), sourcesOf(node), 'relatedTo()')
    return this.#next({ ...node, where: conjoin(node.where, [expr(link)], 'relatedTo()') })
  }

  /** The same query without repeated rows. */
  distinct(): Select<Row, Params, Missing> {
    return this.#next({ ...this.#node, distinct: true })
  }

  /** The query with only the first, in its order, of the rows that agree on `terms`. */
  distinctOn<X extends readonly [Operand, ...Operand[]]>(
    ...terms: X
  ): Select<Row, Params & ParamsOf<X[number]>, Missing> {
    if (terms.length === 0) throw badQuery('distinctOn() needs at least one expression')
    return this.#next({
      ...this.#node,
      distinct: terms.map((term) => sortable(term, 'distinctOn()')),
    })
  }

  /**
   * The query with only the rows that meet all the `conditions`, and those of earlier calls.
   *
   * @example `book.select().where(book.c.sold.gt(0), book.c.price.lt(param('most')))`
   */
  where<X extends readonly ConditionInput[]>(
    ...conditions: X
  ): Select<Row, Params & ParamsOf<X[number], boolean>, Missing> {
    const node = this.#node
    return this.#next({ ...node, where: conjoin(node.where, conditions, 'where()') })
  }

  /**
   * The query with only the rows in which the selected `keys` are not null, and typed so.
   *
   * @example `book.select('id', 'authorId').whereNotNull('authorId')`
   */
  whereNotNull<Key extends keyof Row & string>(
    ...keys: readonly Key[]
  ): Select<Narrowed<Row, Key>, Params, Missing> {
    return this.#next(withoutNulls(this.#node, keys))
  }

  /** The query with its rows grouped by `terms`, after those of earlier calls. */
  groupBy<X extends readonly Operand[]>(
    ...terms: X
  ): Select<Row, Params & ParamsOf<X[number]>, Missing> {
    const node = this.#node
    return this.#next({
      ...node,
      groupBy: [...node.groupBy, ...terms.map((term) => sortable(term, 'groupBy()'))],
    })
  }

  /**
   * The query with a total for each leading part of its `groupBy`, null in the columns that it
   * spans.
   */
  rollup(): Select<{ [Key in keyof Row]: Row[Key] | null }, Params, Missing> {
    if (this.#node.groupBy.length === 0) throw badQuery('rollup() comes after groupBy()')
    return this.#next({ ...this.#node, rollup: true })
  }

  /** The query with only the groups that meet all the `conditions`. */
  having<X extends readonly ConditionInput[]>(
    ...conditions: X
  ): Select<Row, Params & ParamsOf<X[number], boolean>, Missing> {
    const node = this.#node
    return this.#next({ ...node, having: conjoin(node.having, conditions, 'having()') })
  }

  /**
   * The query sorted by `terms`, after those of earlier calls: expressions, orderings, or selected
   * keys such as `'total'` and `'total desc'`.
   *
   * @example `book.select().orderBy(book.c.price.desc(), 'title')`
   */
  orderBy<X extends readonly (OrderTerm | SortKey<Row>)[]>(
    ...terms: X
  ): Select<Row, Params & ParamsOf<X[number]>, Missing> {
    const node = this.#node
    const added = terms.map((term) =>
      typeof term === 'string' ? sortKeyTerm(node, term) : orderTerm(term),
    )
    const orderBy = node.orderBy.length === 0 ? added : [...node.orderBy, ...added]
    return this.#next({ ...node, orderBy })
  }

  /** The query with at most `count` rows, in place of any earlier limit. */
  limit<X extends Count>(count: X): Select<Row, Params & ParamsOf<X, number>, Missing> {
    return this.#next({ ...this.#node, limit: rowCount(count, 'limit()') })
  }

  /** The query without its first `count` rows, in place of any earlier offset. */
  offset<X extends Count>(count: X): Select<Row, Params & ParamsOf<X, number>, Missing> {
    return this.#next({ ...this.#node, offset: rowCount(count, 'offset()') })
  }

  /**
   * The query, locking its rows until the transaction ends. `wait` says what to do about a locked
   * row: `'nowait'` fails, and `'skip locked'` leaves it out.
   *
   * @example `job.select().where(job.c.done.eq(false)).limit(1).forUpdate('skip locked')`
   */
  forUpdate(wait?: LockWait): Select<Row, Params, Missing>
  /**
   * The query, locking only the rows of the sources in `options.of`, as `FOR UPDATE OF` does.
   *
   * @example `book.leftJoin(author, wrote).select(book.c).forUpdate({ of: [book] })`
   */
  forUpdate(options: LockOptions): Select<Row, Params, Missing>
  forUpdate(how?: LockWait | LockOptions): unknown {
    return this.#next({ ...this.#node, lock: lockOf(this.#node, 'UPDATE', how) })
  }

  /** The query, keeping others from changing its rows. `wait` is as for `forUpdate`. */
  forShare(wait?: LockWait): Select<Row, Params, Missing>
  /** The query, keeping others from changing the rows of the sources in `options.of`. */
  forShare(options: LockOptions): Select<Row, Params, Missing>
  forShare(how?: LockWait | LockOptions): unknown {
    return this.#next({ ...this.#node, lock: lockOf(this.#node, 'SHARE', how) })
  }

  /**
   * As `forUpdate`, but others may still add rows that refer to these. An engine without this lock
   * takes that one.
   */
  forNoKeyUpdate(how?: LockWait | LockOptions): Select<Row, Params, Missing> {
    return this.#next({ ...this.#node, lock: lockOf(this.#node, 'NO KEY UPDATE', how) })
  }

  /**
   * As `forShare`, but others may still change any column that is no key. An engine without this
   * lock takes that one.
   */
  forKeyShare(how?: LockWait | LockOptions): Select<Row, Params, Missing> {
    return this.#next({ ...this.#node, lock: lockOf(this.#node, 'KEY SHARE', how) })
  }

  /**
   * A select of `{ count }`: the number of rows that this one gives, whatever its clauses. A limit
   * applies, so `clear` it for the total of a page.
   *
   * @example `await db.value(page.clear('limit', 'offset').count())`
   */
  count(): Select<{ count: number }, Params, never> {
    return this.#next(countOf(this.#node))
  }

  /**
   * What `step` makes of this query if `wanted`, else the query itself. A key that `step` adds is
   * optional in the rows.
   *
   * @example `query.when(withAuthor, (q) => q.innerJoin(author).addSelect({ by: author.c.name }))`
   */
  override when<Wider extends Row, Needed, Missed extends string>(
    wanted: boolean,
    step: (query: this) => Select<Wider, Needed, Missed>,
  ): Select<Either<Row, Wider>, Needed, Missed>
  override when<Next extends Query<Row, never>>(
    wanted: boolean,
    step: (query: this) => Next,
  ): Row extends Next['$row'] ? Next : unknown
  override when(wanted: boolean, step: (query: this) => unknown): unknown {
    return wanted ? step(this) : this
  }

  /** The query without these `clauses`, so that they can be given anew. */
  clear(...clauses: readonly (keyof typeof CLEARED)[]): Select<Row, Params, Missing> {
    return this.#next(withoutClauses(this.#node, clauses))
  }

  /** The query, also running `ctes` that change rows. One that is selected from needs no `with`. */
  with<X extends readonly AnySource[]>(
    ...ctes: X
  ): Select<Row, Params & ParamsOf<X[number]>, Missing> {
    return this.#next(withCtes(this.#node, ctes))
  }

  /**
   * The rows of this and `other`, each once. Columns match by key, and later clauses apply to the
   * whole.
   */
  union<X extends Arm<Row>>(
    other: X,
  ): Select<Widened<Row, X['$row']>, Params & ParamsOf<X>, never> {
    return this.#combine('UNION', false, other)
  }

  /** The rows of this and `other`, with repeats. */
  unionAll<X extends Arm<Row>>(
    other: X,
  ): Select<Widened<Row, X['$row']>, Params & ParamsOf<X>, never> {
    return this.#combine('UNION', true, other)
  }

  /** The rows that both this and `other` have, each once. */
  intersect<X extends Arm<Row>>(other: X): Select<Row, Params & ParamsOf<X>, never> {
    return this.#combine('INTERSECT', false, other)
  }

  /** Each row as many times as both this and `other` have it. */
  intersectAll<X extends Arm<Row>>(other: X): Select<Row, Params & ParamsOf<X>, never> {
    return this.#combine('INTERSECT', true, other)
  }

  /** The rows that `other` lacks, each once. */
  except<X extends Arm<Row>>(other: X): Select<Row, Params & ParamsOf<X>, never> {
    return this.#combine('EXCEPT', false, other)
  }

  /** Each row as many more times as this has it than `other`. */
  exceptAll<X extends Arm<Row>>(other: X): Select<Row, Params & ParamsOf<X>, never> {
    return this.#combine('EXCEPT', true, other)
  }

  /**
   * The query as a source called `name`, to select from or join. With `options.lateral` it sees the
   * sources before it.
   */
  as<Name extends string>(
    name: Name,
    options?: { readonly lateral?: boolean },
  ): Source<ColumnsOfRow<Row, Name>, Name, Params> {
    return this.#toSource(
      subquerySource(aliasOf(name), this.#node, options?.lateral === true),
    ) as never
  }

  /** The value of its one column, as an expression: null for no row, and an error for several. */
  scalar(): Expr<Row[keyof Row] | null, Params, never> {
    return expr(subquery('scalar', this.#node))
  }

  /**
   * Its rows as one expression to select: an array, in the query's order.
   *
   * @example `author.select({ name: author.c.name, books: book.select().where(wrote).asArray() })`
   */
  asArray(): Expr<Row[], Params, never> {
    return expr(childRows(this.#node, 'asArray()'))
  }

  /**
   * Its only row as one expression to select: null for none, and `ROW_COUNT` for several.
   *
   * @example `book.select({ title: book.c.title, author: author.select().where(wrote).asObject() })`
   */
  asObject(): Expr<Row | null, Params, never> {
    return expr({ ...childRows(this.#node, 'asObject()'), single: true })
  }
}
