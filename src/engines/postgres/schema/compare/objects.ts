import type { Context } from '../../../../schema/compare/context.js'
import { every, NO_COLUMNS, type Verdict } from '../../../../schema/compare/equivalence.js'
import type { ObjectRules, Verdicts } from '../../../../schema/compare/rules.js'
import { sameText } from '../../../../schema/compare/sql-text.js'
import type { DefinedObject } from '../../../../schema/model/description.js'
import {
  OBJECT_KINDS,
  type PolicyDefinition,
  type RoutineDefinition,
  type TriggerDefinition,
} from '../../../../schema/model/objects.js'
import { itemsOf, rewrite, textOf, treesOf, type TokenTree } from '../../../../sql/brackets.js'
import { nameOf } from '../../../../sql/quoting.js'
import { isName } from '../../../../sql/tokens.js'
import { standard } from '../../../../builder/dialects/standard.js'
import { lexical } from '../../dialect/lexical.js'
import { sequenceSettings } from '../ddl/objects.js'
import {
  hasParsedBody,
  inputTypes,
  parametersOf,
  unsizedType,
  type Parameter,
} from '../routines.js'

/** Attributes in other words, and those that go without saying. */
const ATTRIBUTE_SPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/returns null on null input/, 'strict'],
  [/external (?=security)/, ''],
  [/\b(volatile|called on null input|security invoker|not leakproof|parallel unsafe)\b/g, ''],
  [/\b(cost 100|rows 1000)( |$)/g, ''],
  [/\b(set [\w .]+?) (=|to) /g, '$1 = '],
]
const ATTRIBUTE_START =
  / (?=(?:immutable|stable|strict|security|leakproof|parallel|cost|rows|support|set|window)\b)/

/** The words, names and values of SQL without quotes or case, with one space between them. */
function plain(sql: string, trees: readonly TokenTree[] = treesOf(sql, lexical)): string {
  const words = trees.map((tree) =>
    tree.inner ? `(${plain(sql, tree.inner)})` : nameOf(sql, tree, lexical),
  )
  return words.join(' ')
}

function attributesOf({ attributes = '' }: RoutineDefinition): string {
  const text = ATTRIBUTE_SPELLINGS.reduce(
    (all, [from, to]) => all.replace(from, to),
    plain(attributes),
  )
  return text
    .split(ATTRIBUTE_START)
    .map((each) => each.trim())
    .filter(Boolean)
    .sort()
    .join()
}

async function sameType(context: Context, declared: string, found = ''): Promise<boolean> {
  if (declared === found) return true
  const verdict = await context.same.expressions(`NULL::${declared}`, `NULL::${found}`, NO_COLUMNS)
  return verdict === true
}

function sameParameters(
  context: Context,
  declared: readonly Parameter[],
  found: readonly Parameter[],
): Promise<Verdict> | false {
  if (declared.length !== found.length) return false
  return every(declared, async ({ mode, name, type, default: value }, at) => {
    const other = found[at] as Parameter
    if (mode !== other.mode || name !== other.name) return false
    if (!(await sameType(context, type, other.type))) return false
    return context.same.values(value, other.default, other.type, NO_COLUMNS)
  })
}

async function sameResult(context: Context, declared?: string, found = ''): Promise<Verdict> {
  // The OUT parameters then tell what it returns.
  if (declared === undefined) return true
  const [wanted, actual] = [declared, found].map((sql) => {
    const trees = treesOf(sql, lexical)
    const word = /^(SETOF|TABLE)$/.exec(trees[0]?.text ?? '')?.[0]
    const rest = textOf(sql, word === 'TABLE' ? trees[1]?.inner : trees.slice(word ? 1 : 0))
    return { word, rest }
  }) as [Result, Result]
  if (wanted.word !== actual.word) return false
  if (wanted.word !== 'TABLE') {
    return sameType(context, unsizedType(wanted.rest), unsizedType(actual.rest))
  }
  return sameParameters(context, parametersOf(wanted.rest), parametersOf(actual.rest))
}

interface Result {
  readonly word: string | undefined
  readonly rest: string
}

/** The statements of a parsed body as selects, with a stand-in for each use of a parameter. */
function statementsOf(name: string, { body, parameters }: RoutineDefinition): string[] {
  const inputs = parametersOf(parameters).filter(({ mode }) => mode !== 'OUT')
  const row = inputs.map((each, at) => `${standard.quote(each.name ?? `$${at + 1}`)} ${each.type}`)
  const alias = standard.quote(name)
  const from = row.length > 0 ? ` FROM json_to_record('{}') AS ${alias} (${row.join(', ')})` : ''
  const sql = rewrite(body, lexical, ({ kind, text }) => {
    if (kind !== 'positional') return undefined
    return `${alias}.${standard.quote(inputs[Number(text.slice(1)) - 1]?.name ?? text)}`
  })
  const trees = treesOf(sql, lexical)
  const inner =
    trees[0]?.text === 'BEGIN'
      ? trees.slice(
          2,
          trees.findLastIndex(({ text }) => text === 'END'),
        )
      : trees
  const statements: TokenTree[][] = [[]]
  for (const tree of inner) {
    if (tree.text === ';') statements.push([])
    else statements.at(-1)?.push(tree)
  }
  return statements
    .filter(({ length }) => length > 0)
    .map((each) =>
      each[0]?.text === 'RETURN'
        ? `SELECT (${textOf(sql, each.slice(1))}) AS x${from}`
        : `SELECT ARRAY(SELECT ROW(q.*) FROM (${textOf(sql, each)}) q) AS x${from}`,
    )
}

