import { Expr } from '../expressions/expr.js'
import type { Column } from '../expressions/expr.js'
import { badQuery, NONE, operation } from '../nodes/constructors.js'
import { sidesOf } from '../nodes/operations.js'
import { TYPES } from '../nodes/value-types.js'
import type { Expression, JoinNode, SourceNode } from '../tree/node.js'
import { Built } from '../tree/query.js'
import type { NoParams } from '../tree/query.js'
import type { ConditionInput, Leaves, ParamsOf, Selected, Selection } from '../tree/types.js'
import { copySource, project, selectOf, UNDECLARED } from '../nodes/projection.js'
import { joinOf, sourceOf, sourcesOf } from './joins.js'
import { aliasOf, Select } from './select.js'
import { isKeyed, missingSources } from '../nodes/fields.js'
import { listOf, lookUp, selectionList } from './selection.js'

/** Any table, subquery or other source, as far as a join's types go. */
export interface AnySource {
  readonly c: object
  readonly $name: string
  readonly $params: (params: never) => void
}

/** How a join matches rows: a condition, or the keys of columns that both sides have. */
export type On<Left, Right> =
  ConditionInput | { readonly using: readonly (keyof Left & keyof Right)[] }

/** The same columns, of a source called `Name`. */
export type Renamed<Columns, Name extends string> = {
  readonly [Key in keyof Columns]: Columns[Key] extends { readonly $value: infer Value }
    ? Column<Value, Name>
    : Renamed<Columns[Key], Name>
} & {}

type Joined<Left, Right> = Left & Omit<Right, keyof Left>

function keyed(entries: Iterable<readonly [string, unknown]>): object {
  return Object.freeze(Object.setPrototypeOf(Object.fromEntries(entries), null) as object)
}

/** What `c` holds for a source. */
export function columnObject(source: SourceNode): object {
  if (source.columns.length === 0) {
    return new Proxy(keyed([]), {
      get: (_, key) => (typeof key === 'string' ? new Expr(lookUp(source, key)) : undefined),
    })
  }
  const embeds = source.origin.kind === 'table' || source.origin.kind === 'excluded'
  const wrap = (fields: ReadonlyMap<string, Expression>): object =>
    keyed(
      Array.from(fields, ([key, node]) => [
        key,
        node.kind === 'object' && embeds ? wrap(node.fields) : new Expr(node),
      ]),
    )
  return wrap(source.fields)
}

/** Wraps a source's tree. The caller's signature gives the types. */
export function toSource<Result>(node: SourceNode): Result {
  return new Source(node) as Result
}

interface Chain {
  readonly from: SourceNode
  readonly joins: readonly JoinNode[]
  /** The one value of each column that was joined with `using`. */
  readonly merged: ReadonlyMap<string, Expression> | undefined
}

function findColumn(chain: Chain, key: string): Expression {
  const merged = chain.merged?.get(key)
  if (merged) return merged
  const [owner = chain.from, another] = sourcesOf(chain).filter((source) => source.fields.has(key))
  if (!another) return lookUp(owner, key)
  throw badQuery(
    `This join has two columns called "${key}": name each, as in select({ a: t.c.${key}, b: u.c.${key} })`,
  )
}

function extend(chain: Chain, type: JoinNode['type'], given: readonly unknown[]): Chain {
  const [other, on] = given
  if (!isKeyed(on) || !Array.isArray(on.using) || on.using.length === 0) {
    return { ...chain, joins: [...chain.joins, joinOf(type, sourcesOf(chain), given)] }
  }
  const source = sourceOf(other, `${type}Join()`)
  const merged = new Map(chain.merged)
  const args = (on.using as string[]).map((key) => {
    const [left, right] = [findColumn(chain, key), lookUp(source, key)]
    merged.set(
      key,
      type === 'full'
        ? operation('coalesce', left.type, [left, right])
        : type === 'right'
          ? right
          : left,
    )
    return operation('eq', TYPES.boolean, sidesOf([left, right]))
  })
  return {
    ...chain,
    joins: [...chain.joins, { type, source, on: { kind: 'and', type: TYPES.boolean, args } }],
    merged,
  }
}

/**
 * One source or several joined, ready to select from. `Columns` are all their columns, `Names` their
 * names, and `Missing` the names of those that an outer join may not find.
 */
export class From<
  in out Columns,
  in out Names extends string,
  in out Missing extends string,
  in Params,
