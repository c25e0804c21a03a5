import type { Connector } from '../../connect/api/session.js'
import { refuseOtherCopy } from '../../copies.js'
import { readCatalog } from '../inspect/read-catalog.js'
import type { TableDescription } from '../model/description.js'
import { Context } from './context.js'
import type { Declarations } from './declarations.js'
import { describe } from './describe.js'
import type { Comparison, Declared, Difference, Rename } from './differences.js'
import { compareObjects } from './objects.js'
import { renamed } from './renames.js'
import { compareTable } from './tables.js'
import { compareTypes } from './types.js'

/** How a comparison is made. */
export interface CompareOptions {
  /** The database is taken as it will be after these. */
  readonly renames?: readonly Rename[] | undefined
  /** More schemas whose every object should be declared, by their real names. */
  readonly schemas?: readonly string[] | undefined
}

/** Whether the app should declare a table: it can be read, and no extension or sqlkeel owns it. */
export function isDeclarable({ name, extension, columns }: TableDescription): boolean {
  return !name.startsWith('sqlkeel_') && extension === undefined && columns.length > 0
}

async function compareTables(context: Context, { tables }: Declared): Promise<Difference[]> {
  const differences: Difference[] = []
  const undeclared = new Set(context.catalog.tables)
  for (const declared of tables) {
    const found = context.table(declared)
    if (found) undeclared.delete(found)
    if (found) differences.push(...(await compareTable(context, { declared, found })))
    else differences.push({ object: 'table', state: 'missing', declared })
  }
  for (const found of undeclared) {
    if (isDeclarable(found) && !found.partitionOf && found.kind !== 'foreign table') {
      differences.push({ object: 'table', state: 'undeclared', found })
    }
  }
  return differences
}

/** Reads the schemas that the declarations are in, and tells how they differ. It writes nothing. */
export async function compare(
  db: Connector,
  declarations: Declarations,
  { renames = [], schemas = [] }: CompareOptions = {},
): Promise<Comparison> {
  refuseOtherCopy(db)
  const { tables, objects, types } = declarations
  // What is not declared is reported only in the schemas that hold the app's tables.
  const homes = [
    ...(tables.length > 0 ? tables.map(({ schema }) => schema) : [undefined]),
    ...schemas,
  ]
  const others = [...objects, ...types].map(({ schema }) => schema)
  const catalog = renamed(await readCatalog(db, [...new Set([...homes, ...others])]), renames)
  const declared = describe(declarations, db.dialect, catalog.defaultSchema)
  const own = new Set(homes.map((name) => (name === catalog.defaultSchema ? undefined : name)))
  return db.transaction(
    async (tx) => {
      const context = new Context(tx, catalog, declarations.exact)
      const differences = [
        ...(await compareTypes(context, declared.types)),
        ...(await compareTables(context, declared)),
        ...(await compareObjects(context, declared)),
      ].filter(
        (each) => each.state !== 'undeclared' || 'table' in each || own.has(each.found.schema),
      )
      return {
        declared,
        found: catalog,
        differences,
        unverified: context.unverified,
        hidden: context.hidden,
      }
    },
    { readOnly: true },
  )
}
