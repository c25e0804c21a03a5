import type { KyselyEngine } from '../../../compat/kysely-driver.js'
import { readParts } from '../../../compat/read-parts.js'
import { isChange } from '../../../connect/run/admit.js'
import { toPgError } from './pg-errors.js'
import { PgQuery } from './pg-query.js'
import { POSTGRES_RULES } from './rules.js'

const CHANGES = new Set(['INSERT', 'UPDATE', 'DELETE', 'MERGE'])

/** Gives Kysely what its own dialect makes of `pg`'s results. */
export const POSTGRES_FOR_KYSELY: KyselyEngine = {
  rules: POSTGRES_RULES,
  queryOf(runtime, { sql, parameters }, limits) {
    const query = new PgQuery(runtime, { text: sql, values: parameters, limits })
    const [call] = query.calls
    return {
      async run(session) {
        const result = await query.runIn(session)
        if (Array.isArray(result)) return { rows: [] }
        const { command, rowCount, rows } = result
        return { numAffectedRows: CHANGES.has(command) ? BigInt(rowCount ?? 0) : undefined, rows }
      },
      parts(session, size) {
        const { dialect } = runtime.primary.server
        if (!query.isPlain || isChange(call.sql.statement, dialect)) return undefined
        return readParts(session, call, size, toPgError)
      },
    }
  },
}