> extends Built {
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $params: (params: Params) => void
  readonly #chain: Chain

  /** @internal */
  constructor(chain: Chain) {
    // A join is no source, so it must not pass for its first.
    super(chain.joins.length === 0 ? chain.from : { kind: 'join' })
    this.#chain = chain
  }

  #join<Result>(type: JoinNode['type'], args: readonly unknown[]): Result {
    return new From(extend(this.#chain, type, args)) as Result
  }

  /** A select of every column. */
  select(): Select<Selected<Columns, Missing>, Params, Missing>
  /**
   * A select of the expressions in `selection`, under their keys. An object among them nests.
   *
   * @example `book.select({ title: book.c.title, takings: book.c.price.mul(book.c.sold) })`
   */
  select<S extends Selection>(
    selection: S,
  ): Select<Selected<S, Missing>, Params & ParamsOf<Leaves<S>>, Missing>
  /**
   * A select of the columns with these `keys`.
   *
   * @example `book.select('id', 'title')`
   */
  select<Key extends keyof Columns & string>(
    ...keys: readonly Key[]
  ): Select<Selected<Pick<Columns, Key>, Missing>, Params, Missing>
  select(...args: readonly unknown[]): unknown {
    const chain = this.#chain
    const { from, joins } = chain
    if (joins.length === 0) return new Select(selectOf(listOf(from, args), from), toSource)
    const missing = missingSources(from, joins)
    const sources = sourcesOf(chain)
    let list = UNDECLARED
    if (args.length === 1 && typeof args[0] !== 'string') list = selectionList(args[0], missing)
    else if (args.length > 0 || sources.every(({ columns }) => columns.length > 0)) {
      const keys = new Set(
        args.length > 0 ? (args as string[]) : sources.flatMap(({ fields }) => [...fields.keys()]),
      )
      list = project(
        Array.from(keys, (key) => [key, findColumn(chain, key)]),
        missing,
      )
    }
    return new Select(selectOf(list, from, joins), toSource)
  }

  /**
   * A join with `source`: the pairs of rows that match `on`, a condition or `{ using }`.
   *
   * @example `book.innerJoin(author, book.c.authorId.eq(author.c.id)).select('title', 'name')`
   */
  innerJoin<S extends AnySource, X extends On<Columns, S['c']>>(
    source: S,
    on: X,
  ): From<Joined<Columns, S['c']>, Names | S['$name'], Missing, Params & ParamsOf<S | X, boolean>>
  /**
   * A join with the table `source`, by the one foreign key between it and the tables so far.
   *
   * @example `post.innerJoin(postTag).innerJoin(tag).select({ id: post.c.id, tag: tag.c.name })`
   */
  innerJoin<S extends AnySource>(
    source: S,
  ): From<Joined<Columns, S['c']>, Names | S['$name'], Missing, Params & ParamsOf<S>>
  innerJoin(...args: readonly unknown[]): unknown {
    return this.#join('inner', args)
  }

  /**
   * A join that also keeps the rows so far that `on` matches with none, with nulls for `source`.
   */
  leftJoin<S extends AnySource, X extends On<Columns, S['c']>>(
    source: S,
    on: X,
  ): From<
    Joined<Columns, S['c']>,
    Names | S['$name'],
    Missing | S['$name'],
    Params & ParamsOf<S | X, boolean>
  >
  /**
   * A left join by the one foreign key between `source` and the tables so far.
   */
  leftJoin<S extends AnySource>(
    source: S,
  ): From<Joined<Columns, S['c']>, Names | S['$name'], Missing | S['$name'], Params & ParamsOf<S>>
  leftJoin(...args: readonly unknown[]): unknown {
    return this.#join('left', args)
  }

  /**
   * A join that also keeps the rows of `source` that `on` matches with none, with nulls for the
   * rest.
   */
  rightJoin<S extends AnySource, X extends On<Columns, S['c']>>(
    source: S,
    on: X,
  ): From<Joined<S['c'], Columns>, Names | S['$name'], Names, Params & ParamsOf<S | X, boolean>>
  /**
   * A right join by the one foreign key between `source` and the tables so far.
   */
  rightJoin<S extends AnySource>(
    source: S,
  ): From<Joined<S['c'], Columns>, Names | S['$name'], Names, Params & ParamsOf<S>>
  rightJoin(...args: readonly unknown[]): unknown {
    return this.#join('right', args)
  }

  /** A join with `source` that keeps the rows of both sides that `on` matches with none. */
  fullJoin<S extends AnySource, X extends On<Columns, S['c']>>(
    source: S,
    on: X,
  ): From<
    Joined<Columns, S['c']>,
    Names | S['$name'],
    Names | S['$name'],
    Params & ParamsOf<S | X, boolean>
  >
  /**
   * A full join by the one foreign key between `source` and the tables so far.
   */
  fullJoin<S extends AnySource>(
    source: S,
  ): From<Joined<Columns, S['c']>, Names | S['$name'], Names | S['$name'], Params & ParamsOf<S>>
  fullJoin(...args: readonly unknown[]): unknown {
    return this.#join('full', args)
  }

  /** A join of every row with every row of `source`, as from several items in FROM. */
  crossJoin<S extends AnySource>(
    source: S,
  ): From<Joined<Columns, S['c']>, Names | S['$name'], Missing, Params & ParamsOf<S>> {
    return this.#join('cross', [source])
  }
}

/** A table, a subquery or anything else that has rows, under the name `Name`. */
export class Source<in out Columns, in out Name extends string, in Params = NoParams> extends From<
  Columns,
  Name,
  never,
  Params
> {
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $name: Name
  /** The columns, by their keys. */
  readonly c: Columns

  /** @internal */
  constructor(node: SourceNode) {
    super({ from: node, joins: NONE, merged: undefined })
    this.c = columnObject(node) as Columns
    Object.defineProperty(this, 'c', { writable: false, configurable: false })
  }

  /** The same rows as a source called `name`, to join them more than once. */
  as<Alias extends string>(name: Alias): Source<Renamed<Columns, Alias>, Alias, Params> {
    const node = sourceOf(this, 'as()')
    return toSource(copySource(node, aliasOf(name), node.origin))
  }
}
