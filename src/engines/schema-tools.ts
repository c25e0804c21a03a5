// What an engine gives to `pull`, `check`, `generate`, `migrate` and `types`. Only the entries of those
// tools register it, so an app that runs queries loads none of it.
import type { Connector, Session } from '../connect/api/session.js'
import { DbError } from '../errors.js'
import type { MigrationEngine } from '../migrate/run/migration-engine.js'
import type { Describer } from '../migrate/types/describer.js'
import type { CompareRules } from '../schema/compare/rules.js'
import type { Catalog } from '../schema/model/description.js'
import type { TypeSyntax } from '../schema/model/sql-type.js'
import type { Changes } from '../schema/plan/changes.js'
import type { Plan } from '../schema/plan/plan.js'
import type { PullRules } from '../schema/pull/rules.js'
import type { Engine } from './driver.js'

/** What a planner may need besides the changes. */
export interface PlanContext {
  /** The database as it is before the migration. A planner only reads it. */
  readonly db: Connector
  /** Its catalogue, with the names that things have before any rename. */
  readonly before: Catalog
  /** Write steps that let other sessions go on writing. Set only if `plansOnline` is. */
  readonly online: boolean
}

/** One engine's schema tools. */
export interface SchemaTools {
  readonly engine: Engine
  /** What people call the engine. */
  readonly product: string
  readonly types: TypeSyntax
  /**
   * Reads `schemas`, in a read-only transaction. `undefined` among them is the connection's search
   * path. With no list it reads what `pull` takes by default. With `whole` it also looks for
   * all that cannot be declared, which only `pull` names.
   */
  inspect(
    session: Session,
    schemas: readonly (string | undefined)[] | undefined,
    engine: Engine,
    options: { readonly whole: boolean },
  ): Promise<Catalog>
  readonly compare: CompareRules
  /** Adds to `plan` the steps that make `changes`. */
  plan(changes: Changes, plan: Plan, context: PlanContext): void | Promise<void>
  /** `plan` heeds `online`. */
  readonly plansOnline?: boolean
  /** A view that is not made anew goes on working when what it reads is renamed. */
  readonly viewsFollowRenames: boolean
  /** A string literal, as it is written, with each carriage return spelt out. */
  escapeCarriageReturns(literal: string): string
  /** The URL of an empty database that needs no server, and ends with its Connector. */
  readonly throwawayUrl?: string
  readonly pull: PullRules
  readonly run: MigrationEngine
  /** Loads what `types` needs, and reads what it must know of the database first. */
  openDescriber(db: Connector): Promise<Describer>
}

const toolsByEngine = new Map<Engine, SchemaTools>()

/** Lets the schema commands work on these engines. Safe to repeat. */
export function registerSchemaTools(...all: readonly SchemaTools[]): void {
  for (const tools of all) toolsByEngine.set(tools.engine, tools)
}

/** The schema tools of an engine. */
export function schemaToolsFor(engine: Engine): SchemaTools {
  const tools = toolsByEngine.get(engine)
  if (tools) return tools
  throw new DbError('UNSUPPORTED', `There are no schema tools for ${engine}.`)
}