async function sameBody(
  context: Context,
  name: string,
  declared: RoutineDefinition,
  found: RoutineDefinition,
): Promise<Verdict> {
  const text = ({ body }: RoutineDefinition): string => body.trim().replaceAll('\r\n', '\n')
  if (text(declared) === text(found)) return true
  if (!hasParsedBody(declared) || !hasParsedBody(found)) return false
  const [wanted, actual] = [statementsOf(name, declared), statementsOf(name, found)]
  if (wanted.length !== actual.length) return false
  return every(wanted, (select, at) => context.same.selects(select, actual[at] ?? ''))
}

async function compareRoutines(
  context: Context,
  name: string,
  declared: RoutineDefinition,
  found: RoutineDefinition,
): Promise<Verdicts<string>> {
  const [wanted, actual] = [parametersOf(declared.parameters), parametersOf(found.parameters)]
  return {
    parameters: await sameParameters(context, wanted, actual),
    returns: await sameResult(context, declared.returns, found.returns),
    language: (declared.language ?? 'sql') === (found.language ?? 'sql'),
    attributes: attributesOf(declared) === attributesOf(found),
    body: await sameBody(context, name, declared, found),
  }
}

/** When a trigger fires, with its events in one order. */
function eventsOf({ on }: TriggerDefinition): string {
  const [, timing, events = ''] = /^(before|after|instead of) (.*)/s.exec(plain(on)) ?? []
  return `${timing} ${events
    .split(/ or (?=insert|update|delete|truncate)/)
    .sort()
    .join()}`
}

/** What a trigger calls. Each argument reaches the function as text, however it is written. */
function callOf({ catalog }: Context, { body }: TriggerDefinition): string {
  const trees = treesOf(body, lexical).slice(2)
  const names = trees.filter(isName).map((token) => nameOf(body, token, lexical))
  const isInPath = [...catalog.searchPath, 'pg_catalog'].includes(names.at(-2) ?? '')
  const values = itemsOf(trees.find(({ inner }) => inner)?.inner).map((item) => plain(body, item))
  return JSON.stringify([isInPath ? names.slice(-1) : names, values])
}

function triggerAttributes({ attributes = '' }: TriggerDefinition): string {
  const words = plain(attributes)
    .replace(/ ?initially immediate| as\b/g, '')
    .replace(/^(deferrable )?initially deferred/, 'deferrable initially deferred')
  return words
    .replace(/^referencing /, '')
    .split(/ (?=(?:old|new) table)/)
    .sort()
    .join()
}

async function sameCondition(
  context: Context,
  object: DefinedObject,
  declared: string | undefined,
  found: string | undefined,
): Promise<Verdict> {
  if (declared === undefined || found === undefined) return declared === found
  const { columns = [] } = context.table({ schema: object.schema, name: object.table ?? '' }) ?? {}
  if (object.kind === 'policy') {
    return context.same.expressions(declared, found, { name: object.table ?? '', columns })
  }
  if (sameText(declared, found, 'postgres')) return true
  const quoted = columns.map(({ name, type }) => ({ name: standard.quote(name), type }))
  const rows = ['old', 'new'].map((alias) => context.rules.madeUpRow(alias, quoted)).join(', ')
  const select = (sql: string): string => `SELECT (${sql}\n) AS x FROM ${rows}`
  return context.same.selects(select(declared), select(found))
}

function rolesOf({ to }: PolicyDefinition): string {
  return to.includes('public') ? '' : [...new Set(to)].sort().join('\0')
}

/** How PostgreSQL's extensions, sequences, routines, triggers and policies are compared. */
export const postgresObjects: ObjectRules = {
  kinds: OBJECT_KINDS,

  async isSame(context, declared, found) {
    if (!('parameters' in declared.definition && 'parameters' in found.definition)) {
      return declared.table === found.table
    }
    const [wanted, actual] = [inputTypes(declared.definition), inputTypes(found.definition)]
    if (wanted.length !== actual.length) return false
    return (await every(wanted, (type, at) => sameType(context, type, actual[at]))) === true
  },

  async compare(context, { definition: declared, name }, object) {
    switch (declared.kind) {
      case 'extension': {
        const found = object.definition as typeof declared
        return { version: (declared.version ?? found.version) === found.version }
      }
      case 'sequence': {
        const found = object.definition as typeof declared
        return { settings: sequenceSettings(declared) === sequenceSettings(found) }
      }
      case 'trigger': {
        const found = object.definition as typeof declared
        return {
          on: eventsOf(declared) === eventsOf(found),
          forEach: declared.forEach === found.forEach,
          when: await sameCondition(context, object, declared.when, found.when),
          attributes: triggerAttributes(declared) === triggerAttributes(found),
          body: callOf(context, declared) === callOf(context, found),
        }
      }
      case 'policy': {
        const found = object.definition as typeof declared
        return {
          for: declared.for === found.for,
          to: rolesOf(declared) === rolesOf(found),
          restrictive: declared.restrictive === found.restrictive,
          using: await sameCondition(context, object, declared.using, found.using),
          withCheck: await sameCondition(context, object, declared.withCheck, found.withCheck),
        }
      }
      default:
        return compareRoutines(context, name, declared, object.definition as typeof declared)
    }
  },
}
