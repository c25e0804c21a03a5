import { badQuery, checkName } from '../nodes/constructors.js'
import type { InSchemaNode } from '../tree/node.js'
import { isQuery, nodeOf } from '../tree/query.js'
import type { Query } from '../tree/query.js'
import { Runnable } from './runnable.js'

/**
 * `query`, a whole query or schema change, with its tables in `schema`, such as a tenant's. On
 * MySQL and SQLite that is a database. A table that declares its own schema stays there.
 *
 * @example `db.all(inSchema(tenant, person.select()))`
 */
export function inSchema<Row, Params>(
  schema: string,
  query: Query<Row, Params>,
): Query<Row, Params> {
  const node = nodeOf(query)
  if (!isQuery(query) || node?.kind === 'inSchema') {
    throw badQuery('inSchema() takes a whole query or schema change that is in no schema yet')
  }
  return new Runnable({
    kind: 'inSchema',
    schema: checkName(schema, "A schema's name"),
    query: node as InSchemaNode['query'],
  })
}
