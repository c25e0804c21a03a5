import { baseOf } from '../../../codecs/column-type.js'
import {
  anyOf,
  applying,
  besideStoredTimestamp,
  type Filter,
  type IndexFacts,
  type Indexing,
  jsonWayOf,
  narrowed,
  soughtValues,
  substringCalls,
  among,
  tableColumn,
  written,
} from '../../../builder/dialects/indexing.js'
import { literal, operation } from '../../../builder/nodes/constructors.js'
import { numberClass, TYPES } from '../../../builder/nodes/value-types.js'
import type { Expression, OperatorNode } from '../../../builder/tree/node.js'
import { lacksZone } from './timestamps.js'

const ARITHMETIC: Readonly<Record<string, string>> = { add: '+', sub: '-', mul: '*' }

/** The functions that take a whole path. They would read a key of digits as an array's index. */
function pathSpellings(json: Expression | undefined, asText: boolean): Expression[] {
  const way = jsonWayOf(json)
  const isPlain = (step: unknown): boolean => /^(?!null$)[a-z_]\w*$/i.test(step as string)
  if (!way || way.steps.length === 0 || !way.steps.every(isPlain)) return []
  const { column, steps } = way
  const keys = steps.map((step) => literal(step))
  const type = asText ? TYPES.text : TYPES.json
  return [
    written(type, `{0} ${asText ? '#>>' : '#>'} {1}`, column, literal(`{${steps.join()}}`)),
    ...['', 'VARIADIC ARRAY['].map((list) =>
      written(
        type,
        `JSONB_EXTRACT_PATH${asText ? '_TEXT' : ''}({0}, ${list}${keys.map((_, i) => `{${i + 1}}`).join(', ')}${list && ']'})`,
        column,
        ...keys,
      ),
    ),
  ]
}

function spellings(node: OperatorNode): readonly Expression[] {
  const { operator, args, type } = node
  if (operator === 'jsonKey') return pathSpellings(node, false)
  if (operator === 'length') return [written(type, 'LENGTH({0})', ...args)]
  if (operator === 'substring') {
    const standard = written(type, `SUBSTRING({0} FROM {1}${args[2] ? ' FOR {2}' : ''})`, ...args)
    return [standard, ...substringCalls(node, 'SUBSTR', 'SUBSTRING')]
  }
  if (operator === 'jsonText') {
    const last = applying('jsonKey', args[0])
    const direct = last ? [written(type, '{0} ->> {1}', ...last.args)] : []
    return [...direct, ...pathSpellings(args[0], true)]
  }
  // The index could not have been built if the narrower arithmetic overflowed.
  if (ARITHMETIC[operator] && numberClass(type) === 'integer') {
    return [written(type, `{0} ${ARITHMETIC[operator]} {1}`, ...args)]
  }
  const column = tableColumn(applying('instant', args[0])?.args[0])
  if (!column || baseOf(column.type)?.zone !== false) return []
  return operator === 'cast' && type?.kind === 'date' ? [written(type, '{0}::date', column)] : []
}

/** No index serves IS NOT DISTINCT FROM. */
function equalOrBothNull({ args }: OperatorNode): Expression | undefined {
  const [left, right] = args as [Expression, Expression]
  // A row is null by rules of its own, and a side that is written twice must give the same twice.
  const isSimple = ({ kind, type }: Expression): boolean =>
    (kind === 'column' || kind === 'bound') && baseOf(type)?.kind !== 'composite'
  const isLeftSimple = isSimple(left) || applying('indexed', left) !== undefined
  if (left.kind === 'bound' || !left.type || !isLeftSimple || !isSimple(right)) return undefined
  const isNull = (side: Expression): Expression => operation('isNull', TYPES.boolean, [side])
  const test = anyOf([operation('eq', TYPES.boolean, args), narrowed(isNull(left), isNull(right))])
  return operation('sharing', TYPES.boolean, [test])
}

