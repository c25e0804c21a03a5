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
  when<C extends ConditionInput, X extends AnyInput>(
    test: C,
    result: X,
  ): Case<
    Value | Choice<X> | ([SourcesOf<X>] extends [never] ? never : null),
    Params & ParamsOf<C, boolean> & ParamsOf<X>
  > {
    return new Case([...this.#conditions, condition(test, 'when()')], [...this.#results, result])
  }

  /** The finished expression, which gives `result` where no condition holds. */
  else<X extends AnyInput>(result: X): Expr<Value | Choice<X>, Params & ParamsOf<X>, SourcesOf<X>> {
    const { type, nodes } = alternatives([...this.#results, result])
    const parts = nodes.flatMap((node, i) => [...this.#conditions.slice(i, i + 1), node])
    return expr(caseNode(type, parts))
  }
}
