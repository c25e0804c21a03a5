import { baseOf } from '../../../codecs/column-type.js'
import {
  among,
  anyOf,
  applying,
  derivedText,
  type Filter,
  fixedStart,
  type IndexFacts,
  type Indexing,
  jsonWayOf,
  narrowed,
  sentAs,
  soughtValues,
  substringCalls,
  tableColumn,
  usualPath,
  written,
} from '../../../builder/dialects/indexing.js'
import { literal, operation } from '../../../builder/nodes/constructors.js'
import { flatProjection, selectOf } from '../../../builder/nodes/projection.js'
import { TYPES } from '../../../builder/nodes/value-types.js'
import type {
  ColumnNode,
  Expression,
  OperatorNode,
  TableOrigin,
} from '../../../builder/tree/node.js'

/** `(a, b) > (x, y)` as `a > x OR (a = x AND b > y)`, since only that becomes a range of an index. */
function spelledOut({ operator, args }: OperatorNode): Expression | undefined {
  const [left, right, high] = args.map((side) => applying('tuple', side)?.args)
  if (!left || left.length !== right?.length) return undefined
  if (operator === 'between') {
    const [from, to] = (['gte', 'lte'] as const).map((each, i) =>
      spelledOut(operation(each, TYPES.boolean, [args[0], args[i + 1]] as Expression[])),
    )
    return high && from && to && narrowed(from, to)
  }
  const strict = /^[lg]t/.exec(operator)?.[0] as 'lt' | 'gt' | undefined
  const pair = (each: OperatorNode['operator'], i: number): Expression =>
    operation(each, TYPES.boolean, [left[i], right[i]] as Expression[])
  const from = (i: number): Expression =>
    i === left.length - 1
      ? pair(operator, i)
      : anyOf([pair(strict ?? 'lt', i), narrowed(pair('eq', i), from(i + 1))])
  return strict && from(0)
}

/** The collations that take a letter for the same as its other case. */
const IGNORES_CASE = /(?<!_as)_ci$/

/**
 * The patterns that find by an index all that may match an `ilike`. They use only characters that
 * `usable` matches, for which every such collation agrees with LOWER(). The exception is `k`, which
 * is also the lower case of the Kelvin sign: some collations sort that after `z`.
 */
function startsOf(usable: RegExp): readonly ReturnType<typeof derivedText>[] {
  const start = (pattern: string): string =>
    usable.exec(fixedStart(pattern).toLowerCase())?.[0] ?? ''
  const beforeK = (ending: string) =>
    derivedText((pattern) => {
      const at = start(pattern).indexOf('k')
      return at < 0 ? null : start(pattern).slice(0, at) + ending
    })
  const upToSecondK = (pattern: string): string => /^[^k]*(k[^k]*)?/.exec(start(pattern))?.[0] ?? ''
  return [derivedText((pattern) => `${upToSecondK(pattern)}%`), beforeK('%'), beforeK('zz')]
}

const ASCII_STARTS = startsOf(/^[ -~]*/)
// Also Cyrillic, and the scripts of East Asia, which have no case.
const UNICODE_STARTS = startsOf(/^[ -~а-џ\u3041-\u9fa5\uac00-\ud7a3]*/)

/** A constant that the planner works out from the column's real collation, without reading a row. */
function heedsCase(column: ColumnNode): Expression {
  const name = written(undefined, 'COLLATION(MAX({0}))', column)
  const query = { ...selectOf(flatProjection([name]), column.source), where: anyOf([]) }
  const collation: Expression = { kind: 'scalar', type: undefined, query }
  return written(TYPES.boolean, "(RIGHT({0}, 3) <> '_ci' OR RIGHT({0}, 6) = '_as_ci')", collation)
}

function ignoringCase(test: OperatorNode, facts: IndexFacts): Expression | undefined {
  const [column, pattern] = [tableColumn(test.args[0]), test.args[1]]
  const isText = /^(text|varchar)$/.test(`${baseOf(column?.type)?.kind}`)
  if (!column || !isText || pattern?.kind !== 'bound' || pattern.type?.codec) return undefined
  const [collation] = facts.collationsOf(column)
  const mayBeIndexed =
    facts.covers(column) || (column.source?.origin as TableOrigin).spec.portable === false
  if (collation ? !IGNORES_CASE.test(collation) : !mayBeIndexed || !facts.mayReread) {
    return undefined
  }
  // A character that the column's character set lacks would fail the statement.
  const starts = /^(utf8|uca)/.test(collation ?? '') ? UNICODE_STARTS : ASCII_STARTS
  const values = starts.map((type) => ({ ...sentAs(type, pattern), column }))
  const ranges = '({0} LIKE {1} OR ({0} LIKE {2} AND {0} >= {3}))'
  const wider = written(TYPES.boolean, ranges, column, ...values)
  return narrowed(collation ? wider : anyOf([heedsCase(column), wider]), test)
}

/** A path of keys as one call, the way that an index or a generated column usually has it. */
function extracted(json: Expression | undefined): OperatorNode | undefined {
  const way = jsonWayOf(json)
  if (!way?.steps.every((step) => typeof step === 'string') || way.steps.length === 0) {
    return undefined
  }
  return written(TYPES.json, 'JSON_EXTRACT({0}, {1})', way.column, literal(usualPath(way.steps)))
}

function byJsonIndex(test: Filter, facts: IndexFacts): Expression | undefined {
  const contains = applying('jsonContains', test)
  const array = extracted(contains?.args[0])
  if (contains && array && facts.mentions(array)) {
    return {
      ...contains,
      args: [array, written(TYPES.json, 'CAST({0} AS JSON)', contains.args[1] as Expression)],
    }
  }
  const textOf = (side: Expression): Expression | undefined => {
    const json = extracted(applying('jsonText', side)?.args[0])
    const text = json && written(TYPES.text, 'JSON_UNQUOTE({0})', json)
    return text && facts.mentions(text) ? text : undefined
  }
  // `->>` gives the same text, but also 'null' for JSON's null.
  const sought = soughtValues(test, (side) => textOf(side) !== undefined, facts)
  // A column's own collation may ignore case.
  if (!sought?.values.every(({ kind }) => kind === 'bound')) return undefined
  const values = sought.values.map((value) =>
    written(TYPES.text, 'CONVERT({0} USING utf8mb4) COLLATE utf8mb4_bin', value),
  )
  return narrowed(among(textOf(sought.left) as Expression, values), test)
}

/** How the indexes of MySQL and MariaDB come to serve built queries. */
export const indexing: Indexing = {
  spellings: (node) => (node.operator === 'substring' ? substringCalls(node, 'SUBSTR') : []),
  filter(test, facts) {
    if (test.kind === 'in') return byJsonIndex(test, facts)
    if (test.operator === 'ilike') return ignoringCase(test, facts)
    return spelledOut(test) ?? byJsonIndex(test, facts)
  },
}
