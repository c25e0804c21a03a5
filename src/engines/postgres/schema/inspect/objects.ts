import type { OtherObject } from '../../../../schema/model/description.js'
import type {
  PolicyDefinition,
  RoutineDefinition,
  TriggerDefinition,
} from '../../../../schema/model/objects.js'
import { indexOfWords, textOf, treesOf } from '../../../../sql/brackets.js'
import { lexical } from '../../dialect/lexical.js'

/** A function, procedure or aggregate, as the catalogue query gives it. An aggregate has no `sql`. */
export interface RoutineRow extends OtherObject {
  /** The name by which a trigger calls it. */
  readonly function: string
  readonly parameters: string
  readonly returns?: string
  readonly language: string
  readonly body: string
  /** Someone has been granted or denied the right to call it. */
  readonly hasPrivileges?: boolean
}

/** A policy, as the catalogue query gives it. */
export type PolicyRow = OtherObject & Omit<PolicyDefinition, 'kind'>

/** The words of a routine's head that follow its language. */
function attributesOf(sql: string): string | undefined {
  const trees = treesOf(sql, lexical)
  const parameters = trees.findIndex(({ inner }) => inner)
  const rest = trees.slice(parameters + 1)
  const words = rest.slice(rest.findIndex(({ text }) => text === 'LANGUAGE') + 2)
  const end = words.findIndex(({ text }) => /^(AS|BEGIN|RETURN)$/.test(text))
  return textOf(sql, words.slice(0, end < 0 ? undefined : end)).replace(/\n /g, ' ') || undefined
}

/** A routine, with what a declaration would say of it. */
export function describeRoutine(row: RoutineRow): OtherObject {
  const { kind, schema, name, signature, parameters, returns, language, body, sql } = row
  const object = { kind, schema, name, signature }
  if (sql === undefined) return object
  if (language === 'c') return { ...object, reason: 'it is compiled from C' }
  const definition: RoutineDefinition = {
    kind: kind as RoutineDefinition['kind'],
    parameters,
    returns,
    language: language === 'sql' ? undefined : language,
    attributes: attributesOf(sql),
    body,
  }
  return { ...object, definition }
}

/** Takes apart a trigger's CREATE statement, as the server writes it. */
export function triggerDefinition(sql: string): TriggerDefinition {
  const trees = treesOf(sql, lexical)
  const timing = indexOfWords(trees, 'TRIGGER') + 2
  const on = indexOfWords(trees, 'ON')
  const each = indexOfWords(trees, 'FOR', 'EACH')
  const hasCondition = trees[each + 3]?.text === 'WHEN'
  const afterTable = on + (trees[on + 2]?.text === '.' ? 4 : 2)
  return {
    kind: 'trigger',
    on: textOf(sql, trees.slice(timing, on)),
    forEach: trees[each + 2]?.text === 'ROW' ? 'row' : 'statement',
    when: hasCondition ? textOf(sql, trees[each + 4]?.inner) : undefined,
    attributes: textOf(sql, trees.slice(afterTable, each)) || undefined,
    body: textOf(sql, trees.slice(each + (hasCondition ? 5 : 3))),
  }
}

/** A policy, with what a declaration would say of it. */
export function describePolicy(row: PolicyRow): OtherObject {
  const { schema, table, name, to, restrictive, using, withCheck } = row
  const definition = { kind: 'policy', for: row.for, to, restrictive, using, withCheck } as const
  return { kind: 'policy', schema, table, name, definition }
}
