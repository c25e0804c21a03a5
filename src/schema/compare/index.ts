import type { TableDescription } from '../model/description.js'
import { readCatalog } from '../inspect/read-catalog.js'
import type { Connector } from '../../connect/api/session.js'
import { refuseOtherCopy } from '../../copies.js'
import { describe, tablesIn, type Tables } from './describe.js'
import { Context } from './context.js'
import type { Comparison, Difference, Rename } from './differences.js'
import { renamed } from './renames.js'
import { compareTable } from './tables.js'
import { compareTypes } from './types.js'

/** Whether it is the app's to declare: not sqlkeel's own, an extension's, or unreadable here. */
export function isDeclarable({ name, extension, columns }: TableDescription): boolean {
  return !name.startsWith('sqlkeel_') && extension === undefined && columns.length > 0
}

/**
 * Reads the schemas that `tables` are declared in, and tells how they differ from the declarations.
 * It writes nothing. With `renames`, the database is taken as it will be after them.
 */
export async function compare(
  db: Connector,
  tables: Tables,
  options: { readonly renames?: readonly Rename[] | undefined } = {},
): Promise<Comparison> {
  refuseOtherCopy(db)
  const specs = tablesIn(tables)
  const schemas = specs.length > 0 ? [...new Set(specs.map(({ schema }) => schema))] : [undefined]
  const catalog = renamed(await readCatalog(db, schemas), options.renames ?? [])
  const declared = describe(specs, db.dialect, catalog.defaultSchema)
  const own = new Set(specs.length > 0 ? declared.tables.map(({ schema }) => schema) : [undefined])
  return db.transaction(
    async (tx) => {
      const context = new Context(tx, catalog)
      const differences: Difference[] = await compareTypes(context, declared.types)
      const undeclared = new Set(catalog.tables)
      for (const table of declared.tables) {
        const found = context.table(table)
        if (found) undeclared.delete(found)
        if (found) differences.push(...(await compareTable(context, { declared: table, found })))
        else differences.push({ object: 'table', state: 'missing', declared: table })
      }
      for (const found of undeclared) {
        if (
          own.has(found.schema) &&
          isDeclarable(found) &&
          !found.partitionOf &&
          found.kind !== 'foreign table'
        ) {
          differences.push({ object: 'table', state: 'undeclared', found })
        }
      }
      return { declared, found: catalog, differences, unverified: context.unverified }
    },
    { readOnly: true },
  )
}
