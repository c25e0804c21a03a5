import type { Context } from '../../../../schema/compare/context.js'
import type { ObjectRules, Verdicts } from '../../../../schema/compare/rules.js'
import { sameText } from '../../../../schema/compare/sql-text.js'
import type { DefinedObject } from '../../../../schema/model/description.js'
import type { RoutineDefinition } from '../../../../schema/model/objects.js'
import { textOf, treesOf } from '../../../../sql/brackets.js'
import { valueOf } from '../../../../sql/quoting.js'
import { wordSet } from '../../../../sql/tokens.js'
import { lexical } from '../../dialect/lexical.js'
import { parseColumn } from '../inspect/definition.js'
import { withoutDefaults } from '../inspect/objects.js'
import { parseType, printType } from '../types.js'

const LAST_WORDS = wordSet('DETERMINISTIC DATA INVOKER DEFINER')
const USUAL = { determinism: 'NOT DETERMINISTIC', access: 'CONTAINS SQL' }

/** A routine's attributes, by what each is about. */
export function routineAttributes(sql = ''): Record<string, string> {
  const trees = treesOf(sql, lexical)
  const attributes: Record<string, string> = {}
  let first = 0
  trees.forEach(({ kind, text }, at) => {
    const opener = trees[first]?.text ?? ''
    const endsHere =
      kind === 'string' ||
      LAST_WORDS.has(text) ||
      (text === 'SQL' && /^(NO|CONTAINS|LANGUAGE)$/.test(opener))
    if (!endsHere && at < trees.length - 1) return
    const about = { COMMENT: 'comment', SQL: 'security', LANGUAGE: 'language' }[opener]
    const topic = about ?? (text === 'DETERMINISTIC' ? 'determinism' : 'access')
    attributes[topic] = textOf(sql, trees.slice(first, at + 1))
    first = at + 1
  })
  return attributes
}

/** A body without the semicolon that may end it. */
export function plainBody(body: string): string {
  return body.replace(/[\s;]+$/, '').trim()
}

/** The trigger that another is placed beside, and on which side. */
export function placeOf({
  definition,
}: DefinedObject): { word: string; other: string } | undefined {
  const sql = (definition.kind === 'trigger' && definition.attributes) || ''
  const [word, other] = treesOf(sql, lexical)
  return word && other && { word: word.text, other: valueOf(sql, other, lexical) }
}

/** Whether a trigger fires on the declared side of the one that its declaration names. */
function isInPlace({ catalog }: Context, declared: DefinedObject, found: DefinedObject): boolean {
  const place = placeOf(declared)
  if (!place) return true
  const follows = (later: string, earlier: string): boolean => {
    const trigger = catalog.others.find(
      ({ kind, schema, name }) => kind === 'trigger' && schema === found.schema && name === later,
    )
    const before = trigger?.definition && placeOf(trigger as DefinedObject)?.other
    return before !== undefined && (before === earlier || follows(before, earlier))
  }
  return place.word === 'FOLLOWS'
    ? follows(found.name, place.other)
    : follows(place.other, found.name)
}

/** The server adds the database's character set to a type that names none. */
function sameReturns(declared = '', found = ''): boolean {
  const typeOf = (sql: string): string => printType(parseType(sql)).replace(/^json$/, 'longtext')
  const namesIn = (sql: string): string[] =>
    parseColumn(`x ${sql}`)
      .attributes.collation?.toLowerCase()
      .match(/\w*\d\w*|ascii\w*/g) ?? []
  const shown = namesIn(found).join()
  return (
    typeOf(declared) === typeOf(found) && namesIn(declared).every((name) => shown.includes(name))
  )
}

function compareRoutines(declared: RoutineDefinition, found: RoutineDefinition): Verdicts<string> {
  const wanted = { ...USUAL, ...routineAttributes(declared.attributes) }
  const actual: Record<string, string> = {
    ...USUAL,
    security: 'SQL SECURITY DEFINER',
    language: 'LANGUAGE SQL',
    comment: "COMMENT ''",
    ...routineAttributes(found.attributes),
  }
  return {
    parameters: sameText(declared.parameters, found.parameters, 'mysql'),
    returns: sameReturns(declared.returns, found.returns),
    language: declared.language === found.language,
    // A comment or SQL SECURITY that is not declared is left as it is.
    attributes: Object.entries(wanted).every(([topic, sql]) =>
      sameText(sql, actual[topic] ?? '', 'mysql'),
    ),
    body: sameText(plainBody(declared.body), plainBody(found.body), 'mysql'),
  }
}

/** How triggers, routines and MariaDB's sequences are compared. */
export const objectRules: ObjectRules = {
  kinds: ['function', 'procedure', 'trigger'],
  // A trigger's name is its own in the whole database.
  isSame: () => true,
  compare(context, declared, found) {
    const [wanted, actual] = [declared.definition, found.definition]
    if (wanted.kind === 'sequence' && actual.kind === 'sequence') {
      const own = withoutDefaults(wanted)
      const keys = ['start', 'increment', 'min', 'max', 'cache', 'cycle'] as const
      return Object.fromEntries(keys.map((key) => [key, own[key] === actual[key]]))
    }
    if (wanted.kind === 'trigger' && actual.kind === 'trigger') {
      const tableOf = ({ schema, table = '' }: DefinedObject) => ({ schema, name: table })
      return {
        table: context.reaches(tableOf(declared), tableOf(found)),
        on: sameText(wanted.on, actual.on, 'mysql'),
        forEach: wanted.forEach === actual.forEach,
        when: wanted.when === undefined,
        attributes: isInPlace(context, declared, found),
        body: sameText(plainBody(wanted.body), plainBody(actual.body), 'mysql'),
      }
    }
    return 'parameters' in wanted && 'parameters' in actual ? compareRoutines(wanted, actual) : {}
  },
}
