import {
  sequenceSpec,
  type ColumnDefinition,
  type Deferred,
  type SequenceOptions,
} from '../../builder/columns/column-definition.js'
import { declaredType } from '../../builder/expressions/expr.js'
import { badQuery, checkName } from '../../builder/nodes/constructors.js'
import { checkOptions } from '../../builder/tree/known-options.js'
import { nodeOf } from '../../builder/tree/query.js'
import type { ConditionInput } from '../../builder/tree/types.js'
import { markAsOurs } from '../../copies.js'
import { typesIn, type NamedType } from '../model/named-types.js'
import type { ObjectDefinition } from '../model/objects.js'

/** A function or a procedure. Each string is SQL. */
export interface RoutineOptions {
  readonly schema?: string
  /** What stands between the brackets after its name, such as `'a integer, b integer'`. */
  readonly parameters?: string
  /** PostgreSQL: such as `'plpgsql'`. The default is SQL. */
  readonly language?: string
  /** The other words of its head, such as `'stable security definer'` or `'deterministic'`. */
  readonly attributes?: string
  /** Its code, without the quotes that PostgreSQL needs around it. */
  readonly body: string
}

/** A trigger. Each string is SQL. */
export interface TriggerOptions {
  /** Its table or view, or a function that gives one that is declared further down. */
  readonly table: object | Deferred
  /** When it fires, such as `'before update'` or `'after insert or delete'`. */
  readonly on: string
  /** The default is `'row'`. Only PostgreSQL has `'statement'`. */
  readonly forEach?: 'row' | 'statement'
  /** It fires only if this holds, such as `'old.name <> new.name'`. Not on MySQL and MariaDB. */
  readonly when?: string
  /** The other words of its head, such as `'referencing new table as added'`. */
  readonly attributes?: string
  /** `'execute function touch()'` on PostgreSQL. Elsewhere a statement, or `'begin ... end'`. */
  readonly body: string
}

/** A row security policy. */
export interface PolicyOptions {
  /** Its table, or a function that gives one that is declared further down. */
  readonly table: object | Deferred
  /** The default is `'all'`. */
  readonly for?: 'all' | 'select' | 'insert' | 'update' | 'delete'
  /** The roles that it holds for. The default is every role. */
  readonly to?: readonly string[]
  /** A row must pass this one as well as one of the others, not in their place. */
  readonly restrictive?: boolean
  /** The rows that can be seen, changed and deleted. */
  readonly using?: ConditionInput
  /** The rows that can be written. The default is `using`. */
  readonly withCheck?: ConditionInput
}

/** What `define` was given. A policy's conditions wait for an engine to be written for. */
export interface ObjectSpec {
  readonly name: string
  readonly schema?: string | undefined
  readonly table?: object | Deferred
  readonly definition: ObjectDefinition
  readonly conditions?: Pick<PolicyOptions, 'using' | 'withCheck'>
}

/** Something that `define` made. Export it beside your tables. */
export class SchemaObject {
  /** @internal */
  readonly spec: ObjectSpec | { readonly type: NamedType }

  static {
    markAsOurs(this.prototype)
  }

  /** @internal */
  constructor(spec: SchemaObject['spec']) {
    this.spec = spec
  }
}

const ROUTINE_OPTIONS = ['schema', 'parameters', 'language', 'attributes', 'body']
const COMMANDS = ['all', 'select', 'insert', 'update', 'delete']

/** Checks options that are all strings. Those that are `needed` must say something. */
function checkTexts<Options extends object>(
  caller: string,
  options: Options,
  known: readonly string[],
  needed: readonly string[] = [],
): Options {
  const own = checkOptions(caller, options, known)
  for (const key of known) {
    const value: unknown = own[key as keyof Options]
    const isNeeded = needed.includes(key)
    if (typeof value === 'string' ? !isNeeded || value.trim() : !isNeeded && value === undefined) {
      continue
    }
    throw badQuery(`${caller} takes a string for ${key}`)
  }
  return own
}

function checkTable(caller: string, table: object | undefined): object {
  if (typeof table === 'function' || nodeOf(table)?.kind === 'source') return table as object
  throw badQuery(`${caller} takes a table made by table() for table`)
}

function named(name: string, spec: Omit<ObjectSpec, 'name'>): SchemaObject {
  const { kind } = spec.definition
  if (spec.schema !== undefined) checkName(spec.schema, `The ${kind}'s schema`)
  return new SchemaObject({ ...spec, name: checkName(name, `The ${kind}'s name`) })
}

function routine(
  kind: 'function' | 'procedure',
  name: string,
  { schema, parameters = '', language, ...rest }: RoutineOptions,
): SchemaObject {
  const own = language?.toLowerCase()
  const definition = { ...rest, kind, parameters, language: own === 'sql' ? undefined : own }
  return named(name, { schema, definition })
}

