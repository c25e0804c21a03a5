import { describe } from '../compile/inspect.js'
import type { DialectName } from '../dialects/index.js'
import type { Dialect } from '../dialects/dialect.js'
import type { Node } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import type { NoParams } from '../tree/query.js'
import type { ColumnDefinition } from '../columns/column-definition.js'
import type { AnyInput, ParamsOf } from '../tree/types.js'
import { declaredType, expr, Expr, treeOf } from './expr.js'
import { badQuery, literal, nameNode, operand, ownOperand } from '../nodes/constructors.js'

/** SQL text with values in it. Run it as a query whose rows are `Value`s, or use it as a `Value`. */
export class Fragment<out Value = unknown, in Params = NoParams> extends Expr<
  Value,
  Params,
  never
> {
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $row: Value
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $fragment: true

  /** The same SQL as an expression that is read and compared as a column of `type` is. */
  typed<To, Null extends null>(type: ColumnDefinition<To, Null>): Expr<To | Null, Params, never> {
    return expr({ ...treeOf(this), type: declaredType(type) })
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

function part(input: unknown): Node {
  const node = nodeOf(input)
  return node && node.kind !== 'bound' ? node : ownOperand(input)
}

function template<Value = unknown, X extends readonly AnyInput[] = readonly AnyInput[]>(
  strings: TemplateStringsArray,
  ...values: X
): Fragment<Value, ParamsOf<X[number]>> {
  // Only a real template has `raw`, so neither a string nor parsed JSON can become SQL here.
  if (!Array.isArray(strings) || !Array.isArray(strings.raw)) {
    throw badQuery('sql is a template tag: write sql`...`, with no brackets')
  }
  if (strings.includes(undefined)) {
    throw badQuery('A sql template has a backslash that JavaScript cannot read: double it')
  }
  return new Fragment({ kind: 'raw', type: undefined, strings, args: values.map(part) })
}

/**
 * Writes SQL. Each `${value}` travels as a parameter, and each column, table, expression or query is
 * written in its place.
 *
 * @example sql`select name from person where id = ${id}`
 */
export const sql = Object.freeze(
  Object.assign(template, {
    /**
     * A fragment that is a quoted name. Several `parts` are joined with dots; a dot within one
     * stays.
     */
    id: (...parts: readonly string[]): Fragment => new Fragment(nameNode(parts)),

    /** A fragment with `value` escaped into the SQL, for where an engine takes no parameter. */
    literal<Value extends string | number | bigint | boolean | Date | Uint8Array | null>(
      value: Value,
    ): Fragment<Value> {
      if (value === undefined) operand(value, undefined)
      return new Fragment(literal(value))
    },

    /** A fragment of the `items`, with commas or the fragment `separator` between them. */
    join<X extends AnyInput>(
      items: readonly X[],
      separator?: Fragment,
    ): Fragment<unknown, ParamsOf<X>> {
      const between = separator === undefined ? template`, ` : separator
      if (!(between instanceof Fragment)) throw badQuery("sql.join's separator must be a fragment")
      const args = Array.from(items)
        .flatMap((item) => [treeOf(between), part(item)])
        .slice(1)
      return new Fragment({
        kind: 'raw',
        type: undefined,
        strings: ['', ...args.map(() => '')],
        args,
      })
    },
  }),
)
