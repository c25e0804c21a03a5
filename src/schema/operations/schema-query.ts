import { DbError } from '../../errors.js'
import type { Dialect } from '../../builder/dialects/dialect.js'
import { ddlQuery } from '../../builder/compile/inline.js'
import type { Query } from '../../builder/tree/query.js'
import type { DdlDialect } from '../dialects/ddl-dialect.js'
import { mariadb, mysql } from '../../engines/mysql/schema/ddl/dialect.js'
import { postgres } from '../../engines/postgres/schema/ddl/dialect.js'
import { sqlite } from '../../engines/sqlite/schema/ddl/dialect.js'
import { Script, type ScriptOptions } from './script.js'

const ENGINES: Partial<Record<string, DdlDialect>> = { postgres, mysql, mariadb, sqlite }

/** An empty script for `dialect`. */
export function scriptFor(dialect: Dialect, options?: ScriptOptions): Script {
  const engine = ENGINES[dialect.family]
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
