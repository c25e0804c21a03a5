import { baseOf, type ColumnType } from '../../../codecs/column-type.js'
import {
  among,
  anyOf,
  applying,
  besideStoredTimestamp,
  derivedText,
  type Filter,
  fixedStart,
  type IndexFacts,
  type Indexing,
  jsonWayOf,
  narrowed,
  sentAs,
  soughtValues,
  tableColumn,
  usualPath,
  written,
} from '../../../builder/dialects/indexing.js'
import { literal } from '../../../builder/nodes/constructors.js'
import { scaleOf, TYPES } from '../../../builder/nodes/value-types.js'
import type { BoundNode, ColumnNode, Expression, Node } from '../../../builder/tree/node.js'
import { isNarrowDecimal, SQLITE_FUNCTIONS as OWN } from '../codecs/functions.js'
import { RANGE_COUNT, rangeAround, rangesFor } from './case-ranges.js'

/** The types that send the ends of each range: of several, and of the one that is around them all. */
type Ranges = Readonly<Record<'several' | 'one', readonly ColumnType[][]>>

function rangesOf(start: (text: string) => string): Ranges {
  // A range that is not needed has nulls for ends, and so is empty.
  const ends = (find: typeof rangesFor, at: number): ColumnType[] =>
    [0, 1].map((end) => derivedText((text) => find(start(text).toLowerCase())[at]?.[end] ?? null))
  const several = Array.from({ length: RANGE_COUNT }, (_, at) => ends(rangesFor, at))
  return { several, one: [ends(rangeAround, 0)] }
}

const OF_TEXT = rangesOf((text) => text)
// The lower case of a sigma depends on what follows it.
const OF_PATTERN = rangesOf((pattern) => fixedStart(pattern).replace(/[Σσς].*/s, ''))
const NO_CASE = '{0} COLLATE NOCASE'

function inRanges(key: Expression, ranges: Ranges, value: BoundNode): Expression[] {
  // SQLite uses no index for an OR that names a collation.
  const isCollated = applying('template', key)?.detail === NO_CASE
  return (isCollated ? ranges.one : ranges.several).map((ends) =>
    written(
      TYPES.boolean,
      '{0} BETWEEN {1} AND {2}',
      key,
      ...ends.map((end) => sentAs(end, value)),
    ),
  )
}

const asciiLower = (column: ColumnNode): Expression => written(TYPES.text, 'lower({0})', column)

/** The key of a declared index that ignores the case of the column's ASCII letters. */
function foldedKey(column: ColumnNode, facts: IndexFacts): Expression | undefined {
  if (column.type?.collation?.toLowerCase() === 'nocase') return column
  const noCase = written(TYPES.text, NO_CASE, column)
  if (facts.collationsOf(column).includes('nocase') || facts.holds(noCase)) return noCase
  return facts.holds(asciiLower(column)) ? asciiLower(column) : undefined
}

/** The value in `node`, also if it is put in lower case first. */
function textIn(node: Expression | undefined): BoundNode | undefined {
  const value = applying('lower', node)?.args[0] ?? node
  return value?.kind === 'bound' && value.type?.kind === 'text' && !value.type.codec
    ? value
    : undefined
}

function loweredColumn(node: Expression | undefined): ColumnNode | undefined {
  return tableColumn(applying('lower', node)?.args[0])
}

function byLowerCase(test: Filter, facts: IndexFacts): Expression | undefined {
  const sought = soughtValues(test, (side) => loweredColumn(side) !== undefined, facts)
  const column = loweredColumn(sought?.left)
  const values = sought?.values.map(textIn)
  if (!column || !values?.every((value) => value !== undefined)) return undefined
  const key = foldedKey(column, facts) ?? (test.kind === 'in' ? undefined : asciiLower(column))
  return key && narrowed(anyOf(values.flatMap((value) => inRanges(key, OF_TEXT, value))), test)
}

function byPattern(test: Filter, facts: IndexFacts): Expression | undefined {
  const [text, given] = (applying('ilike', test) ?? applying('like', test))?.args ?? []
  const column = tableColumn(text) ?? loweredColumn(text)
  const pattern = textIn(given)
  const key = column && pattern && foldedKey(column, facts)
  if (!key) return undefined
  const known = facts.valueOf(pattern)
  if (typeof known === 'string' && fixedStart(known) === '') return undefined
  return narrowed(anyOf(inRanges(key, OF_PATTERN, pattern)), test)
}

/** `->>` and its kin, which give a number or a boolean as SQL's own, where `jsonText` gives text. */
function extractions(json: Expression | undefined, facts: IndexFacts): Expression[] {
  const way = jsonWayOf(json, facts)
  if (!way || way.steps.length === 0) return []
  const { column, steps } = way
  const path = literal(usualPath(steps))
  const byPath = ['{0} ->> {1}', 'json_extract({0}, {1})'].map((template) =>
    written(undefined, template, column, path),
  )
  // Alone, any other key could be read as a path or as an index.
  if (!steps.every((step) => typeof step === 'number' || /^[a-z_][\w-]*$/i.test(step))) {
    return byPath
  }
  const arrows = steps.map((_, i) => ` ${i + 1 < steps.length ? '->' : '->>'} {${i + 1}}`)
  const keys = steps.map((step) => literal(step))
  return [written(undefined, `{0}${arrows.join('')}`, column, ...keys), ...byPath]
}

function heldExtraction(json: Expression | undefined, facts: IndexFacts): Expression | undefined {
  return extractions(json, facts).find((each) => facts.holds(each))
}

