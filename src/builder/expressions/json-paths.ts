import { baseOf } from '../../codecs/column-type.js'
import type { Expression } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import { badQuery, bound, literal, operand, operation } from '../nodes/constructors.js'
import { caseNode } from '../nodes/operations.js'
import { standardForm } from '../nodes/standard-form.js'
import { numberClass, TYPES } from '../nodes/value-types.js'

/** A way into JSON: the keys of objects, and indexes of arrays from 0. */
export type JsonPath = readonly (string | number)[]

type StepsInto<Doc> = unknown extends Doc
  ? string | number
  : Doc extends readonly unknown[]
    ? number
    : Doc extends object
      ? `${keyof Doc & (string | number)}`
      : never

type Child<Doc, Step> = unknown extends Doc
  ? unknown
  : Doc extends readonly unknown[]
    ? Step extends number
      ? Doc[Step]
      : never
    : Doc extends object
      ? Step extends keyof Doc
        ? Doc[Step]
        : Step extends `${infer Key extends number}`
          ? Doc[Key & keyof Doc]
          : never
      : never

/** What a `Doc` holds at `Path`. */
export type JsonAt<Doc, Path> = Path extends readonly [infer Step, ...infer Rest]
  ? JsonAt<Child<Doc, Step>, Rest>
  : Path extends readonly []
    ? Exclude<Doc, undefined>
    : unknown

/** `Path`, if a `Doc` has it. Else its first wrong step is replaced by those that `Doc` allows. */
export type PathInto<Doc, Path> = Path extends readonly [infer Step, ...infer Rest]
  ? [Step] extends [StepsInto<Doc>]
    ? readonly [Step, ...PathInto<Child<Doc, Step>, Rest>]
    : readonly [StepsInto<Doc>, ...Rest]
  : Path extends JsonPath
    ? Path
    : never

function stepText(step: string | number): string {
  if (typeof step === 'string') return `.${JSON.stringify(step)}`
  if (Number.isInteger(step) && step >= 0 && step < 2 ** 31) return `[${step}]`
  throw badQuery('A JSON path is made of keys and of indexes from 0')
}

function pathText(path: JsonPath): Expression {
  return bound(`$${path.map(stepText).join('')}`, TYPES.text)
}

function stepValue(step: string | number): Expression {
  return bound(step, typeof step === 'string' ? TYPES.text : TYPES.count)
}

/** Whether a step is of the kind that programs name, and so that an index may be made on. */
function isName(step: string | number): boolean {
  return typeof step === 'string' ? /^[a-z_]\w{0,62}$/i.test(step) : step < 100
}

/** A key, an index, or a key that starts with a minus sign, which not every engine can read in a path. */
function kindOf(step: string | number): 'k' | 'i' | 'm' {
  return typeof step !== 'string' ? 'i' : step.startsWith('-') ? 'm' : 'k'
}

/** One step into JSON for each key or index. A planner finds an index only if it sees the steps. */
export function jsonPath(node: Expression, path: JsonPath): Expression {
  return path.reduce((parent, step) => {
    const text = `$${stepText(step)}`
    const steps = isName(step)
      ? [literal(step), literal(text)]
      : [stepValue(step), pathText([step])]
    const operator = typeof step === 'string' ? 'jsonKey' : 'jsonIndex'
    return operation(operator, TYPES.json, [parent, ...steps], kindOf(step))
  }, standardForm(node))
}

/** The JSON at `path` as text. If that is under a key, its object and the key follow as arguments. */
export function jsonText(node: Expression, path: JsonPath): Expression {
  const json = jsonPath(node, path)
  const last = json.kind === 'operator' && json.operator === 'jsonKey' ? json.args.slice(0, 2) : []
  return operation('jsonText', TYPES.text, [json, ...last])
}

/** Whether the JSON has `key`. That is often a user's text, so it always travels as a parameter. */
export function hasKey(node: Expression, key: string): Expression {
  const args = [standardForm(node), stepValue(key), pathText([key])]
  const isKey = typeof key === 'string'
  const found = isKey ? operation('jsonKey', TYPES.json, args, kindOf(key)) : jsonPath(node, [key])
  return operation('isNotNull', TYPES.boolean, [found])
}

/** The arguments are the JSON, each step, the path up to each step, and then `rest`. */
function change(
  operator: 'jsonSet' | 'jsonRemove',
  given: Expression,
  path: JsonPath,
  ...rest: Expression[]
): Expression {
  if (!Array.isArray(path as unknown) || path.length === 0) {
    throw badQuery(`${operator}() takes a path of at least one key or index`)
  }
  const doc = standardForm(given)
  const type = doc.type ?? TYPES.json
  const paths = path.map((_, i) => pathText(path.slice(0, i + 1)))
  const kinds = path.map(kindOf).join('')
  const changed = operation(operator, type, [doc, ...path.map(stepValue), ...paths, ...rest], kinds)
  if (!kinds.includes('i')) return changed
  // Engines differ over an element that is not there: they append, wrap a value in an array, or fail.
  const element = jsonPath(doc, path.slice(0, kinds.lastIndexOf('i') + 1))
  return caseNode(type, [operation('isNotNull', TYPES.boolean, [element]), changed, doc])
}

/** `doc` with `input` at `path`. */
export function jsonSet(doc: Expression, path: JsonPath, input: unknown): Expression {
  const value = nodeOf(input)
    ? standardForm(operand(input, TYPES.json))
    : operand(input, TYPES.json)
  const kind = baseOf(value.type)?.kind
  if (kind && !numberClass(value.type) && !/^(json|text|varchar|uuid|enum|boolean)$/.test(kind)) {
    throw badQuery(`JSON has no ${kind}: cast() the value to text, or pass it from JavaScript`)
  }
  return change('jsonSet', doc, path, operation('toJson', TYPES.json, [value]))
}

/** `doc` without what is at `path`. */
export function jsonRemove(doc: Expression, path: JsonPath): Expression {
  return change('jsonRemove', doc, path)
}
