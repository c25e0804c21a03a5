import type { OrderTerm } from '../expressions/aggregates.js'
import {
  conjoin,
  freeOperand,
  nameNode,
  NONE,
  orderTerm,
  rowCount,
  syntax,
} from '../nodes/constructors.js'
import type { Assignment, ChangeNode, Expression, SourceNode } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import type { ConditionInput, Input, Leaves, ParamsOf, Selected, Selection } from '../tree/types.js'
import { Runnable } from './runnable.js'
import { listOf } from './selection.js'
import { joinOf, sourcesOf } from './joins.js'
import type { AnySource } from './source.js'
import type { WholeRow } from './table-types.js'

/**
 * An update or a delete that has not said which rows it is for, and so cannot run yet.
 * Its name is the cure, for the compiler's message to show.
 */
export interface NeedsWhereOrAllRows<D, Params> extends Pick<
  Change<D, never, Params>,
  'where' | 'allRows'
> {
  /**
   * The change, for only the rows that `on` matches with one of `source`, whose columns it may use.
   */
  innerJoin<S extends AnySource, X extends ConditionInput>(
    source: S,
    on: X,
  ): NeedsWhereOrAllRows<D, Params & ParamsOf<S | X, boolean>>
  /** The same, by the one foreign key between `source` and the tables so far. */
  innerJoin(source: AnySource): NeedsWhereOrAllRows<D, Params>
}

/** The tree of an update or a delete. */
export function changeNode(
  kind: ChangeNode['kind'],
  table: SourceNode,
  set: readonly Assignment[],
  where?: Expression,
): ChangeNode {
  return {
    kind,
    table,
    set,
    joins: NONE,
    where,
    allRows: false,
    orderBy: NONE,
    limit: undefined,
    portion: undefined,
    returning: undefined,
  }
}

/** An update or a delete on a table of the definitions `D`. It gives `Row`s once it has `returning`. */
export class Change<in out D, out Row, in Params> extends Runnable<Row, Params> {
  get #node(): ChangeNode {
    return nodeOf(this) as ChangeNode
  }

  /**
   * The change, for only the rows that meet all the `conditions`, and those of earlier calls.
   *
   * @example `book.update({ sold: 0 }).where(book.c.authorId.eq(7))`
   */
  where<X extends readonly ConditionInput[]>(
    ...conditions: X
  ): Change<D, Row, Params & ParamsOf<X[number], boolean>> {
    const node = this.#node
    return new Change({ ...node, where: conjoin(node.where, conditions, 'where()') })
  }

  /** The change, allowed to run with no condition. */
  allRows(): Change<D, Row, Params> {
    return new Change({ ...this.#node, allRows: true })
  }

  /**
   * The change, for only the rows that `on` matches with one of `source`, whose columns it may use.
   */
  innerJoin<S extends AnySource, X extends ConditionInput>(
    source: S,
    on: X,
  ): Change<D, Row, Params & ParamsOf<S | X, boolean>>
  /** The same, by the one foreign key between `source` and the tables so far. */
  innerJoin(source: AnySource): Change<D, Row, Params>
  innerJoin(...args: readonly unknown[]): unknown {
    const node = this.#node
    const join = joinOf('inner', sourcesOf({ from: node.table, joins: node.joins }), args)
    return new Change({ ...node, joins: [...node.joins, join] })
  }

  /** The change, with its `limit` picking rows in the order of `terms`. */
  orderBy<X extends readonly OrderTerm[]>(
    ...terms: X
  ): Change<D, Row, Params & ParamsOf<X[number]>> {
    const node = this.#node
    return new Change({ ...node, orderBy: [...node.orderBy, ...terms.map(orderTerm)] })
  }

  /** The change, for at most `count` rows. */
  limit<X extends Input<number>>(count: X): Change<D, Row, Params & ParamsOf<X, number>> {
    return new Change({ ...this.#node, limit: rowCount(count, 'limit()') })
  }

  /**
   * The change, for only the part of each row's `period` from `start` up to `end`. MariaDB only.
   */
  forPortionOf<X extends Input<Date | string>, Y extends Input<Date | string>>(
    period: string,
    start: X,
    end: Y,
  ): Change<D, Row, Params & ParamsOf<X | Y, Date | string>> {
    const args = [nameNode([period]), freeOperand(start), freeOperand(end)]
    return new Change({
      ...this.#node,
      portion: syntax(undefined, [' FOR PORTION OF ', ' FROM ', ' TO ', ''], args),
    })
  }

  /**
   * The change, giving every column of each row: as updated, or as it was when deleted.
   *
   * @example `db.one(book.patch(7, { sold: book.c.sold.add(1) }).returning())`
   */
  returning(): Change<D, WholeRow<D>, Params>
  /** The change, giving the expressions in `selection` for each row. */
  returning<S extends Selection>(selection: S): Change<D, Selected<S>, Params & ParamsOf<Leaves<S>>>
  /** The change, giving the columns with these `keys` for each row. */
  returning<Key extends keyof D & string>(
    ...keys: readonly Key[]
  ): Change<D, WholeRow<Pick<D, Key>>, Params>
  returning(...args: readonly unknown[]): unknown {
    const node = this.#node
    return new Change({ ...node, returning: listOf(node.table, args) })
  }
}
