import type { Connector } from '../../connect/api/session.js'
import { byName, type Catalog } from '../model/description.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'

/**
 * Reads what `schemas` hold, in a read-only transaction. `undefined` among them is the connection's
 * search path. With no list it reads every schema of a PostgreSQL database that the role may use,
 * and elsewhere the connection's own.
 */
export async function readCatalog(
  db: Connector,
  schemas?: readonly (string | undefined)[],
  { whole = false } = {},
): Promise<Catalog> {
  const tools = schemaToolsFor(db.dialect)
  const tx = await db.begin({ readOnly: true })
  // Rolled back, so that no setting outlives it where it is a savepoint.
  const catalog = await tools
    .inspect(tx, schemas, db.dialect, { whole })
    .finally(() => tx.rollback())
  return {
    ...catalog,
    tables: catalog.tables.toSorted(byName).map((table) => ({
      ...table,
      indexes: table.indexes.toSorted(byName),
      checks: table.checks.toSorted(byName),
      foreignKeys: table.foreignKeys.toSorted(byName),
    })),
    types: catalog.types.toSorted(byName),
    others: catalog.others.toSorted(
      (a, b) =>
        byName({ name: a.kind }, { name: b.kind }) ||
        byName({ name: a.table }, { name: b.table }) ||
        byName(a, b),
    ),
  }
}
