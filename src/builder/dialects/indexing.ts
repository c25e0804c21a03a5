import type { ColumnType } from '../../codecs/column-type.js'
import { bound, operation } from '../nodes/constructors.js'
import { TYPES } from '../nodes/value-types.js'
import type {
  BoundNode,
  ColumnNode,
  Expression,
  MembershipNode,
  OperatorNode,
} from '../tree/node.js'

// The SQL that makes the engines agree can hide a column from its index. A dialect gives the
// planner a way back through the two functions of `Indexing`.

/** One condition of a WHERE or an ON, where null and false both leave the row out. */
export type Filter = OperatorNode | MembershipNode

/** What the declarations tell of the indexes that a statement could use. */
export interface IndexFacts {
  /** Whether a declared index has this very expression as a key. */
  holds(node: Expression): boolean
  /** Whether a declared index has this expression anywhere inside a key. */
  mentions(node: Expression): boolean
  /** Whether a declared index has this column as a key. */
  covers(column: ColumnNode): boolean
  /** The collations, in lower case, that the column or its indexes declare. */
  collationsOf(column: ColumnNode): readonly string[]
  /** The value that the query holds in `node`, if any. Asking keeps the SQL from serving other values. */
  valueOf(node: Expression): unknown
  /** A subquery may read the table once more. That is not so for the table of a change. */
  readonly mayReread: boolean
  /** `?` may be an operator, since it is not how this dialect writes a placeholder. */
  readonly takesQuestionMark: boolean
  /** Reports that a declared index on `column` goes unused. */
  warn(column: ColumnNode, reason: string, cure: string): void
}

/** How a dialect lets indexes serve. */
export interface Indexing {
  /** Other ways to write `node` that give the very same value, as another tool's index may. */
  spellings?(node: OperatorNode): readonly Expression[]
  /** A condition that is true for exactly the same rows, and that an index can serve. */
  filter?(test: Filter, facts: IndexFacts): Expression | undefined
  /** Warns if sorting by `node` cannot use an index that was made for it. */
  checkOrder?(node: Expression, facts: IndexFacts): void
}

/** A dialect's own SQL, with `args` in the holes of `template`. */
export function written(
  type: ColumnType | undefined,
  template: string,
  ...args: readonly Expression[]
): OperatorNode {
  return operation('template', type, args, template)
}

/** `test`, after a wider condition that an index can serve and that holds wherever `test` does. */
export function narrowed(wider: Expression, test: Expression): Expression {
  return { kind: 'and', type: TYPES.boolean, args: [wider, test] }
}

/** A condition that holds when any of `args` does. */
export function anyOf(args: readonly Expression[]): Expression {
  return { kind: 'or', type: TYPES.boolean, args }
}

/** `node`, if it applies `operator`. */
export function applying(
  operator: OperatorNode['operator'],
  node: Expression | undefined,
): OperatorNode | undefined {
  return node?.kind === 'operator' && node.operator === operator ? node : undefined
}

/** `node`, if it is a column of a table. */
export function tableColumn(node: Expression | undefined): ColumnNode | undefined {
  return node?.kind === 'column' && node.source?.origin.kind === 'table' ? node : undefined
}

/** The same value or placeholder, sent as `type`, whose codec derives something from it. */
export function sentAs(type: ColumnType, { value, param }: BoundNode): BoundNode {
  return bound(value, type, undefined, param)
}

/** The type of text that `derive` makes of a user's text. */
export function derivedText(derive: (text: string) => string | null): ColumnType {
  // What is not text is refused where the same value is bound as it is.
  const encode = (text: unknown): string | null => derive(String(text))
  return { kind: 'text', codec: { encode, decode: (text) => text } }
}

/** The text that every match of a LIKE pattern starts with. */
export function fixedStart(pattern: string): string {
  return pattern.slice(0, pattern.search(/[%_\\]|$/))
}

