import type { ConditionInput, Operand, ParamsOf } from '../tree/types.js'
import type { LabelCase } from './case.js'
import type { Expr } from './expr.js'

type Label<X extends Operand> = NonNullable<X['$value']>
type ElementOf<X extends Operand> = Operand<(Label<X> & readonly unknown[])[number]> &
  Pick<X, '$params'>

/** Further signatures of `fn`'s functions. They are tried first. */
export interface FnOverloads {
  /**
   * Starts a CASE that gives `result` where `test` holds. End it with `else`.
   *
   * @example `fn.when(book.c.pages.gt(500), 'long').else('short')`
   */
  readonly when: <C extends ConditionInput, Given extends string>(
    test: C,
    result: Given,
  ) => LabelCase<Given, ParamsOf<C, boolean>>
  /**
   * The first of `values` that is not null.
   *
   * @example `fn.coalesce(post.c.state, 'draft')`
   */
  readonly coalesce: <X extends readonly Operand<string | null>[]>(
    ...values: [...X, NoInfer<Label<X[number]>>]
  ) => Expr<Label<X[number]>, ParamsOf<X[number]>, never>
  /**
   * For the right of a comparison: it is true if it holds for any row of a select, or on PostgreSQL
   * for any element of an array.
   *
   * @example `tag.select().where(tag.c.id.eq(fn.any(post.c.tagIds)))`
   */
  readonly any: <X extends Operand<readonly unknown[] | null>>(array: X) => ElementOf<X>
  /** The same, but it is true if it holds for every row or element. */
  readonly all: <X extends Operand<readonly unknown[] | null>>(array: X) => ElementOf<X>
}

/** `functions`, frozen, with those signatures. */
export function withOverloads<Functions extends object>(
  functions: Functions,
): FnOverloads & Readonly<Functions> {
  return Object.freeze(functions) as FnOverloads & Readonly<Functions>
}