/** Converts the other sides to a column that has no zone. The planner drops the unused half. */
function withoutZone(test: Filter): Expression | undefined {
  const found = besideStoredTimestamp(test, (side) => {
    const other = tableColumn(applying('instant', side)?.args[0])
    const zone = other ? baseOf(other.type)?.zone : true
    if (zone === false) return other as Expression
    return written(undefined, "{0}::timestamptz AT TIME ZONE 'UTC'", side)
  })
  const zone = baseOf(found?.column.type)?.zone
  if (!found || zone !== undefined) return zone === false ? found?.test : undefined
  const either = `CASE WHEN ${lacksZone('{0}')} THEN {1} ELSE {2} END`
  return written(TYPES.boolean, either, found.column, found.test, test)
}

/** The same for the start of such a column's day, say, which an index holds with no zone either. */
function truncatedWithoutZone(test: Filter): Expression | undefined {
  if (test.kind !== 'operator' || !/^(eq|[lg]te?|between)$/.test(test.operator)) return undefined
  const [first, ...others] = test.args
  const start = applying('dateTrunc', first)
  const column = tableColumn(applying('instant', start?.args[0])?.args[0])
  const areValues = others.every(({ kind }) => kind === 'bound')
  if (!start || !column || baseOf(column.type)?.zone !== false || !areValues) return undefined
  const args = [
    written(undefined, `DATE_TRUNC('${start.detail}', {0})`, column),
    ...others.map((side) => written(undefined, "{0}::timestamptz AT TIME ZONE 'UTC'", side)),
  ]
  return { ...test, args }
}

/** `->` takes a scalar for an array of one, and text JSON keeps its own spelling of a number. */
function byJsonText(test: Filter, facts: IndexFacts): Expression | undefined {
  const wayOf = (side: Expression): ReturnType<typeof jsonWayOf> =>
    jsonWayOf(applying('jsonText', side)?.args[0])
  const hasIndex = (side: Expression): boolean =>
    wayOf(side)?.steps.some((step) => typeof step === 'number') ?? false
  const sought = soughtValues(test, hasIndex, facts)
  const way = sought && wayOf(sought.left)
  if (!way) return undefined
  const arrows = way.steps.map((_, i) => ` ${i + 1 < way.steps.length ? '->' : '->>'} {${i + 1}}`)
  const steps = way.steps.map((step) => literal(step))
  const text = written(TYPES.text, `{0}${arrows.join('')}`, way.column, ...steps)
  return narrowed(among(text, sought.values), test)
}

function warnOfTextJson(node: Expression | undefined, facts: IndexFacts): void {
  const [parent, key] = applying('jsonKey', applying('jsonText', node)?.args[0])?.args ?? []
  const column = tableColumn(applying('binaryJson', parent)?.args[0])
  if (!column || !key || !facts.holds(written(TYPES.text, '{0} ->> {1}', column, key))) return
  const cure = 'Make the column jsonb, or index the jsonText() expression itself'
  facts.warn(column, 'json and jsonb may spell the same value differently', cure)
}

function filter(test: Filter, facts: IndexFacts): Expression | undefined {
  warnOfTextJson(test.kind === 'in' ? test.left : test.args[0], facts)
  if (test.kind === 'operator' && test.operator === 'notDistinct') return equalOrBothNull(test)
  const [doc, key] = applying('jsonKey', applying('isNotNull', test)?.args[0])?.args ?? []
  if (doc && key && facts.takesQuestionMark) {
    // A GIN index serves `?`, which by itself would also find a string or an array's element.
    return narrowed(written(TYPES.boolean, '{0}::jsonb ? {1}', doc, key), test)
  }
  return withoutZone(test) ?? truncatedWithoutZone(test) ?? byJsonText(test, facts)
}

/** How PostgreSQL's indexes come to serve built queries. */
export const indexing: Indexing = { spellings, filter, checkOrder: warnOfTextJson }