/** A `substring` as a call of each function in `names`, and as LEFT if it takes the start. */
export function substringCalls({ type, args }: OperatorNode, ...names: string[]): Expression[] {
  const [, start, length] = args.map((arg) => ('value' in arg ? arg.value : undefined))
  const calls = names.map((name) => written(type, `${name}({*})`, ...args))
  const isStart = start === 1 && typeof length === 'number' && length >= 0
  return isStart ? [...calls, written(type, 'LEFT({0}, {2})', ...args)] : calls
}

/** A way from a table's column into its JSON. */
export interface JsonWay {
  readonly column: ColumnNode
  readonly steps: readonly (string | number)[]
}

/** The column and the steps of a JSON path, if the query holds all the steps. */
export function jsonWayOf(node: Expression | undefined, facts?: IndexFacts): JsonWay | undefined {
  const column = tableColumn(node)
  if (column) return { column, steps: [] }
  const [parent, last] = (applying('jsonKey', node) ?? applying('jsonIndex', node))?.args ?? []
  const way = parent && jsonWayOf(parent, facts)
  const step = last?.kind === 'literal' ? last.value : way && last && facts?.valueOf(last)
  if (!way || (typeof step !== 'string' && typeof step !== 'number')) return undefined
  return { column: way.column, steps: [...way.steps, step] }
}

/** The path of those steps as people write it, with quotes only where a key needs them. */
export function usualPath(steps: JsonWay['steps']): string {
  const text = (step: string | number): string =>
    typeof step === 'number'
      ? `[${step}]`
      : `.${/^[a-z_]\w*$/i.test(step) ? step : JSON.stringify(step)}`
  return `$${steps.map(text).join('')}`
}

/** The most items of a list for which a wider condition is written. */
const MOST_ITEMS = 100

/** The two sides of an `eq`, or of an `in` with a short list of values. */
export function soughtValues(
  test: Filter,
  isWanted: (left: Expression) => boolean,
  facts: IndexFacts,
): { left: Expression; values: readonly Expression[] } | undefined {
  if (test.kind === 'operator') {
    const [a, b] = applying('eq', test)?.args ?? []
    if (!a || !b) return undefined
    const [left, value] = isWanted(a) ? [a, b] : [b, a]
    const isValue = value.kind !== 'any' && value.kind !== 'all' && value.kind !== 'raw'
    return isWanted(left) && isValue && !applying('quantified', value)
      ? { left, values: [value] }
      : undefined
  }
  const { left, list, negated } = test
  if (negated || !isWanted(left) || !('kind' in list) || list.kind !== 'bound') return undefined
  const items = facts.valueOf(list)
  if (!Array.isArray(items) || items.length === 0 || items.length > MOST_ITEMS) return undefined
  return { left, values: items.map((item) => bound(item, left.type)) }
}

/** `left IN (values)`. */
export function among(left: Expression, list: readonly Expression[]): Expression {
  return { kind: 'in', type: TYPES.boolean, negated: false, left, list }
}

/**
 * A comparison with the stored timestamp of one column as it is, and the other sides as `convert`
 * makes them. Otherwise it is the column that is converted, which hides it from its index.
 */
export function besideStoredTimestamp(
  test: Filter,
  convert: (side: Expression, column: ColumnNode) => Expression,
): { column: ColumnNode; test: Expression } | undefined {
  if (test.kind !== 'operator' || !/^(eq|[lg]te?|between)$/.test(test.operator)) {
    return undefined
  }
  const columns = test.args.map((side) => tableColumn(applying('instant', side)?.args[0]))
  const at = columns.findIndex(Boolean)
  const column = columns[at]
  const isQuantified = (side: Expression): boolean =>
    side.kind === 'any' || side.kind === 'all' || !!applying('quantified', side)
  if (!column || test.args.some(isQuantified)) return undefined
  const args = test.args.map((side, i) => (i === at ? column : convert(side, column)))
  return { column, test: { ...test, args } }
}
