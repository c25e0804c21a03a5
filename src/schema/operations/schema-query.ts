import { DbError } from '../../errors.js'
import type { Dialect } from '../../builder/dialects/dialect.js'
import { ddlQuery } from '../../builder/queries/inline.js'
import type { Query } from '../../builder/tree/query.js'
import type { DdlDialect } from '../dialects/ddl-dialect.js'
import { Script, type ScriptOptions } from './script.js'

const ddlDialects = new Map<string, DdlDialect>()

/** Says how `dialect`, and each dialect that is based on it, writes schema changes. */
export function registerDdlDialect(dialect: Dialect, ddl: DdlDialect): void {
  ddlDialects.set(dialect.family, ddl)
}

/** An empty script for `dialect`. */
export function scriptFor(dialect: Dialect, options?: ScriptOptions): Script {
  const engine = ddlDialects.get(dialect.family)
  if (engine) return new Script(dialect, engine, options)
  const message = `${dialect.name} does not support built schema changes: write them with sql`
  throw new DbError('UNSUPPORTED', message)
}

/** A query whose statements `write` adds once the dialect is known. */
export function schemaQuery(write: (script: Script) => void): Query<never> {
  return ddlQuery((dialect) => {
    const script = scriptFor(dialect)
    write(script)
    return script.statements
  })
}