/**
 * Declares what a schema holds besides tables and views, for `check` and `generate`. Bodies are SQL
 * for one engine, and are run as they are written.
 *
 * @example `export const citext = define.extension('citext')`
 */
export const define = Object.freeze({
  /** PostgreSQL: an extension. With no `options.version`, any will do. */
  extension(
    name: string,
    options: { readonly schema?: string; readonly version?: string } = {},
  ): SchemaObject {
    const { schema, version } = checkTexts('define.extension()', options, ['schema', 'version'])
    return named(name, { schema, definition: { kind: 'extension', version } })
  },

  /** PostgreSQL and MariaDB: a sequence that no column draws from. */
  sequence(name: string, options: SequenceOptions = {}): SchemaObject {
    const { schema, cycle, ...numbers } = sequenceSpec(name, options)
    const [start, increment, min, max, cache] = (
      ['start', 'increment', 'min', 'max', 'cache'] as const
    ).map((key) => (numbers[key] === undefined ? undefined : BigInt(numbers[key])))
    const definition = { kind: 'sequence', start, increment, min, max, cache, cycle } as const
    return named(name, { schema, definition })
  },

  /**
   * PostgreSQL: an enum, domain, composite or range that no column has.
   *
   * @example `define.type(col.enum('mood', ['sad', 'glad']))`
   */
  type(definition: ColumnDefinition): SchemaObject {
    const type = typesIn(declaredType(definition, 'define.type()')).at(-1)
    if (type) return new SchemaObject({ type })
    throw badQuery('define.type() takes an enum, a domain, a composite or a named range')
  },

  /**
   * A stored function. Not on SQLite.
   *
   * @example `define.function('twice', { parameters: 'n integer', returns: 'integer', body: 'select n * 2' })`
   */
  function(name: string, options: RoutineOptions & { readonly returns: string }): SchemaObject {
    const known = [...ROUTINE_OPTIONS, 'returns']
    const own = checkTexts('define.function()', options, known, ['returns', 'body'])
    return routine('function', name, own)
  },

  /** A stored procedure. Not on SQLite. */
  procedure(name: string, options: RoutineOptions): SchemaObject {
    const own = checkTexts('define.procedure()', options, ROUTINE_OPTIONS, ['body'])
    return routine('procedure', name, own)
  },

  /**
   * A trigger, in the schema of its table.
   *
   * @example `define.trigger('touch', { table: post, on: 'before update', body: 'execute function touch()' })`
   */
  trigger(name: string, options: TriggerOptions): SchemaObject {
    const caller = 'define.trigger()'
    const { table, ...texts } = { ...options }
    const known = ['on', 'forEach', 'when', 'attributes', 'body']
    const { forEach = 'row', ...rest } = checkTexts(caller, texts, known, ['on', 'body'])
    if (forEach !== 'row' && forEach !== 'statement') {
      throw badQuery(`${caller} takes 'row' or 'statement' for forEach`)
    }
    const definition = { ...rest, kind: 'trigger', forEach } as const
    return named(name, { table: checkTable(caller, table), definition })
  },

  /**
   * PostgreSQL: a row security policy. It turns on its table's `rowSecurity`, unless that is set.
   *
   * @example ``define.policy('own_posts', { table: post, using: sql`author = current_user` })``
   */
  policy(name: string, options: PolicyOptions): SchemaObject {
    const caller = 'define.policy()'
    const known = ['table', 'for', 'to', 'restrictive', 'using', 'withCheck']
    const own = checkOptions(caller, options, known)
    const { table, for: command = 'all', to = ['public'], restrictive = false, ...conditions } = own
    if (!COMMANDS.includes(command)) {
      throw badQuery(`${caller} takes one of ${COMMANDS.join(', ')} for its for`)
    }
    // An empty list, or a condition that came out undefined, must not widen the policy.
    if (!Array.isArray(to) || to.length === 0) {
      throw badQuery(`${caller} takes a list of one or more roles for to`)
    }
    if (typeof restrictive !== 'boolean') {
      throw badQuery(`${caller} takes a boolean for restrictive`)
    }
    for (const [key, condition] of Object.entries(conditions)) {
      if (!nodeOf(condition)) throw badQuery(`${caller} takes a condition or sql for ${key}`)
    }
    const roles = to.map((role: string) => checkName(role, "A role's name"))
    const listed = roles.includes('public') ? [] : [...new Set(roles)].sort()
    const definition = { kind: 'policy', for: command, to: listed, restrictive } as const
    return named(name, { table: checkTable(caller, table), definition, conditions })
  },
})
