import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import { refuseOtherCopy } from '../../copies.js'
import type { Operator } from '../tree/operator.js'
import type { Expression, OrderNode } from '../tree/node.js'
import { Built, nodeOf } from '../tree/query.js'
import type { NoParams } from '../tree/query.js'
import { ColumnDefinition } from '../columns/column-definition.js'
import type { Input, NullOf, Numeric, Operand, ParamsOf } from '../tree/types.js'
import type {
  Calculated,
  Compared,
  Duration,
  Holding,
  List,
  ListParams,
  Part,
  Shifted,
} from './expr-types.js'
import { hasKey, jsonPath, jsonRemove, jsonSet, jsonText } from './json-paths.js'
import type { JsonAt, JsonPath, PathInto } from './json-paths.js'
import { badQuery, operand, operation, order, sortable } from '../nodes/constructors.js'
import {
  arithmetic,
  cast,
  comparand,
  equality,
  fieldOf,
  inequality,
  membership,
  shifted,
} from '../nodes/operations.js'
import { standardForm } from '../nodes/standard-form.js'
import { TYPES } from '../nodes/value-types.js'

/** A condition. It is null when what it tests is. */
export type Condition<Params = NoParams> = Expr<boolean | null, Params>

/** A column of the source called `Source`. */
export interface Column<out Value = unknown, out Source extends string = string> extends Expr<
  Value,
  NoParams,
  Source
> {
  /** For the type checker alone: it does not exist at run time. */
  readonly $column: Source
}

/** The tree of an expression. */
export function treeOf(expr: object): Expression {
  return nodeOf(expr) as Expression
}

/** Wraps a tree. The caller's signature gives the types. */
export function expr<Result>(node: Expression): Result {
  return new Expr(node) as Result
}

/** The type that a definition from `col` declares. */
export function declaredType(definition: unknown, caller?: string): ColumnType {
  if (definition instanceof ColumnDefinition) return definition.spec.type
  refuseOtherCopy(definition)
  throw badQuery(
    `${caller ? `${caller} takes` : 'Expected'} a column definition, such as col.text()`,
  )
}

function textTest<Result>(operator: Operator, text: object, pattern: unknown): Result {
  return expr(operation(operator, TYPES.boolean, [treeOf(text), operand(pattern, TYPES.text)]))
}

/** A term of an ORDER BY. By default nulls sort as the largest value, on every engine. */
export class Ordering<in Params = NoParams> extends Built {
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $params: (params: Params) => void

  /** The same ordering, with nulls before all values. */
  nullsFirst(): Ordering<Params> {
    return new Ordering({ ...(nodeOf(this) as OrderNode), nulls: 'first' })
  }

  /** The same ordering, with nulls after all values. */
  nullsLast(): Ordering<Params> {
    return new Ordering({ ...(nodeOf(this) as OrderNode), nulls: 'last' })
  }
}

/**
 * An expression whose value is a `Value` and whose placeholders are `Params`. It is null too when an
 * outer join misses a source named in `Source`.
 */
export class Expr<
  out Value = unknown,
  in Params = NoParams,
  out Source extends string = string,
