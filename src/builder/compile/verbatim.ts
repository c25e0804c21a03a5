import { classify } from '../../sql/classify.js'
import type { Dialect } from '../dialects/dialect.js'
import { Built, type Query } from '../tree/query.js'

/** A query that sends `sql` as it is, with nothing in it taken for a placeholder. */
export function verbatim(sql: string): Query<never> {
  const query = new Built({
    kind: 'schema',
    render: (dialect: Dialect) => [{ sql, slots: [], verbatim: true, ...classify(sql, dialect) }],
  })
  return query as Built & Query<never>
}
