import type { ResultSetHeader } from 'mysql2'
import type { KyselyEngine } from '../../../compat/kysely-driver.js'
import { mysql2Config, type Mysql2Options } from './mysql2-options.js'
import { Mysql2Query } from './mysql2-query.js'
import { MYSQL_RULES } from './rules.js'

/** Gives Kysely what its own dialect makes of mysql2's results. */
export function mysqlForKysely(options: Mysql2Options | undefined): KyselyEngine {
  const config = mysql2Config(options)
  return {
    rules: MYSQL_RULES,
    queryOf(runtime, { sql, parameters }, limits) {
      const given = { sql, values: parameters as never }
      return {
        async run(session) {
          const query = new Mysql2Query(runtime, config, given, 'query', limits)
          const { rows } = await query.runIn(session)
          if (Array.isArray(rows)) return { rows }
          const { insertId, affectedRows, changedRows } = rows as ResultSetHeader
          return {
            insertId: String(insertId) === '0' ? undefined : BigInt(insertId),
            numAffectedRows: BigInt(affectedRows),
            numChangedRows: BigInt(changedRows),
            rows: [],
          }
        },
        parts(session, size) {
          const query = new Mysql2Query(runtime, config, given, 'stream', limits)
          return query.streams ? query.parts(session, size) : undefined
        },
      }
    },
  }
}