> extends Built {
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $value: Value
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $params: (params: Params) => void
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $source: Source
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $holds: { takes(value: Value): void }

  /**
   * Whether this equals `other`: a value, a `param` or an expression. `null` gives `IS NULL`.
   *
   * @example `person.select().where(person.c.name.eq('Ada'))`
   */
  eq<X extends Input<Value> | null>(other: X): Compared<Value, Params, X> {
    return other === null ? this.isNull() : expr(equality('eq', treeOf(this), other))
  }

  /** Whether this differs from `other`. `null` gives `IS NOT NULL`. */
  ne<X extends Input<Value> | null>(other: X): Compared<Value, Params, X> {
    return other === null ? this.isNotNull() : expr(equality('ne', treeOf(this), other))
  }

  /** Whether this is less than `other`. */
  lt<X extends Input<Value>>(other: X): Compared<Value, Params, X> {
    return expr(inequality('lt', treeOf(this), other))
  }

  /** Whether this is at most `other`. */
  lte<X extends Input<Value>>(other: X): Compared<Value, Params, X> {
    return expr(inequality('lte', treeOf(this), other))
  }

  /** Whether this is greater than `other`. */
  gt<X extends Input<Value>>(other: X): Compared<Value, Params, X> {
    return expr(inequality('gt', treeOf(this), other))
  }

  /** Whether this is at least `other`. */
  gte<X extends Input<Value>>(other: X): Compared<Value, Params, X> {
    return expr(inequality('gte', treeOf(this), other))
  }

  /** Whether this is from `low` to `high`, both included. */
  between<X extends Input<Value>, Y extends Input<Value>>(
    low: X,
    high: Y,
  ): Compared<Value, Params, X | Y> {
    return expr(inequality('between', treeOf(this), low, high))
  }

  /**
   * Whether this is in `list`: an array, a select of one column, or a `param` for an array. It is
   * false for an empty list.
   *
   * @example `person.select().where(person.c.id.in([1, 2, 3]))`
   */
  in<X extends List<Value>>(list: X): Condition<Params & ListParams<X, NonNullable<Value>>> {
    return expr(membership(treeOf(this), list, false))
  }

  /** Whether this is not in `list`. As in SQL, a null in the list keeps it from being true. */
  notIn<X extends List<Value>>(list: X): Condition<Params & ListParams<X, NonNullable<Value>>> {
    return expr(membership(treeOf(this), list, true))
  }

  /** Whether this is null. */
  isNull(): Expr<boolean, Params, never> {
    return expr(operation('isNull', TYPES.boolean, [treeOf(this)]))
  }

  /** Whether this is not null. */
  isNotNull(): Expr<boolean, Params, never> {
    return expr(operation('isNotNull', TYPES.boolean, [treeOf(this)]))
  }

  /** Whether this differs from `other`, where null is a value like any other, also in a `param`. */
  isDistinctFrom<X extends Input<Value> | null>(
    other: X,
  ): Expr<boolean, Params & ParamsOf<X, Value | null>, never> {
    return expr(equality('distinct', treeOf(this), other))
  }

  /** Whether this equals `other`, where null is a value like any other, also in a `param`. */
  isNotDistinctFrom<X extends Input<Value> | null>(
    other: X,
  ): Expr<boolean, Params & ParamsOf<X, Value | null>, never> {
    return expr(equality('notDistinct', treeOf(this), other))
  }

  /**
   * Whether this text matches `pattern`, in which `%` is any text, `_` any character, and `\`
   * escapes. Case counts.
   *
   * @example `person.c.name.like(fn.escapeLike(start) + '%')`
   */
  like<X extends Input<string>>(this: Holding<string>, pattern: X): Compared<string, Params, X> {
    return textTest('like', this, pattern)
  }

  /** Whether this text matches `pattern`, as for `like` but in any case. */
  ilike<X extends Input<string>>(this: Holding<string>, pattern: X): Compared<string, Params, X> {
    return textTest('ilike', this, pattern)
  }

  /** Whether the regular expression `pattern`, in the engine's syntax, is found in this text. */
  matches<X extends Input<string>>(
    this: Holding<string>,
    pattern: X,
    options?: { readonly ignoreCase?: boolean },
  ): Compared<string, Params, X> {
    return textTest(options?.ignoreCase ? 'imatches' : 'matches', this, pattern)
  }

  /** This number plus `other`. */
  add<X extends Input<Numeric>>(
    this: Holding<Numeric>,
    other: X,
  ): Calculated<Value, Params, Source, X> {
    return expr(arithmetic('add', treeOf(this), other))
  }

  /** This number minus `other`. */
  sub<X extends Input<Numeric>>(
    this: Holding<Numeric>,
    other: X,
  ): Calculated<Value, Params, Source, X> {
    return expr(arithmetic('sub', treeOf(this), other))
  }

  /** This number times `other`. */
  mul<X extends Input<Numeric>>(
    this: Holding<Numeric>,
    other: X,
  ): Calculated<Value, Params, Source, X> {
    return expr(arithmetic('mul', treeOf(this), other))
  }

  /**
   * This number over `other`, or null for zero. Integers drop the fraction; decimals gain six
   * places.
   */
  div<X extends Input<Numeric>>(
    this: Holding<Numeric>,
    other: X,
  ): Calculated<Value | null, Params, Source, X> {
    return expr(arithmetic('div', treeOf(this), other))
  }

  /** The remainder after division by `other`, with this number's sign. Null for zero. */
  mod<X extends Input<Numeric>>(
    this: Holding<Numeric>,
    other: X,
  ): Calculated<Value | null, Params, Source, X> {
    return expr(arithmetic('mod', treeOf(this), other))
  }

  /**
   * This date or timestamp, later by `duration`, in UTC. A month after 31 January is the end of
   * February.
   *
   * @example `fn.now().plus({ days: 7 })`
   */
  plus<X extends Duration | Operand>(
    this: Holding<Date | string>,
    duration: X,
  ): Shifted<Value, Params, Source, X> {
    return expr(shifted(treeOf(this), duration, 1))
  }

  /** This date or timestamp, earlier by `duration`, in UTC. */
  minus<X extends Duration | Operand>(
    this: Holding<Date | string>,
    duration: X,
  ): Shifted<Value, Params, Source, X> {
    return expr(shifted(treeOf(this), duration, -1))
  }

  /**
   * The same expression, typed as never null. Nothing checks that: `whereNotNull` on the select does.
   *
   * @example `book.select({ author: author.select().relatedTo(book).asObject().notNull() })`
   */
  notNull(): Expr<NonNullable<Value>, Params, never> {
    return expr(treeOf(this))
  }

  /** This value as `type`, which comes from `col`. A fraction is rounded half away from zero. */
  cast<To>(type: ColumnDefinition<To>): Expr<To | NullOf<Value>, Params, Source> {
    return expr(cast(treeOf(this), declaredType(type)))
  }

  /**
   * The JSON at `path`, of keys and indexes from 0, or null. Nothing checks that it is a `Found`.
   */
  json<Found = unknown>(...path: readonly (string | number)[]): Expr<Found | null, Params, never> {
    return expr(jsonPath(treeOf(this), path))
  }

  /**
   * The JSON at `path`, or null. For `col.json<T>()`, `T` checks the path and types the result.
   *
   * @example `user.c.settings.jsonAt('mail', 'weekly').eq(true)`
   */
  jsonAt<Doc, const Path extends JsonPath>(
    this: Operand<Doc>,
    ...path: Path extends PathInto<Doc, Path> ? Path : PathInto<Doc, Path>
  ): Expr<JsonAt<Doc, Path> | null, Params, never> {
    return expr(jsonPath(treeOf(this), path))
  }

  /**
   * This JSON with `value` at `path`. Missing objects on the way are made. Nothing changes if an
   * array lacks the index, or if something other than an object is in the way.
   *
   * @example `user.patch(id, { settings: user.c.settings.jsonSet(['mail', 'weekly'], false) })`
   */
  jsonSet<
    Doc,
    const Path extends JsonPath,
    X extends Input<JsonAt<Doc, Path>> | NullOf<JsonAt<Doc, Path>>,
  >(
    this: Operand<Doc>,
    path: Path & NoInfer<PathInto<Doc, Path>>,
    value: X,
  ): Expr<Value, Params & ParamsOf<X, JsonAt<Doc, Path>>, Source> {
    return expr(jsonSet(treeOf(this), path, value))
  }

  /**
   * This JSON without the key or element at `path`. Nothing changes if it is not there.
   *
   * @example `user.patch(id, { settings: user.c.settings.jsonRemove('mail', 'weekly') })`
   */
  jsonRemove<Doc, const Path extends JsonPath>(
    this: Operand<Doc>,
    ...path: Path extends PathInto<Doc, Path> ? Path : PathInto<Doc, Path>
  ): Expr<Value, Params, Source> {
    return expr(jsonRemove(treeOf(this), path))
  }

  /** The JSON string, number or boolean at `path`, as text; null for JSON null. */
  jsonText(...path: readonly (string | number)[]): Expr<string | null, Params, never> {
    return expr(jsonText(treeOf(this), path))
  }

  /** The keys of this JSON object, sorted; null for any other JSON. */
  jsonKeys(): Expr<string[] | null, Params, never> {
    return expr(operation('jsonKeys', TYPES.jsonKeys, [standardForm(treeOf(this))]))
  }

  /** Whether this JSON is an object with `key`, even one that holds null. */
  hasKey(key: string): Expr<boolean, Params, never> {
    return expr(hasKey(treeOf(this), key))
  }

  /** Whether this JSON, array or range holds all of `other`. */
  contains<X extends Input<Value> | Part<Value>>(other: X): Compared<Value, Params, X> {
    const isJson = baseOf(treeOf(this).type)?.kind === 'json'
    return expr(equality(isJson ? 'jsonContains' : 'contains', treeOf(this), other))
  }

  /** Whether `other` holds all of this JSON, array or range. */
  containedBy<X extends Input<Value>>(other: X): Compared<Value, Params, X> {
    const self = standardForm(treeOf(this))
    const operator = baseOf(self.type)?.kind === 'json' ? 'jsonContains' : 'contains'
    return expr(operation(operator, TYPES.boolean, [standardForm(comparand(self, other)), self]))
  }

  /** Whether this array or range shares anything with `other`. */
  overlaps<X extends Input<Value>>(other: X): Compared<Value, Params, X> {
    return expr(equality('overlaps', treeOf(this), other))
  }

  /** This array's element at `position`, counted from 1 as in SQL, or null. */
  element<X extends Input<number>>(
    position: X,
  ): Expr<
    (Value extends readonly (infer Item)[] ? Item : never) | null,
    Params & ParamsOf<X, number>,
    never
  > {
    const type = baseOf(treeOf(this).type)
    const args = [treeOf(this), operand(position, TYPES.count)]
    return expr(operation('element', type?.kind === 'array' ? type.element : undefined, args))
  }

  /** The field `key` of this composite, or of an object that a subquery selected. */
  field<Key extends string & keyof NonNullable<Value>>(
    key: Key,
  ): Expr<NonNullable<Value>[Key] | null, Params, never> {
    return expr(fieldOf(treeOf(this), key))
  }

  /** An ordering by this, smallest first. */
  asc(): Ordering<Params> {
    return new Ordering(order(sortable(this, 'asc()')))
  }

  /** An ordering by this, largest first. */
  desc(): Ordering<Params> {
    return new Ordering(order(sortable(this, 'desc()'), true))
  }
}