function byJsonValue(test: Filter, facts: IndexFacts): Expression | undefined {
  const [left, right] = applying('eq', test)?.args ?? []
  const held = right?.kind === 'bound' && heldExtraction(left, facts)
  if (held) return narrowed(written(TYPES.boolean, "{0} IS ({1} ->> '$')", held, right), test)
  const sought = soughtValues(test, (side) => applying('jsonText', side) !== undefined, facts)
  const json = applying('jsonText', sought?.left)?.args[0]
  // With none declared, the index may still exist, most likely in the shortest spelling.
  const key = heldExtraction(json, facts) ?? (jsonWayOf(json) && extractions(json, facts)[0])
  if (!sought || !key) return undefined
  const parsed = (text: Expression): Expression =>
    written(undefined, "CASE WHEN json_valid({0}) THEN {0} ->> '$' END", text)
  return narrowed(among(key, [...sought.values, ...sought.values.map(parsed)]), test)
}

function byStoredTimestamp(test: Filter): Expression | undefined {
  const found = besideStoredTimestamp(test, (side, { type }) =>
    written(undefined, `${OWN.timestampAs}({0}, '${baseOf(type)?.storedAs}')`, side),
  )
  return baseOf(found?.column.type)?.storedAs && found?.test
}

/** Whether writing `node` twice gives the same value twice, as far as its tree shows. */
function isRepeatable(node: Node): boolean {
  if (node.kind === 'scalar') {
    const { projection, from, joins, where, limit } = node.query
    const parts = [...projection.items.map((item) => item.node), ...(where ? [where] : [])]
    const isPlain = from?.origin.kind === 'table' && joins.length === 0 && !limit
    return isPlain && !node.query.having && parts.every(isRepeatable)
  }
  if (node.kind === 'raw' || applying('random', node as Expression)) return false
  if (node.kind === 'aggregate' && node.filter) return false
  return 'args' in node ? node.args.every(isRepeatable) : /^(column|bound|literal)$/.test(node.kind)
}

/**
 * A column that holds decimals as numbers is compared with a computed decimal, which is text, through
 * sort keys. As a double that text is off by less than the column's last place.
 */
function byNearDouble(test: Filter, facts: IndexFacts): Expression | undefined {
  if (test.kind !== 'operator' || !/^(eq|[lg]te?|between)$/.test(test.operator)) return undefined
  const isDecimal = (side: Expression, narrow: boolean): boolean => {
    const type = baseOf(side.type)
    return type?.kind === 'decimal' && isNarrowDecimal(type) === narrow
  }
  const at = test.args.findIndex((side) => tableColumn(side) && isDecimal(side, true))
  const column = tableColumn(test.args[at])
  const [low, high = low] = test.args.filter((side) => side !== column)
  if (!column || !low || !high || (at > 0 && test.operator === 'between')) return undefined
  const isKeyed = isDecimal(low, false) || isDecimal(high, false)
  if (!isKeyed || !facts.covers(column) || ![low, high].every(isRepeatable)) return undefined
  const place = `1e${-(scaleOf(column.type) ?? 0)}`
  const from = written(TYPES.boolean, `{0} >= CAST({1} AS REAL) - ${place}`, column, low)
  const to = written(TYPES.boolean, `{0} <= CAST({1} AS REAL) + ${place}`, column, high)
  const isAbove = test.operator.startsWith(at === 0 ? 'gt' : 'lt')
  const isRange = test.operator === 'eq' || test.operator === 'between'
  return narrowed(isRange ? narrowed(from, to) : isAbove ? from : to, test)
}

/** Warns of what no rewriting can bring to the index that was made for it. */
function warnOfMissedIndex(node: Expression | undefined, facts: IndexFacts): void {
  const [column] = (applying('lower', node) ?? applying('upper', node))?.args.map(tableColumn) ?? []
  if (node && column && facts.holds(node)) {
    const cure =
      "Index a column that holds the converted text, or use SQLite's own function in sql`...`"
    facts.warn(column, "SQLite's own lower() and upper() change only ASCII letters", cure)
  }
  const json = applying('jsonText', applying('cast', node)?.args[0] ?? node)?.args[0]
  const way = jsonWayOf(json)
  if (way && heldExtraction(json, facts)) {
    const cure = 'Index the very expression that the query has, or use ->> in sql`...`'
    facts.warn(way.column, 'the index holds numbers where jsonText() gives text', cure)
  }
}

function warnOfDecimalText(node: Expression | undefined, facts: IndexFacts): void {
  const column = tableColumn(node)
  const type = baseOf(column?.type)
  if (!column || type?.kind !== 'decimal' || isNarrowDecimal(type) || !facts.covers(column)) return
  const cure = 'Declare it with at most 15 digits'
  facts.warn(
    column,
    'SQLite stores so wide a decimal as text, which does not compare as a number',
    cure,
  )
}

function filter(test: Filter, facts: IndexFacts): Expression | undefined {
  const found =
    byLowerCase(test, facts) ??
    byPattern(test, facts) ??
    byJsonValue(test, facts) ??
    byStoredTimestamp(test) ??
    byNearDouble(test, facts)
  const isSought = test.kind === 'in' ? !test.negated : /^(eq|[lg]te?|between)$/.test(test.operator)
  if (found || !isSought) return found
  const left = test.kind === 'in' ? test.left : test.args[0]
  warnOfMissedIndex(left, facts)
  warnOfDecimalText(left, facts)
  return undefined
}

/** How SQLite's indexes come to serve built queries. */
export const indexing: Indexing = { filter, checkOrder: warnOfMissedIndex }
