import { schemaToolsFor } from '../../engines/schema-tools.js'
import type { LeaveOut, TypeChooser } from './rules.js'
import { displayName, nameKey } from '../model/description.js'
import type { Catalog, ColumnDescription, TableDescription } from '../model/description.js'
import type { Session } from '../../connect/api/session.js'
import { DbError } from '../../errors.js'
import { isDeclarable } from '../compare/index.js'
import { exactType, type ColumnContext } from './columns.js'
import { keysFor, type Variables } from './names.js'
import type { PulledTable } from './tables.js'
import type { Typed } from './typed.js'

/** A partition declares columns only if a constraint names them, or one is not as its parent's is. */
function needsColumns(
  table: TableDescription,
  parent: TableDescription,
  referenced: ReadonlySet<string>,
): boolean {
  const isOwn = ({ name, notNull, default: fallback, comment }: ColumnDescription): boolean => {
    const inherited = parent.columns.find((column) => column.name === name)
    return notNull !== inherited?.notNull || fallback !== inherited.default || comment !== undefined
  }
  const { primaryKey, indexes, checks, foreignKeys, exclusions = [] } = table
  const constraints = [primaryKey ?? [], indexes, checks, foreignKeys, exclusions].flat()
  return (
    table.columns.some(isOwn) ||
    referenced.has(nameKey(table)) ||
    constraints.some(({ inherited }) => !inherited)
  )
}

/** Chooses the variable, keys and types of each table that can be declared. */
export async function chooseTables(
  session: Session,
  catalog: Catalog,
  variables: Variables,
  leaveOut: LeaveOut,
): Promise<{ tables: PulledTable[]; named: TypeChooser['named'] }> {
  const { engine } = catalog
  const rules = schemaToolsFor(engine).pull
  const tables = catalog.tables.filter(
    (table) => isDeclarable(table) && table.kind !== 'foreign table',
  )
  // Tables get the plain names, before the types that they use.
  const claimed = tables.map((table) => ({
    table,
    variable: variables.claim(displayName(table), table.kind === 'table' ? 'Table' : 'View'),
  }))
  const chooser = await rules.chooseTypes(session, tables, { catalog, variables })
  const referenced = new Set(
    tables.flatMap(({ foreignKeys }) => foreignKeys.map(({ target }) => nameKey(target))),
  )
  const trials = new Map<string, boolean>()
  const declared = new Map(tables.map((table) => [nameKey(table), table]))

  function typesOf(table: TableDescription, context: ColumnContext): Map<string, Typed> {
    const types = new Map<string, Typed>()
    const seen = new Set<string>()
    for (const column of table.columns) {
      try {
        const folded = column.name.toLowerCase()
        if (folded === '' || seen.has(folded)) {
          throw new DbError(
            'UNSUPPORTED',
            'its name is empty, or is that of another but for its case',
          )
        }
        seen.add(folded)
        const nearest = chooser.of(column, table)
        types.set(
          column.name,
          table.kind === 'table' ? exactType(nearest, column, context) : nearest,
        )
      } catch (error) {
        if (!(error instanceof DbError)) throw error
        leaveOut('column', column.name, table, error.message)
      }
    }
    return types
  }

  const chosen = claimed.map(({ table, variable }): PulledTable => {
    const context = {
      engine,
      rules,
      trials,
      strict: table.strict,
      portable: rules.isPortable(table) ? undefined : false,
    }
    const parent = table.partitionOf && declared.get(nameKey(table.partitionOf.table))
    const types =
      !parent || needsColumns(table, parent, referenced)
        ? typesOf(table, context)
        : new Map<string, Typed>()
    const keys = keysFor([...types.keys()])
    return {
      table,
      variable,
      context,
      columns: new Map(
        [...types].map(([name, type]) => [name, { type, key: keys.get(name) as string }]),
      ),
      hasNullKey: table.columns.some(
        (column) => table.primaryKey?.columns.includes(column.name) && chooser.holdsNull?.(column),
      ),
    }
  })
  return { tables: chosen, named: chooser.named }
}
