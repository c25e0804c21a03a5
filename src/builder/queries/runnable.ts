import type { Dialect } from '../dialects/dialect.js'
import type { DialectName } from '../dialects/index.js'
import { describe } from '../compile/inspect.js'
import { Built } from '../tree/query.js'
import type { Query } from '../tree/query.js'

/** What every built query can do. */
export class Runnable<out Row, in Params> extends Built implements Query<Row, Params> {
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $row: Row
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $params: (params: Params) => void

  /** What `step` makes of this query, so that shared steps read like methods. */
  pipe<Result>(step: (query: this) => Result): Result {
    return step(this)
  }

  /** What `step` makes of this change, which gives no rows, if `wanted`, else the change itself. */
  when<Next extends Query<never, never>>(
    this: Query<never, never>,
    wanted: boolean,
    step: (query: this) => Next,
  ): Next
  /**
   * What `step` makes of this query if `wanted`, else the query itself. The rows keep their type.
   *
   * @example `query.when(onlyCheap, (q) => q.where(book.c.price.lt('5')))`
   */
  when<Next extends Query<Row, never>>(
    wanted: boolean,
    step: (query: this) => Next,
  ): Row extends Next['$row'] ? Next : unknown
  when(wanted: boolean, step: (query: this) => unknown): unknown {
    return wanted ? step(this) : this
  }

  /**
   * The SQL for `dialect` in lines, with its values and `params`. For people: it may show secrets.
   */
  pretty(dialect?: Dialect | DialectName, params?: object): string {
    return describe(this, dialect, { params })
  }

  /** The SQL for PostgreSQL, with placeholders where its values go. */
  override toString(): string {
    return describe(this)
  }
}
