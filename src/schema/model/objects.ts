import type { SequenceDescription } from './description.js'

// What a schema holds besides tables, views and types. Declarations and catalogues use these same
// shapes. Every piece of SQL is text for the engine that is described.

/** One of PostgreSQL's extensions. */
export interface ExtensionDefinition {
  readonly kind: 'extension'
  /** A declaration that gives none is content with any. */
  readonly version?: string | undefined
}

/** A sequence that no column owns. */
export interface SequenceDefinition extends Omit<SequenceDescription, 'schema' | 'name'> {
  readonly kind: 'sequence'
}

/** A stored function or procedure. */
export interface RoutineDefinition {
  readonly kind: 'function' | 'procedure'
  /** What stands between the brackets after its name, such as `a integer, b text default ''`. */
  readonly parameters: string
  /** What follows RETURNS. */
  readonly returns?: string | undefined
  /** In lower case. Absent for SQL. */
  readonly language?: string | undefined
  /** The other words of its head, such as `stable security definer` or `deterministic`. */
  readonly attributes?: string | undefined
  /** Its code, without the quotes that CREATE may need around it. */
  readonly body: string
}

/** A trigger. */
export interface TriggerDefinition {
  readonly kind: 'trigger'
  /** When it fires, such as `before insert or update of name`. */
  readonly on: string
  readonly forEach: 'row' | 'statement'
  /** The condition of its WHEN clause. */
  readonly when?: string | undefined
  /** The other words of its head, such as `referencing new table as added` or `follows other`. */
  readonly attributes?: string | undefined
  /** What it does: `execute function touch()`, one statement, or `begin ... end`. */
  readonly body: string
}

/** One of PostgreSQL's row security policies. */
export interface PolicyDefinition {
  readonly kind: 'policy'
  readonly for: 'all' | 'select' | 'insert' | 'update' | 'delete'
  /** The names of roles, in order. Empty for `public`. */
  readonly to: readonly string[]
  readonly restrictive: boolean
  readonly using?: string | undefined
  readonly withCheck?: string | undefined
}

/** All that a declaration says of an object, besides its name and its table. */
export type ObjectDefinition =
  | ExtensionDefinition
  | SequenceDefinition
  | RoutineDefinition
  | TriggerDefinition
  | PolicyDefinition

/** The kinds of object that can be declared. Each may need those before it. */
export const OBJECT_KINDS: readonly ObjectDefinition['kind'][] = [
  'extension',
  'sequence',
  'function',
  'procedure',
  'trigger',
  'policy',
]
