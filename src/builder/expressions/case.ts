import type { Expression } from '../tree/node.js'
import type {
  AnyInput,
  ConditionInput,
  Operand,
  ParamsOf,
  SourcesOf,
  ValueOf,
} from '../tree/types.js'
import { expr } from './expr.js'
import type { Expr } from './expr.js'
import { condition } from '../nodes/constructors.js'
import { alternatives, caseNode } from '../nodes/operations.js'

type Wide<Value> = Value extends string
  ? string
  : Value extends number
    ? number
    : Value extends boolean
      ? boolean
      : Value
/** The value of one of the inputs. Plain values widen, unless an expression gives the type. */
export type Choice<X> = X extends Operand ? ValueOf<X> : Wide<ValueOf<X>>

/** A CASE that is being written. */
export class Case<Value, Params> {
  readonly #conditions: readonly Expression[]
  readonly #results: readonly unknown[]

  /** @internal */
  constructor(conditions: readonly Expression[], results: readonly unknown[]) {
    this.#conditions = conditions
    this.#results = results
  }

  /** The CASE with one more branch: `result`, where `test` is the first condition that holds. */
  when<C extends ConditionInput>(
    test: C,
    result: Value & string,
  ): Case<Value, Params & ParamsOf<C, boolean>>
  /** The CASE with one more branch: `result`, where `test` is the first condition that holds. */
  when<C extends ConditionInput, X extends AnyInput>(
    test: C,
    result: X,
  ): Case<
    Value | Choice<X> | ([SourcesOf<X>] extends [never] ? never : null),
    Params & ParamsOf<C, boolean> & ParamsOf<X>
  >
  when(test: unknown, result: unknown): unknown {
    return new Case([...this.#conditions, condition(test, 'when()')], [...this.#results, result])
  }

  /** The finished expression, which gives `result` where no condition holds. */
  else(result: Value & string): Expr<Value, Params, never>
  /** The finished expression, which gives `result` where no condition holds. */
  else<X extends AnyInput>(result: X): Expr<Value | Choice<X>, Params & ParamsOf<X>, SourcesOf<X>>
  else(result: unknown): unknown {
    const { type, nodes } = alternatives([...this.#results, result])
    const parts = nodes.flatMap((node, i) => [...this.#conditions.slice(i, i + 1), node])
    return expr(caseNode(type, parts))
  }
}

/** The further signatures of a CASE that so far gives only the strings `Given`. */
interface Labels<Given extends string, Params> {
  /** For the type checker alone: it does not exist at run time. */
  readonly $given: Given
  /** The CASE with one more branch: `result`, where `test` is the first condition that holds. */
  when<C extends ConditionInput, Next extends string>(
    test: C,
    result: Next,
  ): LabelCase<Given | Next, Params & ParamsOf<C, boolean>>
  /** The finished expression. If those strings are labels of `result`'s enum, it has that type. */
  else<X extends Operand<string | null>>(
    this: { readonly $given: NoInfer<X['$value']> },
    result: X,
  ): Expr<X['$value'], Params & ParamsOf<X>, SourcesOf<X>>
  /** The finished expression. Where an enum is wanted that has all its strings, it has that type. */
  else<Wanted = string>(
    this: { readonly $given: NoInfer<Wanted> },
    result: NoInfer<Wanted> & string,
  ): Expr<Wanted extends string ? Wanted : unknown extends Wanted ? string : never, Params, never>
}

/** A CASE that so far gives only the strings `Given`, which may turn out to be an enum's labels. */
export type LabelCase<Given extends string, Params> = Labels<Given, Params> & Case<string, Params>
