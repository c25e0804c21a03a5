import { classify } from '../../sql/classify.js'
import type { Query } from '../tree/query.js'
import { ddlQuery } from '../queries/inline.js'

/** A query that sends `sql` as it is, with nothing in it taken for a placeholder. */
export function verbatim(sql: string): Query<never> {
  return ddlQuery((dialect) => [{ sql, slots: [], verbatim: true, ...classify(sql, dialect) }])
}
